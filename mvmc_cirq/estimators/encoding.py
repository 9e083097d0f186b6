"""Totals written as the mean of a flag, which is what the fused route's estimators read."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from mvmc_cirq.arrays import Floats
from mvmc_cirq.gates import FusedPhaseOracle, Gate, StatePreparation
from mvmc_cirq.gates.fused import PhaseProduct
from mvmc_cirq.problem.target import Indices, Target

COARSEST = 0.125  # Of a total's range. A looser epsilon would leave its estimate meaningless.


@attrs.frozen(eq=False, kw_only=True)
class Encoding:
    """Preparations with Σ weight · λ(x) = xᵀv, where totals[probed] = offset + scale · v.

    Attributes:
        terms: Each preparation with its weight. There is one unless steps have their own oracles.
        precision: The error in every v_j that meets the target.
        flag_error: A bound on the mean over x of the error in λ(x), where polynomials enter it.
    """

    terms: tuple[tuple[StatePreparation, float], ...]
    probed: Indices
    offset: Floats
    scale: Floats
    precision: float
    flag_error: float = 0.0

    def phase_oracle(self, time: float, error: float) -> Gate:
        """exp(i · time · Σ_j x_j v_j), with an amplitude error of `error`."""
        # What one sequence leaks can return in the next, so the square roots of their errors add.
        each = error / len(self.terms) ** 2
        factors = [FusedPhaseOracle(prepare, time * weight, each) for prepare, weight in self.terms]
        return PhaseProduct(factors) if len(factors) > 1 else factors[0]

    def prior(self, target: Target) -> tuple[Floats, float]:
        """A centre for v, and how far from it v can be."""
        low, high = (
            (end[self.probed] - self.offset) / self.scale for end in (target.low, target.high)
        )
        return (low + high) / 2, float(np.abs(high - low).max() / 2)

    def decode(self, target: Target, values: Floats, half_width: Any) -> tuple[Floats, Floats]:
        """All totals and their half-widths, from v and its half-width."""
        totals, half_widths = (target.low + target.high) / 2, (target.high - target.low) / 2
        totals[self.probed] = self.offset + self.scale * values
        half_widths[self.probed] = np.abs(self.scale) * half_width
        return totals, half_widths


# Given the qubits of a probe, and the flag error allowed as a share of the precision.
Encoder = Callable[[int, float], Encoding]
