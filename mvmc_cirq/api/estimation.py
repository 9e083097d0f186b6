"""The main job in one call. Input is checked before Cirq is imported, so errors come at once."""

from typing import TYPE_CHECKING, Any

from mvmc_cirq.api.options import BACKENDS, DEFAULT_DEVICE, DEFAULT_MINUTES, Options, check_choice
from mvmc_cirq.api.result import Result
from mvmc_cirq.problem.accuracy import DEFAULT_EPSILON, Accuracy, Epsilon
from mvmc_cirq.problem.bounds import set_goal
from mvmc_cirq.problem.model import Problem

if TYPE_CHECKING:
    from mvmc_cirq.api.job import Job


def estimate(
    problem: Problem,
    *,
    epsilon: Epsilon = DEFAULT_EPSILON,
    confidence: float = 0.95,
    norm: float | str = "inf",
    route: str = "fused",
    estimator: str = "auto",
    backend: str = "auto",
    device: Any = DEFAULT_DEVICE,
    gateset: str | None = None,
    groups: int = 1,
    seed: int | None = None,
    max_minutes: float = DEFAULT_MINUTES,
    progress: bool = False,
) -> Result:
    """Estimates every reward's expected total, from native circuits.

    Args:
        problem: The process.
        epsilon: The half-width wanted: a number in the rewards' units, a share of each total's
            range such as "1%", or a mapping from reward to either (1% where it is silent).
        confidence: The least probability that all intervals hold together.
        norm: The p of the ℓp norm in which the errors, each divided by its ε, are at most 1.
        route: How the phase oracle is built: "fused".
        estimator: "ramsey", "sampling", or "auto" for the one with the fewest preparations.
        backend: What runs the circuits: "qsim", or "auto".
        device: "willow_pink", "weber", "rainbow", a device specification file or a `GridDevice`.
        gateset: "cz", "sqrt_iswap" or "sycamore"; by default the device's best calibrated.
        groups: Repeat the experiment this often and report the median. Without noise 1 is best.
        seed: The same seed gives the same result.
        max_minutes: Refuse a run that is expected to take longer.
        progress: Show progress on standard error.

    Raises:
        InputError: If an argument breaks a rule.
        LimitError: If the model is too wide or too slow for the backend or the device.
    """
    check_choice("backend", backend, BACKENDS)
    options = Options(
        accuracy=Accuracy(epsilon, confidence, norm),
        route=route,
        estimator=estimator,
        device=device,
        gateset=gateset,
        groups=groups,
        seed=seed,
        max_minutes=max_minutes,
        progress=progress,
    )
    goal = set_goal(problem, options.accuracy)
    from mvmc_cirq.api import running

    return running.run(goal, options)


def compile_problem(
    problem: Problem,
    *,
    epsilon: Epsilon = DEFAULT_EPSILON,
    confidence: float = 0.95,
    norm: float | str = "inf",
    route: str = "fused",
    estimator: str = "auto",
    device: Any = DEFAULT_DEVICE,
    gateset: str | None = None,
    groups: int = 1,
    seed: int | None = None,
    max_minutes: float = DEFAULT_MINUTES,
    progress: bool = False,
) -> "Job":
    """The native circuits that `estimate` would run with the same arguments, to run as you like."""
    options = Options(
        accuracy=Accuracy(epsilon, confidence, norm),
        route=route,
        estimator=estimator,
        device=device,
        gateset=gateset,
        groups=groups,
        seed=seed,
        max_minutes=max_minutes,
        progress=progress,
    )
    goal = set_goal(problem, options.accuracy)
    from mvmc_cirq.api import running

    return running.compile_goal(goal, options)
