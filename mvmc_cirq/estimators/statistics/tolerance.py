"""The half-width that an estimate is allowed, where that depends on the estimate."""

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mvmc_cirq._support.arrays import Floats
from mvmc_cirq.errors import LimitError, option, show
from mvmc_cirq.problems.target import Target

# Of a range. Angles and phases are doubles, whose rounding is a hundredth of this.
_FINEST = 1e-14


@attrs.frozen
class Tolerance:
    """Allows max(floor, relative · size) - reserve, for one number.

    Attributes:
        zeros: A value's size is its distance from the nearest of these.
        reserve: What other errors take, such as a cut horizon.
        is_threshold: Whether the number is only to be compared with its one zero.
    """

    floor: float
    relative: float = 0.0
    zeros: tuple[float, ...] = (0.0,)
    reserve: float = 0.0
    is_threshold: bool = False

    @classmethod
    def of(
        cls, target: Target, reward: int, offset: float = 0.0, scale: float = 1.0, bias: float = 0.0
    ) -> "Tolerance":
        """Returns what a target allows the number x of a total that is `offset + scale · x`.

        Args:
            target: The accuracy that is asked, with any thresholds.
            reward: The number of the total.
            offset: The total at x = 0.
            scale: What 1 in x is worth.
            bias: A bound on what rounding the model's numbers does to the total.

        Raises:
            LimitError: If the total's floor is too fine for doubles, or the bias leaves nothing
                of an absolute error.
        """
        name, floor = show(target.names[reward]), target.norm_share * float(target.epsilon[reward])
        span = max(float(target.high[reward] - target.low[reward]), abs(scale))
        if floor < _FINEST * span:
            raise LimitError(
                f"A window resolves {_FINEST:g} of a range at best, and {name} needs "
                f"{floor / span:.2g}. Raise {option('epsilon')}."
            )
        reserve = float(target.tail[reward])
        if reserve + bias >= floor and not target.relative_errors[reward]:
            raise LimitError(
                f"Rounding the model's numbers takes all of the error allowed for {name}. Raise "
                f"{option('epsilon')}."
            )
        # A threshold is decided by its own interval alone, whatever the norm.
        is_threshold = bool(target.thresholds and target.thresholds[reward])
        share = 1 if is_threshold else target.norm_share
        zeros = tuple(target.anchors[:, reward].tolist())
        relative = share * float(target.relative_errors[reward])
        whole = cls(floor, relative, zeros, reserve, is_threshold)
        return whole.for_multiple(offset, scale, bias)

    def for_multiple(self, offset: float, scale: float, bias: float = 0.0) -> "Tolerance":
        """Returns the tolerance of x, where this is that of `offset + scale · x ± bias`."""
        zeros = tuple((zero - offset) / scale for zero in self.zeros)
        size = abs(scale)
        floor, reserve = self.floor / size, (self.reserve + bias) / size
        if self.relative and reserve >= floor:
            # The coins of a long walk are coarser than the default floor. That matters only to a
            # total so small that the run ends there, and the result then says that it fell short.
            floor = 2 * reserve
        return attrs.evolve(self, floor=floor, zeros=zeros, reserve=reserve)

    def least(self, low: ArrayLike, high: ArrayLike) -> Floats:
        """Returns the least half-width that is allowed for an estimate from `low` to `high`."""
        above = np.subtract.outer(low, self.zeros)
        below = -np.subtract.outer(high, self.zeros)
        size = np.maximum(above, below).min(axis=-1)
        return np.maximum(self.floor, self.relative * size) - self.reserve

    def at(self, estimate: ArrayLike) -> Floats:
        """Returns the half-width that is allowed for an estimate."""
        return self.least(estimate, estimate)
