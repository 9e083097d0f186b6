"""Checks the gates around a preparation against the actions that the plane's formulas assume."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import cast

import attrs
import cirq
import numpy as np

from mvmc_cirq.backends.sparse import Simulator
from mvmc_cirq.backends.sparse.amplitudes import State, after_steps, applied, distance
from mvmc_cirq.backends.sparse.parts import MAX_MATRIX_QUBITS, Part, Step, as_places
from mvmc_cirq.backends.sparse.rows import TooManyStates
from mvmc_cirq.backends.subspace.reflections import images
from mvmc_cirq.errors import LimitError, option
from mvmc_cirq.gates.amplification.grover import ZeroReflection
from mvmc_cirq.gates.arithmetic.toffoli import ZeroTest
from mvmc_cirq.gates.base import Gate, Inverse, bare, inverse
from mvmc_cirq.gates.calls import Call
from mvmc_cirq.gates.signal_processing.approximation import Repeat
from mvmc_cirq.gates.signal_processing.signal import SignalRotation

TOLERANCE = 1e-9  # In an amplitude, after some hundred gates in double precision.
# A reflection on up to this many qubits is run with amplitudes, on every basis state.
_MAX_LISTED_QUBITS = 6
# Reading a reflection's test takes 0.1 ms and 5 kB for each qubit. Past this many, the reflection
# is read down to its test, and the test's own gates on about `NARROWER_TEST` qubits.
MAX_TESTED_QUBITS, NARROWER_TEST = 32_768, 1024

_Reflection = SignalRotation | ZeroReflection


def mismatch(gate: cirq.Gate, fault: str) -> LimitError:
    """Returns the refusal of a gate whose decomposition is not what a formula assumes."""
    return LimitError(
        f"The decomposition of {type(gate).__name__} {fault}, so the subspace backend's formulas "
        f"do not hold for this circuit. Correct the gate, or use {option('backend', 'qsim')}."
    )


def rotation_matrices(angles: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Returns exp(-i angle (X cos axis + Y sin axis) / 2) for each angle and axis."""
    cosine, turned = np.cos(angles / 2), -1j * np.sin(angles / 2) * np.exp(1j * axes)
    return np.stack([cosine, -turned.conj(), turned, cosine], axis=-1).reshape(-1, 2, 2)


