"""The native size of a large circuit, as the sum of its tiles and of the moves between them."""

import functools
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import cirq

from mvmc_cirq.compiler.blocks import Block
from mvmc_cirq.compiler.synthesis.native import NativeSynthesis
from mvmc_cirq.compiler.tiling.tiled_circuits import gates_in
from mvmc_cirq.compiler.tiling.tiles import Opening, Tile, compile_tile, size_of
from mvmc_cirq.compiler.tiling.tiling import Section, Tiling, height_for, tiles_in
from mvmc_cirq.gates.base import line
from mvmc_cirq.gates.calls import Fold, weighted_counts
from mvmc_cirq.gates.counting import rough_size

# The two-qubit gates, before routing, and the tiles that one count may compile in a few seconds.
_MAX_GATES, _MAX_TILES = 30_000, 60
# A run's own count is a side figure. For the Asian option this sample is within 2% of the whole.
QUICK_GATES = 8_000

_Piece: TypeAlias = Section | Tile | cirq.Gate


class ComposedSizes:
    """Counts circuits as `compile_tiled` lays them out. The depth is that of steps run in turn.

    Args:
        circuits: They share their qubits and their tiles.
        gateset: The device's two-qubit gate.
        quick: Whether to compile a smaller sample of the gates.
        height: The rows of the strip. By default those that suit these circuits.

    Attributes:
        extrapolated: Whether a tile was too long, or the tiles too many, to compile them all.
    """

    def __init__(
        self,
        circuits: Sequence[cirq.AbstractCircuit],
        gateset: str,
        quick: bool = False,
        height: int | None = None,
    ) -> None:
        tiles = sorted(tiles_in(gates_in(circuits)), key=rough_size)
        height = height or height_for(gates_in(circuits))
        self._compile = functools.partial(compile_tile, height=height, gateset=gateset)
        self._tiling = Tiling(height, self._tile_of)
        self._native = NativeSynthesis(gateset)
        self._sizes: dict[Tile, Counter[str]] = {}
        self._size = Fold(_pieces, self._with_own_gates)
        self._tiles: dict[cirq.Gate, Tile] = {}
        self.extrapolated = False
        stride = -(-len(tiles) // _MAX_TILES) or 1
        self._compile_within_budget(tiles[::-stride][::-1], QUICK_GATES if quick else _MAX_GATES)

    def __call__(self, circuit: cirq.AbstractCircuit) -> Counter[str]:
        return self._size(self._tiling(circuit))

    def _compile_within_budget(self, gates: Sequence[cirq.Gate], left: int) -> None:
        """Compiles gates of increasing size, each up to an even share of the budget left."""
        self._compiled_gates, self._compiled_size = 0, Counter[str]()
        for done, gate in enumerate(gates):
            limit, part, share = left // (len(gates) - done), gate, 1.0
            if rough_size(gate) > limit:
                part = Opening(gate, max(limit // 4, 1))
                share, self.extrapolated = part.share, True
            tile = self._tiles[gate] = self._compile(part)
            self._sizes[tile] = _scaled(size_of(tile.block), 1 / share)
            left -= min(rough_size(gate), limit)
            self._compiled_gates += rough_size(gate)
            self._compiled_size += self._sizes[tile]

    def _tile_of(self, gate: cirq.Gate) -> Tile:
        if gate in self._tiles:
            return self._tiles[gate]
        cells, self.extrapolated = range(cirq.num_qubits(gate)), True
        tile = Tile(Block([]), [], cells, cells)
        ratio = rough_size(gate) / max(self._compiled_gates, 1)
        self._sizes[tile] = _scaled(self._compiled_size, ratio)
        return tile

    def _with_own_gates(self, piece: _Piece, uses: list[tuple[Counter[str], int]]) -> Counter[str]:
        if isinstance(piece, Tile):
            return self._sizes[piece]
        if not isinstance(piece, Section):
            return size_of(self._native(Block([piece.on(*line(2))])))
        swaps = singles = 0
        for inner, cells in _with_cells(piece):
            if inner is None:
                swaps += 2 * self._tiling.strip.distance(*cells) - 1
            elif isinstance(inner, cirq.Gate) and len(cells) != 2:
                singles += not isinstance(inner, cirq.MeasurementGate)
        own = Counter(one_qubit_gates=singles, depth=singles)
        return weighted_counts([(own, 1), (self._size(cirq.SWAP), swaps), *uses])


def _with_cells(section: Section) -> Iterable[tuple[_Piece | None, Sequence[int]]]:
    """Yields each step's piece, or None for an exchange, and its cells. A section has none."""
    for piece, cells, *_ in section.steps:
        yield piece, () if isinstance(cells, bool) else cells


def _pieces(piece: _Piece) -> Iterable[tuple[_Piece, int]]:
    """Returns the sections, the tiles and the two-qubit gates in a section."""
    steps = _with_cells(piece) if isinstance(piece, Section) else ()
    return Counter(
        inner
        for inner, cells in steps
        if isinstance(inner, Tile | Section) or (inner is not None and len(cells) == 2)
    ).items()


def _scaled(size: Counter[str], factor: float) -> Counter[str]:
    return Counter({key: round(factor * count) for key, count in size.items()})
