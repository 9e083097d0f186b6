"""Sums of multiples and of products of registers, made of adders alone."""

import abc
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import cirq

from mvmc_cirq.errors import InputError, show
from mvmc_cirq.gates.arithmetic.adder import Add
from mvmc_cirq.gates.base import Gate, Qubits, cut
from mvmc_cirq.gates.calls import Call, unrolled
from mvmc_cirq.gates.loading.lookup import as_whole_numbers
from mvmc_cirq.gates.positions import joined, placed

Places = Sequence[int]


class PlacedGate(Gate):
    """A gate that is written as calls on numbered qubits, so that it is costed without Cirq."""

    @abc.abstractmethod
    def _placed(self, *args: Any, **registers: Any) -> Iterator[Call]:
        """Yields the calls, given the places of each register's qubits in order."""

    def _calls_(self) -> list[Call]:
        return list(self._placed(*cut(range(self._num_qubits_()), [*self.registers.values()])))

    def _operations(self, **registers: Qubits) -> list[cirq.Operation]:
        qubits = joined(*registers.values())
        return [placed(gate, qubits, places) for gate, places in unrolled(self._calls)]


def add(addend: Places, target: Places, carries: Places, shift: int = 0) -> Iterator[Call]:
    """Yields the call, if one is needed, that adds 2^shift · addend modulo the target's size."""
    target = target[: max(len(target) - shift, 0)]
    if addend and target:
        addend = addend[-len(target) :]
        yield Add(len(addend), len(target)), [*addend, *target, *carries[: len(target) - 1]]


def signed_digits(number: int) -> Iterator[tuple[int, int]]:
    """Yields the fewest pairs of a sign and a shift for which Σ sign · 2^shift is the number."""
    shift = 0
    while number:
        if number % 2:
            yield (sign := 2 - number % 4), shift
            number -= sign
        number, shift = number // 2, shift + 1


@attrs.frozen(slots=False, cache_hash=True)
class LinearCombination(PlacedGate):
    """|k_1> ... |k_d>|0> → |k_1> ... |k_d>|constant + Σ_j weights[j] · k_j mod 2^size>.

    It takes one adder for each signed binary digit of a weight.

    Attributes:
        operand_sizes: The qubits of each k_j.
        weights: A whole number of either sign for each.
        constant: A whole number.
        size: The qubits of the result.
    """

    operand_sizes: tuple[int, ...] = attrs.field(converter=as_whole_numbers)
    weights: tuple[int, ...] = attrs.field(converter=as_whole_numbers)
    constant: int = attrs.field(converter=int)
    size: int = attrs.field(validator=attrs.validators.ge(1))

    def __attrs_post_init__(self) -> None:
        if len(self.weights) != len(self.operand_sizes) or min(self.operand_sizes, default=0) < 0:
            raise InputError(
                f"The operands have the sizes {show(self.operand_sizes)} and the weights "
                f"{show(self.weights)}. Give a size from 0 and a weight for each."
            )

    @classmethod
    def from_zero(cls, operand_sizes: Sequence[int], weights: Sequence[int]) -> "LinearCombination":
        """Returns the narrowest one that never overflows, whose least result is 0."""
        spans = [int(weight) * (2**size - 1) for weight, size in zip(weights, operand_sizes)]
        size = max(sum(map(abs, spans)).bit_length(), 1)
        return cls(operand_sizes, weights, -sum(min(span, 0) for span in spans), size)

    @property
    def registers(self) -> Mapping[str, int]:
        return {"operands": sum(self.operand_sizes), "result": self.size, "carries": self.size - 1}

    def _placed(self, operands: Places, result: Places, carries: Places) -> Iterator[Call]:
        # -k is the complement of k, less 2^n - 1.
        terms = [
            (operand, list(signed_digits(weight)))
            for operand, weight in zip(cut(operands, self.operand_sizes), self.weights)
        ]
        constant = self.constant - sum(
            2 ** len(operand) - 1 << shift
            for operand, digits in terms
            for sign, shift in digits
            if sign < 0
        )
        yield from ((cirq.X, [q]) for bit, q in enumerate(result[::-1]) if constant >> bit & 1)
        for operand, digits in terms:
            for sign in {sign for sign, _ in digits}:
                complement = [(cirq.X, [place]) for place in operand if sign < 0]
                yield from complement
                for shift in (shift for own, shift in digits if own == sign):
                    yield from add(operand, result, carries, shift)
                yield from complement


@attrs.frozen(slots=False, cache_hash=True)
class AddProduct(PlacedGate):
    """|a>|b>|t> → |a>|b>|t + ab + āb̄ mod 2^size>, where ā is a with every bit flipped.

    For registers of n and m qubits that adds (2a + 1 - 2^n) · b + ā · (2^m - 1). So a stands for an
    odd number of either sign, and the second term, which does not read b, can be taken off apart.
    Each bit of the shorter register complements the other or not, and so no adder is controlled.

    Attributes:
        left_size: The n qubits of a.
        right_size: The m qubits of b.
        size: The qubits of t.
    """

    left_size: int = attrs.field(validator=attrs.validators.ge(1))
    right_size: int = attrs.field(validator=attrs.validators.ge(1))
    size: int = attrs.field(validator=attrs.validators.ge(1))

    @property
    def registers(self) -> Mapping[str, int]:
        sizes = self.left_size, self.right_size, self.size, self.size - 1
        return dict(zip(("left", "right", "target", "carries"), sizes))

    def _placed(
        self, left: Places, right: Places, target: Places, carries: Places
    ) -> Iterator[Call]:
        controls, addend = sorted((left, right), key=len)
        flips: list[Call] = [(cirq.X, [place]) for place in controls]
        yield from flips
        for shift, control in enumerate(controls[::-1]):
            complement = [(cirq.CNOT, [control, place]) for place in addend]
            yield from (*complement, *add(addend, target, carries, shift), *complement)
        yield from flips
