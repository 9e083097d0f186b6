"""The routes and the baselines side by side, on one target."""

import contextlib
import functools
import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from mvmc_cirq import lower_bounds
from mvmc_cirq._support.coercion import replaced
from mvmc_cirq._support.deadline import check_deadline
from mvmc_cirq.api.reference.kinds import reference_of
from mvmc_cirq.api.reporting.baseline import Baseline
from mvmc_cirq.api.reporting.heading import expected_epsilon
from mvmc_cirq.api.sizes import Sizes, black_box_problem
from mvmc_cirq.api.supposed_totals import SupposedTotals
from mvmc_cirq.encodings.oracles.access import Access
from mvmc_cirq.errors import InputError, LimitError
from mvmc_cirq.estimators.base import Estimator
from mvmc_cirq.estimators.candidates import MAX_ONE_AT_A_TIME, make_estimator
from mvmc_cirq.estimators.catalogue import CATALOGUE
from mvmc_cirq.estimators.request import Request
from mvmc_cirq.estimators.wrappers.reduced import Reduction
from mvmc_cirq.plan import Plan
from mvmc_cirq.problems.accuracy import Accuracy
from mvmc_cirq.problems.programs.analysis.target import ProgramTarget
from mvmc_cirq.problems.target import Target
from mvmc_cirq.resources.logical.call_graph import CallGraph
from mvmc_cirq.resources.logical.cost import ERROR_BUDGET, LogicalCost
from mvmc_cirq.resources.logical.totals import run_cost
from mvmc_cirq.resources.native.plan_cost import planned_cost

COLUMNS = (
    "method",
    "qubits",
    "preparations",
    "transition_calls",
    "reward_calls",
    "crossover_epsilon",
    "t_count",
)
Row = dict[str, Any]

_CROSSOVER_ROUNDS = 4  # Each gains about a digit.
_NEAR_CROSSOVER = 0.1  # From counts that differ by this share, one more step lands within about 2%.
# A wider program takes seconds to plan at each ε, so it gets no crossover.
_MAX_QUBITS_TO_PLAN_AGAIN = 200_000
_MANY_STEPS = 500  # Compiling a walk of so many takes about a second.


@attrs.frozen
class _Planned:
    """The rounds of a method, which it runs `repeats` times over for the same `target`."""

    plans: Sequence[Plan]
    target: Target
    repeats: int = 1

    @classmethod
    def of(cls, estimator: Estimator, repeats: int = 1) -> "_Planned":
        return cls(estimator.expected_plans(), estimator.target, repeats)

    def calls(self) -> Row:
        cost: Row = dict(planned_cost(self.plans))
        counts = ("preparations", "transition_calls", "reward_calls")
        return {"qubits": cost["qubits"]} | {key: self.repeats * cost[key] for key in counts}


def _named(name: str, request: Request) -> _Planned:
    if CATALOGUE[name].separately and len(request.target.names) > MAX_ONE_AT_A_TIME:
        raise LimitError(f"{name} is compared for at most {MAX_ONE_AT_A_TIME} rewards.")
    if request.options.route != "fused":
        request = request.with_options(route="fused")
    if CATALOGUE[name].drops_followers and (reduction := Reduction.of(request)):
        request = reduction.basis
    return _Planned.of(make_estimator(request, name))


def _on_the_paper_route(request: Request) -> Request:
    return request.with_options(route="paper", estimator="auto", backend="auto")


def _paper(request: Request) -> _Planned:
    return _Planned.of(make_estimator(_on_the_paper_route(request), "fourier"))


def _one_at_a_time(request: Request) -> _Planned:
    """Plans the fourier estimator on each reward alone, at the confidence that d of them need."""
    target, count = request.target, len(request.target.names)
    if count <= MAX_ONE_AT_A_TIME:
        with contextlib.suppress(InputError):
            table = request.with_options(route="fused", oracle=None)
            return _Planned.of(make_estimator(table, "fourier", sets=count))
    # Without a table to split, each is a black box of one reward, as hard as the hardest.
    access = _access(request)
    kind = "probability" if access.oracle.kind == "distribution" else access.oracle.kind
    alone = black_box_problem(
        Sizes(
            states=2 ** max(*access.walk.state_sizes, 1),
            rewards=1,
            horizon=len(access.weights) - 1,
            oracle=kind,
        )
    )
    epsilon = (
        _epsilon(request, access)
        / (access.oracle.bound * sum(access.weights))
        * len(access.weights)
    )
    accuracy = replaced(Accuracy(epsilon, finest=0), confidence=1 - target.failure)
    options = attrs.evolve(
        request.options,
        route="fused",
        accuracy=accuracy,
        oracle=None,
        reward_norm=None,
        rotation=None,
    )
    return _Planned.of(make_estimator(Request.of(alone, options), "fourier"), repeats=count)


