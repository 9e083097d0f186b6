"""Counts what a model needs as its precision grows, beside classical sampling.

Usage: python compile/estimate_resources.py [PROBLEM]
"""

import sys

import mvmc_cirq

COLUMNS = "qubits", "preparations", "two_qubit_gates", "depth"

problem = mvmc_cirq.load_problem(sys.argv[1]) if sys.argv[1:] else mvmc_cirq.example_problem()
print(f"{'epsilon':8}", *(f"{column:>16}" for column in (*COLUMNS, "classical")))
for epsilon in ("1%", "0.1%", "0.01%"):
    counted = mvmc_cirq.estimate_resources(problem, epsilon=epsilon, estimator="ramsey")
    walks = {row["method"]: row["preparations"] for row in counted.comparison}
    figures = [*(counted.cost[column] for column in COLUMNS), walks.get("classical sampling")]
    print(f"{epsilon:8}", *(f"{'-':>16}" if n is None else f"{n:16,}" for n in figures))
