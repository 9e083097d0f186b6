"""Finds the equal draws of a program that can be made together, for Hamming-weight phasing.

A loader commutes with every gate that leaves its qubits alone, and with other loaders that only
share its source. So it can move earlier, out of its own routine and past whole steps, until it
meets its equals. A hundred loans that default with one probability then draw in one batch, and so
do the fresh coins of all steps of a walk.
"""

import functools
from collections.abc import Collection, Sequence
from typing import ClassVar

import attrs
import cirq

from mvmc_cirq.gates.arithmetic.routine import Routine
from mvmc_cirq.gates.calls import Call, Calls
from mvmc_cirq.gates.loading.loader import DistributionLoader

# At this size a rotation costs under 5 T gates of a limit of 4, and more would only take qubits.
MAX_BATCH = 256
# A loader on more qubits has so many angles that a lookup of them is the cheaper form.
_MAX_LOADER_QUBITS = 10
# A routine with more draws than this at its start has full batches, so its caller leaves it whole.
_MAX_DRAWS_TO_LIFT = 4 * MAX_BATCH


@attrs.frozen(eq=False, slots=False)
class Subcircuit(cirq.Gate):
    """Calls that stand together as one gate, for counting.

    Attributes:
        name: What a picture calls it.
        size: Its qubits.
        calls: Its decomposition.
        counted_as: The `_counted_as` of the gate that it is part of.
    """

    WHOLE: ClassVar[str] = "Circuit"  # The name of one that is all of a shot.

    name: str
    size: int
    calls: Calls
    counted_as: str | None = None

    def _num_qubits_(self) -> int:
        return self.size


@attrs.frozen(slots=False, cache_hash=True)
class LoaderBatch(cirq.Gate):
    """Copies of a loader. Its qubits are the distinct sources, and then each copy's target.

    Attributes:
        loader: What each copy does.
        sources: For each copy, the positions of its source.
        counted_as: The `_counted_as` of the routine that the copies came from.
    """

    loader: DistributionLoader
    sources: tuple[tuple[int, ...], ...]
    counted_as: str | None

    @classmethod
    def call(
        cls, loader: DistributionLoader, copies: Sequence[Sequence[int]], counted_as: str | None
    ) -> Call:
        """Returns the call of a batch, given the positions of each copy's qubits."""
        first = loader.registers["source"]
        numbers: dict[int, int] = {}
        sources = tuple(
            tuple(numbers.setdefault(position, len(numbers)) for position in copy[:first])
            for copy in copies
        )
        targets = (position for copy in copies for position in copy[first:])
        return cls(loader, sources, counted_as), (*numbers, *targets)

    @functools.cached_property
    def copies(self) -> list[tuple[int, ...]]:
        """The positions of each copy's qubits."""
        first, size = len(set().union(*self.sources)), self.loader.registers["target"]
        return [
            (*source, *range(first + k * size, first + (k + 1) * size))
            for k, source in enumerate(self.sources)
        ]

    def _num_qubits_(self) -> int:
        return len(set().union(*self.copies))


@attrs.frozen(eq=False)
class _Batch:
    """Equal loaders that are being gathered, and the number of the call that they will become."""

    loader: DistributionLoader
    counted_as: str | None
    place: int
    copies: list[Sequence[int]] = attrs.field(factory=list)

    def call(self) -> Call:
        return LoaderBatch.call(self.loader, self.copies, self.counted_as)


