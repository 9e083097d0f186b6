"""The distribution after one call of a preparation, from its gates. Each is found once."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar, cast

import attrs
import cirq
import numpy as np
from numpy.typing import NDArray

from mvmc_cirq._support.arrays import Floats
from mvmc_cirq.backends.base import NeedsSampling
from mvmc_cirq.backends.sparse import Distribution, Simulator
from mvmc_cirq.backends.sparse.bits import Bits
from mvmc_cirq.backends.sparse.network import Network
from mvmc_cirq.backends.sparse.parts import Part
from mvmc_cirq.backends.sparse.rows import Unfinished
from mvmc_cirq.backends.subspace import grover
from mvmc_cirq.backends.subspace.checks import Checks
from mvmc_cirq.backends.subspace.flags import FlagMean, flag_mean
from mvmc_cirq.backends.subspace.sampled import SampledGate
from mvmc_cirq.errors import LimitError
from mvmc_cirq.gates.amplification.grover import AmplifiedDraw
from mvmc_cirq.gates.rewards.draw import RewardDraw
from mvmc_cirq.gates.rewards.preparation import Preparation
from mvmc_cirq.plan import PathSampling

# A trial passes over this many rows, which takes about a second on one ordinary core.
_TRIAL_ROWS, _SECONDS_A_ROW = 1.5e7, 7e-8
# A long network is tried for longer, since sampling it would start with a pilot as slow as that.
_ROWS_A_NODE, _LONGEST_TRIAL_ROWS = 20, 1e8
_QUICK_ROWS, _QUICK_WORK = 2**16, 2e6  # A gate that is listed within these is never sampled.
_STREAM = 3  # Sets the paths apart from the run's other random streams.

_Key = TypeVar("_Key", bound=Hashable)
_Value = TypeVar("_Value")


@attrs.frozen
class Totals:
    """Asks for the joint distribution of some registers that a gate fills, starting from |0>.

    Attributes:
        gate: Its first qubits are the registers, one after another.
        sizes: The qubits of each register.
        chosen: The numbers of the registers that are wanted, or None for all.
    """

    gate: cirq.Gate
    sizes: tuple[int, ...] = attrs.field(converter=tuple[int, ...])
    chosen: tuple[int, ...] | None = None

    @property
    def registers(self) -> list[range]:
        """The places of the qubits of each register that is wanted."""
        ends = [0, *itertools.accumulate(self.sizes)]
        chosen = range(len(self.sizes)) if self.chosen is None else self.chosen
        return [range(ends[j], ends[j + 1]) for j in chosen]

    @property
    def measured(self) -> tuple[int, ...]:
        """All those places, in order."""
        return tuple(itertools.chain(*self.registers))

    def contents(self, bits: Bits) -> NDArray[np.int64]:
        """Returns the big-endian number in each register, given rows of the measured bits."""
        contents = np.zeros((len(bits), len(self.registers)), dtype=np.int64)
        columns = iter(bits.T)
        for content, register in zip(contents.T, self.registers):
            for bit in itertools.islice(columns, len(register)):
                content[:] = 2 * content + bit
        return contents


@attrs.frozen
class Means:
    """Asks for the mean content of each register. The fields are those of `Totals`."""

    gate: cirq.Gate
    sizes: tuple[int, ...] = attrs.field(converter=tuple[int, ...])


# What a formula may ask for. A draw stands for `drawn` and a preparation for `flag`.
Source = Totals | Means | RewardDraw | Preparation


@attrs.frozen(eq=False)
class TotalsDistribution:
    """The contents that some registers can have together.

    Attributes:
        contents: Distinct rows, with a column for each register.
        probabilities: The probability of each row.
        paths: From how many sampled paths it was taken, or 0 if it is exact.
    """

    contents: NDArray[np.int64]
    probabilities: Floats
    paths: int = 0


def _remembered(
    method: Callable[["Preparations", _Key], _Value],
) -> Callable[["Preparations", _Key], _Value]:
    """Keeps a method's result for each source, or its refusal."""

    @functools.wraps(method)
    def remembering(self: "Preparations", source: _Key) -> _Value:
        if source not in self.known:
            try:
                derived = (derive(cast(Source, source)) for derive in self.derivations)
                found = next((each for each in derived if each is not None), None)
                self.known[source] = method(self, source) if found is None else found
            except LimitError as error:
                self.known[source] = error.with_traceback(None)
        if isinstance(found := self.known[source], LimitError):
            raise type(found)(str(found))
        return cast(_Value, found)

    return remembering


