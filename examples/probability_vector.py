"""A circuit's outcome probabilities, and a dense matrix times them."""

import cirq
import numpy as np

from mvmc_cirq.applications import matrix_vector, probabilities

a, b = cirq.LineQubit.range(2)
circuit = cirq.Circuit(cirq.ry(1.0).on(a), cirq.ry(2.0).on(b).controlled_by(a))
print(probabilities(circuit, epsilon=0.01, estimator="ramsey", seed=1), end="\n\n")
signs = np.random.default_rng(0).choice([-1, 1], size=(24, 4))
print(matrix_vector(signs, circuit, epsilon=0.25, seed=1))
