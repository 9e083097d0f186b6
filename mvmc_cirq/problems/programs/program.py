"""A model as a program, with the properties to estimate."""

import contextlib
import functools
import math
from collections.abc import Collection, Mapping
from typing import Any

import attrs
import numpy as np

from mvmc_cirq._support.coercion import as_number
from mvmc_cirq.errors import (
    InputError,
    by_caller,
    check_limit,
    notify,
    option,
    show,
    show_all,
    unknown,
)
from mvmc_cirq.problems.programs import storage
from mvmc_cirq.problems.programs.binding import bind, bind_entries, needed_constants
from mvmc_cirq.problems.programs.definition import Constant, Definition, error_at
from mvmc_cirq.problems.programs.entries import Entry, properties_in
from mvmc_cirq.problems.programs.expressions.expression import Expression, Scalar, constant
from mvmc_cirq.problems.programs.expressions.operators import MAX_INTEGER, TYPE_NAMES
from mvmc_cirq.problems.programs.limits import MAX_STEPS
from mvmc_cirq.problems.programs.properties import Property
from mvmc_cirq.problems.programs.refusals import PropertyError
from mvmc_cirq.problems.programs.system import System
from mvmc_cirq.problems.threshold import Threshold

_EXAMPLES = {"bool": "true", "int": "10", "real": "0.5"}


