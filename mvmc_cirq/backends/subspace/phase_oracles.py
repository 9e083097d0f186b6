"""The circuits that read probes through a fused phase oracle."""

import functools
from collections.abc import Iterator
from typing import Literal, cast

import cirq
import numpy as np

from mvmc_cirq._support.arrays import Floats
from mvmc_cirq._support.counts import Counts
from mvmc_cirq.backends.outcomes import draw
from mvmc_cirq.backends.subspace import probes
from mvmc_cirq.backends.subspace.amplification import ITERATES
from mvmc_cirq.backends.subspace.experiment import Experiment, unsupported
from mvmc_cirq.backends.subspace.formula import (
    FORMULA,
    GATES,
    ONE_CALL,
    REFLECTIONS,
    Formula,
    Statement,
)
from mvmc_cirq.backends.subspace.preparations import Preparations, Source
from mvmc_cirq.backends.subspace.sequence import checked_rotations
from mvmc_cirq.errors import LimitError, option
from mvmc_cirq.gates import FusedPhaseOracle
from mvmc_cirq.gates.amplification.grover import AmplifiedDraw
from mvmc_cirq.gates.counting import rough_size
from mvmc_cirq.gates.signal_processing.fused import PhaseProduct, factors_of
from mvmc_cirq.plan import Task
from mvmc_cirq.polynomials.phase_factors import check_degree

PhaseOracle = FusedPhaseOracle | PhaseProduct
# In the plane for each value of the probes, as a state vector, or as the product of ideal phases.
Treatment = Literal["plane", "whole", "ideal"]

MAX_PROBE_QUBITS = 20  # One probe is a state vector, for each shot's offset.
# The plane is followed for each value of the probes while that takes about a second.
MAX_LISTED_QUBITS, _MAX_LISTED_WORK = 14, 3e7
# The same for a state vector of all qubits, where the flag is not linear in the probes.
_MAX_WHOLE_QUBITS, _MAX_WHOLE_GATES = 10, 100_000
_SECONDS_A_ROTATION = 4e-5  # To solve for it and check it, on one ordinary core.


class PhaseOracleFormula(Formula):
    """Prepares probes, applies a phase oracle to them, and reads them."""

    cores = FusedPhaseOracle, PhaseProduct
    finest_precision = 1e-10  # The rotations are solved to about this error.

    def __init__(self, preparations: Preparations) -> None:
        super().__init__(preparations)
        self._readout = probes.ProbeReadout()
        self._rotations = functools.cache(lambda oracle: checked_rotations(oracle, self.checks))
        self._beside = functools.lru_cache(maxsize=1)(self._oracle_on_each_value)

    def counts(self, experiment: Experiment, shots: int, generator: np.random.Generator) -> Counts:
        if (probabilities := self.probabilities(experiment)) is not None:
            return draw(probabilities, shots, generator)
        factors = factors_of(cast(PhaseOracle, experiment.core))
        phases = sum(f.time * self.preparations.flag(f.preparation).slopes for f in factors)
        return self._readout.one_by_one(experiment, np.asarray(phases), shots, generator)

    def probabilities(self, experiment: Experiment) -> Floats | None:
        """Returns the probability of each outcome, or None if they are too many to list."""
        oracle = cast(PhaseOracle, experiment.core)
        read = set(experiment.qubits[: oracle.registers["probes"]])
        touched = {qubit for op in (*experiment.before, *experiment.after) for qubit in op.qubits}
        if not touched <= read or max(experiment.measured) >= len(read):
            raise unsupported("touches the work qubits of its phase oracle")
        if isinstance(oracle, PhaseProduct):
            self.checks.steps(oracle, [(f, range(cirq.num_qubits(f))) for f in oracle.factors])
        for factor in factors_of(oracle):
            self.preparations.flag(factor.preparation)
            self._rotations(factor)
        chosen = self._treatment(oracle)
        if chosen == "plane":
            return self._readout.listed(experiment, self._beside(factors_of(oracle)[0]))
        return probes.whole(experiment) if chosen == "whole" else None

    def sources(self, core: cirq.Gate) -> Iterator[Source]:
        for factor in factors_of(cast(PhaseOracle, core)):
            inner = getattr(factor.preparation, "draw", None)
            yield inner.draw if isinstance(inner, AmplifiedDraw) else factor.preparation

    def parts(self, core: cirq.Gate) -> Iterator[Statement]:
        oracle = cast(PhaseOracle, core)
        if (chosen := self._treatment(oracle)) == "whole":
            yield GATES, "the whole circuit, before routing"
            return
        yield from (ONE_CALL, (GATES, "the probes' preparation and readout"))
        if chosen == "plane":
            yield GATES, "the sequence's rotations"
            yield FORMULA, "the further calls, in the plane that the first one fixes"
        else:
            yield (
                FORMULA,
                "the phase oracle, as its ideal phases (its rotations checked)",
            )
        yield REFLECTIONS
        for preparation in (factor.preparation for factor in factors_of(oracle)):
            if not self.preparations.is_linear(preparation):
                yield FORMULA, "the flag's mean, as its linear part in the probes"
            inner = getattr(preparation, "draw", None)
            if isinstance(inner, AmplifiedDraw) and inner.iterates:
                yield from ITERATES

    def seconds(self, task: Task) -> float:
        oracle = cast(PhaseOracle, task.core)
        count, size = oracle.registers["probes"], factors_of(oracle)[0].preparation.probe_size
        if size > MAX_PROBE_QUBITS:
            raise LimitError(
                f"This model needs {task.qubits:,} qubits, and the subspace backend takes probes "
                f"of {MAX_PROBE_QUBITS} qubits, not {size}. Use {option('estimator', 'ramsey')}."
            )
        if self._treatment(oracle) == "ideal":
            return count * size * (3e-4 + 5e-9 * 2**size)
        return count * (size * 3e-4 + 1e-7 * count * 2**count)

    def shared_seconds(self, core: cirq.Gate) -> float:
        degrees = [f.sequence.polynomial.degree for f in factors_of(cast(PhaseOracle, core))]
        check_degree(max(degrees))
        return _SECONDS_A_ROTATION * sum(degrees)

    def _treatment(self, oracle: PhaseOracle) -> Treatment:
        first, *others = factors_of(oracle)
        count = oracle.registers["probes"]
        if others or not self.preparations.is_linear(first.preparation):
            is_small = cirq.num_qubits(oracle) <= _MAX_WHOLE_QUBITS
            return "whole" if is_small and rough_size(oracle) <= _MAX_WHOLE_GATES else "ideal"
        work = first.sequence.polynomial.degree * 2 ** min(count, 64)
        return "plane" if count <= MAX_LISTED_QUBITS and work <= _MAX_LISTED_WORK else "ideal"

    def _oracle_on_each_value(self, oracle: FusedPhaseOracle) -> np.ndarray:
        copies = cast(Floats, self.preparations.flag(oracle.preparation).copies)
        return probes.oracle_on_each_value(self._rotations(oracle), copies)
