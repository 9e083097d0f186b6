"""The gates of a circuit that lie in no tile, and so are routed one by one in every step."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import cirq

from mvmc_cirq.compiler.tiling.tiling import is_tile
from mvmc_cirq.gates.arithmetic.routine import Routine
from mvmc_cirq.gates.base import Gate, bare
from mvmc_cirq.gates.calls import Call, Fold, unrolled, weighted_sum
from mvmc_cirq.gates.counting import oracle_calls, rough_size


def widest_walk(gates: Iterable[cirq.Gate]) -> Routine | None:
    """Returns the widest program's walk that these gates call, if there is one."""
    walks, waiting, seen = list[Routine](), list(gates), set[cirq.Gate]()
    while waiting:
        if (gate := bare(waiting.pop())) in seen or not isinstance(gate, Gate):
            continue
        seen.add(gate)
        if isinstance(gate, Routine) and gate._counted_as == "preparation":
            walks.append(gate)
        elif oracle_calls(gate)["preparation"]:
            waiting += gate._held_calls_()
    return max(walks, key=cirq.num_qubits, default=None)


def _is_opened(gate: cirq.Gate) -> bool:
    return isinstance(bare(gate), Gate) and not is_tile(gate) and cirq.num_qubits(gate) > 3


def _own_work(gate: cirq.Gate) -> int:
    """Returns the gates that stand for one that is not opened. A tile's qubits are each moved."""
    return cirq.num_qubits(gate) if is_tile(gate) else rough_size(gate)


def loose_gates(walk: Routine) -> int:
    """Returns about how many two-qubit gates of a walk are routed one by one."""

    def callees(gate: cirq.Gate) -> Iterable[tuple[cirq.Gate, int]]:
        plain = bare(gate)
        return plain._callees.items() if _is_opened(gate) and isinstance(plain, Gate) else ()

    return Fold(callees, lambda gate, uses: weighted_sum(uses) or _own_work(gate))(walk)


def middle_of(walk: Routine, most: int) -> Routine:
    """Returns consecutive calls from the middle of a walk, with about `most` loose gates."""
    calls, numbers, work = list[Call](), dict[int, int](), 0
    steps = list(unrolled(walk._calls))
    sums = list(itertools.accumulate(rough_size(gate) for gate, _ in steps))
    middle = next(k for k, done in enumerate(sums) if 2 * done >= sums[-1])
    for gate, places in itertools.chain.from_iterable(itertools.starmap(_opened, steps[middle:])):
        calls.append((gate, [numbers.setdefault(place, len(numbers)) for place in places]))
        if (work := work + _own_work(gate)) >= most:
            break
    return Routine.of(calls, len(numbers))


def _opened(gate: cirq.Gate, places: Sequence[int]) -> Iterator[Call]:
    """Yields the tiles and the small gates of a gate on some places, in order."""
    if not _is_opened(gate) or not isinstance(gate, Gate):
        yield gate, places
        return
    for inner, own in unrolled(gate._calls):
        yield from _opened(inner, [places[k] for k in own])
