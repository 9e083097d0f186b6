"""The chain in steps that gates compute, its rate, and what it charges to the interval."""

import itertools

import attrs
import numpy as np
import pytest
from scipy import stats

import mvmc_cirq
from mvmc_cirq import LimitError, Notice, exact_value
from mvmc_cirq.problems.accuracy import Accuracy
from mvmc_cirq.problems.classical.program_exact import moments
from mvmc_cirq.problems.programs.analysis.intervals import interval_of
from mvmc_cirq.problems.programs.analysis.target import program_target
from mvmc_cirq.problems.programs.continuous.conservation import most_jumps
from mvmc_cirq.problems.programs.continuous.poisson import StepCount
from mvmc_cirq.problems.programs.continuous.uniformisation import uniformisation_rate
from mvmc_cirq.problems.programs.expressions.evaluation import evaluate
from mvmc_cirq.problems.programs.states.listing import list_states
from mvmc_cirq.problems.target import TAIL_SHARE
from tests.problems.programs.continuous.chains import RandomChain
from tests.problems.programs.models import ARRIVALS, example
from tests.random_programs import program_of, random_program
from tests.support import EXAMPLES, covers


@pytest.mark.parametrize("mean", [1e-3, 0.7, 30, 2e5])
def test_step_counts_are_poissons_and_know_what_clipping_changes(mean):
    whole = StepCount.of(mean)
    counts = np.arange(whole.least, whole.most + 1)
    exact = stats.poisson.pmf(counts, mean)
    np.testing.assert_allclose(whole.probabilities, exact, rtol=1e-7, atol=1e-290)
    cut = whole.clipped_for(1e-4, 2, 0.5)
    moved = np.abs(counts - counts.clip(cut.least, cut.most))
    assert (cut.clipped, cut.displaced) == pytest.approx((exact @ (moved > 0), exact @ moved))
    assert 1e-7 < 2 * cut.clipped + 0.5 * cut.displaced <= 1e-4
    assert cut.probabilities.sum() == pytest.approx(1)


def value_in_steps(asked):
    graph, weights = list_states(asked.system), asked.horizon_weights or (1.0,)
    lasts = range(asked.last + 1 - len(weights), asked.last + 1)
    each = (moments(graph, attrs.evolve(asked, last=n), with_variance=False)[0] for n in lasts)
    return np.dot(weights, list(each))


def test_the_tail_covers_what_the_steps_change_on_random_chains():
    shares = []
    for seed in range(8):
        chain = RandomChain(seed)
        # Two different times are drawn by gates alone, and are tested by estimates below.
        late = f"[{chain.early},", ">=" + str(chain.early)
        answers = {k: v for k, v in chain.answers().items() if not any(each in k for each in late)}
        target = program_target(program_of(chain.text, *answers), Accuracy(0.5))
        errors = np.abs([*map(value_in_steps, target.properties)] - np.array([*answers.values()]))
        assert (errors <= target.tail + 1e-12).all(), seed
        assert (target.tail <= TAIL_SHARE * 0.5).all()
        shares += list(errors / (target.tail + 1e-12))
    assert max(shares) > 0.3


def test_the_tail_of_a_running_total_is_charged():
    """With every step an arrival, the time at n=0 is cut by exactly the steps that are missing."""
    text = ARRIVALS + 'rewards "waiting" n<50 : 1; endrewards'
    program = program_of(text, 'R{"waiting"}=? [ C<=1 ]').at({"rate": 2})
    target = program_target(program, Accuracy(0.5))
    assert 1 - value_in_steps(target.properties[0]) == pytest.approx(target.tail[0])
    assert target.tail[0] > 1e-3


def test_the_rate_bounds_every_reachable_state():
    for seed in range(40):
        chain = RandomChain(seed)
        system = program_of(chain.text, "P=? [ F<=1 true ]").system
        assert uniformisation_rate(system) >= list_states(system).totals.max() * (1 - 1e-12), seed


@pytest.mark.parametrize("people", [200, 10_000])
def test_the_rate_and_the_jumps_follow_from_what_is_conserved(people):
    """On s + i = N the exit rate is highest at i = 3N/4. Each jump lowers 2s + i by one."""
    system = example("epidemic", people=people).system
    assert 1 <= uniformisation_rate(system) / (9 / 32 * people) <= 1.02
    assert most_jumps(system) == 2 * people - 2


