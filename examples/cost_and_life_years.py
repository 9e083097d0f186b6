"""Estimates two rewards of a three-state patient model from one set of circuits."""

import mvmc_cirq

problem = mvmc_cirq.Problem(
    states=["well", "ill", "dead"],
    transitions=[[0.80, 0.15, 0.05], [0.20, 0.55, 0.25], [0, 0, 1]],
    start="well",
    rewards={"cost": [500, 8000, 0], "life_years": [1, 1, 0]},
    discount=0.97,
    horizon=3,
    weights="half_cycle",
)
print(mvmc_cirq.estimate(problem, epsilon={"cost": 200, "life_years": 0.02}, seed=1))
print("\nExact, for comparison:", mvmc_cirq.exact_value(problem))
