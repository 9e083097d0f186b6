"""Predicts how long a noiseless backend takes for an estimator, and if it must sample paths."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs

from mvmc_cirq.backends.base import Backend, NeedsSampling
from mvmc_cirq.errors import InputError, LimitError
from mvmc_cirq.estimators.base import Estimator
from mvmc_cirq.estimators.catalogue import Maker
from mvmc_cirq.estimators.guess import Guess
from mvmc_cirq.estimators.path_sampling import with_sampled_paths
from mvmc_cirq.estimators.statistics.intervals import Intervals
from mvmc_cirq.estimators.wrappers.refining import RefiningEstimator
from mvmc_cirq.plan import Plan, Round

# Sampled paths cost calls. They replace exact distributions that take longer than this many
# seconds, and only if they are this many times quicker.
_EXACT_SECONDS, _QUICKER = 5, 2
# The paths of a relative error are predicted from its first stage. Below this error, the later
# stages take far more, as the square of the ratio.
_COARSE_RELATIVE_ERROR = 0.1
_STAGES = 3  # A run in stages takes about this many times as long as its first.


def seconds_on(backend: Backend, plans: Sequence[Plan]) -> float:
    """Returns the rough time of some rounds, or infinity if the backend cannot run them."""
    try:
        return backend.total_seconds([plan for plan in plans if plan.tasks])
    except LimitError:
        return math.inf


@attrs.frozen(eq=False, slots=False)
class Candidate:
    """An estimator whose time is to be predicted.

    Attributes:
        make: Makes it again, for a target that has been charged for sampled paths.
        guess: The totals for which its rounds are predicted, or None to go by their bounds.
    """

    estimator: Estimator
    make: Maker
    guess: Guess | None = None

    @functools.cached_property
    def plans(self) -> list[Plan]:
        """The rounds that are expected."""
        guess, estimator = self.guess, self.estimator
        return estimator.plans_if(guess) if guess else estimator.blind_plans

    def seconds(self, backend: Backend) -> float:
        """Returns the rough time of the run, or infinity if the backend cannot run it."""
        if backend.samples_paths:
            return self._repeats * seconds_on(backend, self._tried)
        return seconds_on(backend, self.plans)

    def runnable(self, backend: Backend, allowed: float) -> "Candidate":
        """Returns this, or the same on sampled paths where exact distributions take too long.

        Args:
            backend: What is to run it.
            allowed: The most seconds that the run may take.
        """
        try:
            exact = self._repeats * backend.distribution_seconds(self._tried)
        except NeedsSampling:
            exact = math.inf
        except LimitError:
            return self
        relative = self.estimator.target.accuracy.relative_error or _COARSE_RELATIVE_ERROR
        growth = max(_COARSE_RELATIVE_ERROR / relative, 1) ** 2
        if exact <= min(_EXACT_SECONDS * growth, allowed):
            return self

        def seconds(sampled: Estimator) -> float:
            other = attrs.evolve(self, estimator=sampled)
            try:
                return other._repeats * backend.distribution_seconds(other._tried)
            except LimitError:
                return math.inf

        try:
            sampled = with_sampled_paths(self.estimator.request, self.make, seconds, allowed)
            needed = seconds(sampled)
        except InputError:  # Too little of the target is left.
            return self
        is_quicker = _QUICKER * growth * needed <= exact or needed <= allowed < exact
        return attrs.evolve(self, estimator=sampled) if is_quicker else self

    def ready(self, backend: Backend, allowed: float) -> "Candidate":
        """Returns `runnable`, once the backend has listed the distributions that are to be exact.

        A trial can miss that the basis states will be too many. Here that is found while paths can
        still be sampled in their place.
        """
        found = self.runnable(backend, allowed)
        try:
            backend.list_distributions(found._tried)
        except NeedsSampling:
            return self.runnable(backend, allowed)
        return found

    @property
    def _tried(self) -> list[Plan]:
        """The rounds whose gates are tried. Later stages would have others than are expected."""
        staged = isinstance(self.estimator, RefiningEstimator) and self.estimator.first
        return staged.blind_plans if staged else self.plans

    @property
    def _repeats(self) -> int:
        return _STAGES if isinstance(self.estimator, RefiningEstimator) else 1


class PostponedEstimator(Estimator):
    """Stands for the choice by bounds, which is made only once it has to run.

    Args:
        cheapest: The candidate with the least cost, which gives the expected rounds.
        choose: Returns the estimator that runs: the same, unless it is too slow to simulate.
    """

    def __init__(self, cheapest: Estimator, choose: Callable[[], Estimator]) -> None:
        super().__init__(cheapest.request)
        self._cheapest, self._chosen = cheapest, functools.cache(choose)
        self.name, self.route, self.groups = cheapest.name, cheapest.route, cheapest.groups
        self.sets, self.amplified = cheapest.sets, cheapest.amplified
        self.blind_plans, self.blind_cost = cheapest.blind_plans, cheapest.blind_cost

    @property
    def assumption(self) -> str | None:
        return self._cheapest.assumption

    def plans_if(self, guess: Guess) -> list[Plan]:
        return self._cheapest.plans_if(guess)

    def next_plan(self, rounds: Sequence[Round]) -> Plan | None:
        return self._chosen().next_plan(rounds)

    def analyse(self, rounds: Sequence[Round]) -> Intervals:
        return self._chosen().analyse(rounds)

    def findings(self, rounds: Sequence[Round]) -> dict[str, Any]:
        own = (chosen := self._chosen()).findings(rounds)
        named = {"estimator": chosen.name, "split": chosen.sets}
        return own | {"method": named | own.get("method", {})}
