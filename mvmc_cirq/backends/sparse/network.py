"""A circuit without interference, as a network of XORs, ANDs and random branches.

A wire is a number. 0 and 1 are the constants, an input or the result of an AND or a branch is a
random even number of 128 bits, and the XOR of two wires is the XOR of their numbers. So a qubit
that is computed and uncomputed gets its old number back, and is known to be restored without
running anything. Two different wires share a number with probability 2^-127.
"""

import functools
import hashlib
import itertools
from collections.abc import Iterable, Sequence
from typing import Any, Protocol

import attrs

XOR, AND, BRANCH = range(3)
# (XOR or AND, result, operand, operand) on even wires, or (BRANCH, results, kernel, operands).
# A plain tuple, since millions are made and unpacked. No one type fits its fields in both forms.
Node = tuple[int, Any, Any, Any]


def _wires(batch: int) -> list[int]:
    digest = hashlib.shake_128(batch.to_bytes(8)).digest(2**14)
    return [int.from_bytes(digest[start : start + 16]) & -2 for start in range(0, len(digest), 16)]


# Returns a wire that is independent of all others.
new_wire = itertools.chain.from_iterable(map(_wires, itertools.count())).__next__


class Kernel(Protocol):
    """A distribution of some output bits for each value of some input bits."""

    def restricted(self, outputs: tuple[int, ...]) -> tuple["Kernel", Sequence[int]]:
        """Returns the kernel of only these outputs, and which of the inputs that one reads."""


@attrs.frozen(eq=False, slots=False)
class Network:
    """Nodes in an order in which they can run. It is a kernel, so networks can call networks.

    Attributes:
        inputs: The wire of each input. A constant says that the input must have that value.
        nodes: Only those on which an output depends.
        outputs: The wire of each output.
    """

    inputs: Sequence[int]
    nodes: Sequence[Node]
    outputs: Sequence[int]
    _restrictions: dict[tuple[int, ...], tuple["Network", list[int]]] = attrs.field(
        factory=dict, init=False, repr=False
    )
    _without_scratch: dict[int, "Network | None"] = attrs.field(
        factory=dict, init=False, repr=False
    )

    @functools.cached_property
    def kernels(self) -> list[Kernel]:
        """The kernel of each branch."""
        return [node[2] for node in self.nodes if node[0] == BRANCH]

    @functools.cached_property
    def is_random(self) -> bool:
        """Whether an input can lead to more than one output."""
        return any(not isinstance(k, Network) or k.is_random for k in self.kernels)

    @functools.cached_property
    def total_nodes(self) -> int:
        """The nodes of one run, with those of the networks that it calls."""
        return len(self.nodes) + sum(k.total_nodes for k in self.kernels if isinstance(k, Network))

    @functools.cached_property
    def total_branches(self) -> int:
        """The random branches of one run, with those of the networks that it calls."""
        return sum(k.total_branches if isinstance(k, Network) else 1 for k in self.kernels)

    @functools.cached_property
    def computed(self) -> "Network":
        """The network whose outputs are the distinct wires that the nodes give this one."""
        given = {0, *self.inputs}
        wires = dict.fromkeys(wire & -2 for wire in self.outputs)
        return Network(self.inputs, self.nodes, [wire for wire in wires if wire not in given])

    def without_scratch(self, count: int) -> "Network | None":
        """Returns the network of the first `count` qubits, if all the others start and end at 0."""
        if count not in self._without_scratch:
            is_clean = not any(self.inputs[count:]) and not any(self.outputs[count:])
            short = Network(self.inputs[:count], self.nodes, self.outputs[:count])
            self._without_scratch[count] = short if is_clean else None
        return self._without_scratch[count]

    def restricted(self, outputs: tuple[int, ...]) -> tuple["Network", Sequence[int]]:
        """Returns the network of only these outputs, and which of the inputs that one reads."""
        if outputs not in self._restrictions:
            wires = [self.outputs[k] for k in outputs]
            nodes, needed = _ancestors(self.nodes, wires, restrict=True)
            read = [k for k, wire in enumerate(self.inputs) if wire > 1 and wire in needed]
            network = Network([self.inputs[k] for k in read], nodes, wires)
            self._restrictions[outputs] = network, read
        return self._restrictions[outputs]


