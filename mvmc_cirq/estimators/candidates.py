"""Which estimators a request allows, and their order by cost. `catalogue` says what each can do.

`auto` chooses in three steps:

1. `candidates` lists the estimators whose cost the bounds alone decide, the cheapest first.
2. `api.execution.choice` takes the first of them that a backend can run.
3. `rivals` lists those that may beat it for some totals. If there are any, a survey looks at a few
   paths, and `wrappers.survey` hands the run to whichever is then the cheapest.
"""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator
from typing import cast

import numpy as np

from mvmc_cirq.errors import InputError, LimitError
from mvmc_cirq.estimators.amplitude.amplified import AmplifiedEstimator
from mvmc_cirq.estimators.amplitude.estimator import AmplitudeEstimator
from mvmc_cirq.estimators.base import Estimator, NothingToRun, OneRoundEstimator
from mvmc_cirq.estimators.catalogue import CATALOGUE, Capabilities, Maker
from mvmc_cirq.estimators.phase.paper import PaperEstimator
from mvmc_cirq.estimators.request import Request
from mvmc_cirq.estimators.wrappers.compound import CompoundEstimator, is_compound
from mvmc_cirq.estimators.wrappers.refining import RefiningEstimator
from mvmc_cirq.estimators.wrappers.split import SplitEstimator
from mvmc_cirq.estimators.wrappers.survey import Rival
from mvmc_cirq.gates import FusedPhaseOracle

# Planning a circuit for each of more rewards takes longer than a joint estimator's whole run.
MAX_ONE_AT_A_TIME = 64
# The rotations of a longer polynomial take minutes to solve.
_MAX_DEGREE_OF_A_STAGE = 2**17
# Below this many calls, a survey of the totals and the pilots after it cost more than they save.
_LEAST_CALLS_FOR_TOTALS = 1500
# With a relative error, each stage gives every probe the finest of the rewards' errors. That costs
# more than so few rewards can save by sharing their calls.
_TOO_FEW_FOR_PROBES = 3


def make_estimator(request: Request, name: str, sets: int = 1, amplify: bool = False) -> Estimator:
    """Returns the named estimator, in whatever wrapper the request needs.

    Args:
        request: What to estimate.
        name: A key of `CATALOGUE`.
        sets: Into how many sets to split the rewards, if it reads probes.
        amplify: Whether to amplify the draw, if it reads probes.

    Raises:
        InputError: If the estimator does not suit the request.
    """
    can, options = CATALOGUE[name], request.options
    if not request.varies:
        return NothingToRun(request, name)
    if is_compound(request):
        return CompoundEstimator(request, lambda stage: make_estimator(stage, name, sets, amplify))
    if request.target.refines:
        if can.make_refining and (can.refines_in_groups or (options.groups or 1) == 1):
            return can.make_refining(request)
        stage = functools.partial(make_estimator, name=name, sets=sets, amplify=amplify)
        if options.estimator == "auto" and request.has_draw and sets == 1:
            return RefiningEstimator(request, functools.partial(_unless_too_long, stage))
        return RefiningEstimator(request, stage)
    one_round = cast(Callable[..., OneRoundEstimator], can.make)
    if sets > 1 and can.probes:
        return SplitEstimator(request, sets, one_round)
    if options.route == "paper":
        return PaperEstimator(request)
    if amplify and can.probes:
        return AmplifiedEstimator(request, one_round)
    return can.make(request)


def _unless_too_long(make: Maker, stage: Request) -> Estimator:
    """Returns the estimator of a stage, or `amplitude` if its rotations would be too many to solve.

    A total of 0 leads there, on its way to the floor. Grover iterates need no rotations.
    """
    with contextlib.suppress(LimitError):
        estimator = make(stage)
        cores = {task.core for plan in estimator.blind_plans for task in plan.tasks}
        sequences = (core.sequence for core in cores if isinstance(core, FusedPhaseOracle))
        if all(sequence.polynomial.degree <= _MAX_DEGREE_OF_A_STAGE for sequence in sequences):
            return estimator
    return AmplitudeEstimator(stage)


