"""Compiled code as a gate: a list of calls of a few distinct gates."""

import functools
import itertools
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Self

import attrs
import cirq
import numpy as np

from mvmc_cirq.errors import InputError, show
from mvmc_cirq.gates.base import Gate, Qubits, as_tuple, bare
from mvmc_cirq.gates.calls import Call, Calls
from mvmc_cirq.gates.positions import Joined, joined, placed

_MAX_PLACES_IN_A_SET = 256  # Arrays check a longer call faster, and in less memory.


def _as_calls(calls: Iterable[Iterable[int]]) -> tuple[tuple[int, ...], ...]:
    return tuple(map(tuple, calls))


def _are_places(places: Sequence[int], count: int) -> bool:
    """Returns whether some values are different whole numbers below `count`."""
    if len(places) <= _MAX_PLACES_IN_A_SET:
        are_whole = all(issubclass(kind, int | np.integer) for kind in {*map(type, places)})
        inside = are_whole and min(places, default=0) >= 0 and max(places, default=-1) < count
        return inside and len(set(places)) == len(places)
    given = np.array(places)
    if given.dtype.kind != "i" or given.min() < 0 or given.max() >= count:
        return False
    return bool(np.diff(np.sort(given)).all())


def _doubtful(
    calls: Collection[tuple[int, ...]], sizes: Mapping[int, int], count: int
) -> Iterable[tuple[int, ...]]:
    """Returns the calls that a quick look at all the short ones together does not find right."""
    short = [call for call in calls if 1 < len(call) <= _MAX_PLACES_IN_A_SET]
    numbers = list(itertools.chain.from_iterable(short))
    if {*map(type, numbers)} != {int} or min(numbers) < 0:
        return calls
    right = {
        call
        for call in short
        if sizes.get(call[0]) == len(call) - 1 == len(places := {*call[1:]}) and max(places) < count
    }
    return [call for call in calls if call not in right] if len(right) < len(calls) else ()


def _may_hold_oracle(gate: cirq.Gate) -> bool:
    plain = bare(gate)
    return isinstance(plain, Gate) and bool(plain._counted_as or plain._held_calls_())


@attrs.frozen(slots=False, cache_hash=True, repr=False)
class Routine(Gate):
    """Applies gates in order. The scratch register starts at |0> and returns to it.

    Attributes:
        gates: The distinct gates.
        calls: For each operation, the place of its gate in `gates` and then those of its qubits.
            A call of another routine may leave out its scratch qubits, which are then the first
            scratch qubits of this one. That keeps a walk of many steps short.
        data_size: The qubits that are read or written, which come first.
        scratch_size: The other qubits.
    """

    gates: tuple[cirq.Gate, ...] = attrs.field(converter=as_tuple)
    calls: tuple[tuple[int, ...], ...] = attrs.field(converter=_as_calls)
    data_size: int
    scratch_size: int = 0

    def __attrs_post_init__(self) -> None:
        sizes = dict(enumerate(self._sizes))
        count = self.data_size + self.scratch_size
        for call in _doubtful(set(self.calls), sizes, count):
            if not call or call[0] not in sizes or not self._fits(sizes[call[0]], call):
                raise InputError(
                    f"A call is {show(call)}. Give the place of one of the {len(sizes)} gates, and "
                    f"then a different place below {count} for each of its qubits."
                )

    def _fits(self, size: int, call: tuple[int, ...]) -> bool:
        """Returns whether a call names the qubits of its gate, which has so many."""
        gate, places = self.gates[call[0]], call[1:]
        if len(places) == size:
            return _are_places(places, self.data_size + self.scratch_size)
        return (
            isinstance(gate, Routine)
            and len(places) == gate.data_size
            and gate.scratch_size <= self.scratch_size
            and _are_places(places, self.data_size)
        )

    @classmethod
    def of(cls, instructions: Iterable[Call], data_size: int, scratch_size: int = 0) -> Self:
        """Returns the routine of gates, each given with the places of its qubits."""
        numbers: dict[cirq.Gate, int] = {}
        by_identity: dict[int, tuple[cirq.Gate, int]] = {}  # Cirq's own gates hash slowly.
        calls = []
        for gate, places in instructions:
            if id(gate) not in by_identity:
                by_identity[id(gate)] = gate, numbers.setdefault(gate, len(numbers))
            calls.append((by_identity[id(gate)][1], *places))
        return cls(tuple(numbers), calls, data_size, scratch_size)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {len(self.calls)} calls on {self._num_qubits_()} qubits>"

    @property
    def registers(self) -> Mapping[str, int]:
        return {"data": self.data_size, "scratch": self.scratch_size}

    def _places(self, call: tuple[int, ...]) -> Sequence[int]:
        """Returns the places of all the qubits of a call, with any scratch that it leaves out."""
        if not (missing := self._sizes[call[0]] + 1 - len(call)):
            return call[1:]
        return Joined((call[1:], range(self.data_size, self.data_size + missing)))

    @functools.cached_property
    def _sizes(self) -> list[int]:
        return list(map(cirq.num_qubits, self.gates))

    def _calls_(self) -> Calls:
        return [(self.gates[call[0]], self._places(call)) for call in self.calls]

    @functools.cached_property
    def _callees(self) -> Counter[cirq.Gate]:
        counts = Counter[cirq.Gate]()
        for number, times in Counter([call[0] for call in self.calls]).items():
            counts[self.gates[number]] += times
        return counts

    def _held_calls_(self) -> Counter[cirq.Gate]:
        return self._leading_to_oracles

    @functools.cached_property
    def _leading_to_oracles(self) -> Counter[cirq.Gate]:
        """The callees without the plain routines, of which a walk has one for each step's coin."""
        return Counter({gate: n for gate, n in self._callees.items() if _may_hold_oracle(gate)})

    def _operations(self, data: Qubits, scratch: Qubits) -> list[cirq.Operation]:
        qubits = joined(data, scratch)

        @functools.cache
        def operation(call: tuple[int, ...]) -> cirq.Operation:
            return placed(self.gates[call[0]], qubits, self._places(call))

        return list(map(operation, self.calls))

    @functools.cached_property
    def _symbols(self) -> frozenset[str]:
        return frozenset().union(*map(cirq.parameter_names, self.gates))

    def _resolve_parameters_(self, resolver: cirq.ParamResolver, recursive: bool) -> Self:
        gates = tuple(cirq.resolve_parameters(gate, resolver, recursive) for gate in self.gates)
        return attrs.evolve(self, gates=gates)
