"""Gives a definition's constants their values, which makes a `System` and its properties."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

import attrs

from mvmc_cirq.errors import InputError, check_limit, show
from mvmc_cirq.problems.programs import limits
from mvmc_cirq.problems.programs.continuous.reactions import per_jump, per_unit_of_time
from mvmc_cirq.problems.programs.definition import (
    INITIAL,
    Declaration,
    Definition,
    error_at,
    located,
)
from mvmc_cirq.problems.programs.entries import Entry, value_of
from mvmc_cirq.problems.programs.expressions.expression import (
    Expression,
    Scalar,
    apply,
    constant,
    names,
    nodes,
    substitution,
    symbol,
    widened,
)
from mvmc_cirq.problems.programs.filters import filtered_states
from mvmc_cirq.problems.programs.initial import initial_states, is_initial, several
from mvmc_cirq.problems.programs.path_formulas import combined
from mvmc_cirq.problems.programs.properties import Property
from mvmc_cirq.problems.programs.queries import Filter, Query
from mvmc_cirq.problems.programs.refusals import PropertyError, concerning
from mvmc_cirq.problems.programs.system import (
    Branch,
    Command,
    Module,
    Rewrite,
    State,
    System,
    Variable,
)


def needed_constants(
    definition: Definition, start: Expression | None
) -> tuple[tuple[str, ...], frozenset[str]]:
    """Returns the open constants that anything reads, and those that shape states or steps.

    The others are read only as numbers in probabilities and rewards, and can stay symbols.
    """
    shaping = [e for e in (definition.initial, start) if e is not None]
    shaping += definition.real.expressions()
    numbers: list[Expression] = []
    for declaration in definition.variables:
        shaping += [declaration.low, declaration.high, declaration.initial]
    for command in (command for module in definition.modules for command in module.commands):
        shaping.append(command.guard)
        for branch in command.branches:
            numbers.append(branch.probability)
            shaping += [value for _, value in branch.updates]
    for query in definition.queries:
        shaping += query.shaping()
        numbers += query.expressions()
    shaping += [each for entry in definition.entries for each in entry.expressions()]
    if definition.entries or any(query.filter or query.operands for query in definition.queries):
        shaping += numbers  # Such questions have rounds or walks that the points cannot share.
    read = _with_sources(definition, shaping + numbers)
    numbers += [c.value for c in definition.constants if c.name in read and c.value is not None]
    shaping += [n for n in nodes(numbers) if n.type == "bool" or n.op in ("floor", "ceil", "mod")]
    needed = tuple(c.name for c in definition.constants if c.value is None and c.name in read)
    return needed, frozenset(_with_sources(definition, shaping)).intersection(needed)


def _with_sources(definition: Definition, expressions: Iterable[Expression]) -> set[str]:
    """Returns the constants that expressions read, also through other constants."""
    read = set(names(expressions, "symbol"))
    for each in reversed(definition.constants):
        if each.name in read and each.value is not None:
            read.update(names([each.value], "symbol"))
    return read


def bind(
    definition: Definition,
    values: Mapping[str, Scalar],
    start: Expression | None,
    horizon: float | None,
) -> tuple[System, tuple[Property, ...]]:
    """Returns the system and its properties. Open constants without a value stay as symbols."""
    known = _constants(definition, values)
    fill = substitution(known)
    variables = tuple(_variable(declaration, fill) for declaration in definition.variables)
    started = System(variables, ()).started_in(_started(definition, variables, start, fill))
    known[INITIAL] = is_initial(started.variables)
    if started.starts:
        known[INITIAL] = fill(_initial_condition(definition, start))
    modules = tuple(
        Module(
            module.name, tuple(_command(c, fill, definition.continuous) for c in module.commands)
        )
        for module in definition.modules
    )
    system = attrs.evolve(started, modules=modules, continuous=definition.continuous)
    properties = []
    for query in definition.queries:
        with concerning(query.form):
            process, over = _filtered(system, query, fill, definition.initial_where)
            asked = attrs.evolve(_property(query, process, fill, horizon), over=over)
        if asked.system is None and (process != system or process.starts):
            asked = attrs.evolve(asked, system=process)
        properties.append(asked)
    return system, tuple(properties)


def bind_entries(
    definition: Definition, values: Mapping[str, Scalar], properties: Sequence[Property]
) -> tuple[Entry, ...]:
    """Returns the entries with their constants' values, given the properties that `bind` gave."""
    known = _constants(definition, values)
    for query, asked in zip(definition.queries, properties):
        if query.filter and query.filter.aggregate == "sum" and asked.system:
            mean, count = value_of(asked.name), len(asked.system.initial_states)
            known[mean.value] = apply("mul", mean, constant(count))
    fill, entries = substitution(known), []
    for entry in definition.all_entries:
        comparison = entry.comparison and (entry.comparison[0], fill(entry.comparison[1]))
        if comparison and (comparison[1].op != "const" or not math.isfinite(comparison[1].value)):
            raise error_at(entry.where, f"The threshold is {comparison[1]}. Give a finite number.")
        entries.append(attrs.evolve(entry, formula=fill(entry.formula), comparison=comparison))
    return tuple(entries)


def _constants(definition: Definition, values: Mapping[str, Scalar]) -> dict[str, Expression]:
    known: dict[str, Expression] = {}
    fill = substitution(known)
    for each in definition.constants:
        with located(each.where):
            if each.value is not None:
                known[each.name] = widened(fill(each.value), each.type)
            elif each.name in values:
                known[each.name] = constant(values[each.name])
            else:
                known[each.name] = symbol(each.name, each.type)
    return known


def _whole(expression: Expression, what: str) -> int:
    if expression.op != "const" or not float(expression.value).is_integer():
        raise InputError(f"{what} is {expression}, which is no whole number. Correct it.")
    return int(expression.value)


