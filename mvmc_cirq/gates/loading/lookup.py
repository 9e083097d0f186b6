"""Reads a table of whole numbers at an address in superposition (QROM)."""

import bisect
import functools
import itertools
import operator
from collections.abc import Iterable, Mapping
from typing import Any, Self

import attrs
import cirq

from mvmc_cirq.errors import InputError, show
from mvmc_cirq.gates.arithmetic.logical_and import And
from mvmc_cirq.gates.base import Gate, Qubits

# A gate, and the places of its qubits among those of the gate that it is part of.
Instruction = tuple[cirq.Gate, tuple[int, ...]]

# A larger table takes the most work qubits that it can need, so that sizing it needs no tree.
_MAX_ENTRIES_TO_FIT_WORK = 2**14
_ANDS = {value: (And((value, 1)), And((value, 1)) ** -1) for value in (0, 1)}


def as_whole_numbers(values: Iterable[Any]) -> tuple[int, ...]:
    try:
        return tuple(map(operator.index, values))
    except TypeError:
        raise InputError(f"{show(values)} is not a list of whole numbers. Give one.") from None


def operations_of(program: Iterable[Instruction], qubits: Qubits) -> list[cirq.Operation]:
    """Returns the instructions as operations. Equal ones share an object, since most recur."""
    known: dict[tuple[int, tuple[int, ...]], cirq.Operation] = {}
    operations = []
    for gate, places in program:
        if (key := (id(gate), places)) not in known:
            known[key] = gate.on(*(qubits[place] for place in places))
        operations.append(known[key])
    return operations


@functools.lru_cache(maxsize=128)  # A cost rounds one table of angles to many precisions.
def _sizes_of_shape(addresses: tuple[int, ...], changes: bytes) -> list[int]:
    """Returns the list in which the first lookup of a shape notes the size of its tree."""
    return []


@attrs.frozen(slots=False, cache_hash=True)
class Lookup(Gate):
    """|x>|0>|0> → |x>|values[k]>|0> for x = addresses[k], with no phase.

    An address that is not listed gets some listed value. The target must start at |0>, and the
    inverse must find the value in it: under error correction it is then erased by measurement.
    For a controlled lookup, make the control the first bit of the address.

    It is unary iteration (Babbush et al., arXiv:1805.03662, section III), with fewer ANDs than
    entries. A run of equal values costs about as much as its two ends.

    Attributes:
        addresses: Increasing whole numbers.
        values: A whole number from 0 for each address.
        address_size: The qubits of the address.
        target_size: The qubits of the target.
    """

    addresses: tuple[int, ...] = attrs.field(converter=as_whole_numbers)
    values: tuple[int, ...] = attrs.field(converter=as_whole_numbers)
    address_size: int
    target_size: int

    def __attrs_post_init__(self) -> None:
        addresses, values = self.addresses, self.values
        if not values or len(addresses) != len(values):
            raise InputError(
                f"The lookup has {len(addresses)} addresses and {len(values)} values. "
                "Give a value for each address, and at least one."
            )
        if any(map(operator.ge, (-1, *addresses), (*addresses, 2**self.address_size))):
            raise InputError(
                f"The addresses are {show(addresses)}. Give increasing numbers that fit in "
                f"{self.address_size} qubits."
            )
        if min(values) < 0 or max(values) >> self.target_size:
            raise InputError(
                f"The values run from {min(values)} to {max(values)}. Give numbers from 0 that fit "
                f"in {self.target_size} qubits."
            )

    @classmethod
    def of(
        cls,
        table: Mapping[int, int] | Iterable[int | None],
        address_size: int | None = None,
        target_size: int | None = None,
    ) -> Self:
        """Returns the lookup of a table.

        Args:
            table: The values by address; or a list, with None where an address never occurs.
            address_size: By default, what the largest address or the list's length needs.
            target_size: By default, what the largest value needs.

        Raises:
            InputError: If the table is empty, or a number is negative or does not fit.
        """
        pairs = sorted(table.items()) if isinstance(table, Mapping) else list(enumerate(table))
        addresses = as_whole_numbers([x for x, value in pairs if value is not None])
        values = as_whole_numbers([value for _, value in pairs if value is not None])
        if address_size is None:
            address_size = int(pairs[-1][0]).bit_length() if pairs else 0
        if target_size is None:
            target_size = max(values, default=0).bit_length()
        return cls(addresses, values, address_size, target_size)

    @functools.cached_property
    def _tree(self) -> "_UnaryIteration":
        return _UnaryIteration(self)

    @functools.cached_property
    def _size_of_tree(self) -> tuple[int, int]:
        """Its ANDs and its depth. Tables that change at the same places share them."""
        shape = self.addresses, bytes(map(operator.ne, self.values, self.values[1:]))
        if not (known := _sizes_of_shape(*shape)):
            known += self._tree.and_count, self._tree.depth
        return known[0], known[1]

    @functools.cached_property
    def changes(self) -> int:
        """How often a value differs from the one before."""
        return sum(map(operator.ne, self.values, self.values[1:]))

    @functools.cached_property
    def bits_used(self) -> int:
        """How many of the target's bits are 1 in some value."""
        return functools.reduce(operator.or_, self.values).bit_count()

    @property
    def and_count(self) -> int:
        """The ANDs in the decomposition, each of which is also undone."""
        return self._size_of_tree[0]

    @property
    def registers(self) -> Mapping[str, int]:
        large = len(self.values) > _MAX_ENTRIES_TO_FIT_WORK
        work = self.address_size - 1 if large else self._size_of_tree[1]
        return {"address": self.address_size, "target": self.target_size, "work": work}

    def _operations(self, address: Qubits, target: Qubits, work: Qubits) -> cirq.OP_TREE:
        return operations_of(self._calls_(), [*address, *target, *work])

    def _calls_(self) -> list[Instruction]:
        last = self.address_size + self.target_size - 1

        # A value is written a byte at a time, so that a long table shares its instructions.
        @functools.cache
        def writes(control: tuple[int, ...], start: int, byte: int) -> list[Instruction]:
            gate = cirq.CNOT if control else cirq.X
            return [(gate, (*control, last - start - bit)) for bit in range(8) if byte >> bit & 1]

        calls: list[Instruction] = []
        for gate, value, places in self._tree.steps:
            if value is None:
                calls.append((gate, places))
                continue
            for start in range(0, value.bit_length(), 8):
                calls += writes(places, start, value >> start & 255)
        return calls


