"""Chooses the estimator and the backend: the cheapest estimator that runs in the time allowed."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import cast

import attrs

from mvmc_cirq.api.execution.simulators import Candidate, PostponedEstimator, seconds_on
from mvmc_cirq.backends.base import Backend, too_slow
from mvmc_cirq.backends.kinds import simulators
from mvmc_cirq.compiler.devices.device import Device
from mvmc_cirq.compiler.routing.regions import check_fits
from mvmc_cirq.errors import InputError, LimitError
from mvmc_cirq.estimators.base import Estimator
from mvmc_cirq.estimators.candidates import candidates, make_estimator, rivals
from mvmc_cirq.estimators.catalogue import Maker, capabilities_of
from mvmc_cirq.estimators.guess import Guess
from mvmc_cirq.estimators.request import Request
from mvmc_cirq.estimators.risk.estimator import RiskEstimator
from mvmc_cirq.estimators.wrappers.compound import CompoundEstimator, check_plain, is_compound
from mvmc_cirq.estimators.wrappers.reduced import ReducedEstimator, Reduction
from mvmc_cirq.estimators.wrappers.survey import Admit, SurveyingEstimator, survey_shots
from mvmc_cirq.gates.counting import rough_size
from mvmc_cirq.plan import Plan
from mvmc_cirq.problems.programs.real.questions import RiskTarget
from mvmc_cirq.records import Method

# qsim runs every gate, and so is preferred while the wait is brief: about as long as Cirq takes to
# import. A quick run is still one that a user sits through, and worth a few more calls.
BRIEF_SECONDS, QUICK_SECONDS = 2, 20
_BRIEF_WHEN_NEEDED = 5  # Where nothing can stand in for qsim, more time is worth fewer calls.
_SETS_TRIED = 2, 4, 8  # Into how many the rewards are split, to fit a backend that was named.
_CLOSE = 1.15  # An estimator with this many times the least cost may be taken for being quicker.
# A survey's winner with this share of the default's cost is worth half of `max_minutes`.
_WORTH_WAITING = 0.7
# With more two-qubit gates in one call, even the paths of a survey take seconds, and a distribution
# of the totals takes minutes. A run then uses them only if their estimator is named.
_MAX_GATES_OF_TOTALS = 3 * 10**7


@attrs.frozen(eq=False)
class Choice:
    """An estimator, what runs it, and why.

    Attributes:
        runs: False if the backend cannot run it, and serves only to compile and count.
        fallbacks: Backends for a later round that turns out too large for the first.
    """

    estimator: Estimator
    backend: Backend
    reason: str
    runs: bool = True
    fallbacks: Sequence[Backend] = ()

    def method(self, backend: Backend | None = None) -> Method:
        """Returns the `method` of a result, for the backend that ran the last round."""
        estimator, backend = self.estimator, backend or self.backend
        return {
            "route": estimator.route,
            "estimator": estimator.name,
            "backend": backend.name if self.runs else None,
            "device": backend.device.name,
            "gateset": backend.gateset,
            "oracle": estimator.request.oracle_kind,
            "groups": estimator.groups,
            "split": estimator.sets,
            "reason": self.reason,
        }

    def expected_method(self) -> Method:
        """Returns the `method` before a run: with its rounds, and what their cost supposes."""
        method = self.method()
        method["rounds"] = len(self.estimator.expected_plans())
        if assumption := self.estimator.assumption:
            method["assumption"] = assumption
        return method | self.estimator.expected_findings()

    def backend_for(self, plan: Plan) -> Backend:
        """Returns the backend for a round after the first, whose size only the counts decided."""
        backend, backends = self.backend, (self.backend, *self.fallbacks)
        if plan.sampling is not None:  # Its rounds must all see the same sample.
            backend = next((each for each in backends if each.samples_paths), backend)
        elif seconds_on(backend, [plan]) > BRIEF_SECONDS:
            backend = min(backends, key=lambda each: seconds_on(each, [plan]))
        minutes = self.estimator.request.options.max_minutes
        if (seconds := backend.seconds(plan)) > 60 * minutes and backend.parallel:
            raise too_slow(plan.qubits, seconds, minutes)
        return backend


def choose(
    request: Request,
    must_run: bool = True,
    processor: Backend | None = None,
    repeats: int = 1,
    exported: bool = False,
) -> Choice:
    """Returns how to meet `request`.

    Args:
        request: What to estimate.
        must_run: Whether it is an error if no backend can run any estimator in time.
        processor: The noisy backend, if it is connected already.
        repeats: How many such estimates share the time allowed, as the points of a sweep do.
        exported: Whether the user will run the circuits, who has no `subspace` backend for them.

    Raises:
        LimitError: If `must_run`, and nothing can.
    """
    if isinstance(request.target, RiskTarget) and request.options.noisy:
        stage = functools.partial(choose, must_run=must_run, repeats=repeats)
        return _in_stages(RiskEstimator, request, stage)
    if not request.options.noisy:
        chooser = _Chooser(simulators(request.options), must_run, repeats, exported)
        return _in_any_stages(request, chooser.choose)
    # A noiseless run saves a tenth of a second by not importing these.
    from mvmc_cirq.backends.noisy.connect import connect
    from mvmc_cirq.estimators.mitigated.estimator import NoisyEstimator

    check_plain(request)
    backend, minutes = processor or connect(request.options), request.options.max_minutes
    estimator = NoisyEstimator.designed(request, backend)
    plans = estimator.expected_plans()
    seconds = repeats * sum(map(backend.seconds, plans))
    if must_run and backend.parallel and seconds > 60 * minutes:  # Only a simulation is refused.
        raise too_slow(max(plan.qubits for plan in plans), seconds, minutes)
    return Choice(estimator, backend, estimator.reason)


def cheapest(request: Request) -> Choice:
    """Returns the cheapest estimator, whether or not a simulator runs it."""

    backend = simulators(request.options)[0]

    def first(estimators: Sequence[Estimator]) -> Choice:
        return Choice(estimators[0], backend, _reason(estimators), runs=False)

    def stage(own: Request) -> Choice:
        return _reduced(own, lambda listed: _surveyed(first(listed), _admit_any))

    return _in_any_stages(request, stage)


def _in_any_stages(request: Request, choose_plain: Callable[[Request], Choice]) -> Choice:
    """Returns the choice for a request that may ask for quantiles, or for compound properties."""
    stage = functools.partial(_in_any_stages, choose_plain=choose_plain)
    if isinstance(request.target, RiskTarget):
        return _in_stages(RiskEstimator, request, stage)
    if is_compound(request):
        return _in_stages(CompoundEstimator, request, stage)
    return choose_plain(request)


def _in_stages(
    wrap: Callable[[Request, Maker], Estimator],
    request: Request,
    choose_stage: Callable[[Request], Choice],
) -> Choice:
    """Returns an estimator that runs in stages. Each has its own choice, and the first is named."""
    choices: list[Choice] = []

    def make(stage: Request) -> Estimator:
        choices.append(choose_stage(stage))
        return choices[-1].estimator

    estimator = wrap(request, make)
    return attrs.evolve(choices[0], estimator=estimator)


def _reduced(request: Request, among: Callable[[Sequence[Estimator]], Choice]) -> Choice:
    """Drops the rewards that follow from others, and chooses among the candidates for the rest."""
    options = request.options
    if can := capabilities_of(options.estimator):
        reducible = can.drops_followers
    else:
        reducible = options.estimator == "auto" and not request.one_round
    reduction = Reduction.of(request) if reducible and options.split is None else None
    choice = among(candidates(reduction.basis if reduction else request, options.split or 1))
    if reduction is None:
        return choice
    return attrs.evolve(choice, estimator=ReducedEstimator(reduction, choice.estimator))


def _surveyed(choice: Choice, admit: Admit, must_run: bool = False) -> Choice:
    """Returns the choice by bounds, after a survey that may overrule it if there are rivals."""
    default = choice.estimator
    others = rivals(default) if survey_shots(default) else []
    reads_totals = must_run and any(rival.reads == "totals" for rival in others)
    if reads_totals and rough_size(default.request.totals.gate) > _MAX_GATES_OF_TOTALS:
        others = [rival for rival in others if rival.reads != "totals"]
        reason = f"{choice.reason}; totals in registers would be slow to simulate"
        choice = attrs.evolve(choice, reason=reason)
    if not others:
        return choice
    return attrs.evolve(
        choice, estimator=SurveyingEstimator(default.request, default, others, admit)
    )


def _admit_any(make: Maker, rival: Estimator, guess: Guess, share: float) -> Estimator:
    return rival


@attrs.frozen(eq=False)
class _Chooser:
    """Chooses among noiseless backends. All stages of a run share them, and what they have traced.

    The fields after `backends` are the arguments of `choose`.
    """

    backends: Sequence[Backend]
    must_run: bool
    repeats: int
    exported: bool

    def choose(self, request: Request) -> Choice:
        return _reduced(request, self._among)

    def _allowed(self, request: Request) -> float:
        return 60 * request.options.max_minutes / self.repeats

    def _among(self, estimators: Sequence[Estimator]) -> Choice:
        if (postponed := self._postponed(estimators)) is not None:
            return postponed
        choice = self._by_bounds(estimators)
        default = Candidate(choice.estimator, _maker(choice.estimator))
        return _surveyed(
            choice,
            functools.partial(self._admit, default) if choice.runs else _admit_any,
            self.must_run,
        )

    def _postponed(self, estimators: Sequence[Estimator]) -> Choice | None:
        """Returns a survey whose default is tried only if it wins, where that trial may be long."""
        *others, sampler = self.backends
        first, request = estimators[0], estimators[0].request
        is_plain = self.must_run and not self.exported and request.options.device is None
        if not is_plain or not sampler.samples_paths or self.repeats > 1:
            return None
        if any(
            seconds_on(b, one.blind_plans) <= BRIEF_SECONDS
            for b in others
            for one in _close(estimators)
        ):
            return None
        default = PostponedEstimator(first, lambda: self._by_bounds(estimators).estimator)
        choice = Choice(default, sampler, _reason(estimators), fallbacks=others)
        surveyed = _surveyed(
            choice, functools.partial(self._admit, Candidate(first, _maker(first))), must_run=True
        )
        if surveyed.estimator is default:
            return None
        survey = cast(Plan, surveyed.estimator.next_plan(()))
        return surveyed if seconds_on(sampler, [survey]) <= self._allowed(request) else None

    def _admit(
        self, default: Candidate, make: Maker, rival: Estimator, guess: Guess, share: float
    ) -> Estimator | None:
        """Returns a survey's winner if some backend runs it in a time that its saving is worth.

        Args:
            default: The choice by bounds.
            make: What made `rival`.
            rival: The winner.
            guess: The totals, as the survey found them.
            share: The winner's cost over the default's.
        """
        allowed, last = self._allowed(rival.request) / 2, self.backends[-1]
        exact = Candidate(rival, make, guess)
        if any(exact.seconds(backend) <= BRIEF_SECONDS for backend in self.backends[:-1]):
            return rival
        winner = exact.runnable(last, allowed)
        if winner is not exact:
            share *= rival.request.cost(winner.plans) / rival.request.cost(exact.plans)
        needed = min(map(winner.seconds, self.backends))
        if needed > QUICK_SECONDS and share > _WORTH_WAITING:
            usual = attrs.evolve(default, guess=guess).runnable(last, allowed)
            allowed = min(allowed, 2 * min(map(usual.seconds, self.backends)))
        if share >= 1 or needed > max(allowed, QUICK_SECONDS):
            return None
        if winner is exact and self.must_run and exact.seconds(last) <= needed:
            winner = exact.ready(last, allowed)
        return winner.estimator

    def _by_bounds(self, estimators: Sequence[Estimator]) -> Choice:
        request, backends, counts = estimators[0].request, self.backends, _listed(estimators)
        options, allowed = request.options, self._allowed(request)
        # Sampling is chosen for its count alone, never as a way around a limit.
        usable = [one for one in estimators if one is estimators[0] or not _is_quadratic(one)]
        fitting = usable
        if options.device is not None:
            fitting = [one for one in usable if _fits(one, backends[0].device)] or usable

        @functools.cache
        def on(estimator: Estimator, backend: Backend) -> Candidate:
            exact = Candidate(estimator, _maker(estimator))
            return exact if self.exported or self.repeats > 1 else exact.runnable(backend, allowed)

        for estimator, backend, seconds in _attempts(fitting, backends, allowed, self.exported):
            if (found := on(estimator, backend)).seconds(backend) <= seconds:
                reason = options.least
                if estimator is fitting[0] and estimator is not estimators[0]:
                    reason += f" that fit on {backend.device.name}"
                elif estimator is not estimators[0]:
                    within = f"in about {seconds:g} s or less" if seconds < allowed else "at all"
                    reason += f" that {backend.name} runs {within}"
                if estimator not in estimators:
                    counts += f"; {estimator.sets} sets of rewards {estimator.blind_cost:,}"
                if found.estimator is estimator and self.must_run and self.repeats == 1:
                    found = found.ready(backend, allowed)
                others = [other for other in backends if other is not backend]
                return Choice(found.estimator, backend, f"{reason} ({counts})", fallbacks=others)
        if self.must_run:
            plans = min((on(one, backends[-1]).plans for one in usable), key=_qubits)
            seconds = backends[-1].total_seconds([plan for plan in plans if plan.tasks])
            raise too_slow(_qubits(plans), self.repeats * seconds, options.max_minutes)
        return Choice(fitting[0], backends[0], f"{options.least} ({counts})", runs=False)


def _maker(estimator: Estimator) -> Maker:
    """Returns what makes one of the `candidates` again, for another request."""
    named = estimator.request.options.estimator
    if not isinstance(named, str):
        return named
    return functools.partial(
        make_estimator, name=estimator.name, sets=estimator.sets, amplify=estimator.amplified
    )


def _attempts(
    estimators: Sequence[Estimator], backends: Sequence[Backend], allowed: float, exported: bool
) -> Iterator[tuple[Estimator, Backend, float]]:
    """Yields an estimator, a backend and a time, in order of preference.

    Calls decide, and then the backend: qsim if it is brief, since it runs every gate. A backend
    that was named is run quickly if any estimator allows, even with the rewards split. Circuits
    that are exported are those that a state vector can hold, if there are any.
    """
    quick = min(QUICK_SECONDS, allowed)
    limits = [(backend, quick) for backend in (backends if exported else backends[::-1])]
    if backends[0].name == "qsim":  # Its time doubles with each qubit that fewer calls would take.
        brief = BRIEF_SECONDS if len(backends) > 1 and not exported else _BRIEF_WHEN_NEEDED
        limits.insert(0, (backends[0], min(brief, quick)))
    if len(backends) == 1 or exported:
        yield from ((one, *limit) for limit in limits for one in estimators)
    if len(backends) == 1:
        yield from ((one, backends[0], quick) for one in _split_estimators(estimators[0].request))
    else:
        yield from ((one, *limit) for one in _close(estimators) for limit in limits)
    yield from ((one, backend, allowed) for one in estimators for backend in reversed(backends))


def _split_estimators(request: Request) -> list[Estimator]:
    found: list[Estimator] = []
    for sets in _SETS_TRIED if request.options.split is None else ():
        if sets < 2 * len(request.target.names):
            with contextlib.suppress(InputError):
                found += (one for one in candidates(request, sets) if one.sets > 1)
    return sorted(found, key=lambda estimator: estimator.blind_cost)


def _close(estimators: Sequence[Estimator]) -> list[Estimator]:
    return [one for one in estimators if one.blind_cost <= _CLOSE * estimators[0].blind_cost]


def _reason(estimators: Sequence[Estimator]) -> str:
    return f"{estimators[0].request.options.least} ({_listed(estimators)})"


def _is_quadratic(estimator: Estimator) -> bool:
    can = capabilities_of(estimator.name)
    return can is not None and can.quadratic


def _fits(estimator: Estimator, device: Device) -> bool:
    try:
        check_fits(_qubits(estimator.blind_plans), device)
    except LimitError:
        return False
    return True


def _qubits(plans: Sequence[Plan]) -> int:
    return max((plan.qubits for plan in plans), default=0)


def _listed(estimators: Sequence[Estimator]) -> str:
    return ", ".join(
        f"{one.label} {'about ' if one.assumption else ''}{one.blind_cost:,}" for one in estimators
    )
