"""Trains a two-qubit circuit until two of its outputs reach their targets."""

import cirq
import numpy as np
import sympy

from mvmc_cirq.applications import VariationalCircuit

a, b = cirq.LineQubit.range(2)
x, y = sympy.symbols("x y")
circuit = cirq.Circuit(cirq.ry(x).on(a), cirq.CNOT(a, b), cirq.ry(y).on(b))
model = VariationalCircuit(
    circuit, [cirq.Z(a), cirq.Z(b)], epsilon=0.03, estimator="ramsey", seed=1
)
targets = np.array([0.5, -0.3])

history = list(
    model.train(
        lambda outputs: float(np.sum((outputs - targets) ** 2)), {x: 0.5, y: 1}, steps=8, rate=0.8
    )
)
for step, (values, loss) in enumerate(history):
    print(f"step {step}: loss {loss:.4f} at x = {values['x']:.2f}, y = {values['y']:.2f}")
print(model.evaluate(history[-1][0]))
