"""Phase estimation of the iterate whose eigenphase follows a total's mean.

The iterate is that of Kothari and O'Donnell (arXiv:2208.07544), in a symmetric form. Let A prepare
the paths, and let y be a path's deviation from a centre, in units of a scale. With the reflection
R = A (2|0><0| - 1) A† and the phase H = exp(i arctan y), it is

    U = H R H.

Its eigenphases 2α solve E[tan(arctan y - α)] = 0, so the one nearest 0 has α ≈ E[y] / E[1 + y²].
Changing the sign of H's phase turns U into U†, so no call of A needs a control.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import attrs
import cirq

from mvmc_cirq.errors import InputError
from mvmc_cirq.gates.amplification.amplitude_estimation import (
    check_window,
    load_window,
    qubit_weights,
    read_window,
)
from mvmc_cirq.gates.amplification.grover import ZeroReflection
from mvmc_cirq.gates.base import Gate, Qubits, across, bits_for
from mvmc_cirq.gates.loading.multiplexer import multiplexed_rotation
from mvmc_cirq.gates.loading.table import Row, as_row
from mvmc_cirq.gates.positions import joined
from mvmc_cirq.gates.signal_processing.approximation import Repeat
from mvmc_cirq.gates.signal_processing.signal import scratch_needed
from mvmc_cirq.gates.totals.levels import LevelPreparation, check_table


@attrs.frozen(slots=False, cache_hash=True)
class LevelPhase(Gate):
    """|l>|d> → exp(± i angles[l]) |l>|d>, with plus where the direction d is 1.

    Attributes:
        angles: One for each value of the level's qubits.
    """

    angles: Row = attrs.field(converter=as_row)

    def __attrs_post_init__(self) -> None:
        if not self.angles:
            raise InputError("angles is empty. Give a number for each level.")
        check_table("angles", self.angles, bits_for(len(self.angles)))

    @property
    def registers(self) -> Mapping[str, int]:
        return {"level": bits_for(len(self.angles)), "direction": 1}

    def _operations(self, level: Qubits, direction: Qubits) -> cirq.OP_TREE:
        turns = multiplexed_rotation(level, direction[0], [2 * a for a in self.angles], cirq.rx)
        return cirq.H(*direction), turns, cirq.H(*direction)


@attrs.frozen(slots=False, cache_hash=True)
class SpreadIterate(Gate):
    """The reflection A (1 - 2|0><0|) A†, and then a phase that follows the level, in two calls.

    Where iterates follow one another, this phase is the H that ends one and the H that starts the
    next.
    """

    preparation: LevelPreparation
    phase: LevelPhase

    def __attrs_post_init__(self) -> None:
        check_table("The phase's angles", self.phase.angles, self.preparation.rounding.bits)

    @property
    def registers(self) -> Mapping[str, int]:
        size = cirq.num_qubits(self.preparation)
        return {"direction": 1, "prepared": size, "scratch": scratch_needed(size)}

    def _held_calls_(self) -> Counter[cirq.Gate]:
        return Counter({self.preparation: 2})

    def _operations(self, direction: Qubits, prepared: Qubits, scratch: Qubits) -> cirq.OP_TREE:
        call = across(self.preparation, prepared)
        level = [prepared[k] for k in self.preparation.level]
        reflection = across(ZeroReflection(len(prepared)), prepared, scratch)
        return call**-1, reflection, call, self.phase.on(*level, *direction)


@attrs.frozen(slots=False, cache_hash=True)
class SpreadEstimation(Gate):
    """Writes an eigenphase 2α of U into the phase register: nearly always the one nearest 0.

    From |0> it applies A, and then `ramp` iterates in which y is scaled by 1, 2, ... parts of
    `ramp` + 1. These carry A|0>, which is the eigenvector where y = 0, to U's. The window's M
    points then get M successive powers of U. The n phase qubits, read in reverse order as k, give
    the angle 2π (k + shift) / 2^n = 2α + e, where e is distributed as in `AmplitudeEstimation`.

    It takes M + 1 + 2 · ramp calls.

    Attributes:
        deviations: The y of each level.
        window: The probability of each step of the window.
        step_bits: A step has 2^step_bits points.
        shift: The grid's offset, in cells.
        ramp: How many iterates prepare the eigenvector.
    """

    preparation: LevelPreparation
    deviations: Row = attrs.field(converter=as_row)
    window: Row = attrs.field(converter=as_row)
    step_bits: int = attrs.field(default=0, validator=attrs.validators.ge(0))
    shift: float = 0.0
    ramp: int = attrs.field(default=0, validator=attrs.validators.ge(0))

    def __attrs_post_init__(self) -> None:
        check_table("deviations", self.deviations, self.preparation.rounding.bits)
        check_window(self.window, self.step_bits)

    @property
    def points(self) -> int:
        """M."""
        return len(self.window) << self.step_bits

    @property
    def registers(self) -> Mapping[str, int]:
        size = cirq.num_qubits(self.preparation)
        phase = bits_for(len(self.window)) + self.step_bits
        return {"phase": phase, "prepared": size, "scratch": scratch_needed(size + 1)}

    def _held_calls_(self) -> Counter[cirq.Gate]:
        return Counter({self.preparation: self.points + 1 + 2 * self.ramp})

    def _operations(
        self, phase: Qubits, prepared: Qubits, scratch: Qubits
    ) -> Iterator[cirq.OP_TREE]:
        call = across(self.preparation, prepared)
        level = [prepared[k] for k in self.preparation.level]
        iterated = joined(prepared, scratch[: scratch_needed(len(prepared))])
        stages = [self._angles(step / (self.ramp + 1)) for step in range(1, self.ramp + 2)]
        last, angles = phase[-1], stages[-1]

        # The last phase qubit is still 0, so it gives these phases a minus sign. They end with the
        # first H of that qubit's own iterate.
        yield call, _phase(-1, stages[0]).on(*level, last)
        for before, after in itertools.pairwise(stages):
            yield across(
                SpreadIterate(self.preparation, _phase(-1, before, after)), [last], iterated
            )
        yield load_window(phase, self.window, self.step_bits)

        # The last qubit chooses between H R H and H† H. The others choose between U^k and U^-k.
        reflection = across(ZeroReflection(1 + len(prepared)), [last], prepared, scratch)
        yield call**-1, cirq.X(last), reflection, cirq.X(last), cirq.Z(last), call
        once, undone = _phase(1, angles), _phase(-1, angles)
        yield once.on(*level, last)
        iterate = SpreadIterate(self.preparation, _phase(2, angles))
        for qubit, weight in zip(phase[-2::-1], qubit_weights(self.points)[1:]):
            yield once.on(*level, qubit)
            yield across(Repeat(iterate, weight // 2), [qubit], iterated)
            yield undone.on(*level, qubit)
        yield read_window(phase, self.window, self.step_bits, self.shift)

    def _angles(self, share: float) -> list[float]:
        return [math.atan(share * deviation) for deviation in self.deviations]


def _phase(factor: int, *tables: Sequence[float]) -> LevelPhase:
    """Returns the phase whose angles are `factor` times the sum of some tables."""
    return LevelPhase([factor * sum(angles) for angles in zip(*tables)])
