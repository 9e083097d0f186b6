"""The paper's applications. Each takes the options of `estimate`, and gives a `Result`.

Its `bound` says how the rewards are bounded, and whether sampling would have been the cheaper.
"""

from mvmc_cirq.applications.boltzmann import boltzmann_updates
from mvmc_cirq.applications.observables import expectation_values
from mvmc_cirq.applications.policy import DecisionProcess, policy_gradient
from mvmc_cirq.applications.probabilities import matrix_vector, probabilities
from mvmc_cirq.applications.variational import VariationalCircuit

__all__ = [
    "DecisionProcess",
    "VariationalCircuit",
    "boltzmann_updates",
    "expectation_values",
    "matrix_vector",
    "policy_gradient",
    "probabilities",
]