@attrs.frozen(eq=False, repr=False)
class Program:
    """A Markov chain written as a program, and the expected values that are asked of it.

    `load_program` reads one from a file in the PRISM language, and `ProgramBuilder` makes one in
    Python. Its size is that of its text, however many states it has.

    Attributes:
        constants: The values that open constants have been given.
        horizon: The step or the time at which unbounded properties end, or None if they do not.

    Example:
        >>> epidemic = mvmc_cirq.load_program(
        ...     "examples/epidemic.prism", properties='"ill": R{"ill"}=? [ I=10 ]'
        ... )
        >>> epidemic.reward_names, epidemic.open_constants
        (('ill',), ('people',))
        >>> mvmc_cirq.exact_value(epidemic.at({"people": 30})).round(3).tolist()
        [3.844]
    """

    _definition: Definition
    constants: Mapping[str, Scalar] = attrs.field(factory=dict)
    horizon: int | float | None = None
    _start: Expression | None = None

    @property
    def title(self) -> str | None:
        """The model's name."""
        return self._definition.title

    @property
    def name(self) -> str | None:
        """The same, as a `Problem` calls it."""
        return self.title

    @property
    def reward_names(self) -> tuple[str, ...]:
        """The name of each property, in the order of a result's entries."""
        return tuple(entry.name for entry in self._definition.all_entries)

    @property
    def thresholds(self) -> tuple[Threshold | None, ...]:
        """For each entry its yes-or-no question, as in `P>=0.9`, or None. Empty if none has one."""
        if not any(entry.comparison for entry in self._definition.entries):
            return ()
        return tuple(entry.threshold for entry in self._entries)

    @property
    def is_real_valued(self) -> bool:
        """Whether it has real variables, draws, or questions of risk or sensitivity."""
        return bool(self._definition.real)

    @property
    def is_continuous(self) -> bool:
        """Whether its time is continuous, so that its commands have rates."""
        return self._definition.continuous

    @property
    def open_constants(self) -> tuple[str, ...]:
        """The constants that are read and still have no value."""
        return tuple(name for name in self._needed[0] if name not in self.constants)

    @property
    def symbols(self) -> tuple[str, ...]:
        """The open constants that are only probabilities or rewards. A sweep compiles them once."""
        if self.is_real_valued or self.is_continuous:
            return ()  # Each value has its own grids, or its own uniformisation rate.
        return tuple(name for name in self.open_constants if name not in self._needed[1])

    @property
    def system(self) -> System:
        """The variables and commands. Of the open constants, only `symbols` may be left."""
        return self._bound[0]

    @property
    def properties(self) -> tuple[Property, ...]:
        """The properties in their normal form. Only `symbols` may be left open."""
        return self._bound[1]

    def at(self, values: Mapping[Any, Any] | None = None) -> "Program":
        """Returns the program with values for some or all of its open constants.

        Args:
            values: For each name or `sympy.Symbol`, a number, a truth value, or the text of one.
                It replaces a value given earlier.

        Raises:
            InputError: If a name is no open constant, or its value has the wrong type.
        """
        if values is not None and not isinstance(values, Mapping):
            raise InputError(
                f"The constants are {show(values)}. Give a mapping of names to values."
            )
        declared = {each.name: each for each in self._definition.constants}
        given = dict(self.constants)
        for key, value in (values or {}).items():
            name = str(key)
            if name not in declared:
                if free := [each.name for each in declared.values() if each.value is None]:
                    raise unknown("constant", name, free)
                raise InputError(f"The model leaves no constant open. Leave out {show(name)}.")
            given[name] = _constant_value(declared[name], value)
        return attrs.evolve(self, constants=given)

    def closed(self) -> "Program":
        """Returns the program itself, and raises an `InputError` if a constant has no value."""
        if self.open_constants:
            raise self._missing()
        return self

    def definition(self) -> str:
        """Returns what the values are, in one line."""
        queries = self._definition.queries
        parts = ["Each property with PRISM's meaning, from the initial state"]
        if self.is_real_valued:
            parts = ["Each question in real arithmetic, from the initial state"]
        elif all(query.inclusive for query in queries):
            last = "inf" if self.horizon is None else self.horizon
            total = "integral" if self.is_continuous else "sum"
            parts = [
                f"E[{total} over t = 0..{last} of the state's reward, and of the moves between]"
            ]
        elif self.horizon is not None and any(query.is_unbounded for query in queries):
            parts.append(f"unbounded properties over {self._horizon_text} only")
        if any(query.filter for query in queries):
            parts[0] += " or those of its filter"
        if self.is_continuous:
            parts.append("in continuous time")
        if self._start is not None:
            parts.append(f"start {self._start}")
        parts += [f"{name} = {constant(value)}" for name, value in self.constants.items()]
        return ", ".join(parts)

    def to_json(self) -> dict[str, Any]:
        """Returns JSON values from which `from_json` rebuilds the program, with no other file."""
        stored = storage.as_json(self._definition, self._start)
        return {**stored, "values": dict(self.constants), "horizon": self.horizon}

    @classmethod
    def from_json(cls, data: Any) -> "Program":
        """Returns the program that `to_json` stored.

        Raises:
            InputError: If `data` is not such a program.
        """
        definition, start = storage.from_json(data)
        horizon = as_horizon(data.get("horizon"), definition.continuous)
        return cls(definition, {}, horizon, start).at(data.get("values"))

    def __repr__(self) -> str:
        count = len(self._definition.variables)
        return f"<Program of {count} variables, properties {show_all(self.reward_names)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Program.from_json, (self.to_json(),)

    @functools.cached_property
    def _needed(self) -> tuple[tuple[str, ...], frozenset[str]]:
        return needed_constants(self._definition, self._start)

    @functools.cached_property
    def _bound(self) -> tuple[System, tuple[Property, ...]]:
        if self.is_real_valued:
            raise self._definition.real.refusal()
        if self.open_constants != self.symbols:
            raise self._missing()
        return bind(self._definition, self.constants, self._start, self.horizon)

    @functools.cached_property
    def _entries(self) -> tuple[Entry, ...]:
        return bind_entries(self._definition, self.constants, self.properties)

    @property
    def _horizon_text(self) -> str:
        return f"{self.horizon:,} {'units of time' if self.is_continuous else 'steps'}"

    def _missing(self) -> InputError:
        names = self.open_constants
        missing = [each for each in self._definition.constants if each.name in names]
        shell = ",".join(f"{each.name}={_EXAMPLES[each.type]}" for each in missing[:6])
        python = ", ".join(f'"{each.name}": {_EXAMPLES[each.type].title()}' for each in missing[:6])
        return error_at(
            missing[0].where,
            f"No value is given for the open constant {show_all(names)}. Give one, as in "
            f"{by_caller(f'--set {shell}', f'`program.at({{{python}}})`')}.",
        )


