"""The distribution of some qubits after a gate, exactly or from sampled paths."""

import math
from collections.abc import Iterator, Sequence

import attrs
import cirq
import numpy as np

from mvmc_cirq._support.arrays import Floats
from mvmc_cirq._support.counts import Counts
from mvmc_cirq._support.progress import long_stage
from mvmc_cirq.backends.base import NeedsSampling
from mvmc_cirq.backends.sampler.columns import fill, unpacked
from mvmc_cirq.backends.sampler.machine import PathMachine, SamplerCode
from mvmc_cirq.backends.sparse.bits import Bits, pack, unpack
from mvmc_cirq.backends.sparse.coherent import MAX_COHERENT_QUBITS
from mvmc_cirq.backends.sparse.lowering import lowered
from mvmc_cirq.backends.sparse.network import Network
from mvmc_cirq.backends.sparse.parts import Part, Parts
from mvmc_cirq.backends.sparse.rows import (
    MAX_ROWS,
    MAX_WORK,
    Library,
    TooManyStates,
    Unfinished,
    WeightedRows,
)
from mvmc_cirq.backends.sparse.tracing import UNKNOWN, Shortcut, Tracer
from mvmc_cirq.errors import LimitError, command, option

MANY_PATHS = 2**22  # Code is made either for about this many paths, or for few.
_MAX_BATCH_BITS = 2**27  # Each takes a byte in a batch that `sample` yields.


@attrs.frozen(eq=False)
class Distribution:
    """The outcomes that can occur.

    Attributes:
        bits: A row for each outcome, and a column for each qubit.
        probabilities: The probability of each row.
    """

    bits: Bits
    probabilities: Floats

    def shots(self, count: int, generator: np.random.Generator) -> Counts:
        """Returns the outcomes of so many shots."""
        times = generator.multinomial(count, self.probabilities)
        return Counts(self.bits[times > 0], times[times > 0])


