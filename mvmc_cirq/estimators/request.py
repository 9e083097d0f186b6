"""What an estimator starts from."""

import copy
import functools
from collections.abc import Sequence
from typing import Any, TypeVar

import attrs
import numpy as np

from mvmc_cirq._support.arrays import Floats
from mvmc_cirq._support.coercion import replaced
from mvmc_cirq.encodings.encoding import (
    DrawEncoding,
    Encoder,
    Encoding,
    PathEncoding,
    TotalsEncoding,
)
from mvmc_cirq.encodings.kinds import model_of
from mvmc_cirq.encodings.model import Model
from mvmc_cirq.encodings.oracles.access import Access
from mvmc_cirq.encodings.oracles.encode import box_encoder
from mvmc_cirq.errors import InputError, option
from mvmc_cirq.estimators.guess import Guess
from mvmc_cirq.estimators.path_charge import PathCharge
from mvmc_cirq.estimators.statistics.refinement import Refinement
from mvmc_cirq.options import Options
from mvmc_cirq.plan import Plan
from mvmc_cirq.problems.accuracy import Accuracy
from mvmc_cirq.problems.target import Indices, Target
from mvmc_cirq.resources.logical.totals import total_t_count

_AnyEncoding = TypeVar("_AnyEncoding", Encoding, DrawEncoding, TotalsEncoding)


