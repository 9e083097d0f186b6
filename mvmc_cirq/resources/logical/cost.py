"""The circuits of a run under error correction: their qubits, their T gates and their depth.

All the circuits of a run share one lowering, as they would share one machine. Its precision is that
which the most demanding circuit needs.
"""

import functools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import attrs
import cirq

from mvmc_cirq.errors import InputError
from mvmc_cirq.gates.amplification.grover import ZeroReflection
from mvmc_cirq.gates.base import Gate, bare
from mvmc_cirq.gates.calls import Calls, Fold, Loop, calls_of, weighted_counts
from mvmc_cirq.gates.counting import oracle_calls
from mvmc_cirq.gates.fault_tolerant.zero_test import parity_test_error
from mvmc_cirq.gates.loading.loader import DistributionLoader
from mvmc_cirq.gates.loading.lookup import Lookup
from mvmc_cirq.gates.loading.select import Select, SelectWindow
from mvmc_cirq.gates.oracles import Transition
from mvmc_cirq.gates.signal_processing.signal import SignalRotation
from mvmc_cirq.gates.totals.phases import LevelPhase
from mvmc_cirq.plan import KEY, Task
from mvmc_cirq.resources.logical.batching import Subcircuit
from mvmc_cirq.resources.logical.call_graph import PURPOSES, CallGraph, LoweredGraph, Tally
from mvmc_cirq.resources.logical.depth import Depths
from mvmc_cirq.resources.logical.lowering import FaultTolerantLowering
from mvmc_cirq.resources.logical.transitions import TransitionChooser, with_walks
from mvmc_cirq.resources.logical.unspecified import is_unspecified
from mvmc_cirq.resources.records import Logical, Total

ERROR_BUDGET = 1e-2
# The shares of a shot's error budget. A test for 0 gets little: one more AND halves its error.
SYNTHESIS_SHARE, ANGLE_SHARE, PARITY_SHARE, FAULT_SHARE = 0.24, 0.25, 0.01, 0.5
# By how much alias sampling may widen each interval.
ROUNDING_SHARE = 0.01
# With fewer spare qubits than this, or than a sixteenth of a circuit's own, little is left to save.
_LEAST_SPARE, _LEAST_SPARE_SHARE = 16, 1 / 16
_SPARE_STEP = 0.6  # From one limit on spare qubits to the next: about a step in a lookup's split.
# Volumes within this factor of the least count as equal. It is by the power of the T gates in them.
_CLOSE_VOLUME = {1: 1.15, 2: 1.1}
_MODEST_WIDENING = 1.5  # Qubits decide whether a machine can run a circuit at all.
# The gates that may be written out for exact depths, in the largest circuit and in all the others.
# Each takes about a microsecond.
_MAX_GATES_FOR_EXACT_DEPTH = 200_000
# Cirq takes 10 µs a qubit to build a circuit, so a wider one that must be built is counted by its
# core alone. The gates around a core that wide do not show.
_MAX_BUILT = 50_000

_NOT_OPENED = (
    LevelPhase
    | DistributionLoader
    | Lookup
    | SignalRotation
    | ZeroReflection
    | Select
    | SelectWindow
)


def t_gates_a_rotation(rotations: float, error: float) -> int:
    """Returns the mean cost of mixed-fallback synthesis, for a total error of `error`.

    The fit is that of Kliuchnikov et al. (arXiv:2203.10064), for an error in the diamond norm.
    """
    return math.ceil(0.53 * math.log2(max(rotations, 1) / error) + 4.86)


@attrs.frozen(eq=False)
class Shots:
    """A circuit, and how often a run executes it.

    Attributes:
        core: The gate that holds its oracle calls.
        circuit: All its gates, `core` among them.
        times: Its shots.
    """

    core: Gate
    circuit: Subcircuit
    times: int = 1

    @classmethod
    def of_gate(cls, core: Gate, times: int = 1) -> "Shots":
        size = cirq.num_qubits(core)
        return cls(core, Subcircuit(Subcircuit.WHOLE, size, [(core, range(size))]), times)

    @classmethod
    def of_task(cls, task: Task) -> "Shots":
        core, size, times = task.core, task.qubits, task.points * task.shots
        if task.measured is not None:
            measurement = cirq.MeasurementGate(len(task.measured), KEY)
            calls: Calls = [(core, range(size)), (measurement, task.measured)]
        elif task.only_probes and size > core.registers["probes"]:
            calls = _with_core(_numbered(task.narrow_circuit())[1], core)
        elif size > _MAX_BUILT:
            return cls.of_gate(core, times)
        else:
            with cirq.with_debug(False):  # Checking a wide gate's qubits would take the longest.
                size, calls = _numbered(task.circuit())
        return cls(core, Subcircuit(Subcircuit.WHOLE, size, calls), times)

    def with_core(self, core: Gate) -> "Shots":
        """Returns the circuit with another core, whose further qubits come last."""
        if core is self.core:
            return self
        size = self.circuit.size
        added = cirq.num_qubits(core) - cirq.num_qubits(self.core)

        def replaced(calls: Calls) -> Calls:
            return [
                Loop(replaced(call.body), call.times)
                if isinstance(call, Loop)
                else (core, [*call[1], *range(size, size + added)][: cirq.num_qubits(core)])
                if call[0] == self.core
                else call
                for call in calls
            ]

        whole = Subcircuit(Subcircuit.WHOLE, size + added, replaced(self.circuit.calls))
        return Shots(core, whole, self.times)


