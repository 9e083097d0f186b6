"""Polynomials with certified error, and the signal rotations that realise them."""

from mvmc_cirq.polynomials.jacobi_anger import JacobiAnger
from mvmc_cirq.polynomials.polynomial import Chebyshev, DoubleAngle, Polynomial
from mvmc_cirq.polynomials.rotations import Rotations, solve_rotations

__all__ = ["Chebyshev", "DoubleAngle", "JacobiAnger", "Polynomial", "Rotations", "solve_rotations"]
