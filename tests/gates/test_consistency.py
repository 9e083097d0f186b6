"""The one check that every gate goes through."""

import pickle
from collections import Counter

import cirq
import numpy as np
import pytest
import sympy

from mvmc_cirq import InputError, gates
from mvmc_cirq.compiler import lower
from mvmc_cirq.gates.approximation import Amplified, Repeat
from mvmc_cirq.gates.base import bare
from mvmc_cirq.gates.box_flags import (
    AmplifiedRewardFlag,
    DrawnRewardFlag,
    EvenDraw,
    LatticeRewardFlag,
    MixedProbeFlag,
    ProbeFlag,
)
from mvmc_cirq.gates.conversions import MeanToPhase, PhaseToMean
from mvmc_cirq.gates.counting import oracle_calls
from mvmc_cirq.gates.fractional import SymbolicHalfPower
from mvmc_cirq.gates.fused import PhaseProduct
from mvmc_cirq.gates.loader import DistributionLoader
from mvmc_cirq.gates.oracles import CircuitGate
from mvmc_cirq.gates.select import Select, SelectWindow
from mvmc_cirq.gates.serialization import own_subclasses
from mvmc_cirq.gates.signal import SignalRotation
from mvmc_cirq.gates.to_lattice import Overlap
from mvmc_cirq.gates.toffoli import ZeroTest
from mvmc_cirq.gates.value import PathMean
from mvmc_cirq.polynomials import Chebyshev
from mvmc_cirq.polynomials.circle import HalfPower, Laurent

P = sympy.Symbol("p")
GRID = gates.Grid(1, 1)


def examples(p):
    step = gates.TransitionOracle([[1 - p, p], [0.2, 0.8]])
    walk = gates.Walk([0.25, 0.75], [step])
    preparation = gates.StatePreparation(walk, gates.TableRewardFlag([[p], [-1]]), [1], [1])
    block = gates.BlockEncoding(step, [1])
    return [
        step,
        step**-1,
        walk,
        preparation,
        block,
        DistributionLoader([[p, 0.5, 0.5 - p], None, [0, 0, 1]]),
        gates.ProbabilityOracle([[p, 2], [1, None]], bound=2),
        gates.DistributionOracle([[p, 1], [0, 2]], bound=2),
        gates.TableRewardFlag([[p, -0.5], [0.25, 0.75]]),
        gates.QSVT(block, Chebyshev([0, 0.4, 0, 0.3j])),
        fused := gates.FusedPhaseOracle(preparation, 0.3, 0.1),
        PhaseProduct([fused, fused]),
        gates.ShallowPhaseOracle(preparation, 0.75),
        phase := gates.PhaseOracle([[p, -1]]),
        lattice := gates.LatticeOracle([[p], [-1]], grid=GRID),
        chance := gates.ProbabilityOracle([[p], [1]]).sealed(),
        draw := gates.DistributionOracle([[p], [1]]),
        CircuitGate(cirq.FrozenCircuit(step.on(*cirq.LineQubit.range(2)))),
        Repeat(step, 5),
        signal := gates.GeneralizedQSP(phase, Laurent([0.1, 0.2j, 0.3], 1)),
        Amplified(signal),
        gates.FractionalPhaseOracle(phase.sealed(), 1.3, 0.1),
        gates.ProbabilityToPhase(chance, 0.5),
        gates.PhaseToProbability(phase, 0.5),
        MeanToPhase(block, 0.1, 0.5),
        turn := PhaseToMean(lattice, 0.5),
        PathMean(walk, turn, 1, 1),
        Overlap(chance, GRID, -1, 0.25),
        gates.ProbabilityToLattice(chance, GRID, 0.5),
        gates.DistributionToLattice(draw, GRID, 0.5),
        EvenDraw(chance),
        flag := DrawnRewardFlag(draw),
        LatticeRewardFlag(lattice, error=0.1),
        AmplifiedRewardFlag(flag, 1, 0.5),
        MixedProbeFlag([[p]]),
    ]


NUMERIC = [
    *examples(0.3),
    Select([1, None, 0], 2),
    SelectWindow(2, 2, 1),
    SignalRotation(2, 0.4, 1.1),
    ZeroTest(4),
    ProbeFlag(2, 1, from_one=True),
    SymbolicHalfPower(cirq.T, HalfPower(0, 0.8, 0.1), fraction=0.3),
]
# Too deep to multiply out gate by gate; tests/gates/test_lemmas.py checks their action.
DEEP = [
    gates.PhaseToLattice(gates.PhaseOracle([[0.3]]), GRID, 0.5),
    gates.ValueOracle(
        gates.Walk([0.5, 0.5], []), [gates.LatticeOracle([[0.3], [1]], grid=GRID)], [1], GRID, 0.5
    ),
]
SYMBOLIC = examples(P)


