"""From a request to compiled circuits, and on to a result."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import cirq
import numpy as np

from mvmc_cirq.api import planning
from mvmc_cirq.api.job import Job
from mvmc_cirq.api.progress import stage
from mvmc_cirq.api.result import Result
from mvmc_cirq.api.setup import Setup
from mvmc_cirq.api.targets import Request
from mvmc_cirq.backends import qsim, subspace, unitary
from mvmc_cirq.backends.outcomes import draw_all
from mvmc_cirq.resources.size import native_size
from mvmc_cirq.statistics.counts import Counts


def set_up(request: Request, must_run: bool, must_fit: bool = False) -> Setup:
    oracle = request.access.oracle.kind if request.access else None
    return Setup.of(planning.choose(request, must_run), request.options, oracle, must_fit)


def compile_request(request: Request) -> Job:
    return Job(set_up(request, must_run=False, must_fit=request.options.device is not None))


def run(request: Request) -> Result:
    setup = set_up(request, must_run=True)
    if setup.method["backend"] == "qsim":
        job = Job(setup)
        circuits, gates = list(job.circuits.values()), job.cost["two_qubit_gates"]
    else:
        with stage("Counting gates", setup.options.progress):
            gates = native_size(setup.plan, setup.device, setup.gateset)["two_qubit_gates"]
        circuits = setup.symbolic_circuits()
    with stage("Simulating", setup.options.progress) as advance:
        return setup.result(simulate(setup, circuits, advance), gates)


def simulate(
    setup: Setup,
    circuits: Sequence[cirq.Circuit],
    on_progress: Callable[[float], None],
    values: Mapping[str, float] | None = None,
    point: int = 0,
) -> list[Counts]:
    """Runs native circuits on qsim, or symbolic ones on another backend. Seeds belong to tasks."""
    shots, backend = [task.shots for task in setup.plan.tasks], setup.method["backend"]
    generators = [planning.generator(setup.options.seed, 1, k, point) for k in range(len(shots))]
    if backend == "subspace":
        return subspace.sample(circuits, shots, generators, setup.gateset, on_progress)

    def distributions() -> Iterator[tuple[int, np.ndarray]]:
        sets = setup.by_set()
        for done, numbers in enumerate(sets):

            def advance(share: float, done: int = done) -> None:
                on_progress((done + share) / len(sets))

            own = [circuits[k] for k in numbers]
            found = (
                qsim.distributions(own, advance, values)
                if backend == "qsim"
                else unitary.distributions(own, advance)
            )
            yield from ((numbers[k], probabilities) for k, probabilities in found)

    return draw_all(distributions(), shots, generators)
