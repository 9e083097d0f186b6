"""Counts Toffolis, T gates and rotations from the call graph, visiting each distinct gate once."""

import functools
from collections import Counter
from collections.abc import Iterable, Mapping
from types import UnionType
from typing import Literal, NamedTuple, TypeAlias

import attrs
import cirq

from mvmc_cirq._support.deadline import check_deadline
from mvmc_cirq.compiler.blocks import unroll
from mvmc_cirq.compiler.lowering.decompose import Lowering
from mvmc_cirq.gates.amplification.grover import ZeroReflection
from mvmc_cirq.gates.arithmetic.logical_and import And
from mvmc_cirq.gates.arithmetic.toffoli import ZeroTest
from mvmc_cirq.gates.base import Gate, Inverse, bare, line
from mvmc_cirq.gates.calls import Calls, Fold, Loop, calls_of, count_calls
from mvmc_cirq.gates.fault_tolerant.gradient import GradientRotation
from mvmc_cirq.gates.fault_tolerant.product_lookup import ProductLookup
from mvmc_cirq.gates.fault_tolerant.zero_test import RandomParities
from mvmc_cirq.gates.loading.loader import DistributionLoader
from mvmc_cirq.gates.loading.lookup import Lookup
from mvmc_cirq.gates.loading.select import Select, SelectWindow
from mvmc_cirq.gates.rewards.draw import DrawPreparation, RewardDraw
from mvmc_cirq.gates.rewards.preparation import Preparation
from mvmc_cirq.gates.signal_processing.approximation import Repeat
from mvmc_cirq.gates.signal_processing.signal import SignalRotation
from mvmc_cirq.gates.totals.phases import LevelPhase
from mvmc_cirq.gates.walks.stopping import PhasedCopy
from mvmc_cirq.gates.walks.visit import ClassifiedVisit, Visit
from mvmc_cirq.gates.walks.walk import Walk
from mvmc_cirq.resources.logical.batching import LoaderBatch, Subcircuit
from mvmc_cirq.resources.logical.clifford import non_clifford_counts, non_clifford_kinds
from mvmc_cirq.resources.logical.lowering import (
    T_GATES_A_TOFFOLI,
    FaultTolerantLowering,
    controlled_parts,
    spare_needed,
)
from mvmc_cirq.resources.logical.unspecified import is_unspecified, table_cost

Purpose: TypeAlias = Literal["transitions", "rewards", "reflections", "probes"]
PURPOSES: tuple[Purpose, ...] = "transitions", "rewards", "reflections", "probes"

# The innermost gate that is listed decides the purpose, and the first row that fits it.
_PURPOSE_OF: tuple[tuple[type | UnionType, Purpose], ...] = (
    (SignalRotation | ZeroReflection | ZeroTest, "reflections"),
    (DrawPreparation, "probes"),
    (ClassifiedVisit | Preparation | RewardDraw, "rewards"),
    (Visit | Walk, "transitions"),
)
_PURPOSE_OF_CALL: dict[str | None, Purpose] = {"transition": "transitions", "reward": "rewards"}
_TOFFOLIS = cirq.TOFFOLI, cirq.CCZ, cirq.CSWAP
# A wider loader has over 30,000 rotations, which would take seconds to work out only to count.
_MAX_QUBITS_TO_SYNTHESISE = 15
# The gates whose lowering depends on the precision or on the spare qubits.
_REPLACED = Lookup | LevelPhase | DistributionLoader | LoaderBatch | ZeroReflection | SignalRotation


class Use(NamedTuple):
    """A gate that is no `Inverse`, and whether it runs backwards. An AND is free that way."""

    gate: cirq.Gate
    inverted: bool = False

    @classmethod
    def of(cls, gate: cirq.Gate, inverted: bool = False) -> "Use":
        while type(gate) is Inverse:
            gate, inverted = gate.gate, not inverted
        if type(gate) is SignalRotation:
            # Arbitrary angles stand for all, as they do in the calls of a sequence.
            gate = SignalRotation(gate.size, 1.0, 1.0)
        return cls(gate, inverted)

    @property
    def name(self) -> str:
        """What a picture or another tool calls it."""
        name = self.gate.name if isinstance(self.gate, Subcircuit) else type(self.gate).__name__
        return name + "†" * self.inverted


