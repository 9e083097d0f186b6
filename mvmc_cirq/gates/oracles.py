"""The paper's access models (its definition of oracle types), built from tables.

In every table an entry may be a sympy expression, and a row may be None where it is never read.
"""

from collections.abc import Mapping
from typing import Any

import attrs
import cirq

from mvmc_cirq.errors import InputError, show
from mvmc_cirq.gates.base import Gate, Qubits, bits_for
from mvmc_cirq.gates.loader import DistributionLoader
from mvmc_cirq.gates.table import (
    ROUNDING,
    Table,
    as_table,
    check_distributions,
    check_entries,
    entries,
    row_sums,
    width,
)
from mvmc_cirq.problem.values import as_number


def _bound(value: Any) -> float:
    if (bound := as_number(value, "bound")) <= 0:
        raise InputError(f"bound is {show(value)}. Give a number above 0.")
    return bound


@attrs.frozen(slots=False, cache_hash=True)
class TransitionOracle(Gate):
    """D_P: |s>|0> → |s> Σ_s' √table[s][s'] |s'>.

    The table need not be square: the two registers may number the states differently.
    """

    table: Table = attrs.field(converter=as_table)

    _counted_as = "transition"

    def __attrs_post_init__(self) -> None:
        check_distributions(self.table)

    @property
    def registers(self) -> Mapping[str, int]:
        return {"source": bits_for(len(self.table)), "target": bits_for(width(self.table))}

    def _operations(self, source: Qubits, target: Qubits) -> cirq.OP_TREE:
        return DistributionLoader(self.table).on(*source, *target)

    def _label(self) -> str:
        return "D_P"


@attrs.frozen(slots=False, cache_hash=True)
class ProbabilityOracle(Gate):
    """U_R: |s>|j>|0> → |s>|j> (√(1 - p) |0> + √p |1>), with p = table[s][j] / bound.

    Coordinates j count from 0.
    """

    table: Table = attrs.field(converter=as_table)
    bound: float = attrs.field(default=1.0, converter=_bound)

    _counted_as = "reward"

    def __attrs_post_init__(self) -> None:
        check_entries(self.table, self.bound)

    @property
    def registers(self) -> Mapping[str, int]:
        return {
            "state": bits_for(len(self.table)),
            "coordinate": bits_for(width(self.table)),
            "flag": 1,
        }

    def _operations(self, state: Qubits, coordinate: Qubits, flag: Qubits) -> cirq.OP_TREE:
        rows: list[Any] = [None] * 2 ** (len(state) + len(coordinate))
        for s, j, reward in entries(self.table):
            rows[s << len(coordinate) | j] = 1 - reward / self.bound, reward / self.bound
        return DistributionLoader(rows).on(*state, *coordinate, *flag)

    def _label(self) -> str:
        return "U_R"


@attrs.frozen(slots=False, cache_hash=True)
class DistributionOracle(Gate):
    """D_R: |s>|0> → |s> (√(1 - Σ_j p_j) |0> + Σ_j √p_j |j + 1>), with p_j = table[s][j] / bound.

    Coordinates j count from 0, so the register's 0 stands for none of them.
    """

    table: Table = attrs.field(converter=as_table)
    bound: float = attrs.field(default=1.0, converter=_bound)

    _counted_as = "reward"

    def __attrs_post_init__(self) -> None:
        check_entries(self.table, self.bound)
        for s, total in row_sums(self.table):
            if isinstance(total, float) and total > self.bound * (1 + ROUNDING):
                raise InputError(
                    f"table[{s}] sums to {total:g}, which is above the bound of {self.bound:g}. "
                    "Raise the bound to the largest sum."
                )

    @property
    def registers(self) -> Mapping[str, int]:
        return {"state": bits_for(len(self.table)), "coordinate": bits_for(width(self.table) + 1)}

    def _operations(self, state: Qubits, coordinate: Qubits) -> cirq.OP_TREE:
        rows: list[Any] = [None] * len(self.table)
        for s, total in row_sums(self.table):
            shares = (0 if r is None else r / self.bound for r in self.table[s] or ())
            rows[s] = 1 - total / self.bound, *shares
        return DistributionLoader(rows).on(*state, *coordinate)

    def _label(self) -> str:
        return "D_R"