class _Reordered:
    """A routine as the batches that can run at its very start, and the rest of its calls.

    Attributes:
        first: Those batches.
        rest: The other calls, with later batches among them.
        touched: The positions that `rest` uses, if it `can_be_lifted`.
        has_batch: Whether any two loaders were brought together, at any depth.
    """

    def __init__(self, routine: Routine) -> None:
        self.first: list[_Batch] = []
        self.has_batch = False
        self._counted_as = routine._counted_as
        self._calls: list[Call | _Batch] = []
        self._open: dict[tuple[DistributionLoader, str | None], _Batch] = {}
        # By position, the number of the last call that may have changed it, or that read it.
        # Calls count from 1, and the batches at the start have the number 0.
        self._changed: dict[int, int] = {}
        self._read: dict[int, int] = {}
        movable = {id(gate) for gate in routine.gates if _has_loader(gate)}
        for gate, positions in routine._calls:  # type: ignore[misc]
            if id(gate) not in movable:
                self._keep(gate, positions, positions)
            elif isinstance(gate, DistributionLoader):
                self._move(gate, positions, None)
            elif isinstance(gate, Routine):
                self._lift(gate, positions)
        calls = [each.call() if isinstance(each, _Batch) else each for each in self._calls]
        # Only a routine that is lifted needs its positions, of which a walk has a million.
        lasts = (self._changed, self._read) if self.can_be_lifted else ()
        self.touched = [position for last in lasts for position, k in last.items() if k]
        self._changed, self._read = {}, {}
        name, size = type(routine).__name__, cirq.num_qubits(routine)
        self.rest = Subcircuit(name, size, calls, self._counted_as)

    @property
    def can_be_lifted(self) -> bool:
        """Whether a caller should merge the batches at the start with its own."""
        return 0 < sum(len(batch.copies) for batch in self.first) <= _MAX_DRAWS_TO_LIFT

    def _keep(self, gate: cirq.Gate, positions: Sequence[int], touched: Collection[int]) -> None:
        self._calls.append((gate, positions))
        self._changed.update(dict.fromkeys(touched, len(self._calls)))

    def _lift(self, routine: Routine, positions: Sequence[int]) -> None:
        inner = _reordered(routine)
        self.has_batch |= inner.has_batch
        if not inner.can_be_lifted:
            self._keep(routine, positions, positions)
            return
        listed = list(positions)
        for batch in inner.first:
            for copy in batch.copies:
                self._move(batch.loader, [listed[k] for k in copy], batch.counted_as)
        if inner.rest.calls:
            self._keep(inner.rest, positions, [listed[k] for k in inner.touched])

    def _move(self, loader: DistributionLoader, positions: Sequence[int], kind: str | None) -> None:
        """Adds a loader to the latest batch of its equals, unless a gate since is in its way."""
        source, kind = loader.registers["source"], kind or self._counted_as
        blocked_until = max(
            [self._changed.get(position, -1) for position in positions]
            + [self._read.get(position, -1) for position in positions[source:]],
            default=-1,
        )
        batch = self._open.get((loader, kind))
        if batch is not None and batch.place > blocked_until:
            self.has_batch = True
        elif blocked_until < 0:
            batch = self._open[loader, kind] = _Batch(loader, kind, 0)
            self.first.append(batch)
        else:
            batch = self._open[loader, kind] = _Batch(loader, kind, len(self._calls) + 1)
            self._calls.append(batch)
        batch.copies.append(positions)
        self._changed.update(dict.fromkeys(positions[source:], batch.place))
        for position in positions[:source]:
            self._read[position] = max(self._read.get(position, 0), batch.place)


def _has_loader(gate: cirq.Gate) -> bool:
    if isinstance(gate, DistributionLoader):
        return gate.registers["target"] > 0 and cirq.num_qubits(gate) <= _MAX_LOADER_QUBITS
    return isinstance(gate, Routine) and _routine_has_loader(gate)


# Remembered for the process, since each method of a comparison lowers the same routines.
@functools.lru_cache(maxsize=4096)
def _routine_has_loader(routine: Routine) -> bool:
    return any(map(_has_loader, routine.gates))


_reordered = functools.lru_cache(maxsize=4096)(_Reordered)


@functools.lru_cache(maxsize=4096)
def with_batches(routine: Routine) -> list[Call] | None:
    """Returns calls with the routine's action and its equal draws together; None if it has none."""
    if not _has_loader(routine) or not (found := _reordered(routine)).has_batch:
        return None
    return [*(batch.call() for batch in found.first), *found.rest.calls]  # type: ignore[list-item]
