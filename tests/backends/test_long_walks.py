"""The short cuts by which the states of a long walk are listed change no probability."""

import cirq
import numpy as np
import pytest
from scipy import stats

from mvmc_cirq import estimate, exact_value
from mvmc_cirq.backends.sparse import Simulator, rows, tracing
from mvmc_cirq.encodings.programs.model import ProgramModel
from mvmc_cirq.gates.arithmetic.routine import Routine
from mvmc_cirq.gates.loading.lookup import Lookup
from mvmc_cirq.problems.accuracy import Accuracy
from tests.problems.programs.models import example
from tests.random_programs import program_of
from tests.support import covers

# Two wide variables set three probabilities, so each step compares the same 46 random bits twice.
MIXING = """dtmc module m
x : [0..99] init 50; y : [0..99] init 40;
[] true -> x * y / 30000 : (x' = min(x + 9, 99)) + (99 - x) * y / 30000 : (y' = max(y - 7, 0))
    + 1 - 99 * y / 30000 : (x' = mod(x + y, 100)) & (y' = mod(3 * x, 100));
endmodule rewards true : x; endrewards"""


def listed_mean(program):
    """Returns the total from the exact distribution of its draw, its allowance, and the walk."""
    model = ProgramModel(program)
    target = model.target(Accuracy(relative_error=0.01))
    drawn = model.draw(target)
    found = Simulator().distribution(drawn.draw, [0])
    mean = drawn.offset + drawn.scale * (found.probabilities @ found.bits[:, 0])
    return mean, drawn.bias * drawn.scale + target.tail + 1e-11, drawn.draw.walk


@pytest.mark.parametrize("steps", [6, 12])
def test_the_random_bits_of_a_wide_coin_are_summed_out_one_by_one(steps):
    program = program_of(MIXING, f"R=? [ I={steps} ]")
    mean, allowed, walk = listed_mean(program)
    assert walk.data_size > 40 * (steps - 4)  # Listing those bits together would take 2^40 rows.
    assert abs(mean - exact_value(program)) <= allowed < 1e-6


def test_a_step_runs_once_for_the_rows_that_share_its_inputs(monkeypatch):
    shared, original = [], rows.WeightedRows._on_distinct_inputs

    def noting(self, network, inputs):
        shared.append(found := original(self, network, inputs))
        return found

    monkeypatch.setattr(rows, "_ALWAYS_ROWS", 1)
    monkeypatch.setattr(rows.WeightedRows, "_on_distinct_inputs", noting)
    program = program_of(MIXING, "R=? [ C<=12 ]")
    mean, allowed, _ = listed_mean(program)
    assert any(shared) and abs(mean - exact_value(program)) <= allowed < 1e-6


def test_where_no_command_draws_the_shared_coin_splits_few_paths():
    first = " + ".join(f"1/64 : (x' = {k})" for k in range(1, 65))
    text = f"""dtmc module m x : [0..64];
    [] x = 0 -> {first}; [] x = 1 -> 0.5 : (x' = 0) + 0.5 : (x' = 2); [] x > 1 -> (x' = x - 1);
    endmodule rewards true : x; endrewards"""
    walk = listed_mean(program_of(text, "R=? [ I=4 ]"))[2]
    # A path draws among 64 at first. It does so again only after 1 and 0, and else among 2.
    found = Simulator().distribution(walk, range(walk.data_size))
    assert stats.entropy(found.probabilities, base=2) < 6 + 3 + 6 + 1


@pytest.mark.parametrize("clears", [True, False])
def test_scratch_that_a_step_leaves_dirty_reaches_the_next(clears):
    calls = [(cirq.X, (4,)), (cirq.CCX, (4, 0, 1)), *[(cirq.X, (4,))] * clears]
    step = Routine.of(calls, 4, 200)
    walk = Routine.of([(cirq.X, (0,)), (step, (0, 1, 2, 3)), (step, (0, 2, 1, 3))], 4, 200)
    (bits,) = Simulator().distribution(walk, range(5)).bits.tolist()
    assert bits == [1, 1, clears, 0, 0]


def test_a_lookup_cancels_with_its_inverse_wherever_the_limit_on_copies_lies(monkeypatch):
    lookup = Lookup.of(np.random.default_rng(0).integers(64, size=32).tolist())
    width, address = cirq.num_qubits(lookup), range(1, 6)
    places = range(1, width + 1)
    block = Routine.of([(lookup, places), (cirq.CNOT, (6, 0)), (lookup**-1, places)], 6, width - 5)
    sizes = [len(Simulator().network(lookup, range(k)).nodes) for k in (5, 11)]
    for limit in range(min(sizes) - 30, max(sizes) + 30):
        monkeypatch.setattr(tracing, "_SMALL_LOGIC", limit)
        assert not any(Simulator().network(block, address).outputs[6:]), limit


@pytest.mark.slow
def test_an_epidemic_of_two_hundred_is_estimated_from_its_listed_states():
    program = example("epidemic", people=200)
    result = estimate(program, relative_error=0.02, seed=0, native=False)
    assert result.target_met and covers(result, exact_value(program))
    assert not result.method.get("sampled_paths")
