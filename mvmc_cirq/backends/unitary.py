"""The `unitary` backend, for circuits that are narrow but far too deep to run gate by gate."""

import itertools
from collections.abc import Callable, Iterator, Sequence

import cirq
import numpy as np

from mvmc_cirq.backends.operators import Operators
from mvmc_cirq.backends.outcomes import marginal
from mvmc_cirq.compiler.blocks import Block, split_measurements
from mvmc_cirq.compiler.lowering import Lowering


def distributions(
    circuits: Sequence[cirq.AbstractCircuit],
    on_progress: Callable[[float], None] = lambda share: None,
) -> Iterator[tuple[int, np.ndarray]]:
    """Each symbolic circuit's number and the probabilities of its outcomes.

    The circuits are lowered and not routed: swaps would hide which qubits a block only reads.
    """
    lowering, seen, done = Lowering(), set[Block](), itertools.count(1)
    blocks = [lowering(circuit) for circuit in circuits]
    for block in blocks:
        list(block.distinct_operations(seen))
    operators = Operators(lambda: on_progress(next(done) / len(seen)))
    for k, (circuit, block) in enumerate(zip(circuits, blocks)):
        body, measurements = split_measurements(block)
        qubits = sorted({*circuit.all_qubits(), *block.qubits()})
        state = operators.final_state(body, qubits)
        yield (
            k,
            marginal(state.ravel(), [qubits.index(q) for op in measurements for q in op.qubits]),
        )
