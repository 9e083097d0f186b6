"""The size of a plan's largest circuit, routed and native, without building its long sequence.

A fused sequence repeats one period. So two short ones, of the same blocks in the same placement,
give its size exactly, at a cost that does not grow with 1/ε.
"""

from collections import Counter
from collections.abc import Callable, Sequence

import attrs
import cirq
import numpy as np

from mvmc_cirq.compiler.blocks import Block, Call
from mvmc_cirq.compiler.device import Device
from mvmc_cirq.compiler.lowering import Lowering
from mvmc_cirq.compiler.passes import native_blocks
from mvmc_cirq.estimators.plan import Plan, Task
from mvmc_cirq.gates import FusedPhaseOracle
from mvmc_cirq.resources.clifford import non_clifford_counts, toffolis

_SHORT_DEGREES = 6, 8  # Placement looks no further than the first.


def largest_tasks(plan: Plan) -> list[Task]:
    """The last task of each set of rewards, which is its largest."""
    return list({task.reward_set: task for task in plan.tasks}.values())


def _stand_ins(task: Task) -> list[tuple[Task, int]]:
    """Tasks, and the weights with which their sizes add up to this one's."""
    oracle = task.core
    if (
        not isinstance(oracle, FusedPhaseOracle)
        or oracle.sequence.polynomial.degree <= _SHORT_DEGREES[1]
    ):
        return [(task, 1)]
    periods = (oracle.sequence.polynomial.degree - _SHORT_DEGREES[0]) // 2
    short = (attrs.evolve(oracle, time=time, error=0.01) for time in np.linspace(0.1, 2, 20))
    by_degree = {candidate.sequence.polynomial.degree: candidate for candidate in short}
    weights = zip(_SHORT_DEGREES, (1 - periods, periods))
    return [(attrs.evolve(task, core=by_degree[degree]), weight) for degree, weight in weights]


def native_size(plan: Plan, device: Device, gateset: str) -> dict[str, int]:
    """Gates and depth of the largest circuit. Blocks are taken not to overlap in time."""
    sizes = []
    for task in largest_tasks(plan):
        tasks, weights = zip(*_stand_ins(task))
        blocks = native_blocks([plan.circuit(each) for each in tasks], device, gateset)
        known: dict[Block, Counter[str]] = {}
        sizes.append(_combined([_tally(block, _native_counts, known) for block in blocks], weights))
    return {
        key: max((size[key] for size in sizes), default=0)
        for key in ("two_qubit_gates", "one_qubit_gates", "two_qubit_depth")
    }


def logical_size(plan: Plan) -> dict[str, int]:
    """The non-Clifford gates of the largest circuit, before routing.

    A Toffoli here is right up to phases, and takes four T gates, which "t_gates" leaves out.
    """
    sizes = []
    for task in largest_tasks(plan):
        tasks, weights = zip(*_stand_ins(task))
        lowering, known = Lowering(), {}  # type: ignore[var-annotated]
        size = _combined(
            [_tally(lowering(plan.circuit(t)), non_clifford_counts, known) for t in tasks], weights
        )
        size["toffoli_gates"] = toffolis(task.core)
        size["t_gates"] -= 4 * size["toffoli_gates"]
        sizes.append(size)
    return {
        key: max((size[key] for size in sizes), default=0)
        for key in ("toffoli_gates", "t_gates", "rotations")
    }


def _combined(counts: Sequence[Counter[str]], weights: Sequence[int]) -> Counter[str]:
    total = Counter[str]()
    for count, weight in zip(counts, weights):
        total.update({key: weight * n for key, n in count.items()})
    return total


def _tally(
    block: Block,
    count: Callable[[list[cirq.Operation]], Counter[str]],
    known: dict[Block, Counter[str]],
) -> Counter[str]:
    if block not in known:
        parts = list(block.parts())
        counts = [_tally(p.block, count, known) if isinstance(p, Call) else count(p) for p in parts]
        known[block] = _combined(
            counts, [abs(p.times) if isinstance(p, Call) else 1 for p in parts]
        )
    return known[block]


def _native_counts(operations: list[cirq.Operation]) -> Counter[str]:
    gates = [op.qubits for op in operations if not isinstance(op.gate, cirq.MeasurementGate)]
    pairs, depth = [qubits for qubits in gates if len(qubits) == 2], Counter[cirq.Qid]()
    for a, b in pairs:
        depth[a] = depth[b] = max(depth[a], depth[b]) + 1
    return Counter(
        two_qubit_gates=len(pairs),
        one_qubit_gates=len(gates) - len(pairs),
        two_qubit_depth=max(depth.values(), default=0),
    )