@attrs.frozen
class Expansion:
    """One level of a lowered gate.

    Attributes:
        own: What the gate takes apart from its callees, by the kinds of `Tally`.
        calls: Its calls in forward order, or None if `own` is its whole count.
        callees: How often it makes each use.
        spare: The spare qubits that it takes itself.
    """

    own: Mapping[str, int] = attrs.field(factory=dict)
    calls: Calls | None = None
    callees: Mapping[Use, int] = attrs.field(factory=dict)
    spare: int = 0


@attrs.frozen
class Tally:
    """What one use of a gate takes.

    Attributes:
        counts: By purpose, or None where a caller decides that, and by kind. The kinds are
            "toffoli_gates", "t_gates", "rotations", "measurements", "rounded" for the angles that
            a phase gradient rounds, and "parities", of which a randomised test for 0 has two.
        spare: The most qubits in use at once beyond the gate's own and the phase gradient's.
        is_fixed: Whether it is the same under every lowering.
    """

    counts: Counter[tuple[Purpose | None, str]] = attrs.field(factory=Counter)
    spare: int = 0
    is_fixed: bool = True

    def total(self, kind: str, purpose: Purpose | None = None) -> int:
        """Returns the count of one kind, for one purpose or for all."""
        counts = self.counts.items()
        return sum(n for (p, k), n in counts if k == kind and purpose in (None, p or "probes"))

    def t_count(self, rotation_cost: int, purpose: Purpose | None = None) -> int:
        """Returns all of it in T gates, given those of one rotation."""
        prices = {"toffoli_gates": T_GATES_A_TOFFOLI, "t_gates": 1, "rotations": rotation_cost}
        return sum(price * self.total(kind, purpose) for kind, price in prices.items())


class CallGraph:
    """Gates and their callees, which every lowering that is tried on them shares.

    Attributes:
        calls: Returns a gate's own decomposition, or None for one of Cirq's.
        callees: Returns how often that calls each gate.
        fixed: The uses whose counts no lowering changes.
        approximations: For each gate so far, how many a lowering can make in it, by their kind.
    """

    def __init__(self) -> None:
        self.calls = functools.cache(_own_calls)
        self.callees = functools.cache(self._callees)
        self.fixed: dict[Use, tuple[Expansion, Tally]] = {}
        self.approximations: dict[cirq.Gate, Counter[str]] = {}
        self._lowered: dict[FaultTolerantLowering | None, LoweredGraph] = {}

    def lowered(self, lowering: FaultTolerantLowering | None) -> "LoweredGraph":
        """Returns the graph under a lowering, or for None as its gates decompose."""
        if lowering not in self._lowered:
            self._lowered[lowering] = LoweredGraph(self, lowering)
        return self._lowered[lowering]

    def _callees(self, gate: cirq.Gate) -> Counter[cirq.Gate]:
        if isinstance(gate, Gate) and not isinstance(gate, Repeat):
            return gate._callees
        return count_calls(self.calls(gate) or ())


