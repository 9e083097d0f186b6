"""A grid for each reward, in a Kaiser window, read by an inverse Fourier transform."""

import math
from collections.abc import Sequence

import cirq
import numpy as np

from mvmc_cirq._support.arrays import Floats
from mvmc_cirq._support.counts import Counts
from mvmc_cirq._support.rounding import rounding_allowance
from mvmc_cirq.errors import InputError, LimitError
from mvmc_cirq.estimators.phase.probes import FusedEstimator
from mvmc_cirq.estimators.request import Request
from mvmc_cirq.estimators.statistics.robust_phase import Level, unwrap
from mvmc_cirq.gates.amplification.amplitude_estimation import inverse_fourier
from mvmc_cirq.gates.loading.loader import DistributionLoader
from mvmc_cirq.plan import Task
from mvmc_cirq.polynomials.windows.kaiser import best_window

# As shares of the failure: the oracle's amplitude error, and the mean error in the phase.
_ORACLE_SHARE, _PHASE_SHARE = 1 / 50, 1 / 2000
_LONGEST_TIME = 20  # Over the precision, for any failure that the limits allow.


class FourierEstimator(FusedEstimator):
    """One shot a group. The oracle turns each step of probe j's grid by -rate · v_j."""

    name = "fourier"

    def __init__(self, request: Request, reward_set: int = 0) -> None:
        super().__init__(request)
        target, encoder, generator = request.target, request.encoder, self.generator(reward_set)
        share, error = _PHASE_SHARE * self.failure / _LONGEST_TIME, _ORACLE_SHARE * self.failure
        rough = encoder(1, share)
        # A miss needs the ideal state's tail, or the error beside it, or a leak from |0>.
        beside = error + math.sqrt(2 * _PHASE_SHARE * self.failure) * bool(rough.flag_error)
        tail = (math.sqrt(self.failure - 2 * error) - beside) ** 2
        # The grid must hold the range of v and a margin at each end, in one turn.
        cells = 1 + rough.prior(target)[1] / (0.94 * rough.precision)
        first = max(math.floor(math.log2(cells)), 1)
        bits = next(
            (n for n in range(first, first + 8) if best_window(n, tail)[1] * cells <= math.pi), 0
        )
        if not bits:
            raise LimitError(
                f"No window keeps a miss below {tail:.2g}. Use more groups, or a lower confidence."
            )
        self._window, self._margin = best_window(bits, tail)
        self._adopt(encoding := encoder(bits, share), bits)
        rate = self._margin / (self.precision - rounding_allowance(self.precision)) * (1 + 1e-9)
        oracle = encoding.phase_oracle(rate * (2**bits - 1) / 2, error)
        self.tasks = tuple(
            Task(
                f"group{k}-grid",
                oracle,
                1,
                {"group": k, "rate": rate, "axis": generator.uniform(0, 2 * math.pi)},
                build=self._build,
                only_probes=True,
            )
            for k in range(self.groups)
        )

    def harmonics(self) -> list[tuple[int, float, float]]:
        """For noisy runs: orders h, the ideal size of E[exp(2πi h · outcome)], and its aliasing."""
        points, shaped = 2**self.probe_size, self._window.probabilities()
        amplitudes = np.sqrt(np.repeat(shaped, points // len(shaped)) * len(shaped) / points)
        overlaps = np.correlate(amplitudes, amplitudes, "full")[points - 1 :]
        orders = [2**k for k in range(max(self.probe_size - 1, 1))]
        return [
            (h, overlaps[h], math.asin(min(overlaps[points - h] / overlaps[h], 1))) for h in orders
        ]

    def _prepare(self, probe: Sequence[cirq.Qid]) -> cirq.OP_TREE:
        shaped = self._window.shaped_bits
        loader = DistributionLoader([self._window.probabilities()])
        return loader.on(*probe[:shaped]), cirq.H.on_each(probe[shaped:])

    def _read(self, task: Task, probe: Sequence[cirq.Qid]) -> cirq.OP_TREE:
        # Doubling a float is exact, and the sine reduces its argument exactly.
        angles = (task.details["axis"] * 2.0**bit for bit in range(len(probe)))
        offset = [
            cirq.rz(-math.atan2(math.sin(a), math.cos(a))).on(q)
            for a, q in zip(angles, probe[::-1])
        ]
        return offset, inverse_fourier(probe)

    def estimate_group(
        self, tasks: Sequence[Task], counts: Sequence[Counts]
    ) -> tuple[Floats, Floats]:
        (task,), (outcome,) = tasks, counts
        centre, rate = self.encoding.prior(self.target)[0], task.details["rate"]
        if outcome.shots > 1:
            raise InputError(
                f"{task.name} has {outcome.shots} shots. Give one; for more, use groups."
            )
        if not outcome.shots:
            return self.encoding.decode(self.target, centre, np.inf)
        turns = outcome.fractions(self.probe_size)[outcome.times.argmax()]
        values = unwrap([Level(rate, 1, 1)], [-task.details["axis"] - 2 * np.pi * turns], centre)
        return self.encoding.decode(
            self.target, values, self._margin / rate + rounding_allowance(self.precision)
        )
