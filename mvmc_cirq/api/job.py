"""A problem compiled for a device: the circuits to run, and how to read their results."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import cirq

from mvmc_cirq.api import export
from mvmc_cirq.api.progress import stage
from mvmc_cirq.api.result import JSON_FORMAT, Result, make_result
from mvmc_cirq.compiler.device import Device
from mvmc_cirq.compiler.passes import compile_together
from mvmc_cirq.errors import InputError, show_all, unknown
from mvmc_cirq.estimators.plan import KEY, Plan
from mvmc_cirq.problem.classical import samples_needed
from mvmc_cirq.resources.cost import cost_of
from mvmc_cirq.statistics.counts import Counts


class Job:
    """The native circuits of one estimate. `compile_problem` makes one.

    Attributes:
        circuits: By name. Blocks are `cirq.CircuitOperation`s, which `compiler.flatten` unrolls.
        shots: How often to run each, by name.
    """

    def __init__(self, plan: Plan, device: Device, gateset: str, seed: int, progress: bool) -> None:
        self._plan, self._seed = plan, seed
        self._method = {
            "route": "fused",
            "estimator": plan.estimator,
            "backend": None,
            "device": device.name,
            "gateset": gateset,
            "groups": plan.groups,
        }
        symbolic = [plan.circuit(task) for task in plan.tasks]
        with stage("Compiling", progress) as advance:
            compiled = compile_together(symbolic, device, gateset, on_progress=advance)
        self.circuits = {task.name: circuit for task, circuit in zip(plan.tasks, compiled)}
        self.shots = {task.name: task.shots for task in plan.tasks}

    @property
    def cost(self) -> dict[str, int]:
        """What running every circuit as planned costs, with the keys of `Result.cost`."""
        return self._cost(list(self.shots.values()))

    def analyse(self, results: Mapping[str, Any]) -> Result:
        """The estimate from your own runs of the circuits, which are taken to be noiseless.

        Args:
            results: For each circuit's name, a `cirq.Result`, a row of bits for each shot, or a
                histogram. The intervals are those of the shots received.
        """
        for name in results.keys() - self.circuits.keys():
            raise unknown("circuit", name, self.circuits)
        if missing := [name for name in self.circuits if name not in results]:
            raise InputError(f"There is no result for {show_all(missing)}. Run every circuit.")
        counts = []
        for name, circuit in self.circuits.items():
            shots = results[name]
            shots = shots.measurements[KEY] if isinstance(shots, cirq.Result) else shots
            counts.append(Counts.from_shots(shots, width=len(circuit[-1].qubits)))
        return self._result(counts, "external")

    def write(
        self, folder: str | os.PathLike[str], *, blocks: bool = False, progress: bool = False
    ) -> dict[str, Any]:
        """Writes a `*.cirq.json` for each circuit and `manifest.json`, and returns the manifest.

        Args:
            folder: A new or empty folder.
            blocks: Keep repeated blocks as `cirq.CircuitOperation`s, which makes small files.
            progress: Show progress on standard error.
        """
        goal = self._plan.goal
        manifest = {
            "format": JSON_FORMAT,
            "name": goal.name,
            "definition": goal.definition,
            "rewards": list(goal.rewards.names),
            "epsilon": goal.epsilon.tolist(),
            "confidence": goal.confidence,
            "method": self._method,
            "cost": self.cost,
            "classical_samples": samples_needed(goal),
            "seed": self._seed,
            "key": KEY,
            "decoding": self._plan.decoding(),
            "circuits": [
                {"name": t.name, "file": export.file_name(t.name), "shots": t.shots, **t.details}
                for t in self._plan.tasks
            ],
        }
        with stage("Writing", progress) as advance:
            export.write_folder(Path(folder), self.circuits, manifest, blocks, advance)
        return manifest

    def _cost(self, shots: Sequence[int]) -> dict[str, int]:
        return attrs.asdict(cost_of(self._plan, list(self.circuits.values()), shots))

    def _result(self, counts: Sequence[Counts], backend: str) -> Result:
        method, cost = self._method | {"backend": backend}, self._cost([c.shots for c in counts])
        return make_result(self._plan.goal, self._plan.analyse(counts), method, cost, self._seed)
