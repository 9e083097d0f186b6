"""One step of quantum signal processing between two calls of a block encoding."""

import functools
import math
from collections.abc import Mapping

import attrs
import cirq

from mvmc_cirq.gates.arithmetic.toffoli import ZeroTest
from mvmc_cirq.gates.base import Gate, Qubits, across
from mvmc_cirq.gates.loading.multiplexer import multiplexed_rotation
from mvmc_cirq.gates.loading.table import Entry
from mvmc_cirq.gates.positions import LineRegister

# A multiplexer on n qubits takes 2^n CZs, and the test with a scratch qubit takes 6n - 8.
_MAX_WITHOUT_SCRATCH = 4


def equatorial_rotation(angle: Entry, axis: Entry) -> cirq.Gate:
    """R = exp(-i angle (X cos axis + Y sin axis) / 2)."""
    return cirq.PhasedXPowGate(
        exponent=angle / math.pi, phase_exponent=axis / math.pi, global_shift=-0.5
    )


def scratch_needed(tested: int) -> int:
    return int(tested > _MAX_WITHOUT_SCRATCH)


@attrs.frozen(slots=False, cache_hash=True)
class SignalRotation(Gate):
    """Turns the signal qubit by R where the tested qubits are all 0, and by -R† elsewhere.

    That equals the reflection 2|0><0| - 1 controlled on one value of the signal, then R, then the
    reflection controlled on the other value, at the price of one reflection. R is
    `equatorial_rotation(angle, axis)`. The scratch qubit starts and ends at |0>.
    """

    size: int
    angle: float
    axis: float

    @property
    def registers(self) -> Mapping[str, int]:
        return {"signal": 1, "tested": self.size, "scratch": scratch_needed(self.size)}

    def _operations(self, signal: Qubits, tested: Qubits, scratch: Qubits) -> cirq.OP_TREE:
        controls = [*scratch, tested[0]] if scratch else tested
        angles = [2 * math.pi - self.angle] * 2 ** len(controls)
        angles[-1 if scratch else 0] = self.angle
        rotation = functools.partial(equatorial_rotation, axis=self.axis)
        turn = multiplexed_rotation(controls, signal[0], angles, rotation)
        if not scratch:
            return turn
        if isinstance(tested, LineRegister):
            wide = across(ZeroTest(self.size), tested, scratch)
            return wide, turn, wide**-1
        test = _zero_test(*tested, *scratch)
        return test[0], turn, test[1]


@functools.lru_cache(maxsize=16)
def _zero_test(*qubits: cirq.Qid) -> tuple[cirq.Operation, cirq.Operation]:
    test = ZeroTest(len(qubits) - 1).on(*qubits)
    return test, test**-1
