"""The outcome of a run."""

import math
from typing import Any

import attrs

from mvmc_cirq.api import report
from mvmc_cirq.problem.classical import samples_needed
from mvmc_cirq.problem.target import Target
from mvmc_cirq.problem.values import Floats
from mvmc_cirq.statistics.intervals import Intervals

JSON_FORMAT = 1


@attrs.frozen(eq=False, kw_only=True)
class Result:
    """Estimates with intervals that all hold together with probability at least `confidence`.

    `print(result)` gives the report. Arrays are in the order of `rewards`.

    Attributes:
        epsilon: Each reward's ε as asked, in its own units.
        norm: The p of the ℓp norm in which the errors, each divided by its ε, are at most 1.
        target_met: Whether the intervals are that narrow. If not they are wider, and still true.
        method: The route, estimator, backend, device and gate set that were used, and why.
        cost: Qubits, shots, oracle calls and gates, as docs/results.md defines them.
        classical_samples: The paths that classical Monte Carlo needs for the same guarantee.
        definition: What was estimated, in one line.
        seed: Repeats the run.
        parameters: The point, for a result of a sweep.
    """

    rewards: tuple[str, ...]
    estimate: Floats
    low: Floats
    high: Floats
    epsilon: Floats
    confidence: float
    norm: float
    target_met: bool
    method: dict[str, Any]
    cost: dict[str, int]
    classical_samples: int
    name: str | None
    definition: str
    seed: int
    parameters: dict[str, float] | None = None

    def to_dict(self) -> dict[str, Any]:
        """The object that `mvmc estimate --json` prints."""
        fields = {
            k: v.tolist() if hasattr(v, "tolist") else v for k, v in attrs.asdict(self).items()
        }
        norm = self.norm if math.isfinite(self.norm) else "inf"
        return {"format": JSON_FORMAT, **fields, "rewards": list(self.rewards), "norm": norm}

    def __str__(self) -> str:
        return report.estimate_report(self.to_dict())


def make_result(
    target: Target, intervals: Intervals, method: dict[str, Any], cost: dict[str, int], seed: int
) -> Result:
    return Result(
        rewards=tuple(target.names),
        **attrs.asdict(intervals),
        epsilon=target.epsilon,
        confidence=target.accuracy.confidence,
        norm=target.accuracy.norm,
        method=method,
        cost=cost,
        classical_samples=samples_needed(target),
        name=target.title,
        definition=target.definition,
        seed=seed,
    )
