"""A gate as the tree of its decomposition, with each distinct gate opened once."""

import functools
import itertools
import math
from collections.abc import Hashable, Iterable, Iterator, Sequence

import cirq
import numpy as np

from mvmc_cirq._support.deadline import check_deadline
from mvmc_cirq.backends.sparse.actions import Action, action_of
from mvmc_cirq.errors import InputError, show
from mvmc_cirq.gates.arithmetic.routine import Routine
from mvmc_cirq.gates.base import Gate, bare, line
from mvmc_cirq.gates.positions import MAX_LISTED, Joined, PlacedOperation, greatest, line_register

MAX_MATRIX_QUBITS = 3  # Up to a Toffoli, a gate is read from its matrix.
_MAX_QUBITS_WITHOUT_DECOMPOSITION = 10  # A matrix of 16 MB.
_MAX_KNOWN_QUBITS = 2**15  # Only a few operations of a wider gate are on its later qubits.

# A gate and its places: a tuple of few, or `Joined` for many.
Step = tuple["Part", Sequence[int]]


class Part:
    """One distinct gate. It has an `action`, or else `steps` on numbered qubits.

    Attributes:
        gate: The gate.
        width: The number of its qubits. Steps may use further ones, which start at |0>.
        action: Its matrix, if it is taken as a whole.
    """

    def __init__(self, gate: cirq.Gate, parts: "Parts") -> None:
        self.gate, self.width, self._parts = gate, cirq.num_qubits(gate), parts
        self.action: Action | None = None
        if isinstance(gate, cirq.EigenGate) and self.width == 1 and type(gate.exponent) is float:
            self.action = action_of(_one_qubit_matrix(gate, gate.exponent))
        elif not isinstance(bare(gate), Gate):
            if cirq.is_parameterized(gate) or not cirq.has_unitary(gate):
                raise InputError(f"{show(gate)} has no matrix. Give a resolved, unitary gate.")
            if self.width <= MAX_MATRIX_QUBITS or self._opened is None:
                self.action = self.whole

    @functools.cached_property
    def whole(self) -> Action:
        """The gate's matrix. One of our gates has only the matrix of its decomposition."""
        if self.width > _MAX_QUBITS_WITHOUT_DECOMPOSITION:
            raise InputError(
                f"{show(self.gate)} has {self.width} qubits and no decomposition. Give it one."
            )
        if not isinstance(self.gate, Gate) or self.span > self.width:
            return action_of(cirq.unitary(self.gate))
        tensor = np.eye(2**self.width, dtype=complex).reshape((2,) * self.width + (-1,))
        for part, places in self.steps:
            front = np.moveaxis(tensor, places, range(len(places)))
            product = part.whole.matrix @ front.reshape(2 ** len(places), -1)
            tensor = np.moveaxis(product.reshape(front.shape), range(len(places)), places)
        return action_of(tensor.reshape(2**self.width, -1))

    @property
    def steps(self) -> list[Step]:
        """The decomposition, in order."""
        return self._opened[0] if self._opened else [(self, tuple(range(self.width)))]

    @functools.cached_property
    def sharing_scratch(self) -> tuple[int, list[Step]] | None:
        """The place of a routine's scratch, and its steps without that, if it only hands it on."""
        if not isinstance(self.gate, Routine) or not self.gate.scratch_size:
            return None
        start, short = self.gate.data_size, list[Step]()
        for part, at in self.steps:
            if isinstance(inner := part.gate, Routine) and part.width > MAX_MATRIX_QUBITS:
                scratch = range(start, start + inner.scratch_size)
                if type(at) is Joined and at.pieces[-1] == scratch:
                    at = tuple(itertools.chain(*at.pieces[:-1]))
                elif at[inner.data_size :] == tuple(scratch):
                    at = at[: inner.data_size]
            if greatest(at) >= start:
                return None
            short.append((part, at))
        return start, short

    @property
    def span(self) -> int:
        """The number of qubits that the steps use."""
        return self._opened[1] if self._opened else self.width

    @functools.cached_property
    def _opened(self) -> tuple[list[Step], int] | None:
        check_deadline()
        gate = self.gate
        if isinstance(gate, cirq.ControlledGate) and (opened := self._controlled(gate)):
            return opened
        qubits = self._parts.line(self.width)
        if isinstance(gate, Gate):
            with cirq.with_debug(False):  # `numbered` checks the qubits, in a tenth of the time.
                operations = gate._decompose_(qubits)
            return self._parts.numbered(operations, self.width)
        if isinstance(gate, cirq.MatrixGate):
            return None
        found = cirq.decompose_once_with_qubits(gate, qubits, None)
        return None if found is None else self._parts.numbered(found, self.width)

    def _controlled(self, gate: cirq.ControlledGate) -> tuple[list[Step], int] | None:
        """Collects the controls on one qubit, and gives that control to each step of the gate."""
        conditions = list(gate.control_values.expand())
        if len(conditions) != 1:
            return None
        parts, count, inner = self._parts, gate.num_controls(), self._parts[gate.sub_gate]
        test: list[Step] = [(parts[cirq.X], (k,)) for k in range(count) if not conditions[0][k]]
        control, span = 0, count + inner.span if inner.action is None else self.width
        for k in range(1, count):
            test.append((parts[cirq.TOFFOLI], (control, k, span)))
            control, span = span, span + 1
        if inner.action is not None and count == 1 and not test:
            return None
        steps = inner.steps if inner.action is None else [(inner, tuple(range(inner.width)))]
        body = [(p.controlled, (control, *(count + k for k in places))) for p, places in steps]
        return [*test, *body, *test[::-1]], span

    @functools.cached_property
    def controlled(self) -> "Part":
        """The gate with one control before its qubits."""
        return self._parts[cirq.ControlledGate(self.gate)]


