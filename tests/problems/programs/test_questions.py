"""Thresholds, combined path formulas, filters, arithmetic on results, and what is left out."""

import itertools
import json
import math
import random

import attrs
import numpy as np
import pytest
from click.testing import CliRunner

import mvmc_cirq
from mvmc_cirq import InputError, LimitError, Notice, Program, exact_value
from mvmc_cirq.api.cli import main
from mvmc_cirq.estimators.wrappers.compound_search import CompoundSearch
from mvmc_cirq.problems.accuracy import Accuracy
from mvmc_cirq.problems.programs.analysis.target import program_target
from mvmc_cirq.problems.programs.truncation import Truncation
from mvmc_cirq.problems.threshold import decisions
from tests.problems.programs.models import COUNTER, FUSE, RUIN, coins
from tests.random_programs import program_of
from tests.support import covers

TWO_STARTS = COUNTER.replace(" init 0", "") + "init x < 2 endinit"
WALK = "dtmc module m x : int; [] true -> 0.5 : (x'=x+1) + 0.5 : (x'=x-1); endmodule"
QUICK = {"backend": "subspace", "native": False, "seed": 0}

CASES = {
    COUNTER: {
        "P=? [ !(F<=3 x=3) ]": 0.875,
        "P=? [ !(x<2 U[2,3] x=2) ]": 0.5,
        "P=? [ (F<=3 x=2) & (G<=1 x=0) ]": 0.125,
        "R{which}=? [ I=2 ]": 1,
        "filter(state, P=? [ F<=2 x=3 ], x=1)": 0.25,
        "P=? [ F<=2 x=3 {x<3}{max} ]": 0.75,
        "filter(min, R=? [ F x=3 ], x<3)": 2,
        "filter(sum, P=? [ X x=3 ], x>1)": 1.5,
        '"third": P=? [ F<=3 x=3 ]': 0.125,
        '"third" / P=? [ F<=3 x=2 ]': 0.25,
        "R{2}=? [ C<=3 ] / 3 - 2 * P=? [ X x=1 ]": -0.5,
    },
    TWO_STARTS: {
        'filter(avg, P=? [ F<=2 x=3 ], "init")': 0.125,
        'filter(max, P=? [ F<=2 x=3 ], "init")': 0.25,
        'filter(avg, R=? [ F x=3 ], "init")': 5,
    },
    WALK: {"P=? [ F<=3 x=3 ]": 0.125, "P=? [ x>-2 U x=3 ]": 0.4},
}


@pytest.mark.parametrize("model", CASES, ids=["counter", "two starts", "no bounds"])
def test_every_command_gives_the_values_worked_out_by_hand(model):
    program, values = program_of(model, *CASES[model]), [*CASES[model].values()]
    program = Program.from_json(json.loads(json.dumps(program.to_json())))
    assert exact_value(program) == pytest.approx(values)
    sampled = mvmc_cirq.classical_estimate(program, relative_error=0.05, seed=0)
    estimated = mvmc_cirq.estimate(program, relative_error=0.02, estimator="amplitude", **QUICK)
    for result, share in ((sampled, 0.05), (estimated, 0.02)):
        assert result.target_met and covers(result, values)
        assert (result.high - result.low <= 2.001 * share * np.abs(result.estimate)).all()


def random_formula(rng, depth):
    """Returns a path formula about the ruin's walk, and its test on a list of places."""
    if depth:
        (left, holds), (right, also) = (random_formula(rng, rng.randrange(depth)) for _ in "lr")
        return rng.choice(
            [
                (f"!({left})", lambda path: not holds(path)),
                (f"({left}) & ({right})", lambda path: holds(path) and also(path)),
                (f"({left}) | ({right})", lambda path: holds(path) or also(path)),
                (f"({left}) => ({right})", lambda path: not holds(path) or also(path)),
            ]
        )
    a, b, (j, k) = rng.randint(0, 2), rng.randint(0, 4), sorted(rng.choices(range(6), k=2))

    def until(path):
        return any(path[t] == b and min(path[:t], default=9) > a for t in range(j, k + 1))

    return rng.choice(
        [
            (f"x>{a} U[{j},{k}] x={b}", until),
            (f"F<={k} x={b}", lambda path: b in path[: k + 1]),
            (f"G[{j},{k}] x>{a}", lambda path: min(path[j : k + 1]) > a),
            (f"X x={b}", lambda path: path[1] == b),
            (f"x>{a}", lambda path: path[0] > a),
        ]
    )


