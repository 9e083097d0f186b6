"""The example programs: their values through the gates, and what the gates cost."""

import numpy as np
import pytest

import mvmc_cirq
from benchmarks.programs import LOANS, OPTIONS, QUEUES, portfolio, preparation_size
from mvmc_cirq.encodings.programs.model import ProgramModel
from mvmc_cirq.gates.counting import oracle_calls
from mvmc_cirq.problems.accuracy import Accuracy
from tests.encodings.programs.checks import draw_mean

pytestmark = pytest.mark.filterwarnings("ignore::mvmc_cirq.errors.Notice")


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def covers(result, case):
    return (result.low <= case.values).all() and (result.high >= case.values).all()


@pytest.mark.parametrize(
    "case", [*OPTIONS[:2], QUEUES[0], LOANS[0], *map(slow, [OPTIONS[2], *QUEUES[1:]])], ids=str
)
def test_the_draw_has_the_known_mean(case):
    model = ProgramModel(case.load(), max_paths=0)
    target = model.target(Accuracy("0.001%"))
    np.testing.assert_allclose(draw_mean(target, model.draw(target)), case.values, rtol=1e-5)


@pytest.mark.parametrize("case", [OPTIONS[0], QUEUES[0]], ids=str)
def test_small_programs_run_as_native_circuits(case):
    result = mvmc_cirq.estimate(
        case.load(), backend="qsim", estimator="ramsey", epsilon="10%", seed=1
    )
    assert covers(result, case) and result.cost["qubits"] <= 16


@pytest.mark.parametrize("estimator", ["sampling", slow("amplitude")])
def test_arithmetic_runs_as_a_native_circuit(estimator):
    model = ProgramModel(OPTIONS[0].load(), max_paths=0)
    if estimator == "sampling":
        model = ProgramModel(QUEUES[0]._replace(constants={"places": 1, "steps": 2}).load(), 0)
    result = mvmc_cirq.estimate(model, backend="qsim", estimator=estimator, epsilon="5%", seed=1)
    exact = mvmc_cirq.exact_value(model.problem)
    assert (result.low <= exact + 1e-12).all() and (exact <= result.high + 1e-12).all()


@pytest.mark.slow
def test_a_hundred_loans_are_sampled_through_their_gates():
    program = LOANS[1].load()
    assert covers(mvmc_cirq.estimate(program, estimator="sampling", seed=1), LOANS[1])
    joint = mvmc_cirq.estimate(program, estimator="fourier", seed=1)
    assert covers(joint, LOANS[1]) and joint.method["sampled_paths"]


def test_the_budget_of_the_option():
    size = preparation_size(OPTIONS[2].load())
    assert size["t_count"] <= 12_000 and size["qubits"] <= 250


@pytest.mark.parametrize("count", [10, slow(100)])
def test_the_cost_of_loans_is_linear(count):
    few, many = (preparation_size(portfolio(n)) for n in (count, 10 * count))
    assert many["t_count"] <= 30 * 5 * 10 * count
    assert many["t_count"] <= 12 * few["t_count"]
    assert many["toffoli_gates"] <= 12 * few["toffoli_gates"]


def test_equal_steps_and_modules_are_one_gate():
    model = ProgramModel(LOANS[1].load())
    walk = model.draw(model.target(Accuracy())).draw.walk
    steps = [gate for gate in walk.gates if gate._counted_as == "transition"]
    assert len(steps) <= 3 and all(len(step.gates) <= 2 for step in steps)
    assert oracle_calls(walk) == {"preparation": 1, "transition": 5, "reward": 1}
