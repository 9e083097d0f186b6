import numpy as np
import pytest
import sympy

from mvmc_cirq import InputError, estimate, exact_value
from mvmc_cirq.lower_bounds import bit_string_loop, majority_of_parities, query_complexity
from tests.black_boxes import KINDS

SURE = {"confidence": 0.99, "seed": 0, "estimator": "ramsey", "norm": 1}


@pytest.mark.parametrize("kind", KINDS)
def test_the_loops_bits_are_recovered(kind):
    instance = bit_string_loop([1, 0, 1], kind, epsilon=0.1, horizon=2, discount=0.9)
    result = estimate(instance.problem, epsilon=instance.epsilon, backend="qsim", **SURE)
    assert instance.decode(result.estimate) == (1, 0, 1) and result.cost["reward_calls"] > 0


@pytest.mark.parametrize("norm", [1, np.inf])
@pytest.mark.parametrize("hidden", [(1, 0), (0, 1)])
def test_the_majorities_are_recovered(norm, hidden):
    votes = {0: [[1, 1], [0, 1], [0, 0]], 1: [[1, 0], [0, 1], [1, 1]]}
    instance = majority_of_parities([votes[bit] for bit in hidden], norm=norm)
    value = instance.base + instance.gap * instance.mixing @ hidden
    assert exact_value(instance.problem) == pytest.approx(value)
    assert np.linalg.norm(instance.problem.rewards.in_state, norm, axis=1).max() == pytest.approx(1)
    result = estimate(instance.problem, epsilon=instance.epsilon, **SURE)
    assert instance.decode(result.estimate) == hidden


def test_bad_instances():
    with pytest.raises(InputError, match="one vote"):
        majority_of_parities([[[1], [1], [1]]])
    with pytest.raises(InputError, match="up to"):
        bit_string_loop([1, 0], "phase", epsilon=5)


def test_the_formulas():
    d, e, t = sympy.symbols("d e t", positive=True)
    sizes = {"rewards": d, "epsilon": e, "horizon": t, "p": 2, "q": 4}
    assert query_complexity("phase", "exact_depth", **sizes) == d ** sympy.Rational(3, 2) / e
    assert (
        query_complexity("probability", "cumulative_depth", **sizes)
        == t * d ** sympy.Rational(11, 8) / e
    )
    assert (
        query_complexity("transition", "path_independent", **sizes)
        == t**2 * d ** sympy.Rational(3, 4) / e
    )
    endless = {"rewards": 9, "epsilon": 0.1, "horizon": "inf", "discount": 0.9, "q": 2}
    assert query_complexity("lattice", "path_independent", **endless) == pytest.approx(300)