def _ancestors(
    nodes: Sequence[Node], outputs: Iterable[int], restrict: bool
) -> tuple[list[Node], set[int]]:
    """Returns the nodes and the wires on which the outputs depend."""
    needed, kept = {wire & -2 for wire in outputs}, []
    for node in reversed(nodes):
        kind, result, first, second = node
        if kind != BRANCH:
            if result in needed:
                needed.add(first)
                needed.add(second)
                kept.append(node)
        elif used := tuple(k for k, wire in enumerate(result) if wire in needed):
            if restrict:
                kernel, read = first.restricted(used)
                node = BRANCH, [result[k] for k in used], kernel, [second[k] for k in read]
            needed.update([wire & -2 for wire in node[3]])
            kept.append(node)
    return kept[::-1], needed


class Builder:
    """Collects a network's nodes. Constants are folded, and no function is computed twice."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._defined = {0}
        self._products: dict[tuple[int, int], int] = {}

    def variable(self) -> int:
        """Returns a new wire, for an input or for a branch to define."""
        self._defined.add(wire := new_wire())
        return wire

    def xor(self, a: int, b: int) -> int:
        """Returns the wire a ⊕ b."""
        wire = a ^ b
        if (even := wire & -2) not in self._defined:
            self._defined.add(even)
            self.nodes.append((XOR, even, a & -2, b & -2))
        return wire

    def both(self, a: int, b: int) -> int:
        """Returns the wire a ∧ b, with negations multiplied out so that equal products meet."""
        if a < 2 or b < 2:
            return a * b
        x, y = a & -2, b & -2
        if x == y:
            return a if a == b else 0
        pair = (x, y) if x < y else (y, x)
        if (wire := self._products.get(pair)) is None:
            wire = self._products[pair] = self.variable()
            self.nodes.append((AND, wire, x, y))
        if a & 1:
            wire = self.xor(wire, b)
        return self.xor(wire, x) if b & 1 else wire

    def branch(self, kernel: Kernel, operands: Sequence[int], count: int) -> list[int]:
        """Returns the wires of a kernel's `count` outputs."""
        results = [self.variable() for _ in range(count)]
        self.nodes.append((BRANCH, results, kernel, operands))
        return results

    def call(self, network: Network, operands: Sequence[int]) -> list[int]:
        """Returns the output wires of a network that stays one node of this one."""
        wires, computed = _bound(network, operands), network.computed
        if computed.outputs:
            wires.update(
                zip(computed.outputs, self.branch(computed, operands, len(computed.outputs)))
            )
        return [wires[wire & -2] ^ wire & 1 for wire in network.outputs]

    def inline(self, network: Network, operands: Sequence[int]) -> list[int]:
        """Returns the output wires of a copy of the network's nodes."""
        wires, xor, both = _bound(network, operands), self.xor, self.both
        for kind, result, first, second in network.nodes:
            if kind == XOR:
                wires[result] = xor(wires[first], wires[second])
            elif kind == AND:
                wires[result] = both(wires[first], wires[second])
            else:
                read = [wires[wire & -2] ^ wire & 1 for wire in second]
                wires.update(zip(result, self.branch(first, read, len(result))))
        return [wires[wire & -2] ^ wire & 1 for wire in network.outputs]

    def finish(self, inputs: Sequence[int], outputs: Sequence[int]) -> Network:
        """Returns the network from these inputs to these outputs."""
        return Network(inputs, _ancestors(self.nodes, outputs, restrict=False)[0], outputs)


def _bound(network: Network, operands: Sequence[int]) -> dict[int, int]:
    wires = dict(zip(network.inputs, operands))
    wires[0] = 0
    return wires