def candidates(request: Request, sets: int = 1) -> list[Estimator]:
    """Returns the estimators that the options allow and the model suits, the cheapest first.

    Args:
        request: What to estimate.
        sets: Into how many sets to split the rewards.
    """
    options = request.options
    named = "fourier" if options.route == "paper" else options.estimator
    if not isinstance(named, str):
        return [named(request)]
    if sets > 1 and request.varies:  # A split that cannot be made is an error, whatever is left.
        request.part(request.target.high.argsort()[:1])
    amplify = options.amplify == "always" and request.has_draw and sets == 1
    if named != "auto":
        return possible(request, [named], sets, amplify)
    names = [
        name
        for name, can in CATALOGUE.items()
        if (can.probes if amplify else is_judged_by_bounds(can, request, sets))
    ]
    if not amplify and _probes_cannot_win(request):
        with contextlib.suppress(InputError):
            found = possible(request, [name for name in names if not CATALOGUE[name].probes], sets)
            if any(CATALOGUE[each.name].separately for each in found):
                return found
    return possible(request, names, sets, amplify)


def _probes_cannot_win(request: Request) -> bool:
    """Whether to save the time of compiling a walk for each stage of the estimators with probes.

    Probes could still be needed to fit a backend or a device.
    """
    options = request.options
    any_width = options.backend in ("auto", "subspace") and options.device is None
    if not request.target.refines or not any_width:
        return False
    if (count := _varying(request)) <= _TOO_FEW_FOR_PROBES:
        return True
    # Where each reward takes its own share of the draw, more rewards save no calls either.
    return count <= MAX_ONE_AT_A_TIME and request.has_draw and request.draws_apart


def is_judged_by_bounds(can: Capabilities, request: Request, sets: int = 1) -> bool:
    """Returns whether `auto` considers an estimator before any survey."""
    if can.survey == "totals":
        return False
    if not can.separately:
        return True
    target = request.target
    if sets > 1 or len(target.names) > len(target.low):  # In the second case only sizes are known.
        return False
    few = _varying(request) <= MAX_ONE_AT_A_TIME
    return target.refines or (few and request.has_draw and not request.one_round)


def possible(
    request: Request, names: Iterable[str], sets: int = 1, amplify: bool = False
) -> list[Estimator]:
    """Returns those of the named estimators that can be made, the cheapest by bounds first.

    Raises:
        InputError: That of the first, if none can.
    """
    costs, errors = {}, []
    for name in names:
        try:
            estimator = make_estimator(request, name, sets, amplify)
            costs[estimator] = estimator.blind_cost / CATALOGUE[name].pessimism
        except InputError as error:
            errors.append(error)
    if not costs:
        raise errors[0]
    return sorted(costs, key=costs.__getitem__)


def rivals(default: Estimator) -> list[Rival]:
    """Returns the estimators that a survey may prefer to `default`, the choice by bounds."""
    request, options = default.request, default.request.options
    open_choice = options.estimator == "auto" and options.amplify != "always"
    if not open_choice or request.one_round or not request.varies:
        return []
    return [*_rivals_on_the_draw(default), *_rivals_on_the_totals(default)]


def _rivals_on_the_draw(default: Estimator) -> Iterator[Rival]:
    request, sets = default.request, default.request.options.split or 1
    if not request.has_draw:
        return
    judged = {
        name: can
        for name, can in CATALOGUE.items()
        if can.survey == "draw" and is_judged_by_bounds(can, request, sets)
    }
    probes_can_win = not _probes_cannot_win(request)
    if not probes_can_win and all(
        can.probes or name == default.name for name, can in judged.items()
    ):
        return  # There is no rival, so the draw need not be compiled.
    try:
        draw = request.centred_draw.draw
    except InputError:  # The model has no draw of all its rewards.
        return
    # Probes gain nothing on Grover iterates for one reward without a sign.
    probes_can_win &= draw.count > 1 or draw.signed
    for name, can in judged.items():
        make = functools.partial(make_estimator, name=name, sets=sets)
        if name != default.name and (probes_can_win or not can.probes):
            yield Rival(make, "draw")
        if can.probes and probes_can_win and request.options.amplify == "auto" and sets == 1:
            yield Rival(functools.partial(make, amplify=True), "draw", needs_earning=draw.signed)


def _rivals_on_the_totals(default: Estimator) -> Iterator[Rival]:
    request, count = default.request, _varying(default.request)
    if not request.has_totals or (request.options.split or 1) > 1:
        return
    if default.blind_calls < _LEAST_CALLS_FOR_TOTALS:
        return
    try:
        qubits = sum(register.size for register in request.totals.registers)
    except InputError:
        return
    if qubits <= 1:  # One yes-or-no total, whose spread Grover iterates follow already.
        return
    for name, can in CATALOGUE.items():
        if can.survey == "totals" and (count <= MAX_ONE_AT_A_TIME if can.separately else count > 1):
            yield Rival(functools.partial(make_estimator, name=name), "totals")


def _varying(request: Request) -> int:
    return int(np.count_nonzero(request.target.high > request.target.low))
