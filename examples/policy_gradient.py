"""Improves a policy for a two-state machine by gradient ascent on estimated gradients."""

import numpy as np

from mvmc_cirq import exact_value
from mvmc_cirq.applications import DecisionProcess, policy_gradient

# The states are up and down, and the actions are to run and to repair.
machine = DecisionProcess(
    transitions=[[[0.7, 0.3], [1, 0]], [[0, 1], [0.9, 0.1]]],
    rewards=[[1, -0.2], [0, -0.2]],
)
logits, values = np.zeros((2, 2)), []
for step in range(4):
    values.append(exact_value(machine.under_policy(logits, horizon=2))[0])
    print(f"step {step}: the policy's exact value is {values[-1]:.3f}")
    gradient = policy_gradient(
        machine, logits, horizon=2, epsilon=0.02, backend="subspace", seed=step
    )
    logits += 2 * gradient.estimate.reshape(logits.shape)
print(gradient)
