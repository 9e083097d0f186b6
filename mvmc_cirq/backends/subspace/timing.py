"""Predicts a simulation's time from counts of gates and of basis states, never from a clock."""

from collections.abc import Sequence

import cirq

from mvmc_cirq.backends.subspace.checks import MAX_TESTED_QUBITS
from mvmc_cirq.backends.subspace.preparations import Means, Source, Totals
from mvmc_cirq.backends.subspace.simulation import Simulation
from mvmc_cirq.gates.arithmetic.routine import Routine
from mvmc_cirq.gates.base import Gate, bare
from mvmc_cirq.gates.counting import rough_size
from mvmc_cirq.plan import Task

# Seconds on one ordinary core: to trace a gate, to follow a qubit, and to check its reflection.
_A_GATE, _A_QUBIT, _A_TESTED_QUBIT = 1e-5, 1e-5, 6e-5
_GATES_TO_OPEN = 50  # Starting on a routine takes as long as tracing this many gates.


def tracing_seconds(simulation: Simulation, tasks: Sequence[Task]) -> float:
    """Returns the rough time of reading the gates of some tasks, from their sizes alone.

    Raises:
        LimitError: If the backend cannot run one of them.
    """
    cores = dict.fromkeys(task.core for task in tasks)
    traced = {
        gate for core in cores for gate in [*map(gate_of, simulation.sources([core]))] or [core]
    }
    leaves: set[cirq.Gate] = set()
    seconds = _A_GATE * sum(_new_gates(gate, leaves) for gate in traced)
    seconds += _A_QUBIT * sum(widths := [cirq.num_qubits(gate) for gate in traced])
    seconds += _A_TESTED_QUBIT * sum(width for width in widths if width <= MAX_TESTED_QUBITS)
    return seconds + sum(simulation.formula(core).shared_seconds(core) for core in cores)


def formula_seconds(simulation: Simulation, tasks: Sequence[Task]) -> float:
    """Returns the rough time of drawing the shots, once the distributions are known.

    Raises:
        LimitError: If the backend cannot run one of the tasks.
    """
    return sum(simulation.formula(task.core).seconds(task) for task in tasks)


def gate_of(source: Source) -> cirq.Gate:
    """Returns the gate that is traced for a source."""
    return source.gate if isinstance(source, Totals | Means) else source


def _new_gates(gate: cirq.Gate, seen: set[cirq.Gate]) -> int:
    """Returns about how many gates the oracles hold that have not been seen yet."""
    if (gate := bare(gate)) in seen:
        return 0
    seen.add(gate)
    if isinstance(gate, Routine):  # Each of its calls is followed, and each distinct gate opened.
        inner = (
            each for each in gate.gates if cirq.num_qubits(each) > 3 or isinstance(each, Routine)
        )
        return _GATES_TO_OPEN + len(gate.calls) + sum(_new_gates(each, seen) for each in inner)
    held = gate._held_calls_() if isinstance(gate, Gate) else None
    return sum(_new_gates(inner, seen) for inner in held) if held else rough_size(gate)
