"""Seconds to run a model's ramsey circuits, beside the same flat circuits on `QSimSimulator`.

The peer runs at the fusion size and thread count that are fastest on one of the circuits.
"""

import itertools

import cirq
import numpy as np
import qsimcirq

import mvmc_cirq
from benchmarks.measuring import in_fresh_process, model, peak_growth, seconds, show
from mvmc_cirq.backends import qsim
from mvmc_cirq.compiler import flatten

CASES = ("machine", 4), ("credit_ratings", 2), ("land_of_oz", 6)


def _peer_seconds(circuits: list[cirq.Circuit], settings: tuple[int, int]) -> float:
    simulator = qsimcirq.QSimSimulator(qsimcirq.QSimOptions(*settings))
    return seconds(lambda: [simulator.run(circuit, repetitions=8) for circuit in circuits])


def _distance(circuit: cirq.Circuit, ours: np.ndarray) -> float:
    measured = next(iter(circuit[-1])).qubits
    order = [*measured, *circuit.all_qubits() - set(measured)]
    state = qsimcirq.QSimSimulator().simulate(circuit[:-1], qubit_order=order).final_state_vector
    theirs = (np.abs(state.reshape(len(ours), -1)) ** 2).sum(axis=1, dtype=float)
    return float(np.abs(ours - theirs / theirs.sum()).max())


def _state_vectors_held(epsilon: str) -> tuple[int, float]:
    job = mvmc_cirq.compile_problem(
        model("credit_ratings", horizon=4), epsilon=epsilon, estimator="ramsey"
    )
    growth = peak_growth(lambda: list(qsim.distributions(list(job.circuits.values()))))
    return job.cost["two_qubit_gates"], growth / (8 * 2 ** job.cost["qubits"])


def main() -> None:
    rows = []
    for name, horizon in CASES:
        job = mvmc_cirq.compile_problem(model(name, horizon=horizon), estimator="ramsey")
        circuits, found = list(job.circuits.values()), dict[int, np.ndarray]()
        ours = seconds(lambda: found.update(qsim.distributions(circuits)))  # noqa: B023
        flat = [flatten(circuit) for circuit in circuits]
        trials = {s: _peer_seconds(flat[2:3], s) for s in itertools.product((2, 3, 4), (1, 2))}
        peer = _peer_seconds(flat, min(trials, key=trials.__getitem__))
        rows.append(
            [job.cost["qubits"], ours, peer, peer / ours, _distance(flat[-1], found[len(flat) - 1])]
        )
    show(
        ["qubits", "ours", "QSimSimulator", "peer / ours", "largest difference in a probability"],
        rows,
    )
    rows = [list(in_fresh_process(_state_vectors_held, epsilon)) for epsilon in ("10%", "2%")]
    show(["two-qubit gates, on 22 qubits", "peak memory, in state vectors"], rows)
