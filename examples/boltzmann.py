"""The updates of a restricted Boltzmann machine with two visible units and one hidden."""

from mvmc_cirq.applications import boltzmann_updates

weights = [[0, 0, 0.8], [0, 0, -0.5], [0.8, -0.5, 0]]
data = [[1, 0], [1, 1], [1, 0]]
print(boltzmann_updates(weights, [0.1, -0.2, 0.3], data, epsilon=0.02, estimator="ramsey", seed=1))
