"""What passes between an estimator and a backend: circuits with shots, and their counts."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

import attrs
import cirq

from mvmc_cirq._support.counts import Counts
from mvmc_cirq.gates import Gate
from mvmc_cirq.gates.base import as_tuple
from mvmc_cirq.gates.counting import oracle_calls

KEY = "m"  # Each circuit has one terminal measurement, under this key.


@attrs.frozen(eq=False)
class Instances:
    """The values of a circuit's symbols, and for each point what its analysis must know of it."""

    sweep: cirq.Sweep = cirq.UnitSweep
    labels: Sequence[Mapping[str, Any]] = ()


@attrs.frozen(eq=False)
class Task:
    """One circuit and how often to run it. Nothing is built until it is needed, so costs are quick.

    Attributes:
        name: Unique within its plan, and fit for a file's name.
        core: The gate that holds all of the circuit's oracle calls and qubits. None for a circuit
            that is native already, which then needs `native_calls`.
        shots: The repetitions at each point of its instances.
        details: What the analysis needs to know of the circuit, as JSON values.
        build: Makes a task's circuit. Tasks with one core should share one `cirq.CircuitOperation`.
        instances: Makes the values of the circuit's symbols: a sweep's point, or twirls.
        points: How many points those are.
        native_calls: Without a core: what `calls` gives.
        seed_key: Sets the task's random stream, in place of its position in the run.
        measured: If the circuit is the core alone and then a measurement, the places of the
            measured qubits among the core's. A simulator then need not build it.
        only_probes: Whether `build` touches only the core's probes, and takes any wider gate as
            the core. A simulator then need not build the circuit around a wide one.
    """

    name: str
    core: Gate
    shots: int
    details: dict[str, Any] = attrs.field(factory=dict)
    build: Callable[["Task"], cirq.AbstractCircuit] = attrs.field(kw_only=True)
    instances: Callable[[], Instances] = attrs.field(default=Instances, kw_only=True)
    points: int = attrs.field(default=1, kw_only=True)
    native_calls: Mapping[str, int] | None = attrs.field(default=None, kw_only=True)
    seed_key: tuple[int, ...] | None = attrs.field(default=None, kw_only=True)
    measured: Sequence[int] | None = attrs.field(default=None, kw_only=True)
    only_probes: bool = attrs.field(default=False, kw_only=True)

    @classmethod
    def native(
        cls,
        name: str,
        circuit: cirq.AbstractCircuit,
        calls: Mapping[str, int],
        shots: int,
        details: dict[str, Any],
        **more: Any,
    ) -> "Task":
        """Returns the task of a circuit that is already compiled for its processor."""
        core = cast(Gate, None)
        return cls(name, core, shots, details, build=lambda _: circuit, native_calls=calls, **more)

    def circuit(self) -> cirq.Circuit:
        return self.build(self).unfreeze(copy=False)

    def narrow_circuit(self) -> cirq.Circuit:
        """For a task that is `only_probes`: its circuit with the core as a narrow identity.

        That gate is on the probes and one more qubit, which sorts after them.
        """
        stand_in = cirq.IdentityGate(self.core.registers["probes"] + 1)
        return attrs.evolve(self, core=cast(Gate, stand_in)).circuit()

    def calls(self, kind: str) -> int:
        """Returns one shot's calls of a "preparation", a "transition" or a "reward" oracle.

        A circuit that only samples a path counts as reading its rewards once.
        """
        if self.native_calls is not None:
            return self.native_calls.get(kind, 0)
        return max(oracle_calls(self.core)[kind], int(kind == "reward"))

    @property
    def qubits(self) -> int:
        if self.native_calls is not None:
            return len(self.build(self).all_qubits())
        return cirq.num_qubits(self.core)

    @property
    def reward_set(self) -> int:
        """Tasks with the same number share their qubits and blocks, and are compiled together."""
        return self.details.get("set", 0)


@attrs.frozen
class PathTolerance:
    """How far the means over sampled paths may be from those that a gate really gives.

    Attributes:
        errors: For a gate that adds totals up, the error allowed in each register's mean content.
            For a `RewardDraw`, that in each of its means v_j.
        sizes: The qubits of each of those registers, or None for a draw.
    """

    errors: tuple[float, ...]
    sizes: tuple[int, ...] | None = None


@attrs.frozen(eq=False)
class PathSampling:
    """Lets a simulator take the distribution after some gates from paths sampled through them.

    The estimator has widened its intervals by the tolerances. All its rounds share one of these,
    and so one sample for each gate.

    Attributes:
        failure: The probability with which each mean may miss its tolerance.
        seed: Sets the paths.
        tolerances: For each such gate. A later round may add gates.
    """

    failure: float
    seed: int
    tolerances: dict[cirq.Gate, PathTolerance] = attrs.field(factory=dict)


@attrs.frozen(eq=False)
class Plan:
    """The tasks of one round, in the order in which they are to run.

    Attributes:
        precision: The half-width aimed at, as a share of the encoded range. A backend whose
            arithmetic is coarser refuses the plan.
        decoding: What a reader of the circuits needs to turn outcomes into totals, as JSON values.
        route: "paper" where the circuits nest the paper's lemmas.
        sampling: What a simulator may sample, or None if the intervals allow for no such error.
    """

    tasks: tuple[Task, ...] = attrs.field(converter=as_tuple)
    precision: float = 1.0
    decoding: Mapping[str, Any] = attrs.field(factory=dict)
    route: str = "fused"
    sampling: PathSampling | None = None

    @property
    def qubits(self) -> int:
        return max((task.qubits for task in self.tasks), default=0)

    def calls(self, kind: str) -> int:
        """Returns the calls of one kind over all planned shots."""
        return sum(task.points * task.shots * task.calls(kind) for task in self.tasks)

    def by_set(self) -> list[list[Task]]:
        """Returns the tasks of each set of rewards."""
        sets: dict[int, list[Task]] = {}
        for task in self.tasks:
            sets.setdefault(task.reward_set, []).append(task)
        return list(sets.values())


@attrs.frozen(eq=False)
class Outcome:
    """The raw counts of one task.

    Attributes:
        points: The counts at each point of the task's instances.
        job_id: The processor's name for the job, if it has one.
        labels: Those of the task's instances.
    """

    points: Sequence[Counts]
    job_id: str | None = None
    labels: Sequence[Mapping[str, Any]] = ()

    @property
    def shots(self) -> int:
        return sum(counts.shots for counts in self.points)


@attrs.frozen(eq=False)
class Round:
    """A plan that has run, with an outcome for each of its tasks."""

    plan: Plan
    outcomes: Sequence[Outcome]

    @property
    def counts(self) -> list[Counts]:
        """Each task's counts, where tasks have one point."""
        return [outcome.points[0] for outcome in self.outcomes]
