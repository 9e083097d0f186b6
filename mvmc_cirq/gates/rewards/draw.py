"""One random reward as a few qubits: the form from which every estimator's circuit can be made."""

import abc
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import attrs
import cirq
import numpy as np

from mvmc_cirq.gates.base import Gate, Qubits, across, bits_for, cut
from mvmc_cirq.gates.loading.loader import DistributionLoader
from mvmc_cirq.gates.loading.select import Select
from mvmc_cirq.gates.loading.table import Row, as_row
from mvmc_cirq.gates.rewards.preparation import Preparation
from mvmc_cirq.gates.rewards.reward_flag import probe_to_flag

_COIN_IF_ZERO = DistributionLoader([[0.5, 0.5], [1, 0]])


class RewardDraw(Gate):
    """Takes |0> to a state in which v_j = P(earned, plus, index j) - P(earned, minus, index j).

    A sign of 1 is minus. Where nothing is earned, the sign and the index may hold anything. The
    work register may stay entangled with them.
    """

    if TYPE_CHECKING:

        @property
        def count(self) -> int:
            """The number of rewards."""

        @property
        def signed(self) -> bool:
            """Whether there is a sign qubit. Without one, every sign is plus."""

    @property
    @abc.abstractmethod
    def work_size(self) -> int:
        """The qubits of the work register."""

    @property
    def registers(self) -> Mapping[str, int]:
        return {
            "earned": 1,
            "sign": int(self.signed),
            "index": bits_for(self.count),
            "work": self.work_size,
        }


@attrs.frozen(slots=False, cache_hash=True)
class DrawPreparation(Preparation):
    """The `Preparation` whose flag is the drawn probe times the drawn sign, or else a fair coin."""

    draw: RewardDraw
    probe_size: int = 1

    @property
    def _work_sizes(self) -> tuple[int, int, int]:
        return cirq.num_qubits(self.draw), bits_for(self.probe_size), 1

    @property
    def registers(self) -> Mapping[str, int]:
        return {"probes": self.draw.count * self.probe_size, "work": sum(self._work_sizes)}

    @property
    def flag(self) -> int:
        return 0

    def _held_calls_(self) -> Counter[cirq.Gate]:
        return Counter([self.draw])

    def _operations(self, probes: Qubits, work: Qubits) -> Iterator[cirq.OP_TREE]:
        drawn, digit, coin = cut(work, self._work_sizes)
        outcome = self.draw.split(drawn)
        select = Select(range(self.draw.count), self.draw.count, self.probe_size)
        yield across(self.draw, drawn)
        yield probe_to_flag(select, outcome["index"], probes, digit)
        yield _COIN_IF_ZERO.on(*outcome["earned"], *coin)
        yield [cirq.CNOT(qubit, probes[0]) for qubit in (*outcome["sign"], *coin)]


@attrs.frozen(slots=False, cache_hash=True)
class ListedDraw(RewardDraw):
    """The draw with the mean `values`, whose ℓ1 norm is at most 1: a process of no steps."""

    values: Row = attrs.field(converter=as_row)

    _counted_as = "preparation"

    @property
    def count(self) -> int:
        return len(self.values)

    @property
    def signed(self) -> bool:
        return min(self.values) < 0

    @property
    def work_size(self) -> int:
        return 0

    def _operations(
        self, earned: Qubits, sign: Qubits, index: Qubits, work: Qubits
    ) -> cirq.OP_TREE:
        probabilities = np.zeros((2, 2 ** len(sign), 2 ** len(index)))
        for j, value in enumerate(self.values):
            probabilities[1, int(value < 0), j] = abs(value)
        probabilities[0, 0, 0] = max(1 - probabilities.sum(), 0)
        return DistributionLoader([probabilities.ravel()]).on(*earned, *sign, *index)
