"""Gates that are only close to their formula, and how one error is split among nested ones."""

import functools
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Self, TypeVar, cast

import attrs
import cirq

from mvmc_cirq.gates.base import Gate, Qubits, across, bare

DEFAULT_ERROR = 1e-6  # About what a simulator in single precision can tell from 0.
_Held = TypeVar("_Held")
# A block that is within e of half a unitary gives, amplified, a state within this many e.
AMPLIFIED_ERROR = 5


class Approximation(Gate):
    """A gate whose output is within `error` of its formula's, in norm, from work qubits at |0>.

    The error covers the approximations that the gate holds: it sets theirs to a share of its own.
    """

    if TYPE_CHECKING:

        @property
        def error(self) -> float: ...

    def _with_error(self, error: float) -> Self:
        return type(self)(**self._fields() | {"error": error})


@functools.lru_cache(maxsize=1024)
def approximations(gate: cirq.Gate) -> int:
    """How many outermost approximations one call of `gate` makes."""
    gate = bare(gate)
    if isinstance(gate, Approximation):
        return 1
    if not isinstance(gate, Gate):
        return 0
    return sum(times * approximations(held) for held, times in gate._held_calls_().items())


def within(gate: _Held, error: float) -> _Held:
    """`gate`, with its approximations set so that one call is within `error`."""
    count = approximations(gate)
    return with_each_error(gate, error / count) if count else gate


def with_each_error(value: _Held, error: float) -> _Held:
    """`value`, a gate or a field of one, with every outermost approximation set to `error`."""
    return cast(_Held, _with_each_error(value, error))


def _with_each_error(value: object, error: float) -> object:
    if isinstance(value, tuple):
        return tuple(with_each_error(item, error) for item in value)
    if isinstance(value, Approximation):
        return value._with_error(error)
    if not isinstance(value, cirq.Gate) or not approximations(value):
        return value
    if isinstance(value, cirq.ControlledGate):
        inner = with_each_error(value.sub_gate, error)
        return cirq.ControlledGate(inner, control_values=value.control_values)
    fields = attrs.asdict(value, recurse=False)  # type: ignore[arg-type]
    return type(value)(**{name: with_each_error(field, error) for name, field in fields.items()})


@attrs.frozen(slots=False, cache_hash=True)
class Repeat(Gate):
    """A gate applied `times` times. It halves, so that the compiler meets log(times) blocks."""

    gate: cirq.Gate
    times: int = attrs.field(validator=attrs.validators.ge(0))

    @property
    def registers(self) -> Mapping[str, int]:
        return {"repeated": cirq.num_qubits(self.gate)}

    def _operations(self, repeated: Qubits) -> Iterator[cirq.OP_TREE]:
        half = self.gate if self.times < 4 else Repeat(self.gate, self.times // 2)
        yield [across(half, repeated)] * (2 * (self.times > 1))
        yield [across(self.gate, repeated)] * (self.times % 2)

    def _held_calls_(self) -> Counter[cirq.Gate]:
        return +Counter({self.gate: self.times})

    def _label(self) -> str:
        return f"×{self.times}"


@attrs.frozen(slots=False, cache_hash=True)
class Amplified(Gate):
    """V, from three calls of a gate whose block between signals at |0> is V / 2.

    This is oblivious amplitude amplification. A polynomial that aimed at V itself would leak the
    square root of its error, and nested errors would soon need more than double precision.
    """

    gate: Gate

    @property
    def registers(self) -> Mapping[str, int]:
        return self.gate.registers

    def _operations(self, **registers: Qubits) -> cirq.OP_TREE:
        call, (signal,) = self.gate.on_registers(**registers), registers["signal"]
        minus_z = cirq.ZPowGate(global_shift=-1)
        return call, cirq.Z(signal), call**-1, minus_z(signal), call

    def _held_calls_(self) -> Counter[cirq.Gate]:
        return Counter({self.gate: 3})