class _Pending(Exception):
    """A prediction has met work that it leaves for the run.

    Attributes:
        work: Equal for equal work, so that it is counted once.
    """

    def __init__(self, work: Hashable, seconds: float) -> None:
        super().__init__(work, seconds)
        self.work, self.seconds = work, seconds


class Preparations:
    """Simulates each source once: exactly, or from the sampled paths that `sampling` allows.

    Its methods raise `NeedsSampling` where the basis states are too many, and `LimitError` where a
    check fails.

    Args:
        sampling: That of the plans which it serves.
        base: A simulator whose decompositions it shares.

    Attributes:
        known: The result for each source so far, or its refusal.
        derivations: Each may give the result for a source from those of others, or else None.
    """

    def __init__(self, sampling: PathSampling | None = None, base: Simulator | None = None) -> None:
        self.simulator = Simulator(self._shortcut, base)
        self.checks = Checks(self.simulator)
        self.known: dict[Hashable, object] = {}
        self.derivations: list[Callable[[Source], object]] = []
        self.sampling = sampling
        self._gates: dict[cirq.Gate, SampledGate | Simulator] = {}
        self._pending: dict[Hashable, _Pending] = {}
        self._trial_rows = defaultdict[Source, float](float)
        self._is_predicting = False

    def find(self, source: Source) -> object:
        """Returns what the method for this kind of source does."""
        if isinstance(source, Totals):
            return self.totals(source)
        if isinstance(source, Means):
            return self.means(source)
        return self.drawn(source) if isinstance(source, RewardDraw) else self.flag(source)

    def seconds(self, sources: Iterable[Source]) -> float:
        """Returns the rough time that some sources still take.

        How many basis states a gate has is known only by running it. So each is run for a moment,
        and kept if that finishes it. Otherwise its rate is carried on to its end.
        """
        left: dict[Hashable, float] = {}
        self._is_predicting, self.simulator.trial_work = True, _TRIAL_ROWS
        try:
            for source in sources:
                if pending := self._tried(source):
                    left[pending.work] = max(left.get(pending.work, 0), pending.seconds)
        finally:
            self._is_predicting, self.simulator.trial_work = False, math.inf
        return sum(left.values())

    def trial_seconds(self, sources: Iterable[Source]) -> float:
        """Returns the rough time that `seconds` has spent on those sources that it finished."""
        return _SECONDS_A_ROW * sum(self._trial_rows[source] for source in set(sources))

    def _tried(self, source: Source) -> _Pending | None:
        if source in self.known or source not in self._pending:
            before = self.simulator.work
            try:
                self.find(source)
                self._trial_rows[source] += self.simulator.work - before
                return None
            except Unfinished as trial:
                self._pending[source] = _Pending(source, _SECONDS_A_ROW * trial.projected)
            except _Pending as sampling:
                return sampling
        return self._pending[source]

    def is_at_hand(self, draw: RewardDraw) -> bool:
        """Returns whether a draw's distribution is quickly found, or is the one to be sampled."""
        try:
            return self.sampling is not None or not self.seconds([draw])
        except NeedsSampling:
            return False

    @_remembered
    def totals(self, source: Totals) -> TotalsDistribution:
        """Returns the joint distribution of some registers."""
        found = self.distribution(source.gate, source.measured)
        sampled = self._gates.get(source.gate)
        paths = sampled.paths if isinstance(sampled, SampledGate) else 0
        return TotalsDistribution(source.contents(found.bits), found.probabilities, paths)

    @_remembered
    def means(self, source: Means) -> Floats:
        """Returns the mean content of each register, without listing them together."""
        means = np.zeros(len(source.sizes))
        for j in range(len(means)):
            try:
                found = self.totals(Totals(source.gate, source.sizes, (j,)))
            except Unfinished as trial:
                raise Unfinished(trial.projected * (len(means) - j)) from None
            means[j] = found.probabilities @ found.contents[:, 0]
        return means

    def sample(
        self, source: Totals, count: int, generator: np.random.Generator
    ) -> NDArray[np.int64]:
        """Returns a row of the registers' contents for each of `count` new paths."""
        batches = self.simulator.sample(source.gate, source.measured, count, generator)
        return np.concatenate([source.contents(bits) for bits in batches])

    @_remembered
    def flag(self, preparation: Preparation) -> FlagMean:
        """Returns the mean of a preparation's flag."""
        found = flag_mean(self.simulator, preparation)
        self.checks.own_inverses()
        return found

    @_remembered
    def drawn(self, gate: RewardDraw) -> Distribution:
        """Returns the distribution of a draw's earned qubit, sign and index."""
        return self.distribution(gate, tuple(range(cirq.num_qubits(gate) - gate.work_size)))

    def distribution(self, gate: cirq.Gate, measured: tuple[int, ...]) -> Distribution:
        """Returns the distribution of some qubits after a gate acts on |0>."""
        source = self._source(gate) if self.samples(gate) else self.simulator
        if isinstance(source, Simulator):
            if self._is_predicting and source is self.simulator:
                patience = _ROWS_A_NODE * source.network(gate).total_nodes
                source.trial_work = max(_TRIAL_ROWS, min(patience, _LONGEST_TRIAL_ROWS))
            found = source.distribution(gate, measured)
        elif self._is_predicting and (seconds := source.seconds(measured)):
            raise _Pending(gate, seconds)
        else:
            found = source.distribution(measured)
        self.checks.own_inverses()
        return found

    def samples(self, gate: cirq.Gate) -> bool:
        """Returns whether the plans allow sampled paths in place of this gate's distribution."""
        return self.sampling is not None and gate in self.sampling.tolerances

    @property
    def sampled_paths(self) -> int:
        """The paths that have been sampled so far, through all gates."""
        return sum(each.paths for each in self._gates.values() if isinstance(each, SampledGate))

    def _source(self, gate: cirq.Gate) -> SampledGate | Simulator:
        """Returns the sample of a gate that may be sampled, unless it is quickly listed.

        Nothing here depends on earlier work, so a resumed run and a worker get the same paths.
        """
        if gate not in self._gates:
            sampling = cast(PathSampling, self.sampling)
            simulator, tolerance = self.simulator.sampler(gate), sampling.tolerances[gate]
            work = gate.work_size if isinstance(gate, RewardDraw) else 0
            leading = sum(tolerance.sizes or [cirq.num_qubits(gate) - work])
            if simulator.tried(gate, range(leading), _QUICK_ROWS, _QUICK_WORK):
                self._gates[gate] = simulator
            else:
                seed = (sampling.seed, _STREAM)
                self._gates[gate] = SampledGate(simulator, gate, tolerance, sampling.failure, seed)
        return self._gates[gate]

    def is_linear(self, preparation: Preparation) -> bool:
        """Returns False if the flag has been found to be more than a copy of one probe qubit."""
        found = self.known.get(preparation)
        return not isinstance(found, FlagMean) or found.copies is not None

    def _shortcut(self, part: Part, pattern: bytes) -> Network | None:
        """Puts a draw's distribution in place of its gates, where it is amplified or sampled."""
        if not isinstance(gate := part.gate, RewardDraw) or any(pattern):
            return None
        if self.samples(gate):
            return grover.as_network(self.drawn(gate), part.width)
        if not isinstance(gate, AmplifiedDraw):
            return None
        drawn = self.drawn(gate.draw)
        grover.check_amplified(gate, self.checks)
        return grover.as_network(grover.amplified(drawn, gate.iterates), part.width)
