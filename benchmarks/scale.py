"""Seconds for a sweep of 24 points, in one process and on a Dask cluster of two that is running."""

import cirq
import distributed
import qsimcirq

import mvmc_cirq
from benchmarks.measuring import ROOT, seconds, show


def main() -> None:
    problem = mvmc_cirq.load_parametric_problem(
        ROOT / "examples/machine_parameters.json", horizon=11
    )

    def run(points: int, scheduler: str | None) -> float:
        job = mvmc_cirq.compile_sweep(
            problem,
            cirq.Linspace("fail", 0.05, 0.45, points),
            estimator="ramsey",
            scheduler=scheduler,
            qsim_options=qsimcirq.QSimOptions(cpu_threads=1),
        )
        return seconds(job.run)

    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        run(4, cluster.scheduler_address)  # The workers import Cirq.
        alone, spread = run(24, None), run(24, cluster.scheduler_address)
    show(["one process", "two workers", "speed-up"], [[alone, spread, alone / spread]])