def _numbered(circuit: cirq.Circuit) -> tuple[int, Calls]:
    """Returns how many qubits a circuit has, and its calls on those in their sorted order."""
    numbers = {qubit: k for k, qubit in enumerate(sorted(circuit.all_qubits()))}
    return len(numbers), calls_of(circuit.all_operations(), lambda at: [numbers[q] for q in at])


def _with_core(calls: Calls, core: Gate) -> Calls:
    """Returns the calls of a `Task.narrow_circuit`, with the core in its place."""
    return [
        Loop(_with_core(call.body, core), call.times)
        if isinstance(call, Loop)
        else (core, range(cirq.num_qubits(core)))
        if isinstance(call[0], cirq.IdentityGate) and len(call[1]) > core.registers["probes"]
        else call
        for call in calls
    ]


@attrs.frozen(eq=False)
class ShotCost:
    """What one shot of a circuit takes, with the making of any phase gradient state.

    Attributes:
        shots: The circuit.
        tally: Its gates.
        gradient: The qubits of its phase gradient, or 0.
    """

    shots: Shots
    tally: Tally
    gradient: int

    @classmethod
    def of(cls, shots: Shots, graph: LoweredGraph, angle_bits: int) -> "ShotCost":
        tally = graph.tally(shots.circuit)
        if not tally.total("rounded"):
            return cls(shots, tally, 0)
        state = Counter({(None, kind): n for kind, n in gradient_state_counts(angle_bits).items()})
        return cls(shots, Tally(tally.counts + state, tally.spare), angle_bits)

    @property
    def qubits(self) -> int:
        return self.shots.circuit.size + self.gradient + self.tally.spare


def gradient_state_counts(bits: int) -> dict[str, int]:
    """Returns the cost of a phase gradient state: a Z, an S, a T, and then rotations."""
    return {"t_gates": int(bits > 2), "rotations": max(bits - 3, 0)}