def test_combined_path_formulas_agree_with_a_count_of_all_paths():
    paths = [
        list(itertools.accumulate(moves, lambda x, move: x + move * (0 < x < 5), initial=2))
        for moves in itertools.product((-1, 1), repeat=5)
    ]
    formulas = dict(random_formula(random.Random(seed), 3) for seed in range(80))
    found = exact_value(program_of(RUIN, *(f"P=? [ {each} ]" for each in formulas)))
    wanted = [np.mean([*map(holds, paths)]) for holds in formulas.values()]
    np.testing.assert_allclose(found, wanted, atol=1e-12)
    assert len(set(wanted)) > 12


THRESHOLDS = {
    "P>=0.125 [ F<=3 x=3 ]": True,
    "P>0.125 [ F<=3 x=3 ]": False,
    "P>=1 [ F x=3 ]": True,
    "P<1 [ F<=90 x=3 ]": True,
    "P>0 [ F<=2 x=3 ]": False,
    "R<=6 [ F x=3 ]": True,
    "!(R<6 [ F x=3 ])": True,
    "0.2 < P=? [ F<=3 x=3 ]": False,
    "P=? [ X x=1 ] > P=? [ F<=3 x=3 ]": True,
    "filter(forall, x>0 => P>=0.25 [ F<=2 x=3 ])": True,
    "filter(forall, P>=0.25 [ F<=2 x=3 ])": False,
    "filter(exists, P<0.1 [ F<=2 x=3 ])": True,
    "P=? [ X x=1 ]": None,
}


def test_exact_decides_thresholds_even_at_a_tie():
    program = program_of(COUNTER, *THRESHOLDS)
    values = exact_value(program)
    assert decisions(program.thresholds, values, values) == [*THRESHOLDS.values()]


def test_a_threshold_costs_by_its_distance_and_ends_undecided_at_the_floor():
    def run(threshold):
        program = program_of(COUNTER, f"P>={threshold} [ F<=3 x=3 ]")
        return mvmc_cirq.estimate(program, epsilon=1e-4, **QUICK)

    far, near, tie = run(0.3), run(0.12), run(0.125)
    assert [each.decisions for each in (far, near, tie)] == [[False], [True], [None]]
    calls = [each.cost["preparations"] for each in (far, near, tie)]
    assert 5 * calls[0] < calls[1] < calls[2] / 5
    assert tie.target_met and tie.high - tie.low <= 2e-4


@pytest.mark.parametrize("formula", ['1 / "a"', '1e999 - "c"', '"a" / "a"'])
def test_a_formula_that_is_never_finite_is_left_out(formula, tmp_path):
    (model := tmp_path / "model.prism").write_text(COUNTER)
    (asked := tmp_path / "asked").write_text(
        f'"a": P=? [ X false ]; "c": P=? [ X x=1 ]; "b": {formula}'
    )
    program = mvmc_cirq.load_program(model, properties_file=asked)
    with pytest.warns(mvmc_cirq.Notice, match="'b' is left out.*undefined"):
        result = mvmc_cirq.estimate(program, **QUICK)
    assert result.rewards == ("a", "c") and covers(result, [0, 0.5])


@pytest.mark.parametrize(
    ("bound", "message"), [("[-1,2]", "from -1 to 2"), ("<=1e308", "stiff"), ("<=1e306", "stiff")]
)
def test_a_time_that_is_negative_or_overflows_is_refused(bound, message):
    text = "ctmc module m x : bool; [] true -> 9 : (x' = !x); endmodule"
    with pytest.raises(mvmc_cirq.InputError, match=message):
        mvmc_cirq.exact_value(program_of(text, f"P=? [ F{bound} x ]"))


