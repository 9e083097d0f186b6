"""Compiles the stages of all steps into one gate, leaving out what no result depends on."""

import functools
import itertools
import operator
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

import attrs

from mvmc_cirq._support.deadline import check_deadline
from mvmc_cirq.encodings.programs.reversible.blocks import Compiled
from mvmc_cirq.encodings.programs.reversible.stages import (
    coins_read,
    compile_stage,
    registers_read,
)
from mvmc_cirq.encodings.programs.reversible.wiring import Wiring
from mvmc_cirq.gates.arithmetic.routine import Routine
from mvmc_cirq.gates.walks.program import ProgramWalk
from mvmc_cirq.problems.programs.analysis.stepping import Assignment
from mvmc_cirq.problems.programs.terms.term import Term
from mvmc_cirq.problems.programs.terms.wide_coins import FINEST, CoinPrecision, is_wide

# Equal steps nest by this many. Each level lists all the qubits of its steps, so there are few.
_STEPS_IN_A_BLOCK = 32
# A step with fewer scratch qubits to save is not compiled again.
_LEAST_EXCESS_SCRATCH = 128

_Item = TypeVar("_Item")


@attrs.frozen(cache_hash=True)
class Stage:
    """Simultaneous assignments, and the class of the gate that makes them."""

    kind: type[Routine]
    assignments: tuple[Assignment, ...]


def runs(items: Iterable[_Item]) -> Iterator[tuple[_Item, int]]:
    """Yields the first of each run of equal items, with the length of that run."""
    for item, equals in itertools.groupby(items):
        yield item, operator.countOf(equals, item)


def compile_walk(
    steps: Sequence[tuple[Stage, ...]],
    results: Sequence[str],
    precision: CoinPrecision = FINEST,
    nested: bool = False,
) -> ProgramWalk:
    """Returns the gate that runs stages in order.

    Args:
        steps: The stages of each step. Equal coins are one draw within a step, and not across.
        results: The registers that become the gate's first qubits.
        precision: How wide coins are drawn.
        nested: Whether runs of equal steps become blocks of blocks, which keeps a long walk's gate
            small. Otherwise the walk calls each stage itself.
    """
    pruned = _pruned(list(runs(steps)), frozenset(results))
    compiled = [list(_compiled_step(stages, precision)) for stages, _ in pruned]
    scratch = [max(part.gate.scratch_size for part in parts) for parts in compiled]
    if pruned and pruned[widest := scratch.index(max(scratch))][1] == 1:
        needed = max(scratch[:widest] + scratch[widest + 1 :], default=0)
        compiled[widest] = _narrowed(pruned[widest][0], precision, needed)
    wiring = Wiring()
    for parts, (_, count) in zip(compiled, pruned):
        check_deadline()
        while count:
            count, rest = divmod(count, _STEPS_IN_A_BLOCK) if nested else (0, count)
            for part in parts * rest:
                wiring.append(part)
            if count:
                parts = [_block(tuple(parts))]
    return wiring.ending_in(ProgramWalk, results)


def _narrowed(stages: Sequence[Stage], precision: CoinPrecision, needed: int) -> list[Compiled]:
    """Returns a step that runs only once, in the form that gives the walk the fewest qubits.

    A payoff at the end can need far more scratch qubits than any other step. Its intermediate
    results are then better left behind than held until they can be uncomputed.

    Args:
        stages: The stages of the step.
        precision: How wide coins are drawn.
        needed: The scratch qubits that the other steps need anyway.
    """
    whole = list(_compiled_step(stages, precision))
    own = max(part.gate.scratch_size for part in whole)
    if own < needed + _LEAST_EXCESS_SCRATCH:
        return whole

    def qubits(parts: list[Compiled]) -> int:
        added = sum(part.gate.data_size - sum(map(len, part.reads.values())) for part in parts)
        return added + max(needed, *(part.gate.scratch_size for part in parts))

    limits = {max(own // cuts, needed) for cuts in (2, 4)}
    return min(
        [whole, *(list(_compiled_step(stages, precision, n)) for n in sorted(limits))], key=qubits
    )


def _compiled_step(
    stages: Sequence[Stage], precision: CoinPrecision, max_scratch: int | None = None
) -> Iterator[Compiled]:
    check_deadline()
    drawn = frozenset[Term]()
    for stage in stages:
        # A stage's gate is shared by the steps that differ only in what it does not read.
        read = frozenset[Term]().union(*(coins_read(each.value) for each in stage.assignments))
        own = precision if any(map(is_wide, read)) else FINEST
        yield (compiled := _compiled(stage, drawn & read, own, max_scratch))
        drawn |= {holder for holder in compiled.writes if isinstance(holder, Term)}


@functools.lru_cache(maxsize=2**12)
def _compiled(
    stage: Stage, drawn: frozenset[Term], precision: CoinPrecision, max_scratch: int | None
) -> Compiled:
    return compile_stage(stage.kind, stage.assignments, drawn, precision, max_scratch)


@functools.lru_cache(maxsize=2**6)
def _block(parts: tuple[Compiled, ...]) -> Compiled:
    """Returns one routine that runs the parts `_STEPS_IN_A_BLOCK` times."""
    wiring = Wiring()
    for part in parts * _STEPS_IN_A_BLOCK:
        wiring.append(part)
    return wiring.routine(Routine, {})


def _pruned(
    steps: Sequence[tuple[tuple[Stage, ...], int]], live: frozenset[str]
) -> list[tuple[list[Stage], int]]:
    """Returns runs of steps without the assignments to registers that are never read.

    Args:
        steps: The stages of each step, with how often it repeats.
        live: The registers that are read at the end.
    """

    @functools.cache
    def prune(stage: Stage, after: frozenset[str]) -> tuple[Stage, frozenset[str]]:
        kept = tuple(each for each in stage.assignments if each.name in after)
        read = (registers_read(each.value) for each in kept)
        return Stage(stage.kind, kept), after.difference(each.name for each in kept).union(*read)

    found: list[tuple[list[Stage], int]] = []
    for stages, count in reversed(steps):
        while count:
            needed, after = list[Stage](), live
            for stage in reversed(stages):
                kept, live = prune(stage, live)
                if kept.assignments:
                    needed.insert(0, kept)
            # Once a step needs what the next one needs, so do all the equal steps before it.
            times = count if live == after else 1
            found.append((needed, times))
            count -= times
    return [(stages, count) for stages, count in reversed(found) if stages]
