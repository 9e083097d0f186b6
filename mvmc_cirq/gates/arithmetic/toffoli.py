"""Classical logic that is right up to a phase on each basis state, for compute/uncompute pairs."""

import math
from collections.abc import Iterator, Mapping

import attrs
import cirq

from mvmc_cirq.gates.arithmetic.routine import Routine
from mvmc_cirq.gates.base import Gate, Qubits
from mvmc_cirq.gates.calls import Calls, calls_of, unrolled
from mvmc_cirq.gates.positions import LineRegister, line

_UP, _DOWN = cirq.ry(math.pi / 4), cirq.ry(-math.pi / 4)


def phased_toffoli(twice: cirq.Qid, once: cirq.Qid, target: cirq.Qid) -> Iterator[cirq.Operation]:
    """Flips `target` where both controls are 1, in three CZs and not six (Margolus).

    The controls are named for how often they meet the target.
    """
    yield from (_DOWN(target), cirq.CZ(twice, target), _UP(target), cirq.CZ(once, target))
    yield from (_DOWN(target), cirq.CZ(twice, target), _UP(target))


def _collect(a: cirq.Qid, b: cirq.Qid, known_one: cirq.Qid) -> list[cirq.Operation]:
    """Leaves a ∧ b in a qubit that is known to be 1."""
    return [cirq.X(known_one), *phased_toffoli(a, b, known_one)]


_COLLECT = Routine.of(unrolled(calls_of(_collect(*line(3)))), 3)


@attrs.frozen(slots=False, cache_hash=True)
class ZeroTest(Gate):
    """Leaves `scratch` and the first tested qubit both 1 exactly when all tested qubits were 0.

    It needs one clean qubit and size - 2 Toffolis, because two qubits whose test has passed are
    known, and can hold the next results (Khattar and Gidney, arXiv:2407.17966). The other qubits
    are scrambled until the inverse is applied.
    """

    size: int = attrs.field(validator=attrs.validators.ge(4))

    @property
    def registers(self) -> Mapping[str, int]:
        return {"tested": self.size, "scratch": 1}

    def _calls_(self) -> Calls:
        with cirq.with_debug(False):
            return calls_of(self._decompose_(line(self._num_qubits_())))

    def _operations(self, tested: Qubits, scratch: Qubits) -> Iterator[cirq.OP_TREE]:
        # A simulator reads a wide test five times as fast if each Toffoli's gates stand together.
        collect = _COLLECT.on if isinstance(tested, LineRegister) else _collect
        tested = list(tested)
        yield cirq.X.on_each(*tested)
        yield phased_toffoli(tested[1], tested[0], scratch[0])
        # Going out, an odd qubit takes the next pair, until one or two qubits are left.
        last = (self.size - 1) // 2 * 2
        for k in range(2, last, 2):
            yield collect(tested[k + 1], tested[k], tested[k - 1])
        rest = tested[last]
        if last + 2 == self.size:
            rest = tested[last - 2]
            yield collect(tested[last + 1], tested[last], rest)
        # Coming back, an even qubit takes its neighbour and all that lies beyond.
        for k in range(last - 4, -1, -2):
            yield collect(rest, tested[k + 1], tested[k])
            rest = tested[k]
