"""Runs native circuits with blocks on qsim's C++ simulator.

`qsimcirq.QSimSimulator` unrolls and translates every gate in Python, which on narrow circuits
takes most of the time. Here each block is translated once, and the bindings are called directly.
"""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice

import cirq
import numpy as np
from numpy.typing import NDArray
from qsimcirq import QSimOptions, qsim

from mvmc_cirq.compiler.blocks import Block, Call
from mvmc_cirq.compiler.runs import Run, merge
from mvmc_cirq.errors import InputError, show

State = NDArray[np.complex64]
_Matrix = tuple[list[int], list[float]]

_CHUNK_AMPLITUDE_UPDATES = 2**31  # About a second's work, after which progress is reported.
_LONGEST_CHUNK = 20_000


class StateVectors:
    """Applies blocks to state vectors over fixed qubits, in Cirq's big-endian order."""

    def __init__(
        self, qubits: Sequence[cirq.Qid], values: Mapping[str, float] | None = None
    ) -> None:
        self._resolver = cirq.ParamResolver(dict(values or {}))
        self._index = {qubit: i for i, qubit in enumerate(reversed(qubits))}
        self._translated: dict[Block, list[_Matrix | Call]] = {}
        self._lengths: dict[Block, int] = {}
        width = len(qubits)
        threads = min(os.cpu_count() or 1, 16) if width >= 22 else 1
        fusion = 2 if width <= 12 else 3 if width <= 16 else 4
        # `denormals_are_zeros` stays off: qsim would leave it set for the whole process.
        self._options = QSimOptions(fusion, threads).as_dict()
        self._chunk = int(np.clip(_CHUNK_AMPLITUDE_UPDATES >> width, 64, _LONGEST_CHUNK))

    def apply(
        self,
        block: Block,
        state: State | None = None,
        on_gates: Callable[[int], None] = lambda count: None,
    ) -> State:
        """The state after `block`, from `state` or from all zeros. `state` is left as it is."""
        matrices = self._matrices(block)
        while (chunk := list(islice(matrices, self._chunk))) or state is None:
            circuit = qsim.Circuit()
            circuit.num_qubits = len(self._index)
            for time, (qubits, entries) in enumerate(chunk):
                qsim.add_matrix_gate(time, qubits, entries, circuit)
            start = 0 if state is None else state.view(np.float32)
            options = {**self._options, "c": circuit, "s": 0}
            state = qsim.qsim_simulate_fullstate(options, start).view(np.complex64)
            on_gates(len(chunk))
        return state

    def length(self, block: Block) -> int:
        """The number of matrices that `apply` hands to qsim."""
        if block not in self._lengths:
            self._lengths[block] = sum(
                step.times * self.length(step.block) if isinstance(step, Call) else 1
                for step in self._translate(block)
            )
        return self._lengths[block]

    def _matrices(self, block: Block) -> Iterator[_Matrix]:
        for step in self._translate(block):
            if isinstance(step, Call):
                for _ in range(step.times):
                    yield from self._matrices(step.block)
            else:
                yield step

    def _translate(self, block: Block) -> list[_Matrix | Call]:
        if block not in self._translated:
            steps: list[_Matrix | Call] = []
            for part in block.parts():
                if not isinstance(part, Call):
                    steps += map(
                        self._matrix, merge(self._resolved(op) for op in part if op.qubits)
                    )
                else:
                    steps.append(
                        part if part.times > 0 else Call(part.block.inverse(), -part.times)
                    )
            self._translated[block] = steps
        return self._translated[block]

    def _resolved(self, op: cirq.Operation) -> cirq.Operation:
        return cirq.resolve_parameters(op, self._resolver) if self._resolver else op

    def _matrix(self, run: Run | cirq.Operation) -> _Matrix:
        if not isinstance(run, Run):
            raise InputError(
                f"{show(run)} has no matrix. The qsim backend takes resolved, unitary circuits "
                "with terminal measurements."
            )
        entries = np.ascontiguousarray(run.matrix(), dtype=complex).view(float).ravel()
        return [self._index[qubit] for qubit in run.qubits], entries.tolist()
