"""Numbered qubits, on which gates are decomposed to be counted or simulated.

A long walk has a million qubits, and the gates around it pass them all on. Listing them for every
such call would take most of the time and memory. So a wide gate is decomposed on a `LineRegister`,
which holds only ranges, and `across` then gives a `PlacedOperation` that holds those ranges.
"""

import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, cast, overload

import attrs
import cirq
import numpy as np

MAX_LISTED = 128  # Up to this many, a list of qubits is as quick as ranges are.

_LINE: list[cirq.Qid] = []


@attrs.frozen(eq=False, slots=False)
class Joined(Sequence[int]):
    """Sequences of positions, one after another. Equal positions are equal however they are cut."""

    pieces: tuple[Sequence[int], ...]

    @classmethod
    def of(cls, *pieces: Sequence[int]) -> "Joined":
        """Returns the positions of all the pieces, of which some may be joined themselves."""
        nested = (each.pieces if isinstance(each, Joined) else [each] for each in pieces)
        return cls(tuple(filter(None, itertools.chain(*nested))))

    @functools.cached_property
    def runs(self) -> tuple[range, ...]:
        """The same positions as the fewest ranges of step 1."""
        runs: list[range] = []
        for run in itertools.chain(*map(_runs_in, self.pieces)):
            continues = runs and runs[-1].stop == run.start
            runs.append(range(runs.pop().start, run.stop) if continues else run)
        return tuple(runs)

    def __len__(self) -> int:
        return sum(map(len, self.pieces))

    def __iter__(self) -> Iterator[int]:
        return itertools.chain(*self.pieces)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Joined) and self.runs == other.runs

    def __hash__(self) -> int:
        return hash(self.runs)

    @overload
    def __getitem__(self, index: int) -> int: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[int]: ...

    def __getitem__(self, index: int | slice) -> int | Sequence[int]:
        if len(self.pieces) == 1:
            return self.pieces[0][index]
        wanted = range(len(self))[index]
        if isinstance(wanted, int):
            return self[wanted : wanted + 1][0]
        if wanted.step != 1:
            return list(self)[index]
        starts = itertools.accumulate(map(len, self.pieces), initial=0)
        return Joined.of(
            *(
                piece[max(wanted.start - start, 0) : max(wanted.stop - start, 0)]
                for piece, start in zip(self.pieces, starts)
            )
        )


def _runs_in(positions: Sequence[int]) -> Iterable[range]:
    if isinstance(positions, range) and positions.step == 1:
        return [positions]
    breaks = [0, *(np.flatnonzero(np.diff(positions) != 1) + 1).tolist(), len(positions)]
    return (range(positions[a], positions[b - 1] + 1) for a, b in itertools.pairwise(breaks))


def greatest(positions: Sequence[int]) -> int:
    """Returns the greatest of some positions, or -1 for none, without going through a range."""
    if type(positions) is Joined:  # `isinstance` is slow on an abstract class, and every call asks.
        return max(map(greatest, positions.pieces), default=-1)
    if isinstance(positions, range) and positions:
        return max(positions[0], positions[-1])
    return max(positions, default=-1)


@attrs.frozen(eq=False)
class LineRegister(Sequence[cirq.Qid]):
    """The `cirq.LineQubit`s at some positions. They are made only if they are read."""

    positions: Sequence[int]

    def __len__(self) -> int:
        return len(self.positions)

    def __iter__(self) -> Iterator[cirq.Qid]:
        if (needed := greatest(self.positions) + 1) > max(len(_LINE), 2 * len(self)):
            return map(_qubit, self.positions)  # Few qubits, far along the line.
        _extend_line(needed)
        return map(_LINE.__getitem__, self.positions)

    @overload
    def __getitem__(self, index: int) -> cirq.Qid: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[cirq.Qid]: ...

    def __getitem__(self, index: int | slice) -> cirq.Qid | Sequence[cirq.Qid]:
        if not isinstance(index, slice):
            return _qubit(self.positions[index])
        part = self.positions[index]
        return LineRegister(part) if len(part) > MAX_LISTED else list(map(_qubit, part))


