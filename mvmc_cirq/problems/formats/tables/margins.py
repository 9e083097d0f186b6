"""Finds the rows and columns of a wide table that are totals or sample sizes, and not states."""

import numpy as np

from mvmc_cirq._support.arrays import Floats
from mvmc_cirq.errors import InputError, show, show_all
from mvmc_cirq.problems.formats.tables.readings import (
    Settings,
    is_total,
    label_key,
    percent_scale,
)
from mvmc_cirq.problems.tables.stochastic import ROW_TOLERANCE, sum_to_one

_SUM_SLACK = 0.01  # Sums of probabilities that were printed with two digits are this far from 1.


def without_extra_columns(
    columns: list[str],
    rows: list[str] | None,
    values: Floats,
    settings: Settings,
    notices: list[str],
) -> tuple[list[str], Floats]:
    """Leaves out a column of sums, and columns of sample sizes beside the probabilities."""
    states = {label_key(label) for label in rows or () if not is_total(label)}
    free = np.array([label_key(name) not in states for name in columns])
    named = np.array([is_total(name) for name in columns]) & free
    if settings.kind == "probabilities":
        with np.errstate(over="ignore", invalid="ignore"):
            extra = _beside_distributions(values, free, named)
        what = "holds sums" if extra is not None and named[extra].all() else "is no probability"
    elif rows is None and len(values) == len(columns):
        return columns, values
    else:
        extra, what = _column_of_sums(values, free, named, columns), "holds sums"
    if extra is None:
        return columns, values
    subject = "Each of the columns" if extra[1:] else "The column"
    remedy = "" if what == "holds sums" else " Rewards go under `rewards` in a problem file."
    notices.append(
        f"{subject} {show_all(columns[k] for k in extra)} {what}, and is left out.{remedy}"
    )
    kept = [k for k in range(len(columns)) if k not in extra]
    return [columns[k] for k in kept], values[:, kept]


def _beside_distributions(values: Floats, free: np.ndarray, named: np.ndarray) -> list[int] | None:
    """The fewest columns without which most rows sum to 1, or None if they do as they are."""

    def fits(extra: list[int]) -> bool:
        rest = np.delete(values, extra, axis=1) if extra else values
        return 2 * sum_to_one(rest.sum(axis=1) / percent_scale(rest)).sum() > len(rest)

    def is_believable(extra: list[int]) -> bool:
        """Where no label tells states from other columns, what is left must be square."""
        return bool(named[extra].all() or not free.all() or len(free) - len(extra) == len(values))

    def holds_sums(k: int) -> bool:
        near_one = [np.abs(values[:, k] / scale - 1).max() < _SUM_SLACK for scale in (1, 100)]
        return bool(named[k] or any(near_one))

    if not free.any() or fits([]):
        return None
    ends = [k for k in (0, 1, len(free) - 2, len(free) - 1) if 0 <= k < len(free) and free[k]]
    sizes = [k for k in ends if np.all(values[:, k] % 1 == 0) and np.median(values[:, k]) >= 1]
    sums = [k for k in ends if holds_sums(k)]
    singles = sorted({*sizes, *sums}, key=lambda k: not named[k])
    pairs = [[j, k] for j in singles for k in singles if j < k]
    choices = [extra for extra in [*([k] for k in singles), *pairs] if len(extra) < len(free)]
    return next(filter(fits, filter(is_believable, choices)), None)


def _column_of_sums(
    values: Floats, free: np.ndarray, named: np.ndarray, columns: list[str]
) -> list[int] | None:
    for k in [*np.flatnonzero(named).tolist(), len(free) - 1, 0]:
        others = np.delete(values, k, axis=1)
        slack = 5 * ROW_TOLERANCE * np.abs(others).sum(axis=1) * (1 if named[k] else 1e-7)
        agree = np.all(np.abs(others.sum(axis=1) - values[:, k]) <= slack)
        if (
            free[k]
            and agree
            and (named[k] or (len(free) > 2 and len(values) > 1 and values[:, k].any()))
        ):
            return [k]
        if named[k]:
            raise InputError(
                f"The column {show(columns[k])} is not the sum of the others. Correct it, remove "
                "it, or give that state a row."
            )
    return None


def without_total_row(
    rows: list[str],
    columns: list[str] | None,
    values: Floats,
    settings: Settings,
    notices: list[str],
) -> tuple[list[str], Floats]:
    """Leaves out a first or last row that has no column, and is a total or is called one."""
    states = {label_key(name) for name in columns or ()}
    for k in (len(rows) - 1, 0):
        if (
            len(rows) < 2
            or label_key(rows[k]) in states
            or (columns is None and len(rows) == values.shape[1])
        ):
            continue
        others = np.delete(values, k, axis=0)
        sums = (
            len(rows) > 2
            and values[k].any()
            and np.allclose(others.sum(axis=0), values[k], 1e-9, 0)
        )
        if is_total(rows[k]) or sums:
            notices.append(f"The row {show(rows[k])} holds sums, and is left out.")
            return rows[:k] + rows[k + 1 :], others
    return rows, values
