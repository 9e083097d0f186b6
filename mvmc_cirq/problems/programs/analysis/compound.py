"""The target of entries that take more than one estimate each.

Those are arithmetic on the values of properties, the least or greatest value over several initial
states, and properties that are truncated. Each is worked out by interval arithmetic from plain
quantities, which `estimators.wrappers.compound` measures in stages.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from mvmc_cirq._support.arrays import Floats
from mvmc_cirq.errors import InputError, check_limit, option, show_all
from mvmc_cirq.problems.accuracy import Accuracy
from mvmc_cirq.problems.programs.analysis.first_truncation import SAMPLED_PATHS
from mvmc_cirq.problems.programs.analysis.intervals import Interval, interval_of
from mvmc_cirq.problems.programs.analysis.plain_target import (
    ProgramTarget,
    near_thresholds,
    target_of,
)
from mvmc_cirq.problems.programs.entries import Entry, properties_in, value_of
from mvmc_cirq.problems.programs.limits import MAX_ESTIMATED_STARTS
from mvmc_cirq.problems.programs.program import Program, entries_of
from mvmc_cirq.problems.programs.properties import Property
from mvmc_cirq.problems.programs.refusals import PropertyError, concerning
from mvmc_cirq.problems.programs.truncation import Truncation
from mvmc_cirq.problems.target import Indices
from mvmc_cirq.problems.threshold import Threshold

_DEFAULT_SHARE = 0.01  # What the default ε is of its span.


@attrs.frozen(eq=False)
class Quantity:
    """The value of one property from one initial state, or averaged over several.

    Attributes:
        asked: The property. Under min or max, several quantities have its name.
        truncation: The first bounds on its paths, if it needs any.
        low: The least that it can be.
        high: The greatest.
    """

    asked: Property
    truncation: Truncation | None
    low: float
    high: float


@attrs.frozen(eq=False, kw_only=True)
class CompoundTarget(ProgramTarget):
    """Its arrays are those of the entries, and it has no gates of its own.

    Attributes:
        entries: Each one's formula.
        quantities: What the formulas are worked out from.
        rough: The target of all the quantities at the default accuracy.
        compiled: Whether the stages are for gates.
    """

    entries: tuple[Entry, ...]
    quantities: tuple[Quantity, ...]
    rough: ProgramTarget
    compiled: bool

    def part(self, chosen: Indices) -> ProgramTarget:
        raise InputError(f"These properties are estimated in stages. Leave out {option('split')}.")

    def by_property(self, low: Floats, high: Floats) -> dict[str, Interval]:
        """Returns the interval of each property's value, from those of the quantities."""
        return _by_property(self.quantities, low, high)

    def stage(
        self,
        properties: Sequence[Property],
        half_widths: Floats,
        failure: float,
        thresholds: tuple[Threshold | None, ...] = (),
    ) -> ProgramTarget:
        """Returns the target of one stage.

        Args:
            properties: What it measures.
            half_widths: How closely, with what is cut.
            failure: The probability with which it may miss any of them.
            thresholds: Each one's yes-or-no question, at whose answer it may stop sooner.
        """
        return target_of(
            self.program,
            properties,
            Accuracy.failing(failure),
            thresholds=thresholds,
            epsilon=half_widths,
            compiled=self.compiled,
        )


def entry_intervals(entries: Sequence[Entry], values: dict[str, Interval]) -> Interval:
    """Returns the intervals of entries, from those of the properties by name."""
    known = {value_of(name).value: interval for name, interval in values.items()}
    low, high = np.transpose([interval_of(entry.formula, known) for entry in entries])
    return low, high


