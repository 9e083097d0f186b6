"""The walk that adds each property's total up in a register.

1. What a property earns is written in whole units: exactly if its amounts share a unit that is not
   needlessly fine, and otherwise rounded so that the errors of all steps fit a tolerance.
2. Each step adds what it earns above its least to the register, in place. The register grows with
   the greatest sum so far. A long walk gives it its last size at once, which costs about one
   Toffoli a step, and lets all its steps be one gate.
3. A random horizon is drawn along the walk. It switches the additions off, and the final one on.
"""

import functools
import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from fractions import Fraction

import attrs
import numpy as np
from numpy.typing import NDArray

from mvmc_cirq._support.arrays import Floats
from mvmc_cirq.encodings.encoding import PathEncoding, TotalsEncoding
from mvmc_cirq.encodings.programs.random_step import (
    NOT_YET,
    PASSED,
    StepPick,
    pick_by_countdown,
    pick_by_hazards,
)
from mvmc_cirq.encodings.programs.timeline import RandomHorizon, Timeline
from mvmc_cirq.encodings.programs.walk import Stage, runs
from mvmc_cirq.gates.base import cut
from mvmc_cirq.gates.registers import Register
from mvmc_cirq.problems.programs.analysis.stepping import Assignment
from mvmc_cirq.problems.programs.terms.arithmetic import select
from mvmc_cirq.problems.programs.terms.reals import Multiple, common_unit, exact
from mvmc_cirq.problems.programs.terms.rounding import rounded
from mvmc_cirq.problems.programs.terms.tabulation import extent
from mvmc_cirq.problems.programs.terms.term import ZERO, Term, code_of, register

# An exact unit is kept unless it is this much finer than rounding needs. Rounding costs a product,
# and every halving of the unit only a qubit in each adder.
_MAX_NEEDLESS_FINENESS = 2**10


def add_totals(
    timeline: Timeline, spans: Floats, tolerances: Floats
) -> tuple[list[tuple[Stage, ...]], dict[str, Register]]:
    """Returns the stages of each step, and by name the registers that end with the totals.

    Args:
        timeline: The walk, and what it earns.
        spans: The range of each total.
        tolerances: The error that rounding may add to each.
    """
    horizons = dict.fromkeys(timeline.horizons)
    picks = {each: _picks(timeline, each, k) for k, each in enumerate(horizons)}
    columns, registers = [], {}
    for place, horizon in enumerate(timeline.horizons):
        rows = [
            _Earning(moment.earned[place], moment.at_horizon[place], pick, count)
            for (moment, pick), count in runs(zip(timeline.moments, picks[horizon]))
        ]
        # A total that is the same on every path has no tolerance, and needs no register.
        name, rows = f"total {place}", rows if spans[place] else []
        additions, registers[name] = _accumulate(
            name, rows, float(tolerances[place]), grows=not timeline.is_long
        )
        columns.append(additions or [None] * len(timeline.moments))
    steps: list[tuple[Stage, ...]] = []
    for (moment, own, added), count in runs(
        zip(timeline.moments, zip(*picks.values()), zip(*columns))
    ):
        coins = (stage for pick in own for stage in pick.coins)
        noted = (*(each for pick in own for each in pick.noted), *filter(None, added))
        steps += [(*coins, *moment.stages(noted))] * count
    return steps, registers


def totals_in_registers(
    timeline: Timeline, low: Floats, high: Floats, tolerances: Floats
) -> TotalsEncoding:
    """Returns the gate whose first qubits hold a random path's totals.

    Args:
        timeline: The walk, and what it earns.
        low: The least value of each total.
        high: The greatest.
        tolerances: The error that rounding may add to each.
    """
    steps, found = add_totals(timeline, high - low, tolerances)
    gate = timeline.compile(steps, [name for name, each in found.items() if each.size])
    registers = (
        attrs.evolve(each, error=each.error + timeline.coin_error * (most - least))
        if least < most
        else Register(0, least)
        for each, least, most in zip(found.values(), low.tolist(), high.tolist())
    )
    return TotalsEncoding(gate=gate, registers=tuple(registers))


def measured_totals(encoding: TotalsEncoding, low: Floats, high: Floats) -> PathEncoding:
    """Returns the encoding for `sampling`, which measures the registers of totals so bounded."""
    registers = encoding.registers
    return PathEncoding(
        gate=encoding.gate,
        measured=range(sum(each.size for each in registers)),
        totals=functools.partial(_read, registers, low, high),
        decoding={
            "register_sizes": [each.size for each in registers],
            "offsets": [each.offset for each in registers],
            "units": [each.unit if each.size else 0.0 for each in registers],
        },
        bias=np.array([each.error for each in registers]),
    )


def _read(
    registers: Sequence[Register], low: Floats, high: Floats, bits: NDArray[np.uint8]
) -> Floats:
    places = cut(range(bits.shape[1]), [each.size for each in registers])
    contents = (bits[:, own] @ 2.0 ** np.arange(len(own))[::-1] for own in places)
    totals = np.stack([each.value(held) for each, held in zip(registers, contents)], axis=1)
    # Noise can give any bits, and rounding can pass the bounds on the true total.
    return np.clip(totals, low, high)


