"""The random branches of a network: a table of outcomes, and a rotation of one qubit."""

import functools
from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np

from mvmc_cirq._support.arrays import Floats
from mvmc_cirq.backends.sparse.bits import Indices, columns_of, gather, numbers

# The square of the rounding error that a long run of rotations leaves in an amplitude.
NEGLIGIBLE = 1e-23

# The controls, and a 2 × 2 matrix for each of their values.
Factor = tuple[tuple[int, ...], np.ndarray]


@attrs.frozen(eq=False, slots=False)
class OutcomeTable:
    """Lists, for each value of the inputs, the outcomes that can follow.

    Attributes:
        input_count: The number of input bits, which are read as a big-endian number.
        starts: The first entry of each value of the inputs, and then the number of entries.
        outcomes: A column over the entries for each output bit.
        probabilities: The probability of each entry, given its inputs.
    """

    input_count: int
    starts: Indices
    outcomes: Sequence[int]
    probabilities: Floats
    _restrictions: dict[tuple[int, ...], "OutcomeTable"] = attrs.field(factory=dict, init=False)

    @classmethod
    def of(
        cls, input_count: int, inputs: Indices, outcomes: Sequence[int], probabilities: Floats
    ) -> Self:
        """Returns the table of entries in any order. Every input that occurs needs an entry."""
        order = np.argsort(inputs, kind="stable")
        starts = np.searchsorted(inputs[order], np.arange(2**input_count + 1))
        return cls(input_count, starts, gather(outcomes, len(order), order), probabilities[order])

    def restricted(self, outputs: tuple[int, ...]) -> tuple["OutcomeTable", Sequence[int]]:
        if outputs not in self._restrictions:
            outcomes = [self.outcomes[k] for k in outputs]
            self._restrictions[outputs] = attrs.evolve(self, outcomes=outcomes)
        return self._restrictions[outputs], range(self.input_count)

    def expand(self, inputs: Sequence[int], rows: int) -> tuple[Indices, list[int], Floats]:
        """Returns the row that each outcome comes from, the outcomes, and their probabilities."""
        values = numbers(inputs, rows)
        first = self.starts[values]
        counts = self.starts[values + 1] - first
        parents = np.repeat(np.arange(rows), counts)
        entries = np.arange(len(parents)) + (first - np.cumsum(counts) + counts)[parents]
        return parents, self._outcomes_at(entries), self.probabilities[entries]

    def count(self, inputs: Sequence[int], rows: int) -> int:
        """Returns the number of rows that `expand` would give."""
        return int(np.diff(self.starts)[numbers(inputs, rows)].sum())

    @functools.cached_property
    def cumulative(self) -> Floats:
        """The probability of each entry and those before it, given its inputs."""
        sums = np.cumsum(self.probabilities)
        return sums - np.repeat(np.r_[0, sums][self.starts[:-1]], np.diff(self.starts))

    @functools.cached_property
    def _words(self) -> list[tuple[np.ndarray, int]]:
        parts = (self.outcomes[k : k + 16] for k in range(0, len(self.outcomes), 16))
        size = len(self.probabilities)
        return [(numbers(part, size).astype(np.uint16), len(part)) for part in parts]

    def _outcomes_at(self, entries: Indices) -> list[int]:
        return [c for words, width in self._words for c in columns_of(words[entries], width)]


@attrs.frozen(eq=False, slots=False)
class Coin:
    """One qubit that starts at `start`, and is turned by matrices that other qubits choose."""

    input_count: int
    factors: Sequence[Factor]
    start: int

    def restricted(self, outputs: tuple[int, ...]) -> tuple["Coin", Sequence[int]]:
        return self, range(self.input_count)

    def probabilities(self, inputs: Sequence[int], rows: int) -> Floats:
        """Returns each row's probabilities of 0 and of 1."""
        (controls, matrices), *rest = self.factors
        chosen = numbers([inputs[k] for k in controls], rows)
        if not rest:
            return self._first_probabilities.take(chosen, axis=0)
        state = matrices[chosen, :, self.start]
        for controls, matrices in rest:
            turns = matrices[numbers([inputs[k] for k in controls], rows)]
            state = np.einsum("rij,rj->ri", turns, state)
        return _squared(state)

    @functools.cached_property
    def _first_probabilities(self) -> Floats:
        return _squared(self.factors[0][1][:, :, self.start])

    def expand(self, inputs: Sequence[int], rows: int) -> tuple[Indices, list[int], Floats]:
        """Returns the row that each outcome comes from, the outcomes, and their probabilities."""
        probabilities = self.probabilities(inputs, rows).ravel()
        entries = np.flatnonzero(probabilities)
        return entries >> 1, columns_of(entries, 1), probabilities[entries]

    def count(self, inputs: Sequence[int], rows: int) -> int:
        """Returns the number of rows that `expand` would give."""
        return int(np.count_nonzero(self.probabilities(inputs, rows)))


def _squared(amplitudes: np.ndarray) -> Floats:
    probabilities = amplitudes.real**2 + amplitudes.imag**2
    probabilities[probabilities < NEGLIGIBLE] = 0
    return probabilities / probabilities.sum(axis=1, keepdims=True)
