"""The Markov reward process whose expected totals are wanted."""

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from mvmc_cirq.arrays import Floats
from mvmc_cirq.errors import InputError, check_limit, notify, show, show_all, unknown
from mvmc_cirq.problem import limits
from mvmc_cirq.problem.chain import Chain, build_chain
from mvmc_cirq.problem.rewards import Rewards, build_rewards
from mvmc_cirq.problem.values import (
    as_array,
    as_number,
    by_name,
    describe_shape,
    is_labelled,
    read_only,
)

_WEIGHTS = {
    "all": "w_t = 1",
    "final": "w_t = 1 at the last step and 0 before",
    "after_start": "w_0 = 0 and w_t = 1 after",
    "half_cycle": "w_t = 1/2 at the first and last steps and 1 between",
}


@attrs.frozen(init=False, eq=False, repr=False)
class Problem:
    """A Markov reward process with d rewards.

    Its value is the vector E[Σ_{t=0..horizon} w_t · discount^t · reward(s_t)], with s_0 the start.

    Args:
        transitions: A matrix with a row for each state left (lists, NumPy, SciPy sparse or a
            pandas frame, whose labels name the states); one matrix a step; or {"counts": matrix}.
        start: A state's name, a probability for each state, or a mapping from name to probability.
        rewards: A mapping from name to a number for each state, or to a matrix earned on moves;
            one list, for a single reward; or "occupancy", for an indicator of each state.
        horizon: The last step (the paper's T): a whole number from 0, or "inf".
        states: The states' names. By default "0", "1" and so on.
        discount: From 0 to 1 (the paper's γ), or a mapping from reward to discount.
        weights: The w_t: "all", "final", "after_start", "half_cycle" or horizon + 1 numbers.
        name: A title for reports.
        source: Where the numbers come from.

    Raises:
        InputError: If any of these breaks a rule.
    """

    chain: Chain
    rewards: Rewards
    horizon: float
    discount: Floats
    weights: str | tuple[float, ...]
    name: str | None
    source: str | None

    def __init__(
        self,
        *,
        transitions: Any,
        start: Any,
        rewards: Any,
        horizon: int | float | str,
        states: Any = None,
        discount: Any = 1.0,
        weights: Any = "all",
        name: str | None = None,
        source: str | None = None,
    ) -> None:
        last_step = as_horizon(horizon)
        chain = fit_steps(build_chain(transitions, start, states), last_step)
        table = build_rewards(rewards, chain.states)
        discounts, step_weights = _discounts(discount, table), _weights(weights, last_step)
        self.__attrs_init__(chain, table, last_step, discounts, step_weights, name, source)
        if self.endless:
            _check_totals_end(self)

    @property
    def states(self) -> tuple[str, ...]:
        return self.chain.states

    @property
    def reward_names(self) -> tuple[str, ...]:
        return self.rewards.names

    @property
    def endless(self) -> bool:
        return self.horizon == math.inf

    def definition(self) -> str:
        """What the value is, in one line."""
        start = np.flatnonzero(self.chain.start)
        origin = f"= {show(self.states[start[0]])}" if len(start) == 1 else "drawn from start"
        distinct = set(self.discount.tolist())
        discount = f"{distinct.pop():.10g}" if len(distinct) == 1 else "discount"
        weights = _WEIGHTS[self.weights] if isinstance(self.weights, str) else "w_t as listed"
        argument = "s_t" if self.rewards.on_move is None else "s_t, or the move into it"
        return (
            f"E[sum over t = 0..{self.horizon} of w_t * {discount}^t * reward({argument})], "
            f"s_0 {origin}, {weights}"
        )

    def __repr__(self) -> str:
        return f"<Problem of {len(self.states)} states, rewards {show_all(self.reward_names)}>"


def check_problem(problem: Any) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"The problem is {show(problem)}, not a `Problem`. Build one, or use `load_problem`."
        )


def step_weights(problem: Problem, last_step: int) -> Floats:
    """w_t for each step up to `last_step`."""
    weights = np.ones(last_step + 1)
    at_end = last_step == problem.horizon
    if not isinstance(problem.weights, str):
        weights[:] = problem.weights[: last_step + 1]
    elif problem.weights == "final":
        weights[: last_step + 1 - at_end] = 0
    elif problem.weights == "after_start":
        weights[0] = 0
    elif problem.weights == "half_cycle":
        weights[[0, -1] if at_end else [0]] = 0.5
    return weights


