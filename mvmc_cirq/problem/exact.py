"""The value by linear algebra. Nothing that produces an estimate may import this."""

import numpy as np

from mvmc_cirq.arrays import Floats
from mvmc_cirq.errors import InputError
from mvmc_cirq.problem.model import Problem, check_problem, earning_states, step_factors
from mvmc_cirq.problem.paths import PathProblem, tabulate


def exact_value(problem: Problem | PathProblem) -> Floats:
    """The expected total of each reward, in the order of `problem.reward_names`."""
    if isinstance(problem, PathProblem):
        return _path_value(problem)
    check_problem(problem)
    chain, rewards = problem.chain, problem.rewards
    if problem.endless:
        return np.array([_endless_value(problem, j) for j in range(len(rewards.names))])
    factors = step_factors(problem, int(problem.horizon))
    occupancy = chain.start
    total = factors[0] * (occupancy @ rewards.in_state)
    for step in range(1, len(factors)):
        if rewards.on_move is not None:
            flow = occupancy[:, None] * chain.matrix(step)
            total += factors[step] * np.tensordot(flow, rewards.on_move)
        occupancy = occupancy @ chain.matrix(step)
        total += factors[step] * (occupancy @ rewards.in_state)
    return total


def _path_value(problem: PathProblem) -> Floats:
    if problem.horizon == np.inf:
        raise InputError("A function of endless paths has no exact sum. Give a finite horizon.")
    *_, last = tabulate(problem, int(problem.horizon))
    chances = problem.chain.start[last.paths[:, 0]]
    for step in range(1, last.paths.shape[1]):
        chances = chances * problem.chain.matrix(step)[last.paths[:, step - 1], last.paths[:, step]]
    return chances @ last.totals


def _endless_value(problem: Problem, reward: int) -> float:
    chain, discount = problem.chain, problem.discount[reward]
    in_state = problem.rewards.in_state[:, reward]
    earned = in_state
    if problem.rewards.on_move is not None:
        on_leaving = (chain.transitions * problem.rewards.on_move[:, :, reward]).sum(axis=1)
        earned = in_state + discount * on_leaving
    live = earning_states(problem, reward)
    system = np.eye(live.sum()) - discount * chain.transitions[np.ix_(live, live)]
    unweighted = chain.start[live] @ np.linalg.solve(system, earned[live])
    first_weight = step_factors(problem, 0)[0, reward]
    return float(unweighted - (1 - first_weight) * (chain.start @ in_state))
