"""Writes a goal's totals as the flag's mean in one state preparation."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from mvmc_cirq.estimators.paths import build_walk
from mvmc_cirq.estimators.scaling import best_centre, largest_norm
from mvmc_cirq.gates import StatePreparation, TableRewardFlag
from mvmc_cirq.gates.base import bits_for
from mvmc_cirq.problem.bounds import Goal, Indices
from mvmc_cirq.problem.limits import check_limit
from mvmc_cirq.problem.values import Floats

_MOST_TABLE_ENTRIES = 2**22
_COARSEST = 0.125  # Of a total's range. A looser epsilon would leave its estimate meaningless.


@attrs.frozen(eq=False)
class Encoding:
    """A preparation with λ(x) = Σ_j x_j v_j, where total[probed[j]] = offset[j] + scale[j] · v_j.

    Attributes:
        precision: The error in every v_j that meets the goal.
    """

    preparation: StatePreparation
    probed: Indices
    offset: Floats
    scale: Floats
    precision: float

    def prior(self, goal: Goal) -> tuple[Floats, float]:
        """A centre for v, and how far from it v can be."""
        low, high = (
            (bound[self.probed] - self.offset) / self.scale for bound in (goal.low, goal.high)
        )
        return (low + high) / 2, float(np.abs(high - low).max() / 2)

    def decode(self, goal: Goal, values: Floats, half_width: Any) -> tuple[Floats, Floats]:
        """All totals and their half-widths, from v and its half-width."""
        totals, half_widths = (goal.low + goal.high) / 2, (goal.high - goal.low) / 2
        totals[self.probed] = self.offset + self.scale * values
        half_widths[self.probed] = np.abs(self.scale) * half_width
        return totals, half_widths


@attrs.frozen(eq=False)
class _Cases:
    """What can happen at a step: the states, or the moves from `sources`, and what each earns."""

    sources: Indices | None
    targets: Indices
    earned: Floats


@attrs.frozen(eq=False)
class _Layer:
    """Steps that share one table, and each reward's factor summed over them."""

    cases: _Cases
    factors: Floats


def encode(goal: Goal) -> Encoding | None:
    """The encoding; or None if every path has the same totals, so that there is nothing to run."""
    on_moves = goal.rewards.on_move is not None and len(goal.factors) > 1
    cases = _cases_by_step(goal, on_moves)
    spreads = {step: np.ptp(step.earned, axis=0) for step in set(cases)}
    ranges = goal.factors * np.array([spreads[step] for step in cases])
    probed = np.flatnonzero(ranges.any(axis=0) & (goal.high > goal.low))
    if not probed.size:
        return None
    # A step that earns the same on every path adds a known amount, and is never drawn.
    live = ranges[:, probed].any(axis=1)
    certain = (goal.factors * np.array([step.earned[0] for step in cases]))[~live].sum(axis=0)
    steps = np.flatnonzero(live)
    if on_moves:
        steps = np.arange(steps[0], steps[-1] + 1)
    factors = (goal.factors * live[:, None])[np.ix_(steps, probed)]
    shares = factors / factors.sum(axis=0)
    # One table serves all steps unless the discounts differ, or step 0 has no move into it.
    timed = bool(on_moves and live[0]) or not np.allclose(shares, shares[:, :1], rtol=1e-13, atol=0)
    if timed:
        layers = [_Layer(cases[t], row) for t, row in zip(steps, factors)]
    else:
        layers = [_Layer(_pooled(goal, {cases[t] for t in steps if live[t]}), factors.sum(axis=0))]

    spans = ranges.sum(axis=0)[probed]
    wanted = np.minimum(goal.half_widths[probed], _COARSEST * spans)
    # Equal relative precision wins a tie: it gives the looser rewards a better estimate for free.
    options = [_scaled(layers, probed, units) for units in (spans, wanted)]
    precisions = [float((wanted / np.abs(option.scale)).min()) for option in options]
    choice = int(precisions[1] > precisions[0] * (1 + 1e-7))
    scaled = options[choice]

    window = 2 if on_moves else 1
    read = {t for t in (steps[0] - window + 1, *steps) if t >= 0}
    states = np.unique(np.concatenate([goal.reachable[t] for t in read]))
    labels = [states if t in read else goal.reachable[t] for t in range(steps[-1] + 1)]
    reward = TableRewardFlag(_table(layers, scaled.tables, states, window))
    weights = scaled.weights if timed else shares[:, 0]
    preparation = StatePreparation(
        build_walk(goal, labels), reward, steps.tolist(), weights, window, timed
    )
    offset = certain[probed] + factors.sum(axis=0) * scaled.centre
    return Encoding(preparation, probed, offset, scaled.scale, precisions[choice])


def _cases_by_step(goal: Goal, on_moves: bool) -> list[_Cases]:
    """Steps with the same cases share one object."""
    found: list[_Cases] = []
    for step, targets in enumerate(goal.reachable):
        if step > 1 and goal.reachable[step - 2] is targets:
            found.append(found[-1])
            continue
        sources = None
        if on_moves and step:
            sources, targets = goal.moves(step)
        found.append(_Cases(sources, targets, goal.rewards.earned(sources, targets)))
    return found


def _pooled(goal: Goal, steps: set[_Cases]) -> _Cases:
    if any(step.sources is None for step in steps):
        sources, targets = None, np.unique(np.concatenate([step.targets for step in steps]))
    else:
        moves = np.hstack([np.array([step.sources, step.targets]) for step in steps])
        sources, targets = np.unique(moves, axis=1)
    return _Cases(sources, targets, goal.rewards.earned(sources, targets))


@attrs.frozen(eq=False)
class _Scaled:
    """Each layer's table, with rows of ℓ1 norm at most 1, and the chance of drawing it."""

    tables: list[Floats]
    weights: Floats
    centre: Floats
    scale: Floats


def _scaled(layers: Sequence[_Layer], probed: Indices, units: Floats) -> _Scaled:
    size = sum(len(layer.cases.earned) for layer in layers) * len(probed)
    check_limit("The size of the reward table", size, _MOST_TABLE_ENTRIES, "Merge states or steps.")
    earned = [layer.cases.earned[:, probed] for layer in layers]
    rows = np.unique(np.concatenate(earned), axis=0)
    centre = best_centre(rows, sum(layer.factors for layer in layers) / units)
    signs = np.where(centre >= rows.max(axis=0), -1, 1)
    tables = [(e - centre) * (signs * layer.factors / units) for e, layer in zip(earned, layers)]
    norms = np.array([largest_norm(table) for table in tables])
    tables = [table / (norm or 1) for table, norm in zip(tables, norms)]
    return _Scaled(tables, norms / norms.sum(), centre, signs * units * norms.sum())


def _table(layers: Sequence[_Layer], tables: Sequence[Floats], states: Indices, window: int) -> Any:
    """The rows by the value of the registers that the reward reads: layer, source and target."""
    size = bits_for(len(states))
    rows: list[Any] = [None] * (len(layers) << size * window)
    for k, (layer, table) in enumerate(zip(layers, tables)):
        codes = (k << size * window) + np.searchsorted(states, layer.cases.targets)
        if layer.cases.sources is not None:
            codes += np.searchsorted(states, layer.cases.sources) << size
        for code, row in zip(codes, table.tolist()):
            rows[code] = row
    return rows
