"""The value of a property in continuous time, from listed states, by uniformisation.

Values are carried backwards from the last time. No number is subtracted from another on the way,
so a probability of 1e-30 keeps its digits.
"""

import math

import numpy as np
from scipy import sparse

from mvmc_cirq._support.arrays import Floats
from mvmc_cirq._support.deadline import check_deadline
from mvmc_cirq.errors import LimitError, command
from mvmc_cirq.problems.programs.continuous.poisson import StepCount
from mvmc_cirq.problems.programs.states.batch import Mask
from mvmc_cirq.problems.programs.states.listing import StateGraph

_MAX_DENSE_STATES = 4096  # Squaring a matrix of so many takes a few seconds.
_CALL_WORK = 5000  # A product with a sparse matrix takes at least as long as so many entries.
_DENSE_SPEED = 20  # Entries of a dense product that take as long as one of a sparse product.
_MAX_MEAN_STEPS = 1e100  # Far below where the steps, or a total over them, would overflow.
_SERIES_TERMS = 20  # For at most one expected step, the later terms are below 1e-18.
_NEGLIGIBLE = 1e-18  # Counts whose probability is below this share of the values are left out.


def carried_back(
    graph: StateGraph, going: Mask, values: Floats, rates: Floats, time: float, max_work: float
) -> Floats:
    """Returns each state's expected total over some time.

    Args:
        graph: The states, with their exit rates.
        going: Where a path goes on. In any other state it stays, and earns nothing more.
        values: What the state at the end earns.
        rates: What each state earns per unit of time.
        time: How long.
        max_work: The most entries of matrices to multiply.

    Raises:
        LimitError: If that is too little.
    """
    step, rate = _uniformised(graph, going, time)
    # One more coordinate, which stays 1, turns the reward of a step into an entry of the matrix.
    earning = sparse.csr_array((rates * going / rate)[:, None])
    matrix = sparse.block_array([[step, earning], [None, sparse.eye_array(1)]], format="csr")
    start, mean = np.append(values, 1), rate * time
    if mean > _MAX_MEAN_STEPS:
        raise _too_stiff(mean)
    squarings = math.ceil(math.log2(max(mean, 1)))
    dense_work = len(start) ** 3 * squarings / _DENSE_SPEED + _SERIES_TERMS * matrix.nnz * len(
        start
    )
    is_quicker = len(start) <= _MAX_DENSE_STATES and dense_work < _sparse_work(matrix, mean)
    if is_quicker and dense_work <= max_work and mean > _CALL_WORK:
        return (_by_squaring(matrix, mean / 2**squarings, squarings) @ start)[:-1]
    return _by_steps(matrix, start, mean, max_work)[:-1]


def second_moments(
    graph: StateGraph, going: Mask, values: Floats, rates: Floats, time: float, max_work: float
) -> Floats:
    """Returns each state's expected square of the total of `carried_back`, in true time."""
    step, rate = _uniformised(graph, going, time)
    earned = rates * going / rate
    rows = [
        [step, sparse.diags_array(2 * earned), None],
        [None, step, sparse.csr_array(earned[:, None])],
        [None, None, sparse.eye_array(1)],
    ]
    start = np.concatenate([values**2, values, [1]])
    matrix = sparse.block_array(rows, format="csr")
    return _by_steps(matrix, start, rate * time, max_work)[: len(values)]


def _uniformised(graph: StateGraph, going: Mask, time: float) -> tuple[sparse.csr_array, float]:
    """Returns the matrix of a step, and the rate of steps: the highest exit rate."""
    exits = graph.totals * going
    rate = float(exits.max()) or 1 / (time or 1)
    step = sparse.diags_array(exits / rate) @ graph.moves + sparse.diags_array(1 - exits / rate)
    return sparse.csr_array(step), rate


def _sparse_work(matrix: sparse.csr_array, mean: float) -> float:
    return float((matrix.nnz + _CALL_WORK) * mean)


def _too_stiff(mean: float) -> LimitError:
    return LimitError(
        f"The model is too stiff: its highest exit rate times the time is {mean:,.6g} steps, "
        f"which over its states is past the limit. Ask about a shorter time, or use "
        f"{command('classical')}."
    )


def _by_steps(matrix: sparse.csr_array, start: Floats, mean: float, max_work: float) -> Floats:
    """Returns the mean of matrix^N @ start, for N with Poisson's distribution."""
    if _sparse_work(matrix, mean) > max_work:
        raise _too_stiff(mean)
    count, current, total = StepCount.of(mean), start, np.zeros_like(start)
    later = count.probabilities[::-1].cumsum()[::-1]
    for steps in range(count.most + 1):
        check_deadline()
        if (place := steps - count.least) >= 0:
            total += count.probabilities[place] * current
            # The first state is the initial one, whose value may still be to come.
            if later[place] * np.abs(current).max() * (steps + 1) < _NEGLIGIBLE * min(
                abs(total[0]), 1
            ):
                break
        current = matrix @ current
    return total


def _by_squaring(matrix: sparse.csr_array, mean: float, squarings: int) -> Floats:
    """Returns the same mean of matrix^N, for a mean of N that is doubled so many times."""
    term = math.exp(-mean) * np.eye(matrix.shape[0])
    power = term.copy()
    for steps in range(1, _SERIES_TERMS + 1):
        term = matrix @ term * (mean / steps)
        power += term
    for _ in range(squarings):
        check_deadline()
        # Rounding would otherwise be doubled with each squaring.
        power[:-1, :-1] /= power[:-1, :-1].sum(axis=1, keepdims=True)
        power[-1, -1] = 1
        power = power @ power
    return power
