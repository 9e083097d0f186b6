"""Each lemma against its defining formula, with black boxes that this package did not make."""

import itertools

import cirq
import numpy as np
import pytest
import sympy
from hypothesis import given, settings, strategies
from scipy import stats

from mvmc_cirq import InputError, LimitError, gates
from mvmc_cirq.compiler import compile_for_device, flatten, lower
from mvmc_cirq.gates.counting import oracle_calls
from mvmc_cirq.polynomials import Chebyshev, Laurent
from tests.black_boxes import (
    KINDS,
    Box,
    box_for_rewards,
    calls_of,
    grid_points,
    lowered_state,
    oracle_problem,
    random_rewards,
)
from tests.support import final_state, generators

few = settings(max_examples=6)
counts, errors = strategies.integers(1, 3), strategies.sampled_from([0.1, 1e-3, 1e-6])


def worst_error(gate, wanted):
    """The largest distance from wanted[k] over basis states k, for a gate that keeps them apart.

    `wanted` has a row of output amplitudes for each k, or NaN where the action is free.
    """
    wanted = wanted.reshape(len(wanted), -1)
    found = lowered_state(gate, np.ones(len(wanted))).reshape(len(wanted), wanted.shape[1], -1)
    found[:, :, 0] -= wanted
    return np.nanmax(np.linalg.norm(found, axis=(1, 2)))


def by_register(table):
    """Padded with NaN to the registers' sizes."""
    pads = [(0, 2 ** (n - 1).bit_length() - n) for n in table.shape]
    return np.pad(table, pads, constant_values=np.nan)


def assert_counted(gate, oracle):
    assert 0 < calls_of(oracle.gate, gate) == oracle_calls(gate)["reward"]


@pytest.mark.parametrize("kind", KINDS)
@few
@given(generators, counts, counts, strategies.sampled_from([1, 2, np.inf]))
def test_tables_and_functions_give_the_papers_oracles(kind, rng, states, count, norm):
    table, grid = random_rewards(rng, kind, states + 1, count, norm, 3), gates.Grid(count, 1)
    box = box_for_rewards(rng, kind, table, 3, norm, grid)
    options = {"bound": 3, "norm": norm} | ({"grid": grid} if kind == "lattice" else {})
    ours = type(box).from_function(lambda s: table[s], len(table), **options)
    clean = {"probability": 2, "distribution": 2 ** count.bit_length()}.get(kind, 1)
    inputs = {"lattice": np.ones((2**count, len(table))), "distribution": table[:, :1]}.get(
        kind, table
    )
    given = ~np.isnan(by_register(inputs).ravel())
    found, wanted = (
        matrix[:, ::clean][:, given] for matrix in (cirq.unitary(ours), box.gate.matrix)
    )
    np.testing.assert_allclose(found, wanted, atol=1e-7)
    assert ours.registers == box.registers


@few
@given(generators, counts, counts, errors)
def test_probability_to_phase(rng, states, count, error):
    table = random_rewards(rng, "probability", states, count, np.inf, 2)
    oracle = box_for_rewards(rng, "probability", table, 2, np.inf)
    gate = gates.ProbabilityToPhase(oracle, error)
    assert worst_error(gate, np.exp(1j * (by_register(table).ravel() / 2 - 0.5))) <= error
    assert_counted(gate, oracle)


@few
@given(generators, counts, counts, errors)
def test_phase_to_probability(rng, states, count, error):
    table = random_rewards(rng, "phase", states + 1, count, np.inf, 2)
    oracle = box_for_rewards(rng, "phase", table, 2, np.inf)
    gate, p = gates.PhaseToProbability(oracle, error), 0.5 + by_register(table).ravel() / 8
    assert worst_error(gate, np.sqrt(np.c_[1 - p, p])) <= error
    assert_counted(gate, oracle)


def test_conversions_nest_within_one_error():
    table = np.array([[0.0, 1.0], [0.3, 0.6]])
    there = gates.ProbabilityToPhase(gates.ProbabilityOracle(table), error=0.9)
    p = 0.5 + (table.ravel() - 0.5) / 2
    assert worst_error(gates.PhaseToProbability(there, 1e-5), np.sqrt(np.c_[1 - p, p])) <= 1e-5


