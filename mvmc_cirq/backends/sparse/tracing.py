"""Follows a gate's decomposition, and writes down what it does to basis states as a `Network`.

No gate class means anything here. Only matrices on a few qubits are read. Where every gate permutes
basis states or turns a qubit that is in a known state, different histories end in different basis
states, and probabilities describe the circuit exactly. The smallest gate around any other step is
simulated with amplitudes, by `coherent`.
"""

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Literal

import cirq

from mvmc_cirq._support.deadline import check_deadline
from mvmc_cirq._support.progress import Advance, long_stage
from mvmc_cirq.backends.sparse.actions import Action, apply_function
from mvmc_cirq.backends.sparse.coherent import coherent_network
from mvmc_cirq.backends.sparse.network import Builder, Network
from mvmc_cirq.backends.sparse.parts import MAX_MATRIX_QUBITS, Part, Step
from mvmc_cirq.backends.sparse.rotations import Interference, Turn, is_unfinished, settle
from mvmc_cirq.gates.base import Gate, bare

UNKNOWN = 2
# For each qubit of a gate: 0 or 1 if it is known to start so, and otherwise UNKNOWN.
Pattern = bytes
Shortcut = Callable[[Part, Pattern], Network | None]

# A network is copied into its caller, where computing and uncomputing can cancel, up to these
# sizes in nodes. Past them it is called, and can be tabulated.
_SMALL_RANDOM, _RANDOM_BUDGET, _SMALL_LOGIC, _MAX_COPIES = 64, 20_000, 2_000, 32
# A walk is copied up to this many branches, so that a selection of its states can run beside it.
_MAX_BRANCHES = 256
# Beside steps that repeat, one with more branches is called, so that it gets its own schedule.
_MAX_BRANCHES_OF_A_STEP = 8
# In a walk, logic of this many nodes that runs this often is called, unless it is also undone.
_STEP_LOGIC, _STEP_USES = 8, 8
_WIDE_ENOUGH_TO_SHOW = 1000  # A gate that takes seconds to trace is a walk of more qubits.

# How a trace treats inner gates, from the quickest to the one that cancels most: a walk's repeated
# logic is called, all logic is copied, or inner gates are followed in place.
Mode = Literal["called", "copied", "opened"]


class Tracer:
    """Traces gates, each once for all its uses where that is possible.

    Args:
        shortcut: May give a gate's network, so that its decomposition is not followed.
        logic: The networks without a random branch that other tracers have found. It adds its own.
    """

    def __init__(self, shortcut: Shortcut, logic: dict[tuple[Part, Pattern], Network]) -> None:
        self._shortcut, self._logic = shortcut, logic
        self._networks: dict[tuple[Part, Pattern], Network | None] = {}
        self._common: dict[Part, Pattern] = {}
        self._undoes: dict[tuple[Network, Pattern, Network], bool] = {}
        self.copies = Counter[Network]()

    def network(self, part: Part, pattern: Pattern) -> Network | None:
        """Returns a network that holds for these inputs, or None if they can interfere.

        A gate that is met with changing constants is traced for those that have never changed.
        """
        if found := self._logic.get((part, pattern)):
            return found
        if (part, pattern) not in self._networks:
            common = self._common.get(part, pattern)
            common = bytes([a if a == b else UNKNOWN for a, b in zip(common, pattern)])
            found = self._general(part, common) if common != pattern else None
            self._common[part] = common if found else pattern
            found = self._networks[part, pattern] = found or self._traced(part, pattern)
            if found and not found.is_random:
                self._logic[part, pattern] = found
        return self._networks[part, pattern]

    def undoes(self, first: Network, pattern: Pattern, second: Network) -> bool:
        """Returns whether some logic is seen to give back the inputs of other logic before it."""
        if (key := (first, pattern, second)) not in self._undoes:
            builder = Builder()
            inputs = [builder.variable() if value == UNKNOWN else value for value in pattern]
            self._undoes[key] = builder.inline(second, builder.inline(first, inputs)) == inputs
        return self._undoes[key]

    def _general(self, part: Part, pattern: Pattern) -> Network | None:
        if found := self._networks.get((part, pattern)):
            return found
        if found := self._followed(part, pattern, "called"):
            self._networks[part, pattern] = found
        return found

    def _traced(self, part: Part, pattern: Pattern) -> Network | None:
        return (
            self._shortcut(part, pattern)
            or self._followed(part, pattern, "called")
            or self._followed(part, pattern, "opened")
            or coherent_network(part, pattern)
        )

    def _followed(
        self, part: Part, pattern: Pattern, mode: Mode, skips_scratch: bool = True
    ) -> Network | None:
        check_deadline()
        trace = _Trace(self, pattern, mode)
        shared = part.sharing_scratch if skips_scratch and mode != "opened" else None
        try:
            if shared and not any(pattern[shared[0] :]):
                steps = shared[1]
            else:
                steps = trace.steps_of(part, range(part.width))
            if part.width < _WIDE_ENOUGH_TO_SHOW:
                trace.follow(steps)
            else:
                with long_stage("Reading the gates") as advance:
                    trace.follow(steps, advance)
            return trace.finish()
        except _DirtyScratch:
            return self._followed(part, pattern, mode, skips_scratch=False)
        except Interference:
            return self._followed(part, pattern, "copied") if trace.has_called_logic else None


