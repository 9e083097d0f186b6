"""The rounds that read the means of some components together.

1. If that is cheaper than covering the longest possible path, measure how far the paths' lengths
   pass a radius. If they pass it too far, try a larger one.
2. If the plan has outer bands, measure fresh paths, and certify the bands' tapers from them.
3. Run the shot. If a herald says that a sequence leaked, go back to step 2.
"""

import functools
import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from mvmc_cirq._support.arrays import Floats
from mvmc_cirq._support.counts import Counts
from mvmc_cirq.errors import InputError, LimitError, option
from mvmc_cirq.estimators.amplitude import grover_tasks
from mvmc_cirq.estimators.joint.bands import BandPlan, BandPlanner, certified_cutoffs, plain_plan
from mvmc_cirq.estimators.joint.budget import Budget
from mvmc_cirq.estimators.joint.layout import ProbeLayout
from mvmc_cirq.estimators.joint.lengths import LengthCheck, clip_for, likely_radius
from mvmc_cirq.estimators.joint.paths import measuring
from mvmc_cirq.gates.base import cut
from mvmc_cirq.gates.joint.estimation import MAX_LISTED_QUBITS, JointEstimation
from mvmc_cirq.plan import Task

# After a check that finds too much, the radius grows by this factor until the bands cost as much
# more as that check did. So failed checks take at most about half of the calls. After this many,
# the bands cover the longest possible path.
_GROWTH, _MOST_CHECKS = 1.5, 4
# A survey says little of a long tail. So where a check costs this share of the bands, the first
# radius is grown too, for this share of the check's calls.
_DEAR_CHECK, _INSURANCE = 0.25, 0.15
# A shot leaks once in forty at most, so these are nearly sure to give one that does not.
_MOST_SHOTS = 5


def least_rate(miss: Callable[[float], float], allowed: float, greatest: float) -> float:
    """Returns about the least rate at which `miss` is within `allowed`, or infinity if none is.

    Args:
        miss: The probability that ideal windows miss, for a rate.
        allowed: The most that it may be.
        greatest: The greatest rate to consider.
    """
    if not allowed > 0 or miss(greatest) > allowed:
        return math.inf
    least = greatest / 256
    while greatest > least * (1 + 5e-4):  # Bisection keeps to a rate that is known to suffice.
        middle = math.sqrt(least * greatest)
        least, greatest = (least, middle) if miss(middle) <= allowed else (middle, greatest)
    return greatest


def too_sure() -> LimitError:
    """Returns the refusal of a failure that no window reaches."""
    return LimitError(
        f"No window keeps a miss as rare as this confidence needs. Lower {option('confidence')}, "
        f"or use {option('groups', 3)}."
    )


