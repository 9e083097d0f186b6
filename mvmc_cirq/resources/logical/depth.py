"""The reaction depth: the longest chain of non-Clifford gates through shared qubits.

Each qubit has a time. A gate starts at the latest time of its qubits and leaves them all at that
time plus its layers, which are 0 for a Clifford gate. A short circuit is run through like that. In
a long one, each distinct gate is run through once forwards and once backwards, and its callers
use the `_Paths` found. That can only overstate the depth.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from operator import add
from typing import TypeAlias

import attrs
import cirq

from mvmc_cirq._support.deadline import check_deadline
from mvmc_cirq.gates.arithmetic.logical_and import And
from mvmc_cirq.gates.arithmetic.routine import Routine
from mvmc_cirq.gates.base import Gate
from mvmc_cirq.gates.calls import Calls, Fold, Loop, count_calls
from mvmc_cirq.gates.counting import oracle_calls
from mvmc_cirq.gates.fault_tolerant.erasure import erasure_steps
from mvmc_cirq.gates.fault_tolerant.gradient import GradientRotation
from mvmc_cirq.gates.fault_tolerant.product_lookup import ProductLookup
from mvmc_cirq.gates.fault_tolerant.zero_test import RandomParities
from mvmc_cirq.gates.loading.lookup import Lookup
from mvmc_cirq.gates.positions import MAX_LISTED, Joined
from mvmc_cirq.resources.logical.batching import Subcircuit
from mvmc_cirq.resources.logical.call_graph import LoweredGraph, Use
from mvmc_cirq.resources.logical.unspecified import is_unspecified

# A callee is opened if that takes at most this many steps for each of its qubits. Using its paths
# takes about one step a qubit, and opening it keeps the overlap between its parts and its caller's.
_STEPS_A_QUBIT_TO_OPEN = 4
# A lookup of more gates holds all its qubits for so long that their order hardly matters.
_MAX_LOOKUP_TO_OPEN = 300
# Past the first width, the depths of a gate's preparations are simply added. They follow one
# another anyway, and a time for each qubit would take seconds. Past the second, any calls are.
_MAX_WIDTH_OF_A_SEQUENCE, _MAX_WIDTH = 2000, 200_000

_Times: TypeAlias = defaultdict[int, int]


@attrs.frozen
class _Paths:
    """The longest chains through a gate.

    Attributes:
        wires: The wires that the gate touches.
        from_input: For each, the layers of the longest chain that starts there.
        to_output: For each, the layers of the longest chain that ends there.
    """

    wires: Sequence[int]
    from_input: Sequence[int]
    to_output: Sequence[int]


@attrs.define(eq=False, slots=False)
class _Node:
    """A use of a gate. Its wires are its qubits, then spare ones, then any phase gradient's.

    Attributes:
        width: Its qubits and spare qubits.
        gradient: The qubits of the phase gradient that it uses. Their wires are negative.
        length: About how many gates it has when written out.
        layers: If set, the node is taken to hold all its wires for this many layers.
        make_steps: Returns its calls, each with its wires. An elementary gate has none.
        times: How often those calls repeat.
        reads_last: Whether the last wire is a measured qubit, which only decides a correction.
    """

    width: int
    gradient: int = 0
    length: float = 1
    layers: int | None = None
    make_steps: Callable[[], "_Steps"] | None = None
    times: int = 1
    reads_last: bool = False

    @functools.cached_property
    def steps(self) -> "_Steps":
        return self.make_steps() if self.make_steps else []

    @property
    def wires(self) -> list[int]:
        return [*range(self.width), *range(-self.gradient, 0)]

    @functools.cached_property
    def work(self) -> int:
        """The steps that a caller spends on it, whether it is opened or not."""
        return self._work_inside if self.is_opened else max(self.width, 1)

    @functools.cached_property
    def _work_inside(self) -> int:
        return sum(node.work for node, _ in self.steps)

    @functools.cached_property
    def is_opened(self) -> bool:
        if self.layers is not None or self.times > 1:
            return False
        return self._work_inside <= _STEPS_A_QUBIT_TO_OPEN * self.width

    @functools.cached_property
    def paths(self) -> _Paths:
        check_deadline()
        ends, starts, wires = _Times(int), _Times(int), self.wires
        _run(self.steps, ends, wires, backwards=False, exactly=False)
        _run(self.steps, starts, wires, backwards=True, exactly=False)
        return _Paths(list(ends), [starts[wire] for wire in ends], list(ends.values()))

    @functools.cached_property
    def depth(self) -> int:
        if self.layers is not None:
            return self.layers
        return self.times * max(self.paths.to_output, default=0)


_Steps: TypeAlias = Sequence[tuple[_Node, Sequence[int]]]
_CLIFFORD_PAIR = _Node(2, layers=0)
_CORRECTION = _Node(3, layers=0, reads_last=True)


def _run(
    steps: _Steps, times: _Times, wires: Sequence[int], backwards: bool, exactly: bool
) -> None:
    """Advances `times` through the steps, whose positions are indices into `wires`."""
    time_of = times.__getitem__
    for node, positions in reversed(steps) if backwards else steps:
        if node is _CLIFFORD_PAIR:  # Most gates are, so it is worth a quick way.
            a, b = wires[positions[0]], wires[positions[1]]
            times[a] = times[b] = first if (first := times[a]) > (other := times[b]) else other
            continue
        at = [wires[position] for position in positions]
        if node.reads_last:
            measured = at.pop()
            latest = max(map(time_of, at))
            if backwards:
                times[measured] = max(times[measured], latest)
            else:
                latest = max(times[measured], latest)
            for wire in at:
                times[wire] = latest
        elif node.make_steps and (exactly or node.is_opened):
            for _ in range(node.times):
                _run(node.steps, times, at, backwards, exactly)
        elif node.layers is not None:
            latest = max(map(time_of, at), default=0) + node.layers
            for wire in at:
                times[wire] = latest
        else:
            _cross(node, times, at, backwards)


def _cross(node: _Node, times: _Times, at: Sequence[int], backwards: bool) -> None:
    """Advances `times` through a node by its paths.

    A chain from wire i to wire j is no longer than the longest from i, or than the longest to j.
    """
    paths = node.paths
    if not paths.wires:
        return
    entering, leaving = paths.from_input, paths.to_output
    if backwards:
        entering, leaving = leaving, entering
    touched = list(map(at.__getitem__, paths.wires))
    before = list(map(times.__getitem__, touched))
    first_done = max(map(add, before, entering))
    if node.times > 1:
        last_start = first_done + (node.times - 2) * (node.depth // node.times)
        times.update(zip(touched, [last_start + layers for layers in leaving]))
    else:
        latest = max(before)
        most = first_done - latest
        times.update(zip(touched, [latest + n if n < most else first_done for n in leaving]))


class Depths:
    """The depths of gates under one lowering.

    Args:
        graph: The lowered gates.
        layers: What one gate of each kind adds to a chain, by the kinds of `Tally`.
    """

    def __init__(self, graph: LoweredGraph, layers: Mapping[str, int]) -> None:
        self._graph, self._layers = graph, layers
        self._bits = graph.lowering.angle_bits if graph.lowering else 0
        self._is_very_wide = False
        self._node = Fold(lambda use: graph.expansion(use).callees.items(), self._make_node)

    def of(self, gate: cirq.Gate, most_gates: float) -> tuple[int, bool]:
        """Returns the depth, and whether it is exact, as it is for at most `most_gates` gates."""
        self._is_very_wide |= cirq.num_qubits(gate) > _MAX_WIDTH
        node = self._node(Use.of(gate))
        exactly = node.length <= most_gates
        if node.layers is not None and not (exactly and node.make_steps):
            return node.layers, exactly
        times = _Times(int)
        _run(node.steps, times, node.wires, backwards=False, exactly=exactly)
        return max(times.values(), default=0), exactly

    def _layers_of(self, counts: Mapping[str, int]) -> int:
        return sum(self._layers.get(kind, 0) * count for kind, count in counts.items())

    def _make_node(self, use: Use, callees: list[tuple[_Node, int]]) -> _Node:
        gate, expansion, tally = use.gate, self._graph.expansion(use), self._graph.tally(*use)
        size = cirq.num_qubits(gate)
        explicit = isinstance(gate, GradientRotation)  # The gradient is among its own qubits.
        node = _Node(
            size + tally.spare, self._bits if tally.total("rounded") and not explicit else 0
        )
        if (calls := expansion.calls) is None:
            return self._without_callees(use, node)
        node.length = sum(times * callee.length for callee, times in callees)
        node.make_steps = lambda: self._steps(calls, use.inverted, node, size + expansion.spare)
        if size > _MAX_WIDTH or (size > _MAX_WIDTH_OF_A_SEQUENCE and self._is_in_turn(gate)):
            node.layers = sum(times * callee.depth for callee, times in callees)
        return node

    def _is_in_turn(self, gate: cirq.Gate) -> bool:
        """Whether a gate's calls follow one another, or nearly, so that their depths add up."""
        is_block = isinstance(gate, Routine | Subcircuit) and _steps_in(gate) > 1
        return _is_sequence(gate) or (self._is_very_wide and is_block)

    def _without_callees(self, use: Use, node: _Node) -> _Node:
        """Completes the node of a gate that is counted by a rule, or that is Cirq's."""
        (gate, inverted), own = use, self._graph.expansion(use).own
        if isinstance(gate, And) and inverted:
            return _CORRECTION
        if isinstance(gate, And | RandomParities) or is_unspecified(gate):
            node.layers = self._layers_of(own)
            return node
        if not isinstance(gate, Gate):
            node.layers = self._layers_of(own)
            return _CLIFFORD_PAIR if (node.width, node.layers) == (2, 0) else node
        node.make_steps = lambda: self._steps(gate._calls, inverted, node, node.width)
        if isinstance(
            gate, Lookup
        ):  # Its ANDs share their work qubits, so each waits for the last.
            node.layers = self._layers_of(own)
            node.length = len(gate.values) * (gate.target_size + 4)
        elif isinstance(gate, ProductLookup):
            # The products of the row's bits are made beside those of the column's.
            split = gate.split_of_table.balanced if inverted else gate.split_of_table
            ands = own["toffoli_gates"] - split.products + split.products_in_turn
            node.layers = self._layers_of({"toffoli_gates": ands})
            node.length = 2 * split.length * gate.lookup.bits_used + 8 * ands
            if inverted:
                node.make_steps = lambda: self._erasure(gate)
        else:
            node.length = len(gate._calls)
        if node.length <= _MAX_LOOKUP_TO_OPEN:
            node.layers = None
        return node

    def _erasure(self, gate: ProductLookup) -> _Steps:
        compute, measured, corrections = erasure_steps(gate)
        return [
            (_Node(len(measured), layers=0), measured),
            *((self._node(Use.of(each)), positions) for each, positions in compute),
            *((_CORRECTION, (*positions, measured[0])) for positions, _ in corrections),
            *((_CORRECTION, positions) for _, positions in reversed(compute)),
        ]

    def _steps(self, calls: Calls, inverted: bool, caller: _Node, first_free: int) -> _Steps:
        """Returns calls as steps. Each callee's spare qubits start at position `first_free`."""
        steps: list[tuple[_Node, Sequence[int]]] = []
        nodes: dict[int, _Node] = {}  # By identity, since Cirq's gates are slow to hash.
        for call in reversed(calls) if inverted else calls:
            if isinstance(call, Loop):
                body = self._steps(call.body, inverted, caller, first_free)
                if call.times > 1:
                    loop = _Node(caller.width, caller.gradient, times=call.times)
                    loop.steps, loop.make_steps = body, list
                    steps.append((loop, caller.wires))
                elif call.times:
                    steps += body
                continue
            gate, positions = call
            if (node := nodes.get(id(gate))) is None:
                node = nodes[id(gate)] = self._node(Use.of(gate, inverted))
            if node.layers == 0 and node.width < 2:
                continue
            if (spare := node.width - len(positions)) or node.gradient:
                spare_wires = range(first_free, first_free + spare)
                pieces = positions, spare_wires, range(-node.gradient, 0)
                is_wide = len(positions) > MAX_LISTED
                positions = Joined.of(*pieces) if is_wide else [*itertools.chain(*pieces)]
            steps.append((node, positions))
        return steps


def _steps_in(gate: cirq.Gate) -> int:
    """Returns how many steps of a walk a gate takes."""
    if not isinstance(gate, Subcircuit):
        return oracle_calls(gate)["transition"]
    if gate.counted_as == "transition":
        return 1
    return sum(times * _steps_in(each) for each, times in count_calls(gate.calls).items())


def _is_sequence(gate: cirq.Gate) -> bool:
    """Whether a gate is a whole circuit, or calls more than one preparation."""
    if isinstance(gate, Subcircuit):
        return gate.name == Subcircuit.WHOLE
    return oracle_calls(gate)["preparation"] > 1
