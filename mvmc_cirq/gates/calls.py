"""A gate's decomposition as an ordered list of calls, in which repeats are not written out.

Every count of cost reads this one form. The order gives a depth, and the loops let a sequence of
a billion calls be counted at once. `Fold` adds a count up over the calls, and over theirs in turn.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Generic, TypeAlias, TypeVar

import attrs
import cirq

from mvmc_cirq.gates.positions import PlacedOperation, positions_on_line

# A gate, and the positions of its qubits among those of the gate that calls it.
Call: TypeAlias = tuple[cirq.Gate, Sequence[int]]


@attrs.frozen
class Loop:
    """The calls of `body` in order, `times` times over. Loops may nest, and `times` may be 0."""

    body: Sequence["Call | Loop"]
    times: int


Calls: TypeAlias = Sequence[Call | Loop]


_Node = TypeVar("_Node")
_Value = TypeVar("_Value")
_Key = TypeVar("_Key")


class Fold(Generic[_Node, _Value]):
    """A function on a call graph, which is worked out once for each distinct node.

    >>> halves = lambda n: [(n // 2, 2)] if n > 1 else []
    >>> leaves = Fold(halves, lambda n, uses: weighted_sum(uses) or 1)
    >>> leaves(2**40) == 2**40
    True

    Args:
        callees: Returns what a node calls, each with how often. Return nothing to stop there.
        combine: Returns a node's value, given the value of each callee with how often it is called.
        key: Returns what a node is remembered by. By default that is the node.
        known: The values so far by key, to share them between folds.
        limit: How many values a fold that lives as long as the process may keep between calls.
    """

    def __init__(
        self,
        callees: Callable[[_Node], Iterable[tuple[_Node, int]]],
        combine: Callable[[_Node, list[tuple[_Value, int]]], _Value],
        *,
        key: Callable[[_Node], Hashable] | None = None,
        known: dict | None = None,
        limit: int | None = None,
    ) -> None:
        self._callees, self._combine, self._key, self._limit = callees, combine, key, limit
        self.known: dict[Hashable, _Value] = {} if known is None else known

    def __call__(self, node: _Node) -> _Value:
        value = self._value(node)
        if self._limit is not None and len(self.known) > self._limit:
            self.known.clear()
        return value

    def _value(self, node: _Node) -> _Value:
        key = self._key(node) if self._key else node
        if (value := self.known.get(key)) is None:
            uses = [(self._value(callee), times) for callee, times in self._callees(node)]
            value = self.known[key] = self._combine(node, uses)
        return value


def weighted_sum(uses: Iterable[tuple[int, int]]) -> int:
    """Returns the sum of numbers, each given with how often it counts."""
    return sum(value * times for value, times in uses)


def weighted_counts(uses: Iterable[tuple[Mapping[_Key, int], int]]) -> Counter[_Key]:
    """Returns the sum of counters, each given with how often it counts."""
    total = Counter[_Key]()
    for counts, times in uses:
        for key, count in counts.items():
            total[key] += times * count
    return total


def calls_of(
    operations: Iterable[cirq.Operation],
    positions: Callable[[Sequence[cirq.Qid]], Sequence[int]] = positions_on_line,
) -> list[Call | Loop]:
    """Returns operations as calls. A `cirq.CircuitOperation` is a loop.

    Args:
        operations: Gates on qubits, or blocks of them.
        positions: Returns the positions of an operation's qubits.
    """
    calls: list[Call | Loop] = []
    for op in operations:
        if type(op) is PlacedOperation:
            calls.append((op.gate, op.positions))
        elif op.gate is not None:
            calls.append((op.gate, positions(op.qubits)))
        elif isinstance(block := op.untagged, cirq.CircuitOperation):
            times, body = int(block.repetitions), block.circuit
            if times < 0 or block.qubit_map or block.param_resolver:
                once = block.replace(repetitions=1 if times >= 0 else -1, repetition_ids=None)
                body = once.mapped_circuit().freeze()
            calls.append(Loop(calls_of(body.all_operations(), positions), abs(times)))
    return calls


def count_calls(calls: Calls) -> Counter[cirq.Gate]:
    """Returns how often each gate is called."""
    counts, plain = Counter[cirq.Gate](), []
    for call in calls:
        if not isinstance(call, Loop):
            plain.append(call[0])
        elif call.times:
            counts.update({gate: call.times * n for gate, n in count_calls(call.body).items()})
    # Counted by identity first, since Cirq's gates are slow to hash.
    gates = dict(zip(map(id, plain), plain))
    for identity, times in Counter(map(id, plain)).items():
        counts[gates[identity]] += times
    return counts


def reversed_calls(calls: Calls, invert: Callable[[cirq.Gate], cirq.Gate]) -> list[Call | Loop]:
    """Returns the calls that undo `calls`, given the function that inverts one gate."""
    inverses: dict[int, cirq.Gate] = {}
    undone: list[Call | Loop] = []
    for call in reversed(calls):
        if isinstance(call, Loop):
            undone.append(Loop(reversed_calls(call.body, invert), call.times))
            continue
        gate, positions = call
        if id(gate) not in inverses:
            inverses[id(gate)] = invert(gate)
        undone.append((inverses[id(gate)], positions))
    return undone


def unrolled(calls: Calls) -> Iterator[Call]:
    """Yields the calls one by one, with every loop written out."""
    for call in calls:
        if isinstance(call, Loop):
            for _ in range(call.times):
                yield from unrolled(call.body)
        else:
            yield call