def test_the_default_floor_lets_a_small_threshold_be_decided():
    program = program_of(FUSE, "P<1e-4 [ X x=1 ]").at({"p": 5e-5})
    runs = [mvmc_cirq.estimate(program, **QUICK | {"seed": seed}) for seed in range(8)]
    answers = [each.decisions[0] for each in runs]
    assert None not in answers and answers.count(True) >= 7  # Each may be wrong 5% of the time.


@pytest.mark.slow
def test_the_undecided_share_is_measured_where_states_cannot_be_listed():
    program = program_of(coins(40), "P=? [ b0=0 U sum>=39 ]")
    # By the step in which the first coin turns, all the others have, or all but one.
    turned = 1 - 0.5 ** np.arange(1, 60)
    wanted = (1 - turned) @ (turned**39 + 39 * turned**38 * (1 - turned))
    result = mvmc_cirq.classical_estimate(program, epsilon=0.01, seed=0)
    assert result.target_met and covers(result, [wanted])
    assert "measured in the run" in result.classical_work[0]


def test_too_few_steps_are_doubled_and_the_undecided_share_is_charged():
    """The stages are answered exactly, so the charge alone can bring the truth inside."""
    target = program_target(program_of(coins(40), "P=? [ F sum=40 ]"), Accuracy(0.01))
    (quantity,) = target.quantities
    short = attrs.evolve(quantity, truncation=Truncation(steps=2))
    search, steps = CompoundSearch(attrs.evolve(target, quantities=(short,))), []
    while stage := search.next_stage():
        steps.append(stage.steps)
        done = np.array([(1 - 0.5**stage.steps) ** 40])
        search.record(*[1 - done if search.checking else done] * 2)
    found = search.intervals()
    assert steps == [2, 4, 8, 16, 16]
    assert found.high == pytest.approx([1]) and found.low < done < 1 - 1e-4


def test_paths_that_are_stuck_count_as_decided():
    text = (
        coins(40) + "module end e:[0..2]; [go] e=0 -> 0.3:(e'=1) + 0.1:(e'=2) + 0.6:true; endmodule"
    )
    result = mvmc_cirq.classical_estimate(program_of(text, "P=? [ F e=1 ]"), seed=0)
    assert result.target_met and covers(result, [0.75])
    assert "measured in the run" in result.classical_work[0]


def test_stages_spend_no_more_than_the_failure():
    program = program_of(COUNTER, "P=? [ F<=3 x=3 ] / P=? [ F<=3 x=2 ]")
    search, spent = CompoundSearch(program_target(program, Accuracy(1e-4))), []
    while stage := search.next_stage():
        spent.append(1 - stage.accuracy.confidence)
        values = np.array([0.125, 0.5])[search.measured]
        search.record(values - stage.epsilon, values + stage.epsilon)
    assert len(spent) > 3 and 0.03 < sum(spent) <= 0.05
    assert search.intervals().target_met


def test_initial_states_that_cannot_be_the_greatest_are_dropped():
    program = program_of(COUNTER, "filter(max, P=? [ F<=2 x=3 ], x<3)")
    search, sizes = CompoundSearch(program_target(program, Accuracy(1e-3))), []
    while stage := search.next_stage():
        sizes.append(len(stage.names))
        values = np.array([0, 0.25, 0.75])[search.measured]
        search.record(values - stage.epsilon, values + stage.epsilon)
    assert sizes[0] == 2 and set(sizes[1:]) == {1}


def test_a_compound_run_is_stored_costed_and_refused_where_it_cannot_have_rounds(tmp_path):
    program = program_of(COUNTER, "P=? [ F<=3 x=3 ] / P=? [ F<=3 x=2 ]")
    first = mvmc_cirq.estimate(program, epsilon=0.05, out=tmp_path, **QUICK)
    (tmp_path / "result.json").unlink()
    assert mvmc_cirq.resume(tmp_path).estimate == first.estimate
    costed = mvmc_cirq.estimate_resources(program, epsilon=0.05, native=False)
    assert 0.1 < costed.cost["preparations"] / first.cost["preparations"] < 10
    with pytest.raises(InputError, match="estimated in stages"):
        mvmc_cirq.compile_problem(program)