class LoweredGraph:
    """The call graph under one lowering."""

    def __init__(self, graph: CallGraph, lowering: FaultTolerantLowering | None) -> None:
        self.lowering, self._graph = lowering, graph
        self._fixed = graph.fixed if lowering else {}
        self._expansions: dict[Use, Expansion] = {}
        self._tally = Fold(self._uncounted_callees, self._combine)

    def tally(self, gate: cirq.Gate, inverted: bool = False) -> Tally:
        """Returns what one use of the gate takes."""
        return self._tally(Use.of(gate, inverted))

    def expansion(self, use: Use) -> Expansion:
        """Returns one level of a use."""
        if use not in self._expansions:
            known = self._fixed.get(use)
            self._expansions[use] = known[0] if known else self._expand(*use)
        return self._expansions[use]

    def _uncounted_callees(self, use: Use) -> Iterable[tuple[Use, int]]:
        return () if use in self._fixed else self.expansion(use).callees.items()

    def _combine(self, use: Use, uses: list[tuple[Tally, int]]) -> Tally:
        if known := self._fixed.get(use):
            return known[1]
        expansion, purpose = self.expansion(use), _purpose_of(use.gate)
        counts = Counter({(purpose, kind): count for kind, count in expansion.own.items()})
        for tally, times in uses:
            for (inner, kind), count in tally.counts.items():
                counts[inner or purpose, kind] += times * count
        spare = expansion.spare + max((tally.spare for tally, _ in uses), default=0)
        replaced = isinstance(use.gate, _REPLACED) or is_unspecified(bare(use.gate))
        found = Tally(counts, spare, not replaced and all(tally.is_fixed for tally, _ in uses))
        if found.is_fixed:
            self._fixed[use] = expansion, found
        return found

    def _expand(self, gate: cirq.Gate, inverted: bool) -> Expansion:
        check_deadline()
        if self.lowering and (program := self.lowering.program(gate)) is not None:
            spare = spare_needed(program, cirq.num_qubits(gate))
            return Expansion({}, program, _uses(count_calls(program), inverted), spare)
        if self.lowering and is_unspecified(oracle := bare(gate)):
            counts = table_cost(oracle, self.lowering, inverted)
            return Expansion(counts, spare=counts.pop("spare"))
        if (own := self._by_rule(gate, inverted)) is not None:
            return Expansion(own)
        if (calls := self._graph.calls(gate)) is None:
            return Expansion(plain_counts(gate))
        own = {"rounded": 1} if isinstance(gate, GradientRotation) else {}
        return Expansion(own, calls, _uses(self._graph.callees(gate), inverted))

    def _by_rule(self, gate: cirq.Gate, inverted: bool) -> Mapping[str, int] | None:
        """Returns the counts of a gate that need not be decomposed. A test checks each rule."""
        if not isinstance(gate, Gate):
            return None
        if isinstance(gate, And):
            return {"measurements" if inverted and self.lowering else "toffoli_gates": 1}
        if isinstance(gate, Lookup):
            ands = gate.and_count
            if self.lowering is None:
                return {"toffoli_gates": 2 * ands}
            return {"toffoli_gates": ands, "measurements": ands}
        if isinstance(gate, ProductLookup):
            split = gate.split_of_table
            if inverted:
                ands = split.balanced.products
                return {"toffoli_gates": ands, "measurements": ands + gate.lookup.target_size}
            ands = split.and_count(gate.lookup.bits_used)
            return {"toffoli_gates": ands, "measurements": ands}
        if isinstance(gate, ZeroTest):
            return {"toffoli_gates": gate.size - 2}
        if isinstance(gate, Select | SelectWindow | PhasedCopy):
            return {"toffoli_gates": gate._callees[cirq.CZ] // 3}
        if isinstance(gate, RandomParities):
            return {"parities": 1}
        if isinstance(gate, DistributionLoader):
            return _multiplexer_counts(gate)
        return None


def _uses(callees: Mapping[cirq.Gate, int], inverted: bool) -> Counter[Use]:
    uses = Counter[Use]()
    for gate, times in callees.items():
        uses[Use.of(gate, inverted)] += times
    return uses


def _purpose_of(gate: cirq.Gate) -> Purpose | None:
    if isinstance(gate, Subcircuit | LoaderBatch):
        counted_as = gate.counted_as
    elif isinstance(plain := bare(gate), Gate):
        counted_as = plain._counted_as
    else:
        return None
    listed = (purpose for kinds, purpose in _PURPOSE_OF if isinstance(gate, kinds))
    default: Purpose | None = "rewards" if counted_as == "preparation" else None
    return _PURPOSE_OF_CALL.get(counted_as, next(listed, default))


def _own_calls(gate: cirq.Gate) -> Calls | None:
    """Returns a gate's own decomposition, or None for one of Cirq's."""
    if isinstance(gate, Repeat):
        return [Loop([(gate.gate, range(cirq.num_qubits(gate)))], gate.times)]
    if isinstance(gate, Gate):
        return gate._calls
    if isinstance(gate, Subcircuit):
        return gate.calls
    if not isinstance(gate, cirq.ControlledGate):
        return None
    parts = controlled_parts(gate.on(*line(cirq.num_qubits(gate))))
    return None if parts is None else calls_of(parts)


def _multiplexer_counts(loader: DistributionLoader) -> Mapping[str, int]:
    size = cirq.num_qubits(loader)
    if size > _MAX_QUBITS_TO_SYNTHESISE:  # At most a rotation for each value of the controls.
        return {"rotations": 2**size - 2 ** loader.registers["source"]}
    return non_clifford_counts(loader._decompose_(line(size)))


def plain_counts(gate: cirq.Gate) -> Mapping[str, int]:
    """Returns the counts of a gate that is not ours, from the compiler's decomposition."""
    if isinstance(gate, cirq.MeasurementGate):
        return {"measurements": gate.num_qubits()}
    if (size := cirq.num_qubits(gate)) < 2 or gate is cirq.CNOT or isinstance(gate, cirq.CZPowGate):
        return Counter(non_clifford_kinds(gate))
    if gate in _TOFFOLIS:
        return {"toffoli_gates": 1}
    return non_clifford_counts(unroll(Lowering()(cirq.Circuit(gate.on(*line(size))))))