def _access(request: Request) -> Access:
    return _on_the_paper_route(request).access


def _epsilon(request: Request, access: Access) -> float:
    """The half-width that each coordinate needs, in the oracles' units."""
    target = request.target
    return float((target.half_widths / access.scale)[target.high > target.low].min())


def _lower_bound(request: Request) -> Row:
    """Table 1 with its unknown constant set to 1, and Σ w_t γ^t for T*."""
    access = _access(request)
    oracle, depth = access.oracle, sum(access.weights)
    arguments = {"rewards": oracle.count, "epsilon": _epsilon(request, access), "q": oracle.norm}
    last, cumulative = len(access.weights) - 1, np.count_nonzero(access.weights) > 1
    effective = min(last, depth / max(access.weights)) if cumulative else last
    arguments |= {"bound": oracle.bound * depth, "horizon": effective}
    return {
        f"{name}_calls": math.ceil(lower_bounds.query_complexity(kind, "exact_depth", **arguments))
        for name, kind in (("transition", "transition"), ("reward", oracle.kind))
    }


CLASSICAL, LOWER_BOUND, HOEFFDING = "classical sampling", "lower bound", "classical, by range"
_SINGLY, _PAPER = "one at a time", "paper"
# The first rows, in their released order and under their released names.
_FIRST_ROWS = {"fused, fourier": "fourier", "fused, ramsey": "ramsey", _SINGLY: None, _PAPER: None}


def _quantum_methods() -> dict[str, str | None]:
    """Returns the name of each quantum row, with its key in `CATALOGUE` if it has one."""
    others = sorted(CATALOGUE.keys() - _FIRST_ROWS.values())
    return _FIRST_ROWS | {name: name for name in others}