class Checks:
    """Makes each check once, at the gate's full width. A check that fails raises `LimitError`."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator, self.parts = simulator, simulator.parts

    def is_new(self, check: Hashable) -> bool:
        """Returns whether a check has yet to be noted as `passed`."""
        return check not in self.parts.checked

    def passed(self, check: Hashable) -> None:
        """Notes a check, so that no simulation of the same gates repeats it."""
        self.parts.checked.add(check)

    def as_steps(self, calls: Iterable[Call]) -> list[Step]:
        """Returns some calls in the form of `Part.steps`."""
        return [(self.parts[inner], as_places(places)) for inner, places in calls]

    def steps(self, gate: Gate, expected: Sequence[Call]) -> None:
        """Checks that the decomposition is exactly these gates on these qubits."""
        if self.parts[gate].steps != self.as_steps(expected):
            raise mismatch(gate, "is not its calls alone")

    def inverse(self, gate: Gate) -> None:
        """Checks that `gate**-1` is the decomposition in reverse, with each step inverted."""
        if self.is_new(key := ("inverse", gate)):
            forward = self.parts[gate].steps
            undone = {part: self.parts[inverse(part.gate)] for part in dict(forward)}
            if self.parts[gate**-1].steps != [(undone[part], at) for part, at in forward[::-1]]:
                raise mismatch(gate**-1, f"does not undo {type(gate).__name__}")
            self.passed(key)

    def repeat(self, gate: Repeat) -> None:
        """Checks that the decomposition comes down to so many calls, with nothing between."""
        if self.is_new(gate):
            calls, every = 0, as_places(range(cirq.num_qubits(gate)))
            for part, places in self.parts[gate].steps:
                inner = part.gate
                if isinstance(inner, Repeat) and inner.gate == gate.gate and inner != gate:
                    self.repeat(inner)
                    calls += inner.times - 1
                elif inner != gate.gate:
                    raise mismatch(gate, "is not its calls alone")
                if places != every:
                    raise mismatch(gate, "makes a call on other qubits")
                calls += 1
            if calls != gate.times:
                raise mismatch(gate, f"makes {calls:,} calls, not {gate.times:,}")
            self.passed(gate)

    def own_inverses(self) -> None:
        """Checks every gate met so far that writes its own inverse, and does not use `Inverse`."""
        for part in self.parts:
            gate = part.gate
            if isinstance(gate, Gate) and type(gate).__pow__ not in (Gate.__pow__, Inverse.__pow__):
                self._own_inverse(part, gate)

    def _own_inverse(self, part: Part, gate: Gate) -> None:
        if part.width > MAX_MATRIX_QUBITS:
            return self.inverse(gate)
        product = self.parts[gate**-1].whole.matrix @ part.whole.matrix
        if not np.allclose(product, np.eye(len(product)), atol=TOLERANCE, rtol=0):
            raise mismatch(gate**-1, f"does not undo {type(gate).__name__}")

    def signal_rotation(self, gate: SignalRotation) -> None:
        """Checks the gate against R where the tested qubits are 0, and -R† elsewhere."""
        if self.is_new(key := ("signal", gate.size)):
            (turn,) = rotation_matrices(np.array([gate.angle]), np.array([gate.axis]))
            self._reflection(gate, gate.size, turn, -turn.conj().T)
            self.passed(key)

    def zero_reflection(self, size: int) -> None:
        """Checks `ZeroReflection(size)` against 1 - 2|0><0|."""
        if self.is_new(gate := ZeroReflection(size)):
            self._reflection(gate, size, -np.eye(1), np.eye(1))
            self.passed(gate)

    def _reflection(
        self, gate: _Reflection, size: int, at_zero: np.ndarray, others: np.ndarray
    ) -> None:
        """Checks that the gate applies one matrix where its tested qubits are 0, and else another.

        Args:
            gate: Its qubits are the signal, if it has one, then the tested ones, then any scratch.
            size: The number of tested qubits.
            at_zero: The first matrix on the signal. Without a signal it is one number.
            others: The second.
        """
        signals, steps = len(at_zero) - 1, self.parts[gate].steps
        if size > MAX_TESTED_QUBITS:
            narrower = attrs.evolve(gate, size=NARROWER_TEST + size % 2)
            self._reflection(narrower, narrower.size, at_zero, others)
            return self.steps(gate, list(self._widened(narrower, size, signals)))
        if size <= _MAX_LISTED_QUBITS:
            width, zero, rest = self.parts[gate].span, 0, {*range(1, 2**size)}
        else:
            steps, width, zero, rest = self._between_tests(gate, signals, size)
        tested = np.array([zero, *sorted(rest)], dtype=np.int64)
        keys = (tested[:, None] << signals | np.arange(signals + 1)).ravel()
        before = np.exp(2j * np.pi * np.random.default_rng(size).random((len(tested), signals + 1)))
        after = np.r_[before[:1] @ at_zero.T, before[1:] @ others.T]
        try:
            found = after_steps(steps, width, (keys, before.ravel()))
        except TooManyStates:
            raise mismatch(gate, "spreads a few basis states over very many") from None
        if zero in rest or distance(found, (keys, after.ravel())) > TOLERANCE:
            raise mismatch(gate, "does not have its stated action")

    def _widened(self, gate: _Reflection, size: int, signals: int) -> Iterator[Call]:
        """Yields the steps that a reflection has if its test, and nothing else, is this wide."""
        more, scratch, test = size - gate.size, signals + gate.size, ZeroTest(size)
        for part, places in self.parts[gate].steps:
            if bare(part.gate) == ZeroTest(gate.size):
                every = range(signals, signals + cirq.num_qubits(test))
                yield test**-1 if isinstance(part.gate, Inverse) else test, every
            else:
                yield part.gate, [place + more * (place >= scratch) for place in places]

    def _between_tests(
        self, gate: Gate, signals: int, size: int
    ) -> tuple[list[Step], int, int, set[int]]:
        """Returns the steps between a wide reflection's test and the test's inverse.

        Their qubits are numbered from 0, with any signal first. After the steps come how many those
        are, the value that the test leaves in the others for |0>, and those for the other states.
        """
        (test, places), *middle = self.parts[gate].steps
        logic = test.gate
        is_test = isinstance(logic, Gate) and min(places) >= signals and middle
        if not is_test or middle.pop() != (self.parts[logic**-1], places):
            raise mismatch(gate, "is not a test, a few gates, and the test's inverse")
        self.inverse(cast(Gate, logic))
        own = {place: k for k, place in enumerate(places)}
        read = sorted({place for _, at in middle for place in at} - {*range(signals)})
        numbers = [place - signals if place - signals < size else -1 for place in places]
        unknown = [k for k, number in enumerate(numbers) if number >= 0]
        network = self._simulator.network(logic, unknown)
        if network.is_random or not own.keys() >= {*read} or len(read) > _MAX_LISTED_QUBITS:
            raise mismatch(gate, "is not a test, a few gates, and the test's inverse")
        restricted, inputs = network.restricted(tuple(own[place] for place in read[::-1]))
        zero, rest = images(restricted, [numbers[k] for k in inputs], size)
        order = [*range(signals), *read]
        return [(p, tuple(map(order.index, at))) for p, at in middle], len(order), zero, rest

    def action(self, gate: Gate, before: State, after: State, tolerance: float = TOLERANCE) -> None:
        """Checks that the decomposition takes one state to another, phases included."""
        if distance(self.applied(gate, before), after) > tolerance:
            raise mismatch(gate, "does not have its stated action")

    def applied(self, gate: Gate, state: State) -> State:
        """Returns the state after a gate that should keep it sparse."""
        try:
            return applied(self.parts[gate], state)
        except TooManyStates:
            raise mismatch(gate, "spreads a few basis states over very many") from None