class Simulator:
    """Simulates gates from their decompositions, and remembers what it has traced and tabulated.

    Qubits are named by their places among a gate's qubits.

    Args:
        shortcut: May give a gate's network, so that its decomposition is not followed.
        base: Another simulator, whose decompositions and traced logic this one shares.

    Attributes:
        parts: The gates that it has met.
        trial_work: After passing over this many rows, an exact run may end with `Unfinished`.
    """

    def __init__(
        self, shortcut: Shortcut = lambda part, pattern: None, base: "Simulator | None" = None
    ) -> None:
        self.parts: Parts = base.parts if base else Parts()
        self._logic: dict[tuple[Part, bytes], Network] = base._logic if base else {}
        self._samplers: dict[Part, Simulator] = base._samplers if base else {}
        self._tracer, self._library = Tracer(shortcut, self._logic), Library()
        self._codes: dict[tuple[Network, int], SamplerCode] = {}
        self.trial_work, self._listing_work = math.inf, 0.0

    @property
    def work(self) -> float:
        """The rows that its finished listings and its tables have passed over."""
        return self._listing_work + self._library.work

    def sampler(self, gate: cirq.Gate) -> "Simulator":
        """Returns the simulator that serves this gate alone.

        How a random gate is traced depends on those before it, and so would a seed's paths.
        """
        if (part := self.parts[gate]) not in self._samplers:
            self._samplers[part] = Simulator(base=self)
        return self._samplers[part]

    def network(self, gate: cirq.Gate, unknown: Sequence[int] = ()) -> Network:
        """Returns the gate's network, for all qubits at |0> but the unknown ones.

        Raises:
            LimitError: If basis states interfere across too many qubits.
        """
        part = self.parts[gate]
        pattern = bytearray(part.width)
        for place in unknown:
            pattern[place] = UNKNOWN
        if (network := self._tracer.network(part, bytes(pattern))) is None:
            raise LimitError(
                f"Basis states interfere across the {part.width} qubits of {type(gate).__name__}, "
                f"and the subspace backend follows that only inside a gate of at most "
                f"{MAX_COHERENT_QUBITS} qubits that leaves its inputs unchanged. Wrap the steps "
                f"that interfere in such a gate, or use {option('backend', 'qsim')}."
            )
        return network

    def distribution(self, gate: cirq.Gate, measured: Sequence[int]) -> Distribution:
        """Returns the exact distribution of the measured qubits, after the gate acts on |0>.

        Raises:
            LimitError: If the basis states are too many to list, or interfere too widely.
        """
        return self.outcomes(self.network(gate), measured)

    def outcomes(
        self,
        network: Network,
        measured: Sequence[int],
        start: Distribution | None = None,
        max_rows: int = MAX_ROWS,
    ) -> Distribution:
        """Returns the exact distribution of some outputs of a network.

        Args:
            network: The network.
            measured: The places of the outputs.
            start: The distribution of all its inputs. By default they are 0.
            max_rows: How many basis states may be alive at once.

        Raises:
            LimitError: If the basis states are too many to list.
        """
        restricted, read = network.restricted(tuple(measured))
        inputs = pack(start.bits.T[list(read)]) if start else [0] * len(read)
        weights = start.probabilities if start else np.ones(1)
        rows = WeightedRows(self._library, weights, max_rows, self.trial_work)
        try:
            with long_stage("Listing basis states") as rows.on_progress:
                columns = rows.distinct(restricted, inputs)
        except TooManyStates:
            raise NeedsSampling(
                f"The circuit holds too many basis states to list: the limits are {max_rows:,} at "
                f"once and {MAX_WORK:.0e} over all steps. Sampled paths can stand in for them only "
                f"in a draw of rewards or in registers of totals. Use "
                f"{option('estimator', 'amplitude')}, or {command('resources')} for the cost "
                "alone, or make the model smaller."
            ) from None
        self._listing_work += rows.work
        # In a fixed order, so that a seed's shots do not depend on what ran before.
        bits = unpack(columns, rows.size)
        order = np.lexsort(np.packbits(bits, axis=0)[::-1]) if columns else [0]
        return Distribution(bits.T[order], rows.weights[order] / rows.weights.sum())

    def tried(
        self, gate: cirq.Gate, measured: Sequence[int], rows: int, work: float
    ) -> Distribution | None:
        """Returns the exact distribution if it takes at most so many rows, and about so much work.

        No earlier table or refusal is used, so the answer does not depend on what ran before.
        """
        trial, network = Simulator(base=self), self.network(gate)
        trial.trial_work, trial._library = work, self._library.with_schedules_only()
        try:
            return trial.outcomes(network, measured, max_rows=rows)
        except (NeedsSampling, Unfinished):
            return None

    def sample(
        self, gate: cirq.Gate, measured: Sequence[int], shots: int, generator: np.random.Generator
    ) -> Iterator[Bits]:
        """Runs the gate on sampled paths from |0>, and yields batches with a row for each shot."""
        code = self.sampler(gate).code(gate, measured, shots)
        machine = PathMachine(
            code, min(shots, code.batch, _MAX_BATCH_BITS // max(len(measured), 1))
        )
        for done in range(0, shots, machine.paths):
            yield _paths(machine, min(machine.paths, shots - done), generator)

    def code(self, gate: cirq.Gate, measured: Sequence[int], paths: int) -> SamplerCode:
        """Returns the code that samples the measured qubits, for about this many paths from |0>."""
        network = self.network(gate).restricted(tuple(measured))[0]
        if (key := (network, MANY_PATHS * (16 * paths > MANY_PATHS))) not in self._codes:
            self._codes[key] = lowered(*key)
        return self._codes[key]

    def evaluate(
        self, gate: cirq.Gate, given: Sequence[int], bits: Bits, generator: np.random.Generator
    ) -> Bits:
        """Runs the gate on one sampled path from each basis state, and returns all its qubits.

        Args:
            gate: The gate.
            given: The places of the qubits that do not start at |0>.
            bits: A row of their values for each basis state.
            generator: Draws the branches.
        """
        network = self.network(gate, given)
        restricted, read = network.restricted(tuple(range(len(network.outputs))))
        machine = PathMachine(lowered(restricted, len(bits)), len(bits))
        lines = dict(zip(given, np.pad(bits, ((0, machine.paths - len(bits)), (0, 0))).T))
        for place, column in zip(read, machine.inputs):
            if place in lines:
                fill(column, lines[place])
        return _paths(machine, len(bits), generator)


def _paths(machine: PathMachine, count: int, generator: np.random.Generator) -> Bits:
    outputs = machine.run(seed_from(generator))
    return np.array([unpacked(column)[:count] for column in outputs], np.uint8).reshape(-1, count).T


def seed_from(generator: np.random.Generator) -> tuple[int, ...]:
    """Returns a new seed for the path sampler."""
    return tuple(generator.integers(2**32, size=4).tolist())
