"""One probe qubit for each reward, read in X and Y at growing phase."""

import math
from collections.abc import Iterator, Sequence

import cirq
import numpy as np

from mvmc_cirq._support.arrays import Floats
from mvmc_cirq._support.counts import Counts
from mvmc_cirq._support.rounding import rounding_allowance
from mvmc_cirq.estimators.phase.probes import FusedEstimator
from mvmc_cirq.estimators.request import Request
from mvmc_cirq.estimators.statistics.robust_phase import Level, RobustPhaseEstimation, unwrap
from mvmc_cirq.gates import Gate
from mvmc_cirq.plan import Task

# Each error biases an angle by a few times itself. Halving them adds a call or two to each shot,
# and narrows the intervals by under 1%.
_ORACLE_ERROR = 0.002
_FLAG_ERROR_SHARE = 0.001
_HIGHEST_RATE = 3.4  # Over the precision: no margin is above π, and 5% goes to rounding.


class RamseyEstimator(FusedEstimator):
    """Robust phase estimation: each level's oracle turns probe j by -rate · v_j."""

    name = "ramsey"

    def __init__(self, request: Request, reward_set: int = 0) -> None:
        super().__init__(request)
        target, encoder, generator = request.target, request.encoder, self.generator(reward_set)
        self._adopt(encoding := encoder(1, _FLAG_ERROR_SHARE), probe_size=1)
        # An amplitude error δ moves a probe's Bloch vector by at most 4δ: 2δ through the two
        # amplitudes that it compares, and 2δ through the state that does not return to |0>.
        distortion = 4 * _ORACLE_ERROR + _HIGHEST_RATE * _FLAG_ERROR_SHARE * bool(
            encoding.flag_error
        )
        self._phase_estimation = RobustPhaseEstimation(
            encoding.prior(target)[1], self.failure, distortion
        )
        levels = self._phase_estimation.plan(
            self.precision - rounding_allowance(self.precision), _calls_a_shot
        )
        oracles = [encoding.phase_oracle(level.rate / 2, _ORACLE_ERROR) for level in levels]
        self.tasks = tuple(
            task
            for group in range(self.groups)
            for k, (level, oracle) in enumerate(zip(levels, oracles))
            for task in self._readouts(oracle, level, group, k, generator.uniform(0, 2 * math.pi))
        )

    def _prepare(self, probe: Sequence[cirq.Qid]) -> cirq.OP_TREE:
        return cirq.H(*probe)

    def _read(self, task: Task, probe: Sequence[cirq.Qid]) -> cirq.OP_TREE:
        return cirq.rz(-task.details["axis"]).on(*probe), cirq.H(*probe)

    def estimate_group(
        self, tasks: Sequence[Task], counts: Sequence[Counts]
    ) -> tuple[Floats, Floats]:
        levels, angles = [], []
        for task, x, y in zip(tasks[::2], counts[::2], counts[1::2]):
            levels.append(Level(task.details["rate"], x.shots, y.shots))
            angles.append(-task.details["axis"] - np.arctan2(y.mean_signs(), x.mean_signs()))
        values = unwrap(levels, angles, self.encoding.prior(self.target)[0])
        half_width = self._phase_estimation.half_width(levels) + rounding_allowance(self.precision)
        return self.encoding.decode(self.target, values, half_width)

    def _readouts(
        self, oracle: Gate, level: Level, group: int, number: int, offset: float
    ) -> Iterator[Task]:
        """The random offset makes the distribution of the angle's error the same for every v."""
        for basis, turn, shots in (("x", 0, level.x_shots), ("y", math.pi / 2, level.y_shots)):
            details = {"group": group, "rate": level.rate, "axis": offset + turn}
            name = f"group{group}-level{number}-{basis}"
            yield Task(name, oracle, shots, details, build=self._build, only_probes=True)


def _calls_a_shot(rate: float) -> float:
    """A smooth stand-in for twice the Jacobi-Anger degree, to compare schedules by."""
    return rate + 6 * (rate / 2) ** (1 / 3) + 1