@attrs.frozen(eq=False, slots=False)
class Request:
    """A model, its target and the options.

    Estimators take their gates from here and not from the model: the options may seal the rewards
    in black boxes, and an encoding, which may take a linear programme, is made once.

    Attributes:
        one_round: Whether the circuits are wanted before any has run, to be compiled or shared.
        assumed: The totals for which `resources` costs the run. They never bear on a run.
        encoded: The target for which gates are made, where earlier rounds have narrowed `target`.
        surveyed: A row of totals for each path that an earlier round of this run measured. They
            may size later rounds, and no interval may rest on them.
        path_charge: What `target` has been charged for a simulator's sampled paths, if anything.
    """

    model: Model
    target: Target
    options: Options
    one_round: bool = False
    assumed: Guess | None = None
    encoded: Target | None = None
    surveyed: Floats | None = None
    path_charge: PathCharge | None = None

    @classmethod
    def of(cls, problem: object, options: Options) -> "Request":
        model = model_of(problem, options.rotation)
        if model.has_own_oracles and (options.oracle or options.reward_norm):
            raise InputError("An OracleProblem has its oracles. Leave out oracle and reward_norm.")
        return cls(model, model.target(options.accuracy), options)

    @property
    def varies(self) -> bool:
        """Whether any total differs between paths. If none does, the bounds are the answer."""
        return bool((self.target.high > self.target.low).any())

    @property
    def guess(self) -> Guess:
        """The totals for which the run is costed."""
        return self.assumed or Guess.blind(self.target)

    @property
    def _for_gates(self) -> Target:
        return self.encoded or self.target

    @property
    def black_box(self) -> bool:
        """Whether the rewards may only be called."""
        options = self.options
        return self.model.has_own_oracles or bool(options.oracle) or options.route == "paper"

    @functools.cached_property
    def access(self) -> Access:
        """The rewards as black boxes: lattice oracles unless the options or the model say else."""
        kind = self.options.oracle or "lattice"
        return self.model.oracles(self._for_gates, kind, self.options.reward_norm)

    @property
    def oracle_kind(self) -> str | None:
        return self.access.oracle.kind if self.black_box and self.varies else None

    @functools.cached_property
    def encoder(self) -> Encoder:
        if self.black_box:
            return box_encoder(self._for_gates, self.access, self.options.amplify)
        encode = self.model.encoder(self._for_gates)
        return lambda probe_size, flag_error: self._allowed(encode(probe_size, flag_error))

    def _allowed(self, encoding: _AnyEncoding) -> _AnyEncoding:
        """Returns the encoding, once a simulator has been allowed to sample its gate."""
        if self.path_charge is not None:
            self.path_charge.allow(encoding)
        return encoding

    @functools.cached_property
    def draw(self) -> DrawEncoding:
        if self.black_box:
            raise InputError("A black box gives no draw of its rewards.")
        return self._allowed(self.model.draw(self._for_gates))

    @functools.cached_property
    def centred_draw(self) -> DrawEncoding:
        """The draw to amplify. It differs from `draw` only where a single reward varies."""
        if self.black_box or np.count_nonzero(self.target.high > self.target.low) > 1:
            return self.draw
        return self._allowed(self.model.centred_draw(self._for_gates))

    @functools.cached_property
    def draws_apart(self) -> bool:
        """Whether the scale of `draw` is known to be the sum of those of its rewards alone."""
        return self.model.draws_apart(self._for_gates)

    @property
    def has_draw(self) -> bool:
        """Whether `draw` can be had. A limit that it is past is still an error."""
        return not self.black_box and type(self.model).draw is not Model.draw

    @property
    def has_totals(self) -> bool:
        """Whether `totals` can be had. A limit that it is past is still an error."""
        return not self.black_box and type(self.model).totals is not Model.totals

    @functools.cached_property
    def paths(self) -> PathEncoding:
        if self.black_box:
            raise InputError(
                "sampling reads the reward table, and a black box has none. Use ramsey or fourier."
            )
        return self.model.paths(self._for_gates)

    @functools.cached_property
    def totals(self) -> TotalsEncoding:
        """The preparation that adds each total up in a register."""
        if self.black_box:
            raise InputError("A black box gives no totals in registers. Use ramsey or fourier.")
        return self._allowed(self.model.totals(self._for_gates))

    def part(self, rewards: Indices) -> "Request":
        """Returns the request for some rewards, each with the half-width and failure it had."""
        if self.black_box:
            raise InputError(
                f"A black box cannot be split, as a table can. Leave out {option('split')}."
            )
        whole, relative = self.target, self.target.accuracy.relative_error
        part = self.model.part(self._for_gates, rewards)
        part = attrs.evolve(
            part,
            accuracy=replaced(
                part.accuracy, relative_error=relative and relative * whole.norm_share
            ),
            **whole.per_reward(rewards),
        )
        return attrs.evolve(
            self,
            target=attrs.evolve(part, low=whole.low[rewards], high=whole.high[rewards]),
            assumed=self.assumed and self.assumed.part(rewards),
            surveyed=None if self.surveyed is None else self.surveyed[:, rewards],
            encoded=self.encoded and part,
            path_charge=self.path_charge and self.path_charge.part(rewards),
        )

    def assuming(
        self, totals: Floats, source: str = "the classical answer", samples: Floats | None = None
    ) -> "Request":
        """Returns the request whose expected cost is that for `totals`.

        Args:
            totals: One for each reward.
            source: Completes "the totals are ...".
            samples: A row of totals for each of some random paths.
        """
        totals = np.clip(totals, self.target.low, self.target.high)
        return attrs.evolve(self, assumed=Guess(totals, source, samples=samples))

    def after_survey(self, rows: Floats) -> "Request":
        """Returns the same request, with the same gates, once these paths have been measured."""
        request = copy.copy(self)
        object.__setattr__(request, "surveyed", rows)
        return request

    def cost(self, plans: Sequence[Plan]) -> int:
        """Returns what `auto` minimises, over all shots of `plans`: calls, or T gates."""
        if self.options.minimise == "t_count":
            return total_t_count(plans)
        return sum(plan.calls("preparation") for plan in plans)

    def stage(self, number: int, refinement: Refinement) -> "Request":
        """Returns the request for the absolute error that `refinement` asks of round `number`."""
        half_widths, share = refinement.next_stage()
        accuracy = Accuracy.failing(share * (1 - self.target.accuracy.confidence))
        encoded = attrs.evolve(
            self.target,
            epsilon=half_widths,
            tail=0 * half_widths,
            accuracy=accuracy,
            zeros=None,
            thresholds=(),
            possible=None,
        )
        narrowed = attrs.evolve(encoded, low=refinement.low, high=refinement.high)
        options = self.round_options(number)
        return Request(self.model, narrowed, options, encoded=encoded, surveyed=self.surveyed)

    def round_options(self, number: int) -> Options:
        """Returns the options with a seed for round `number`, so that its offsets are fresh."""
        sequence = np.random.SeedSequence(self.options.seed, spawn_key=(2, number))
        return attrs.evolve(self.options, seed=int(sequence.generate_state(1, np.uint64)[0]))

    def with_options(self, **changes: Any) -> "Request":
        """Returns the same target, to be met by another method."""
        return attrs.evolve(self, options=attrs.evolve(self.options, **changes))
