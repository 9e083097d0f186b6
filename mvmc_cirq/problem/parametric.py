"""Problems whose transitions, rewards and discount depend on named parameters."""

import keyword
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
import sympy

from mvmc_cirq.errors import InputError, show, show_all, unknown
from mvmc_cirq.problem.expressions import Range, interval, parse
from mvmc_cirq.problem.model import Problem
from mvmc_cirq.problem.values import as_array, as_number

_PARAMETRIC_KEYS = ("transitions", "rewards", "discount")
_DEEPEST = 5


@attrs.frozen(init=False, eq=False)
class ParametricProblem:
    """A `Problem` for each value of its parameters. `at` gives one, and `sweep` runs many.

    Args:
        parameters: For each name or `sympy.Symbol`, its range (low, high); or
            {"range": (low, high), "value": default}.
        fields: The arguments of `Problem`. Entries of the transitions, the rewards and the discount
            may be sympy expressions, or text such as "1 - p".

    Attributes:
        ranges: Each parameter's range, by name.
        defaults: The values of those that have one.
    """

    ranges: dict[str, Range]
    defaults: dict[str, float]
    _fields: dict[str, Any] = attrs.field(repr=False)

    def __init__(self, *, parameters: Mapping[Any, Any], **fields: Any) -> None:
        ranges, defaults = _declared(parameters)
        symbols = {name: sympy.Symbol(name) for name in ranges}

        def read(entry: Any) -> Any:
            value = parse(entry, symbols) if isinstance(entry, str) else entry
            for symbol in getattr(value, "free_symbols", ()):
                if symbol.name not in symbols:
                    raise unknown("parameter", symbol.name, symbols)
                value = value.xreplace({symbol: symbols[symbol.name]})
            return value

        for key in _PARAMETRIC_KEYS:
            if key in fields and not (key == "rewards" and isinstance(fields[key], str)):
                fields[key] = _mapped(fields[key], read)
        self.__attrs_init__(ranges, defaults, fields)
        for name, value in defaults.items():
            self._checked(name, value)

    def at(self, values: Mapping[Any, float] | None = None) -> Problem:
        """The problem at these values, and at the defaults for the other parameters."""
        point = self._point(values or {})
        numbers = {sympy.Symbol(name): sympy.Float(value, 17) for name, value in point.items()}
        try:
            return Problem(**self._with_entries(lambda e: e.xreplace(numbers)))
        except InputError as error:
            where = ", ".join(f"{name} = {value:g}" for name, value in point.items())
            raise type(error)(f"At {where}: {error}") from None

    def _point(self, values: Mapping[Any, float]) -> dict[str, float]:
        point = self.defaults | {
            str(name): self._checked(str(name), v) for name, v in values.items()
        }
        if missing := [name for name in self.ranges if name not in point]:
            raise InputError(
                f"No value is given for {show_all(missing)}. Give one, as in --set "
                f"{missing[0]}=0.1."
            )
        return point

    def _checked(self, name: str, value: Any) -> float:
        if name not in self.ranges:
            raise unknown("parameter", name, self.ranges)
        (low, high), number = self.ranges[name], as_number(value, name)
        slack = 1e-12 * max(abs(low), abs(high))
        if not low - slack <= number <= high + slack:
            raise InputError(
                f"{name} is {number:g}, outside its declared range from {low:g} to {high:g}. "
                "Give a value within it, or widen the range."
            )
        return min(max(number, low), high)

    def _with_entries(self, convert: Callable[[sympy.Expr], Any]) -> dict[str, Any]:
        def entry(value: Any) -> Any:
            return convert(value) if isinstance(value, sympy.Expr) else value

        return {
            k: _mapped(v, entry) if k in _PARAMETRIC_KEYS else v for k, v in self._fields.items()
        }


def _declared(parameters: Any) -> tuple[dict[str, Range], dict[str, float]]:
    form = 'Write each as "p": [low, high], or as "p": {"range": [low, high], "value": default}.'
    if not isinstance(parameters, Mapping) or not parameters:
        raise InputError(f"parameters is {show(parameters)}. {form}")
    ranges, defaults = {}, {}
    for key, declaration in parameters.items():
        name = str(key)
        if not name.isidentifier() or keyword.iskeyword(name):
            raise InputError(
                f"A parameter is named {show(name)}. Use a word such as p_fail, and no Python "
                "keyword."
            )
        given = declaration if isinstance(declaration, Mapping) else {"range": declaration}
        for extra in given.keys() - {"range", "value"}:
            raise unknown(f"key in parameter {name}:", extra, ["range", "value"])
        ends = as_array(given.get("range", []), f"The range of {name}")
        if ends.shape != (2,) or ends[0] > ends[1]:
            raise InputError(f"The range of {name} is {show(given.get('range'))}. {form}")
        ranges[name] = float(ends[0]), float(ends[1])
        if "value" in given:
            defaults[name] = as_number(given["value"], f"The value of {name}")
    return ranges, defaults


def _mapped(value: Any, convert: Callable[[Any], Any], depth: int = 0) -> Any:
    if isinstance(value, sympy.MatrixBase) or (
        isinstance(value, np.ndarray) and value.dtype == object
    ):
        value = value.tolist()
    if depth < _DEEPEST and isinstance(value, Mapping):
        return {key: _mapped(item, convert, depth + 1) for key, item in value.items()}
    if depth < _DEEPEST and isinstance(value, list | tuple):
        return [_mapped(item, convert, depth + 1) for item in value]
    return convert(value)


@attrs.frozen(eq=False)
class SymbolicTables:
    """A parametric problem's arrays, laid out as in `Problem`, with expressions as entries."""

    transitions: np.ndarray
    in_state: np.ndarray
    on_move: np.ndarray | None
    discount: np.ndarray
    ranges: Mapping[str, Range]

    def bounds(self, array: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ends = np.array([interval(entry, self.ranges) for entry in array.flat]).reshape(
            *array.shape, 2
        )
        return ends[..., 0], ends[..., 1]


def symbolic_tables(problem: ParametricProblem, sample: Problem) -> SymbolicTables:
    """Puts the expressions where `sample`, the problem at some point, has their values."""
    fields, states = problem._fields, sample.states
    transitions = sample.chain.transitions.astype(object)
    given = fields["transitions"]
    listed = given["counts"] if isinstance(given, Mapping) else given
    if isinstance(listed, list) and (rows := np.array(listed, dtype=object)).size:
        rows = rows[: len(transitions)]
        for index in np.ndindex(rows.shape[:-1]):
            if any(getattr(entry, "free_symbols", None) for entry in rows[index]):
                total = sympy.expand(sum(rows[index]))
                transitions[index] = rows[index] / (total if total.free_symbols else float(total))
    in_state = sample.rewards.in_state.astype(object)
    on_move = None if sample.rewards.on_move is None else sample.rewards.on_move.astype(object)
    rewards = fields["rewards"]
    tables = rewards.values() if isinstance(rewards, Mapping) else [rewards]
    for j, table in enumerate(tables):
        if isinstance(table, Mapping):
            table = [{str(k): v for k, v in table.items()}.get(state, 0) for state in states]
        if isinstance(table, list):
            array = np.array(table, dtype=object)
            (in_state if array.ndim == 1 or on_move is None else on_move)[..., j] = array
    discount = fields.get("discount", 1)
    each = [
        discount.get(n, 1) if isinstance(discount, Mapping) else discount
        for n in sample.reward_names
    ]
    return SymbolicTables(
        transitions, in_state, on_move, np.array(each, dtype=object), problem.ranges
    )