@pytest.mark.parametrize("command", ["exact", "classical", "estimate"])
def test_no_property_costs_the_others(command, tmp_path):
    (tmp_path / "m.prism").write_text(COUNTER)
    (tmp_path / "m.props").write_text(
        """"syntax": P=? [ F^{rew{"steps"}<=3} x=3 ];
        multi(P>=0.5 [ F x=1 ],
              P>=0.5 [ F x=2 ])
        "typo": P=? [ F y=3 ]; "bound": P=? [ F<2.5 x=3 ]; "average": R=? [ S ]
        "infinite": R=? [ C ]; "twice": 2 * "infinite"; "number": R{which + 1}=? [ I=1 ]
        "sound": P=? [ F<=3
            x=3 ] // the one that is answered
        """
    )
    arguments = [command, str(tmp_path / "m.prism"), "--properties", str(tmp_path / "m.props")]
    run = CliRunner().invoke(main, [*arguments, "--json"])
    document = json.loads(run.stdout)
    assert document["rewards"] == ["sound"]
    assert document.get("value", document.get("estimate")) == pytest.approx([0.125], abs=0.01)
    assert " ".join(run.stderr.split()).count("is left out") == 8


def test_an_infinite_value_alone_is_an_error_and_beside_another_is_infinity():
    with pytest.raises(InputError, match="infinite"):
        exact_value(program_of(COUNTER, "R=? [ C ]"))
    program = program_of(COUNTER, '"all": R=? [ C ]', '"one": P=? [ X x=1 ]')
    with pytest.warns(Notice, match="'all' is left out"):
        assert list(exact_value(program)) == [math.inf, 0.5]
    with pytest.warns(Notice, match="'all' is left out"):
        assert program_target(program, Accuracy("all=1,one=0.1")).epsilon == [0.1]


def test_the_advice_on_long_run_averages_works():
    text = "dtmc module m x:[0..1]; [] true -> 0.25:(x'=1) + 0.75:(x'=0); endmodule "
    asked = "R=? [ C<=1000 ] / 1000", "P=? [ F=1000 x=1 ]"
    values = exact_value(program_of(text + "rewards true : x; endrewards", *asked))
    assert values == pytest.approx([0.25, 0.25], rel=2e-3)


def test_a_stored_program_is_loaded_from_its_file(tmp_path):
    (path := tmp_path / "fuse.json").write_text(
        json.dumps(program_of(FUSE, "P=? [ X x=1 ]").to_json())
    )
    assert exact_value(mvmc_cirq.load_program(path, constants={"p": 0.3})) == [0.3]
    with pytest.raises(InputError, match="its own properties"):
        mvmc_cirq.load_program(path, properties="P=? [ X x=0 ]")


def test_too_many_initial_states_to_estimate_each_are_refused():
    text = (
        "dtmc module m x:[0..2000]; [] x>0 -> 0.5:(x'=x-1) + 0.5:true; endmodule init true endinit"
    )
    program = program_of(text, 'filter(max, T=? [ F x=0 ], "init")')
    assert exact_value(program) == pytest.approx([4000])
    with pytest.raises(LimitError, match="initial states under max is 2,001"):
        program_target(program, Accuracy())


@pytest.mark.slow
def test_gates_measure_the_undecided_share():
    """Thirty coins that nothing reads make the states too many to list."""
    text = coins(30) + "module end e:[0..2]; [go] true -> 0.3:(e'=e>0?e:1) + 0.1:(e'=e>0?e:2)"
    program = program_of(text + " + 0.6:true; endmodule", "P=? [ e=0 U e=1 ]")
    result = mvmc_cirq.estimate(program, epsilon=0.002, **QUICK)
    assert result.target_met and covers(result, [0.75])
    assert "measured in the run" in result.classical_work[0]
