"""The phase oracle of the fused route: one polynomial on one state preparation."""

import functools
from collections.abc import Mapping

import attrs
import cirq

from mvmc_cirq.gates.base import Gate, Qubits
from mvmc_cirq.gates.preparation import StatePreparation
from mvmc_cirq.gates.qsvt import QSVT, BlockEncoding
from mvmc_cirq.polynomials import DoubleAngle, JacobiAnger
from mvmc_cirq.polynomials.polynomial import as_time, check_error

_SOLVER_SHARE = 0.01


@attrs.frozen(slots=False, cache_hash=True)
class FusedPhaseOracle(Gate):
    """|x>|0> → exp(i · time · λ(x)) |x>|0>, with λ(x) the mean of the preparation's flag.

    For every x, the amplitude of returning to |0> is within `error` of that phase factor.
    It calls the preparation or its inverse a little more than 2 · time times.
    """

    preparation: StatePreparation
    time: float = attrs.field(converter=as_time)
    error: float = attrs.field(converter=check_error)

    @functools.cached_property
    def _sequence(self) -> QSVT:
        prepare = self.preparation
        work = range(prepare.registers["probes"], cirq.num_qubits(prepare))
        for_solver = max(_SOLVER_SHARE * self.error, 1e-12)
        polynomial = DoubleAngle(JacobiAnger(self.time, self.error - for_solver))
        return QSVT(BlockEncoding(prepare, work, [prepare.flag]), polynomial, for_solver)

    @property
    def registers(self) -> Mapping[str, int]:
        probes = self.preparation.registers["probes"]
        return {"probes": probes, "work": cirq.num_qubits(self._sequence) - probes}

    def _operations(self, probes: Qubits, work: Qubits) -> cirq.OP_TREE:
        return self._sequence.on(*probes, *work)

    def _label(self) -> str:
        return f"exp({self.time:.4g}iλ)"
