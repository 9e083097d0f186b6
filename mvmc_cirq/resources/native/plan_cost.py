"""What plans cost in calls, and roughly in gates and time."""

from collections.abc import Mapping, Sequence

import attrs

from mvmc_cirq.compiler.tiling.tiling import tiles_in
from mvmc_cirq.gates import Gate
from mvmc_cirq.gates.counting import oracle_calls, rough_size
from mvmc_cirq.gates.signal_processing.fused import FusedPhaseOracle, PhaseProduct
from mvmc_cirq.plan import Plan, Round, Task
from mvmc_cirq.records import Cost
from mvmc_cirq.resources.native.native_size import MAX_GATES_TO_COMPILE, is_tiled, largest_tasks
from mvmc_cirq.resources.native.tiled_size import QUICK_GATES

# As measured on one core of a two-core cloud machine. They only decide what is refused as too slow.
_SECONDS_A_GATE, _SECONDS_A_ROTATION, _SECONDS_A_TILED_QUBIT = 1e-3, 8e-4, 2e-4


def planned_cost(plans: Sequence[Plan], two_qubit_gates: int = 0) -> Cost:
    """Returns the cost of running every shot of `plans`."""
    tasks = [task for plan in plans for task in plan.tasks]
    return _cost([(task, task.points * task.shots) for task in tasks], two_qubit_gates)


def cost_of_rounds(rounds: Sequence[Round], two_qubit_gates: int) -> Cost:
    """Returns the cost of the shots that were received."""
    pairs = (pair for done in rounds for pair in zip(done.plan.tasks, done.outcomes, strict=True))
    return _cost([(task, outcome.shots) for task, outcome in pairs], two_qubit_gates)


def _cost(shots: Sequence[tuple[Task, int]], two_qubit_gates: int) -> Cost:
    def calls(kind: str) -> int:
        return sum(times * task.calls(kind) for task, times in shots)

    return {
        "equivalent_preparations": sum(times * _equivalent_calls(task) for task, times in shots),
        "qubits": max((task.qubits for task, _ in shots), default=0),
        "shots": sum(times for _, times in shots),
        "preparations": calls("preparation"),
        "transition_calls": calls("transition"),
        "reward_calls": calls("reward"),
        "largest_preparations": max((task.calls("preparation") for task, _ in shots), default=0),
        "two_qubit_gates": two_qubit_gates,
    }


def _equivalent_calls(task: Task) -> int:
    """Returns what one shot counts as: its calls, or those that a mirror circuit is as long as.

    Any other shot, such as one that calibrates the readout, counts as one call.
    """
    mirrored = (task.native_calls or {}).get("mirrored", 0)
    return max(task.calls("preparation"), mirrored, 1)


@attrs.frozen
class Workload:
    """The rough size of a plan's distinct circuits, known before any is built.

    Attributes:
        gates: Two-qubit gates in all of them, unrolled, with an allowance for routing.
        compile_seconds: How long the compiler takes on one ordinary core.
        counting_seconds: How long `native_size` takes.
    """

    gates: int
    compile_seconds: float
    counting_seconds: float

    @classmethod
    def of(cls, plan: Plan) -> "Workload":
        calls = {task.core: oracle_calls(task.core)["preparation"] for task in plan.tasks}
        sizes = {core: 2 * rough_size(core) for core in calls}
        if plan.route == "paper":  # Its nested blocks are few, and each loads the grid.
            return cls(sum(sizes.values()), 10, 10)
        if is_tiled(plan):
            tiles = tiles_in(task.core for task in largest_tasks(plan))
            blocks = _SECONDS_A_GATE * sum(map(rough_size, tiles))
            # A qubit is laid out once, and named again in each rotation of a sequence.
            layout = plan.qubits * _SECONDS_A_TILED_QUBIT
            rotations = _rotation_count(calls) * (_SECONDS_A_ROTATION + layout / 20)
        else:
            largest = max(
                (sizes[c] / max(n, 1) * _sequences(c) for c, n in calls.items()), default=0
            )
            blocks, layout = len(plan.by_set()) * _SECONDS_A_GATE * largest, 0.0
            rotations = _rotation_count(calls) * _SECONDS_A_ROTATION
        # Of tiles only a sample is routed, greedily, which is four times as quick for each gate.
        counting = (
            min(
                blocks,
                _SECONDS_A_GATE * (QUICK_GATES / 4 if is_tiled(plan) else 2 * MAX_GATES_TO_COMPILE),
            )
            + layout
        )
        if max(map(_sequences, calls), default=1) > 1:  # No short sequence stands in for those.
            counting += rotations
        return cls(sum(sizes.values()), blocks + layout + rotations, counting)


def _sequences(core: Gate) -> int:
    return len(core.factors) if isinstance(core, PhaseProduct) else 1


def _rotation_count(calls: Mapping[Gate, int]) -> int:
    """Returns the distinct rotations between calls. Grover iterates have none."""
    return sum(n for core, n in calls.items() if isinstance(core, FusedPhaseOracle | PhaseProduct))
