"""Reads a calibration: which qubits and couplers work, and what noise a circuit meets."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import cirq
import networkx as nx

from mvmc_cirq.compiler.device import Device
from mvmc_cirq.errors import InputError

Layers = Sequence[Sequence[cirq.Operation]]
Move = Mapping[cirq.Qid, cirq.GridQubit]

_DEAD_GATE, _DEAD_READOUT = 0.1, 0.25


@attrs.frozen
class Exposure:
    """What a calibration predicts for one circuit.

    Attributes:
        fidelity: The chance that no gate or idle qubit has an error.
        coherent: A bound on the distance by which coherent errors, unless twirled, move the state.
    """

    fidelity: float
    coherent: float


class Noise:
    """A device's error rates for one gate set. What has no rate, or a very high one, is dead."""

    def __init__(self, device: Device, gateset: str) -> None:
        calibration, pair = device.calibration, f"two_qubit_parallel_{gateset}_gate_xeb"

        def metric(name: str) -> dict[frozenset[Any], float]:
            entries = calibration[name].items() if calibration and name in list(calibration) else ()
            values = {frozenset(qubits): abs(float(value[0])) for qubits, value in entries if value}
            return {key: value for key, value in values.items() if math.isfinite(value)}

        def by_qubit(name: str) -> dict[cirq.Qid, float]:
            return {next(iter(key)): value for key, value in metric(name).items()}

        self._single, self._pair = (
            by_qubit("single_qubit_rb_pauli_error_per_gate"),
            metric(f"{pair}_pauli_error_per_cycle"),
        )
        zero, one = by_qubit("single_qubit_p00_error"), by_qubit("single_qubit_p11_error")
        self.misread = {q: (zero[q], one[q]) for q in zero.keys() & one.keys()}
        theta, phi = (
            metric(f"{pair}_entangler_{angle}_error_per_cycle") for angle in ("theta", "phi")
        )
        self._coherent = {key: theta[key] + phi[key] / 2 for key in theta.keys() & phi.keys()}
        times = device.gate_seconds(gateset)
        self._idle_ratio = times[1] / times[0] if times else 2.0
        graph = nx.Graph(
            (a, b)
            for a, b in device.graph.edges
            if self._pair.get(frozenset((a, b)), 1) < _DEAD_GATE
            and self._works(a)
            and self._works(b)
        )
        if not graph:
            raise InputError(
                f"{device.name} has no working coupler with a calibration for {gateset}, and the "
                "intervals rest on one. Use a calibrated device and gate set."
            )
        self.working = attrs.evolve(device, graph=graph)

    def _works(self, qubit: cirq.Qid) -> bool:
        return (
            self._single.get(qubit, 1) < _DEAD_GATE
            and max(self.misread.get(qubit, (1, 1))) < _DEAD_READOUT
        )

    def exposure(self, layers: Layers) -> Exposure:
        """Each qubit is charged a one-qubit gate's error whenever it is in no two-qubit gate."""
        qubits = {q for layer in layers for op in layer for q in op.qubits}
        return self._exposure(_Usage.of(layers), {q: q for q in qubits})  # type: ignore[misc]

    def _exposure(self, usage: "_Usage", move: Move) -> Exposure:
        log_fidelity = coherent = 0.0
        for (a, b), times in usage.pairs.items():
            error = self._pair[key := frozenset((move[a], move[b]))]
            log_fidelity += times * math.log1p(-error)
            coherent += times * self._coherent.get(key, math.sqrt(error))
        for qubit, busy in usage.busy.items():
            duration = usage.single_layers + self._idle_ratio * (usage.pair_layers - busy)
            log_fidelity += duration * math.log1p(-self._single[move[qubit]])
        return Exposure(math.exp(log_fidelity), coherent)

    def best_move(self, layers: Layers) -> Move:
        """The shift, turn or reflection of a routed circuit that meets the fewest errors."""
        usage = _Usage.of(layers)

        def success(move: Move) -> float:
            readout = math.prod(1 - sum(self.misread[q]) / 2 for q in move.values())
            return math.log(readout * max(self._exposure(usage, move).fidelity, 1e-300))

        return max(self._moves(usage), key=success)

    def _moves(self, usage: "_Usage") -> Iterator[Move]:
        graph, qubits = self.working.graph, sorted(usage.busy)
        offsets = [(q.row - qubits[0].row, q.col - qubits[0].col) for q in qubits]  # type: ignore[attr-defined]
        for anchor, down, right, turned in itertools.product(
            sorted(graph), (1, -1), (1, -1), (False, True)
        ):
            shape = ((c, r) if turned else (r, c) for r, c in offsets)
            places = (
                cirq.GridQubit(anchor.row + down * r, anchor.col + right * c) for r, c in shape
            )
            move = dict(zip(qubits, places))
            if all(q in graph for q in move.values()) and all(
                graph.has_edge(move[a], move[b]) for a, b in usage.pairs
            ):
                yield move


@attrs.frozen
class _Usage:
    """How often each coupler is used, and in how many layers each qubit is in a two-qubit gate."""

    pairs: Counter[Any]
    busy: dict[cirq.Qid, int]
    single_layers: int
    pair_layers: int

    @classmethod
    def of(cls, layers: Layers) -> "_Usage":
        *gates, _ = layers
        pairs = Counter(op.qubits for layer in gates for op in layer if len(op.qubits) == 2)
        busy = {q: 0 for layer in layers for op in layer for q in op.qubits}
        for qubits, times in pairs.items():
            busy.update({q: busy[q] + times for q in qubits})
        pair_layers = sum(len(layer[0].qubits) == 2 for layer in gates)
        return cls(pairs, busy, max(len(gates) - pair_layers, pair_layers + 1), pair_layers)
