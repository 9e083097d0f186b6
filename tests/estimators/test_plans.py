import numpy as np
import pytest

from mvmc_cirq.api.planning import make_plan
from mvmc_cirq.resources.cost import total_calls
from tests.support import goal_of, model, small_problem


def calls(problem, epsilon, estimator):
    return total_calls(make_plan(goal_of(problem, epsilon), estimator, 1, seed=0), "preparation")


@pytest.mark.parametrize("name", ["credit_ratings", "machine_two_steps", "land_of_oz"])
def test_calls_grow_as_one_over_epsilon_and_samples_as_its_square(name):
    growth = {
        e: calls(model(name), 0.001, e) / calls(model(name), 0.01, e)
        for e in ("ramsey", "sampling")
    }
    assert 5 < growth["ramsey"] <= 13
    assert growth["sampling"] == pytest.approx(100, rel=0.02)


@pytest.mark.parametrize(("count", "window_bound"), [(2, 5.95), (8, 7.51), (16, 8.28)])
def test_ramsey_is_within_five_times_the_window_bound(count, window_bound):
    uniform = np.full((count, count), 1 / count)
    problem = small_problem(transitions=uniform, rewards="occupancy", weights="final", discount=1)
    assert calls(problem, 0.001, "ramsey") * 0.001 <= 5 * window_bound


@pytest.mark.parametrize(("epsilon", "cheaper"), [(0.2, "sampling"), (0.01, "ramsey")])
def test_auto_takes_the_fewest_calls(epsilon, cheaper):
    assert make_plan(goal_of(model("credit_ratings"), epsilon), "auto", 1, 0).estimator == cheaper
