"""A program's transition and reward oracles, its walk, and the draw of its rewards."""

from collections.abc import Iterator

import attrs
import cirq

from mvmc_cirq.errors import InputError
from mvmc_cirq.gates.arithmetic.routine import Routine
from mvmc_cirq.gates.base import Qubits, across, bits_for
from mvmc_cirq.gates.rewards.draw import RewardDraw


@attrs.frozen(slots=False, cache_hash=True, repr=False)
class ProgramTransition(Routine):
    """|s>|0> → Σ_c √P(c | s) |s'(s, c)>|c, history>: draws a step's coins c, and updates s."""

    _counted_as = "transition"


@attrs.frozen(slots=False, cache_hash=True, repr=False)
class ProgramReward(Routine):
    """Reads every property in the state at one step, and notes what they earn in registers."""

    _counted_as = "reward"


@attrs.frozen(slots=False, cache_hash=True, repr=False)
class ProgramWalk(Routine):
    """Takes |0> to a superposition of a program's paths. Its results are the first qubits."""

    _counted_as = "preparation"


@attrs.frozen(slots=False, cache_hash=True)
class ProgramDraw(RewardDraw):
    """The draw of a program's properties, all from one walk.

    Attributes:
        walk: Its first qubits end as earned, sign and index.
        count: The number of properties.
        signed: Whether there is a sign qubit.
    """

    walk: ProgramWalk
    count: int
    signed: bool = False

    def __attrs_post_init__(self) -> None:
        if self.work_size < self.walk.scratch_size:
            raise InputError(
                f"The walk has {self.walk.data_size} data qubits. Give it one for earned, one for "
                f"any sign, and {bits_for(self.count)} for the index."
            )

    @property
    def work_size(self) -> int:
        return cirq.num_qubits(self.walk) - 1 - self.signed - bits_for(self.count)

    def _operations(
        self, earned: Qubits, sign: Qubits, index: Qubits, work: Qubits
    ) -> Iterator[cirq.Operation]:
        yield across(self.walk, earned, sign, index, work)