def test_intervals_hold_every_value_in_their_box():
    generator = np.random.default_rng(0)
    for seed in range(15):
        program = random_program(seed)
        variables = program.system.variables
        box = {v.name: sorted(generator.integers(v.low, v.high + 1, 2)) for v in variables}
        points = np.array([*itertools.product(*(range(a, b + 1) for a, b in box.values()))])
        for each in (*program.system.expressions(), *program.properties[-1].expressions()):
            low, high = interval_of(each, box)
            values = evaluate(each, dict(zip(box, points.T)))
            assert low <= values.min() and values.max() <= high, (seed, each)


@pytest.mark.parametrize(
    "seed", [3, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 16))]
)
def test_the_gates_give_the_values_of_the_matrix_exponential(seed):
    chain = RandomChain(seed)
    answers = chain.answers()
    program = program_of(chain.text, *answers)
    options = {"estimator": "amplitude", "backend": "subspace", "native": False, "seed": seed}
    result = mvmc_cirq.estimate(program, epsilon=0.005, confidence=0.999, **options)
    # The exponential's own rounding can put a probability just above 1, where intervals end.
    assert result.target_met and covers(result, [*answers.values()], slack=1e-12)


def test_jumps_from_a_state_to_itself_take_no_steps():
    text = """ctmc module m x : [0..1]; [tick] true -> 1e6 : (x'=x);
    [] x=0 -> 0.5 : (x'=1); endmodule
    rewards [tick] true : 1; endrewards"""
    program = program_of(text, "R=? [ F x=1 ]")
    assert exact_value(program) == pytest.approx([2e6])
    assert program_target(program, Accuracy("1%")).steps == 1


def test_an_expected_time_whose_rates_read_many_variables():
    """The slowest of twelve exponential waits has a mean that inclusion and exclusion give."""
    rates = 1 + np.arange(12) / 7
    modules = [
        f"module m{j} x{j} : [0..3] init 1; [] x{j}>0 -> {rate}*x{j} : (x{j}'=x{j}-1); endmodule"
        for j, rate in enumerate(rates)
    ]
    program = program_of("ctmc " + " ".join(modules), 'T=? [ F "deadlock" ]')
    subsets = np.array([*itertools.product((0, 1), repeat=12)][1:])
    wanted = -((-1.0) ** subsets.sum(axis=1) / (subsets @ rates)).sum()
    target = program_target(program, Accuracy(0.1))
    assert exact_value(program) == pytest.approx([wanted])
    assert 0 < wanted - value_in_steps(target.properties[0]) <= target.tail[0] + 1e-12


def test_all_times_share_one_walk():
    asked = [f'R{{"ill"}}=? [ I={day} ]' for day in (2, 5, 10)]
    path, constants = EXAMPLES / "epidemic.prism", {"people": 30}
    target = program_target(
        mvmc_cirq.load_program(path, properties=asked, constants=constants), Accuracy()
    )
    assert len({each.system for each in target.properties}) == 1
    rate = uniformisation_rate(target.system)
    assert f"uniformised at rate {rate:g} into {target.steps} steps" in target.definition


def test_a_stiff_model_is_refused_with_its_rate_its_steps_and_its_fastest_command():
    text = """ctmc module m x : [0..1]; y : [0..1];
    [slow] x=0 -> 0.1 : (x'=1);
    [fast] true -> 1e6 : (y'=1-y); endmodule"""
    program = program_of(text, "P=? [ F<=10 x=1 ]")
    message = r"reach 1.01e\+06.* 10,100,000 steps.*\[fast\] at model.prism, line 3.*exact_value"
    with pytest.raises(LimitError, match=message):
        program_target(program, Accuracy())
    assert exact_value(program) == pytest.approx([1 - np.exp(-1)])
    both = program_of(text, "P=? [ F<=10 x=1 ]", '"soon": P=? [ F<=1e-6 y=1 ]')
    with pytest.warns(Notice, match="left out.*too stiff"):
        assert program_target(both, Accuracy()).names == ("soon",)