class Comparison:
    """The cost of each method on one request, at its ε or at a multiple of it.

    Costs that depend on the totals are those for the totals that the request supposes. Beside a
    relative error our own estimators pay for all their rounds, and the other methods are told the
    ε that it allows.

    Args:
        supposed: What to estimate, and the totals to suppose.
        graph: The call graph to share, or None to count no T gates.
        error_budget: The probability with which an error-corrected shot may fail.
    """

    def __init__(
        self,
        supposed: SupposedTotals,
        graph: CallGraph | None = None,
        error_budget: float = ERROR_BUDGET,
    ) -> None:
        request, moments, target = supposed.request, supposed.moments, supposed.request.target
        self._target = attrs.evolve(
            target,
            epsilon=expected_epsilon(moments, target),
            accuracy=replaced(target.accuracy, relative_error=None),
        )
        self._request, self._moments, self._missed = request, moments, supposed.missed
        self._graph, self._error_budget = graph, error_budget
        self._first = int(np.argmax(target.high > target.low))
        self._requests: dict[tuple[float, bool], Request] = {}  # Methods share their gates.
        self.quantum = _quantum_methods()
        self.methods = *self.quantum, CLASSICAL, LOWER_BOUND, HOEFFDING

    @property
    def first_epsilon(self) -> tuple[str, float]:
        """The name and the ε of the first reward that varies, by which accuracies are stated."""
        return self._target.names[self._first], float(self._target.epsilon[self._first])

    @property
    def first_span(self) -> float:
        """The range of that reward's total."""
        return float((self._target.high - self._target.low)[self._first])

    def rows(self) -> list[Row]:
        """Returns a row for each method, with None for what is unknown or past a limit."""
        if not self._request.varies:
            return []
        rows = []
        for method in self.methods:
            check_deadline()
            row = dict.fromkeys(COLUMNS) | {"method": method}
            if method not in self.quantum:
                row |= self.row(method)
            elif planned := self._planned(method, 1):
                row |= (calls := planned.calls())
                wanted = calls["preparations"] and not self._is_too_wide(calls["qubits"])
                row["crossover_epsilon"] = self._crossover(method) if wanted else None
                row["t_count"] = self._t_count(planned) if method != _PAPER else None
            rows.append(row)
        return rows

    def row(self, method: str, factor: float = 1) -> Row:
        """Returns the method's calls with every ε multiplied, at the same horizon."""
        if method in self.quantum:
            planned = self._planned(method, factor)
            return planned.calls() if planned else {}
        if method == LOWER_BOUND:
            with contextlib.suppress(InputError):
                return _lower_bound(self.request_at(factor, in_rounds=False))
            return {}
        target = self.request_at(factor, in_rounds=False).target
        baseline = self._baseline(target)
        if method == HOEFFDING or self._moments is None:
            return self._classical(baseline.by_range(target.epsilon))
        samples = baseline.by_variance(target.epsilon)
        return {} if samples is None else self._classical(samples)

    def request_at(self, factor: float, in_rounds: bool = True) -> Request:
        """Returns the request with every ε multiplied, at the same horizon and on the same grids.

        Args:
            factor: The multiple.
            in_rounds: Whether a relative error stays one. If not, it becomes the ε that it allows.
        """
        asked, target = self._request.target, self._target
        if factor == 1 and (in_rounds or not asked.refines):
            return self._request  # Whose gates are made already.
        if known := self._requests.get(key := (factor, in_rounds and asked.refines)):
            return known
        target = attrs.evolve(target, epsilon=factor * target.epsilon, tail=factor * target.tail)
        if in_rounds and 0 < (share := factor * (asked.accuracy.relative_error or 0)) < 1:
            accuracy = replaced(asked.accuracy, relative_error=share)
            target = attrs.evolve(target, epsilon=factor * asked.epsilon, accuracy=accuracy)
        return self._requests.setdefault(key, attrs.evolve(self._request, target=target))

    def classical_counts(self) -> dict[str, Any]:
        """Returns the keys of a result that count classical samples."""
        return self._baseline(self._request.target).counts(self._target.epsilon)

    def logical_cost(self, plans: Sequence[Plan], target: Target) -> LogicalCost | None:
        """Returns plans for a target under error correction, or None if they have no circuit."""
        spans = target.high - target.low
        finest = float((target.half_widths[spans > 0] / spans[spans > 0]).min(initial=1))
        return run_cost(plans, finest, self._error_budget, self._graph)

    def _planned(self, method: str, factor: float) -> _Planned | None:
        name = self.quantum[method]
        request = self.request_at(factor, in_rounds=name is not None)
        if factor > 1 and name and not CATALOGUE[name].probes and self._is_slow_to_compile:
            request = attrs.evolve(request, encoded=self._request.target)  # Finer gates will do.
        try:
            if name is not None:
                return _named(name, request)
            return _paper(request) if method == _PAPER else _one_at_a_time(request)
        except InputError:
            return None

    @functools.cached_property
    def _is_slow_to_compile(self) -> bool:
        target = self._request.target
        return isinstance(target, ProgramTarget) and target.steps >= _MANY_STEPS

    def _is_too_wide(self, qubits: int) -> bool:
        return qubits > _MAX_QUBITS_TO_PLAN_AGAIN and not self._request.model.has_own_oracles

    def _t_count(self, planned: _Planned) -> int | None:
        if self._graph is None or (planned.repeats > 1 and not self._request.black_box):
            return None  # In the second case a black box stood in for the model's own gates.
        try:
            cost = self.logical_cost(planned.plans, planned.target)
        except InputError:
            return None
        return planned.repeats * cost.t_count if cost else None

    def _baseline(self, target: Target) -> Baseline:
        if (moments := self._moments) is None or not moments.unseen.any():
            return Baseline.of(moments, target)
        events = reference_of(self._request.model.problem).two_valued(self._request.target)
        # An event's variance follows from its probability, but only if the user gave that.
        known = events & [name not in self._missed for name in target.names]
        return Baseline.of(moments, target, known.tolist()).knowing(moments.means)

    def _classical(self, samples: int) -> Row:
        """A sample reads its rewards once, as a preparation does."""
        steps = reference_of(self._request.model.problem).steps(self._target)
        calls = None if steps is None else samples * steps
        return {"preparations": samples, "transition_calls": calls, "reward_calls": samples}

    def _crossover(self, method: str) -> float | None:
        """Returns about the ε below which the method needs fewer walks than classical sampling.

        Samples over preparations falls nearly as 1/ε, so multiplying ε by that ratio converges.
        """
        if (name := self.quantum[method]) and CATALOGUE[name].quadratic:
            return None
        factor = 0.01 * self.first_span / float(self._target.half_widths[self._first])
        for _ in range(_CROSSOVER_ROUNDS):
            samples = self.row(CLASSICAL, factor).get("preparations")
            if not samples or not (walks := self.row(method, factor).get("preparations")):
                return None
            # A single sample is the least there can be, and says nothing of the trend.
            ratio = max(samples / walks, 1e-3)
            factor *= ratio
            if abs(ratio - 1) < _NEAR_CROSSOVER:
                break
        return float(f"{factor * self.first_epsilon[1]:.2g}") if ratio > 0.5 else None
