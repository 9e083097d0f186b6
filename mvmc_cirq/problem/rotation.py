"""The paper's rotation O, for rewards that can be read: O V is the value of the rewards O R."""

from typing import Any

import numpy as np

from mvmc_cirq.errors import InputError
from mvmc_cirq.problem.model import Problem
from mvmc_cirq.problem.paths import PathProblem, returned
from mvmc_cirq.problem.rewards import Rewards
from mvmc_cirq.problem.values import as_rotation, replaced


def rotated_names(count: int) -> tuple[str, ...]:
    return tuple(f"(O V)[{k}]" for k in range(count))


def rotated(problem: Problem | PathProblem, rotation: Any) -> Problem | PathProblem:
    matrix = as_rotation(rotation, len(problem.reward_names))
    names = rotated_names(len(matrix))
    if isinstance(problem, PathProblem):
        return replaced(
            problem,
            reward=lambda path: matrix @ returned(problem, path),
            reward_names=names,
            bound=problem.bound * np.abs(matrix).sum(axis=1).max(),
        )
    if np.ptp(problem.discount):
        raise InputError("A rotation mixes the rewards, whose discounts differ. Give them one.")
    on_move = problem.rewards.on_move
    table = Rewards(
        names, problem.rewards.in_state @ matrix.T, None if on_move is None else on_move @ matrix.T
    )
    return replaced(problem, rewards=table)
