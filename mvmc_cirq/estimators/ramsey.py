"""One probe qubit for each reward, read in X and Y at growing phase."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import cirq
import numpy as np

from mvmc_cirq.estimators.encoding import Encoding
from mvmc_cirq.estimators.plan import KEY, Plan, Task, named_registers, rounding_allowance
from mvmc_cirq.gates import FusedPhaseOracle, Gate
from mvmc_cirq.problem.bounds import Goal
from mvmc_cirq.problem.values import Floats
from mvmc_cirq.statistics.counts import Counts
from mvmc_cirq.statistics.ladder import Ladder, Level, unwrap

# An amplitude error δ moves a probe's Bloch vector by at most 4δ: 2δ through the two amplitudes
# that it compares, and 2δ through the part of the state that does not return to |0>.
ORACLE_ERROR = 0.002
_DISTORTION = 4 * ORACLE_ERROR


class RamseyPlan(Plan):
    """A ladder of phase oracles exp(i · rate/2 · λ(x)), which turn probe j by -rate · v_j."""

    estimator = "ramsey"

    def __init__(
        self, goal: Goal, encoding: Encoding | None, groups: int, generator: np.random.Generator
    ) -> None:
        super().__init__(goal, groups)
        if encoding is None:
            return
        self._encoding, self.precision = encoding, encoding.precision
        self._centre, reach = encoding.prior(goal)
        self._ladder = Ladder(reach, self.failure, _DISTORTION)
        levels = self._ladder.plan(
            self.precision - rounding_allowance(self.precision), _calls_a_shot
        )
        oracles = [FusedPhaseOracle(encoding.preparation, k.rate / 2, ORACLE_ERROR) for k in levels]
        self._bodies: dict[Gate, cirq.Operation] = {}
        self.tasks = tuple(
            task
            for group in range(groups)
            for k, (level, oracle) in enumerate(zip(levels, oracles))
            for task in _readouts(oracle, level, group, k, generator.uniform(0, 2 * math.pi))
        )

    def circuit(self, task: Task) -> cirq.Circuit:
        registers = named_registers(task.core)
        probes, hadamards = registers["probes"], cirq.H.on_each(registers["probes"])
        if task.core not in self._bodies:
            body = cirq.FrozenCircuit(hadamards, task.core.on_registers(**registers))
            self._bodies[task.core] = cirq.CircuitOperation(body)
        turn = cirq.rz(-task.details["axis"]).on_each(probes)
        return cirq.Circuit(self._bodies[task.core], turn, hadamards, cirq.measure(probes, key=KEY))

    def decoding(self) -> dict[str, Any]:
        if not self.tasks:
            return {}
        arrays = {key: getattr(self._encoding, key) for key in ("probed", "offset", "scale")}
        return {key: array.tolist() for key, array in (arrays | {"centre": self._centre}).items()}

    def _estimate_group(
        self, tasks: Sequence[Task], counts: Sequence[Counts]
    ) -> tuple[Floats, Floats]:
        levels, angles = [], []
        for task, x, y in zip(tasks[::2], counts[::2], counts[1::2]):
            levels.append(Level(task.details["rate"], x.shots, y.shots))
            angles.append(-task.details["axis"] - np.arctan2(y.mean_signs(), x.mean_signs()))
        half_width = self._ladder.half_width(levels) + rounding_allowance(self.precision)
        return self._encoding.decode(self.goal, unwrap(levels, angles, self._centre), half_width)


def _readouts(oracle: Gate, level: Level, group: int, number: int, offset: float) -> Iterator[Task]:
    """The random offset makes the law of the angle's error the same for every v."""
    for basis, turn, shots in (("x", 0, level.x_shots), ("y", math.pi / 2, level.y_shots)):
        details = {"group": group, "rate": level.rate, "axis": offset + turn}
        yield Task(f"group{group}-level{number}-{basis}", oracle, shots, details)


def _calls_a_shot(rate: float) -> float:
    """A smooth stand-in for twice the Jacobi-Anger degree, to compare ladders by."""
    return rate + 6 * (rate / 2) ** (1 / 3) + 1
