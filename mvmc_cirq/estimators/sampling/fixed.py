"""Prepare the paths and measure them: classical Monte Carlo, run on the quantum device."""

import functools
from collections.abc import Sequence
from typing import Any

import cirq

from mvmc_cirq._support.arrays import Floats
from mvmc_cirq._support.counts import Counts
from mvmc_cirq._support.rounding import rounding_allowance
from mvmc_cirq.estimators.base import OneRoundEstimator
from mvmc_cirq.estimators.request import Request
from mvmc_cirq.estimators.statistics import hoeffding
from mvmc_cirq.plan import KEY, Task


class SamplingEstimator(OneRoundEstimator):
    """Each shot is one path, whose totals are read from the measured qubits."""

    name = "sampling"

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.paths, target = request.paths, request.target
        # Earlier stages narrow the bounds of the means, and not those of a path's totals.
        whole = request.encoded or target
        self._spans = whole.high - whole.low
        varies = self._spans > 0
        self.precision = float(
            ((target.half_widths - self.paths.bias)[varies] / self._spans[varies]).min()
        )
        self._rounding = rounding_allowance(self.precision)
        shots = hoeffding.shots_needed(self.precision - self._rounding, self.failure)
        self.tasks = tuple(
            Task(
                f"group{k}-paths",
                self.paths.gate,
                shots,
                {"group": k},
                build=self._build,
                measured=self.paths.measured,
            )
            for k in range(self.groups)
        )

    def _build(self, task: Task) -> cirq.Circuit:
        return self._circuit

    @functools.cached_property
    def _circuit(self) -> cirq.Circuit:
        path = cirq.NamedQubit.range(cirq.num_qubits(self.paths.gate), prefix="path")
        body = cirq.CircuitOperation(cirq.FrozenCircuit(self.paths.gate.on(*path)))
        return cirq.Circuit(body, cirq.measure([path[k] for k in self.paths.measured], key=KEY))

    def decoding(self) -> dict[str, Any]:
        return dict(self.paths.decoding)

    def estimate_group(
        self, tasks: Sequence[Task], counts: Sequence[Counts]
    ) -> tuple[Floats, Floats]:
        (paths,) = counts
        means = paths.times @ self.paths.totals(paths.bits) / max(paths.shots, 1)
        share = hoeffding.half_width(paths.shots, self.failure) + self._rounding
        return means, min(share, 1) * self._spans + self.paths.bias
