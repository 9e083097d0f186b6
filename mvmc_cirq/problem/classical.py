"""Classical Monte Carlo, as in the appendix of Cornelissen and Jerbi: the baseline to beat."""

import math

import numpy as np

from mvmc_cirq.problem.bounds import Goal, Indices
from mvmc_cirq.problem.limits import check_limit
from mvmc_cirq.problem.values import Floats

MOST_STEPS = 10**10
_BATCH_ENTRIES = 2**22


def samples_needed(goal: Goal) -> int:
    """The paths after which every mean is within its half-width, by Hoeffding's inequality.

    This is the paper's N = 2B² ln(2d/δ) / ε², with 2B the range of a path's total.
    """
    varies = goal.high > goal.low
    if not varies.any():
        return 0
    ratio = float(((goal.high - goal.low)[varies] / goal.half_widths[varies]).max())
    logarithm = math.log(2 * varies.sum() / (1 - goal.confidence))
    return max(1, math.ceil(ratio**2 * logarithm / 2))


def sample_mean(goal: Goal, samples: int, generator: np.random.Generator) -> Floats:
    """The mean totals of `samples` random paths."""
    steps = len(goal.factors)
    check_limit("The number of steps to sample", samples * steps, MOST_STEPS, "Raise epsilon.")
    batch = max(1, _BATCH_ENTRIES // max(steps, *goal.rewards.in_state.shape))
    total = np.zeros(len(goal.rewards.names))
    for done in range(0, samples, batch):
        paths = _random_paths(goal, min(batch, samples - done), generator)
        total += goal.path_totals(paths).sum(axis=0)
    return total / samples


def _random_paths(goal: Goal, count: int, generator: np.random.Generator) -> Indices:
    chain = goal.chain
    paths = np.empty((count, len(goal.factors)), dtype=np.intp)
    paths[:, 0] = generator.choice(len(chain.states), size=count, p=chain.start)
    for step in range(1, paths.shape[1]):
        cumulative = chain.matrix(step).cumsum(axis=1)
        cumulative /= cumulative[:, -1:]
        paths[:, step] = (cumulative[paths[:, step - 1]] <= generator.random((count, 1))).sum(
            axis=1
        )
    return paths
