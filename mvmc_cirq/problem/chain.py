"""The Markov chain under a reward process: states, transition probabilities and a start."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from mvmc_cirq.arrays import Floats
from mvmc_cirq.errors import InputError, check_limit, notify, show, show_all, unknown
from mvmc_cirq.problem import limits
from mvmc_cirq.problem.values import (
    as_array,
    as_names,
    by_name,
    describe_shape,
    is_frame,
    is_labelled,
    read_only,
)

ROW_TOLERANCE = 0.002
_ROUNDING = 1e-9


@attrs.frozen(eq=False)
class Chain:
    """A checked chain.

    Attributes:
        states: The names of the n states (the paper's S).
        transitions: The n × n matrix P with a row for each state left, or one such matrix a step.
        start: The probability of each state at step 0.
    """

    states: tuple[str, ...]
    transitions: Floats = attrs.field(converter=read_only)
    start: Floats = attrs.field(converter=read_only)

    def matrix(self, step: int) -> Floats:
        """The matrix of the move that arrives at `step`, from 1."""
        return self.transitions if self.transitions.ndim == 2 else self.transitions[step - 1]


@attrs.frozen(eq=False)
class LabelledTable:
    """Numbers whose rows and columns have names, which need not be the same or in one order."""

    rows: tuple[str, ...]
    columns: tuple[str, ...]
    values: Floats

    @classmethod
    def from_frame(cls, frame: Any, what: str) -> "LabelledTable":
        columns = as_names(list(frame.columns), f"the columns of {what}")
        unnamed_rows = not is_labelled(frame) and len(frame) == len(columns)
        rows = as_names(list(frame.index), f"the rows of {what}")
        if unnamed_rows and set(rows) != set(columns):
            rows = columns
        return cls(rows, columns, as_array(frame, what))

    def square(self, states: Sequence[str], what: str) -> Floats:
        """The values by state, with zero where the table has no row or column."""
        position = {name: i for i, name in enumerate(states)}
        for name in (*self.rows, *self.columns):
            if name not in position:
                raise unknown(f"state in {what}:", name, states)
        matrix = np.zeros((len(states), len(states)))
        rows, columns = ([position[name] for name in names] for names in (self.rows, self.columns))
        matrix[np.ix_(rows, columns)] = self.values
        return matrix


def build_chain(transitions: Any, start: Any, states: Any = None) -> Chain:
    """Checks and normalises the three parts of a chain, in any form that `Problem` accepts."""
    counts = isinstance(transitions, Mapping)
    if counts:
        if list(transitions) != ["counts"]:
            wrong = next((key for key in transitions if key != "counts"), "")
            raise unknown("key in transitions:", wrong, ["counts"])
        transitions = transitions["counts"]
    names = None if states is None else as_names(states, "states")
    if is_frame(transitions) and (is_labelled(transitions) or is_labelled(transitions.T)):
        transitions = LabelledTable.from_frame(transitions, "transitions")
    if isinstance(transitions, LabelledTable):
        names, matrix = _match_labels(transitions, names)
    else:
        matrix = as_array(transitions, "transitions")
        names = _check_shape(matrix, names)
    for step, rows in enumerate(matrix.reshape(-1, *matrix.shape[-2:]), start=1):
        where = f"the matrix of step {step}" if matrix.ndim == 3 else "transitions"
        _normalise_rows(rows, names, where, counts)
    return Chain(names, matrix, start_distribution(start, names))


def check_state_count(count: int) -> None:
    check_limit("The number of states", count, limits.STATES, "Merge states.")


def _check_shape(matrix: Floats, names: tuple[str, ...] | None) -> tuple[str, ...]:
    if matrix.ndim not in (2, 3) or matrix.shape[-1] != matrix.shape[-2] or not matrix.size:
        raise InputError(
            f"transitions is {describe_shape(matrix)}, not a square matrix. "
            "Give one row and one column for each state."
        )
    count = matrix.shape[-1]
    check_state_count(count)
    if names is not None and len(names) != count:
        raise InputError(
            f"states has {len(names)} names but transitions has {count} rows. "
            "Give one name for each row."
        )
    return names or tuple(map(str, range(count)))


def _match_labels(
    table: LabelledTable, names: tuple[str, ...] | None
) -> tuple[tuple[str, ...], Floats]:
    table = _with_rows_spelling(table)
    found = tuple(dict.fromkeys((*table.rows, *table.columns)))
    names = names or found
    check_state_count(len(names))
    matrix = table.square(names, "the transition table")
    if absent := sorted(set(names) - set(found)):
        raise InputError(
            f"states holds {show_all(absent)}, which the transition table lacks. "
            "Use the table's labels, or leave states out."
        )
    rowless = [name for name in names if name not in set(table.rows)]
    for name in rowless:
        matrix[names.index(name), names.index(name)] = 1
    if rowless:
        notify(f"The table has no row for {show_all(rowless)}: taken as absorbing.")
    return names, matrix


def _with_rows_spelling(table: LabelledTable) -> LabelledTable:
    """Gives an unmatched column the row label that differs from it only in case or spacing."""

    def folded(name: str) -> str:
        return "".join(name.casefold().split())

    columnless = [name for name in table.rows if name not in set(table.columns)]
    twins = {folded(name): name for name in columnless}
    strays = [name for name in table.columns if name not in set(table.rows)]
    renamed = {name: twins[folded(name)] for name in strays if folded(name) in twins}
    if len(twins) < len(columnless) or len(set(renamed.values())) < len(renamed):
        renamed = {}
    if renamed:
        notify(
            f"The column {show_all(renamed)} is taken to be the row {show_all(renamed.values())}."
        )
    table = attrs.evolve(table, columns=tuple(renamed.get(name, name) for name in table.columns))
    if not set(table.rows) & set(table.columns) and len(table.rows) > 1:
        raise InputError(
            f"The table's rows ({show_all(table.rows)}) and columns ({show_all(table.columns)}) "
            "share no label. States are matched by label: use the same names for both."
        )
    spellings = {folded(name): name for name in table.rows}
    for name in set(table.columns) - set(table.rows):
        if twin := spellings.get(folded(name)):
            raise InputError(
                f"The table has both {show(twin)} and {show(name)}, which differ only in case or "
                "spacing. States are matched by label: spell them alike, or give each a row."
            )
    return table


def _normalise_rows(matrix: Floats, names: Sequence[str], where: str, counts: bool) -> None:
    for i, j in np.argwhere(matrix < -_ROUNDING)[:1].tolist():
        raise InputError(
            f"The entry from {show(names[i])} to {show(names[j])} in {where} is {matrix[i, j]:g}, "
            "and none may be negative. Correct that entry."
        )
    np.maximum(matrix, 0, out=matrix)
    if counts:
        matrix /= max(matrix.max(), 1)  # So that no sum overflows.
    with np.errstate(over="ignore"):
        sums, column_sums = matrix.sum(axis=1), matrix.sum(axis=0)
    off = np.abs(sums - 1)
    for i in np.flatnonzero(sums == 0 if counts else off > ROW_TOLERANCE + _ROUNDING).tolist():
        problem = f"Row {show(names[i])} of {where} sums to {sums[i]:.6g}"
        if sums[i] == 0:
            raise InputError(f"{problem}. If the state is absorbing, put 1 on its diagonal.")
        if np.all(np.abs(column_sums - 1) <= ROW_TOLERANCE + _ROUNDING):
            raise InputError(
                f"{problem}, but the columns sum to 1, so the table looks transposed. "
                "Give a row for each state left."
            )
        whole = np.all(matrix == np.round(matrix))
        remedy = 'For counts, write {"counts": ...}.' if whole else "Correct that row."
        raise InputError(f"{problem}; each row must sum to 1, within {ROW_TOLERANCE}. {remedy}")
    if not counts and (rescaled := np.flatnonzero(off > _ROUNDING)).size:
        notify(
            f"Rescaled to sum to 1 in {where}: row {show_all(names[i] for i in rescaled.tolist())} "
            f"(off by at most {off.max():.2g})."
        )
    matrix /= sums[:, None]


def start_distribution(start: Any, names: Sequence[str], what: str = "start") -> Floats:
    if isinstance(start, str | numbers.Integral):
        if str(start) not in names:
            raise unknown("start state", start, names)
        return np.array([float(name == str(start)) for name in names])
    if is_labelled(start):
        probabilities = by_name(start, names, what, "state", default=0)
    else:
        probabilities = as_array(start, what)
    if probabilities.shape != (len(names),):
        raise InputError(
            f"{what} is {describe_shape(probabilities)} but there are {len(names)} states. "
            "Give a state's name, or one probability for each state."
        )
    for i in np.flatnonzero(
        (probabilities < -_ROUNDING) | (probabilities > 1 + ROW_TOLERANCE)
    ).tolist():
        raise InputError(
            f"{what} gives {show(names[i])} the probability {probabilities[i]:g}, which is not "
            "between 0 and 1. Correct that entry."
        )
    probabilities = np.maximum(probabilities, 0)
    total = probabilities.sum()
    if abs(total - 1) > ROW_TOLERANCE + _ROUNDING:
        raise InputError(
            f"{what} sums to {total:.6g}; it must sum to 1, within {ROW_TOLERANCE}. Correct it."
        )
    if abs(total - 1) > _ROUNDING:
        notify(f"{what} summed to {total:.6g}, and was rescaled.")
    return probabilities / total