class LogicalCost:
    """Circuits lowered for error correction, and counted without unrolling them.

    Args:
        circuits: At least one.
        precision: The smallest half-width, as a share of its total's range.
        error_budget: The probability with which one shot may fail, for any reason.
        graph: One that is shared with other counts.

    Attributes:
        lowering: What is applied to every circuit.
        graph: The call graph under that lowering.
        costs: Those of the circuits, whose tables may have been given another form.
        rotation_cost: The T gates of one rotation.

    Raises:
        InputError: If a core has symbols.
        LimitError: If an oracle of which only the size is known is too large for a table.
    """

    def __init__(
        self,
        circuits: Sequence[Shots],
        precision: float = 0.01,
        error_budget: float = ERROR_BUDGET,
        graph: CallGraph | None = None,
    ) -> None:
        if names := sorted(set().union(*(cirq.parameter_names(each.core) for each in circuits))):
            raise InputError(
                f"The circuit has the symbols {names}. Give them values, to count gates."
            )
        graph = graph or CallGraph()
        self._synthesis_error = SYNTHESIS_SHARE * error_budget
        widest = _lowering_for(circuits, graph, error_budget)
        chooser = TransitionChooser(graph, widest, ROUNDING_SHARE * precision)
        rewrite = functools.cache(lambda core: with_walks(core, chooser.rewritten))
        circuits = [each.with_core(rewrite(each.core)) for each in circuits]
        self._alias_bits = chooser.bits
        # A table's form is chosen for the spare qubits that it can use, so T gates weigh more.
        self.lowering = self._of_least_volume(
            _by_spare_qubits(_heaviest_and_widest(circuits), graph, widest),
            2 if chooser.has_chosen else 1,
        )
        self.graph = graph.lowered(self.lowering)
        self.costs = [ShotCost.of(each, self.graph, widest.angle_bits) for each in circuits]
        self.rotation_cost = self._rotation_cost(self.costs)

    def _rotation_cost(self, costs: Sequence[ShotCost]) -> int:
        most = max(cost.tally.total("rotations") for cost in costs)
        return t_gates_a_rotation(most, self._synthesis_error)

    def _t_count(self, costs: Sequence[ShotCost]) -> int:
        each = self._rotation_cost(costs)
        return sum(cost.shots.times * cost.tally.t_count(each) for cost in costs)

    def _of_least_volume(
        self, choices: Iterable[tuple[FaultTolerantLowering, list[ShotCost]]], power: int
    ) -> FaultTolerantLowering:
        """Returns one of the choices of nearly the least T^power × qubits.

        Where T gates weigh no more than qubits, it is the one with the fewest T gates that widens
        the circuit only modestly. Otherwise, or if there is none, it is the narrowest.
        """
        qubits, t_counts, modest = {}, {}, set()
        for lowering, costs in choices:
            qubits[lowering] = max(cost.qubits for cost in costs)
            t_counts[lowering] = self._t_count(costs)
            if qubits[lowering] <= _MODEST_WIDENING * max(c.shots.circuit.size for c in costs):
                modest.add(lowering)
        volumes = {each: t_counts[each] ** power * qubits[each] for each in qubits}
        least = min(volumes.values())
        close = [k for k, v in volumes.items() if v == least or v / _CLOSE_VOLUME[power] <= least]
        if power == 1 and (preferred := [each for each in close if each in modest]):
            return min(preferred, key=lambda each: (t_counts[each], qubits[each]))
        return min(close, key=lambda each: (qubits[each], volumes[each]))

    @property
    def t_count(self) -> int:
        """The T gates of all shots. No depth is worked out for it."""
        return self._t_count(self.costs)

    @functools.cached_property
    def largest(self) -> ShotCost:
        """The circuit with the most T gates."""
        return max(self.costs, key=lambda cost: cost.tally.t_count(self.rotation_cost))

    @property
    def core(self) -> Gate:
        """The gate that was counted in the largest circuit, with its walks rewritten."""
        return self.largest.shots.core

    @functools.cached_property
    def breakdown(self) -> dict[str, int]:
        """The T count of the largest circuit, by what the gates are for."""
        return {each: self.largest.tally.t_count(self.rotation_cost, each) for each in PURPOSES}

    @functools.cached_property
    def reaction_depths(self) -> dict[ShotCost, tuple[int, bool]]:
        """Each circuit's reaction depth, and whether it is exact. A rotation is its T gates."""
        return self._depths({"toffoli_gates": 1, "t_gates": 1, "rotations": self.rotation_cost})

    @functools.cached_property
    def rotation_depths(self) -> dict[ShotCost, tuple[int, bool]]:
        """The same for chains of rotations alone, each as one layer."""
        return self._depths({"rotations": 1})

    def _depths(self, layers: dict[str, int]) -> dict[ShotCost, tuple[int, bool]]:
        depths, found = Depths(self.graph, layers), {}
        for cost in self.costs:
            share = 1 if cost is self.largest else len(self.costs)
            depth, exact = depths.of(cost.shots.circuit, _MAX_GATES_FOR_EXACT_DEPTH / share)
            # The gradient's qubits are rotated side by side, before the circuit starts.
            state = gradient_state_counts(cost.gradient)
            before = max(layers.get(kind, 0) * min(count, 1) for kind, count in state.items())
            found[cost] = before + depth, exact
        return found

    @functools.cached_property
    def logical(self) -> Logical:
        """One shot of the largest circuit."""
        cost = self.largest
        depth, exact = self.reaction_depths[cost]
        return {
            "qubits": cost.qubits,
            "toffoli_gates": cost.tally.total("toffoli_gates"),
            "t_gates": cost.tally.total("t_gates"),
            "rotations": cost.tally.total("rotations"),
            "t_count": cost.tally.t_count(self.rotation_cost),
            "reaction_depth": depth,
            "depth_is_exact": exact,
            "preparations": oracle_calls(cost.shots.core)["preparation"],
            "t_gates_a_rotation": self.rotation_cost,
            "angle_bits": cost.gradient or None,
            "parities": self.lowering.parities if cost.tally.total("parities") else None,
            "alias_bits": self._alias_bits,
            "interval_widening": ROUNDING_SHARE if self._alias_bits else 0.0,
        }

    @functools.cached_property
    def total(self) -> Total:
        """All shots of all the circuits."""
        costs, depths = self.costs, self.reaction_depths
        return {
            "qubits": max(cost.qubits for cost in costs),
            "t_count": self.t_count,
            "toffoli_gates": sum(c.shots.times * c.tally.total("toffoli_gates") for c in costs),
            "rotations": sum(cost.shots.times * cost.tally.total("rotations") for cost in costs),
            "reaction_depth": sum(cost.shots.times * depths[cost][0] for cost in costs),
            "shots": sum(cost.shots.times for cost in costs),
        }

    def approximation_error(self, cost: ShotCost) -> float:
        """Returns the most by which the lowering moves any probability of one shot."""
        return (
            cost.tally.total("rotations") * self.rotation_error
            + cost.tally.total("rounded") * math.pi * 2.0**-self.lowering.angle_bits
            + cost.tally.total("parities") // 2 * parity_test_error(self.lowering.parities or 0)
        )

    @functools.cached_property
    def rotation_error(self) -> float:
        """The error to which each rotation is synthesised."""
        return self._synthesis_error / max(1, *(c.tally.total("rotations") for c in self.costs))


