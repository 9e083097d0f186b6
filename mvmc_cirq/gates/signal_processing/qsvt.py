"""Block encodings, and their singular value transformation (Gilyén et al., arXiv:1806.01838)."""

import functools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import cirq

from mvmc_cirq._support.validators import are_whole, is_truth
from mvmc_cirq.errors import InputError, show
from mvmc_cirq.gates.base import Gate, Qubits, across, as_range, as_tuple
from mvmc_cirq.gates.calls import Call, Calls, Loop
from mvmc_cirq.gates.positions import Joined, are_distinct, picked
from mvmc_cirq.gates.signal_processing.signal import SignalRotation, scratch_needed
from mvmc_cirq.polynomials.phase_factors import (
    check_bounded,
    solve_rotations,
    symmetric_coefficients,
)
from mvmc_cirq.polynomials.polynomial import Chebyshev, Polynomial, check_error


def _are_whole(instance: object, field: "attrs.Attribute[Any]", places: tuple[int, ...]) -> None:
    if as_range(places) is None:
        are_whole(instance, field, places)


@attrs.frozen(slots=False, cache_hash=True)
class BlockEncoding(Gate):
    """A gate U, read as the matrix B = <0|_flags U |0>_ancillas.

    Attributes:
        gate: U. It is only called and inverted.
        ancillas: The places, among U's qubits, of those that start at |0>.
        flags: The places of those that are projected on |0> afterwards. By default the ancillas.
    """

    gate: cirq.Gate
    ancillas: tuple[int, ...] = attrs.field(converter=as_tuple, validator=_are_whole)
    flags: tuple[int, ...] = attrs.field(
        validator=_are_whole,
        default=attrs.Factory(lambda self: self.ancillas, takes_self=True),
        converter=as_tuple,
    )

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.gate, cirq.Gate):
            raise InputError(f"The block is {show(self.gate)}. Give a `cirq.Gate`.")
        size = cirq.num_qubits(self.gate)
        for name, places in (("ancillas", self.ancillas), ("flags", self.flags)):
            runs = Joined.of(as_range(places) or places).runs
            inside = all(run.start >= 0 and run.stop <= size for run in runs)
            if not inside or not are_distinct(Joined(runs)):
                raise InputError(f"{name} is {show(places)}. Give distinct places below {size}.")

    @functools.cached_property
    def tested(self) -> tuple[Sequence[int], Sequence[int]]:
        """The flags and the ancillas, each as a range if it was given as one."""
        return as_range(self.flags) or self.flags, as_range(self.ancillas) or self.ancillas

    @property
    def registers(self) -> Mapping[str, int]:
        return {"block": cirq.num_qubits(self.gate)}

    def _operations(self, block: Qubits) -> cirq.OP_TREE:
        return across(self.gate, block)

    def _held_calls_(self) -> Counter[cirq.Gate]:
        return Counter([self.gate])


@attrs.frozen(slots=False, cache_hash=True)
class QSVT(Gate):
    """Applies an even or odd complex polynomial P to the singular values of B = Σ σ |u><v|.

    With the signal at |0> before and after, an even P gives Σ P(σ) |v><v| between ancillas at |0>,
    and an odd P gives Σ P(σ) |u><v| from ancillas at |0> to flags at |0>. It calls the block and
    its inverse `degree` times in all, never controlled. The scratch qubit starts and ends at |0>.

    Attributes:
        block: The encoding of B.
        polynomial: P, at most 1 in modulus on [-1, 1].
        error: How far the polynomial that the rotations realise may be from P.
        heralded: Spend two more reflections, so that a signal at |0> implies the rest.

    Example:
        A rotation by 1 has the singular value cos(1/2), which T₂ takes to cos 1, here halved.

        >>> from mvmc_cirq.gates import QSVT, BlockEncoding
        >>> from mvmc_cirq.polynomials import Chebyshev
        >>> gate = QSVT(BlockEncoding(cirq.ry(1), ancillas=[0]), Chebyshev([0, 0, 0.5]))
        >>> round(float(cirq.unitary(gate)[0, 0].real), 4)
        0.2702
    """

    block: BlockEncoding
    polynomial: Polynomial
    error: float = attrs.field(default=1e-6, converter=check_error)
    heralded: bool = attrs.field(default=False, validator=is_truth)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.block, BlockEncoding) or not isinstance(self.polynomial, Polynomial):
            raise InputError(
                f"QSVT was given {show(self.block)} and {show(self.polynomial)}. "
                "Give a `BlockEncoding` and a `Polynomial`, such as `Chebyshev([0, 0.5])`."
            )
        if not self.polynomial.has_parity():
            raise InputError(
                f"The polynomial {show(self.polynomial)} has both even and odd terms, and QSVT "
                "needs one parity. Apply its even and odd parts apart, or use `DoubleAngle`."
            )

        if isinstance(self.polynomial, Chebyshev):
            check_bounded(symmetric_coefficients(self.polynomial), self.error)

    @property
    def registers(self) -> Mapping[str, int]:
        widest = max(len(self.block.ancillas), len(self.block.flags))
        return {**self.block.registers, "signal": 1, "scratch": scratch_needed(widest)}

    def _operations(self, block: Qubits, signal: Qubits, scratch: Qubits) -> Iterator[cirq.OP_TREE]:
        rotations = solve_rotations(symmetric_coefficients(self.polynomial), self.error)
        turns = list(zip(rotations.angles.tolist(), rotations.axes.tolist()))
        calls = across(self.block, block), across(self.block, block) ** -1
        tested = [picked(block, places) for places in self.block.tested]
        yield cirq.X(*signal)
        for k, turn in enumerate(turns):
            if k:
                yield calls[(k - 1) % 2]
            # The first and last reflections would act on the very states that they leave alone.
            qubits = tested[(k - 1) % 2] if self.heralded or 0 < k < len(turns) - 1 else []
            spare = scratch[: scratch_needed(len(qubits))]
            yield across(SignalRotation(len(qubits), *turn), signal, qubits, spare)

    def _calls_(self) -> Calls:
        degree, size = self.polynomial.degree, cirq.num_qubits(self.block)

        def rotation(tested: Sequence[int]) -> Call:
            # Any angle stands for all: the count of gates does not depend on it.
            scratch = range(size + 1, size + 1 + scratch_needed(len(tested)))
            return SignalRotation(len(tested), 1, 0), Joined.of([size], tested, scratch)

        flags, ancillas = self.block.tested
        forward: list[Call] = [(self.block, range(size)), rotation(flags)]
        backward: list[Call] = [(self.block**-1, range(size)), rotation(ancillas)]
        start = [(cirq.X, [size]), rotation(ancillas if self.heralded else ())]
        if not degree:
            return start
        *tail, last = forward if degree % 2 else forward + backward
        loop = Loop(forward + backward, (degree - 1) // 2)
        return [*start, loop, *tail, last if self.heralded else rotation(())]

    def _held_calls_(self) -> Counter[cirq.Gate]:
        return +Counter[cirq.Gate]({self.block: self.polynomial.degree})

    def _label(self) -> str:
        return f"QSVT(degree {self.polynomial.degree})"
