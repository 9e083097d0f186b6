"""Amplitude estimation under a window, with no controlled call."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping

import attrs
import cirq

from mvmc_cirq.errors import InputError
from mvmc_cirq.gates.amplification.grover import GroverIterate
from mvmc_cirq.gates.base import Gate, Qubits, across, bits_for
from mvmc_cirq.gates.loading.loader import DistributionLoader
from mvmc_cirq.gates.loading.table import Row, as_row, check_distributions
from mvmc_cirq.gates.rewards.draw import RewardDraw
from mvmc_cirq.gates.signal_processing.approximation import Repeat


def inverse_fourier(register: Qubits) -> Iterator[cirq.Operation]:
    """Yields the inverse Fourier transform that leaves its result reversed, which saves the swaps.

    This is `cirq.qft` reversed and inverted, with each qubit meeting its followers in one sweep,
    which a router turns into one swap a gate.
    """
    for k, qubit in enumerate(register):
        yield cirq.H(qubit)
        for distance, later in enumerate(register[k + 1 :], start=1):
            yield cirq.CZ(qubit, later) ** -(0.5**distance)


def check_window(window: Row, step_bits: int) -> None:
    """Raises `InputError` unless the steps are a distribution over an even number of points."""
    check_distributions((window,))
    if (points := len(window) << step_bits) % 2:
        raise InputError(f"The window has {points} points. Give it an even number.")


def qubit_weights(points: int) -> list[int]:
    """Returns how many points each phase qubit stands for, from the last qubit to the first.

    They are the powers of 2, except that the first qubit stands only for the points that are left.
    """
    weights = [2**k for k in range(bits_for(points) - 1)]
    return [*weights, points - 1 - sum(weights)]


def load_window(phase: Qubits, window: Row, step_bits: int) -> Iterator[cirq.OP_TREE]:
    """Yields the gates that take |0> to Σ_k w_k |k>, where k is read by `qubit_weights`.

    Args:
        phase: The register.
        window: The probability of each step. w is constant within a step.
        step_bits: A step has 2^step_bits points.
    """
    shaped = phase[: len(phase) - step_bits]
    # The leading qubit stands for fewer points than its place in binary, by `spare` steps. So the
    # upper steps are loaded that much too high, and `read_window` moves them down.
    half, spare = 2 ** len(shaped) // 2, 2 ** len(shaped) - len(window)
    if shaped:
        yield DistributionLoader([(*window[:half], *[0.0] * spare, *window[half:])]).on(*shaped)
    yield cirq.H.on_each(phase[len(shaped) :])


def read_window(phase: Qubits, window: Row, step_bits: int, shift: float) -> Iterator[cirq.OP_TREE]:
    """Yields the inverse Fourier transform of a register that `load_window` has loaded.

    Args:
        phase: The register. Its result is to be read in reverse order.
        window: As in `load_window`.
        step_bits: As in `load_window`.
        shift: The offset of the transform's grid, in cells.
    """
    shaped = phase[: len(phase) - step_bits]
    if spare := 2 ** len(shaped) - len(window):
        yield _subtract_if(shaped[0], shaped[1:], spare)
    yield [cirq.Z(q) ** (-shift * 0.5**k) for k, q in enumerate(phase)]
    yield inverse_fourier(phase)


@attrs.frozen(slots=False, cache_hash=True)
class AmplitudeEstimation(Gate):
    """Writes ±2θ into the phase register, where `draw` earns with probability sin²θ.

    From |0> it makes Σ_k w_k |k> |(2k + 1 - M) θ> over M = len(window) · 2^step_bits points, and
    then applies the inverse Fourier transform. The n phase qubits, read in reverse order as y,
    give the angle 2π (y + shift) / 2^n = ±2θ + e. For a uniformly random shift, e has the density
    |Σ_k w_k exp(ike)|² / 2π.

    It takes M - 1 calls, half of what Brassard et al. (quant-ph/0005055) take for M points: Z on
    the earned qubit turns Q into Q†, so each phase qubit chooses the direction of its iterates by
    two CZs, as in Babbush et al. (arXiv:1805.03662).

    Attributes:
        window: The probability of each step of the window. w is constant within a step.
        step_bits: A step has 2^step_bits points.
        shift: The grid's offset, in cells.
    """

    draw: RewardDraw
    window: Row = attrs.field(converter=as_row)
    step_bits: int = attrs.field(default=0, validator=attrs.validators.ge(0))
    shift: float = 0.0

    def __attrs_post_init__(self) -> None:
        check_window(self.window, self.step_bits)

    @property
    def points(self) -> int:
        """M."""
        return len(self.window) << self.step_bits

    @property
    def registers(self) -> Mapping[str, int]:
        phase = bits_for(len(self.window)) + self.step_bits
        return {"phase": phase, **GroverIterate(self.draw).registers}

    def _held_calls_(self) -> Counter[cirq.Gate]:
        return Counter({self.draw: self.points - 1})

    def _operations(self, phase: Qubits, drawn: Qubits, scratch: Qubits) -> Iterator[cirq.OP_TREE]:
        yield load_window(phase, self.window, self.step_bits)
        yield self._turns(phase, drawn, scratch)
        yield read_window(phase, self.window, self.step_bits, self.shift)

    def _turns(self, phase: Qubits, drawn: Qubits, scratch: Qubits) -> Iterator[cirq.OP_TREE]:
        """Turns by θ times each phase qubit's weight: forwards at |1>, and backwards at |0>."""
        iterate = GroverIterate(self.draw)
        for qubit, weight in zip(phase[::-1], qubit_weights(self.points)):
            reverse_at_zero = cirq.CZ(qubit, drawn[0]), cirq.Z(drawn[0])
            if weight == 1:
                yield across(self.draw, drawn)
            else:
                yield reverse_at_zero, across(Repeat(iterate, weight // 2), drawn, scratch)
            yield reverse_at_zero


def _subtract_if(control: cirq.Qid, register: Qubits, amount: int) -> Iterator[cirq.OP_TREE]:
    """Subtracts modulo the register's size, in the Fourier basis (Draper, quant-ph/0008033)."""
    transform = list(inverse_fourier(register))
    yield transform
    for k, qubit in enumerate(register):
        if exponent := math.remainder(amount * 2.0 ** (k + 1 - len(register)), 2):
            yield cirq.CZ(control, qubit) ** exponent
    yield cirq.inverse(transform)
