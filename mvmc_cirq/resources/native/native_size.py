"""The size of a plan's largest circuit, routed and native, without building its long sequence.

A fused sequence repeats one period. So two short ones, of the same blocks in the same placement,
give its size exactly, at a cost that does not grow with 1/ε.
"""

import functools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Literal, TypeAlias

import attrs
import cirq
import numpy as np

from mvmc_cirq.compiler.blocks import Block, Call
from mvmc_cirq.compiler.devices.device import Device, square_grid
from mvmc_cirq.compiler.directives import couples
from mvmc_cirq.compiler.passes import compile_together, native_blocks
from mvmc_cirq.compiler.routing.placement import check_fits
from mvmc_cirq.compiler.tiling.loose import loose_gates, middle_of, widest_walk
from mvmc_cirq.compiler.tiling.tiled_circuits import UnboundedGrid, compile_tiled
from mvmc_cirq.compiler.tiling.tiles import size_of
from mvmc_cirq.compiler.tiling.tiling import height_for
from mvmc_cirq.errors import LimitError, check_limit, command, notify
from mvmc_cirq.gates import FusedPhaseOracle, Gate, StatePreparation, TableRewardFlag, Walk
from mvmc_cirq.gates.arithmetic.routine import Routine
from mvmc_cirq.gates.base import line
from mvmc_cirq.gates.calls import Fold, weighted_counts
from mvmc_cirq.gates.counting import oracle_calls, rough_size
from mvmc_cirq.plan import Plan, Task
from mvmc_cirq.resources.native.tiled_size import ComposedSizes

# In two-qubit gates of one preparation, before routing. More take over ten seconds to route whole.
MAX_GATES_TO_COMPILE = 12_000
_MAX_QUBITS_NEVER_TILED = 128  # Every real device is smaller, so its circuits are routed whole.
_SHORT_DEGREES = 6, 8  # Placement looks no further than the first.
_SETS_COMPILED = 2  # Of a split plan: those with the most gates before routing.
# A step that is too wide for a tile is routed anew each time, at 50 µs a gate. Past the first
# number of such gates, or the second if only two-qubit gates are wanted, the third is a sample.
_MAX_LOOSE_GATES, _MAX_LOOSE_GATES_QUICKLY, _SAMPLED_LOOSE_GATES = 1_000_000, 200_000, 80_000
MAX_LOOSE_GATES_TO_COMPILE = 10**7  # They take ten minutes and many gigabytes.
_MAX_UNROLLED = 500_000  # Two-qubit gates. Laying more out in moments takes over a few seconds.

Basis: TypeAlias = Literal["compiled", "summed", "composed", "extrapolated"]
BASES: dict[Basis, str] = {
    "compiled": "those of the compiled circuit",
    "summed": "summed over the compiled circuit's blocks, so the depth is an upper bound",
    "composed": "composed: each distinct step was routed once, on a strip of the grid",
    "extrapolated": "extrapolated: a sample of the steps' gates was routed, on a strip of the grid",
}


@attrs.frozen
class NativeSize:
    """The gates of the largest circuit.

    Attributes:
        counts: "two_qubit_gates", and perhaps "one_qubit_gates", "depth" and "two_qubit_depth".
        task: The circuit that has them all, or None if the plan has none.
        basis: How they were found.
    """

    counts: dict[str, int]
    task: Task | None
    basis: Basis = "compiled"


def largest_tasks(plan: Plan) -> list[Task]:
    """Returns the last task of each set of rewards, which is its largest."""
    return list({task.reward_set: task for task in plan.tasks}.values())


def _gates_a_call(core: Gate) -> float:
    return rough_size(core) / max(oracle_calls(core)["preparation"], 1)


def _is_large(plan: Plan) -> bool:
    cores = [task.core for task in largest_tasks(plan)]
    return (
        plan.route != "paper" and max(map(_gates_a_call, cores), default=0) > MAX_GATES_TO_COMPILE
    )


def is_tiled(plan: Plan) -> bool:
    """Whether the plan is compiled step by step, where no device has room for it."""
    return plan.qubits > _MAX_QUBITS_NEVER_TILED and _is_large(plan)


def room_for(qubits: int, device: Device) -> Device:
    """Returns the device, or if it has too few qubits a grid with its gates, with a notice."""
    try:
        if not isinstance(device, UnboundedGrid):
            check_fits(qubits, device)
        return device
    except LimitError:
        wide = qubits > _MAX_QUBITS_NEVER_TILED
        larger = UnboundedGrid.like(device) if wide else square_grid(qubits, device)
    notify(
        f"{qubits:,} qubits do not fit on {device.name}: compiled for a {larger.name}, "
        "which does not exist."
    )
    return larger


def compile_tasks(
    plan: Plan, tasks: Sequence[Task], device: Device, gateset: str
) -> Iterator[cirq.Circuit]:
    """Yields the native circuits of tasks of one set of rewards."""
    if walk := widest_walk(task.core for task in tasks):
        what = "The number of gates in one call that are routed one by one"
        remedy = f"Ask about fewer steps, or use {command('resources')} for the counts alone."
        check_limit(what, loose_gates(walk), MAX_LOOSE_GATES_TO_COMPILE, remedy)
    circuits = [task.circuit() for task in tasks]
    if isinstance(device, UnboundedGrid) and is_tiled(plan):
        return compile_tiled(circuits, gateset)
    return compile_together(circuits, _bounded(device, plan.qubits), gateset)


def _bounded(device: Device, qubits: int) -> Device:
    if not isinstance(device, UnboundedGrid):
        return device
    return square_grid(qubits, Device(device.name, device.grid, device.calibration))


