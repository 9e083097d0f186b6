"""A walk whose steps are too wide for a tile is counted from a sample, and refused for export."""

import pytest

from mvmc_cirq import LimitError, Notice, compile_problem, estimate, estimate_resources
from mvmc_cirq.resources.native import native_size
from tests.backends.test_long_walks import MIXING
from tests.random_programs import program_of

pytestmark = pytest.mark.filterwarnings("ignore:.*do not fit on")
OPTIONS = {"estimator": "amplitude", "epsilon": "5%", "seed": 0}


def test_a_sample_of_the_steps_gives_about_the_routed_gates_of_them_all(monkeypatch):
    def routed():
        program = program_of(MIXING, "R=? [ I=8 ]")
        return estimate_resources(program, native=True, compare=False, **OPTIONS).cost

    whole = routed()
    monkeypatch.setattr(native_size, "_MAX_LOOSE_GATES", 0)
    monkeypatch.setattr(native_size, "_SAMPLED_LOOSE_GATES", 15_000)
    sampled = routed()
    assert sampled["two_qubit_gates"] != whole["two_qubit_gates"]
    for key in ("two_qubit_gates", "one_qubit_gates", "depth"):
        assert sampled[key] == pytest.approx(whole[key], rel=0.25)


def test_a_long_walk_is_estimated_with_its_gates_and_is_not_exported(monkeypatch):
    monkeypatch.setattr(native_size, "_SAMPLED_LOOSE_GATES", 5000)
    program = program_of(MIXING, "R=? [ I=2000 ]")
    with pytest.warns(Notice, match="extrapolated"):
        cost = estimate(program, **OPTIONS).cost
    assert cost["two_qubit_gates"] > 2000 * 5000 * cost["largest_preparations"]
    with pytest.raises(LimitError, match="routed one by one"):
        compile_problem(program, **OPTIONS)
