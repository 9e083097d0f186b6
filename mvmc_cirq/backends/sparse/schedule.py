"""Orders a network's nodes so that few wires are alive at once, and says when each one dies."""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from mvmc_cirq.backends.sparse.network import AND, BRANCH, Network, Node

# A `Node`, and then the wires that nothing reads after it.
Instruction = tuple[int, Any, Any, Any, tuple[int, ...]]

_JUST_BEFORE = 2.0**-24  # Less than one position, over any chain of branches that is put off.
# With this few wires alive, or this few branches, no other order is worth looking for.
_FEW_WIRES, _FEW_BRANCHES = 10, 3
# A walk of many steps that is no wider than this is in a good order, and reordering it is slow.
_NARROW_WALK, _MANY_BRANCHES = 32, 256


def schedule(network: Network) -> list[Instruction]:
    """Returns each node followed by the wires that die with it, in the order in which to run.

    That is the circuit's own order, unless another keeps fewer wires or far fewer outcomes alive.
    """
    instructions, widths = _with_deaths(network, network.nodes)
    orders: list[Callable[[Sequence[Node]], list[Node]]] = [
        functools.partial(_with_late_branches, with_inputs=False),
        functools.partial(_with_late_branches, with_inputs=True),
        _with_early_logic,
    ]
    if len(widths) > _MANY_BRANCHES and max(widths) <= _NARROW_WALK:
        return instructions
    for reordered in orders:
        if len(widths) > _FEW_BRANCHES and max(widths) > _FEW_WIRES:
            other, own = _with_deaths(network, reordered(network.nodes))
            if _rows(own) < _rows(widths):
                instructions, widths = other, own
    if len(widths) > _FEW_WIRES and (drawn := _most_drawn(instructions)) > _FEW_WIRES:
        late = _with_late_branches(network.nodes, with_inputs=False)
        other, own = _with_deaths(network, _with_prompt_logic(late))
        if 2 * _most_drawn(other) <= drawn and max(own) <= 2 * max(widths):
            return other
    return instructions


def is_random(node: Node | Instruction) -> bool:
    """Returns whether a node is a branch that can have more than one outcome."""
    return node[0] == BRANCH and (not isinstance(node[2], Network) or node[2].is_random)


def _most_drawn(instructions: Sequence[Instruction]) -> int:
    """Returns the most outcomes of random branches that are alive at once."""
    drawn, most = set[int](), 0
    for instruction in instructions:
        if is_random(instruction):
            drawn.update(instruction[1])
            most = max(most, len(drawn))
        drawn.difference_update(instruction[4])
    return most


def _rows(widths: Sequence[int]) -> int:
    """Returns a guess at the basis states over all branches, to compare orders by."""
    return sum(1 << min(width // 2, 4096) for width in widths)


def _with_deaths(network: Network, nodes: Sequence[Node]) -> tuple[list[Instruction], list[int]]:
    """Returns the instructions, and how many wires are alive after each branch."""
    alive, instructions, widths = {0, *(wire & -2 for wire in network.outputs)}, [], []
    for node in reversed(nodes):
        if node[0] == BRANCH:
            widths.append(len(alive))
            alive.difference_update(node[1])
            dead = {wire & -2 for wire in node[3]} - alive
        else:
            alive.discard(node[1])
            dead = {node[2], node[3]} - alive
        instructions.append((*node, tuple(dead)))
        alive |= dead
    return instructions[::-1], widths


def _with_late_branches(nodes: Sequence[Node], with_inputs: bool) -> list[Node]:
    """Puts off branches until an AND needs them, and with them the XORs between.

    So registers stay apart until a gate joins them, and the b bits that a comparator reads one
    after another are drawn and summed out one after another, and never take 2^b rows.

    Args:
        nodes: The nodes, in an order in which they can run.
        with_inputs: Whether to put off the branches that read wires, too.
    """
    end = len(nodes)
    needed_at: dict[int, float] = {}
    times: list[float] = [*range(end)]
    for position in reversed(range(end)):
        kind, result, first, second = nodes[position]
        if kind == BRANCH and (with_inputs or not second):
            times[position] = min(needed_at.get(wire, end) for wire in result) - _JUST_BEFORE
        time = times[position] if kind in (AND, BRANCH) else needed_at.get(result, end)
        for wire in second if kind == BRANCH else (first, second):
            needed_at[wire & -2] = min(time, needed_at.get(wire & -2, math.inf))
    ready_at: dict[int, float] = {}
    for position, (kind, result, first, second) in enumerate(nodes):
        read = second if kind == BRANCH else (first, second)
        times[position] = max([times[position], *(ready_at.get(wire & -2, 0) for wire in read)])
        ready_at.update(dict.fromkeys(result if kind == BRANCH else [result], times[position]))
    return [nodes[k] for k in sorted(range(end), key=times.__getitem__)]


def _with_early_logic(nodes: Sequence[Node]) -> list[Node]:
    """Runs each node as soon as the branches that lead to it have run.

    So a tree that selects among a walk's states is worked off during the walk, and keeps one state
    alive for each of its levels.
    """
    depth_of: dict[int, int] = {}
    depths = []
    for kind, result, first, second in nodes:
        read = second if kind == BRANCH else (first, second)
        depth = max((depth_of.get(wire & -2, 0) for wire in read), default=0) + (kind == BRANCH)
        depth_of.update(dict.fromkeys(result if kind == BRANCH else [result], depth))
        depths.append(depth)
    return [nodes[k] for k in sorted(range(len(nodes)), key=depths.__getitem__)]


def _with_prompt_logic(nodes: Sequence[Node]) -> list[Node]:
    """Keeps the order of the random branches, and after each runs all the logic that can run.

    So several comparators that read the same random bits advance together, one bit at a time.
    """
    turn_of: dict[int, int] = {}
    turns, branches = [], 0
    for node in nodes:
        kind, result, first, second = node
        if is_random(node):
            turn = branches = branches + 1
        else:
            read = second if kind == BRANCH else (first, second)
            turn = max((turn_of.get(wire & -2, 0) for wire in read), default=0)
        turn_of.update(dict.fromkeys(result if kind == BRANCH else [result], turn))
        turns.append(turn)
    return [nodes[k] for k in sorted(range(len(nodes)), key=turns.__getitem__)]


def independent_wires(network: Network, instructions: Sequence[Instruction]) -> int:
    """Returns how many wires, where most are alive, hang on a branch that no other one does.

    Unless a few others switch them off, each of those doubles the basis states.
    """
    alive, sizes = len(network.inputs), []
    for kind, result, _, _, dead in instructions:
        alive += (len(result) if kind == BRANCH else 1) - len(dead)
        sizes.append(alive if kind == BRANCH else 0)
    sources, branches = dict.fromkeys([0, *network.inputs], 0), 0  # As a bit for each branch.
    for instruction in instructions[: sizes.index(max(sizes)) + 1]:
        kind, result, first, second, dead = instruction
        if kind == BRANCH:
            own = int(is_random(instruction)) << branches
            read = functools.reduce(operator.or_, [sources[wire & -2] for wire in second], own)
            sources.update(dict.fromkeys(result, read))
            branches += 1
        else:
            sources[result] = sources[first] | sources[second]
        for wire in dead:
            del sources[wire]
    seen = shared = 0
    for each in set(sources.values()):
        seen, shared = seen | each, shared | seen & each
    return sum(bool(each & ~shared) for each in set(sources.values()))
