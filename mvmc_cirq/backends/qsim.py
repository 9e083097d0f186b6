"""The `qsim` backend: compiled circuits as noiseless state vectors."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import cirq
import numpy as np

from mvmc_cirq.backends.state_vector import State, StateVectors
from mvmc_cirq.compiler.blocks import Block, Call, split_measurements
from mvmc_cirq.compiler.lowering import Lowering
from mvmc_cirq.statistics.counts import Counts

MOST_QUBITS = 28  # Three state vectors take 6 GiB.


def rough_seconds(qubits: int, gates: int) -> float:
    """How long qsim takes for this many two-qubit gates, on one ordinary core."""
    return gates * (3e-6 + 1.2e-10 * 2**qubits)


def sample(
    circuits: Sequence[cirq.AbstractCircuit],
    shots: Sequence[int],
    generators: Sequence[np.random.Generator],
    on_progress: Callable[[float], None] = lambda share: None,
) -> list[Counts]:
    """Draws each circuit's shots with its own generator, so that order does not matter."""
    counts = {}
    for k, probabilities in distributions(circuits, on_progress):
        times = generators[k].multinomial(shots[k], probabilities)
        outcomes, width = np.flatnonzero(times), len(times).bit_length() - 1
        bits = outcomes[:, None] >> np.arange(width)[::-1] & 1
        counts[k] = Counts(bits.astype(np.uint8), times[outcomes])
    return [counts[k] for k in range(len(circuits))]


def distributions(
    circuits: Sequence[cirq.AbstractCircuit],
    on_progress: Callable[[float], None] = lambda share: None,
) -> Iterator[tuple[int, np.ndarray]]:
    """Each circuit's number and the probabilities of its outcomes, in no fixed order.

    Circuits that open with the same call, and differ only in the basis read, share its state.
    """
    qubits = sorted({q for circuit in circuits for q in circuit.all_qubits()})
    lowering, simulator = Lowering(), StateVectors(qubits)
    endings = defaultdict(list)
    for k, circuit in enumerate(circuits):
        body, measurements = split_measurements(lowering(circuit))
        opening = tuple(step for step in body.steps[:1] if isinstance(step, Call))
        measured = [qubits.index(q) for op in measurements for q in op.qubits]
        endings[opening].append((k, Block(body.steps[len(opening) :]), measured))
    total, done = sum(simulator.length(Block(opening)) for opening in endings), 0

    def advance(gates: int) -> None:
        nonlocal done
        done += gates
        on_progress(done / max(total, 1))

    for opening, rests in endings.items():
        shared = simulator.apply(Block(opening), on_gates=advance)
        for k, rest, measured in rests:
            yield k, _marginal(simulator.apply(rest, shared), measured)
        del shared


def _marginal(state: State, measured: Sequence[int]) -> np.ndarray:
    width = len(state).bit_length() - 1
    weights = np.abs(state).reshape((2,) * width)
    np.square(weights, out=weights)
    kept = weights.sum(axis=tuple(set(range(width)) - set(measured)), dtype=float)
    probabilities = kept.transpose(np.argsort(np.argsort(measured))).ravel()
    return probabilities / probabilities.sum()  # Single precision lets the norm drift.
