"""The lowering for error correction: each gate in the form that has the fewest T gates."""

import functools
import itertools
import math
import weakref
from collections.abc import Iterator, Mapping, Sequence

import attrs
import cirq

from mvmc_cirq.compiler.lowering import controls
from mvmc_cirq.gates.amplification.grover import ZeroReflection
from mvmc_cirq.gates.arithmetic.routine import Routine
from mvmc_cirq.gates.base import Gate, bare, cut, inverse, line
from mvmc_cirq.gates.calls import Call, reversed_calls
from mvmc_cirq.gates.fault_tolerant.gradient import GradientRotation, rounded_angle
from mvmc_cirq.gates.fault_tolerant.hamming import carries_needed, equal_y_rotations
from mvmc_cirq.gates.fault_tolerant.product_lookup import ProductLookup, Split
from mvmc_cirq.gates.fault_tolerant.zero_test import zero_test
from mvmc_cirq.gates.loading.loader import DistributionLoader
from mvmc_cirq.gates.loading.lookup import Lookup
from mvmc_cirq.gates.loading.multiplexer import multiplexed_rotation, rotate_from_zero
from mvmc_cirq.gates.loading.table import Entry
from mvmc_cirq.gates.positions import greatest, positions_on_line
from mvmc_cirq.gates.signal_processing.signal import SignalRotation
from mvmc_cirq.gates.totals.phases import LevelPhase
from mvmc_cirq.resources.logical.batching import MAX_BATCH, LoaderBatch, with_batches
from mvmc_cirq.resources.logical.clifford import non_clifford_kinds

T_GATES_A_TOFFOLI = 4
_FEW_ANGLES = 8  # More rotations than this cost more than an addition to the phase gradient.
_Z_TO_Y = cirq.X**-0.5
# Beyond these, a multiplexer cannot be the cheaper form, and is not worked out.
_MAX_ANGLES_TO_ROTATE, _MAX_REPEATED_ANGLES, _MAX_CONTROLS_TO_ROTATE = 64, 4, 12


