"""Joins compiled routines into a larger one, and keeps track of where each register is."""

import functools
from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from mvmc_cirq.encodings.programs.reversible.blocks import Compiled, Holder
from mvmc_cirq.gates.arithmetic.routine import Routine

_Kind = TypeVar("_Kind", bound=Routine)
_Wires = NDArray[np.intp]  # An array, since a long walk has millions of qubits.


@functools.cache
def _numbers(bits: int) -> NDArray[np.object_]:
    """Returns the Python integers below 2^bits, which routines share to spare memory."""
    if not bits:
        return np.array([0], object)
    return np.concatenate([_numbers(bits - 1), np.arange(2 ** (bits - 1), 2**bits).astype(object)])


class Wiring:
    """A sequence of routines. Each gets new qubits for what it writes, and all share scratch."""

    def __init__(self) -> None:
        self._calls: list[tuple[Routine, _Wires]] = []
        self._size = 0
        self._reads: dict[Holder, list[int]] = {}
        self._writes: dict[Holder, list[int]] = {}

    def append(self, part: Compiled) -> None:
        """Adds a routine. What it reads and no earlier one wrote becomes an input."""
        wires = np.full(part.gate.data_size, -1, np.intp)
        for holder, places in part.reads.items():
            if holder in self._writes:
                qubits = self._writes[holder]
            else:
                qubits = self._reads.setdefault(holder, [])
                qubits += self._new(len(places[len(qubits) :])).tolist()
            for place, qubit in zip(places, qubits):
                wires[place] = qubit
        (fresh,) = (wires < 0).nonzero()
        wires[fresh] = self._new(len(fresh))
        for holder, places in part.writes.items():
            self._writes[holder] = [wires.item(place) for place in places]
        if part.gate.calls:
            self._calls.append((part.gate, wires))

    def _new(self, count: int) -> _Wires:
        self._size += count
        return np.arange(self._size - count, self._size)

    def routine(self, kind: type[Routine], renamed: Mapping[Holder, Holder]) -> Compiled:
        """Returns the sequence as one routine, with new names for some of what it writes."""
        writes = {renamed.get(holder, holder): places for holder, places in self._writes.items()}
        return Compiled(self._gate(kind, np.arange(self._size)), self._reads, writes)

    def ending_in(self, kind: type[_Kind], results: Sequence[str]) -> _Kind:
        """Returns the sequence as one routine that starts with these big-endian registers."""
        first = [qubit for name in results for qubit in self._writes[name][::-1]]
        order = np.concatenate([np.array(first, np.intp), np.delete(np.arange(self._size), first)])
        place = np.empty_like(order)
        place[order] = np.arange(self._size)
        return self._gate(kind, place)

    def _gate(self, kind: type[_Kind], place: _Wires) -> _Kind:
        """Returns the routine in which each qubit has moved to its `place`."""
        scratch_size = max((gate.scratch_size for gate, _ in self._calls), default=0)
        numbers = _numbers(self._size.bit_length())
        calls = ((gate, numbers[place[wires]].tolist()) for gate, wires in self._calls)
        return kind.of(calls, self._size, scratch_size)
