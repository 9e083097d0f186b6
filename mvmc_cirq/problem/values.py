"""Turns what users hand over (lists, arrays, sparse matrices, frames) into checked values."""

import copy
import math
import numbers
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from mvmc_cirq.arrays import Floats
from mvmc_cirq.errors import InputError, check_limit, show, unknown
from mvmc_cirq.problem import limits

_Value = TypeVar("_Value")


def as_number(value: Any, what: str) -> float:
    """A finite real number. Text and booleans are refused, not converted."""
    if not isinstance(value, str | bytes | bool | np.bool_ | complex):
        try:
            if math.isfinite(number := float(value)):
                return number
        except (TypeError, ValueError, OverflowError):
            pass
    raise InputError(f"{what} is {show(value)}, which is not a finite number. Put a number there.")


def as_array(value: Any, what: str) -> Floats:
    """A new rectangular array of finite numbers, with at most three axes."""
    if hasattr(value, "toarray"):
        _check_size(value.shape, what)
        value = value.toarray()
    elif hasattr(value, "to_numpy"):
        value = value.to_numpy()
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        _check_size(value.shape, what)
        array = np.array(value, dtype=float)
    else:
        array = _from_nested(value, what, depth=0)
    for index in np.argwhere(~np.isfinite(array))[:1]:
        as_number(array[tuple(index)], what + "".join(f"[{i}]" for i in index))
    return array


def _check_size(shape: Sequence[int], what: str) -> None:
    remedy = "Merge states, or use fewer steps."
    check_limit(f"The size of {what}", math.prod(shape), limits.TABLE_ENTRIES, remedy)


def _from_nested(value: Any, what: str, depth: int) -> Floats:
    if hasattr(value, "toarray") or getattr(getattr(value, "dtype", 0), "kind", "O") in "biuf":
        return as_array(value if hasattr(value, "toarray") else np.asarray(value), what)
    if isinstance(value, np.ndarray):
        value = value.tolist()
    elif hasattr(value, "to_numpy"):
        return as_array(value, what)
    if not isinstance(value, list | tuple | range):
        return np.array(as_number(value, what))
    if depth == 3:
        raise InputError(f"{what} is a list, more than three levels deep. Put a number there.")
    if all(type(item) is float or (type(item) is int and abs(item) < 2**63) for item in value):
        return np.array(value, dtype=float)
    parts = [_from_nested(item, f"{what}[{i}]", depth + 1) for i, item in enumerate(value)]
    for i, part in enumerate(parts):
        if part.shape != parts[0].shape:
            raise InputError(
                f"{what}[{i}] is {describe_shape(part)} but {what}[0] is "
                f"{describe_shape(parts[0])}. Give them the same length."
            )
    return np.array(parts)


def describe_shape(array: Floats) -> str:
    if array.ndim == 0:
        return "a single number"
    if array.ndim == 1:
        return f"a list of {len(array)}"
    return f"a {' × '.join(map(str, array.shape))} table"


def as_names(values: Any, what: str) -> tuple[str, ...]:
    """Distinct names. A whole number names itself."""
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{what} is {show(values)}, not a list. Give a list of names.")
    names = []
    for value in values:
        if isinstance(value, bool) or not isinstance(value, str | numbers.Integral) or value == "":
            raise InputError(f"{what} holds {show(value)}, which is no name. Use non-empty text.")
        names.append(str(value))
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{what} holds {show(name)} {count} times. Make the names distinct.")
    return tuple(names)


def is_frame(value: Any) -> bool:
    return hasattr(value, "columns") and hasattr(value, "T")


def is_labelled(value: Any) -> bool:
    """Whether `value` is a mapping, or a pandas object whose rows were given names."""
    if hasattr(value, "to_numpy") and hasattr(value, "index"):
        return type(value.index).__name__ != "RangeIndex"
    return isinstance(value, Mapping)


def by_name(value: Any, names: Sequence[str], what: str, kind: str, default: float) -> Floats:
    """The numbers of a mapping in the order of `names`, with `default` where it is silent."""
    position = {name: i for i, name in enumerate(names)}
    ordered = np.full(len(names), default, dtype=float)
    for name, (_, entry) in zip(as_names(list(value.keys()), what), value.items()):
        if name not in position:
            raise unknown(f"{kind} in {what}:", name, names)
        ordered[position[name]] = as_number(entry, f"{what}[{show(name)}]")
    return ordered


def as_rotation(value: Any, size: int | None = None) -> Floats:
    """An orthogonal matrix, of `size` rows if that is given."""
    matrix = as_array(value, "rotation")
    wanted = size or (len(matrix) if matrix.ndim else 1)
    if matrix.shape != (wanted, wanted):
        raise InputError(
            f"rotation is {describe_shape(matrix)}. Give a {wanted} × {wanted} matrix."
        )
    if (off := np.abs(matrix @ matrix.T - np.eye(wanted)).max()) > 1e-9:
        raise InputError(
            f"rotation times its transpose is off the identity by {off:.2g}. "
            "Give an orthogonal matrix, with all its digits."
        )
    return matrix


def replaced(value: _Value, **changes: Any) -> _Value:
    """A copy of a frozen attrs value whose own `__init__` takes other arguments than its fields."""
    twin = copy.copy(value)
    for name, new in changes.items():
        object.__setattr__(twin, name, new)
    return twin


def read_only(array: Floats) -> Floats:
    array.setflags(write=False)
    return array
