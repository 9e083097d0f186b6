"""Cuts a long network before each random branch, and finds the pieces that are alike."""

import itertools
from collections import Counter
from collections.abc import Hashable, Sequence

import attrs

from mvmc_cirq.backends.sparse.kernels import Coin
from mvmc_cirq.backends.sparse.network import BRANCH, Network
from mvmc_cirq.backends.sparse.schedule import Instruction, is_random

MAX_STATE_BITS = 62  # So that a state is one machine integer.
LEAST_REPEATS = 8  # Fewer do not repay the listing of a segment's moves.


@attrs.frozen(eq=False)
class NetworkSegment:
    """One random branch, and the logic up to the next. Pieces that are alike share one of these.

    Attributes:
        network: From the wires that are alive before it to those alive after it, each in the order
            of their making. A coin is left out, and its outcome is then one more input.
        coin_inputs: If it starts with a coin, the wires that the coin reads. Only the coin's
            probabilities then differ between the pieces.
    """

    network: Network
    coin_inputs: Sequence[int] | None


@attrs.frozen(eq=False)
class SegmentUse:
    """One use of a segment.

    Attributes:
        start: The position of its branch among the network's instructions.
        wires: Those that are alive before it.
        branches: How many of the network's `total_branches` it holds.
    """

    segment: NetworkSegment
    start: int
    wires: Sequence[int]
    coin: Coin | None
    branches: int


def pieces_of(network: Network, instructions: Sequence[Instruction]) -> list[SegmentUse]:
    """Returns the pieces from the first that recurs to the end, or none if that gains nothing."""
    starts = [position for position, each in enumerate(instructions) if is_random(each)]
    if len(starts) < LEAST_REPEATS:
        return []
    alive = dict.fromkeys(network.inputs)
    _advance(alive, instructions[: starts[0]])
    segments: dict[Hashable, NetworkSegment] = {}
    pieces: list[SegmentUse] = []
    for start, end in itertools.pairwise([*starts, len(instructions)]):
        own, before = instructions[start:end], list(alive) if len(alive) <= MAX_STATE_BITS else None
        _advance(alive, own)
        if before is None or len(alive) > MAX_STATE_BITS:
            pieces.clear()
            continue
        after = list(alive) if end < len(instructions) else final_wires(network)
        kernel = own[0][2]
        coin = kernel if isinstance(kernel, Coin) else None
        if (shape := _shape(before, own, after)) not in segments:
            nodes = [instruction[:4] for instruction in own[bool(coin) :]]
            inputs = [*before, *own[0][1]] if coin else before
            segments[shape] = NetworkSegment(
                Network(inputs, nodes, after), own[0][3] if coin else None
            )
        branches = kernel.total_branches if isinstance(kernel, Network) else 1
        pieces.append(SegmentUse(segments[shape], start, before, coin, branches))
    uses = Counter(piece.segment for piece in pieces)
    return list(itertools.dropwhile(lambda piece: uses[piece.segment] < LEAST_REPEATS, pieces))


def final_wires(network: Network) -> list[int]:
    """Returns the wires that are alive after the last piece."""
    return [wire for wire in dict.fromkeys(wire & -2 for wire in network.outputs) if wire]


def _advance(alive: dict[int, None], instructions: Sequence[Instruction]) -> None:
    for kind, result, _, _, dead in instructions:
        if kind == BRANCH:
            alive.update(dict.fromkeys(result))
        else:
            alive[result] = None
        for wire in dead:
            del alive[wire]


def _shape(before: Sequence[int], own: Sequence[Instruction], after: Sequence[int]) -> Hashable:
    """Returns some instructions with their wires numbered in order, so that equal ones compare."""
    number = {0: 0} | {wire: 2 * k for k, wire in enumerate(before, start=1)}
    shape: list[Hashable] = [len(before)]
    for kind, result, first, second, _ in own:
        if kind == BRANCH:
            kernel = None if isinstance(first, Coin) else first
            shape.append((kernel, *[number[wire & -2] | wire & 1 for wire in second]))
            number.update(zip(result, itertools.count(2 * len(number), 2)))
        else:
            shape.append((kind, number[first], number[second]))
            number[result] = 2 * len(number)
    return *shape, tuple(number[wire] for wire in after)
