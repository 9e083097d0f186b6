"""A fused phase oracle's rotations, read from its decomposition and applied in the plane."""

import attrs
import cirq
import numpy as np

from mvmc_cirq._support.arrays import Floats
from mvmc_cirq.backends.sparse.parts import as_places
from mvmc_cirq.backends.subspace.checks import TOLERANCE, Checks, mismatch, rotation_matrices
from mvmc_cirq.gates import FusedPhaseOracle
from mvmc_cirq.gates.base import as_tuple
from mvmc_cirq.gates.calls import calls_of, unrolled
from mvmc_cirq.gates.positions import Joined, line_register
from mvmc_cirq.gates.signal_processing.qsvt import QSVT, BlockEncoding
from mvmc_cirq.gates.signal_processing.signal import SignalRotation, scratch_needed
from mvmc_cirq.polynomials import Chebyshev

# Each operation of a sequence names all its qubits. Past this many names, the whole sequence is
# read around a narrow block, and a short one around the real block.
_MAX_NAMED_QUBITS = 10**6
_NARROW_BLOCK = BlockEncoding(cirq.IdentityGate(7), range(1, 7), [0])
_SHORT_POLYNOMIAL = Chebyshev([0, 0, 0, 0, 0, 0, 0.5])
_CHECKED_MEANS = np.cos(np.linspace(0, np.pi, 33) + 0.01)


def checked_rotations(oracle: FusedPhaseOracle, checks: Checks) -> np.ndarray:
    """Returns the matrix of each rotation in the oracle's sequence, solving for them if need be.

    Raises:
        LimitError: If the oracle is not those rotations and reflections between calls of its
            preparation and the inverse, or they miss the phase by more than the oracle's error.
    """
    sequence, preparation = oracle.sequence, oracle.preparation
    block, width = sequence.block, cirq.num_qubits(preparation)
    work = as_tuple(range(preparation.registers["probes"], width))
    checks.steps(oracle, [(sequence, range(cirq.num_qubits(oracle)))])
    checks.steps(block, [(preparation, range(width))])
    if (block.ancillas, block.flags) != (work, (preparation.flag,)):
        raise mismatch(oracle, "reflects about other qubits than its work register and its flag")
    checks.inverse(block)
    checks.inverse(preparation)
    if width * sequence.polynomial.degree > _MAX_NAMED_QUBITS:
        _turns(attrs.evolve(sequence, polynomial=_SHORT_POLYNOMIAL))
        sequence = attrs.evolve(sequence, block=_NARROW_BLOCK)
    turns = _turns(sequence)
    for size in (0, 1, len(work)):
        checks.signal_rotation(attrs.evolve(turns[len(turns) // 2], size=size))
    rotations = rotation_matrices(*np.array([(turn.angle, turn.axis) for turn in turns]).T)
    means = _CHECKED_MEANS
    on_zero, on_reflected = in_plane(rotations, means)[:, 0]
    missed = np.abs(on_zero + means * on_reflected - np.exp(1j * oracle.time * means)).max()
    if missed > oracle.error + TOLERANCE:
        raise mismatch(
            oracle, f"misses its phase by {missed:.2g}, and {oracle.error:.2g} is allowed"
        )
    return rotations


def _turns(sequence: QSVT) -> list[SignalRotation]:
    """Returns the rotations, if they alternate with the block and its inverse as they should."""
    signal = cirq.num_qubits(sequence.block)
    with cirq.with_debug(False):  # Each operation's qubits are compared below.
        operations = sequence._decompose_(line_register(cirq.num_qubits(sequence)))
    flip, *steps = [(gate, as_places(at)) for gate, at in unrolled(calls_of(operations))]
    calls = [(gate, as_places(range(signal))) for gate in (sequence.block, sequence.block**-1)]
    flags, ancillas = (
        as_places(Joined.of([signal], own, [signal + 1] * scratch_needed(len(own))))
        for own in sequence.block.tested
    )
    last = len(steps) // 2
    turns = [
        gate
        for k, (gate, places) in enumerate(steps[::2])
        if isinstance(gate, SignalRotation)
        and places == ((ancillas, flags)[k % 2] if 0 < k < last else (signal,))
    ]
    between = all(step == calls[k % 2] for k, step in enumerate(steps[1::2]))
    if flip != (cirq.X, (signal,)) or not between or len(steps) != 2 * len(turns) - 1 or last % 2:
        raise mismatch(sequence, "does not alternate its rotations and its calls")
    return turns


def in_plane(rotations: np.ndarray, means: Floats) -> np.ndarray:
    """Returns the coefficients of |0> and of A†ZA|0> after a sequence, by signal and by mean.

    The mean λ is the overlap of those two states.
    """
    state = np.zeros((2, 2, len(means)), dtype=complex)
    state[0, 1] = 1  # The sequence opens by flipping the signal.
    inverses = rotations.conj().swapaxes(1, 2)
    for k, (both, inverse) in enumerate(zip(rotations + inverses, inverses)):
        # The signal turns by R on what passes the test, and by -R† on the rest.
        if k in (0, len(rotations) - 1):
            passed = both @ state
        elif k % 2:  # Onto the flag's 0.
            passed = both @ (state[0] + state[1]) / 2
        else:  # Onto the work register's 0.
            passed = np.zeros_like(state)
            passed[0] = both @ (state[0] + means * state[1])
        state = passed - inverse @ state
    return state
