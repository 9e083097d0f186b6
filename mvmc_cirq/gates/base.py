"""What all our gates share: named registers, and Cirq's protocols from one decomposition."""

import abc
import functools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from types import NoneType
from typing import Any, ClassVar, Self, TypeVar

import attrs
import cirq
import sympy

from mvmc_cirq.errors import InputError, show, show_all
from mvmc_cirq.gates.calls import Calls, calls_of, count_calls, reversed_calls
from mvmc_cirq.gates.positions import (
    MAX_LISTED,
    LineRegister,
    PlacedOperation,
    are_distinct,
    joined,
    line_register,
)
from mvmc_cirq.gates.positions import line as line

Qubits = Sequence[cirq.Qid]
_Item = TypeVar("_Item")


class Gate(cirq.Gate, abc.ABC):
    """An immutable gate with named registers. Numbers in a register are big-endian.

    A subclass is a frozen attrs class that gives `registers` and `_operations`.
    """

    # The tally in a run's cost to which one call of this gate or of its inverse adds, if any.
    _counted_as: ClassVar[str | None] = None

    @property
    @abc.abstractmethod
    def registers(self) -> Mapping[str, int]:
        """The number of qubits in each register, in the order of the gate's qubits."""

    @abc.abstractmethod
    def _operations(self, *args: Any, **registers: Any) -> cirq.OP_TREE:
        """The decomposition, given each register's qubits by name."""

    def on_registers(self, **registers: Qubits) -> cirq.Operation:
        """The gate applied to the named registers. An empty register may be left out."""
        if strays := sorted(registers.keys() - self.registers.keys()):
            raise InputError(
                f"{type(self).__name__} has no register {show(strays[0])}. "
                f"Use {show_all(self.registers)}."
            )
        for name, size in self.registers.items():
            if len(registers.get(name, ())) != size:
                raise InputError(
                    f"The register {name!r} of {type(self).__name__} was given "
                    f"{len(registers.get(name, ()))} qubits. Give it {size}."
                )
        return across(self, *(registers.get(name, ()) for name in self.registers))

    def split(self, qubits: Qubits) -> dict[str, Qubits]:
        """The qubits of each register, given all the gate's qubits in order."""
        return dict(zip(self.registers, cut(qubits, list(self.registers.values()))))

    def _calls_(self) -> Calls:
        """The decomposition as ordered calls, which every count of cost reads.

        The default reads `_operations`. A gate overrides it only where that would be slow: it then
        gives a long sequence as a `Loop`, in which one angle may stand for all.
        """
        # Cirq's check of each operation's qubits would take most of the time, for a wide gate.
        with cirq.with_debug(False):
            return calls_of(self._decompose_(line_register(self._num_qubits_())))

    @functools.cached_property
    def _calls(self) -> Calls:
        return self._calls_()

    @functools.cached_property
    def _callees(self) -> Counter[cirq.Gate]:
        """How often the decomposition calls each gate."""
        return count_calls(self._calls)

    def _held_calls_(self) -> Counter[cirq.Gate]:
        """The part of `_callees` that can lead to an oracle, with controls and inverses left open.

        A gate that may be too wide to decompose overrides this, so that calls count at any size.
        """
        return self._callees if any(map(_holds_gate, self._fields().values())) else Counter()

    def _num_qubits_(self) -> int:
        return self._qubit_count

    @functools.cached_property
    def _distinct_callees(self) -> tuple[cirq.Gate, ...]:
        return tuple(self._callees)

    @functools.cached_property
    def _qubit_count(self) -> int:
        return sum(self.registers.values())

    def _qid_shape_(self) -> tuple[int, ...]:
        return (2,) * self._num_qubits_()

    def _decompose_(self, qubits: Qubits) -> list[cirq.Operation]:
        return list(cirq.flatten_to_ops(self._operations(**self.split(qubits))))

    def _has_unitary_(self) -> bool:
        return not self._symbols

    # Without this, Cirq's simulators would build the gate's whole matrix.
    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> Any:
        if self._symbols:
            return NotImplemented
        qubits = cirq.LineQubit.range(self._num_qubits_())
        return cirq.apply_unitaries(self._decompose_(qubits), qubits, args)

    # Without these two, Cirq would unroll the gate to look for a measurement in it.
    def _is_measurement_(self) -> bool:
        return False

    def _measurement_key_objs_(self) -> frozenset[cirq.MeasurementKey]:
        return frozenset()

    def __pow__(self, exponent: Any) -> Any:
        if exponent == 1:
            return self
        return Inverse(self) if exponent == -1 else NotImplemented

    def _label(self) -> str:
        return type(self).__name__

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> tuple[str, ...]:
        wires = [name for name, size in self.registers.items() for _ in range(size)]
        return (f"{self._label()}:{wires[0]}", *wires[1:]) if wires else ()

    def _fields(self) -> dict[str, Any]:
        return attrs.asdict(self, recurse=False)  # type: ignore[arg-type]

    @functools.cached_property
    def _symbols(self) -> frozenset[str]:
        return frozenset(_symbols_in(tuple(self._fields().values())))

    def _is_parameterized_(self) -> bool:
        return bool(self._symbols)

    def _parameter_names_(self) -> frozenset[str]:
        return self._symbols

    def _resolve_parameters_(self, resolver: cirq.ParamResolver, recursive: bool) -> Self:
        fields = {k: _resolved(v, resolver, recursive) for k, v in self._fields().items()}
        return type(self)(**fields)

    @classmethod
    def _json_namespace_(cls) -> str:
        return "mvmc_cirq"

    def _json_dict_(self) -> dict[str, Any]:
        return self._fields()


