"""Counts oracle calls by walking each distinct gate once."""

import functools
from collections import Counter

import cirq

from mvmc_cirq.gates.base import Gate, bare


@functools.lru_cache(maxsize=4096)
def oracle_calls(gate: cirq.Gate) -> Counter[str]:
    """The calls of "preparation", "transition" and "reward" gates or their inverses in one use."""
    gate = bare(gate)
    if not isinstance(gate, Gate):
        return Counter()
    total = Counter([gate._counted_as] if gate._counted_as else [])
    if gate._counted_as not in ("transition", "reward"):
        for held, times in gate._held_calls_().items():
            total.update({kind: times * n for kind, n in oracle_calls(held).items()})
    return total