@pytest.mark.parametrize(
    ("kind", "convert"),
    [
        ("probability", gates.ProbabilityToLattice),
        ("distribution", gates.DistributionToLattice),
        ("phase", gates.PhaseToLattice),
    ],
)
@pytest.mark.parametrize(
    ("states", "count", "bits", "norm", "turn", "error"),
    [
        (3, 1, 2, 1, False, 1e-5),
        (2, 3, 1, 1, False, 1e-2),
        (2, 2, 2, np.inf, False, 1e-3),
        (1, 2, 1, 2, True, 1e-4),
    ],
)
def test_to_lattice(kind, convert, states, count, bits, norm, turn, error):
    rng = np.random.default_rng(count)
    grid = gates.Grid(count, bits, stats.ortho_group.rvs(count, random_state=0) if turn else None)
    table = random_rewards(rng, kind, states, count, norm, 2)
    oracle = box_for_rewards(rng, kind, table, 2, norm)
    gate, points = convert(oracle, grid, error), grid_points(grid)
    radius = np.linalg.norm(points, {1: np.inf, 2: 2, np.inf: 1}[norm], axis=1).max()
    wanted = np.exp(1j * by_register(points @ table.T).ravel() / (2 * radius * 2))
    assert worst_error(gate, wanted) <= error
    assert_counted(gate, oracle)


@pytest.mark.parametrize(
    ("kind", "convert", "exponent"),
    [("probability", gates.ProbabilityToLattice, 0.5), ("phase", gates.PhaseToLattice, 1)],
)
def test_amplification_gives_the_lemmas_costs(kind, convert, exponent):
    def calls(count):
        size = (count - 1).bit_length() + (kind == "probability")
        cls = {"probability": gates.ProbabilityOracle, "phase": gates.PhaseOracle}[kind]
        oracle = cls.from_gate(cirq.IdentityGate(size), 1, count, norm=1)
        return oracle_calls(convert(oracle, gates.Grid(count, 4), 1e-30))["reward"]

    assert np.log(calls(10**8) / calls(10**4)) / np.log(10**4) == pytest.approx(exponent, abs=0.06)


@few
@given(generators, strategies.floats(-4, 4) | strategies.sampled_from([0, -1, 0.5, 2]), errors)
def test_fractional_oracle(rng, exponent, error):
    table = random_rewards(rng, "phase", 3, 3, np.inf)
    wanted = np.exp(0.5j * exponent * by_register(table).ravel())
    exact = gates.FractionalPhaseOracle(gates.PhaseOracle(table), exponent)
    oracle = box_for_rewards(rng, "phase", table, 1, np.inf)
    gate = gates.FractionalPhaseOracle(oracle, exponent, error)
    assert worst_error(exact, wanted) < 1e-12 and oracle_calls(exact)["reward"] == 1
    assert worst_error(gate, wanted) <= error
    assert calls_of(oracle.gate, gate) == oracle_calls(gate)["reward"] >= abs(round(exponent))


def test_a_fractional_power_of_any_gate():
    basis, phases = cirq.testing.random_unitary(4, random_state=0), np.array([-2, -0.1, 0.7, 2])
    box = Box(basis * np.exp(1j * phases) @ basis.conj().T)
    found = cirq.unitary(gates.FractionalPhaseOracle(box, 0.4, 1e-3, arc=2))[:, ::2]
    wanted = np.kron(basis * np.exp(0.4j * phases) @ basis.conj().T, [[1], [0]])
    assert np.linalg.norm(found - wanted, 2) <= 1e-3


@pytest.mark.parametrize("sealed", [False, True])
def test_a_symbolic_exponent_compiles_once(sealed):
    oracle, e = gates.PhaseOracle([[1, -0.4]]), sympy.Symbol("e")
    gate = gates.FractionalPhaseOracle(oracle.sealed() if sealed else oracle, e, 1e-2)
    qubits = cirq.GridQubit.rect(1, cirq.num_qubits(gate), 5, 5)
    circuit = cirq.Circuit(cirq.H(qubits[0]), gate.on(*qubits))
    native = flatten(compile_for_device(circuit, placement={q: q for q in qubits}))
    for value, late in itertools.product((-1, 0.3), (native, circuit)):
        found = final_state(cirq.resolve_parameters(late, {e: value}), qubits).reshape(2, -1)[:, 0]
        assert abs(np.vdot(np.exp(0.5j * value * np.array([1, -0.4])), found)) / 2**0.5 > 1 - 1e-4
    if sealed:
        for late in (native, circuit):
            with pytest.raises(InputError, match="1.5 times its bound"):
                cirq.resolve_parameters(late, {e: 1.5})