def _holds_gate(value: object) -> bool:
    first = (
        next((item for item in value if item is not None), None)
        if isinstance(value, tuple)
        else value
    )
    return isinstance(first, cirq.Gate)


def _symbols_in(value: object) -> Iterator[str]:
    if isinstance(value, tuple):
        if not {*map(type, value)} <= {float, int, NoneType}:
            for item in value:
                yield from _symbols_in(item)
    elif isinstance(value, sympy.Expr | cirq.Gate | cirq.FrozenCircuit):
        yield from cirq.parameter_names(value)


def _resolved(value: object, resolver: cirq.ParamResolver, recursive: bool) -> object:
    if isinstance(value, tuple):
        # A walk holds one oracle many times.
        distinct = {id(item): item for item in value}
        resolved = {key: _resolved(item, resolver, recursive) for key, item in distinct.items()}
        return tuple(resolved[id(item)] for item in value)
    if isinstance(value, Gate) and not value._symbols:
        return value
    if isinstance(value, sympy.Expr | cirq.Gate | cirq.FrozenCircuit):
        return cirq.resolve_parameters(value, resolver, recursive)
    return value


@attrs.frozen(slots=False, cache_hash=True)
class Inverse(Gate):
    """U†, for one of our gates U. Write `gate**-1` to get one."""

    gate: Gate

    @property
    def registers(self) -> Mapping[str, int]:
        return self.gate.registers

    def _operations(self, **registers: Qubits) -> cirq.OP_TREE:
        forward = self.gate._decompose_(joined(*(registers[name] for name in self.registers)))
        plain = cirq.GateOperation | PlacedOperation
        gates = {id(op.gate): op.gate for op in forward if isinstance(op, plain)}
        undone = {key: inverse(gate) for key, gate in gates.items()}  # Each takes Cirq 10 µs.

        def undo(op: cirq.Operation) -> cirq.Operation:
            if isinstance(op, PlacedOperation):
                return PlacedOperation(undone[id(op.gate)], op.positions)
            return undone[id(op.gate)].on(*op.qubits) if isinstance(op, plain) else inverse(op)

        return list(map(undo, reversed(forward)))

    def _calls_(self) -> Calls:
        return reversed_calls(self.gate._calls, inverse)

    def _held_calls_(self) -> Counter[cirq.Gate]:
        return Counter([self.gate])

    def __pow__(self, exponent: Any) -> Any:
        return self.gate**-exponent if exponent in (1, -1) else NotImplemented

    def _label(self) -> str:
        return f"{self.gate._label()}†"


def across(gate: cirq.Gate, *registers: Qubits) -> cirq.Operation:
    """The gate on the qubits of some registers in turn. Unlike `on`, it lists no `LineRegister`."""
    qubits = joined(*registers)
    if isinstance(qubits, LineRegister):
        if len(qubits) != cirq.num_qubits(gate) or not are_distinct(qubits.positions):
            raise InputError(
                f"{type(gate).__name__} needs {cirq.num_qubits(gate)} different qubits. Give those."
            )
        return PlacedOperation(gate, qubits.positions)
    return gate.on(*qubits)


def inverse(value: Any) -> Any:
    """The inverse of a gate or an operation, also of one that gives Cirq nothing but its matrix."""
    if (found := cirq.inverse(value, None)) is not None:
        return found
    if not cirq.has_unitary(value):
        raise InputError(f"{show(value)} has no inverse. Give it a unitary or a decomposition.")
    gate = cirq.MatrixGate(cirq.unitary(value).conj().T)
    return gate.on(*value.qubits) if isinstance(value, cirq.Operation) else gate


def bare(gate: cirq.Gate) -> cirq.Gate:
    """The gate without its controls and inverses."""
    while field := _wrapped_field(type(gate)):
        gate = getattr(gate, field)
    return gate


@functools.cache  # `isinstance` is slow on Cirq's abstract classes, and every count asks.
def _wrapped_field(kind: type) -> str | None:
    if issubclass(kind, Inverse):
        return "gate"
    return "sub_gate" if issubclass(kind, cirq.ControlledGate) else None


def cut(qubits: Sequence[_Item], sizes: Sequence[int]) -> list[Sequence[_Item]]:
    """Consecutive slices of the given sizes."""
    parts, start = [], 0
    for size in sizes:
        parts.append(qubits[start : start + size])
        start += size
    return parts


def as_tuple(items: Iterable[Any]) -> tuple[Any, ...]:
    if not isinstance(items, Iterable):
        raise InputError(f"{show(items)} is not a list. Give a list.")
    return _tuple_of(items) if isinstance(items, range) else tuple(items)


@functools.lru_cache(maxsize=8)
def _tuple_of(numbers: range) -> tuple[int, ...]:
    """Returns one tuple for all the gates that list the million work qubits of a long walk."""
    return tuple(numbers)


def as_range(items: tuple[Any, ...]) -> range | None:
    """The range from which `as_tuple` has lately made this very tuple, if it is a long one."""
    if len(items) <= MAX_LISTED or type(items[0]) is not int:
        return None
    numbers = range(items[0], items[0] + len(items))
    return numbers if items[-1] == numbers[-1] and _tuple_of(numbers) is items else None


def bits_for(count: int) -> int:
    """The qubits that hold the numbers 0 to count - 1."""
    return max(count - 1, 0).bit_length()
