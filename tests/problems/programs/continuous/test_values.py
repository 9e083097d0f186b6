"""Exact and sampled values in continuous time."""

import math
import re

import numpy as np
import pytest
import sympy
from scipy import stats

import mvmc_cirq
from mvmc_cirq import InputError, Notice, Program, ProgramBuilder, exact_value
from mvmc_cirq.problems.accuracy import Accuracy
from mvmc_cirq.problems.classical.program_sampling import sample_totals
from mvmc_cirq.problems.classical.program_variance import exact_moments
from mvmc_cirq.problems.programs.analysis.target import program_target
from tests.problems.programs.continuous.chains import RandomChain
from tests.problems.programs.models import ARRIVALS, example
from tests.random_programs import program_of


@pytest.mark.parametrize(
    ("people", "values"),
    [
        (30, [3.844061, 60.975280, 14.512337, 0.523251, 15.231676]),
        (200, [13.942488, 251.832122, 79.434403, 0.099371, 114.842257]),
    ],
)
def test_the_epidemic_has_the_values_of_storm_and_of_a_matrix_exponential(people, values):
    np.testing.assert_allclose(exact_value(example("epidemic", people=people)), values, atol=1e-6)


@pytest.mark.parametrize(
    "seeds", [range(12), pytest.param(range(12, 400), marks=pytest.mark.slow)], ids=str
)
def test_random_chains_agree_with_a_matrix_exponential(seeds):
    open_questions = 0
    for seed in seeds:
        chain = RandomChain(seed)
        answers = chain.answers()
        found = exact_value(program_of(chain.text, *answers))
        np.testing.assert_allclose(found, [*answers.values()], rtol=1e-9, atol=1e-11, err_msg=seed)
        open_questions += np.count_nonzero((found[:10] > 0.01) & (found[:10] < 0.99))
    assert open_questions > 2 * len(seeds)


@pytest.mark.parametrize(
    "seeds", [range(4), pytest.param(range(4, 100), marks=pytest.mark.slow)], ids=str
)
def test_paths_in_true_time_have_the_exact_means_and_variances(seeds):
    count = 10_000
    for seed in seeds:
        chain = RandomChain(seed)
        answers = chain.answers()
        target = program_target(program_of(chain.text, *answers), Accuracy(1e-3), compiled=False)
        totals = sample_totals(target, count, np.random.default_rng(seed))
        means, variances = exact_moments(target)
        assert (np.abs(means - [*answers.values()]) <= target.tail + 1e-9).all(), seed
        assert (totals >= target.low - 1e-9).all() and (totals <= target.high + 1e-9).all(), seed
        for sampled, wanted in ((totals, means), (totals**2, variances + means**2)):
            errors = 5 * sampled.std(axis=0) / math.sqrt(count) + 10 / count
            assert (np.abs(sampled.mean(axis=0) - wanted) <= errors + target.tail).all(), seed


def test_a_tiny_probability_keeps_its_digits():
    program = program_of(ARRIVALS, "P=? [ F<=0.5 n=40 ]").at({"rate": 2})
    assert exact_value(program)[0] == pytest.approx(stats.poisson.sf(39, 1), rel=1e-10)


def test_a_stiff_model_is_solved_by_squaring():
    text = """ctmc module m up : bool init true; flip : bool;
    [] up -> 1e-3 : (up'=false); [] !up -> 1e-2 : (up'=true); [] true -> 1e7 : (flip'=!flip);
    endmodule rewards !up : 1; endrewards"""
    down = (1 - math.exp(-1.1)) / 11
    values = exact_value(program_of(text, "R=? [ I=100 ]", "R=? [ C<=100 ]"))
    np.testing.assert_allclose(values, [down, 100 / 11 - down / 0.011], rtol=1e-8)