@attrs.frozen(kw_only=True, cache_hash=True)
class FaultTolerantLowering:
    """Replaces gates by those with the fewest T gates for the same action.

    A replacement is a list of calls. Its positions number the gate's own qubits and then spare
    ones, which start and end at |0>. The positions from -angle_bits to -1 are the phase gradient.

    Attributes:
        angle_bits: The qubits of the phase gradient state.
        rotation_cost: The T gates of a synthesised rotation.
        spare: The most work qubits that one lookup or one batch of rotations may add.
        parities: How many random parities stand in for a wider test for 0. None keeps it exact.
    """

    angle_bits: int
    rotation_cost: float
    spare: float = math.inf
    parities: int | None = None

    def program(self, gate: cirq.Gate, seed: int = 0) -> list[Call] | None:
        """Returns what replaces the gate, or None if its own decomposition serves.

        Args:
            gate: Any gate but an `Inverse`.
            seed: Draws the parities of a wide test for 0. No count depends on it.
        """
        if isinstance(gate, Routine):
            return with_batches(gate)
        if isinstance(gate, Lookup):
            form, _ = self._cheapest(gate)
            return None if form is gate else [(form, range(cirq.num_qubits(form)))]
        if isinstance(gate, DistributionLoader):
            return self._loader_program(gate)
        if isinstance(gate, LevelPhase):
            direction = (gate.registers["level"],)
            turns, _ = self._rotate(_phase_multiplexer(gate), cirq.num_qubits(gate))
            return _around([(_Z_TO_Y, direction)], turns)
        if isinstance(gate, LoaderBatch):
            return self._batch_program(gate)
        if isinstance(gate, ZeroReflection):
            test, flags = zero_test(range(gate.size), gate.size, 2, self.parities, seed)
            return _around(test, [(cirq.CZ if len(flags) == 2 else cirq.Z, flags)])
        if isinstance(gate, SignalRotation):
            return self._signal_program(gate, seed)
        return None

    def _signal_program(self, gate: SignalRotation, seed: int) -> list[Call]:
        """Turns by π ± (angle - π) about one axis, with the sign that the test's result gives."""
        test, flags = zero_test(range(1, gate.size + 1), gate.size + 1, 1, self.parities, seed)
        axis = cirq.ZPowGate(exponent=gate.axis / math.pi)
        flip: list[Call] = [(cirq.CZ, (flag, 0)) for flag in flags]
        turn: list[Call] = [(cirq.rx(gate.angle), (0,))]
        if flags:
            turn = [*flip, (cirq.rx(math.pi - gate.angle), (0,)), *flip, (cirq.rx(math.pi), (0,))]
        return _around(test, [(axis**-1, (0,)), *turn, (axis, (0,))])

    def _cheapest(self, lookup: Lookup) -> tuple[Lookup | ProductLookup, int]:
        """Returns the better form of a lookup, and the ANDs that doing and undoing it take."""
        word = lookup.bits_used
        split = Split.best(lookup.addresses[-1] + 1, word, self.spare)
        if split is not None:
            count = split.and_count(word) + split.balanced.products
            # Unary iteration takes an AND for nearly each change of value, so its tree can wait.
            if count < 2 * (lookup.changes - 1) or count < 2 * lookup.and_count:
                return ProductLookup(lookup, split.low), count
        return lookup, 2 * lookup.and_count

    def _loader_program(self, loader: DistributionLoader) -> list[Call]:
        size = cirq.num_qubits(loader)
        return [call for level in _levels(loader) for call in self._rotate(level, size)[0]]

    def _rotate(self, level: "_Multiplexer", size: int) -> tuple[list[Call], float]:
        """Returns the cheaper form of a multiplexer in a gate on `size` qubits, and its T gates."""
        bits = self.angle_bits
        # Unless they are few, distinct angles take about a rotation each, so those can wait.
        cost = level.distinct * self.rotation_cost
        if level.distinct <= _FEW_ANGLES:
            cost = level.t_count(self.rotation_cost)
        if cost > T_GATES_A_TOFFOLI * bits or level.calls is None:
            form, ands = self._cheapest(level.lookup(bits))
            by_gradient = T_GATES_A_TOFFOLI * (ands + bits)
            if by_gradient < cost or by_gradient < level.t_count(self.rotation_cost):
                return self._gradient_program(form, size), by_gradient
        return level.calls or [], level.t_count(self.rotation_cost)

    def _gradient_program(self, lookup: Lookup | ProductLookup, size: int) -> list[Call]:
        """Turns the qubit after the lookup's address, within a gate on `size` qubits."""
        bits, target = self.angle_bits, lookup.registers["address"]
        sizes = [bits, max(bits - 1, lookup.registers["work"])]
        angle, work = cut(range(size, size + sum(sizes)), sizes)
        positions = (*range(target), *angle, *work[: lookup.registers["work"]])
        turn = GradientRotation(bits), (*angle, target, *range(-bits, 0), *work[: bits - 1])
        return _around([(lookup, positions)], [turn])

    def _batch_program(self, batch: LoaderBatch) -> list[Call]:
        """Phases each rotation of the copies together, in even groups that fit the spare qubits."""
        copies, size = batch.copies, cirq.num_qubits(batch)
        most = next(n for n in range(min(len(copies), MAX_BATCH), 0, -1) if self._fits(n))
        if len(copies) > most > 1:
            groups = -(-len(copies) // most)
            kind = batch.counted_as
            return [LoaderBatch.call(batch.loader, copies[k::groups], kind) for k in range(groups)]
        ands, digits = carries_needed(len(copies)), len(copies).bit_length()
        shared = (T_GATES_A_TOFFOLI * ands + digits * self.rotation_cost) / len(copies)
        if most == 1 or shared >= self.rotation_cost:
            return [(batch.loader, copy) for copy in copies]
        calls: list[Call] = []
        for level in _levels(batch.loader):
            alone, cost = self._rotate(level, len(copies[0]))
            if level.calls is not None and level.t_count(shared) < cost:
                calls += _phased_together(level.calls, copies, size)
            else:
                calls += (call for copy in copies for call in _moved(alone, copy, size))
        return calls

    def _fits(self, copies: int) -> bool:
        return carries_needed(copies) <= self.spare


class _Multiplexer:
    """A Y rotation of qubit number `target`, by an angle that the qubits before it choose.

    With `from_zero`, the target starts at |0> and `angles` may leave out values that never occur.
    """

    def __init__(self, target: int, angles: Mapping[int, Entry], from_zero: bool = True) -> None:
        self._target, self._angles, self._from_zero = target, angles, from_zero
        self.distinct = len({*angles.values()})
        self._lookups: dict[int, Lookup] = {}

    @functools.cached_property
    def calls(self) -> list[Call] | None:
        """The rotations and CZs, or None if they would be too many."""
        angles = self._angles
        many = len(angles) > _MAX_ANGLES_TO_ROTATE and self.distinct > _MAX_REPEATED_ANGLES
        if many or self._target > _MAX_CONTROLS_TO_ROTATE:
            return None
        *qubits, target = line(self._target + 1)
        if self._from_zero:
            operations = rotate_from_zero(qubits, target, angles)
        else:
            operations = multiplexed_rotation(qubits, target, [*angles.values()], cirq.ry)
        return [(op.gate, positions_on_line(op.qubits)) for op in operations if op.gate]

    @functools.cached_property
    def _kinds(self) -> list[str]:
        return [kind for gate, _ in self.calls or () for kind in non_clifford_kinds(gate)]

    def t_count(self, rotation_cost: float) -> float:
        """Returns the T gates of `calls`, given those of one rotation."""
        if self.calls is None:
            return math.inf
        return self._kinds.count("t_gates") + rotation_cost * self._kinds.count("rotations")

    def lookup(self, bits: int) -> Lookup:
        """Returns the lookup of the angles, rounded for a phase gradient of that many bits."""
        if bits not in self._lookups:
            rounded = {x: rounded_angle(float(a), bits) for x, a in self._angles.items()}
            self._lookups[bits] = Lookup.of(rounded, self._target, bits)
        return self._lookups[bits]


# Phases and levels are remembered, since many lowerings are tried on the same tables.
@functools.lru_cache(maxsize=256)
def _phase_multiplexer(gate: LevelPhase) -> _Multiplexer:
    angles = {level: 2 * angle for level, angle in enumerate(gate.angles)}
    return _Multiplexer(gate.registers["level"], angles, from_zero=False)


_LEVELS = weakref.WeakKeyDictionary[DistributionLoader, list[_Multiplexer]]()


def _levels(loader: DistributionLoader) -> list[_Multiplexer]:
    if (levels := _LEVELS.get(loader)) is None:
        numbered = enumerate(loader.angles(), loader.registers["source"])
        levels = _LEVELS[loader] = list(itertools.starmap(_Multiplexer, numbered))
    return levels


def _around(compute: Sequence[Call], middle: Sequence[Call]) -> list[Call]:
    return [*compute, *middle, *reversed_calls(compute, inverse)]  # type: ignore[list-item]


def _moved(calls: Sequence[Call], copy: Sequence[int], first_spare: int) -> Iterator[Call]:
    """Yields a replacement's calls on one copy's qubits, within a batch of `first_spare` qubits."""
    for gate, positions in calls:
        yield (
            gate,
            [
                k if k < 0 else copy[k] if k < len(copy) else k - len(copy) + first_spare
                for k in positions
            ],
        )


def _phased_together(
    calls: Sequence[Call], copies: Sequence[Sequence[int]], first_spare: int
) -> Iterator[Call]:
    """Yields a multiplexer on every copy, with each arbitrary rotation shared among them."""
    for gate, positions in calls:
        if isinstance(gate, cirq.YPowGate) and "rotations" in non_clifford_kinds(gate):
            targets = [copy[positions[0]] for copy in copies]
            yield from equal_y_rotations(float(gate.exponent), targets, first_spare)
        else:
            yield from ((gate, [copy[k] for k in positions]) for copy in copies)


def controlled_parts(op: cirq.Operation) -> list[cirq.Operation] | None:
    """Returns one level of the decomposition of a controlled gate of ours; None for any other."""
    if isinstance(op.gate, cirq.ControlledGate) and isinstance(bare(op.gate), Gate):
        return controls.decompose(
            op, lambda inner: controlled_parts(inner) or list(cirq.decompose_once(inner))
        )
    return None


def spare_needed(program: Sequence[Call], size: int) -> int:
    """Returns how many spare qubits the replacement of a gate on `size` qubits uses."""
    return max(max((greatest(at) for _, at in program), default=0) + 1 - size, 0)
