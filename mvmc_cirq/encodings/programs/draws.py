"""Draws one step, one property and one indicator of its reward along a single walk.

A coin at each step that earns picks it with its hazard, so that no register waits for the end of
the walk. Two more coins pick the property and its indicator, and are drawn again only when their
weights change. A long walk adds its totals up in registers instead, and is drawn from once.
"""

import functools
from collections.abc import Sequence

import attrs
import numpy as np

from mvmc_cirq._support.arrays import Floats
from mvmc_cirq.encodings.programs.indicators import Indicators, by_digits, indicators
from mvmc_cirq.encodings.programs.random_step import StepPick, drawn_into, pick_by_hazards
from mvmc_cirq.encodings.programs.timeline import Moment, Timeline
from mvmc_cirq.encodings.programs.totals import add_totals
from mvmc_cirq.encodings.programs.walk import Stage
from mvmc_cirq.gates.arithmetic.routine import Routine
from mvmc_cirq.gates.walks.program import ProgramDraw
from mvmc_cirq.problems.programs.analysis.stepping import Assignment
from mvmc_cirq.problems.programs.terms.arithmetic import all_of, nth, product
from mvmc_cirq.problems.programs.terms.bounds import SymbolRanges
from mvmc_cirq.problems.programs.terms.reals import exact
from mvmc_cirq.problems.programs.terms.term import ONE, ZERO, register

# The registers of the result. No variable can have these names.
_ALWAYS, _PASSED, _INDEX = "is earned", "test passed", "its index"
_SHARE_DIGITS = 14  # Shares that agree to this many digits differ only by floating-point noise.


@attrs.frozen(eq=False)
class Drawn:
    """A draw with the mean v, where each total is offset + scale · v, to within `error`."""

    gate: ProgramDraw
    offset: Floats
    scale: Floats
    error: Floats


def draw_by_indicators(
    timeline: Timeline, units: Floats, tolerances: Floats, symbols: SymbolRanges, centred: bool
) -> Drawn:
    """Returns the draw of any properties.

    Args:
        timeline: The walk, and what it earns.
        units: An error in each total that counts the same, to which its scale is proportional.
        tolerances: The error that rounding may add to each total.
        symbols: The range of each open constant.
        centred: Whether to measure from the middle of each range, with a sign, at half the scale.
    """
    steps: list[tuple[Stage, ...]] = []
    moments, rows = timeline.moments, list[Sequence[Indicators]]()
    if timeline.is_long and not symbols:
        steps, totals = add_totals(timeline, np.ones(len(units)), tolerances)
        moments = [Moment((), (), (), (), frozenset())]
        rows.append(
            [by_digits(register(n, each.greatest or 0), each) for n, each in totals.items()]
        )
    else:
        columns = (_by_step(timeline, *each, symbols) for each in enumerate(tolerances.tolist()))
        rows += zip(*columns)
    lows, spans, errors = (
        np.array([[getattr(each, name) for each in row] for row in rows])
        for name in ("low", "span", "error")
    )
    weights = (spans / units).sum(axis=1)
    picker = _Picker(units, centred)
    for moment, row, pick in zip(moments, rows, pick_by_hazards("step", weights.tolist())):
        coins, noted = ((), ()) if pick.picked is ZERO else picker.test(row, pick)
        steps.append((*coins, *moment.stages(noted)))
    walk = timeline.compile([*steps, (picker.results(),)], picker.result_names)
    gate, scale = ProgramDraw(walk, len(units), centred), units * (weights.sum() or 1)
    if centred:
        return Drawn(gate, (lows + spans / 2).sum(axis=0), -scale / 2, errors.sum(axis=0))
    return Drawn(gate, lows.sum(axis=0), scale, errors.sum(axis=0))


def _by_step(
    timeline: Timeline, place: int, tolerance: float, symbols: SymbolRanges
) -> list[Indicators]:
    """Returns one property's indicators at each step, weighted by the chance that they count."""
    horizon, ends_here = timeline.horizons[place], np.zeros(len(timeline.moments))
    ends_later = np.ones(len(timeline.moments))
    if horizon:
        ends_here[horizon.start :][: len(horizon.weights)] = horizon.weights
        ends_later[horizon.start :] = np.append(np.cumsum(ends_here[: horizon.start : -1])[::-1], 0)
    amounts = [
        ((moment.earned[place], later), (moment.at_horizon[place], here))
        for moment, later, here in zip(timeline.moments, ends_later.tolist(), ends_here.tolist())
    ]
    inexact = sum(weight for pair in amounts for term, weight in pair if exact(term) is None)
    of = functools.cache(lambda term: indicators(term, tolerance / max(inexact, 1), symbols))
    return [of(earned) * later + of(final) * here for (earned, later), (final, here) in amounts]


class _Picker:
    """Keeps the registers of the draw from one step to the next."""

    def __init__(self, units: Floats, centred: bool) -> None:
        self._units, self._centred = units, centred
        self._passed = self._index = self._property = self._digit = ZERO
        self._nth = functools.cache(nth)  # Most steps test the same terms.
        self._shares: list[list[float]] = []

    def test(
        self, row: Sequence[Indicators], step: StepPick
    ) -> tuple[tuple[Stage, ...], tuple[Assignment, ...]]:
        """Returns the stages that draw a step's coins, and what its reward stage must note.

        Args:
            row: Each property's indicators at this step. The one that is drawn is tested.
            step: Whether this step is the one that is drawn.
        """
        coins = self._draw_indicator(row)
        tests = [self._nth(each.tests, self._digit) if each.tests else None for each in row]
        passes = all_of((step.picked, self._nth(tuple(tests), self._property)))
        # Where nothing is earned the index is free, so an only step may set it for all paths.
        if self._passed is ZERO and step.waiting is ZERO:
            index = self._property
        else:
            index = self._index + product(step.picked if self._centred else passes, self._property)
        noted = [*step.noted, Assignment(_PASSED, self._passed + passes, 1)]
        self._passed = register(_PASSED, 1)
        if len(row) > 1 and index is not self._index:
            noted.append(Assignment(_INDEX, index, len(row) - 1))
            self._index = register(_INDEX, len(row) - 1)
        return (*coins, *step.coins), tuple(noted)

    def _draw_indicator(self, row: Sequence[Indicators]) -> tuple[Stage, ...]:
        """Draws the property and its indicator, unless the last ones have these probabilities."""
        weights = [
            [w / unit for w in each.weights] for each, unit in zip(row, self._units.tolist())
        ]
        whole = sum(map(sum, weights))
        shares = [[weight / whole for weight in each] for each in weights]
        compared = [[float(f"{share:.{_SHARE_DIGITS}g}") for share in each] for each in shares]
        if compared == self._shares:
            return ()
        self._shares = compared
        which, first = drawn_into("property picked", (), [[sum(each, 0.0) for each in shares]])
        rows = [[share / sum(each) for share in each] or None for each in shares]
        self._digit, second = drawn_into("digit picked", (which,), rows[which.low : which.high + 1])
        self._property = which
        return first + second

    @property
    def result_names(self) -> list[str]:
        """The registers that become the first qubits: earned, and any sign and index."""
        first = [_ALWAYS, _PASSED] if self._centred else [_PASSED]
        return first + [_INDEX] * (len(self._units) > 1)

    def results(self) -> Stage:
        """Returns the last stage, which makes those of the result registers that are missing."""
        always = [Assignment(_ALWAYS, ONE, 1)] if self._centred else []
        passed = Assignment(_PASSED, self._passed, 1)
        index = Assignment(_INDEX, self._index, len(self._units) - 1)
        return Stage(Routine, (*always, passed, index))