def logical_cost(
    core: Gate, *, precision: float = 0.01, error_budget: float = ERROR_BUDGET
) -> LogicalCost:
    """Returns the cost of one use of a gate, with the arguments of `LogicalCost`.

    >>> logical_cost(ZeroReflection(12)).logical["toffoli_gates"]
    10
    """
    return LogicalCost([Shots.of_gate(core)], precision, error_budget)


def _heaviest_and_widest(circuits: Sequence[Shots]) -> list[Shots]:
    """Returns the circuits that set a run's spare qubits. Each is counted under every limit."""
    heaviest = max(circuits, key=lambda each: each.times * oracle_calls(each.core)["preparation"])
    widest = max(circuits, key=lambda each: (each.circuit.size, each is heaviest))
    return [heaviest] if widest is heaviest else [heaviest, widest]


def _by_spare_qubits(
    circuits: Sequence[Shots], graph: CallGraph, lowering: FaultTolerantLowering
) -> Iterator[tuple[FaultTolerantLowering, list[ShotCost]]]:
    """Yields the costs with all the spare qubits that gates can use, and then with ever fewer."""
    enough = max(_LEAST_SPARE, _LEAST_SPARE_SHARE * max(each.circuit.size for each in circuits))
    while True:
        lowered = graph.lowered(lowering)
        costs = [ShotCost.of(each, lowered, lowering.angle_bits) for each in circuits]
        limit = min(max(cost.tally.spare for cost in costs), lowering.spare)
        # Where these take all that they can use, the run's other circuits still get a limit.
        yield attrs.evolve(lowering, spare=min(2 * max(limit, enough), lowering.spare)), costs
        if limit <= enough:
            return
        lowering = attrs.evolve(lowering, spare=int(_SPARE_STEP * limit))


def _lowering_for(
    circuits: Sequence[Shots], graph: CallGraph, error_budget: float
) -> FaultTolerantLowering:
    """Returns the lowering whose approximations keep every circuit within its budget."""

    def callees(gate: cirq.Gate) -> Iterable[tuple[cirq.Gate, int]]:
        if isinstance(gate, _NOT_OPENED) or _is_table(gate) or is_unspecified(gate):
            return ()
        called = graph.callees(gate).items() if isinstance(gate, Gate | Subcircuit) else ()
        return ((bare(each), times) for each, times in called if isinstance(bare(each), Gate))

    def with_own(gate: cirq.Gate, uses: list[tuple[Counter[str], int]]) -> Counter[str]:
        return weighted_counts([(_own_approximations(gate), 1), *uses])

    count = Fold(callees, with_own, known=graph.approximations)
    angles, tests = (
        max(1, *(count(each.circuit)[kind] for each in circuits)) for kind in ("angles", "tests")
    )
    return FaultTolerantLowering(
        angle_bits=math.ceil(math.log2(math.pi * angles / (ANGLE_SHARE * error_budget))),
        rotation_cost=t_gates_a_rotation(angles, SYNTHESIS_SHARE * error_budget),
        parities=math.ceil(math.log2(parity_test_error(0) * tests / (PARITY_SHARE * error_budget))),
    )


def _is_table(gate: cirq.Gate) -> bool:
    """Whether a gate is a transition that may be given any of a table's forms."""
    return isinstance(gate, Transition) and (
        is_unspecified(gate) or not getattr(gate, "gate", None)
    )


def _own_approximations(gate: cirq.Gate) -> Counter[str]:
    """Returns the most "angles" that a gate's lowering can round, and its "tests" for 0."""
    if isinstance(gate, ZeroReflection | SignalRotation):
        return Counter(tests=1)
    if not isinstance(gate, Gate):
        return Counter()
    if isinstance(gate, DistributionLoader):
        return Counter(angles=gate.registers["target"])
    if isinstance(gate, LevelPhase):
        return Counter(angles=1)
    if _is_table(gate):
        return Counter(angles=2 * gate.registers["target"])
    if is_unspecified(gate):
        return Counter(angles=max(cirq.num_qubits(gate) - gate.registers["state"], 1))
    return Counter()