def native_size(plan: Plan, device: Device, gateset: str) -> dict[str, int]:
    """Returns the "two_qubit_gates" of the largest circuit, with a notice if they are estimated."""
    size = measure(plan, device, gateset, layout=False)
    if size.basis != "compiled":
        notify(f"The count of two-qubit gates is {BASES[size.basis]}.")
    return size.counts


def measure(plan: Plan, device: Device, gateset: str, layout: bool = True) -> NativeSize:
    """Returns the size of the largest circuit; with `layout`, its depth and one-qubit gates too."""
    tasks = sorted(largest_tasks(plan), key=lambda task: rough_size(task.core), reverse=True)
    if _is_large(plan):
        most = _MAX_LOOSE_GATES if layout else _MAX_LOOSE_GATES_QUICKLY
        if (walk := widest_walk([tasks[0].core])) and loose_gates(walk) > most:
            return _from_a_sample(tasks[0], walk, gateset, quick=not layout)
        tiled = isinstance(device, UnboundedGrid) and is_tiled(plan)
        return _composed(tasks[0], gateset, tiled, quick=not layout)
    device = _bounded(device, plan.qubits)
    sizes = [_compiled(task, device, gateset, layout) for task in tasks[:_SETS_COMPILED]]
    nothing = NativeSize({"two_qubit_gates": 0}, None)
    return max(sizes, key=lambda size: size.counts["two_qubit_gates"], default=nothing)


def _composed(task: Task, gateset: str, as_compiled: bool, quick: bool) -> NativeSize:
    circuits, weights = _stand_ins(task)
    sizes = ComposedSizes(circuits, gateset, quick)
    counts = _combined(list(map(sizes, circuits)), weights) + Counter(depth=1)
    exact = as_compiled and not sizes.extrapolated
    return NativeSize(
        {"two_qubit_gates": 0, **counts}, task, "composed" if exact else "extrapolated"
    )


def _from_a_sample(task: Task, walk: Routine, gateset: str, quick: bool) -> NativeSize:
    """Routes some steps from the middle of a walk, and scales their size to all the gates."""
    sample = middle_of(walk, _SAMPLED_LOOSE_GATES)
    circuit = cirq.Circuit(
        sample._decompose_(line(cirq.num_qubits(sample))), strategy=cirq.InsertStrategy.NEW
    )
    counts = ComposedSizes([circuit], gateset, quick, height_for([walk]))(circuit)
    whole, part = rough_size(task.core), rough_size(sample)
    return NativeSize({key: n * whole // part for key, n in counts.items()}, task, "extrapolated")


def _compiled(task: Task, device: Device, gateset: str, layout: bool) -> NativeSize:
    circuits, weights = _stand_ins(task)
    blocks = list(native_blocks(circuits, device, gateset))
    pairs = _block_sums(_two_qubit_gates)
    if not layout:
        return NativeSize(
            {"two_qubit_gates": 0, **_combined(list(map(pairs, blocks)), weights)}, task
        )
    merged = pairs(blocks[-1])["two_qubit_gates"] <= _MAX_UNROLLED
    size = size_of if merged else _block_sums(lambda operations: size_of(Block(operations)))
    counts = _combined(list(map(size, blocks)), weights)
    counts["depth"] += 1  # The measurement's moment.
    return NativeSize({"two_qubit_gates": 0, **counts}, task, "compiled" if merged else "summed")


@functools.cache
def _short_times() -> list[float]:
    """Returns the times at which a sequence has each of the short degrees."""
    nothing = StatePreparation(Walk([1], []), TableRewardFlag([[1]]), [0], [1])
    times = np.linspace(0.1, 2, 20).tolist()
    by_degree = {FusedPhaseOracle(nothing, t, 0.01).sequence.polynomial.degree: t for t in times}
    return [by_degree[degree] for degree in _SHORT_DEGREES]


def _stand_ins(task: Task) -> tuple[list[cirq.Circuit], list[int]]:
    """Returns circuits, and weights with which their sizes sum to the task's. The last is whole."""
    oracle = task.core
    if (
        not isinstance(oracle, FusedPhaseOracle)
        or oracle.sequence.polynomial.degree <= _SHORT_DEGREES[1]
    ):
        return [task.circuit()], [1]
    periods = (oracle.sequence.polynomial.degree - _SHORT_DEGREES[0]) // 2
    cores = (attrs.evolve(oracle, time=time, error=0.01) for time in _short_times())
    short, longer = (attrs.evolve(task, core=core).circuit() for core in cores)
    # The first moment holds the sequence. What follows it can be long, and is compiled only once.
    return [longer[:1], short[:1], short], [periods, -periods, 1]


def _combined(counts: Sequence[Counter[str]], weights: Sequence[int]) -> Counter[str]:
    return weighted_counts(zip(counts, weights))


def _block_sums(count: Callable[[list[cirq.Operation]], Counter[str]]) -> Fold[Block, Counter[str]]:
    """Returns the fold that sums a count of operations over a block and those that it calls."""

    def called(block: Block) -> Iterator[tuple[Block, int]]:
        return ((part.block, abs(part.times)) for part in block.parts() if isinstance(part, Call))

    def with_own(block: Block, uses: list[tuple[Counter[str], int]]) -> Counter[str]:
        own = [(count(part), 1) for part in block.parts() if not isinstance(part, Call)]
        return weighted_counts(own + uses)

    return Fold(called, with_own)


def _two_qubit_gates(operations: list[cirq.Operation]) -> Counter[str]:
    return Counter(two_qubit_gates=sum(map(couples, operations)))
