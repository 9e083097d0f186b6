"""Randomly twirled instances of a flat native circuit, as one symbolic circuit and a sweep.

The gauges are Cirq's. They are merged into the one-qubit layers numerically, for all instances at
once, so the depth stays as it was and the angles are plain numbers.
"""

import functools
from collections.abc import Mapping, Sequence

import cirq
import cirq_google
import numpy as np
import sympy

from mvmc_cirq.compiler.device import GATESETS
from mvmc_cirq.compiler.native import phased_xz_exponents
from mvmc_cirq.compiler.runs import IDENTITY

_GAUGES_DRAWN = 512


@functools.cache
def _gauges(gateset: str) -> np.ndarray:
    """Each distinct gauge's matrices: before and after, on the first and the second qubit."""
    transformer = {
        "cz": cirq.transformers.CZGaugeTransformer,
        "sqrt_iswap": cirq.transformers.SqrtISWAPGaugeTransformer,
        "sycamore": cirq_google.transformers.SYCGaugeTransformer,
    }[gateset]
    gate, generator = GATESETS[gateset], np.random.default_rng(0)
    drawn = (
        transformer.gauge_selector(generator).sample(gate, generator) for _ in range(_GAUGES_DRAWN)
    )
    found = [
        [
            functools.reduce(lambda done, g: cirq.unitary(g) @ done, gates, IDENTITY)
            for gates in (gauge.pre_q0, gauge.pre_q1, gauge.post_q0, gauge.post_q1)
        ]
        for gauge in drawn
        if gauge.two_qubit_gate == gate
    ]
    return np.array(list({np.array(matrices).tobytes(): matrices for matrices in found}.values()))


class Template:
    """A flat native circuit with a symbolic `PhasedXZGate` wherever a twirl or a basis can reach.

    Attributes:
        circuit: The symbolic circuit.
        measured: The qubits of its one measurement, in order.
    """

    def __init__(self, flat: cirq.AbstractCircuit, gateset: str) -> None:
        (measurement,) = flat[-1]
        self.measured, self._gateset = measurement.qubits, gateset
        self._singles: list[dict[cirq.Qid, np.ndarray]] = [{}]
        self._pairs: list[list[cirq.Operation]] = []
        for moment in flat[:-1]:
            for op in moment:
                if len(op.qubits) == 1:
                    last = self._singles[-1]
                    last[op.qubits[0]] = cirq.unitary(op) @ last.get(op.qubits[0], IDENTITY)
            if pairs := [op for op in moment if len(op.qubits) == 2]:
                touched = [q for op in pairs for q in op.qubits]
                self._singles[-1] = dict.fromkeys(touched, IDENTITY) | self._singles[-1]
                self._singles.append(dict.fromkeys(touched, IDENTITY))
                self._pairs.append(pairs)
        self._singles[-1] = dict.fromkeys(self.measured, IDENTITY) | self._singles[-1]
        numbers, moments = iter(range(sum(map(len, self._singles)))), []
        for singles, pairs in zip(self._singles, [*self._pairs, [measurement]]):
            moments += [
                cirq.Moment(_symbolic(next(numbers)).on(q) for q in singles),
                cirq.Moment(pairs),
            ]
        self.circuit = cirq.FrozenCircuit.from_moments(*moments)

    def values(
        self, endings: np.ndarray, generator: np.random.Generator | None
    ) -> dict[str, np.ndarray]:
        """Each symbol's value in each instance.

        Args:
            endings: For each instance and measured qubit, a matrix to apply last.
            generator: Draws the twirls. With None the instances are not twirled.
        """
        count, gauges = len(endings), _gauges(self._gateset)
        layers = [
            {q: np.broadcast_to(m, (count, 2, 2)) for q, m in own.items()} for own in self._singles
        ]
        for k, pairs in enumerate(self._pairs if generator else ()):
            for op in pairs:
                drawn = gauges[generator.integers(len(gauges), size=count)]  # type: ignore[union-attr]
                for side, qubit in enumerate(op.qubits):
                    layers[k][qubit] = drawn[:, side] @ layers[k][qubit]
                    layers[k + 1][qubit] = layers[k + 1][qubit] @ drawn[:, 2 + side]
        for k, qubit in enumerate(self.measured):
            layers[-1][qubit] = endings[:, k] @ layers[-1][qubit]
        exponents = phased_xz_exponents(np.array([m for layer in layers for m in layer.values()]))
        return {
            f"{name}{k}": row for name, rows in zip("xza", exponents) for k, row in enumerate(rows)
        }


def _symbolic(number: int) -> cirq.Gate:
    x, z, a = (sympy.Symbol(f"{name}{number}") for name in "xza")
    return cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=a)


def as_sweep(
    values: Mapping[str, Sequence[float] | np.ndarray], points: slice = slice(None)
) -> cirq.Sweep:
    return cirq.Zip(
        *(cirq.Points(name, np.asarray(row)[points].tolist()) for name, row in values.items())
    )
