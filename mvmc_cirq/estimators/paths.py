"""Builds a chain's walk on registers that number only the states that can occur."""

from collections.abc import Sequence

import numpy as np

from mvmc_cirq.gates import TransitionOracle, Walk
from mvmc_cirq.problem.bounds import Goal, Indices


def build_walk(goal: Goal, labels: Sequence[Indices]) -> Walk:
    """The walk in which value k of step t's register stands for the state labels[t][k]."""
    chain, oracles, known = goal.chain, [], {}
    for step in range(1, len(labels)):
        sources, targets, possible = labels[step - 1], labels[step], goal.reachable[step - 1]
        key = (
            chain.transitions.ndim == 3 and step,
            *(a.tobytes() for a in (sources, targets, possible)),
        )
        if key not in known:
            rows = chain.matrix(step)[np.ix_(sources, targets)].tolist()
            occurs = np.isin(sources, possible)
            known[key] = TransitionOracle([row if ok else None for row, ok in zip(rows, occurs)])
        oracles.append(known[key])
    return Walk(chain.start[labels[0]], oracles)