def step_factors(problem: Problem, last_step: int) -> Floats:
    """w_t · discount^t for each step up to `last_step` (rows) and each reward (columns)."""
    powers = problem.discount ** np.arange(last_step + 1)[:, None]
    return step_weights(problem, last_step)[:, None] * powers


def earning_states(problem: Problem, reward: int) -> NDArray[np.bool_]:
    """The states that the start can reach and from which `reward` can still be earned."""
    moves = problem.chain.transitions > 0
    earns = problem.rewards.in_state[:, reward] != 0
    if problem.rewards.on_move is not None:
        earns |= (moves & (problem.rewards.on_move[:, :, reward] != 0)).any(axis=1)
    return _closure(moves, problem.chain.start > 0) & _closure(moves.T, earns)


def _check_totals_end(problem: Problem) -> None:
    moves = problem.chain.transitions > 0
    for j in np.flatnonzero(problem.discount == 1):
        earning = earning_states(problem, int(j))
        trapped = np.flatnonzero(earning & ~_closure(moves.T, ~earning))
        if trapped.size:
            raise InputError(
                f"With horizon 'inf' and discount 1 the chain must end in states of zero "
                f"reward, but from {show(problem.states[trapped[0]])} it earns "
                f"{show(problem.reward_names[j])} for ever. Give a finite horizon or a discount."
            )


def _closure(moves: NDArray[np.bool_], seeds: NDArray[np.bool_]) -> NDArray[np.bool_]:
    reached, frontier = seeds.copy(), seeds
    while frontier.any():
        frontier = moves[frontier].any(axis=0) & ~reached
        reached |= frontier
    return reached


def as_horizon(horizon: Any) -> float:
    if isinstance(horizon, str | float) and horizon in ("inf", math.inf):
        return math.inf
    rule = InputError(f"horizon is {show(horizon)}. Give a whole number from 0, or 'inf'.")
    try:
        steps = as_number(horizon, "horizon")
    except InputError:
        raise rule from None
    if steps < 0 or not steps.is_integer():
        raise rule
    check_limit("The horizon", int(steps), limits.HORIZON, "Use longer steps, or 'inf'.")
    return int(steps)


def fit_steps(chain: Chain, horizon: float) -> Chain:
    if chain.transitions.ndim == 2 or len(chain.transitions) == horizon:
        return chain
    given = len(chain.transitions)
    if given < horizon:
        raise InputError(
            f"transitions lists matrices for {given} steps but the horizon is {horizon}. "
            "Give one matrix for each step, or a single matrix for all."
        )
    notify(f"transitions lists matrices for {given} steps; the first {horizon} are used.")
    return attrs.evolve(chain, transitions=chain.transitions[: int(horizon)])


def as_discount(value: Any) -> float:
    if not 0 <= (discount := as_number(value, "discount")) <= 1:
        raise InputError(
            f"discount is {discount:g}; it must be from 0 to 1. For a rate of 3%, give 0.9709."
        )
    return discount


def _discounts(discount: Any, rewards: Rewards) -> Floats:
    if is_labelled(discount):
        each = by_name(discount, rewards.names, "discount", "reward", default=1).tolist()
    else:
        each = [discount] * len(rewards.names)
    return read_only(np.array([as_discount(value) for value in each]))


def _weights(weights: Any, horizon: float) -> str | tuple[float, ...]:
    if isinstance(weights, str):
        if weights not in _WEIGHTS:
            raise unknown("weights", weights, _WEIGHTS)
        if weights == "final" and horizon == math.inf:
            raise InputError("weights 'final' needs a last step. Give a finite horizon.")
        return weights
    listed = as_array(weights, "weights")
    if listed.shape != (horizon + 1,):
        raise InputError(
            f"weights is {describe_shape(listed)} but the horizon is {horizon}. "
            f"Give horizon + 1 numbers, or one of {show_all(_WEIGHTS)}."
        )
    for t in np.flatnonzero((listed < 0) | (listed > limits.REWARD_SIZE))[:1]:
        raise InputError(
            f"weights[{t}] is {listed[t]:g}; a weight must be from 0 to {limits.REWARD_SIZE:g}. "
            "Put any sign in the rewards."
        )
    return tuple(listed.tolist())
