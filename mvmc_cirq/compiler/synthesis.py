"""Writes a two-qubit unitary with the fewest native gates."""

import functools
from collections.abc import Iterator

import cirq
import cirq_google
import numpy as np
from scipy import linalg

from mvmc_cirq.compiler import sycamore
from mvmc_cirq.compiler.device import GATESETS
from mvmc_cirq.compiler.runs import IDENTITY, Layers, layered_product

_TOLERANCE, _ROUNDING = 1e-7, 1e-12
_PAULIS = np.array([cirq.unitary(pauli) for pauli in (cirq.X, cirq.Y, cirq.Z)])
_A, _B = cirq.LineQubit.range(2)


def synthesise(matrix: np.ndarray, gateset: str) -> Layers:
    """Layers whose product is `matrix` up to phase."""
    rounded = np.round(matrix.astype(complex), 13) + 0  # Adding 0 clears negative zeros.
    return _synthesise(rounded.tobytes(), gateset)


@functools.lru_cache(maxsize=4096)
def _synthesise(entries: bytes, gateset: str) -> Layers:
    matrix = np.frombuffer(entries, dtype=complex).reshape(4, 4)
    gate = cirq.unitary(GATESETS[gateset])

    def error(layers: Layers) -> float:
        return float(np.abs(_residual(layers, gate, matrix)).max())

    for layers in _candidates(matrix, gateset):
        if (found := error(layers)) < _ROUNDING:
            return layers
        if found < _TOLERANCE:
            return min(layers, _polished(layers, gate, matrix), key=error)
    raise ArithmeticError(f"No {gateset} circuit was found for the unitary {matrix!r}.")


def _residual(layers: Layers, gate: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    product = layered_product(layers, gate)
    return (product * np.vdot(product, matrix) / 4 - matrix).ravel().view(float)


def _polished(layers: Layers, gate: np.ndarray, matrix: np.ndarray) -> Layers:
    """One Newton step. Closed forms lose half their digits at special gates, which often recur."""

    def turned(angles: np.ndarray) -> Layers:
        turns = linalg.expm(1j * np.tensordot(angles.reshape(-1, 2, 3), _PAULIS, 1))
        return [tuple(turn @ np.array(pair)) for turn, pair in zip(turns, layers)]

    slopes = [
        (_residual(turned(step), gate, matrix) - _residual(turned(-step), gate, matrix)) / 2e-5
        for step in 1e-5 * np.eye(6 * len(layers))
    ]
    return turned(np.linalg.lstsq(np.transpose(slopes), -_residual(layers, gate, matrix), 1e-4)[0])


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
