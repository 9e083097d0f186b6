"""Uncomputes by measurement: the result is measured in the X basis, and phases are corrected."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Self

import attrs
import cirq

from mvmc_cirq.gates.arithmetic.logical_and import AND, And
from mvmc_cirq.gates.base import Qubits, inverse, line
from mvmc_cirq.gates.calls import Call
from mvmc_cirq.gates.fault_tolerant.product_lookup import ProductLookup
from mvmc_cirq.gates.positions import positions_on_line


def _measure_away(qubits: Qubits, key: str) -> Iterator[cirq.Operation]:
    """Leaves |0>, and on a value v the phase (-1)^(m · v), where m is the outcome."""
    yield from cirq.H.on_each(qubits)
    yield cirq.measure(*qubits, key=key)
    yield from cirq.reset_each(*qubits)


def erase_and(gate: And, qubits: Qubits, key: str) -> Iterator[cirq.Operation]:
    """Yields the inverse of an AND with no T gate (Gidney, arXiv:1709.06648)."""
    a, b, target = qubits
    flips = [cirq.X(qubit) for qubit, value in zip((a, b), gate.values) if not value]
    yield from _measure_away([target], key)
    yield from (*flips, cirq.CZ(a, b).with_classical_controls(key), *flips)


def erase_lookup(gate: ProductLookup, qubits: Qubits, key: str) -> Iterator[cirq.Operation]:
    """Yields the inverse of a lookup, in about 2√entries ANDs whatever the size of its words.

    The phase that the measurement leaves is a polynomial in the address, and each of its terms is a
    CZ between two monomials (compare Berry et al., arXiv:1902.02134, appendix C).
    """
    compute, measured, corrections = erasure_steps(gate)
    ands = [each.on(*(qubits[k] for k in positions)) for each, positions in compute]
    yield from _measure_away([qubits[k] for k in measured], key)
    yield from ands
    for positions, word in corrections:
        phase = (cirq.Z, cirq.CZ)[len(positions) - 1].on(*(qubits[k] for k in positions))
        yield phase.with_classical_controls(_OddParity(cirq.MeasurementKey(key), word))
    yield from map(inverse, reversed(ands))


def erasure_steps(
    gate: ProductLookup,
) -> tuple[list[Call], Sequence[int], list[tuple[Sequence[int], int]]]:
    """Returns the parts of `erase_lookup`, by the positions of the gate's qubits.

    Returns:
        The ANDs that make the monomials; the qubits that are measured; and for each correction,
        the one or two qubits of its Z or CZ, and the mask of the outcomes whose parity decides it.
    """
    address, target, work = gate.split(line(cirq.num_qubits(gate))).values()
    rows, columns = gate.split_of_table.balanced.monomials(address, work)
    compute: list[Call] = [
        (AND, positions_on_line(op.qubits)) for op in (*rows.operations, *columns.operations)
    ]
    terms = zip(itertools.product(rows.wires, columns.wires), gate.coefficients)
    corrections = [
        (positions_on_line(row + column), word)
        for (row, column), word in terms
        if word and row + column
    ]
    return compute, positions_on_line(target), corrections


@attrs.frozen
class _OddParity(cirq.Condition):
    """Whether an odd number of the bits in `mask` were measured as 1."""

    key: cirq.MeasurementKey
    mask: int

    @property
    def keys(self) -> tuple[cirq.MeasurementKey, ...]:
        return (self.key,)

    def replace_key(self, current: cirq.MeasurementKey, replacement: cirq.MeasurementKey) -> Self:
        return attrs.evolve(self, key=replacement) if self.key == current else self

    def resolve(self, classical_data: cirq.ClassicalDataStoreReader) -> bool:
        return (classical_data.get_int(self.key) & self.mask).bit_count() % 2 == 1

    @property
    def qasm(self) -> str:
        raise ValueError("OpenQASM 2 cannot test a parity.")
