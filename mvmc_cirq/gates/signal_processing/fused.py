"""The phase oracle of the fused route: one polynomial on one state preparation."""

import functools
from collections import Counter
from collections.abc import Mapping
from typing import Self, cast

import attrs
import cirq

from mvmc_cirq._support.validators import is_a
from mvmc_cirq.gates.base import Gate, Qubits, across, as_tuple
from mvmc_cirq.gates.rewards.preparation import Preparation
from mvmc_cirq.gates.signal_processing.approximation import Approximation, within
from mvmc_cirq.gates.signal_processing.qsvt import QSVT, BlockEncoding
from mvmc_cirq.polynomials import DoubleAngle, JacobiAnger
from mvmc_cirq.polynomials.polynomial import as_time, check_error

# Of the error: for the rotations. They converge fast, and the rest shortens the polynomial.
_SOLVER_SHARE = 0.01


@attrs.frozen(slots=False, cache_hash=True)
class FusedPhaseOracle(Approximation):
    """|x>|0> → exp(i · time · λ(x)) |x>|0>, with λ(x) the mean of the preparation's flag.

    For every x, the amplitude of returning to |0> is within `error` of that phase factor, so the
    state is within √(2 error). It calls the preparation or its inverse a little more than
    2 · time times. It does in one `QSVT` sequence, of the Jacobi-Anger polynomial, what Cornelissen
    and Jerbi (arXiv:2107.03410) do by converting a probability oracle to a phase oracle.

    Attributes:
        preparation: A, whose flag has the mean λ(x) when the probes hold x.
        time: The real factor of the phase.
        error: How far the amplitude may be from the phase factor.
    """

    preparation: Preparation = attrs.field(validator=is_a(Preparation))
    time: float = attrs.field(converter=as_time)
    error: float = attrs.field(converter=check_error)

    @functools.cached_property
    def sequence(self) -> QSVT:
        prepare = self.preparation
        work = range(prepare.registers["probes"], cirq.num_qubits(prepare))
        for_solver = _SOLVER_SHARE * self.error
        polynomial = DoubleAngle(JacobiAnger(self.time, self.error - for_solver))
        return QSVT(BlockEncoding(prepare, work, [prepare.flag]), polynomial, for_solver)

    @property
    def registers(self) -> Mapping[str, int]:
        probes = self.preparation.registers["probes"]
        return {"probes": probes, "work": cirq.num_qubits(self.sequence) - probes}

    def _operations(self, probes: Qubits, work: Qubits) -> cirq.OP_TREE:
        return across(self.sequence, probes, work)

    def _held_calls_(self) -> Counter[cirq.Gate]:
        return Counter([self.sequence])

    def _with_error(self, error: float) -> Self:
        # Half for the polynomial, whose `error` is an amplitude's, and half for what it calls.
        finer = attrs.evolve(self, error=error**2 / 8)
        calls = max(finer.sequence.polynomial.degree, 1)
        return attrs.evolve(finer, preparation=within(self.preparation, error / 2 / calls))

    def _label(self) -> str:
        return f"exp({self.time:.4g}iλ)"


@attrs.frozen(slots=False, cache_hash=True)
class PhaseProduct(Gate):
    """Phase oracles in turn, on the same probes and the same work qubits."""

    factors: tuple[FusedPhaseOracle, ...] = attrs.field(converter=as_tuple)

    @property
    def registers(self) -> Mapping[str, int]:
        return {name: max(f.registers[name] for f in self.factors) for name in ("probes", "work")}

    def _operations(self, probes: Qubits, work: Qubits) -> cirq.OP_TREE:
        return [across(each, probes, work[: each.registers["work"]]) for each in self.factors]

    def _held_calls_(self) -> Counter[cirq.Gate]:
        return Counter(self.factors)


def factors_of(oracle: cirq.Gate) -> tuple[FusedPhaseOracle, ...]:
    """The sequences in a `FusedPhaseOracle` or a `PhaseProduct`."""
    return oracle.factors if isinstance(oracle, PhaseProduct) else (cast(FusedPhaseOracle, oracle),)