def new_program(
    definition: Definition,
    constants: Mapping[Any, Any] | None,
    horizon: object,
    start: Expression | None = None,
    optional: Collection[str] = (),
) -> Program:
    """Returns the program of a user's input, checked as far as its constants allow.

    Args:
        definition: The model and its properties.
        constants: Values for open constants.
        horizon: As the user gave it.
        start: A condition on the initial state.
        optional: The entries that are left out with a notice, if they cannot be answered.
    """
    program = Program(definition, {}, as_horizon(horizon, definition.continuous), start)
    program = program.at(constants)
    while program.open_constants == program.symbols and not program.is_real_valued:
        try:
            _ = entries_of(program)
            break
        except PropertyError as error:
            program = without(program, error, optional)
    queries = program._definition.queries
    unbounded = [q.form.name for q in queries if q.is_unbounded and not q.inclusive]
    if program.horizon is not None and unbounded:
        notify(
            f"The horizon bounds {show_all(unbounded)}: the answer is about the first "
            f"{program._horizon_text} only."
        )
    elif horizon is not None and not any(query.is_unbounded for query in queries):
        notify(f"Every property has its own bound, so {option('horizon')} is not used.")
    return program


def entries_of(program: Program) -> tuple[Entry, ...]:
    """Returns each line of a result, as a formula of the values of `program.properties`."""
    return program._entries


def without(
    program: Program, refusal: PropertyError, optional: Collection[str] | None = None
) -> Program:
    """Returns a program without the entries that need a refused property, and gives a notice.

    Args:
        program: The program.
        refusal: Why the property cannot be answered. It is raised if no entry would be left.
        optional: The entries that may be left out, by default all. For another it is raised too.
    """
    entries = program._definition.all_entries
    lost = [
        each.name for each in entries if refusal.name in (each.name, *properties_in(each.formula))
    ]
    if len(lost) in (0, len(entries)) or not (optional is None or {*lost} <= {*optional}):
        raise refusal from None
    for name in lost:
        notify(f"The property {show(name)} is left out. {refusal}")
    kept = [each for each in entries if each.name not in lost]
    return attrs.evolve(program, definition=program._definition.asking(kept))


def as_horizon(value: object, continuous: bool = False) -> int | float | None:
    """Returns a number of steps, or in continuous time a time; or None for none or "inf"."""
    if value is None or (isinstance(value, str | float) and value in ("inf", math.inf)):
        return None
    steps = as_number(value, "horizon")
    if continuous and steps >= 0:
        return int(steps) if steps.is_integer() else steps
    if steps < 0 or not steps.is_integer():
        kind = "time" if continuous else "whole number"
        raise InputError(f"horizon is {show(value)}. Give a {kind} from 0, or inf.")
    check_limit("The horizon", int(steps), MAX_STEPS, "Ask about fewer steps.")
    return int(steps)


def _constant_value(declared: Constant, value: object) -> Scalar:
    name = declared.name
    if declared.value is not None:
        raise error_at(
            declared.where,
            f"{name} has its value here, and only an open constant can be given one. To leave it "
            "open, remove that value.",
        )
    read = _from_text(value) if isinstance(value, str) else value
    if isinstance(read, bool | np.bool_):
        if declared.type == "bool":
            return bool(read)
    elif declared.type != "bool" and not isinstance(read, str):
        number = as_number(read, f"The constant {name}")
        if declared.type == "real":
            return number
        if number.is_integer() and abs(number) <= MAX_INTEGER:
            return int(number)
    raise InputError(
        f"The constant {name} is given as {show(value)}, and must be {TYPE_NAMES[declared.type]}. "
        f"Give a value such as {_EXAMPLES[declared.type]}."
    )


def _from_text(text: str) -> bool | float | str:
    word = text.strip().lower()
    if word in ("true", "false"):
        return word == "true"
    numerator, slash, denominator = word.partition("/")
    with contextlib.suppress(ValueError, ZeroDivisionError):
        return float(numerator) / (float(denominator) if slash else 1)
    return text
