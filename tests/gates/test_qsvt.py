import cirq
import numpy as np
import pytest
from hypothesis import given, strategies

from mvmc_cirq import InputError
from mvmc_cirq.gates import QSVT, BlockEncoding, TableRewardFlag
from mvmc_cirq.polynomials import Chebyshev
from tests.support import generators, probe_values


@pytest.mark.parametrize("degree", range(41))
def test_qsvt_transforms_the_singular_values(degree):
    rng = np.random.default_rng(degree)
    coefficients = rng.normal(size=degree + 1) + 1j * rng.normal(size=degree + 1)
    coefficients[(degree + 1) % 2 :: 2] = 0
    polynomial = Chebyshev(coefficients / np.abs(coefficients).sum())
    matrix = cirq.testing.random_unitary(8, random_state=degree)
    gate = QSVT(BlockEncoding(cirq.MatrixGate(matrix), [0, 1], flags=[0]), polynomial)
    left, values, right = np.linalg.svd(matrix[:4, :2], full_matrices=False)
    expected = (left if degree % 2 else right.conj().T) @ np.diag(polynomial(values)) @ right
    found = cirq.unitary(gate)[::2, ::2][: len(expected), :2]
    np.testing.assert_allclose(found, expected, atol=1e-6, rtol=0)


def test_bad_arguments():
    with pytest.raises(InputError, match="parity"):
        QSVT(BlockEncoding(cirq.H, [0]), Chebyshev([0.5, 0.5]))
    with pytest.raises(InputError, match="distinct places below 1"):
        BlockEncoding(cirq.H, [1])
    with pytest.raises(InputError, match="ℓ1 norm 1.2"):
        TableRewardFlag([[0.6, -0.6]])


@given(generators, strategies.sampled_from(["any", "own", "positive"]), strategies.integers(1, 3))
def test_the_flags_mean_is_the_inner_product(rng, kind, probe_size):
    states, count = (
        rng.integers(1, 5),
        rng.integers(1, 4 if probe_size == 1 else 2 + (probe_size == 2)),
    )
    table = rng.normal(size=(states, count))
    if kind == "own":
        table *= rng.permutation(np.eye(states, count))
    table = np.abs(table) if kind == "positive" else table
    table /= np.abs(table).sum(axis=1).max()
    gate = TableRewardFlag(table, probe_size)
    size, clean = cirq.num_qubits(gate), 2 ** gate.registers["work"]
    prepared = cirq.unitary(gate)[:, ::clean]
    signs = 1 - 2 * (np.arange(2**size) >> (size - 1 - gate.flag) & 1)
    expected = (table @ probe_values(count, probe_size).T).ravel()
    found = (prepared.conj().T @ (signs[:, None] * prepared))[: expected.size, : expected.size]
    np.testing.assert_allclose(found, np.diag(expected), atol=1e-7)
