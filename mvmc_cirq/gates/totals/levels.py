"""Rounds a total's register at random to one of a few levels, which leaves its mean unchanged.

A function of the level is then a small table, however many qubits the register has. On average it
is the table's linear interpolation between the levels, and is constant beyond the first and last.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import attrs
import cirq

from mvmc_cirq.errors import InputError, show
from mvmc_cirq.gates.arithmetic.adder import Add
from mvmc_cirq.gates.arithmetic.logical_and import AND
from mvmc_cirq.gates.base import Gate, Qubits, across, cut, inverse
from mvmc_cirq.gates.loading.loader import DistributionLoader
from mvmc_cirq.gates.loading.table import Row, as_row
from mvmc_cirq.gates.rewards.draw import RewardDraw

_WHOLE = attrs.validators.instance_of(int)


@attrs.frozen(slots=False, cache_hash=True)
class RoundToLevel(Gate):
    """|K>|0>|U> → |K>|level>|junk>, where level = floor((K - start + U) / 2^shift).

    The level is clipped to what its qubits hold. If U is uniform on its `shift` qubits, and nothing
    is clipped, the mean of start + 2^shift · level is exactly K.

    Attributes:
        size: The qubits of the total's content K.
        start: The content for which level 0 stands. It may be negative.
        shift: The levels are 2^shift contents apart.
        bits: The qubits of the level.
    """

    size: int = attrs.field(validator=[_WHOLE, attrs.validators.ge(1)])
    start: int = attrs.field(validator=_WHOLE)
    shift: int = attrs.field(validator=[_WHOLE, attrs.validators.ge(0)])
    bits: int = attrs.field(validator=[_WHOLE, attrs.validators.ge(1)])

    @property
    def is_copy(self) -> bool:
        """Whether the level is the content itself."""
        return (self.start, self.shift, self.bits) == (0, 0, self.size)

    @property
    def _signed(self) -> bool:
        return self.start > 0

    @property
    def _sum_size(self) -> int:
        """The qubits that hold K - start + U, in two's complement if it can be negative."""
        most = max(2**self.size + 2**self.shift - 2 - self.start, self.start - 1)
        return max(most.bit_length(), self.shift + self.bits, self.size) + self._signed

    @property
    def registers(self) -> Mapping[str, int]:
        # Where nothing is clipped, the level's qubits are the upper part of the sum.
        clips = self._sum_size > self.shift + self.bits
        constant = (-self.start % 2**self.shift).bit_length()
        return {
            "total": self.size,
            "level": self.bits,
            "dither": self.shift,
            "upper": self._sum_size - self.shift if clips else 0,
            "work": self._sum_size - 1 + constant,
        }

    def _operations(
        self, total: Qubits, level: Qubits, dither: Qubits, upper: Qubits, work: Qubits
    ) -> Iterator[cirq.OP_TREE]:
        high, low = divmod(-self.start, 2**self.shift)
        summed = [*(upper or level), *dither]
        carries, constant = cut(work, [len(summed) - 1, low.bit_length()])
        yield _write(high, upper or level)
        if low:
            add = Add(len(constant), len(summed)).on(*constant, *summed, *carries)
            yield _write(low, constant), add, _write(low, constant)
        yield Add(len(total), len(summed)).on(*total, *summed, *carries)
        if upper:
            yield self._clip(upper[: -self.bits], upper[-self.bits :], level, work)

    def _clip(
        self, overflow: Qubits, unclipped: Qubits, level: Qubits, work: Qubits
    ) -> Iterator[cirq.OP_TREE]:
        """Copies the level where no overflow bit is set, and else writes all ones or, below, 0."""
        test, inside = list(cirq.X.on_each(overflow)), overflow[0]
        for qubit, target in zip(overflow[1:], work):
            test.append(AND(inside, qubit, target))
            inside = target
        yield test
        yield [AND(inside, source, target) for source, target in zip(unclipped, level)]
        # Above the levels means not negative and not inside, and inside implies not negative.
        if not self._signed:
            yield [(cirq.X(target), cirq.CNOT(inside, target)) for target in level]
        elif len(overflow) > 1:
            yield [cirq.CNOT(flag, target) for target in level for flag in (overflow[0], inside)]
        yield map(inverse, reversed(test))