class JointRun:
    """One run in progress. Each `next_tasks` is followed by one `record`, or by one `suppose`.

    Args:
        layout: The probes.
        rows: The contents of surveyed paths, which size the rounds and bear on no interval. With
            none, there is one round, which suffices for any totals.
        bounds: The least and the greatest that the mean of each content can be.
        miss: For a rate, the probability that ideal windows miss what is wanted of them.
        greatest_rate: Up to this, no reading that does not miss can pass for another.
        budget: The probability with which the run may miss, and its parts.
        generator: The source of all its random choices.

    Attributes:
        means: The mean of each Z_i as read, once the run has it.
        precision: That of the last tasks, as in `Plan`.

    Raises:
        LimitError: If no rate up to the greatest keeps to the failure.
    """

    def __init__(
        self,
        layout: ProbeLayout,
        rows: Floats | None,
        bounds: tuple[Floats, Floats],
        miss: Callable[[float], float],
        greatest_rate: float,
        budget: Budget,
        generator: np.random.Generator,
    ) -> None:
        self.layout, self._generator = layout, generator
        self._ends, self._budget = layout.ends(*bounds), budget
        self.means: Floats | None = None
        self.precision, self._checks, self._shots = 1.0, 0, 0
        left = self._budget.for_windows(self._budget.most_excess_distance)
        self._most_rate = least_rate(miss, left, greatest_rate)
        self._rate_for = functools.cache(lambda allowed: least_rate(miss, allowed, self._most_rate))
        if self._most_rate == math.inf:
            raise too_sure()
        self._check: LengthCheck | None = None
        self._cutoffs: Sequence[float] | None = None
        self._planner: BandPlanner | None = None
        if rows is None:
            self._settle(self.layout.longest, None)
            return
        components = layout.components(rows)
        self._planner = BandPlanner(layout, components, self._budget, generator)
        excess = self._budget.excess_distance / self._most_rate
        self._try_radius(likely_radius(layout, layout.lengths(components), self._clip, excess))
        if self._check and self._check.calls > _DEAR_CHECK * self._plan.calls:
            self._grow(self._check, _INSURANCE)

    def _clip(self, radius: float, checked: bool = True) -> float:
        return clip_for(self.layout, radius, self._most_rate, self._budget.clip_distance(checked))

    def _try_radius(self, radius: float) -> None:
        """Checks this radius next, unless covering the longest path is cheaper."""
        self._check = None
        self._settle(self.layout.longest, None)
        if radius >= self.layout.longest or self._checks == _MOST_CHECKS:
            return
        unchecked, excess = self._plan.calls, self._budget.excess_distance / self._most_rate
        failure = self._budget.check_failure(self._checks)
        check = LengthCheck(self.layout, radius, self._clip(radius), excess, failure)
        self._settle(radius, excess)
        if self._plan.calls + check.calls < unchecked:
            self._check = check
        else:
            self._settle(self.layout.longest, None)

    def _settle(self, radius: float, excess: float | None) -> None:
        """Sets the rate and the bands for a radius, given what its check found, if it needs one."""
        budget, clip = self._budget, self._clip(radius, excess is not None)
        distance = None if excess is None else self._most_rate * excess
        self._plan: BandPlan
        for tapered in (True, False):
            self._rate = min(self._rate_for(budget.for_windows(distance, tapered)), self._most_rate)
            if not (tapered and self._planner):
                self._plan = plain_plan(clip, self._rate, budget)
            elif (plan := self._planner.plan(clip, self._rate)).pairs:
                self._plan = plan
                break
        self._cutoffs = None if self._plan.pairs else []

    def next_tasks(self, reward_set: int) -> list[Task]:
        """Returns the tasks of the next round, or none at the end."""
        if self.means is not None or self._shots == _MOST_SHOTS:
            return []
        if self._check:
            shots = self._check.shots
            self.precision = grover_tasks.precision_of(shots)
            self._tasks = grover_tasks.tasks_of(
                shots, self._check.draw, self._generator, reward_set
            )
        elif self._cutoffs is None:
            task = self.layout.contents.paths_task(f"set{reward_set}-paths", self._plan.paths)
            self.precision, self._tasks = 1.0, [attrs.evolve(task, details={"set": reward_set})]
        else:
            self.precision = float(1 / self.layout.points.max())
            self._tasks = [self._shot(self._cutoffs, reward_set)]
        return self._tasks

    def _shot(self, cutoffs: Sequence[float], reward_set: int) -> Task:
        contents, probes = self.layout.contents, self.layout.probes
        shifts = self._generator.random(len(probes)).tolist()
        gate = JointEstimation(
            contents.encoding.gate,
            contents.sizes,
            probes,
            self._plan.bands(self._rate, cutoffs, self._budget),
            self._rate,
            shifts,
            listed=sum(probe.size for probe in probes) + sum(contents.sizes) <= MAX_LISTED_QUBITS,
        )
        details = {"set": reward_set, "rate": self._rate, "shifts": shifts}
        details |= {"probe_sizes": [probe.size for probe in probes], "heralds": len(gate.bands)}
        details |= {"terms": [[*map(list, probe.terms)] for probe in probes]}
        details |= {"centres": [probe.centre for probe in probes]}
        name, build = f"set{reward_set}-joint", measuring(gate.measured)
        return Task(name, gate, 1, details, build=build, measured=gate.measured)

    def record(self, counts: Sequence[Counts]) -> None:
        """Takes in the counts of the last tasks."""
        if self._check:
            self._record_check(self._check, grover_tasks.angles_read(self._tasks, counts))
        elif self._cutoffs is None:
            rows = self.layout.contents.read(counts[0])
            self._cutoffs = certified_cutoffs(
                self._plan, self.layout, rows, self._rate, self._budget, self._generator
            )
        else:
            self._record_shot(self._tasks[0], counts[0])

    def suppose(self, means: Floats) -> None:
        """Goes on as if the last tasks had given typical counts, for these mean contents."""
        if self._check:
            self._record_check(self._check, [0.3 * self._check.shots.margin])
        elif self._cutoffs is None:
            self._cutoffs = self._plan.likely_cutoffs(self._rate)
        else:
            self.means = self.layout.components(means)

    def _record_check(self, check: LengthCheck, angles: list[float]) -> None:
        self._check, self._checks = None, self._checks + 1
        if self._most_rate * check.bound(angles) <= self._budget.most_excess_distance:
            self._settle(check.radius, check.bound(angles))
            return
        self._grow(check, 1.0)

    def _grow(self, check: LengthCheck, share: float) -> None:
        """Tries the radius at which the bands cost more than now by a share of a check's calls."""
        radius, worth = check.radius, self._plan.calls + share * check.calls
        while radius < self.layout.longest and self._plan.calls < worth:
            self._settle(radius := _GROWTH * radius, check.excess)
        self._try_radius(radius)

    def _record_shot(self, task: Task, counts: Counts) -> None:
        if counts.shots > 1:
            raise InputError(
                f"{task.name} has {counts.shots} shots. Give one; for more, use groups."
            )
        self._shots += 1
        if not counts.shots:
            self._shots = _MOST_SHOTS
            return
        sizes = task.details["probe_sizes"]
        *probes, heralds = cut(
            counts.bits[counts.times.argmax()], [*sizes, task.details["heralds"]]
        )
        if any(heralds):
            # With tapers certified afresh, the next shot is independent of this one.
            self._cutoffs = None if self._plan.pairs else []
            return
        turns = [
            (int("".join(map(str, bits)), 2) + shift) / 2 ** len(bits)
            for bits, shift in zip(probes, task.details["shifts"])
        ]
        # A probe turns by 2 · rate · E[Z] for each step, so a whole turn is this much of E[Z].
        period, middle = math.pi / self._rate, (self._ends[0] + self._ends[1]) / 2
        self.means = middle + period * ((np.array(turns) - middle / period + 0.5) % 1 - 0.5)
