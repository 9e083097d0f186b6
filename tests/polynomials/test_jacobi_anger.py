import numpy as np
import pytest
from hypothesis import given, strategies
from scipy import special

from mvmc_cirq import InputError
from mvmc_cirq.polynomials import DoubleAngle, JacobiAnger

X = np.cos(np.linspace(0, np.pi, 4001))


@given(strategies.floats(-300, 300), strategies.floats(-11, -0.1))
def test_within_its_error_and_below_one(time, log_error):
    values = JacobiAnger(time, 10**log_error)(X)
    assert np.abs(values - np.exp(1j * time * X)).max() <= 10**log_error
    assert np.abs(values).max() < 1


@pytest.mark.parametrize("time", [1, 20, 1000, 2e7])
@pytest.mark.parametrize("error", [1e-2, 1e-6])
def test_the_degree_is_near_the_least_that_the_series_allows(time, error):
    degree, margin = JacobiAnger(time, error).degree, 1 + round(0.1 * time ** (1 / 3))

    def tail(cut):
        return 2 * np.abs(special.jv(np.arange(cut + 1, cut + 4000), time)).sum()

    assert 2 * tail(degree) < error < 2.2 * tail(degree - margin)


def test_double_angle():
    inner = JacobiAnger(3, 1e-3)
    np.testing.assert_allclose(DoubleAngle(inner)(X), inner(2 * X**2 - 1), atol=1e-12)


@pytest.mark.parametrize("arguments", [(1, 0), (1, 1), (float("nan"), 0.1), ("1", 0.1)])
def test_bad_arguments(arguments):
    with pytest.raises(InputError):
        JacobiAnger(*arguments)