def name(gate):
    return type(gate).__name__


def unitary(operations, qubits):
    return cirq.Circuit(operations).unitary(qubit_order=qubits)


def test_no_gate_escapes_the_check():
    assert {type(gate) for gate in NUMERIC + DEEP} == set(own_subclasses(gates.Gate))


@pytest.mark.parametrize("gate", NUMERIC + DEEP + SYMBOLIC, ids=name)
def test_value(gate):
    op = gate.on(*cirq.LineQubit.range(cirq.num_qubits(gate)))
    for copy in (cirq.read_json(json_text=cirq.to_json(gate)), pickle.loads(pickle.dumps(gate))):
        assert copy == gate and hash(copy) == hash(gate)
    assert gate != gate**-1 and (gate**-1) ** -1 == gate
    assert gate.on_registers(**gate.split(op.qubits)) == op
    assert all(name in str(cirq.Circuit(op)) for name, size in gate.registers.items() if size)
    assert not cirq.is_measurement(gate)
    with pytest.raises(AttributeError):
        setattr(gate, next(iter(gate._fields())), None)


@pytest.mark.parametrize("gate", NUMERIC, ids=name)
def test_unitary(gate):
    control, *qubits = cirq.LineQubit.range(cirq.num_qubits(gate) + 1)
    matrix, identity = cirq.unitary(gate), np.eye(2 ** len(qubits))
    assert cirq.has_unitary(gate) and cirq.is_unitary(matrix)
    cirq.testing.assert_has_consistent_qid_shape(gate)
    np.testing.assert_allclose(cirq.unitary(gate**-1), matrix.conj().T, atol=1e-9)
    np.testing.assert_allclose(
        unitary(lower(cirq.Circuit(gate(*qubits))), qubits), matrix, atol=1e-9
    )
    controlled = cirq.Circuit(gate.controlled().on(control, *qubits))
    for circuit in (controlled, lower(controlled)):
        found = unitary(circuit, [control, *qubits])
        np.testing.assert_allclose(found, cirq.block_diag(identity, matrix), atol=1e-8)


@pytest.mark.parametrize("gate", NUMERIC + DEEP, ids=name)
def test_the_call_graph_is_the_decomposition(gate):
    def kinds(counts):
        found = Counter()
        for callee, times in counts.items():
            found[name(callee), cirq.num_qubits(callee)] += times
        return found

    parts = cirq.decompose_once_with_qubits(gate, cirq.LineQubit.range(cirq.num_qubits(gate)))
    assert kinds(gate._callees_()) == kinds(Counter(op.gate for op in parts))
    if bare(gate)._counted_as is None and not isinstance(gate, CircuitGate):
        assert oracle_calls(gate) == sum((oracle_calls(op.gate) for op in parts), Counter())


@pytest.mark.parametrize("gate", SYMBOLIC, ids=name)
def test_symbols(gate):
    qubits = cirq.LineQubit.range(cirq.num_qubits(gate))
    resolved = cirq.resolve_parameters(gate, {"p": 0.3})
    assert cirq.parameter_names(gate) == {"p"} and not cirq.has_unitary(gate)
    assert not cirq.is_parameterized(resolved) and resolved.registers == gate.registers
    late = cirq.resolve_parameters(lower(cirq.Circuit(gate(*qubits))), {"p": 0.3})
    # Only the action on clean registers is specified, so the first column is compared.
    np.testing.assert_allclose(unitary(late, qubits)[:, 0], cirq.unitary(resolved)[:, 0], atol=1e-8)
    with pytest.raises(InputError):
        cirq.resolve_parameters(gate, {"p": 7})


def test_registers_of_the_wrong_size_or_name():
    step, (a, b, c) = NUMERIC[0], cirq.LineQubit.range(3)
    with pytest.raises(InputError, match="'target' .* 2 qubits. Give it 1"):
        step.on_registers(source=[a], target=[b, c])
    with pytest.raises(InputError, match="no register 'sink'"):
        step.on_registers(source=[a], sink=[b])
