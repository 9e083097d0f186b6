"""Amplitude estimation, one reward at a time."""

import functools

import attrs
import numpy as np

from mvmc_cirq.errors import InputError
from mvmc_cirq.estimators.adaptive import AdaptiveEstimator, Procedure
from mvmc_cirq.estimators.amplitude import grover_tasks
from mvmc_cirq.estimators.amplitude.probabilities import reward_probabilities
from mvmc_cirq.estimators.guess import Guess
from mvmc_cirq.estimators.request import Request
from mvmc_cirq.estimators.statistics.amplitude import AmplitudeSchedule, AngleShots
from mvmc_cirq.estimators.statistics.intervals import Intervals, settle
from mvmc_cirq.estimators.statistics.pilot import GroverShots
from mvmc_cirq.plan import Plan, Round


class AmplitudeEstimator(AdaptiveEstimator):
    """Pilots of plain Grover iterates, then a window for each reward.

    Its calls follow √(p(1 - p)), where p is the total's place in its range. That is its σ only
    if it is a probability. A threshold takes windows of shrinking margin. If the request is for
    one round and an absolute error, there are no pilots, and the windows suffice for any totals.
    """

    name = "amplitude"

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        if len(self.target.names) > len(self.target.low):
            raise InputError("amplitude needs the totals, and sizes have none. Use fourier.")
        varying = np.flatnonzero(self.target.high > self.target.low).tolist()
        self.rewards = list(reward_probabilities(request, varying))
        self.sets = len(self.rewards)
        self.pilots = not request.one_round or self.target.refines

    @property
    def assumption(self) -> str | None:
        return super().assumption if self.pilots else None

    @functools.cached_property
    def blind_plans(self) -> list[Plan]:
        """Those for a guess within what each draw can give.

        With a random horizon that is far less than the range of one path's total. A guess past it
        would stand for a certain event, which costs almost nothing.
        """
        low, high = self.target.low.copy(), self.target.high.copy()
        for each in self.rewards:
            ends, j = sorted((each.offset, each.offset + each.scale)), each.reward
            low[j], high[j] = np.clip(ends, low[j], high[j])
        narrow = Guess.blind(attrs.evolve(self.target, low=low, high=high)).totals
        usual = Guess.blind(self.target)  # The other estimators' guess, which is kept if it can be.
        totals = np.median([usual.totals, narrow, (low + high) / 2], axis=0)
        return self.plans_if(attrs.evolve(usual, totals=totals))

    def _start(self) -> Procedure:
        return _AmplitudeProcedure(self)


class _AmplitudeProcedure(Procedure):
    def __init__(self, estimator: AmplitudeEstimator) -> None:
        self._estimator, self._rewards = estimator, estimator.rewards
        searches = [each.search(estimator.target, estimator.groups) for each in self._rewards]
        self._schedule = AmplitudeSchedule(searches, estimator.pilots)
        self._asked: dict[int, AngleShots] = {}

    def next_plan(self, number: int) -> Plan | None:
        self._asked = self._schedule.next_round()
        if not self._asked:
            return None
        generator, tasks = self._estimator.generator(number), []
        for k, asked in self._asked.items():
            tasks += grover_tasks.tasks_of(asked, self._rewards[k].draw, generator, k)
        sets = [
            {"rewards": [each.reward], "offset": [each.offset], "scale": [each.scale]}
            for each in self._rewards
        ]
        precision = min(map(grover_tasks.precision_of, self._asked.values()))
        return Plan(tasks, precision, {"sets": sets})

    def record(self, finished: Round) -> None:
        counts = dict(zip(finished.plan.tasks, finished.counts))
        for tasks in finished.plan.by_set():
            k, own = tasks[0].reward_set, [counts[task] for task in tasks]
            if isinstance(asked := self._asked[k], GroverShots):
                earned = grover_tasks.earned_shots(own[0])
                self._schedule.record_pilot(k, asked.depth, own[0].shots, earned)
            else:
                self._schedule.record_window(k, asked, grover_tasks.angles_read(tasks, own))

    def suppose(self, guess: Guess) -> None:
        for k, asked in self._asked.items():
            angle = self._rewards[k].angle(guess.totals[self._rewards[k].reward])
            if isinstance(asked, GroverShots):
                earned = grover_tasks.typical_earned(asked, angle)
                self._schedule.record_pilot(k, asked.depth, asked.shots, earned)
            else:
                self._schedule.record_window(k, asked, grover_tasks.typical_angles(asked, angle))

    def intervals(self) -> Intervals:
        target = self._estimator.target
        totals, half_widths = target.low.copy(), np.zeros_like(target.low)
        for each, search in zip(self._rewards, self._schedule.searches):
            low, high = search.interval
            totals[each.reward] = each.offset + each.scale * (low + high) / 2
            half_widths[each.reward] = abs(each.scale) * (high - low) / 2 + each.bias
        return settle(target, totals, half_widths)
