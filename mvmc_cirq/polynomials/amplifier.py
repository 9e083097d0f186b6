"""Polynomials that magnify a small argument: a function of gain · x under a smooth window."""

import functools
import math

import attrs
import numpy as np
from scipy import fft, special

from mvmc_cirq.polynomials.polynomial import Complexes, Polynomial, check_error, check_solvable

# For each kind: how far u = gain · x is reproduced, and where the window has fallen to a half.
_WINDOWS = {"amplitude": (math.sqrt(0.5), 1.0), "mean": (0.5, 0.75)}


@attrs.frozen(slots=False)
class Amplifier(Polynomial):
    """Below 1 on [-1, 1], and within `error` of a function of u = gain · x near 0.

    Its degree grows as gain · log(1 / error), as in Corollary 66 of Gilyén et al. The window is a
    difference of error functions, whose Chebyshev coefficients fall as a Gaussian.

    Attributes:
        kind: "amplitude" for the odd function u, on |u| ≤ 1/√2. "mean" for √((1 + u) / 2), on
            |u| ≤ 1/2: the amplitude that gives a flag the mean u.
    """

    kind: str = attrs.field(validator=attrs.validators.in_(_WINDOWS))
    gain: float = attrs.field(converter=float, validator=attrs.validators.ge(1))
    error: float = attrs.field(converter=check_error)

    @functools.cached_property
    def _edge(self) -> float:
        """The argument of the error function at the end of the range that is reproduced."""
        return float(special.erfcinv(min(self.error, 0.01) / 2))

    @property
    def _steepness(self) -> float:
        reach, half = _WINDOWS[self.kind]
        return self._edge / (half - reach)

    @property
    def degree(self) -> int:
        return math.ceil(2 * self._steepness * self.gain * (self._edge + 0.1)) | 1

    def has_parity(self) -> bool:
        return self.kind == "amplitude"

    def chebyshev(self) -> Complexes:
        check_solvable(self.error)
        points, half = 4 * self.degree, _WINDOWS[self.kind][1]
        u = self.gain * np.cos(np.pi * (np.arange(points) + 0.5) / points)
        window = special.erfc(self._steepness * (np.abs(u) - half)) / 2
        window -= special.erfc(self._steepness * (np.abs(u) + half)) / 2
        shape = u if self.has_parity() else np.sqrt(np.maximum(1 + u, 0) / 2)
        series = fft.dct(shape * window) / points
        series[0] /= 2
        if self.has_parity():
            series[::2] = 0
        lost = np.r_[np.zeros(self.degree + 1), series[self.degree + 1 :]]
        if np.abs(fft.dct(lost, type=3, n=4 * points)).max() / 2 > 0.7 * self.error:
            raise ArithmeticError(f"{self} misses its error.")
        return series[: self.degree + 1].astype(complex)
