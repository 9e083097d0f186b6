"""`auto` chooses by capabilities and by cost, and never by an estimator's name."""

import itertools

import attrs
import pytest

from mvmc_cirq import estimate, exact_value, load_program
from mvmc_cirq.api.execution import choice
from mvmc_cirq.encodings.programs.model import ProgramModel
from mvmc_cirq.estimators.amplitude.estimator import AmplitudeEstimator
from mvmc_cirq.estimators.candidates import candidates, make_estimator
from mvmc_cirq.estimators.catalogue import CATALOGUE, Capabilities
from mvmc_cirq.estimators.phase.fourier import FourierEstimator
from mvmc_cirq.estimators.request import Request
from mvmc_cirq.options import Options
from tests.random_programs import program_of
from tests.support import EXAMPLES, covers, small_problem

OPTIONS = {"epsilon": 0.002, "seed": 0, "backend": "subspace", "native": False}


class Newcomer(AmplitudeEstimator):
    name = "newcomer"


class Wasteful(FourierEstimator):
    """Asks for a tenth of the error that is needed."""

    name = "wasteful"

    def __init__(self, request):
        finer = request.target.charged(0.9 * request.target.half_widths)
        super().__init__(type(request)(request.model, finer, request.options))


def test_an_estimator_is_chosen_once_it_has_a_line_in_the_catalogue(monkeypatch):
    for name in set(CATALOGUE) - {"ramsey", "sampling"}:
        monkeypatch.delitem(CATALOGUE, name)
    before = estimate(small_problem(), **OPTIONS)
    monkeypatch.setitem(CATALOGUE, "newcomer", Capabilities(Newcomer, separately=True))
    after = estimate(small_problem(), **OPTIONS)
    assert (before.method["estimator"], after.method["estimator"]) == ("ramsey", "newcomer")
    assert covers(after, [0.0925]) and after.cost["preparations"] < before.cost["preparations"]


def test_a_costlier_one_is_weighed_and_not_taken(monkeypatch):
    monkeypatch.setitem(CATALOGUE, "wasteful", Capabilities(Wasteful, probes=True))
    method = estimate(small_problem(), **OPTIONS | {"epsilon": 0.02}).method
    assert "wasteful" in method["reason"] and method["estimator"] != "wasteful"


@pytest.mark.parametrize(
    ("minimise", "chosen", "words"),
    [("calls", "amplitude", "fewest preparations"), ("t_count", "sampling", "fewest T gates")],
)
def test_fewer_calls_can_be_more_gates(minimise, chosen, words):
    method = estimate(small_problem(), minimise=minimise, **OPTIONS | {"epsilon": 0.2}).method
    assert method["estimator"] == chosen and words in method["reason"]


FOUR_TIMES = [f'R{{"ill"}}=? [ C<={days} ]' for days in (1, 2, 3, 4)]


def epidemic(*properties):
    return load_program(EXAMPLES / "epidemic.prism", properties=properties, constants={"people": 6})


def test_probes_are_not_planned_where_each_reward_takes_its_own_share_of_the_draw():
    program = epidemic(*FOUR_TIMES)
    request = Request.of(program, Options.of({"relative_error": 0.02, "seed": 0}))
    request = request.assuming(exact_value(program))
    amplitude, *others = candidates(request)
    assert [each.name for each in (amplitude, *others)] == ["amplitude", "sampling"]
    for name, amplify in itertools.product(["ramsey", "fourier"], [False, True]):
        assert make_estimator(request, name, amplify=amplify).preparations > amplitude.preparations


def test_amplitude_is_costed_within_what_its_draw_can_give():
    """One path's total reaches 66 here, and the mean of a draw only 18."""
    program, options = epidemic(FOUR_TIMES[-1]), OPTIONS | {"estimator": "amplitude"}
    (blind,) = candidates(Request.of(program, Options.of(options)))
    assert 0.8 < blind.blind_calls / estimate(program, **options).cost["preparations"] < 1.3


def test_probes_are_planned_for_events_that_share_a_draw():
    text = "dtmc module m x : [0..5]; [] x < 5 -> 0.4 : (x' = x + 1) + 0.6 : true; endmodule"
    program = program_of(text, *(f"P=? [ F=8 x={k} ]" for k in range(6)))
    request = Request.of(program, Options.of({"relative_error": 0.02, "seed": 0}))
    assert "fourier" in {each.name for each in candidates(request)}


def test_totals_that_are_slow_to_simulate_are_left_out_of_a_run_and_the_reason_says_so(monkeypatch):
    program, options = epidemic(FOUR_TIMES[-1]), OPTIONS | {"epsilon": 0.01}
    assert "spread" in estimate(program, **options).method["reason"]
    monkeypatch.setattr(choice, "_MAX_GATES_OF_TOTALS", 100)
    reason = estimate(program, **options).method["reason"]
    assert "spread" not in reason and "slow to simulate" in reason


@pytest.mark.parametrize(("bias", "met"), [(1e-5, True), (0.05, False)])
def test_coins_that_are_coarser_than_the_floor_limit_only_a_small_total(bias, met, monkeypatch):
    drawn = ProgramModel.draw
    monkeypatch.setattr(ProgramModel, "draw", lambda *a: attrs.evolve(drawn(*a), bias=bias))
    program = epidemic("P=? [ F<=3 i=4 ]")
    result = estimate(program, relative_error=0.1, estimator="amplitude", seed=0, native=False)
    assert result.target_met == met and covers(result, exact_value(program))
