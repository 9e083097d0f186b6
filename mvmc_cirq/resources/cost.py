"""What a plan costs."""

from collections.abc import Sequence

import attrs
import cirq

from mvmc_cirq.estimators.plan import Plan, Task
from mvmc_cirq.resources.calls import oracle_calls, rough_size, two_qubit_gates


@attrs.frozen
class Cost:
    """The cost of a run.

    Attributes:
        qubits: Of the largest circuit.
        shots: Of all circuits.
        preparations: Calls of the state preparation or its inverse, over all shots.
        transition_calls: The same, of the transition oracle.
        reward_calls: The same, of the reward oracle. Sampling reads the table once a shot.
        largest_preparations: In one shot of the largest circuit.
        two_qubit_gates: In one shot of the largest circuit, routed and native.
    """

    qubits: int
    shots: int
    preparations: int
    transition_calls: int
    reward_calls: int
    largest_preparations: int
    two_qubit_gates: int


def total_calls(plan: Plan, kind: str, shots: Sequence[int] | None = None) -> int:
    """The calls of one kind over all shots, which are by default those planned."""
    counts = [task.shots for task in plan.tasks] if shots is None else shots
    return sum(n * _calls_a_shot(task, kind) for task, n in zip(plan.tasks, counts, strict=True))


def _calls_a_shot(task: Task, kind: str) -> int:
    return max(oracle_calls(task.core)[kind], int(kind == "reward"))


def qubits_needed(plan: Plan) -> int:
    return max((cirq.num_qubits(task.core) for task in plan.tasks), default=0)


def cost_of(plan: Plan, circuits: Sequence[cirq.AbstractCircuit], shots: Sequence[int]) -> Cost:
    known: dict[int, int] = {}
    return Cost(
        qubits=max((len(circuit.all_qubits()) for circuit in circuits), default=0),
        shots=sum(shots),
        preparations=total_calls(plan, "preparation", shots),
        transition_calls=total_calls(plan, "transition", shots),
        reward_calls=total_calls(plan, "reward", shots),
        largest_preparations=max((_calls_a_shot(t, "preparation") for t in plan.tasks), default=0),
        two_qubit_gates=max((two_qubit_gates(circuit, known) for circuit in circuits), default=0),
    )


@attrs.frozen
class Workload:
    """The rough size of a plan's distinct circuits, known before any is built.

    Attributes:
        gates: Two-qubit gates in all of them, unrolled, with an allowance for routing.
        compile_seconds: How long the compiler takes on one ordinary core.
    """

    gates: int
    compile_seconds: float

    @classmethod
    def of(cls, plan: Plan) -> "Workload":
        cores = {task.core: oracle_calls(task.core)["preparation"] for task in plan.tasks}
        sizes = {core: 2 * rough_size(core) for core in cores}
        one_block = max((sizes[core] / calls for core, calls in cores.items()), default=0)
        return cls(sum(sizes.values()), 1e-3 * one_block + 2e-3 * sum(cores.values()))
