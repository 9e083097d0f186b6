"""Checks the gates around a total's preparation against what `total_formula` assumes of them."""

import itertools
import math
from collections.abc import Iterator

import cirq
import numpy as np

from mvmc_cirq.backends.subspace import grover
from mvmc_cirq.backends.subspace.checks import mismatch
from mvmc_cirq.backends.subspace.preparations import Preparations
from mvmc_cirq.gates.amplification.amplitude_estimation import (
    AmplitudeEstimation,
    load_window,
    read_window,
)
from mvmc_cirq.gates.amplification.grover import ZeroReflection
from mvmc_cirq.gates.base import cut, line
from mvmc_cirq.gates.calls import Call, calls_of, unrolled
from mvmc_cirq.gates.positions import Joined
from mvmc_cirq.gates.rewards.draw import ListedDraw
from mvmc_cirq.gates.signal_processing.approximation import Repeat
from mvmc_cirq.gates.totals.levels import LevelDraw, LevelPreparation, RoundToLevel
from mvmc_cirq.gates.totals.phases import LevelPhase, SpreadEstimation, SpreadIterate

_RANDOM_CONTENTS = 256  # Half of them fall among the levels, where every bit of the sum matters.


class TotalChecks:
    """Makes each check once. Every method raises `LimitError` if its check fails."""

    def __init__(self, preparations: Preparations) -> None:
        self._checks, self._simulator = preparations.checks, preparations.simulator

    def draw(self, gate: LevelDraw) -> None:
        """Checks that the draw is its preparation, and a coin with the chance of each level."""
        if not self._checks.is_new(gate):
            return
        preparation, bits = gate.preparation, gate.preparation.rounding.bits
        self.preparation(preparation)
        work, level = range(1, cirq.num_qubits(gate)), [1 + k for k in preparation.level]
        self._checks.steps(gate, [(preparation, work), (gate.loader, [*level, 0])])
        keys = _keys(np.arange(2**bits), bits)
        found, amplitudes = self._checks.applied(gate.loader, (keys, np.ones(len(keys), complex)))
        squares = np.bincount(found, np.abs(amplitudes) ** 2, 2 ** (bits + 1))
        chances = np.array(gate.chances, dtype=float)
        if not np.allclose(squares[np.r_[keys, keys + 2**bits]], np.r_[1 - chances, chances]):
            raise mismatch(gate.loader, "does not have its stated action")
        self._checks.passed(gate)

    def preparation(self, gate: LevelPreparation) -> None:
        """Checks that the preparation is one call, a uniform dither and the rounding."""
        if not self._checks.is_new(gate):
            return
        rounding, own = gate.rounding, cirq.num_qubits(gate.totals)
        expected: list[Call] = [(gate.totals, range(own))]
        if not rounding.is_copy:
            total = range(gate.place, gate.place + rounding.size)
            dither = range(own + rounding.bits, own + rounding.bits + rounding.shift)
            expected += [(cirq.H, [place]) for place in dither]
            expected.append((rounding, [*total, *range(own, cirq.num_qubits(gate))]))
            self._rounding(rounding)
        self._checks.steps(gate, expected)
        self._checks.inverse(gate)
        self._checks.passed(gate)

    def _rounding(self, gate: RoundToLevel) -> None:
        generator, top = np.random.default_rng(gate.size), 2**gate.size - 1
        ends = gate.start, gate.start + 2 ** (gate.shift + gate.bits)
        near = [end + step for end in (*ends, 0, top) for step in (-1, 0, 1)]
        anywhere, among = (
            generator.integers(*span, _RANDOM_CONTENTS // 2) for span in ((0, top + 1), ends)
        )
        contents = np.clip(np.r_[near, anywhere, among], 0, top)
        dithers = generator.integers(2**gate.shift, size=len(contents))
        sizes = list(gate.registers.values())
        total, level, dither, _, work = cut(range(sum(sizes)), sizes)
        given = np.c_[_bits(contents, gate.size), _bits(dithers, gate.shift)]
        found = self._simulator.evaluate(gate, [*total, *dither], given, generator)
        levels = np.clip((contents - gate.start + dithers) >> gate.shift, 0, 2**gate.bits - 1)
        if (found[:, level] != _bits(levels, gate.bits)).any() or found[:, work].any():
            raise mismatch(gate, "does not have its stated action")

    def estimation(self, gate: SpreadEstimation) -> None:
        """Checks the whole sequence at full width, and each kind of gate in it."""
        preparation = gate.preparation
        self.preparation(preparation)
        self._phase(preparation.rounding.bits)
        expected = list(_sequence(gate))
        self._checks.steps(gate, expected)
        self._iterate(SpreadIterate(preparation, _phase(np.array(gate.deviations))))
        for extra in (0, 1):
            self._checks.zero_reflection(cirq.num_qubits(preparation) + extra)
        for inner, _ in expected:
            if isinstance(inner, Repeat):
                self._checks.repeat(inner)
        # Amplitude estimation loads and reads its window with the same gates.
        twin = AmplitudeEstimation(ListedDraw([0.3]), gate.window, gate.step_bits, gate.shift)
        grover.check_estimation(twin, self._checks)

    def _iterate(self, gate: SpreadIterate) -> None:
        preparation = gate.preparation
        if self._checks.is_new(key := ("iterate", preparation)):
            size = cirq.num_qubits(preparation)
            prepared, tested = range(1, 1 + size), range(1, cirq.num_qubits(gate))
            expected: list[Call] = [
                (preparation**-1, prepared),
                (ZeroReflection(size), tested),
                (preparation, prepared),
                (gate.phase, [*(1 + k for k in preparation.level), 0]),
            ]
            self._checks.steps(gate, expected)
            self._checks.passed(key)

    def _phase(self, bits: int) -> None:
        """Checks a `LevelPhase` of this size on every basis state, with random angles."""
        if self._checks.is_new(key := ("phase", bits)):
            angles, *given = np.random.default_rng(bits).uniform(-math.pi, math.pi, (3, 2**bits))
            keys, before = _keys(np.arange(2**bits), bits), np.exp(1j * np.ravel(given))
            keys, after = np.r_[keys, keys + 2**bits], before * np.exp(1j * np.r_[-angles, angles])
            self._checks.action(_phase(angles), (keys, before), (keys, after))
            self._checks.passed(key)


def _sequence(gate: SpreadEstimation) -> Iterator[Call]:
    """Yields the calls for which `Spectrum` and the window's formula give the outcomes."""
    sizes, preparation = list(gate.registers.values()), gate.preparation
    phase, prepared, scratch = cut(range(sum(sizes)), sizes)
    last, level = phase[-1], [prepared[k] for k in preparation.level]
    shares = [step / (gate.ramp + 1) for step in range(1, gate.ramp + 2)]
    stages = [np.array([math.atan(share * y) for y in gate.deviations]) for share in shares]
    iterate = SpreadIterate(preparation, _phase(2 * stages[-1]))
    iterated = range(prepared[0], prepared[0] + cirq.num_qubits(iterate) - 1)

    yield preparation, prepared
    yield _phase(-stages[0]), [*level, last]
    for before, after in itertools.pairwise(stages):
        yield SpreadIterate(preparation, _phase(-(before + after))), Joined.of([last], iterated)
    yield from _calls(load_window(line(len(phase)), gate.window, gate.step_bits))
    yield from [(preparation**-1, prepared), (cirq.X, [last])]
    yield ZeroReflection(1 + len(prepared)), Joined.of([last], prepared, scratch)
    yield from [(cirq.X, [last]), (cirq.Z, [last]), (preparation, prepared)]
    forwards, backwards = _phase(stages[-1]), _phase(-stages[-1])
    yield forwards, [*level, last]
    for power, qubit in enumerate(phase[-2::-1], start=1):
        points = 2**power if qubit else gate.points - 2**power
        yield forwards, [*level, qubit]
        yield Repeat(iterate, points // 2), Joined.of([qubit], iterated)
        yield backwards, [*level, qubit]
    yield from _calls(read_window(line(len(phase)), gate.window, gate.step_bits, gate.shift))


def _calls(operations: cirq.OP_TREE) -> Iterator[Call]:
    return unrolled(calls_of(cirq.flatten_to_ops(operations)))


def _phase(angles: np.ndarray) -> LevelPhase:
    return LevelPhase(angles.tolist())


def _bits(numbers: np.ndarray, size: int) -> np.ndarray:
    """Returns a big-endian row for each number."""
    return (numbers[:, None] >> np.arange(size)[::-1] & 1).astype(np.uint8)


def _keys(numbers: np.ndarray, size: int) -> np.ndarray:
    """Returns the basis states in which the first qubits hold these numbers."""
    return _bits(numbers, size) @ (1 << np.arange(size, dtype=np.int64))
