"""From a goal and its options to compiled circuits, and on to a result."""

from mvmc_cirq.api import planning
from mvmc_cirq.api.job import Job
from mvmc_cirq.api.options import Options
from mvmc_cirq.api.progress import stage
from mvmc_cirq.api.result import Result
from mvmc_cirq.backends import qsim
from mvmc_cirq.compiler.device import load_device
from mvmc_cirq.compiler.placement import check_fits
from mvmc_cirq.problem.bounds import Goal
from mvmc_cirq.resources.cost import Workload, qubits_needed


def compile_goal(goal: Goal, options: Options, for_qsim: bool = False) -> Job:
    device = load_device(options.device)
    gateset = device.choose_gateset(options.gateset)
    plan = planning.make_plan(goal, options.estimator, options.groups, options.seed)
    if for_qsim:
        planning.check_for_qsim(plan, options.max_minutes)
    check_fits(qubits_needed(plan), device)
    planning.check_time(plan, Workload.of(plan).compile_seconds, options.max_minutes)
    return Job(plan, device, gateset, options.seed, options.progress)


def run(goal: Goal, options: Options) -> Result:
    job = compile_goal(goal, options, for_qsim=True)
    circuits, shots = list(job.circuits.values()), list(job.shots.values())
    generators = [planning.generator(options.seed, 1, k) for k in range(len(circuits))]
    with stage("Simulating", options.progress) as advance:
        counts = qsim.sample(circuits, shots, generators, advance)
    return job._result(counts, "qsim")