def _variable(declaration: Declaration, fill: Rewrite) -> Variable:
    name = declaration.name
    with located(declaration.where):
        low = _whole(fill(declaration.low), f"The lower bound of {name}")
        high = _whole(fill(declaration.high), f"The upper bound of {name}")
        initial = _whole(fill(declaration.initial), f"The initial value of {name}")
        size = max(abs(low), abs(high))
        check_limit(f"The size of a bound of {name}", size, limits.MAX_BOUND, "Narrow its range.")
        if low > high:
            raise InputError(f"The range of {name}, [{low}..{high}], is empty. Correct its bounds.")
        if not low <= initial <= high:
            raise InputError(
                f"{name} starts at {initial}, outside its range [{low}..{high}]. Correct either."
            )
    return Variable(name, declaration.type, low, high, initial)


def _initial_condition(definition: Definition, start: Expression | None) -> Expression:
    return apply("and", *(each for each in (definition.initial, start) if each is not None))


def _started(
    definition: Definition, variables: Sequence[Variable], start: Expression | None, fill: Rewrite
) -> list[State]:
    """Returns the initial states that the declarations, a condition and `start` leave."""
    if definition.initial is not None:
        with located(definition.initial_where):
            return initial_states(fill(_initial_condition(definition, start)), variables)
    given: dict[str, int] = {}
    if start is not None:
        read = set(names([start]))
        named = [variable for variable in variables if variable.name in read]
        with located("start"):
            first, *others = initial_states(fill(start), named)
            if others:
                raise several(f"There are {1 + len(others):,} initial states", first, named)
        given = {variable.name: value for variable, value in zip(named, first)}
    return [tuple(given.get(variable.name, variable.initial) for variable in variables)]


def _filtered(
    system: System, query: Query, fill: Rewrite, initial_where: str
) -> tuple[System, Literal["avg", "min", "max"]]:
    """Returns the system from the states that a query is about, and how their values combine."""
    only = query.filter or Filter("state", symbol(INITIAL, "bool"))
    if is_other := only.states is not symbol(INITIAL, "bool"):
        system = system.started_in(filtered_states(system, fill(only.states)))
    if system.starts and only.aggregate == "state":
        count = len(system.starts)
        if is_other:
            raise InputError(
                f"The filter's condition holds in {count:,} reachable states, and must hold in "
                "one. Narrow it, or combine their values with min, max or avg."
            )
        error = several(f"There are {count:,} initial states", system.starts[0], system.variables)
        remedy = 'Or combine their values, as in filter(avg, ..., "init").'
        raise PropertyError.of(attrs.evolve(query.form, where=initial_where), f"{error} {remedy}")
    if system.starts and (only.aggregate == "min" or only.aggregate == "max"):
        return system, only.aggregate
    return system, "avg"


def _command(command: Command, fill: Rewrite, continuous: bool) -> Command:
    with located(command.where):
        command = command.rewritten(fill)
    if continuous or any(branch.probability.op != "const" for branch in command.branches):
        return command
    total = sum(branch.probability.value for branch in command.branches)
    if not 1e-14 < abs(total - 1) <= limits.SUM_TOLERANCE:
        return command  # A sum that is far from 1 is an error only where the command is enabled.
    branches = (Branch(constant(b.probability.value / total), b.updates) for b in command.branches)
    return attrs.evolve(command, branches=tuple(branches))


def _property(query: Query, system: System, fill: Rewrite, horizon: float | None) -> Property:
    form = query.form.rewritten(fill)
    if any(each.op == "const" and math.isnan(each.value) for each in form.expressions()):
        raise InputError(
            "The reward is no number. If a constant chooses the reward structure, give it the "
            "number of one, from 1."
        )
    if query.operands:
        operands = [_property(each, system, fill, horizon) for each in query.operands]
        return combined(system, form, operands)
    if system.continuous and not query.in_jumps:
        return _in_time(system, form, *_bounds(query, fill, horizon, whole=False))
    first, last = _bounds(query, fill, horizon, whole=True)
    check_limit("The number of steps", int(last or first), limits.MAX_STEPS, "Ask about fewer.")
    if query.inclusive and last is not None:
        form = attrs.evolve(form, final=form.running)
    return attrs.evolve(
        form,
        first=int(first),
        last=None if last is None else int(last),
        must_stop=form.must_stop and last is None,
    )


def _bounds(
    query: Query, fill: Rewrite, horizon: float | None, *, whole: bool
) -> tuple[float, float | None]:
    """Returns a query's first and last step, or with `whole` false its first and last time."""
    name, unit = show(query.form.name), "steps" if whole else "times"
    given = [fill(each) for each in (query.first, query.last) if each is not None]
    if any(each.op != "const" or not math.isfinite(each.value) for each in given):
        raise InputError(f"A bound of {name} is no finite number. Correct it.")
    if whole and not all(float(each.value).is_integer() for each in given):
        raise InputError(
            f"A bound of {name} is no whole number, and a dtmc moves in whole steps. Round the "
            "bound, or declare the model as a ctmc if its numbers are rates."
        )
    first, last = given[0].value, horizon if query.last is None else given[1].value
    end = math.inf if last is None else last
    if not 0 <= first <= end:
        raise InputError(
            f"{name} asks about the {unit} from {first:g} to {end:g}, and there are none. "
            f"{unit.title()} count from 0: correct the bounds."
        )
    return first, last


def _in_time(system: System, form: Property, begin: float, end: float | None) -> Property:
    if not begin and end is None:
        return per_jump(system, form)
    times = float(begin), None if end is None else float(end)
    return attrs.evolve(per_unit_of_time(system, form), times=times, must_stop=False)