def _write(value: int, register: Qubits) -> list[cirq.Operation]:
    """Returns the flips that write a number, modulo its size, into an empty register."""
    return [cirq.X(qubit) for bit, qubit in enumerate(reversed(register)) if value >> bit & 1]


@attrs.frozen(slots=False, cache_hash=True)
class LevelPreparation(Gate):
    """|0> → Σ_τ √P(τ) |τ>|level>: one call of a preparation, and the rounding of one total.

    Attributes:
        totals: Takes |0> to a superposition of the paths, with the total in a register.
        place: The place of that register's first qubit among those of `totals`.
        rounding: Where its level is the content itself, it takes no qubits and no gates.
    """

    totals: Gate
    place: int
    rounding: RoundToLevel

    def __attrs_post_init__(self) -> None:
        if not 0 <= self.place <= cirq.num_qubits(self.totals) - self.rounding.size:
            raise InputError(
                f"place is {show(self.place)}. Give one from which {self.rounding.size} qubits fit "
                f"in the preparation's {cirq.num_qubits(self.totals)}."
            )

    @property
    def registers(self) -> Mapping[str, int]:
        added = 0 if self.rounding.is_copy else cirq.num_qubits(self.rounding) - self.rounding.size
        return {"prepared": cirq.num_qubits(self.totals), "rounded": added}

    @property
    def level(self) -> Sequence[int]:
        """The places of the level's qubits among this gate's."""
        first = self.place if self.rounding.is_copy else cirq.num_qubits(self.totals)
        return range(first, first + self.rounding.bits)

    def _held_calls_(self) -> Counter[cirq.Gate]:
        return Counter([self.totals])

    def _operations(self, prepared: Qubits, rounded: Qubits) -> Iterator[cirq.OP_TREE]:
        yield across(self.totals, prepared)
        if rounded:
            qubits = [*prepared[self.place : self.place + self.rounding.size], *rounded]
            yield cirq.H.on_each(self.rounding.split(qubits)["dither"])
            yield self.rounding.on(*qubits)


def check_table(what: str, table: Row, bits: int) -> None:
    """Raises `InputError` unless a table has a number for each value of `bits` qubits."""
    if len(table) != 2**bits or not all(isinstance(entry, float) for entry in table):
        raise InputError(f"{what} is {show(table)}. Give a number for each of {2**bits} levels.")


@attrs.frozen(slots=False, cache_hash=True)
class LevelDraw(RewardDraw):
    """The draw that earns with probability E[chances[level]]. Its work is the preparation's qubits.

    Attributes:
        chances: A probability for each level.
    """

    preparation: LevelPreparation
    chances: Row = attrs.field(converter=as_row)

    def __attrs_post_init__(self) -> None:
        check_table("chances", self.chances, self.preparation.rounding.bits)
        if min(self.chances) < 0 or max(self.chances) > 1:
            raise InputError(f"chances is {show(self.chances)}. Give numbers from 0 to 1.")

    @property
    def count(self) -> int:
        return 1

    @property
    def signed(self) -> bool:
        return False

    @property
    def work_size(self) -> int:
        return cirq.num_qubits(self.preparation)

    @property
    def loader(self) -> DistributionLoader:
        """The gate from the level to the earned qubit."""
        return DistributionLoader([[1 - chance, chance] for chance in self.chances])

    def _held_calls_(self) -> Counter[cirq.Gate]:
        return Counter([self.preparation])

    def _operations(
        self, earned: Qubits, sign: Qubits, index: Qubits, work: Qubits
    ) -> Iterator[cirq.OP_TREE]:
        yield across(self.preparation, work)
        yield self.loader.on(*(work[place] for place in self.preparation.level), *earned)