class Parts:
    """The `Part` of each gate that has been met.

    Attributes:
        checked: Names for the checks that these decompositions have passed.
    """

    def __init__(self) -> None:
        self.checked: set[Hashable] = set()
        self._by_value: dict[Hashable, Part] = {}
        self._by_identity: dict[int, tuple[cirq.Gate, Part]] = {}
        self._places: dict[int, int] = {}  # Of the qubits of `line`, by their identity.

    def __getitem__(self, gate: cirq.Gate) -> Part:
        if known := self._by_identity.get(id(gate)):
            return known[1]
        key = (cirq.Ry, gate.exponent) if type(gate) is cirq.Ry else gate  # Cirq's hash is slow.
        try:
            part = self._by_value.get(key)
        except TypeError:  # A user's gate need not be hashable.
            part = Part(gate, self)
        if part is None:
            part = self._by_value[key] = Part(gate, self)
        self._by_identity[id(gate)] = gate, part
        return part

    def __iter__(self) -> Iterator[Part]:
        return iter(list(self._by_value.values()))

    def line(self, width: int) -> Sequence[cirq.Qid]:
        """Returns the qubits on which gates are decomposed."""
        if (known := min(width, _MAX_KNOWN_QUBITS)) > len(self._places):
            self._places = {id(qubit): k for k, qubit in enumerate(line(known))}
        return line_register(width)

    def numbered(self, operations: Iterable[cirq.Operation], width: int) -> tuple[list[Step], int]:
        """Returns operations on `line(width)` as steps, and how many qubits they use."""
        borrowed: dict[cirq.Qid, int] = {}
        known: dict[int, tuple[cirq.Operation, Step]] = {}
        steps, place_of = [], self._places.__getitem__

        def places_of(qubits: Sequence[cirq.Qid]) -> tuple[int, ...]:
            try:
                if max(places := tuple(map(place_of, map(id, qubits))), default=0) < width:
                    return places
            except KeyError:  # A borrowed qubit, or a copy of one of ours.
                pass
            return tuple(
                q.x
                if type(q) is cirq.LineQubit and 0 <= q.x < width
                else borrowed.setdefault(q, width + len(borrowed))
                for q in qubits
            )

        def step_of(op: cirq.Operation) -> Step:
            part = self[op.gate]  # type: ignore[index]
            if type(op) is PlacedOperation:
                places, are_distinct = op.positions, True
            else:
                places = places_of(op.qubits)
                are_distinct = len({*places}) == len(places)
            if len(places) != part.width or not are_distinct:
                raise InputError(f"{show(op)} needs {part.width} different qubits. Give those.")
            return part, as_places(places)

        for op in _with_gates(operations):
            if id(op) not in known:
                known[id(op)] = op, step_of(op)
            steps.append(known[id(op)][1])
        return steps, width + len(borrowed)


def as_places(given: Sequence[int]) -> Sequence[int]:
    """Returns some places in the form that a `Step` has, so that equal ones compare as equal."""
    return Joined.of(given) if len(given) > MAX_LISTED else tuple(given)


def _one_qubit_matrix(gate: cirq.EigenGate, exponent: float) -> np.ndarray:
    """Most distinct gates are an Ry, whose matrix takes Cirq twenty times as long as this."""
    if type(gate) is not cirq.Ry:
        return cirq.unitary(gate)
    cosine, sine = math.cos(exponent * math.pi / 2), math.sin(exponent * math.pi / 2)
    return np.array([[cosine, -sine], [sine, cosine]], dtype=complex)


def _with_gates(operations: Iterable[cirq.Operation]) -> Iterator[cirq.Operation]:
    for op in operations:
        if op.gate is not None:
            yield op
        elif cirq.control_keys(op) or (inner := cirq.decompose_once(op, None)) is None:
            raise InputError(f"{show(op)} has no matrix. Give a resolved, unitary gate.")
        else:
            yield from _with_gates(inner)
