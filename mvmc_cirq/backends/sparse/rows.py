"""Runs networks on many basis states at once, each a row of bit-packed columns."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import cast

import numpy as np

from mvmc_cirq._support.arrays import Floats
from mvmc_cirq._support.deadline import check_deadline
from mvmc_cirq.backends.sparse.bits import Indices, columns_of, gather, group, numbers
from mvmc_cirq.backends.sparse.kernels import Coin, OutcomeTable
from mvmc_cirq.backends.sparse.moves import MOVES_AT_ONCE, WeightVector
from mvmc_cirq.backends.sparse.network import AND, XOR, Network
from mvmc_cirq.backends.sparse.schedule import Instruction, independent_wires, schedule
from mvmc_cirq.backends.sparse.segments import (
    LEAST_REPEATS,
    MAX_STATE_BITS,
    SegmentUse,
    final_wires,
    pieces_of,
)

# About half a gigabyte at once, and ten minutes in all. Work is counted in rows of a branch.
MAX_ROWS, MAX_WORK = 2**22, 10**10
_MAX_BITS = 2**33  # A gigabyte, over all live columns.
_ALWAYS_ROWS = 1024  # Up to this many take a coin without a look at the limits.
# Past this many rows, a network with this many independent wires is given up without running on.
_MANY_ROWS, _HOPELESS_WIRES = 2**15, 28
_ROWS_AN_INPUT = 4  # With this many rows for each input of a network, it runs on the inputs alone.
_STATES_A_ROW = 2  # A state in a vector takes half the memory of a row that is being merged.
_LEAST_TO_PROJECT = 10**7  # A first step also pays for tables, which later ones reuse.
# A table then takes a second or two to make.
_MAX_TABLE_INPUTS, _MAX_TABLE_ROWS, _MAX_TABLE_WORK = 18, 2**21, 2e7
# What one pass over the rows costs however few they are, and how many nodes cost as much as one.
_OVERHEAD_IN_ROWS, _NODES_PER_PASS = 2000, 1000
_ROWS_A_NODE = 3  # The same overhead, for an XOR or an AND.


class TooManyStates(Exception):
    """More basis states are alive at once, or over the whole run, than were allowed."""


class Unfinished(Exception):
    """A trial run has used the work that it was given.

    Attributes:
        projected: The work of the whole run, if it goes on at its rate so far.
    """

    def __init__(self, projected: float) -> None:
        super().__init__(projected)
        self.projected = projected


class Library:
    """Keeps each network's schedule, and its table once running it has cost as much as that.

    Attributes:
        too_large: Networks without inputs that have passed the limits, and so would again.
        spreading: Networks whose outcomes were too many to keep apart for each of their inputs.
        work: The rows that have been passed over for its tables.
    """

    def __init__(self) -> None:
        self.too_large: set[Network] = set()
        self.spreading: set[Network] = set()
        self.work = 0.0
        self._schedules: dict[Network, list[Instruction]] = {}
        self._pieces: dict[Network, list[SegmentUse]] = {}
        self._hopeless: dict[Network, bool] = {}
        self._tables: dict[Network, OutcomeTable | None] = {}
        self._spent = Counter[Network]()

    def schedule(self, network: Network) -> list[Instruction]:
        """Returns the network's instructions."""
        if network not in self._schedules:
            self._schedules[network] = schedule(network)
        return self._schedules[network]

    def with_schedules_only(self) -> "Library":
        """Returns a library that shares what depends on the networks alone."""
        library = Library()
        library._schedules, library._pieces = self._schedules, self._pieces
        return library

    def pieces(self, network: Network) -> list[SegmentUse]:
        """Returns the part of the network's instructions that is best run as matrices."""
        if network not in self._pieces:
            is_long = network.total_branches >= LEAST_REPEATS
            self._pieces[network] = pieces_of(network, self.schedule(network)) if is_long else []
        return self._pieces[network]

    def is_hopeless(self, network: Network) -> bool:
        """Returns whether the network's shape alone shows that it has too many basis states."""
        if network not in self._hopeless:
            self._hopeless[network] = network.total_branches >= _HOPELESS_WIRES and (
                independent_wires(network, self.schedule(network)) >= _HOPELESS_WIRES
            )
        return self._hopeless[network]

    def table(self, network: Network, rows: int) -> OutcomeTable | None:
        """Returns the table of a network that is about to run on some rows, if one pays."""
        if network not in self._tables:
            spent = self._spent[network]
            self._spent[network] += rows + _OVERHEAD_IN_ROWS
            if spent < 1 << len(network.inputs) or len(network.nodes) < 2:
                return None
        return self.tabulated(network)

    def tabulated(self, network: Network) -> OutcomeTable | None:
        """Returns the table of a network, or None if it would be too long."""
        if network not in self._tables:
            fits = len(network.inputs) <= _MAX_TABLE_INPUTS
            self._tables[network] = self._tabulated(network) if fits else None
        return self._tables[network]

    def _tabulated(self, network: Network) -> OutcomeTable | None:
        count = len(network.inputs)
        inputs = columns_of(np.arange(2**count), count)
        rows = WeightedRows(self, np.ones(2**count), _MAX_TABLE_ROWS, _MAX_TABLE_WORK)
        try:
            columns = rows.distinct(network, inputs, kept=inputs)
        except (TooManyStates, Unfinished):
            return None
        finally:
            self.work += rows.work
        return OutcomeTable.of(
            count, numbers(columns[:count], rows.size), columns[count:], rows.weights
        )


