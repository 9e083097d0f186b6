"""Rotations whose angle depends on control qubits, as rotations and CZs in Gray-code order.

A CZ reverses every later rotation about an equatorial axis, so each rotation counts with the sign
of a parity of the controls, and the angles are a Walsh transform of the table (Möttönen et al.).
"""

import bisect
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import cirq
import numpy as np

from mvmc_cirq.gates.base import Qubits
from mvmc_cirq.gates.loading.table import Entry

_NEGLIGIBLE = 1e-13  # An angle this small is the rounding error of a Walsh transform.
_MAX_CONTROLS_TO_PRUNE = 8  # Pruning factorises a matrix with 2^controls columns.
_LEAST_SINGULAR_VALUE = 1e-2  # A smaller one would magnify the rounding errors in the angles.


def multiplexed_rotation(
    controls: Qubits,
    target: cirq.Qid,
    angles: Sequence[Entry],
    rotation: Callable[[Entry], cirq.Gate],
) -> Iterator[cirq.Operation]:
    """|c>|ψ> → |c> rotation(angles[c]) |ψ>, for rotations about one equatorial axis."""
    terms = _walsh(angles)
    masks = map(_gray, range(len(terms)))
    return _emit(
        controls, target, ((mask, terms[mask]) for mask in masks), rotation, from_zero=False
    )


def diagonal(qubits: Qubits, phases: Sequence[Entry]) -> Iterator[cirq.Operation]:
    """|x> → exp(i phases[x]) |x>, global phase included."""
    for last in reversed(range(len(qubits))):
        differences = [one - zero for zero, one in zip(phases[::2], phases[1::2])]
        phases = [(one + zero) / 2 for zero, one in zip(phases[::2], phases[1::2])]
        if not all(map(_is_zero, differences)):
            yield cirq.H(qubits[last])
            yield from multiplexed_rotation(qubits[:last], qubits[last], differences, cirq.rx)
            yield cirq.H(qubits[last])
    if not _is_zero(phases[0]):
        yield cirq.global_phase_operation(1j ** (2 * phases[0] / math.pi))


def rotate_from_zero(
    controls: Qubits, target: cirq.Qid, angles: Mapping[int, Entry]
) -> Iterator[cirq.Operation]:
    """|c>|0> → |c> Ry(angles[c]) |0>, for the values c that `angles` lists.

    Other values of c are free, which saves controls and terms; and CZs before the first rotation
    would find the target at 0, so they are left out.
    """
    kept, angles = _needed_controls(len(controls), angles)
    # The Gray code flips its last control most often, and a short prefix never flips the first.
    # So the controls that the listed values use most evenly go last.
    order = sorted(kept, key=lambda b: -abs(sum(2 * (c >> b & 1) - 1 for c in angles)))
    codes = [sum((c >> b & 1) << k for k, b in enumerate(reversed(order))) for c in angles]
    terms = _fewest_terms(len(order), codes, list(angles.values()))
    steps = reversed([(_gray(k), term) for k, term in enumerate(terms)])
    return _emit([controls[-1 - b] for b in order], target, steps, cirq.ry, from_zero=True)


def _needed_controls(
    count: int, angles: Mapping[int, Entry]
) -> tuple[list[int], Mapping[int, Entry]]:
    kept = []
    for bit in reversed(range(count)):
        merged: dict[int, Entry] = {}
        if all(_is_zero(merged.setdefault(c & ~(1 << bit), a) - a) for c, a in angles.items()):
            angles = merged
        else:
            kept.append(bit)
    return kept, angles


def _fewest_terms(bits: int, codes: Sequence[int], angles: Sequence[Entry]) -> Sequence[Entry]:
    """The shortest run of terms in Gray order that gives `angles` at `codes`."""
    size = 2**bits
    if len(codes) < size and bits <= _MAX_CONTROLS_TO_PRUNE:
        signs = 1.0 - 2.0 * (
            np.bitwise_count(np.array(codes)[:, None] & _gray(np.arange(size))) & 1
        )

        def well_posed(length: int) -> bool:
            """Whether the least singular value of so many columns is above the limit."""
            gram = signs[:, :length] @ signs[:, :length].T
            try:
                np.linalg.cholesky(gram - _LEAST_SINGULAR_VALUE**2 * np.eye(len(codes)))
            except np.linalg.LinAlgError:
                return False
            return True

        length = bisect.bisect_left(range(size), True, lo=len(codes), key=well_posed)
        solver = np.linalg.pinv(signs[:, :length])
        solver[np.abs(solver) < _NEGLIGIBLE] = 0
        return (solver @ _vector(angles)).tolist()
    filled = dict(zip(codes, angles))
    terms = _walsh([filled.get(code, 0.0) for code in range(size)])
    return [terms[_gray(k)] for k in range(size)]


def _vector(values: Sequence[Entry]) -> np.ndarray:
    return np.array(
        values, dtype=float if all(isinstance(v, int | float) for v in values) else object
    )


def _walsh(values: Sequence[Entry]) -> list[Entry]:
    """The terms a with values[c] = Σ_m (-1)^(m·c) a[m]."""
    terms = list(values)
    for _ in range(len(values).bit_length() - 1):
        pairs = list(zip(terms[::2], terms[1::2]))
        terms = [(a + b) / 2 for a, b in pairs] + [(a - b) / 2 for a, b in pairs]
    return terms


def _emit(
    controls: Qubits,
    target: cirq.Qid,
    terms: Iterable[tuple[int, Entry]],
    rotation: Callable[[Entry], cirq.Gate],
    from_zero: bool,
) -> Iterator[cirq.Operation]:
    czs = [cirq.CZ(control, target) for control in reversed(controls)]

    def flips(mask: int) -> list[cirq.Operation]:
        return [cz for bit, cz in enumerate(czs) if mask >> bit & 1]

    current = None if from_zero else 0
    for mask, angle in terms:
        if not _is_zero(angle):
            yield from flips(0 if current is None else current ^ mask)
            yield rotation(angle).on(target)
            current = mask
    yield from flips(current or 0)


def _gray(index: Any) -> Any:
    return index ^ (index >> 1)


def _is_zero(value: Entry) -> bool:
    return not getattr(value, "free_symbols", None) and abs(value) < _NEGLIGIBLE
