"""Counts oracle calls and gates by walking each distinct gate once."""

import functools
from collections import Counter

import cirq

from mvmc_cirq.gates.base import Gate, Inverse
from mvmc_cirq.gates.loader import DistributionLoader
from mvmc_cirq.gates.table import width


def _forward(gate: cirq.Gate) -> cirq.Gate:
    return gate.gate if isinstance(gate, Inverse) else gate


@functools.lru_cache(maxsize=256)
def oracle_calls(gate: cirq.Gate) -> Counter[str]:
    """The calls of "preparation", "transition" and "reward" gates or their inverses in one use."""
    gate = _forward(gate)
    if not isinstance(gate, Gate):
        return Counter()
    total = Counter([gate._counted_as] if gate._counted_as else [])
    if gate._counted_as not in ("transition", "reward"):
        for callee, times in gate._callees_().items():
            total.update({kind: times * n for kind, n in oracle_calls(callee).items()})
    return total


@functools.lru_cache(maxsize=256)
def rough_size(gate: cirq.Gate) -> int:
    """About how many two-qubit gates the gate has before routing. No table is synthesised."""
    gate = _forward(gate)
    if isinstance(gate, DistributionLoader):
        return sum(row is not None for row in gate.table) * (width(gate.table) - 1)
    if isinstance(gate, Gate):
        return sum(times * rough_size(callee) for callee, times in gate._callees_().items())
    return int(cirq.num_qubits(gate) > 1)


def two_qubit_gates(circuit: cirq.AbstractCircuit, known: dict[int, int] | None = None) -> int:
    """The two-qubit gates of a compiled circuit, with its blocks unrolled."""
    known, total = {} if known is None else known, 0
    for op in circuit.all_operations():
        if isinstance(op, cirq.CircuitOperation):
            if id(op.circuit) not in known:
                known[id(op.circuit)] = two_qubit_gates(op.circuit, known)
            total += abs(int(op.repetitions)) * known[id(op.circuit)]
        else:
            total += len(op.qubits) == 2 and not isinstance(op.gate, cirq.MeasurementGate)
    return total