class _UnaryIteration:
    """The binary tree over a lookup's addresses, as steps.

    A step is a gate, the value whose 1 bits it is repeated on or None, and its other qubits.
    """

    def __init__(self, lookup: Lookup) -> None:
        self._addresses, self._values = lookup.addresses, lookup.values
        self._address_size = lookup.address_size
        self._first_work = lookup.address_size + lookup.target_size
        changes = (a != b for a, b in itertools.pairwise(lookup.values))
        self._runs = list(itertools.accumulate(changes, initial=0))
        self.steps: list[tuple[cirq.Gate, int | None, tuple[int, ...]]] = []
        self.depth = self.and_count = 0
        self._visit(range(len(self._values)), None, 0, 0)

    def _is_constant(self, entries: range) -> bool:
        return self._runs[entries[0]] == self._runs[entries[-1]]

    def _write(self, control: int | None, value: int) -> None:
        self.steps.append(
            (cirq.X, value, ()) if control is None else (cirq.CNOT, value, (control,))
        )

    def _visit(self, entries: range, control: int | None, depth: int, written: int) -> None:
        """Where `control` is 1, turns the target from `written` into the entries' values."""
        if self._is_constant(entries):
            self._write(control, self._values[entries[0]] ^ written)
            return
        last = self._addresses[entries[-1]]
        bit = (self._addresses[entries[0]] ^ last).bit_length() - 1
        middle = bisect.bisect_left(self._addresses, last >> bit << bit, entries[0], entries[-1])
        halves = {0: range(entries.start, middle), 1: range(middle, entries.stop)}
        # A constant half is written for both, which leaves one half to visit.
        constant = next((side for side in halves if self._is_constant(halves[side])), None)
        if constant is not None:
            value = self._values[halves.pop(constant)[0]]
            self._write(control, value ^ written)
            written = value
        qubit = self._address_size - 1 - bit
        if control is not None:
            self._branch(halves, qubit, control, depth, written)
            return
        for side, half in halves.items():
            flip: list[Any] = [] if side else [(cirq.X, None, (qubit,))]
            self.steps += flip
            self._visit(half, qubit, depth, written)
            self.steps += flip

    def _branch(
        self, halves: Mapping[int, range], qubit: int, control: int, depth: int, written: int
    ) -> None:
        inner = self._first_work + depth
        self.depth, self.and_count = max(self.depth, depth + 1), self.and_count + 1
        self.steps.append((_ANDS[min(halves)][0], None, (qubit, control, inner)))
        for side, half in halves.items():
            if side > min(halves):
                self.steps.append((cirq.CNOT, None, (control, inner)))
            self._visit(half, inner, depth + 1, written)
        self.steps.append((_ANDS[max(halves)][1], None, (qubit, control, inner)))
