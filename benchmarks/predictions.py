"""Predicted over measured time of the simulators, on the circuits of whole runs.

A run on `subspace` finds the rounds. A new backend then predicts their time and runs them.
The measured time includes the prediction, whose trial does a part of the work.
"""

import sys
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

import mvmc_cirq
from benchmarks.measuring import ROOT, model, show
from mvmc_cirq._support.gc_tuning import fewer_collections
from mvmc_cirq.api.execution.choice import choose
from mvmc_cirq.api.execution.rounds import Run, run_rounds
from mvmc_cirq.api.execution.storage import RoundStore
from mvmc_cirq.backends.base import CircuitJob
from mvmc_cirq.backends.kinds import simulators
from mvmc_cirq.estimators.request import Request
from mvmc_cirq.options import Options
from mvmc_cirq.plan import Plan


def program(name: str, asked: str | None = None, **constants: float) -> mvmc_cirq.Program:
    """Returns an example with one property, or with those of its file."""
    path = ROOT / "examples" / f"{name}.prism"
    if asked:
        return mvmc_cirq.load_program(path, properties=[asked], constants=constants)
    properties = path.with_name(f"{name.rstrip('_0123456789')}.props")
    return mvmc_cirq.load_program(path, properties_file=properties, constants=constants)


def cases() -> dict[str, tuple[Any, dict[str, Any]]]:
    """Returns each problem with its options."""
    machine, example = model("machine"), mvmc_cirq.example_problem()
    ill, overflow = 'R{"ill"}=? [ C<=20 ]', "P=? [ F<=20 (4 * i >= people) ]"
    strikes, relative = program("asian_option", steps=52), {"relative_error": 0.02}
    return {
        "machine, amplitude": (machine, {"backend": "qsim", "estimator": "amplitude"}),
        "machine, ramsey": (machine, {"backend": "qsim", "estimator": "ramsey"}),
        "machine, fourier": (
            machine,
            {"backend": "qsim", "estimator": "fourier", "epsilon": "10%"},
        ),
        "machine, fine ramsey": (
            machine,
            {"backend": "qsim", "estimator": "ramsey", "epsilon": "0.1%"},
        ),
        "the example": (example, {}),
        "the example, fourier": (example, {"estimator": "fourier", "epsilon": "0.01%"}),
        "three strikes": (strikes, {"epsilon": 0.01}),
        "three strikes, amplitude": (strikes, {"epsilon": 0.01, "estimator": "amplitude"}),
        "10 loans": (program("loans_10"), {"epsilon": 0.05}),
        "100 loans": (program("loans_100"), {"epsilon": 0.05}),
        "tandem queue": (program("tandem_queue", places=15, steps=200), {"epsilon": "0.1%"}),
        "epidemic of 30": (program("epidemic", people=30), relative),
        "epidemic of 200, days ill": (program("epidemic", ill, people=200), relative),
        "epidemic of 200, overflow": (program("epidemic", overflow, people=200), relative),
    }


def rounds_of(problem: Any, options: dict[str, Any]) -> list[Plan]:
    """Returns the plans of a finished run."""
    choice = choose(Request.of(problem, Options.of(options | {"seed": 0, "backend": "subspace"})))
    run = Run(choice.estimator, lambda plan, _: choice.backend_for(plan), 0)
    run_rounds([run], RoundStore())
    return [done.plan for done in run.rounds]


def forget_cached_work() -> None:
    """Clears what the first run has left in the caches of the layers that a backend uses."""
    layers = tuple(f"mvmc_cirq.{name}" for name in ("polynomials", "gates", "compiler", "backends"))
    for module in [each for name, each in sys.modules.items() if name.startswith(layers)]:
        for value in vars(module).values():
            if hasattr(value, "cache_clear") and value.__module__ == module.__name__:
                value.cache_clear()


@fewer_collections()
def timed(name: str, plans: Sequence[Plan]) -> tuple[float, float]:
    """Returns the predicted and the measured seconds of some plans on a new backend."""
    (backend,) = simulators(Options.of({"backend": name}))
    forget_cached_work()
    start = time.process_time()
    predicted = backend.total_seconds(plans)
    for plan in plans:
        circuits = backend.circuits(plan, lambda share: None)
        jobs = [
            CircuitJob(
                task.name,
                circuit,
                task.instances().sweep,
                task.shots,
                np.random.SeedSequence(k),
                plan.sampling,
            )
            for k, (task, circuit) in enumerate(zip(plan.tasks, circuits))
        ]
        backend.run(jobs, lambda share: None)
    return predicted, time.process_time() - start


def main() -> None:
    rows = []
    for name, (problem, options) in cases().items():
        backend = options.get("backend", "subspace")
        predicted, measured = timed(backend, rounds_of(problem, options))
        rows.append([name, backend, predicted, measured, predicted / measured])
    show(["run", "backend", "predicted seconds", "measured", "ratio"], rows)
