"""From a request to compiled circuits, and on to a result."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import cirq

from mvmc_cirq.api import planning
from mvmc_cirq.api.job import Job
from mvmc_cirq.api.progress import stage
from mvmc_cirq.api.result import Result
from mvmc_cirq.api.setup import Setup
from mvmc_cirq.api.spreading import spread
from mvmc_cirq.api.targets import Request
from mvmc_cirq.backends import qsim, subspace, unitary
from mvmc_cirq.backends.outcomes import draw_all
from mvmc_cirq.errors import InputError
from mvmc_cirq.resources.size import native_size
from mvmc_cirq.statistics.counts import Counts


def set_up(request: Request, must_run: bool, must_fit: bool = False) -> Setup:
    oracle = request.access.oracle.kind if request.access else None
    return Setup.of(planning.choose(request, must_run), request.options, oracle, must_fit)


def compile_request(request: Request) -> Job:
    if request.options.noisy:
        raise InputError(
            "A noisy run sizes its own circuits. Use `mvmc estimate --out DIR`, which stores them."
        )
    return Job(set_up(request, must_run=False, must_fit=request.options.device is not None))


def run(setup: Setup) -> tuple[Result, list[Counts]]:
    if setup.method["backend"] == "qsim":
        job = Job(setup)
        circuits, gates = list(job.circuits.values()), job.cost["two_qubit_gates"]
    else:
        with stage("Counting gates", setup.options.progress):
            gates = native_size(setup.plan, setup.device, setup.gateset)["two_qubit_gates"]
        circuits = setup.symbolic_circuits()
    with stage("Simulating", setup.options.progress) as advance:
        (counts,) = simulate(setup, circuits, advance)
    return setup.result(counts, gates), counts


@attrs.frozen(eq=False)
class _Work:
    """Circuits that share blocks, and so a simulator, at one point of a sweep."""

    numbers: list[int]
    circuits: list[cirq.Circuit]
    shots: list[int]
    point: int
    values: Mapping[str, float] | None


def simulate(
    setup: Setup,
    circuits: Sequence[cirq.Circuit],
    on_progress: Callable[[float], None],
    points: Sequence[Mapping[str, float] | None] = (None,),
    first: int = 0,
) -> list[list[Counts]]:
    """The counts at each point: of native circuits on qsim, or of symbolic ones elsewhere.

    The points are numbered from `first`, and a point's number seeds its shots.
    """
    tasks, options = setup.plan.tasks, setup.options
    together = setup.by_set()
    if options.scheduler is not None and len(points) == 1:
        together = setup.by_core()
    work = [
        _Work(
            numbers,
            [circuits[k] for k in numbers],
            [tasks[k].shots for k in numbers],
            point,
            values,
        )
        for point, values in enumerate(points, start=first)
        for numbers in together
    ]
    done, found = 0, dict[tuple[int, int], Counts]()

    def advance(share: float) -> None:
        on_progress((done + share) / len(work))

    settings = setup.method["backend"], setup.gateset, options.seed, options.qsim_options
    run_one = functools.partial(_counts, *settings, advance if options.scheduler is None else None)
    for each, counts in zip(work, spread(run_one, work, options.scheduler)):
        found |= {(each.point, k): own for k, own in zip(each.numbers, counts)}
        done += 1
        advance(0)
    return [
        [found[point, k] for k in range(len(tasks))] for point in range(first, first + len(points))
    ]


def _counts(
    backend: str, gateset: str, seed: int, qsim_options: Any, on_progress: Any, work: _Work
) -> list[Counts]:
    """Seeds belong to tasks, so it does not matter which worker runs which."""
    generators = [planning.generator(seed, 1, k, work.point) for k in work.numbers]
    advance = on_progress or (lambda share: None)
    if backend == "subspace":
        return subspace.sample(work.circuits, work.shots, generators, gateset, advance)
    if backend == "unitary":
        return draw_all(unitary.distributions(work.circuits, advance), work.shots, generators)
    return draw_all(
        qsim.distributions(work.circuits, advance, work.values, qsim_options),
        work.shots,
        generators,
    )