@few
@given(generators, strategies.integers(1, 9), strategies.booleans())
def test_generalised_qsp(rng, length, inverse):
    series = rng.normal(size=length) + 1j * rng.normal(size=length)
    series, lowest = series / np.abs(series).sum(), inverse * (length // 2)
    matrix = cirq.testing.random_unitary(4, random_state=length)
    gate = gates.GeneralizedQSP(Box(matrix), Laurent(series, lowest))
    wanted = sum(c * np.linalg.matrix_power(matrix, k - lowest) for k, c in enumerate(series))
    np.testing.assert_allclose(cirq.unitary(gate)[::2, ::2], wanted, atol=1e-6)


def test_the_pass_splits_one_budget():
    oracle, qubits = gates.PhaseOracle([[1, -0.4]]).sealed(), cirq.LineQubit.range(3)
    inner = gates.FractionalPhaseOracle(oracle, 0.5, 0.9)
    nested = gates.FractionalPhaseOracle(inner, 0.5, 0.9, arc=0.25).on(*qubits)
    twice = cirq.CircuitOperation(cirq.FrozenCircuit(inner.on(*qubits[:2])), repetitions=2)
    circuit = cirq.Circuit(cirq.H(qubits[0]), nested, twice)
    wanted = np.kron(np.exp(0.625j * np.array([1, -0.4])) / 2**0.5, np.eye(4)[0])
    found = [
        np.linalg.norm(final_state(lower(circuit, error=e), qubits).ravel() - wanted)
        for e in (None, 1e-5)
    ]
    assert found[1] <= 1e-5 < found[0]


@pytest.mark.parametrize(
    ("kind", "setting", "states", "count", "norm"),
    [
        ("lattice", "exact_depth", 3, 1, 1),
        ("lattice", "cumulative_depth", 2, 3, 2),
        ("lattice", "path_independent", 3, 2, np.inf),
        ("distribution", "path_independent", 2, 1, 1),
        ("probability", "exact_depth", 2, 1, 1),
        ("phase", "path_independent", 2, 1, 1),
    ],
)
def test_value_oracle(kind, setting, states, count, norm):
    grid, horizon = gates.Grid(count, 1), int(kind != "phase")
    problem, value = oracle_problem(
        np.random.default_rng(1), kind, setting, states, count, horizon, norm, grid
    )
    gate = problem.value_oracle(grid, 0.01)
    wanted = np.exp(1j * grid_points(grid) @ value / (2 * gate.radius * 2))
    assert worst_error(gate, wanted) <= 0.01
    assert calls_of(problem.transition.gate, gate) == oracle_calls(gate)["transition"]
    boxes = {oracle.gate for oracle in gate.rewards if oracle}
    assert sum(calls_of(box, gate) for box in boxes) == oracle_calls(gate)["reward"]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: gates.PhaseOracle.from_gate(cirq.CZ, 4, 2),
            "has 2 qubits.*'state': 2, 'coordinate': 1",
        ),
        (lambda: gates.TransitionOracle.from_gate("D", 2), "Give a `cirq.Gate`"),
        (lambda: gates.PhaseOracle([[3, 4]], 4.9, 2), "ℓ2 norm 5"),
        (lambda: gates.LatticeOracle([[1]], grid=gates.Grid(2, 1)), "dimension 1"),
        (lambda: gates.Grid(2, 1, [[1, 1], [0, 1]]), "orthogonal"),
        (lambda: gates.ProbabilityToPhase(gates.PhaseOracle([[1]])), "Give a probability oracle"),
        (lambda: gates.GeneralizedQSP(cirq.X, [0.7, 0.7]), "reaches 1.4"),
        (lambda: gates.QSVT(gates.BlockEncoding(cirq.H, [0]), Chebyshev([0, 2])), "reaches 2"),
    ],
)
def test_bad_arguments(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_an_error_beyond_double_precision_is_counted_but_not_built():
    gate = gates.PhaseToProbability(gates.PhaseOracle([[1, 0]]), 1e-40)
    assert oracle_calls(gate)["reward"] > 200
    with pytest.raises(LimitError, match="double precision"):
        cirq.unitary(gate)