def compound_target(
    program: Program, accuracy: Accuracy, truncations: Sequence[Truncation | None], compiled: bool
) -> CompoundTarget:
    """Returns the target of a program's entries.

    Args:
        program: The program, with no open constant.
        accuracy: What is asked of the entries.
        truncations: For each of its properties, the first bounds on its paths if it needs any.
        compiled: Whether the stages are for gates.
    """
    pairs = [
        (one, cut) for each, cut in zip(program.properties, truncations) for one in _split(each)
    ]
    kept = [cut.applied(program.system, each)[0] if cut else each for each, cut in pairs]
    rough = target_of(program, kept, Accuracy(), compiled=compiled)
    low, high = rough.low - rough.tail, rough.high + rough.tail
    events = np.array([each.is_probability for each, _ in pairs])
    truncated = np.array([cut is not None for _, cut in pairs])
    low = np.where(events, np.where(truncated, 0, np.maximum(low, 0)), low)
    high = np.where(events, np.where(truncated, 1, np.minimum(high, 1)), high)
    quantities = tuple(Quantity(*pair, *ends) for pair, *ends in zip(pairs, low, high))
    entries, names = entries_of(program), program.reward_names
    least, most = entry_intervals(entries, _by_property(quantities, low, high))
    varying = {each.asked.name for each in quantities if each.high > each.low}
    for entry, lowest, highest in zip(entries, least, most):
        is_fixed = varying.isdisjoint(properties_in(entry.formula))
        is_unbounded = not np.isfinite([lowest, highest]).all()
        if (is_fixed and is_unbounded) or not (lowest < np.inf and highest > -np.inf):
            place = Property(name=entry.name, where=entry.where)
            raise PropertyError.of(place, "Its formula is undefined, as for a division by 0.")
    # A ratio may have no bounds. Its range then counts as 1, as a conditional probability's is.
    spans = np.where(np.isfinite(most - least), most - least, 1.0)
    reach = low + np.minimum(rough.epsilon / _DEFAULT_SHARE, high - low)
    near, far = entry_intervals(
        entries, _by_property(quantities, low, np.where(events, high, reach))
    )
    default_spans = near_thresholds(np.fmin(far - near, spans), program.thresholds, least, most)
    base = np.where(np.isfinite(least), least, 0.0)
    return CompoundTarget(
        names=names,
        low=base,
        high=base + spans,
        tail=np.zeros(len(names)),
        epsilon=accuracy.absolute(names, spans, default_spans),
        accuracy=accuracy,
        title=program.title,
        definition=rough.definition,
        thresholds=program.thresholds,
        classical_work=(*_solved(rough), *_sampled(quantities)),
        program=program,
        properties=rough.properties,
        sampled=rough.sampled,
        ranges={},
        entries=entries,
        quantities=quantities,
        rough=rough,
        compiled=compiled,
    )


def _split(asked: Property) -> list[Property]:
    """Returns a property from each initial state alone, if the least or greatest is asked for."""
    if asked.over == "avg" or (system := asked.system) is None:
        return [asked]
    with concerning(asked):
        what = f"The number of initial states under {asked.over}"
        check_limit(
            what, len(system.starts), MAX_ESTIMATED_STARTS, "Narrow the filter, or use avg."
        )
    return [attrs.evolve(asked, system=system.started_in([state])) for state in system.starts]


def _by_property(quantities: Sequence[Quantity], low: Floats, high: Floats) -> dict[str, Interval]:
    found: dict[str, Interval] = {}
    for quantity, least, most in zip(quantities, low, high):
        combine = np.minimum if quantity.asked.over == "min" else np.maximum
        before = found.get(quantity.asked.name, (least, most))
        found[quantity.asked.name] = combine(before[0], least), combine(before[1], most)
    return found


def _solved(rough: ProgramTarget) -> list[str]:
    if not rough.classical_work:
        return []
    return [
        "Listing the states, and solving for the steps that paths stay undecided, set the cut of "
        "each unbounded property in each stage, and the range of an unbounded reward."
    ]


def _sampled(quantities: Sequence[Quantity]) -> list[str]:
    truncated = [each for each in quantities if each.truncation]
    if not truncated:
        return []
    names = show_all(dict.fromkeys(each.asked.name for each in truncated))
    sentence = (
        f"{SAMPLED_PATHS:,} classically sampled paths set the first bounds on the steps or the "
        f"integers of {names}. The share of paths that pass those bounds is measured in the run, "
        "and is inside the interval."
    )
    if not all(each.asked.is_probability for each in truncated):
        sentence += " Such a path is assumed to have a total in the range of those that do not."
    return [sentence]
