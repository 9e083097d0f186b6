"""Grover iterates on a draw of rewards (Brassard, Høyer, Mosca and Tapp, quant-ph/0005055).

A draw A that earns with probability sin²θ prepares |θ> = cos θ |nothing> + sin θ |earned>. Every
gate here stays in the plane of those two states.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping

import attrs
import cirq

from mvmc_cirq.errors import InputError
from mvmc_cirq.gates.arithmetic.toffoli import ZeroTest
from mvmc_cirq.gates.base import Gate, Qubits, across, cut
from mvmc_cirq.gates.loading.loader import DistributionLoader
from mvmc_cirq.gates.loading.multiplexer import diagonal
from mvmc_cirq.gates.positions import joined
from mvmc_cirq.gates.rewards.draw import RewardDraw
from mvmc_cirq.gates.rewards.preparation import Preparation
from mvmc_cirq.gates.signal_processing.approximation import Repeat
from mvmc_cirq.gates.signal_processing.signal import scratch_needed

_MINUS_Z = cirq.ZPowGate(global_shift=-1)


@attrs.frozen(slots=False, cache_hash=True)
class ZeroReflection(Gate):
    """1 - 2|0><0| on the tested qubits. The scratch qubit starts and ends at |0>."""

    size: int = attrs.field(validator=attrs.validators.ge(1))

    @property
    def registers(self) -> Mapping[str, int]:
        return {"tested": self.size, "scratch": scratch_needed(self.size)}

    def _operations(self, tested: Qubits, scratch: Qubits) -> cirq.OP_TREE:
        if scratch:
            test = across(ZeroTest(self.size), tested, scratch)
            return test, cirq.CZ(*scratch, tested[0]), test**-1
        if self.size == 2:
            return cirq.X.on_each(tested), cirq.CZ(*tested), cirq.X.on_each(tested)
        return diagonal(tested, [math.pi] + [0.0] * (2**self.size - 1))


@attrs.frozen(slots=False, cache_hash=True)
class GroverIterate(Gate):
    """Q = A (2|0><0| - 1) A† Z, with Z on the earned qubit: |φ> → |φ + 2θ>, in two calls."""

    draw: RewardDraw

    @property
    def registers(self) -> Mapping[str, int]:
        size = cirq.num_qubits(self.draw)
        return {"drawn": size, "scratch": scratch_needed(size)}

    def _held_calls_(self) -> Counter[cirq.Gate]:
        return Counter({self.draw: 2})

    def _operations(self, drawn: Qubits, scratch: Qubits) -> cirq.OP_TREE:
        call = across(self.draw, drawn)
        reflection = across(ZeroReflection(len(drawn)), drawn, scratch)
        return _MINUS_Z(drawn[0]), call**-1, reflection, call


@attrs.frozen(slots=False, cache_hash=True)
class AmplifiedDraw(RewardDraw):
    """Q^iterates A: the draw that earns with probability sin²kθ, in k = 2 · iterates + 1 calls.

    Where something is earned, the sign and the index have the distribution that A gives them, so
    the mean is v · sin²kθ / sin²θ. The work register is A's, and then any scratch qubit.
    """

    draw: RewardDraw
    iterates: int = attrs.field(validator=attrs.validators.ge(0))

    @property
    def count(self) -> int:
        return self.draw.count

    @property
    def signed(self) -> bool:
        return self.draw.signed

    @property
    def work_size(self) -> int:
        scratch = scratch_needed(cirq.num_qubits(self.draw)) if self.iterates else 0
        return self.draw.work_size + scratch

    def _held_calls_(self) -> Counter[cirq.Gate]:
        return Counter({self.draw: 2 * self.iterates + 1})

    def _operations(
        self, earned: Qubits, sign: Qubits, index: Qubits, work: Qubits
    ) -> Iterator[cirq.OP_TREE]:
        qubits = joined(earned, sign, index, work)
        yield across(self.draw, qubits[: cirq.num_qubits(self.draw)])
        if self.iterates:
            yield across(Repeat(GroverIterate(self.draw), self.iterates), qubits)

    def _label(self) -> str:
        return f"Q^{self.iterates}A"


@attrs.frozen(slots=False, cache_hash=True)
class SingleDraw(RewardDraw):
    """One reward of a draw, as a draw without a sign.

    It earns with probability v_j if `draw` has no sign, and otherwise with (1 + v_j) / 2. The work
    register is all of `draw`'s qubits.

    Attributes:
        reward: The j.
    """

    draw: RewardDraw
    reward: int = 0

    def __attrs_post_init__(self) -> None:
        _check_reward(self.reward, self.draw.count)

    @property
    def count(self) -> int:
        return 1

    @property
    def signed(self) -> bool:
        return False

    @property
    def work_size(self) -> int:
        return cirq.num_qubits(self.draw) + int(self.draw.signed)

    def _held_calls_(self) -> Counter[cirq.Gate]:
        return Counter([self.draw])

    def _operations(
        self, earned: Qubits, sign: Qubits, index: Qubits, work: Qubits
    ) -> Iterator[cirq.OP_TREE]:
        drawn, chosen = cut(work, [cirq.num_qubits(self.draw), int(self.draw.signed)])
        outcome = self.draw.split(drawn)
        read = [*outcome["earned"], *outcome["index"]]
        wanted = 1 << len(outcome["index"]) | self.reward
        marker = DistributionLoader(
            [[0, 1] if code == wanted else [1, 0] for code in range(2 ** len(read))]
        )
        yield across(self.draw, drawn)
        yield marker.on(*read, *(chosen or earned))
        if chosen:
            coin_or_plus = DistributionLoader([[0.5, 0.5], [0.5, 0.5], [0, 1], [1, 0]])
            yield coin_or_plus.on(*chosen, *outcome["sign"], *earned)


@attrs.frozen(slots=False, cache_hash=True)
class FlagDraw(RewardDraw):
    """One reward of a `Preparation`, as a draw that earns with probability (1 - v_j) / 2.

    Probe j is left at +1 and the others are evenly spread, so that the flag's mean is v_j. The work
    register is all of the preparation's qubits.

    Attributes:
        reward: The j.
    """

    preparation: Preparation
    reward: int = 0

    def __attrs_post_init__(self) -> None:
        _check_reward(self.reward, self.preparation.registers["probes"] // self._probe_size)

    @property
    def _probe_size(self) -> int:
        return self.preparation.probe_size

    @property
    def count(self) -> int:
        return 1

    @property
    def signed(self) -> bool:
        return False

    @property
    def work_size(self) -> int:
        return cirq.num_qubits(self.preparation)

    def _held_calls_(self) -> Counter[cirq.Gate]:
        return Counter([self.preparation])

    def _operations(
        self, earned: Qubits, sign: Qubits, index: Qubits, work: Qubits
    ) -> Iterator[cirq.OP_TREE]:
        probes = enumerate(self.preparation.split(work)["probes"])
        yield [cirq.H(qubit) for k, qubit in probes if k // self._probe_size != self.reward]
        yield across(self.preparation, work)
        yield cirq.CNOT(work[self.preparation.flag], *earned)


def _check_reward(reward: int, count: int) -> None:
    if not 0 <= reward < count:
        raise InputError(f"reward is {reward}. Give a number from 0 to {count - 1}.")
