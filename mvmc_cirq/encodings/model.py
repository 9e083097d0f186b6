"""What the pipeline needs of a problem. Each kind of problem has one subclass."""

import abc
import re
from collections.abc import Sequence
from typing import Any, Generic, TypeVar

import attrs
import numpy as np

from mvmc_cirq._support.arrays import Floats
from mvmc_cirq.encodings.encoding import DrawEncoding, Encoder, PathEncoding, TotalsEncoding
from mvmc_cirq.encodings.oracles.access import Access
from mvmc_cirq.errors import InputError
from mvmc_cirq.problems.accuracy import Accuracy
from mvmc_cirq.problems.target import Indices, Target

_Target = TypeVar("_Target", bound=Target)


class Model(abc.ABC, Generic[_Target]):
    """Gives a problem's bounds and its gates, and never its mean.

    Only `target` and `encoder` are required. The other methods raise `InputError` unless a subclass
    offers them, and an estimator that needs one is then not among the candidates.

    Every method takes a target that `target` or `part` returned, perhaps with other ε.

    Attributes:
        problem: What it is a model of, from which a report takes the variance if it can.
        has_own_oracles: Whether the rewards are black boxes whatever the options say.
    """

    problem: Any = None
    has_own_oracles = False

    @abc.abstractmethod
    def target(self, accuracy: Accuracy) -> Target:
        """Returns the bounds of the totals, and the accuracy in their units."""

    @abc.abstractmethod
    def encoder(self, target: _Target) -> Encoder:
        """Returns the maker of state preparations, for the estimators that read probes."""

    def draw(self, target: _Target) -> DrawEncoding:
        """Returns a draw of the rewards that earns as seldom as bounds allow, to be amplified."""
        raise InputError("These rewards cannot be drawn one at a time. Use ramsey or fourier.")

    def centred_draw(self, target: _Target) -> DrawEncoding:
        """Returns the draw of a single reward from its typical value, with a sign if need be."""
        return self.draw(target)

    def draws_apart(self, target: _Target) -> bool:
        """Returns whether a draw's scale is known to be the sum of those of its rewards alone."""
        return False

    def paths(self, target: _Target) -> PathEncoding:
        """Returns the gate that `sampling` measures."""
        raise InputError("The paths of this kind of problem cannot be read. Use ramsey or fourier.")

    def totals(self, target: _Target) -> TotalsEncoding:
        """Returns the preparation that adds each total up in a register."""
        raise InputError("These rewards cannot be added up in registers. Use ramsey or fourier.")

    def part(self, target: _Target, rewards: Indices) -> Target:
        """Returns the target of some rewards, each with the half-width and failure that it had."""
        raise InputError("The rewards of this kind of problem cannot be split. Leave out split.")

    def oracles(self, target: _Target, kind: str, norm: float | None) -> Access:
        """Returns the rewards as the paper's black boxes of one kind, bounded in the ℓ`norm`."""
        raise InputError(
            "This kind of problem has no reward table to make a black box of. Use the fused "
            "route, and leave out oracle."
        )

    def identity(self, target: _Target) -> object:
        """Returns JSON values that differ between problems, by which a run folder knows its own."""
        return [type(self).__qualname__, target.definition, list(target.names)]


class SymbolicModel(Model):
    """A model at all the points of a sweep. Its gates hold symbols, and so are compiled once.

    They encode each point's totals less its offset, on one scale.

    Attributes:
        targets: Each point's own target.
        offsets: Each point's offset.
    """

    targets: Sequence[Target]
    offsets: Sequence[Floats]

    def target(self, accuracy: Accuracy) -> Target:
        """Returns a target as demanding as each point's, for the totals less their offsets."""
        pairs = list(zip(self.targets, self.offsets))
        half_widths = [np.where(t.high > t.low, t.half_widths, np.inf) for t in self.targets]
        first, finest = self.targets[0], np.min(half_widths, axis=0)
        norm_factor = first.accuracy.half_widths(np.ones(len(finest)))
        return attrs.evolve(
            first,
            low=np.min([target.low - offset for target, offset in pairs], axis=0),
            high=np.max([target.high - offset for target, offset in pairs], axis=0),
            tail=np.zeros_like(finest),
            epsilon=np.where(finest < np.inf, finest / norm_factor, first.epsilon),
        )


def stable_repr(value: object) -> str:
    """Returns a repr that is the same in every process."""
    return re.sub(r" at 0x\w+", "", repr(value))
