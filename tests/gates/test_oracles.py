import itertools

import cirq
import numpy as np
import pytest
import sympy
from hypothesis import given, strategies

from mvmc_cirq import InputError
from mvmc_cirq.compiler import lower
from mvmc_cirq.gates import DistributionOracle, ProbabilityOracle, TransitionOracle, Walk
from tests.support import final_state, generators, random_rows

sizes = strategies.integers(1, 7)


def action(gate):
    """The unitary, indexed by each register's value after and then before."""
    return cirq.unitary(gate).reshape([2**size for size in gate.registers.values()] * 2)


def cz_count(gate):
    ops = cirq.decompose(gate.on(*cirq.LineQubit.range(cirq.num_qubits(gate))))
    return sum(len(op.qubits) == 2 for op in ops)


@given(generators, sizes, strategies.integers(2, 7))
def test_transition_oracle(rng, rows, columns):
    table = random_rows(rng, rows, columns)
    given_rows = [s for s in range(rows) if s == 0 or rng.random() < 0.7]
    matrix = action(
        TransitionOracle([row if s in given_rows else None for s, row in enumerate(table)])
    )
    for s in given_rows:
        np.testing.assert_allclose(matrix[s, :columns, s, 0], np.sqrt(table[s]), atol=1e-10)


@given(generators, sizes, strategies.integers(1, 3))
def test_probability_oracle(rng, rows, columns):
    table = np.clip(rng.uniform(-1, 4, (rows, columns)), 0, 3)
    matrix = action(ProbabilityOracle(table, bound=3))
    for s, j in itertools.product(range(rows), range(columns)):
        expected = np.sqrt([1 - table[s, j] / 3, table[s, j] / 3])
        np.testing.assert_allclose(matrix[s, j, :, s, j, 0], expected, atol=1e-10)


@given(generators, sizes, strategies.integers(1, 4))
def test_distribution_oracle(rng, rows, columns):
    shares = random_rows(rng, rows, columns + 1)
    matrix = action(DistributionOracle(5 * shares[:, 1:], bound=5))
    for s in range(rows):
        np.testing.assert_allclose(matrix[s, : columns + 1, s, 0], np.sqrt(shares[s]), atol=1e-7)


def test_walk_prepares_every_path():
    rng = np.random.default_rng(0)
    start, first, second = random_rows(rng, 1, 2)[0], random_rows(rng, 2, 3), random_rows(rng, 3, 3)
    walk, qubits = Walk(start, map(TransitionOracle, (first, second))), cirq.LineQubit.range(5)
    expected = np.sqrt(np.einsum("a,ab,bc->abc", start, first, second))
    found = final_state(walk.on(*qubits), qubits).reshape(2, 4, 4)[:, :3, :3]
    np.testing.assert_allclose(found, expected, atol=1e-10)


def test_free_rows_and_a_clean_target_save_gates():
    table = random_rows(np.random.default_rng(0), 8, 8, sparse=False)
    assert cz_count(TransitionOracle(table)) == 7 + 15 + 31
    assert cz_count(TransitionOracle([table[0]] * 8)) == 0 + 1 + 3
    assert cz_count(TransitionOracle(random_rows(np.random.default_rng(0), 3, 3, False))) <= 2 + 5


@pytest.mark.parametrize("late", [False, True])
def test_a_symbol_that_resolves_just_below_zero(late):
    a, b = sympy.symbols("a b")
    qubits = cirq.LineQubit.range(2)
    circuit = cirq.Circuit(TransitionOracle([[a, b, 1 - a - b]]).on(*qubits))
    for values in ((0.9, 0.1), (0, 0), (1, 0)):
        resolved = cirq.resolve_parameters(
            lower(circuit) if late else circuit, dict(zip("ab", values))
        )
        found = np.abs(final_state(resolved, qubits).ravel()) ** 2
        np.testing.assert_allclose(found, [*values, 1 - sum(values), 0], atol=1e-12)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: TransitionOracle([[0.5, 0.6]]), "sums to 1.1"),
        (lambda: TransitionOracle([[1], [0.5, 0.5]]), "lengths"),
        (lambda: TransitionOracle([["p", 1]]), "'p', which is not a finite number"),
        (lambda: TransitionOracle([0.5, 0.5]), "not a list"),
        (lambda: ProbabilityOracle([[3]], bound=2), "from 0 to 2"),
        (lambda: ProbabilityOracle([[0]], bound=0), "above 0"),
        (lambda: DistributionOracle([[0.7, 0.7]]), "norm 1.4"),
        (lambda: Walk([1], [TransitionOracle(np.eye(2))]), "reads 1 qubits"),
    ],
)
def test_bad_tables(build, message):
    with pytest.raises(InputError, match=message):
        build()