def _picks(timeline: Timeline, horizon: RandomHorizon | None, number: int) -> list[StepPick]:
    """Returns, for every moment, whether a horizon falls on it and whether it falls later."""
    if horizon is None:
        return [NOT_YET] * len(timeline.moments)
    pick = pick_by_countdown if timeline.is_long else pick_by_hazards
    picks = [NOT_YET] * horizon.start + pick(f"horizon {number}", horizon.weights)
    return picks + [PASSED] * (len(timeline.moments) - len(picks))


@attrs.frozen
class _Earning:
    """What one property earns at each of `count` consecutive steps, as in `Moment`."""

    earned: Term
    at_horizon: Term
    horizon: StepPick
    count: int


def _accumulate(
    name: str, rows: Sequence[_Earning], tolerance: float, grows: bool
) -> tuple[list[Assignment | None], Register]:
    """Returns the addition that each step makes to a total's register, and that register.

    Unless it `grows`, the register has its last size from the start.
    """
    repeats = Counter[Term]()
    for row in rows:
        repeats[row.earned] += row.count
    finals = {row.at_horizon: None for row in rows if row.horizon.picked is not ZERO}
    times, unit, error = _in_one_unit(repeats, finals, tolerance)
    # Exactly one step adds its final amount, so those of all steps together have the range of one.
    least_final = min((extent(times[each])[0] for each in finals), default=0)
    final_span = max((extent(times[each])[1] - least_final for each in finals), default=0)
    running = [_where(row.horizon.waiting, times[row.earned]) for row in rows]
    codes = [code_of(each, *extent(each)) for each in running]
    ends = [
        ZERO
        if row.horizon.picked is ZERO
        else _where(row.horizon.picked, times[row.at_horizon] - least_final)
        for row in rows
    ]
    strides = [code.stride for code in codes if code.high]
    stride = math.gcd(*strides, *(n for each in ends for n in (each.stride, each.low))) or 1
    additions: list[Assignment | None] = []
    reached, final_high, held = 0, 0, ZERO
    high = sum(code.high * code.stride // stride * row.count for code, row in zip(codes, rows))
    high += final_span // stride if any(end is not ZERO for end in ends) else 0
    size = high.bit_length()
    for row, code, end in zip(rows, codes, ends):
        addend = code.index * (code.stride // stride) + end // stride
        rise = code.high * code.stride // stride
        if end is not ZERO:
            final_high = final_span // stride
        if addend is ZERO:
            additions += [None] * row.count
            continue
        whole = [(2**size - 1, row.count)]
        for full, count in _sizes(reached + final_high, rise, row.count) if grows else whole:
            additions.append(Assignment(name, held + addend, full))
            held = register(name, full)
            additions += [Assignment(name, held + addend, full)] * (count - 1)
        reached += rise * row.count
    offset = least_final + sum(code.low * row.count for code, row in zip(codes, rows))
    return additions, Register(size, float(offset * unit), float(stride * unit), error, high)


def _where(condition: Term, amount: Term) -> Term:
    return select(ZERO, [(condition, amount)])


def _sizes(reached: int, rise: int, count: int) -> Iterator[tuple[int, int]]:
    """Splits steps that each raise a bound by `rise` into runs whose register has one size.

    Yields:
        The greatest number that the run's register holds, and the steps of the run.
    """
    while count:
        full = 2 ** (reached + rise).bit_length() - 1
        steps = min((full - reached) // rise, count) if rise else count
        yield full, steps
        reached, count = reached + steps * rise, count - steps


def _in_one_unit(
    repeats: Mapping[Term, int], finals: Collection[Term], tolerance: float
) -> tuple[dict[Term, Term], Fraction, float]:
    """Returns amounts as multiples of a unit, that unit, and a bound on the error of their sum.

    Args:
        repeats: How many steps add each amount.
        finals: Further amounts, of which just one is added.
        tolerance: The error allowed.
    """
    terms = list(dict.fromkeys([*repeats, *finals]))
    inexact = sum(n for term, n in repeats.items() if term is not ZERO) + bool(finals)
    needed = Fraction(2 * tolerance) / max(inexact, 1)
    multiples = [each for each in map(exact, terms) if each is not None]
    if len(multiples) == len(terms):
        times, unit = common_unit(multiples)
        stride = math.gcd(*(each.stride for each in times))
        if not stride or unit * stride * _MAX_NEEDLESS_FINENESS >= needed:
            return dict(zip(terms, times)), unit, 0.0

    def in_unit(unit: Fraction) -> tuple[dict[Term, Multiple], float]:
        found = {term: rounded(term, unit) for term in terms}
        error = sum(found[term].error * n for term, n in repeats.items())
        return found, error + max((found[term].error for term in finals), default=0.0)

    found, error = in_unit(needed)
    while error > tolerance * (1 + 1e-9):
        needed *= Fraction(tolerance / error)
        found, error = in_unit(needed)
    return {term: each.times for term, each in found.items()}, needed, error
