"""What every estimator provides: circuits with shots, and the way from counts to intervals."""

import abc
from collections.abc import Sequence
from typing import Any

import attrs
import cirq
import numpy as np

from mvmc_cirq.arrays import Floats
from mvmc_cirq.gates import Gate
from mvmc_cirq.problem.target import Target
from mvmc_cirq.statistics.counts import Counts
from mvmc_cirq.statistics.intervals import Intervals, settle
from mvmc_cirq.statistics.median import group_failure, median_of_groups

KEY = "m"  # Each circuit has one terminal measurement, under this key.

# qsim works in single precision and Quantum Engine sends angles so. The intervals allow this much
# for it, as a share of the encoded range; tests/backends measures how much is used.
ROUNDING = 2e-6
ROUNDING_SHARE = 0.05


def rounding_allowance(precision: float) -> float:
    """`ROUNDING`, or less for a precision that only a more exact machine could reach."""
    return min(ROUNDING, ROUNDING_SHARE * precision)


@attrs.frozen(eq=False)
class Task:
    """One circuit and how often to run it.

    Attributes:
        core: The gate that holds all of the circuit's oracle calls, and all its qubits.
        details: What the analysis needs to know of the circuit, as JSON values.
    """

    name: str
    core: Gate
    shots: int
    details: dict[str, Any] = attrs.field(factory=dict)

    @property
    def reward_set(self) -> int:
        return self.details.get("set", 0)


class Plan(abc.ABC):
    """The runs for one target: as many tasks for each of `groups`, one group after another.

    Each group gives an estimate of its own, and their median is reported.

    Attributes:
        failure: The chance with which one group may miss one reward.
        sets: Into how many sets the rewards are split.
        precision: The half-width aimed at, as a share of the encoded range.
    """

    estimator: str
    route = "fused"
    sets = 1

    def __init__(self, target: Target, groups: int) -> None:
        self.target, self.groups = target, groups
        self.failure = group_failure(target.failure, groups)
        self.precision = 1.0
        self.tasks: tuple[Task, ...] = ()

    @abc.abstractmethod
    def circuit(self, task: Task) -> cirq.Circuit:
        """The task's symbolic circuit. Tasks with one core share one `cirq.CircuitOperation`."""

    @abc.abstractmethod
    def decoding(self) -> dict[str, Any]:
        """What a reader of the circuits needs to turn outcomes into totals, as JSON values."""

    @abc.abstractmethod
    def _estimate_group(
        self, tasks: Sequence[Task], counts: Sequence[Counts]
    ) -> tuple[Floats, Floats]:
        """An estimate, and half-widths that each fail with probability at most `self.failure`."""

    def analyse(self, counts: Sequence[Counts]) -> Intervals:
        """The estimate from each task's counts. Fewer shots than planned widen the intervals."""
        size = len(self.tasks) // self.groups
        parts = (slice(k * size, (k + 1) * size) for k in range(self.groups))
        by_group = [self._estimate_group(self.tasks[part], counts[part]) for part in parts]
        return settle(self.target, *median_of_groups(*zip(*by_group)))


class NothingToRun(Plan):
    """The plan where every path has the same totals, so that their bounds are the answer."""

    def __init__(self, target: Target, estimator: str, route: str) -> None:
        super().__init__(target, groups=1)
        self.estimator, self.route = estimator, route

    def circuit(self, task: Task) -> cirq.Circuit:
        return cirq.Circuit()

    def decoding(self) -> dict[str, Any]:
        return {"value": self.target.low.tolist()}

    def _estimate_group(
        self, tasks: Sequence[Task], counts: Sequence[Counts]
    ) -> tuple[Floats, Floats]:
        return self.target.low, np.zeros_like(self.target.low)