def test_integers_with_no_bounds():
    """In a queue with a server for everyone, the number present has Poisson's distribution."""
    text = """ctmc module m n : int; [] true -> 5 : (n'=n+1); [] n>0 -> n : (n'=n-1); endmodule
    rewards true : n; endrewards"""
    mean = 5 * (1 - math.exp(-2))
    program = program_of(text, "R=? [ I=2 ]", "P=? [ F=2 n=3 ]", "P=? [ F=2 n=60 ]")
    wanted = [mean, *stats.poisson.pmf([3, 60], mean)]
    np.testing.assert_allclose(exact_value(program), wanted, rtol=1e-8)
    result = mvmc_cirq.classical_estimate(program, epsilon="2%", seed=0)
    assert result.target_met and (result.low <= wanted).all() and (wanted <= result.high).all()
    assert "measured in the run" in result.classical_work[0]


def test_a_horizon_is_a_time():
    with pytest.warns(Notice, match="first 1.5 units of time"):
        program = program_of(ARRIVALS, "P=? [ F n=1 ]", horizon=1.5, constants={"rate": 2})
    for each in (program, Program.from_json(program.to_json())):
        assert exact_value(each) == pytest.approx([1 - math.exp(-3)])
    assert exact_value(program_of(ARRIVALS, horizon=1.5).at({"rate": 2})) == pytest.approx([3])


def test_a_negative_rate_is_an_error_with_its_state():
    text = "ctmc module m x : [0..3];\n[] x<3 -> 1.5 - x : (x'=x+1); endmodule"
    with pytest.raises(InputError, match=r"line 2, column 1: A rate is -0.5 in the state \(x=2\)"):
        exact_value(program_of(text, "P=? [ F<=1 x=3 ]"))


def test_the_builder_gives_the_values_of_the_file():
    town = ProgramBuilder()
    s, i = town.integer("s", 0, 30, initial=28), town.integer("i", 0, 30, initial=2)
    town.event("infect", {s: s - 1, i: i + 1}, rate=s * i / 60, when=i < 30)
    town.event("recover", {i: i - 1}, rate=2 * sympy.Symbol("recovery") * i, probability=0.5)
    town.expectation("ill", i, at=10)
    town.total("days", i, steps=20)
    town.total("cases", 1, steps=20, on="infect")
    town.probability("overflow", reach=4 * i >= 30, within=20)
    town.total("size", 1, until=i <= 0, on="infect")
    found = exact_value(town.build({"recovery": 0.25}))
    np.testing.assert_allclose(found, exact_value(example("epidemic", people=30)), rtol=1e-12)
    with pytest.raises(InputError, match="Give each a rate"):
        town.event("leave", {s: 0})
    with pytest.raises(InputError, match="sum to 0.9"):
        town.event("leave", [(0.4, {s: 0}), (0.5, {})], rate=1)
    town.each_step({town.boolean("b"): True})
    with pytest.raises(InputError, match="no steps for `each_step`"):
        town.build()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(400))
def test_random_chains_agree_with_storm(seed, tmp_path):
    stormpy = pytest.importorskip("stormpy", minversion="2")
    chain, path = RandomChain(seed), tmp_path / "model.sm"
    # Storm has no bounded G and no combinations of bounded formulas. In stormpy 2.0, I= gives wrong
    # values, and `a U[t,t] b` does not ask that `a` hold. The matrix exponential checks those.
    unlike = rf"G|!\(F|I=|U\[{chain.late},"
    if "- 1" in chain.in_state[1]:  # Storm's solver for R=? [ F ] takes no negative reward.
        unlike += r"|R=\? \[ F"
    storms = {}
    for each in (each for each in chain.answers() if not re.search(unlike, each)):
        # Storm cannot build a rate of 0, and lets a state earn only while it has a jump.
        idle = "" if "X" in each else "module idle [idle] true -> 1 : true; endmodule"
        path.write_text(chain.written(apart=True) + idle)
        program = stormpy.parse_prism_program(str(path), prism_compatibility=True)
        parsed = stormpy.parse_properties(each, program)
        model = stormpy.build_model(program, parsed)
        try:
            result = stormpy.model_checking(model, parsed[0])
        except RuntimeError as error:  # With a lower bound, where no state is left to uniformise.
            assert "uniformization rate must be positive" in str(error)
        else:
            storms[each] = result.get_value(model.initial_states[0])
    found = exact_value(program_of(chain.text, *storms))
    assert len(storms) >= 4
    np.testing.assert_allclose(found, [*storms.values()], rtol=1e-5, atol=1e-5, err_msg=str(storms))