class WeightedRows:
    """Every basis state that is not zero, with its probability. Dead wires are summed out.

    Args:
        library: Keeps schedules and tables.
        weights: The probability of each row at the start.
        max_rows: How many rows may be alive at once.
        trial_work: After passing over this many rows, a run may end with `Unfinished`.

    Attributes:
        work: The rows that have been passed over, which measures the time that the run took.
        on_progress: Is told the share of the branches that is done.
    """

    def __init__(
        self, library: Library, weights: Floats, max_rows: int, trial_work: float = math.inf
    ) -> None:
        self.size, self.weights, self.work = len(weights), weights, 0.0
        self._library, self._max_rows, self._trial_work = library, max_rows, trial_work
        self._frames: list[dict[int, int]] = []  # The live wires of each running network.
        self._running: list[Network] = []
        self._origins: Indices | None = None  # Where rows from different starts are kept apart.
        self._branches_done, self._branches = 0, 0
        self.on_progress: Callable[[float], None] = lambda share: None

    def distinct(
        self, network: Network, inputs: Sequence[int], kept: Sequence[int] = ()
    ) -> list[int]:
        """Runs a restricted network, and returns the distinct rows of `kept` and its outputs.

        Raises:
            TooManyStates: As soon as the rows, or the work at its rate so far, pass their limits.
            Unfinished: If the work of a trial is used, and more than half is left to do.
        """
        self._branches_done, self._branches = 0, network.total_branches
        self._frames = [frame := dict(enumerate(kept))]
        outputs = self._run(network, inputs)
        frame.update(enumerate(outputs, start=len(kept)))
        self._merge()
        return list(frame.values())

    def _run(self, network: Network, inputs: Sequence[int]) -> list[int]:
        if network in self._library.too_large:
            raise TooManyStates
        is_alone = self.size == 1 and not inputs and self._max_rows == MAX_ROWS
        self._frames.append({0: 0, **dict(zip(network.inputs, inputs))})
        self._running.append(network)
        instructions = self._library.schedule(network)
        try:
            if self._origins is None and (pieces := self._library.pieces(network)):
                self._execute(instructions[: pieces[0].start])
                instructions = instructions[self._as_matrices(network, pieces) :]
            self._execute(instructions)
        except TooManyStates:
            if is_alone:
                self._library.too_large.add(network)
            raise
        outputs = self._columns(network.outputs)
        self._frames.pop()
        self._running.pop()
        return outputs

    def _execute(self, instructions: Sequence[Instruction]) -> None:
        values = self._frames[-1]
        self.work += len(instructions) * (_ROWS_A_NODE + self.size / _NODES_PER_PASS)
        for kind, result, first, second, dead in instructions:
            if kind == XOR:
                values[result] = values[first] ^ values[second]
            elif kind == AND:
                values[result] = values[first] & values[second]
            else:
                values.update(zip(result, self._call(first, second, dead)))
                continue
            for wire in dead:
                del values[wire]

    def _as_matrices(self, network: Network, pieces: Sequence[SegmentUse]) -> int:
        """Runs pieces while their moves fit, and returns the position of the next instruction."""
        *callers, own = self._frames
        kept = list(dict.fromkeys(column for frame in callers for column in frame.values()))
        final = final_wires(network)
        if len(kept) + max(len(final), *(len(piece.wires) for piece in pieces)) > MAX_STATE_BITS:
            return pieces[0].start
        keys = numbers([*kept, *(own[wire] for wire in pieces[0].wires)], self.size)
        vector = WeightVector(pieces, len(kept), keys, self.weights, self._expanded)
        for piece in pieces:
            if (work := vector.step()) is None:
                break
            if vector.size > _STATES_A_ROW * self._max_rows:
                raise TooManyStates
            self.work += work + _OVERHEAD_IN_ROWS / 2
            self._branches_done += piece.branches
            self._check_work(work / piece.branches)
        rest = pieces[vector.done :]
        wires = rest[0].wires if rest else final
        keys, self.weights = vector.alive
        columns, self.size = columns_of(keys, len(kept) + len(wires)), len(keys)
        moved = dict(zip(kept, columns))
        for frame in callers:
            frame.update({wire: moved[column] for wire, column in frame.items()})
        own.clear()
        own.update({0: 0, **dict(zip(wires, columns[len(kept) :]))})
        return rest[0].start if rest else len(self._library.schedule(network))

    def _expanded(self, network: Network, keys: Indices) -> tuple[Indices, Indices, Floats] | None:
        rows = self._apart(len(keys), min(MOVES_AT_ONCE, self._max_rows))
        try:
            outputs = rows._run(network, columns_of(keys, len(network.inputs)))
        except TooManyStates:
            return None
        finally:
            self.work += rows.work
        return cast(Indices, rows._origins), numbers(outputs, rows.size), rows.weights

    def _columns(self, wires: Sequence[int]) -> list[int]:
        values, ones = self._frames[-1], (1 << self.size) - 1
        return [values[wire ^ 1] ^ ones if wire & 1 else values[wire] for wire in wires]

    def _call(
        self, kernel: Network | OutcomeTable | Coin, operands: Sequence[int], dead: Sequence[int]
    ) -> list[int]:
        branches = 1
        if isinstance(kernel, Network) and (
            kernel.is_random or kernel.total_nodes > _NODES_PER_PASS
        ):
            branches = kernel.total_branches
            kernel = self._library.table(kernel, self.size) or kernel
        if isinstance(kernel, Network) and kernel.is_random and self.size > _ALWAYS_ROWS:
            self._merge()
            if found := self._on_distinct_inputs(kernel, self._columns(operands)):
                self._check_work(2 * self.size)
                self._branches_done += branches
                self._drop(dead)
                return self._branch(*found)
        if not isinstance(kernel, Network):
            self._merge()
            self._check_work(2 * self.size)
            self._branches_done += branches
        inputs = self._columns(operands)
        self._drop(dead)
        if isinstance(kernel, Network):
            return self._run(kernel, inputs)
        return self._branch(kernel, inputs)

    def _drop(self, dead: Sequence[int]) -> None:
        for wire in dead:
            del self._frames[-1][wire]

    def _on_distinct_inputs(
        self, network: Network, inputs: Sequence[int]
    ) -> tuple[OutcomeTable, list[int]] | None:
        """Runs a network once for each value of its inputs, if many rows share each of those.

        Returns:
            The table of the outcomes by the number of that value, and that number in each row.
        """
        if network in self._library.spreading:
            return None
        members, labels = group(inputs, self.size)
        if _ROWS_AN_INPUT * len(members) > self.size:
            return None
        rows = self._apart(len(members), min(_ROWS_AN_INPUT * self.size, self._max_rows))
        try:
            outputs = rows._run(network, gather(inputs, self.size, members))
            rows._frames = [frame := dict(enumerate(outputs))]
            rows._merge()
        except TooManyStates:
            self._library.spreading.add(network)
            return None
        finally:
            self.work += rows.work + self.size
        bits, origins = (len(members) - 1).bit_length(), cast(Indices, rows._origins)
        table = OutcomeTable.of(bits, origins, list(frame.values()), rows.weights)
        return table, columns_of(labels, bits)

    def _apart(self, count: int, max_rows: int) -> "WeightedRows":
        """Returns rows of the weight 1, whose outcomes are never merged with one another's."""
        rows = WeightedRows(self._library, np.ones(count), max_rows)
        rows._origins = np.arange(count)
        return rows

    def _check_work(self, latest: float) -> None:
        """Ends a run that is projected to be too long, given the work of its latest branch."""
        check_deadline()
        self.on_progress(self._branches_done / max(self._branches, self._branches_done, 1))
        left = max(self._branches - self._branches_done, 0)
        projected = self.work + left * self.work / max(self._branches_done, 1)
        if projected > MAX_WORK and self.work > _LEAST_TO_PROJECT:
            raise TooManyStates
        if self.work > self._trial_work and projected > 2 * self.work:
            # Work that has grown as a power of the branches done is taken to go on so.
            done = max(self._branches_done, 1)
            power = min(max(latest * done / self.work, 1), 2)
            raise Unfinished(max(self.work * (1 + left / done) ** power, self.work + left * latest))

    def _branch(self, kernel: OutcomeTable | Coin, inputs: Sequence[int]) -> list[int]:
        if self.size > _ALWAYS_ROWS or isinstance(kernel, OutcomeTable):
            count, width = kernel.count(inputs, self.size), sum(map(len, self._frames))
            if count > self._max_rows or count * width > _MAX_BITS:
                raise TooManyStates
            if (
                self.size > _MANY_ROWS
                and self._origins is None
                and any(map(self._library.is_hopeless, self._running))
            ):
                raise TooManyStates
        parents, outcomes, probabilities = kernel.expand(inputs, self.size)
        self.weights = self.weights[parents] * probabilities
        self.work += len(parents) + _OVERHEAD_IN_ROWS
        if len(parents) > self.size:
            self._keep(parents)
        return outcomes

    def _merge(self) -> None:
        columns = [column for frame in self._frames for column in frame.values()]
        members, labels = group(columns, self.size, self._origins)
        if len(members) < self.size:
            self.weights = np.bincount(labels, self.weights)  # type: ignore[assignment]
            self._keep(members)

    def _keep(self, chosen: Indices) -> None:
        columns = [column for frame in self._frames for column in frame.values()]
        taken = iter(gather(columns, self.size, chosen))
        for frame in self._frames:
            frame.update(zip(list(frame), taken))
        self.size = len(chosen)
        if self._origins is not None:
            self._origins = self._origins[chosen]