class _DirtyScratch(Exception):
    """A step whose scratch qubits were left out of the trace is not seen to clear them."""


class _Trace:
    """The wire of each qubit of one gate, as its steps are followed.

    Where inner gates are "opened", one rotation may span several of them.

    Attributes:
        has_called_logic: Whether the mode "copied" would have made a difference.
    """

    def __init__(self, tracer: Tracer, pattern: Pattern, mode: Mode) -> None:
        self._tracer, self._mode, self._builder = tracer, mode, Builder()
        # By the wires that it gave: a call of long logic, its pattern, and the wires before it.
        self._calls: dict[tuple[int, ...], tuple[Network, Pattern, list[int]]] = {}
        self._sizes: dict[cirq.Gate, int] = {}  # The nodes of the first of a gate and its inverse.
        self._repeats = self._is_walk = self.has_called_logic = False
        self._inputs = [self._builder.variable() if v == UNKNOWN else v for v in pattern]
        self._wires = list(self._inputs)
        # The turns that are still to be applied to a qubit's wire, latest qubit last.
        self._runs: dict[int, list[Turn]] = {}

    def finish(self) -> Network:
        self._settle(list(self._runs))
        return self._builder.finish(self._inputs, self._wires[: len(self._inputs)])

    def follow(self, steps: Sequence[Step], on_progress: Advance | None = None) -> None:
        """Applies steps. One with too few places has scratch qubits at |0> in place of the rest."""
        wires, runs = self._wires, self._runs
        xor, both = self._builder.xor, self._builder.both
        uses = Counter([inner for inner, _ in steps])
        for inner, count in uses.items():
            if count > 2 and inner.width <= MAX_MATRIX_QUBITS and inner.action is None:
                inner.action = inner.whole if inner.whole.functions is not None else None
        undone = _undone(uses)
        self._repeats = any(n >= _STEP_USES and not inner.action for inner, n in uses.items())
        for done, (inner, at) in enumerate(steps):
            action = inner.action
            if action is None:
                if on_progress and done:
                    on_progress(done / len(steps))
                self._compound(inner, at, uses[inner], inner in undone)
            elif action.flip_controls is None or (runs and not runs.keys().isdisjoint(at)):
                self._primitive(action, at)
            else:
                change = 1
                for k in action.flip_controls:
                    change = both(change, wires[at[k]])
                target = at[action.moved[0]]
                wires[target] = xor(wires[target], change)

    def steps_of(self, part: Part, places: Sequence[int]) -> list[Step]:
        """Returns the steps of a gate on some places, and adds the qubits that they borrow."""
        if part.action is not None:
            return [(part, tuple(places))]
        borrowed = range(len(self._wires), len(self._wires) + part.span - part.width)
        self._wires += [0] * len(borrowed)
        if isinstance(places, range):
            return part.steps
        at = [*places, *borrowed]
        return [(inner, tuple([at[k] for k in own])) for inner, own in part.steps]

    def _settle(self, places: Sequence[int]) -> None:
        for place in places:
            if run := self._runs.pop(place, None):
                self._wires[place] = settle(self._builder, self._wires[place], run)

    def _primitive(self, action: Action, places: Sequence[int]) -> None:
        runs, wires = self._runs, self._wires
        turned = [places[k] for k in action.moved]
        if not turned:  # A phase matters only to a qubit that is being turned.
            turned = [place for place in places if place in runs]
            if len(turned) > 1:
                latest = itertools.islice(filter(turned.__contains__, reversed(runs)), len(turned))
                turned = [max(latest, key=lambda k: is_unfinished(wires[k], runs[k]))]
        if len(turned) == 1 and (action.functions is None or turned[0] in runs):
            others = [place for place in places if place != turned[0]]
            self._settle(others)
            run = runs[turned[0]] = runs.pop(turned[0], [])
            run.append((action, places.index(turned[0]), tuple([wires[k] for k in others])))
            return
        self._settle(places)
        if action.functions is None:
            raise Interference
        operands = [wires[place] for place in places]
        for place, function in zip(turned, action.functions):
            wires[place] = apply_function(self._builder, function, operands)

    def _compound(self, part: Part, places: Sequence[int], uses: int, is_undone: bool) -> None:
        if self._mode == "opened":
            return self.follow(self.steps_of(part, places))
        if self._runs:
            self._settle(places)
        operands = [self._wires[place] for place in places]
        pattern = bytes([wire if wire < 2 else UNKNOWN for wire in operands])
        network = self._network(part, pattern)
        recurs = uses >= _STEP_USES and self._mode == "called"
        self._is_walk |= recurs and network.is_random
        is_step_logic = recurs and self._is_walk and not (is_undone or network.is_random)
        is_paired = is_undone and not network.is_random
        # A gate and its inverse differ in nodes, and cancel only if both are treated alike.
        size = len(network.nodes)
        is_long = is_paired and self._sizes.setdefault(bare(part.gate), size) > _SMALL_LOGIC
        if is_long and self._mode == "called":
            self.has_called_logic = True
            results = self._called_or_undone(network, operands, pattern)
        elif is_step_logic and len(network.nodes) >= _STEP_LOGIC:
            self.has_called_logic = True
            results = self._builder.call(network, operands)
        elif (is_paired and not is_long) or self._is_copied(
            network, uses if UNKNOWN in pattern else 1
        ):
            self._tracer.copies[network] += 1
            results = self._builder.inline(network, operands)
        else:
            results = self._builder.call(network, operands)
        for place, wire in zip(places, results):
            self._wires[place] = wire

    def _network(self, part: Part, pattern: Pattern) -> Network:
        """Returns the network of a step, on as many of its qubits as the pattern has."""
        scratch = part.width - len(pattern)
        if (network := self._tracer.network(part, pattern + bytes(scratch))) is None:
            raise Interference
        if scratch and (network := network.without_scratch(len(pattern))) is None:
            raise _DirtyScratch
        return network

    def _called_or_undone(
        self, network: Network, operands: list[int], pattern: Pattern
    ) -> list[int]:
        """Calls long logic. If it undoes an earlier call, the wires from before that come back."""
        if earlier := self._calls.get(tuple(operands)):
            first, first_pattern, before = earlier
            if self._tracer.undoes(first, first_pattern, network):
                return before
        results = self._builder.call(network, operands)
        self._calls[tuple(results)] = network, pattern, operands
        return results

    def _is_copied(self, network: Network, uses: int) -> bool:
        size, copies = len(network.nodes), self._tracer.copies[network]
        if not network.is_random:
            return size <= _SMALL_LOGIC or copies < _MAX_COPIES
        if self._repeats and network.total_branches > _MAX_BRANCHES_OF_A_STEP:
            return False
        total = size * (copies + 1) + len(self._builder.nodes)
        is_small = size <= _SMALL_RANDOM or total <= _RANDOM_BUDGET
        return uses <= 3 and is_small and network.total_branches <= _MAX_BRANCHES


def _undone(parts: Iterable[Part]) -> set[Part]:
    """Returns those of our gates that stand beside their inverse, and so should cancel with it."""
    by_gate: dict[Gate, list[Part]] = {}
    for part in parts:
        if part.action is None and isinstance(gate := bare(part.gate), Gate):
            by_gate.setdefault(gate, []).append(part)
    return {part for alike in by_gate.values() if len(alike) > 1 for part in alike}