class PlacedOperation(cirq.Operation):
    """A gate on the `cirq.LineQubit`s at some positions, which must all be different."""

    __slots__ = "_gate", "positions"

    def __init__(self, gate: cirq.Gate, positions: Sequence[int]) -> None:
        self._gate, self.positions = gate, positions

    @property
    def gate(self) -> cirq.Gate:
        return self._gate

    @property
    def qubits(self) -> tuple[cirq.Qid, ...]:
        return tuple(LineRegister(self.positions))

    def with_qubits(self, *new_qubits: cirq.Qid) -> Any:
        return self._gate.on(*new_qubits)

    def __pow__(self, exponent: Any) -> Any:
        gate = cirq.pow(self._gate, exponent, None)
        return NotImplemented if gate is None else PlacedOperation(gate, self.positions)


def _extend_line(size: int) -> None:
    _LINE[len(_LINE) : size] = cirq.LineQubit.range(len(_LINE), size)


def _qubit(position: int) -> cirq.Qid:
    return _LINE[position] if position < len(_LINE) else cirq.LineQubit(position)


def line(size: int) -> list[cirq.Qid]:
    """Returns `cirq.LineQubit.range(size)`. They are kept, since making many takes seconds."""
    _extend_line(size)
    return _LINE[:size]


def line_register(size: int) -> Sequence[cirq.Qid]:
    """Returns the qubits of `line(size)`, which are listed only if they are few."""
    return LineRegister(range(size)) if size > MAX_LISTED else line(size)


def joined(*registers: Sequence[cirq.Qid]) -> Sequence[cirq.Qid]:
    """Returns the qubits of some registers in a row, and lists those of no `LineRegister`."""
    if any(isinstance(each, LineRegister) for each in registers) and all(map(_is_line, registers)):
        positions = Joined.of(*map(positions_on_line, registers))
        return LineRegister(positions.runs[0] if len(positions.runs) == 1 else positions)
    return list(itertools.chain(*registers))


def picked(qubits: Sequence[cirq.Qid], places: Sequence[int]) -> Sequence[cirq.Qid]:
    """Returns the qubits at some places."""
    return LineRegister(places) if _starts_line(qubits) else [qubits[place] for place in places]


def _starts_line(qubits: Sequence[cirq.Qid]) -> bool:
    return isinstance(qubits, LineRegister) and qubits.positions == range(len(qubits))


def placed(gate: cirq.Gate, qubits: Sequence[cirq.Qid], places: Sequence[int]) -> cirq.Operation:
    """Returns the gate on the qubits at some places, which are known to be different."""
    if _starts_line(qubits):
        return PlacedOperation(gate, places)
    return gate.on(*[qubits[place] for place in places])


def _is_line(register: Sequence[cirq.Qid]) -> bool:
    return isinstance(register, LineRegister) or all(type(q) is cirq.LineQubit for q in register)


def positions_on_line(qubits: Sequence[cirq.Qid]) -> Sequence[int]:
    """Returns the numbers of `cirq.LineQubit`s, as a range if they are many and in a row."""
    if isinstance(qubits, LineRegister):
        return qubits.positions
    on_line = cast(Sequence[cirq.LineQubit], qubits)
    if len(on_line) > MAX_LISTED:
        first = on_line[0].x
        if _LINE[first : first + len(on_line)] == list(on_line):
            return range(first, first + len(on_line))
    return [qubit.x for qubit in on_line]


def are_distinct(positions: Sequence[int]) -> bool:
    """Returns whether no position is there twice."""
    runs = sorted(Joined.of(positions).runs, key=lambda run: run.start)
    return all(first.stop <= second.start for first, second in itertools.pairwise(runs))
