"""The circuits that repeat Grover iterates on a draw: a fixed number, or under a phase register."""

from collections.abc import Iterator
from typing import cast

import cirq
import numpy as np

from mvmc_cirq._support.arrays import Floats
from mvmc_cirq._support.counts import Counts
from mvmc_cirq.backends.outcomes import marginal, to_bits
from mvmc_cirq.backends.subspace import grover
from mvmc_cirq.backends.subspace.experiment import Experiment, unsupported
from mvmc_cirq.backends.subspace.formula import FORMULA, ONE_CALL, REFLECTIONS, Formula, Statement
from mvmc_cirq.backends.subspace.paths import ShotSampler
from mvmc_cirq.backends.subspace.preparations import Source
from mvmc_cirq.gates.amplification.amplitude_estimation import AmplitudeEstimation
from mvmc_cirq.gates.amplification.grover import AmplifiedDraw
from mvmc_cirq.plan import Task
from mvmc_cirq.polynomials.windows.angle_window import sample_outcome

_MAX_LISTED_QUBITS = 20  # Of a phase register. Only `probabilities` lists its outcomes.
_SECONDS_A_WINDOW = 0.03  # To check its gates, on one ordinary core.
ITERATES = ONE_CALL, (FORMULA, "the Grover iterates, as a rotation in their plane"), REFLECTIONS


class IteratesFormula(Formula):
    """Measures the leading qubits of an `AmplifiedDraw`."""

    cores = (AmplifiedDraw,)

    def counts(self, experiment: Experiment, shots: int, generator: np.random.Generator) -> Counts:
        experiment.check_alone()
        gate, simulator = cast(AmplifiedDraw, experiment.core), self.preparations.simulator
        if not gate.iterates and not self.preparations.is_at_hand(gate.draw):
            return ShotSampler(simulator, gate, experiment.measured, shots).counts(generator)
        return simulator.distribution(gate, experiment.measured).shots(shots, generator)

    def sources(self, core: cirq.Gate) -> Iterator[Source]:
        gate = cast(AmplifiedDraw, core)
        if gate.iterates or self.preparations.sampling:
            yield gate.draw

    def parts(self, core: cirq.Gate) -> Iterator[Statement]:
        yield from ITERATES if cast(AmplifiedDraw, core).iterates else [ONE_CALL]


class EstimationFormula(Formula):
    """Measures the phase register of an `AmplitudeEstimation`."""

    cores = (AmplitudeEstimation,)

    def counts(self, experiment: Experiment, shots: int, generator: np.random.Generator) -> Counts:
        gate, angle = self._checked(experiment)
        size, window = gate.registers["phase"], np.array(gate.window, dtype=float)
        outcomes = [
            sample_outcome(angle, window, gate.step_bits, gate.shift, generator)
            for _ in range(shots)
        ]
        bits = to_bits(np.array(outcomes, dtype=np.int64), size)[:, ::-1]
        return Counts(bits[:, list(experiment.measured)], np.ones(shots, dtype=np.int64))

    def probabilities(self, experiment: Experiment) -> Floats | None:
        gate, angle = self._checked(experiment)
        if (size := gate.registers["phase"]) > _MAX_LISTED_QUBITS:
            return None
        window = np.sqrt(np.repeat(np.array(gate.window, dtype=float), 2**gate.step_bits))
        steps = np.array([2 * angle, -2 * angle]) - 2 * np.pi * gate.shift / 2**size
        states = np.fft.fft(window * np.exp(1j * np.outer(steps, np.arange(len(window)))), 2**size)
        reversed_places = [size - 1 - place for place in experiment.measured]
        return marginal(np.linalg.norm(states, axis=0), reversed_places)

    def seconds(self, task: Task) -> float:
        return _SECONDS_A_WINDOW

    def _checked(self, experiment: Experiment) -> tuple[AmplitudeEstimation, float]:
        """Returns the gate, and the θ of its draw."""
        experiment.check_alone()
        gate = cast(AmplitudeEstimation, experiment.core)
        if max(experiment.measured) >= gate.registers["phase"]:
            raise unsupported("measures more than the phase of its amplitude estimation")
        angle = grover.angle_of(self.preparations.drawn(gate.draw))
        grover.check_estimation(gate, self.checks)
        return gate, angle

    def sources(self, core: cirq.Gate) -> Iterator[Source]:
        yield cast(AmplitudeEstimation, core).draw

    def parts(self, core: cirq.Gate) -> Iterator[Statement]:
        yield from ITERATES
        yield FORMULA, "the phase register and its Fourier transform (their gates checked)"
