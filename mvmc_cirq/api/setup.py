"""A chosen plan with its device: all that a result says about how it was made."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import cirq

from mvmc_cirq.api import feasibility
from mvmc_cirq.api.options import Options
from mvmc_cirq.api.planning import Choice
from mvmc_cirq.api.result import Result, make_result
from mvmc_cirq.compiler.device import Device, load_device, square_grid
from mvmc_cirq.compiler.placement import check_fits
from mvmc_cirq.errors import LimitError, notify
from mvmc_cirq.estimators.plan import Plan, Task
from mvmc_cirq.resources.cost import Workload, cost_of, qubits_needed
from mvmc_cirq.statistics.counts import Counts


@attrs.frozen(eq=False)
class Setup:
    plan: Plan
    device: Device
    gateset: str
    options: Options
    method: Mapping[str, Any]

    @classmethod
    def of(
        cls, choice: Choice, options: Options, oracle: str | None, must_fit: bool = False
    ) -> "Setup":
        """A circuit that is wider than the device goes on a square grid, unless it `must_fit`."""
        plan, device = choice.plan, load_device(options.device or "willow_pink")
        gateset = device.choose_gateset(options.gateset)
        try:
            check_fits(qubits_needed(plan), device)
        except LimitError:
            if must_fit:
                raise
            real, device = device.name, square_grid(qubits_needed(plan), like=device)
            notify(
                f"{qubits_needed(plan):,} qubits do not fit on {real}: compiled for a "
                f"{device.name}, which does not exist."
            )
        return cls(plan, device, gateset, options, choice.method(oracle, device.name, gateset))

    def check_compile_time(self) -> None:
        if (
            self.plan.tasks
            and (time := Workload.of(self.plan).compile_seconds) > 60 * self.options.max_minutes
        ):
            raise feasibility.too_slow(qubits_needed(self.plan), time, self.options.max_minutes)

    def symbolic_circuits(self) -> list[cirq.Circuit]:
        return [self.plan.circuit(task) for task in self.plan.tasks]

    def by_set(self) -> list[list[int]]:
        """The numbers of the tasks of each set of rewards. Those share their qubits."""
        return self._grouped(lambda task: task.reward_set)

    def by_core(self) -> list[list[int]]:
        """The numbers of the tasks that differ only in how they are read."""
        return self._grouped(lambda task: (task.reward_set, task.core))

    def _grouped(self, key: Callable[[Task], Any]) -> list[list[int]]:
        groups: dict[Any, list[int]] = {}
        for k, task in enumerate(self.plan.tasks):
            groups.setdefault(key(task), []).append(k)
        return list(groups.values())

    def result(self, counts: Sequence[Counts], two_qubit_gates: int, **method: Any) -> Result:
        cost = cost_of(self.plan, two_qubit_gates, [count.shots for count in counts])
        intervals = self.plan.analyse(counts)
        return make_result(
            self.plan.target, intervals, {**self.method, **method}, cost, self.options.seed
        )
