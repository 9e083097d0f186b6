"""What the subspace backend says of a run, before and after it."""

import pickle
from types import SimpleNamespace

import attrs
import cirq
import numpy as np
import pytest

from mvmc_cirq import LimitError, compile_problem, estimate, exact_value, load_program
from mvmc_cirq._support import deadline
from mvmc_cirq.backends.sparse import moves, simulator
from mvmc_cirq.backends.subspace import experiment, phase_oracles, preparations, simulation
from mvmc_cirq.backends.subspace.backend import SubspaceBackend
from mvmc_cirq.backends.subspace.experiment import Experiment
from mvmc_cirq.gates.amplification.amplitude_estimation import AmplitudeEstimation
from mvmc_cirq.gates.amplification.grover import AmplifiedDraw
from mvmc_cirq.gates.rewards.draw import ListedDraw
from mvmc_cirq.resources.logical.totals import run_cost
from tests.support import covers, model

pytestmark = pytest.mark.filterwarnings("ignore:.*do not fit on")


class Uncounted(SubspaceBackend):
    def two_qubit_gates(self, plan):
        return 0


def said(problem, **options):
    result = estimate(problem, backend=Uncounted(), confidence=0.99, seed=0, **options)
    assert covers(result, exact_value(problem))
    return ["; ".join(result.method["simulated"][key]) for key in ("gate_by_gate", "by_formula")]


def test_it_says_what_came_from_a_formula(monkeypatch):
    machine = model("machine", horizon=2)
    gates, formula = said(machine, estimator="ramsey", epsilon="5%")
    assert "rotations" in gates and "plane" in formula and "ideal" not in formula
    assert said(machine, estimator="sampling") == ["the whole circuit, before routing", ""]
    monkeypatch.setattr(phase_oracles, "MAX_LISTED_QUBITS", 1)
    gates, formula = said(machine, estimator="ramsey", epsilon="5%")
    assert "rotations" not in gates and "ideal phases" in formula


@pytest.mark.parametrize("oracle", ["phase", "lattice"])
def test_black_boxes_that_interfere_inside(oracle):
    said(model("machine_two_steps"), oracle=oracle, estimator="ramsey", epsilon="5%")


def test_an_unfinished_trial_predicts_the_time(monkeypatch):
    monkeypatch.setattr(preparations, "_TRIAL_ROWS", 1e4)
    monkeypatch.setattr(preparations, "_LONGEST_TRIAL_ROWS", 1e4)
    monkeypatch.setattr(preparations, "_SECONDS_A_ROW", 1.0)
    with pytest.raises(LimitError, match="would take about"):
        estimate(model("machine", horizon=60), estimator="fourier", backend="subspace")


def test_a_draw_is_simulated_once_for_all_depths(monkeypatch):
    runs, outcomes = [], simulator.Simulator.outcomes
    draw, simulated = ListedDraw([1e-12]), simulation.Simulation()

    def counted(self, network, *arguments):
        runs.append(network is self.network(draw))
        return outcomes(self, network, *arguments)

    monkeypatch.setattr(simulator.Simulator, "outcomes", counted)
    for iterates in (10**4, 10**5, 785_398):
        core = AmplifiedDraw(draw, iterates)
        circuit = Experiment([], core, cirq.LineQubit.range(1), [], [0])
        counts = simulated.counts(circuit, 10**14, np.random.default_rng(0))
        earned = counts.times @ counts.bits[:, 0] / 1e14
        assert earned == pytest.approx(np.sin((2 * iterates + 1) * 1e-6) ** 2, rel=1e-4)
    assert sum(runs) == 1


def test_circuits_of_other_shapes_are_refused():
    a, b = cirq.LineQubit.range(2)
    estimation = AmplitudeEstimation(ListedDraw([0.3]), [0.5, 0.5])
    for operations in (
        [cirq.H(a), cirq.CNOT(a, b), cirq.measure(a)],
        [estimation(a, b), cirq.measure(b)],
        [cirq.H(a), cirq.measure(a, invert_mask=(True,))],
    ):
        with pytest.raises(LimitError, match="backend='qsim'"):
            circuit = Experiment.of(cirq.Circuit(operations))
            simulation.Simulation().counts(circuit, 1, np.random.default_rng(0))


def test_a_worker_gets_the_backend_without_its_memory():
    backend = SubspaceBackend("weber")
    copy = pickle.loads(pickle.dumps(backend))
    assert (copy.device.name, copy.gateset) == (backend.device.name, backend.gateset)


GAUGES = """dtmc
module first
  a : [0..20] init 10;
  [tick] true -> 0.3 : (a'=min(a+1,20)) + 0.4 : (a'=max(a-1,0)) + 0.3 : true;
endmodule
module second = first[a=b] endmodule
module third = first[a=c] endmodule
"""


@pytest.fixture
def gauges(tmp_path):
    (path := tmp_path / "gauges.prism").write_text(GAUGES)
    return load_program(path, properties="P=? [ F<=1500 a+b+c>=58 ]")


def test_the_time_allowed_also_bounds_the_prediction(gauges, monkeypatch):
    """The clock advances by a second with each step that the prediction's trial takes."""
    steps, step = [], moves.WeightVector.step
    monkeypatch.setattr(moves.WeightVector, "step", lambda self: steps.append(1) or step(self))
    monkeypatch.setattr(deadline, "time", SimpleNamespace(monotonic=lambda: len(steps)))
    with pytest.raises(LimitError, match=r"0\.05 minutes"):
        estimate(gauges, relative_error="10%", estimator="amplitude", max_minutes=0.05)
    assert len(steps) == 4


@pytest.mark.slow
def test_a_rare_event_in_a_long_walk(gauges):
    result = estimate(gauges, relative_error="10%", native=False, seed=0)
    assert covers(result, [2.289378e-5]) and result.target_met


@pytest.mark.parametrize("estimator", ["ramsey", "fourier", "sampling"])
def test_a_wide_circuit_gives_the_same_counts_and_costs_unbuilt(estimator, monkeypatch):
    options = {"estimator": estimator, "epsilon": "2%", "seed": 0, "native": False}
    problem = model("machine", horizon=2)
    built = estimate(problem, backend="subspace", **options)
    monkeypatch.setattr(experiment, "_MAX_BUILT_QUBITS", 0)
    unbuilt = estimate(problem, backend="subspace", **options)
    assert unbuilt.estimate.tolist() == built.estimate.tolist()
    plan = compile_problem(problem, estimator=estimator, epsilon="2%", seed=0)._plan
    plain = [attrs.evolve(task, measured=None, only_probes=False) for task in plan.tasks]
    assert run_cost([plan]).total == run_cost([attrs.evolve(plan, tasks=plain)]).total


def test_a_circuit_that_is_not_built_is_read_as_the_built_one_is(monkeypatch):
    compared = []

    class Comparing(Uncounted):
        def circuits(self, plan, on_progress):
            for task in (task for task in plan.tasks if task.measured is not None):
                built = Experiment.of(task.circuit())
                compared.append(type(built.core))
                assert (built.core, built.before, built.after) == (task.core, [], [])
                assert list(built.measured) == list(task.measured)
            return super().circuits(plan, on_progress)

    monkeypatch.setattr(experiment, "_MAX_BUILT_QUBITS", 0)
    problem = model("machine", horizon=2)
    result = estimate(problem, estimator="amplitude", backend=Comparing(), epsilon="0.5%", seed=0)
    assert covers(result, exact_value(problem))
    assert {AmplifiedDraw, AmplitudeEstimation} <= {*compared}
