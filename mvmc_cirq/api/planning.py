"""Chooses the estimator, and refuses work that is too large before any of it is done."""

import numpy as np

from mvmc_cirq.backends import qsim
from mvmc_cirq.errors import LimitError
from mvmc_cirq.estimators.encoding import encode
from mvmc_cirq.estimators.plan import ROUNDING, ROUNDING_SHARE, Plan
from mvmc_cirq.estimators.ramsey import RamseyPlan
from mvmc_cirq.estimators.sampling import SamplingPlan
from mvmc_cirq.problem.bounds import Goal
from mvmc_cirq.resources.cost import Workload, qubits_needed, total_calls


def generator(seed: int, *purpose: int) -> np.random.Generator:
    """An independent stream for each purpose: (0,) for the plan, and (1, k) for task k."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=purpose))


def make_plan(goal: Goal, estimator: str, groups: int, seed: int) -> Plan:
    """The plan of `estimator`; for "auto", the one with the fewest preparations."""
    plans: list[Plan] = []
    if estimator in ("auto", "ramsey"):
        plans.append(RamseyPlan(goal, encode(goal), groups, generator(seed, 0)))
    if estimator in ("auto", "sampling"):
        plans.append(SamplingPlan(goal, groups))
    return min(plans, key=lambda plan: total_calls(plan, "preparation"))


def check_for_qsim(plan: Plan, max_minutes: float) -> None:
    qubits = qubits_needed(plan)
    if qubits > qsim.MOST_QUBITS:
        paths = qubits_needed(SamplingPlan(plan.goal, 1))
        fits = paths <= qsim.MOST_QUBITS
        narrower = f" Or use --estimator sampling, which needs {paths}." if fits else ""
        raise LimitError(
            f"This model needs {qubits:,} qubits, and the qsim backend takes at most "
            f"{qsim.MOST_QUBITS}. Shorten the horizon, merge states or use `mvmc exact`.{narrower}"
        )
    finest = ROUNDING / ROUNDING_SHARE
    if plan.precision < finest:
        raise LimitError(
            f"This model needs {qubits} qubits and a precision of {plan.precision:.2g} of its "
            f"range. qsim works in single precision and is trusted to {finest:g}. Raise epsilon "
            f"{finest / plan.precision:.3g} times, or use `mvmc exact`."
        )
    work = Workload.of(plan)
    check_time(plan, work.compile_seconds + qsim.rough_seconds(qubits, work.gates), max_minutes)


def check_time(plan: Plan, seconds: float, max_minutes: float) -> None:
    if seconds > 60 * max_minutes:
        raise LimitError(
            f"This model needs {qubits_needed(plan)} qubits and about {Workload.of(plan).gates:,} "
            f"two-qubit gates, which would take about {seconds / 60:,.3g} minutes; the limit is "
            f"{max_minutes:g}. Raise epsilon, shorten the horizon, or raise --max-minutes."
        )
