"""Grover iterates on a draw, as a rotation in the plane of what it earns and what it does not."""

import math
from collections.abc import Iterator, Sequence

import cirq
import numpy as np

from mvmc_cirq.backends.sparse import Distribution
from mvmc_cirq.backends.sparse.bits import pack
from mvmc_cirq.backends.sparse.kernels import OutcomeTable
from mvmc_cirq.backends.sparse.network import Builder, Network
from mvmc_cirq.backends.subspace.checks import Checks, mismatch
from mvmc_cirq.backends.subspace.windows import is_window
from mvmc_cirq.errors import LimitError, option
from mvmc_cirq.gates.amplification.amplitude_estimation import AmplitudeEstimation
from mvmc_cirq.gates.amplification.grover import AmplifiedDraw, GroverIterate, ZeroReflection
from mvmc_cirq.gates.calls import Call
from mvmc_cirq.gates.positions import greatest
from mvmc_cirq.gates.rewards.draw import RewardDraw
from mvmc_cirq.gates.signal_processing.approximation import Repeat


def angle_of(drawn: Distribution) -> float:
    """Returns the θ of a draw that earns with probability sin²θ, given its leading qubits."""
    nothing, earned = np.sqrt(np.bincount(drawn.bits[:, 0], drawn.probabilities, 2))
    return math.atan2(earned, nothing)


def amplified(drawn: Distribution, iterates: int) -> Distribution:
    """Returns the distribution of a draw's leading qubits after some iterates."""
    earns, angle = drawn.bits[:, 0], (2 * iterates + 1) * angle_of(drawn)
    before = np.bincount(earns, drawn.probabilities, 2)
    after = np.array([math.cos(angle), math.sin(angle)]) ** 2
    probabilities = drawn.probabilities / np.maximum(before, 1e-300)[earns] * after[earns]
    return Distribution(drawn.bits, probabilities / probabilities.sum())


class _Unknown:
    """The kernel of qubits that the plane says nothing about."""

    def restricted(self, outputs: tuple[int, ...]) -> tuple["_Unknown", Sequence[int]]:
        raise LimitError(
            "The circuit reads the work qubits of an amplified draw, which the subspace backend "
            f"does not hold. Use {option('backend', 'qsim')}."
        )


def as_network(leading: Distribution, width: int) -> Network:
    """Returns the network from |0> whose first outputs have this distribution."""
    builder, (rows, known) = Builder(), leading.bits.shape
    table = OutcomeTable.of(
        0, np.zeros(rows, dtype=np.intp), pack(leading.bits.T), leading.probabilities
    )
    outputs = builder.branch(table, [], known)
    outputs += builder.branch(_Unknown(), [], 1) * (width - known)
    return builder.finish([0] * width, outputs)


def check_iterate(draw: RewardDraw, checks: Checks) -> None:
    """Checks that the draw's `GroverIterate` is two reflections, with the draw around one."""
    if checks.is_new(iterate := GroverIterate(draw)):
        drawn, every = range(cirq.num_qubits(draw)), range(cirq.num_qubits(iterate))
        minus_z, reflection = cirq.ZPowGate(global_shift=-1), ZeroReflection(len(drawn))
        calls = [(minus_z, [0]), (draw**-1, drawn), (reflection, every), (draw, drawn)]
        checks.steps(iterate, calls)
        checks.inverse(draw)
        checks.zero_reflection(len(drawn))
        checks.passed(iterate)


def check_amplified(gate: AmplifiedDraw, checks: Checks) -> None:
    """Checks that the gate is one call of its draw, and then its iterates."""
    calls: list[Call] = [(gate.draw, range(cirq.num_qubits(gate.draw)))]
    if gate.iterates:
        check_iterate(gate.draw, checks)
        checks.repeat(repeated := Repeat(GroverIterate(gate.draw), gate.iterates))
        calls.append((repeated, range(cirq.num_qubits(gate))))
    checks.steps(gate, calls)


def check_estimation(gate: AmplitudeEstimation, checks: Checks) -> None:
    """Checks that the gate loads its window, turns by θ for each point, and reads the phase."""
    if not checks.is_new(gate):
        return
    check_iterate(gate.draw, checks)
    size, steps = gate.registers["phase"], checks.parts[gate].steps
    turning = [k for k, (_, places) in enumerate(steps) if greatest(places) >= size] or [0]
    start, end = turning[0], turning[-1] + 1
    turns = list(_turns(gate))
    if steps[start:end] != checks.as_steps(turns):
        raise mismatch(gate, "is not its calls alone")
    for inner, _ in turns:
        if isinstance(inner, Repeat):
            checks.repeat(inner)
    if not is_window(gate, steps[:start], steps[end:]):
        raise mismatch(gate, "does not have its stated action")
    checks.passed(gate)


def _turns(gate: AmplitudeEstimation) -> Iterator[Call]:
    """Yields calls that turn by θ times each phase qubit's weight, and backwards where it is 0.

    Z on the earned qubit reflects the plane, so it reverses the iterates between two of them.
    """
    size, iterate = gate.registers["phase"], GroverIterate(gate.draw)
    weights = [2**k for k in range(size - 1)]
    weights.append(gate.points - 1 - sum(weights))
    for qubit, weight in zip(reversed(range(size)), weights):
        reverse_at_zero = (cirq.CZ, [qubit, size]), (cirq.Z, [size])
        if qubit == size - 1:
            yield gate.draw, range(size, size + cirq.num_qubits(gate.draw))
        else:
            yield from reverse_at_zero
            yield Repeat(iterate, weight // 2), range(size, cirq.num_qubits(gate))
        yield from reverse_at_zero
