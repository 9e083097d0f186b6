"""What every estimator provides: circuits with shots, and the way from counts to intervals."""

import abc
from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import cirq
import numpy as np

from mvmc_cirq.gates import Gate
from mvmc_cirq.problem.bounds import Goal
from mvmc_cirq.problem.values import Floats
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


def named_registers(gate: Gate) -> dict[str, Sequence[cirq.Qid]]:
    return {name: cirq.NamedQubit.range(size, prefix=name) for name, size in gate.registers.items()}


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


class Plan(abc.ABC):
    """The runs for one goal: as many tasks for each of `groups`, one group after another.

    Each group gives an estimate of its own, and their median is reported.

    Attributes:
        failure: The chance with which one group may miss one reward.
        precision: The half-width aimed at, as a share of the encoded range.
    """

    estimator: ClassVar[str]

    def __init__(self, goal: Goal, groups: int) -> None:
        self.goal, self.groups = goal, groups
        varying = max(int(np.count_nonzero(goal.high > goal.low)), 1)
        self.failure = group_failure((1 - goal.confidence) / varying, groups)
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
        if not self.tasks:
            return settle(self.goal, self.goal.low, np.zeros_like(self.goal.low))
        size = len(self.tasks) // self.groups
        parts = (slice(start, start + size) for start in range(0, len(self.tasks), size))
        by_group = [self._estimate_group(self.tasks[part], counts[part]) for part in parts]
        return settle(self.goal, *median_of_groups(*zip(*by_group)))
