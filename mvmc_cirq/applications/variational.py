"""Several outputs of a circuit with sympy parameters, compiled once."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Unpack

import attrs
import cirq

from mvmc_cirq.api import running
from mvmc_cirq.api.job import Job
from mvmc_cirq.api.options import Options, RunOptions, check_whole
from mvmc_cirq.api.result import Result
from mvmc_cirq.api.targets import make_request
from mvmc_cirq.applications.bounds import bound_of
from mvmc_cirq.applications.observables import Observables, observables_problem
from mvmc_cirq.arrays import Floats
from mvmc_cirq.errors import InputError, show_all
from mvmc_cirq.problem.values import as_number


class VariationalCircuit:
    """The expectation values of commuting observables, as a function of a circuit's symbols.

    The native circuits are compiled here, once, and run on qsim at each point.

    Args:
        circuit: A unitary circuit with sympy symbols.
        observables: As for `expectation_values`.
        options: As for `estimate`.

    Attributes:
        symbols: The circuit's symbols, by name.
    """

    def __init__(
        self, circuit: cirq.AbstractCircuit, observables: Observables, **options: Unpack[RunOptions]
    ) -> None:
        if options.get("backend", "qsim") not in ("auto", "qsim") or options.get("out"):
            raise InputError(
                "A variational circuit runs on qsim, and is not stored. Leave out backend and out."
            )
        problem = observables_problem(circuit, observables, symbolic=True)
        request = make_request(problem, Options.of({**options, "backend": "qsim"}))
        self.symbols = tuple(sorted(cirq.parameter_names(circuit)))
        self._setup = running.set_up(request, must_run=True)
        self._job, self._bound, self._runs = Job(self._setup), bound_of(request), 0

    def evaluate(self, values: Mapping[Any, float]) -> Result:
        """The outputs at these values of the symbols. Each call draws new shots."""
        return self._evaluate([self._checked(values)])[0]

    def train(
        self,
        loss: Callable[[Floats], float],
        start: Mapping[Any, float],
        *,
        steps: int,
        rate: float,
        difference: float = 0.3,
    ) -> Iterator[tuple[dict[str, float], float]]:
        """Gradient descent by central differences. Yields the values and their loss at each step.

        Args:
            loss: A function of the estimated outputs.
            start: The first values.
            steps: The number of updates.
            rate: The step size.
            difference: How far each symbol moves either way. It should change the outputs by
                much more than epsilon.
        """
        values = self._checked(start)
        for _ in range(check_whole("steps", steps, 0, 10**6)):
            moved = [
                values | {name: values[name] + d}
                for name in self.symbols
                for d in (difference, -difference)
            ]
            here, *losses = (
                float(loss(result.estimate)) for result in self._evaluate([values, *moved])
            )
            yield values, here
            slopes = [(up - down) / (2 * difference) for up, down in zip(losses[::2], losses[1::2])]
            values = {
                name: values[name] - rate * slope for name, slope in zip(self.symbols, slopes)
            }
        yield values, float(loss(self.evaluate(values).estimate))

    def _checked(self, values: Mapping[Any, float]) -> dict[str, float]:
        point = {str(name): as_number(value, str(name)) for name, value in values.items()}
        if set(point) != set(self.symbols):
            raise InputError(
                f"Values are given for {show_all(point)}. Give them for {show_all(self.symbols)}."
            )
        return point

    def _evaluate(self, points: Sequence[dict[str, float]]) -> list[Result]:
        circuits, gates = list(self._job.circuits.values()), self._job._two_qubit_gates
        counts = running.simulate(
            self._setup, circuits, lambda share: None, points, first=self._runs
        )
        self._runs += len(points)
        return [
            attrs.evolve(self._setup.result(own, gates), parameters=point, bound=self._bound)
            for point, own in zip(points, counts)
        ]
