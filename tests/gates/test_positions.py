"""Ranges stand for a wide gate's qubits, and must give the calls that listed qubits give."""

import itertools

import cirq
import numpy as np
import pytest
from hypothesis import given, strategies

from mvmc_cirq import InputError
from mvmc_cirq.gates import positions
from mvmc_cirq.gates.amplification.grover import ZeroReflection
from mvmc_cirq.gates.arithmetic.routine import Routine
from mvmc_cirq.gates.arithmetic.toffoli import ZeroTest
from mvmc_cirq.gates.base import across, bare
from mvmc_cirq.gates.calls import calls_of, unrolled
from mvmc_cirq.gates.positions import Joined, LineRegister, are_distinct, greatest, line
from tests.gates.test_consistency import DEEP, NUMERIC, name

PLACES = strategies.integers(0, 12)
PIECES = strategies.lists(
    strategies.builds(range, PLACES, PLACES, strategies.sampled_from([1, 1, -1, 2]))
    | strategies.lists(PLACES, max_size=4),
    max_size=4,
)


@given(PIECES, strategies.slices(20))
def test_joined_positions_are_those_of_the_list(pieces, part):
    joined, listed = Joined.of(*pieces), list(itertools.chain(*pieces))
    assert list(joined) == listed == [joined[k] for k in range(-len(joined), 0)]
    assert list(joined[part]) == listed[part]
    assert joined == Joined.of(listed) != Joined.of(listed, [0])
    assert greatest(joined) == max(listed, default=-1)
    assert are_distinct(joined) == (len(set(listed)) == len(listed))


def steps(gate, qubits):
    """Returns the decomposition, with the gates of a zero test's Toffolis written out."""
    found = []
    for inner, places in unrolled(calls_of(gate._decompose_(qubits))):
        if isinstance(bare(gate), ZeroTest) and isinstance(bare(inner), Routine):
            found += [(each, [places[k] for k in at]) for each, at in steps(inner, line(3))]
        else:
            found.append((inner, list(places)))
    return found


@pytest.mark.parametrize("gate", NUMERIC + DEEP, ids=name)
def test_every_gate_decomposes_alike_on_ranges(gate, monkeypatch):
    monkeypatch.setattr(positions, "MAX_LISTED", 0)
    size = cirq.num_qubits(gate)
    for each in (gate, gate**-1):
        assert steps(each, LineRegister(range(size))) == steps(each, line(size))


def test_a_billion_qubits_are_not_listed():
    (test, places), *_ = ZeroReflection(10**9)._calls
    assert (test, places) == (ZeroTest(10**9), range(10**9 + 1))


@pytest.mark.parametrize("second", [range(199, 400), range(200, 400)])
def test_a_wide_gate_needs_all_its_qubits_and_each_once(second):
    with pytest.raises(InputError, match="needs 401 different qubits"):
        across(ZeroTest(400), LineRegister(range(200)), LineRegister(second))


INNER = Routine.of([(cirq.CCX, (0, 1, 3)), (cirq.CNOT, (3, 2)), (cirq.CCX, (0, 1, 3))], 3, 1)


def test_a_call_without_scratch_takes_that_of_its_caller():
    short = Routine.of([(INNER, (2, 0, 1)), (INNER, (1, 3, 0))], 4, 2)
    whole = Routine.of([(INNER, (2, 0, 1, 4)), (INNER, (1, 3, 0, 4))], 4, 2)
    np.testing.assert_array_equal(cirq.unitary(short), cirq.unitary(whole))
    assert cirq.read_json(json_text=cirq.to_json(short)) == short


@pytest.mark.parametrize(("places", "scratch"), [((0, 1, 2), 0), ((0, 1, 3), 1), ((0, 1), 1)])
def test_a_call_without_scratch_must_leave_room_for_it(places, scratch):
    with pytest.raises(InputError, match="A call is"):
        Routine.of([(INNER, places)], 3, scratch)
