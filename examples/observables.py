"""Three commuting observables of an entangled state, from one set of circuits."""

import cirq

from mvmc_cirq.applications import expectation_values

a, b = cirq.LineQubit.range(2)
circuit = cirq.Circuit(cirq.ry(1.1).on(a), cirq.CNOT(a, b), cirq.rx(0.5).on(b))
observables = {
    "XX": cirq.X(a) * cirq.X(b),
    "ZZ": cirq.Z(a) * cirq.Z(b),
    "YY + ZZ/2": cirq.Y(a) * cirq.Y(b) + 0.5 * cirq.Z(a) * cirq.Z(b),
}
print(expectation_values(circuit, observables, epsilon=0.03, estimator="ramsey", seed=1))
