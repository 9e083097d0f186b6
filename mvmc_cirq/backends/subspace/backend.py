"""The `subspace` backend's limits and speed, and its place in the pipeline."""

import functools
import threading
from collections.abc import Mapping, Sequence

import attrs
import cirq
import numpy as np

from mvmc_cirq.backends.base import Backend, CircuitJob, Progress
from mvmc_cirq.backends.subspace.experiment import Experiment, circuit_of
from mvmc_cirq.backends.subspace.formula import FORMULA, GATES
from mvmc_cirq.backends.subspace.preparations import Source
from mvmc_cirq.backends.subspace.simulation import Simulation
from mvmc_cirq.backends.subspace.timing import formula_seconds, gate_of, tracing_seconds
from mvmc_cirq.compiler.devices.device import Device, DeviceLike
from mvmc_cirq.plan import Outcome, PathSampling, Plan, Task
from mvmc_cirq.records import Simulated

# More than one run's stages and rivals. A backend that serves many runs forgets the oldest.
_SAMPLES_KEPT = 32
_LONGEST_TRACE_SECONDS = 120  # Gates that take longer to trace are not tried for a prediction.


class SubspaceBackend(Backend):
    """Runs each preparation once, gate by gate, and its further calls in their plane."""

    name = "subspace"
    samples_paths = True

    def __init__(self, device: DeviceLike | None = None, gateset: str | None = None) -> None:
        super().__init__(device, gateset)
        self._lock, self._exact = threading.RLock(), Simulation()
        self._sampled = functools.lru_cache(_SAMPLES_KEPT)(
            functools.partial(Simulation, base=self._exact.preparations.simulator)
        )

    def __reduce__(self) -> tuple[type["SubspaceBackend"], tuple[Device, str]]:
        return type(self), (self.device, self.gateset)  # A worker starts with nothing remembered.

    def _simulation(self, sampling: PathSampling | None) -> Simulation:
        return self._exact if sampling is None else self._sampled(sampling)

    def circuits(self, plan: Plan, on_progress: Progress) -> list[cirq.Circuit]:
        return [circuit_of(task) for task in plan.tasks]

    def run(self, jobs: Sequence[CircuitJob], on_progress: Progress) -> list[Outcome]:
        outcomes, at_point = [], _Points()
        with self._lock:
            for job in jobs:
                experiment, simulation = Experiment.of(job.circuit), self._simulation(job.sampling)
                if job.values:
                    experiment, simulation = at_point(experiment, job.values)
                generator = np.random.default_rng(job.seed)
                outcomes.append(
                    Outcome([simulation.counts(experiment, job.repetitions, generator)])
                )
                on_progress(len(outcomes) / len(jobs))
        return outcomes

    def seconds(self, plan: Plan) -> float:
        return self.total_seconds([plan])

    def total_seconds(self, plans: Sequence[Plan]) -> float:
        """Returns the rough time of all rounds, with a brief trial that the run does not repeat.

        Raises:
            NeedsSampling: If the trial meets too many basis states.
            LimitError: If a plan is too fine.
        """
        tracing, distributions = self._seconds(plans)
        with self._lock:
            if tracing <= _LONGEST_TRACE_SECONDS:
                for sampling, tasks in _by_sampling(plans).items():
                    simulation = self._simulation(sampling)
                    sources = self._sources(simulation, tasks)
                    tracing += simulation.preparations.trial_seconds(sources)
                    tracing += formula_seconds(simulation, tasks)
        return tracing + distributions

    def distribution_seconds(self, plans: Sequence[Plan]) -> float:
        return self._seconds(plans)[1]

    def list_distributions(self, plans: Sequence[Plan]) -> None:
        with self._lock:
            for source in self._sources(self._exact, _by_sampling(plans).get(None, [])):
                self._exact.preparations.find(source)

    def _seconds(self, plans: Sequence[Plan]) -> tuple[float, float]:
        """Returns the time that tracing the gates takes, and that of the distributions after it."""
        for plan in (plan for plan in plans if plan.tasks):
            formulas = {self._exact.formula(task.core) for task in plan.tasks}
            self.check_precision(plan, max(formula.finest_precision for formula in formulas))
        with self._lock:
            runs = [(self._simulation(each), tasks) for each, tasks in _by_sampling(plans).items()]
            tracing = sum(tracing_seconds(*run) for run in runs)
            if tracing > _LONGEST_TRACE_SECONDS:
                return tracing, 0.0
            return tracing, sum(run[0].preparations.seconds(self._sources(*run)) for run in runs)

    @staticmethod
    def _sources(simulation: Simulation, tasks: Sequence[Task]) -> list[Source]:
        """Returns the sources of some tasks, but for those that a sweep's points resolve."""
        sources = simulation.sources(dict.fromkeys(task.core for task in tasks))
        return [source for source in sources if not cirq.is_parameterized(gate_of(source))]

    def simulated(self, plans: Sequence[Plan]) -> Simulated:
        parts = dict.fromkeys(
            part
            for sampling, tasks in _by_sampling(plans).items()
            for core in dict.fromkeys(task.core for task in tasks)
            for part in self._simulation(sampling).parts(core)
        )
        return {
            "gate_by_gate": [text for kind, text in parts if kind is GATES],
            "by_formula": [text for kind, text in parts if kind is FORMULA],
        }

    def sampled_paths(self, plans: Sequence[Plan]) -> int:
        paths = 0
        for sampling, tasks in _by_sampling(plans).items():
            if sampling is not None:
                with self._lock:
                    simulation = self._simulation(sampling)
                    # Where a worker or an earlier process ran the plans, this samples them again.
                    for source in simulation.sources(task.core for task in tasks):
                        simulation.preparations.find(source)
                    paths += simulation.preparations.sampled_paths
        return paths


def _by_sampling(plans: Sequence[Plan]) -> dict[PathSampling | None, list[Task]]:
    tasks: dict[PathSampling | None, list[Task]] = {}
    for plan in plans:
        tasks.setdefault(plan.sampling, []).extend(plan.tasks)
    return tasks


class _Points:
    """Resolves experiments. Each point of a sweep has its own simulation, until the next one."""

    def __init__(self) -> None:
        self._simulation = Simulation()
        self._values: Mapping[str, float] = {}
        self._cores: dict[cirq.Gate, cirq.Gate] = {}

    def __call__(
        self, experiment: Experiment, values: Mapping[str, float]
    ) -> tuple[Experiment, Simulation]:
        if values != self._values:
            self._values, self._cores, self._simulation = values, {}, Simulation()
        resolver = cirq.ParamResolver(dict(values))
        if experiment.core not in self._cores:
            self._cores[experiment.core] = cirq.resolve_parameters(experiment.core, resolver)
        before, after = (
            [cirq.resolve_parameters(op, resolver) for op in operations]
            for operations in (experiment.before, experiment.after)
        )
        core = self._cores[experiment.core]
        return attrs.evolve(experiment, before=before, core=core, after=after), self._simulation
