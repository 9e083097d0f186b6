"""A problem compiled for a device: the circuits to run, and how to read their results."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import cirq

from mvmc_cirq.api import export
from mvmc_cirq.api.progress import stage
from mvmc_cirq.api.result import JSON_FORMAT, Result, heading_of
from mvmc_cirq.api.setup import Setup
from mvmc_cirq.compiler.passes import compile_together
from mvmc_cirq.errors import InputError, show_all, unknown
from mvmc_cirq.estimators.plan import KEY
from mvmc_cirq.resources.calls import two_qubit_gates
from mvmc_cirq.resources.cost import cost_of
from mvmc_cirq.statistics.counts import Counts


class Job:
    """The native circuits of one estimate. `compile_problem` makes one.

    Attributes:
        circuits: By name. Blocks are `cirq.CircuitOperation`s, which `compiler.flatten` unrolls.
        shots: How often to run each, by name.
    """

    def __init__(self, setup: Setup) -> None:
        setup.check_compile_time()
        self._setup, tasks, symbolic = setup, setup.plan.tasks, setup.symbolic_circuits()
        compiled: dict[int, cirq.Circuit] = {}
        with stage("Compiling", setup.options.progress) as advance:
            for numbers in setup.by_set():
                circuits = compile_together(
                    [symbolic[k] for k in numbers], setup.device, setup.gateset
                )
                for k, circuit in zip(numbers, circuits):
                    compiled[k] = circuit
                    advance(len(compiled) / len(tasks))
        self.circuits = {task.name: compiled[k] for k, task in enumerate(tasks)}
        self.shots = {task.name: task.shots for task in tasks}
        known: dict[int, int] = {}
        self._two_qubit_gates = max(
            (two_qubit_gates(c, known) for c in compiled.values()), default=0
        )

    @property
    def cost(self) -> dict[str, int]:
        """What running every circuit as planned costs, with the keys of `Result.cost`."""
        return cost_of(self._setup.plan, self._two_qubit_gates)

    def analyse(self, results: Mapping[str, Any]) -> Result:
        """The estimate from your own runs of the circuits, which are taken to be noiseless.

        Args:
            results: For each circuit's name, a `cirq.Result`, a row of bits for each shot, or a
                histogram. The intervals are those of the shots received.
        """
        return self._setup.result(self._counts(results), self._two_qubit_gates, backend="external")

    def _counts(self, results: Mapping[str, Any]) -> list[Counts]:
        for name in results.keys() - self.circuits.keys():
            raise unknown("circuit", name, self.circuits)
        if missing := [name for name in self.circuits if name not in results]:
            raise InputError(f"There is no result for {show_all(missing)}. Run every circuit.")
        counts = []
        for name, circuit in self.circuits.items():
            shots = results[name]
            shots = shots.measurements[KEY] if isinstance(shots, cirq.Result) else shots
            counts.append(Counts.from_shots(shots, width=len(circuit[-1].qubits)))
        return counts

    def write(
        self,
        folder: str | os.PathLike[str],
        *,
        blocks: bool = False,
        qasm: bool = False,
        progress: bool = False,
    ) -> dict[str, Any]:
        """Writes a `*.cirq.json` for each circuit and `manifest.json`, and returns the manifest.

        Args:
            folder: A new or empty folder.
            blocks: Keep repeated blocks as `cirq.CircuitOperation`s, which makes small files.
            qasm: Also write each circuit as OpenQASM 2, and a diagram of its symbolic gates.
            progress: Show progress on standard error.
        """
        plan, target = self._setup.plan, self._setup.plan.target
        manifest = {
            "format": JSON_FORMAT,
            **heading_of(target),
            "method": {**self._setup.method, "backend": None},
            "cost": self.cost,
            "seed": self._setup.options.seed,
            "key": KEY,
            "decoding": plan.decoding(),
            "circuits": [
                {"name": t.name, "file": export.file_name(t.name), "shots": t.shots, **t.details}
                for t in plan.tasks
            ],
        }
        diagrams = dict(zip(self.circuits, self._setup.symbolic_circuits())) if qasm else {}
        with stage("Writing", progress) as advance:
            export.write_folder(Path(folder), self.circuits, manifest, advance, blocks, diagrams)
        return manifest
