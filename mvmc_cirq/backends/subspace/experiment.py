"""A circuit as one wide gate, with what comes before and after it."""

from collections.abc import Iterable, Iterator, Sequence

import attrs
import cirq

from mvmc_cirq.errors import LimitError, option, show
from mvmc_cirq.gates.positions import line_register
from mvmc_cirq.plan import Task

_MAX_BUILT_QUBITS = 2000  # Building a narrower circuit takes no time that is noticed.


class Unbuilt(cirq.Circuit):
    """Stands for the circuit of an experiment, which Cirq would build in 10 µs a qubit."""

    def __init__(self, experiment: "Experiment") -> None:
        super().__init__()
        self.experiment = experiment


@attrs.frozen(eq=False)
class Experiment:
    """A circuit that ends in one measurement.

    Attributes:
        before: The operations before the core.
        core: The first gate of the greatest width.
        qubits: The core's. Of a very wide one with probes, only those and one more.
        after: The operations between the core and the measurement.
        measured: The places of the measured qubits among the core's.
    """

    before: Sequence[cirq.Operation]
    core: cirq.Gate
    qubits: Sequence[cirq.Qid]
    after: Sequence[cirq.Operation]
    measured: Sequence[int]

    @classmethod
    def of(cls, circuit: cirq.AbstractCircuit) -> "Experiment":
        """Returns the experiment of a circuit.

        Raises:
            LimitError: If the circuit does not end in a plain measurement, or no gate is on all
                its qubits.
        """
        if isinstance(circuit, Unbuilt):
            return circuit.experiment
        *operations, last = _opened(circuit.all_operations())
        if not isinstance(last.gate, cirq.MeasurementGate) or any(last.gate.invert_mask):
            raise unsupported(f"ends in {show(last.gate)}, not in a plain measurement")
        widths = [len(op.qubits) for op in operations]
        position = widths.index(max(widths))
        core = operations.pop(position)
        named = {qubit for op in (*operations, last) for qubit in op.qubits}
        places = {qubit: k for k, qubit in enumerate(core.qubits) if qubit in named}
        if core.gate is None or len(places) < len(named):
            raise unsupported("has no one gate on all its qubits")
        measured = [places[qubit] for qubit in last.qubits]
        return cls(operations[:position], core.gate, core.qubits, operations[position:], measured)

    def check_alone(self) -> None:
        """Raises `LimitError` if there are operations beside the core and the measurement."""
        if self.before or self.after:
            raise unsupported(f"has other gates beside its {type(self.core).__name__}")


def circuit_of(task: Task) -> cirq.Circuit:
    """Returns a task's circuit for `Experiment.of`. A very wide one is built only if it must be."""
    if task.qubits <= _MAX_BUILT_QUBITS:
        return task.circuit()
    if task.measured is not None:
        return Unbuilt(Experiment([], task.core, line_register(task.qubits), [], task.measured))
    if not task.only_probes:
        return task.circuit()
    return Unbuilt(attrs.evolve(Experiment.of(task.narrow_circuit()), core=task.core))


def unsupported(fault: str) -> LimitError:
    """Returns the refusal of a circuit of a shape that this backend does not know."""
    return LimitError(
        f"The circuit {fault}, and the subspace backend runs only the circuits of the fused "
        f"route's estimators. Use {option('backend', 'qsim')} or {option('backend', 'unitary')}."
    )


def _opened(operations: Iterable[cirq.Operation]) -> Iterator[cirq.Operation]:
    for op in operations:
        if not isinstance(op, cirq.CircuitOperation):
            yield op
        elif op.repetitions == 1 and not op.qubit_map and not op.param_resolver:
            yield from _opened(op.circuit.all_operations())
        else:
            yield from _opened(cirq.decompose_once(op))
