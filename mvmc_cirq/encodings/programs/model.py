"""A `Program`: a Markov chain of guarded commands, compiled to reversible arithmetic."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

import attrs
import numpy as np

from mvmc_cirq._support.arrays import Floats
from mvmc_cirq.encodings.encoding import (
    COARSEST,
    DrawEncoding,
    Encoder,
    Encoding,
    PathEncoding,
    TotalsEncoding,
)
from mvmc_cirq.encodings.model import Model
from mvmc_cirq.encodings.programs.draws import draw_by_indicators
from mvmc_cirq.encodings.programs.joint import TotalsTable, draw_by_table, final_table
from mvmc_cirq.encodings.programs.timeline import Timeline, timeline
from mvmc_cirq.encodings.programs.totals import measured_totals, totals_in_registers
from mvmc_cirq.encodings.programs.tree import path_tree, paths_by_table, totals_by_table
from mvmc_cirq.gates.rewards.draw import DrawPreparation
from mvmc_cirq.problems.accuracy import Accuracy
from mvmc_cirq.problems.programs.analysis.target import ProgramTarget, program_target
from mvmc_cirq.problems.programs.program import Program
from mvmc_cirq.problems.target import Indices, Target

# Of each half-width, for rounding rewards and again for wide coins. Halving it adds one digit.
ROUNDING_SHARE = 0.01
_GATES_KEPT = 32  # A draw and the totals of each of a dozen rewards, and of them all.

_Made = TypeVar("_Made")


@attrs.frozen(eq=False)
class ProgramModel(Model[ProgramTarget]):
    """The gates of a program. All its properties share one walk.

    Attributes:
        max_paths: A program with no more paths than this takes a narrow form, without arithmetic.
    """

    problem: Program
    max_paths: int = 32
    _made: dict[Hashable, Any] = attrs.field(factory=dict, init=False, repr=False)

    def target(self, accuracy: Accuracy) -> ProgramTarget:
        return program_target(self.problem, accuracy)

    def encoder(self, target: ProgramTarget) -> Encoder:
        drawn = self._draw(target, centred=True)
        precision = float((_wanted(target)[drawn.probed] / np.abs(drawn.scale)).min()) - drawn.bias

        def encode(probe_size: int, flag_error_share: float) -> Encoding:
            return Encoding(
                terms=((DrawPreparation(drawn.draw, probe_size), 1),),
                probed=drawn.probed,
                offset=drawn.offset,
                scale=drawn.scale,
                precision=precision,
                bias=drawn.bias,
            )

        return encode

    def draw(self, target: ProgramTarget) -> DrawEncoding:
        return self._remembered("draw", target, lambda: self._draw(target, centred=False))

    def _remembered(self, kind: str, target: ProgramTarget, make: Callable[[], _Made]) -> _Made:
        """Returns what `make` gave for an equal target. Estimators ask for the same gates."""
        sizes = np.r_[target.low, target.high, _wanted(target)].tobytes()
        key = kind, target.system, target.properties, sizes, *target.ranges.items()
        found = self._made[key] = self._made.pop(key, None) or make()
        if len(self._made) > _GATES_KEPT:
            del self._made[next(iter(self._made))]
        return cast(_Made, found)

    def _draw(self, target: ProgramTarget, centred: bool) -> DrawEncoding:
        probed = np.flatnonzero(target.high > target.low)
        walked, units = _timeline(target, probed), _wanted(target)[probed]
        if table := self._table(walked, units, centred):
            drawn = draw_by_table(table, units, centred)
        else:
            tolerances = ROUNDING_SHARE * units
            drawn = draw_by_indicators(walked, units, tolerances, target.ranges, centred)
        error = drawn.error + walked.coin_error * (target.high - target.low)[probed]
        return DrawEncoding(
            draw=drawn.gate,
            probed=probed,
            offset=drawn.offset,
            scale=drawn.scale,
            bias=float((error / np.abs(drawn.scale)).max()),
        )

    def draws_apart(self, target: ProgramTarget) -> bool:
        probed = np.flatnonzero(target.high > target.low)
        return not self._table(_timeline(target, probed), _wanted(target)[probed], centred=False)

    def _table(self, walked: Timeline, units: Floats, centred: bool) -> TotalsTable | None:
        """Returns the table from which one coin draws all the properties, if there is one."""
        return path_tree(walked, self.max_paths) or final_table(walked, units, centred)

    def paths(self, target: ProgramTarget) -> PathEncoding:
        if table := path_tree(_timeline(target), self.max_paths):
            return paths_by_table(table, target.low, target.high)
        return measured_totals(self.totals(target), target.low, target.high)

    def totals(self, target: ProgramTarget) -> TotalsEncoding:
        return self._remembered("totals", target, lambda: self._totals(target))

    def _totals(self, target: ProgramTarget) -> TotalsEncoding:
        walked, tolerances = _timeline(target), ROUNDING_SHARE * _wanted(target)
        if table := path_tree(walked, self.max_paths):
            return totals_by_table(table, tolerances)
        return totals_in_registers(walked, target.low, target.high, tolerances)

    def part(self, target: ProgramTarget, rewards: Indices) -> ProgramTarget:
        return target.part(rewards)

    def identity(self, target: Target) -> object:
        return self.problem.to_json()


def _timeline(target: ProgramTarget, chosen: Indices | None = None) -> Timeline:
    """Returns the walk of some properties, or of all, with coins fine enough for every total."""
    properties = target.properties if chosen is None else [target.properties[j] for j in chosen]
    spans = target.high - target.low
    shares = _wanted(target)[spans > 0] / spans[spans > 0]
    return timeline(target.system, properties, ROUNDING_SHARE * shares.min(initial=COARSEST))


def _wanted(target: Target) -> Floats:
    """Returns the half-width of each total."""
    return np.minimum(target.half_widths, COARSEST * (target.high - target.low))
