"""Writes a two-qubit unitary with the fewest native gates."""

import functools
from collections.abc import Iterator

import cirq
import cirq_google
import numpy as np

from mvmc_cirq.compiler import sycamore
from mvmc_cirq.compiler.device import GATESETS
from mvmc_cirq.compiler.runs import IDENTITY, Layers, layered_product

_TOLERANCE = 1e-7
_A, _B = cirq.LineQubit.range(2)


def synthesise(matrix: np.ndarray, gateset: str) -> Layers:
    """Layers whose product is `matrix` up to phase."""
    rounded = np.round(matrix.astype(complex), 13) + 0  # Adding 0 clears negative zeros.
    return _synthesise(rounded.tobytes(), gateset)


@functools.lru_cache(maxsize=4096)
def _synthesise(entries: bytes, gateset: str) -> Layers:
    matrix = np.frombuffer(entries, dtype=complex).reshape(4, 4)
    for layers in _candidates(matrix, gateset):
        product = layered_product(layers, cirq.unitary(GATESETS[gateset]))
        overlap = np.vdot(product, matrix) / 4
        if np.abs(product * overlap - matrix).max() < _TOLERANCE:
            return layers
    raise ArithmeticError(f"No {gateset} circuit was found for the unitary {matrix!r}.")


def _candidates(matrix: np.ndarray, gateset: str) -> Iterator[Layers]:
    yield [(IDENTITY, IDENTITY)] * 2
    if gateset == "cz":
        ops = cirq.two_qubit_matrix_to_cz_operations(
            _A, _B, matrix, allow_partial_czs=False, clean_operations=False
        )
        yield _layers(ops)
    elif gateset == "sqrt_iswap":
        yield _layers(cirq.two_qubit_matrix_to_sqrt_iswap_operations(_A, _B, matrix))
    else:
        yield from sycamore.candidates(matrix)
        yield _layers(cirq_google.two_qubit_matrix_to_sycamore_operations(_A, _B, matrix))


def _layers(operations: cirq.OP_TREE) -> Layers:
    layers = [[IDENTITY, IDENTITY]]
    for op in cirq.flatten_to_ops(operations):
        if len(op.qubits) == 2:
            layers.append([IDENTITY, IDENTITY])
        elif op.qubits:
            side = int(op.qubits[0] == _B)
            layers[-1][side] = cirq.unitary(op) @ layers[-1][side]
    return [(a, b) for a, b in layers]
