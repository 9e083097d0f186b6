"""Runs compiled circuits on a sampler of your choice, here a noiseless virtual Quantum Engine."""

from pathlib import Path

import cirq_google

import mvmc_cirq
from mvmc_cirq.compiler import flatten

problem = mvmc_cirq.load_problem(Path(__file__).parents[1] / "examples/machine_two_steps.json")
job = mvmc_cirq.compile_problem(problem, epsilon=0.04, estimator="ramsey", device="weber", seed=1)

engine = cirq_google.engine.create_noiseless_virtual_engine_from_latest_templates()
sampler = engine.get_sampler("weber")
results = {
    name: sampler.run(flatten(circuit), repetitions=job.shots[name])
    for name, circuit in job.circuits.items()
}
print(job.analyse(results))
