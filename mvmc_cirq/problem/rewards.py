"""The named rewards of a process, earned in states or on moves."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from mvmc_cirq.arrays import Floats
from mvmc_cirq.errors import InputError, LimitError, check_limit, show, unknown
from mvmc_cirq.problem import limits
from mvmc_cirq.problem.chain import LabelledTable
from mvmc_cirq.problem.values import (
    as_array,
    as_names,
    by_name,
    describe_shape,
    is_frame,
    is_labelled,
    read_only,
)


@attrs.frozen(eq=False)
class Rewards:
    """Checked rewards.

    Attributes:
        names: The names of the d rewards.
        in_state: n × d, earned at every step (the paper's R_S).
        on_move: n × n × d, earned from step 1 for the move from row to column; or None.
    """

    names: tuple[str, ...]
    in_state: Floats = attrs.field(converter=read_only)
    on_move: Floats | None = attrs.field(converter=attrs.converters.optional(read_only))

    def earned(self, sources: Any, targets: Any) -> Floats:
        """What arriving in `targets` from `sources` earns. Step 0 has None for its sources."""
        if sources is None or self.on_move is None:
            return self.in_state[targets]
        return self.in_state[targets] + self.on_move[sources, targets]

    def extremes(self) -> tuple[Floats, Floats]:
        """The least and the most that one step can earn, over the whole table."""
        low, high = self.in_state.min(axis=0), self.in_state.max(axis=0)
        if self.on_move is None:
            return low, high
        return low + self.on_move.min(axis=(0, 1)), high + self.on_move.max(axis=(0, 1))


def build_rewards(rewards: Any, states: Sequence[str]) -> Rewards:
    """Checks rewards in any form that `Problem` accepts."""
    count = len(states)
    if isinstance(rewards, str):
        if rewards != "occupancy":
            raise unknown("kind of rewards", rewards, ["occupancy"])
        return Rewards(tuple(states), np.eye(count), None)
    if not isinstance(rewards, Mapping) and not is_frame(rewards):
        if as_array(rewards, "rewards").ndim != 1:
            raise InputError(
                f"rewards is {show(rewards)}, without names. Give each reward a name, "
                'as in {"cost": [10, 250]}, or write "occupancy".'
            )
        rewards = {"reward": rewards}
    names = as_names(list(rewards.keys()), "rewards")
    if not names:
        raise InputError('rewards is empty. Give at least one, or write "occupancy".')
    check_limit("The number of rewards", len(names), limits.REWARDS, "Split the problem.")
    in_state, on_move = np.zeros((count, len(names))), None
    for j, (name, (_, value)) in enumerate(zip(names, rewards.items())):
        table = _one_reward(value, states, f"rewards[{show(name)}]")
        if table.ndim == 1:
            in_state[:, j] = table
            continue
        if on_move is None:
            size, remedy = count**2 * len(names), "Ask for fewer rewards at a time."
            check_limit("States² × rewards", size, limits.TABLE_ENTRIES, remedy)
            on_move = np.zeros((count, count, len(names)))
        on_move[:, :, j] = table
    return Rewards(names, in_state, on_move)


def _one_reward(value: Any, states: Sequence[str], what: str) -> Floats:
    if not is_labelled(value):
        table = as_array(value, what)
    elif is_frame(value):
        table = LabelledTable.from_frame(value, what).square(states, what)
    else:
        table = by_name(value, states, what, "state", default=0)
    if table.shape not in ((len(states),), (len(states), len(states))):
        raise InputError(
            f"{what} is {describe_shape(table)} but there are {len(states)} states. "
            "Give one number for each state, or a square matrix for rewards on moves."
        )
    if (size := np.abs(table).max()) > limits.REWARD_SIZE:
        raise LimitError(
            f"{what} holds an entry of size {size:g}, and the limit is {limits.REWARD_SIZE:g}. "
            "Use a larger unit."
        )
    return table
