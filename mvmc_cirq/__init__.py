"""Quantum multivariate Monte Carlo estimation of Markov reward processes.

The public names are those listed here and in `mvmc_cirq.gates`, `mvmc_cirq.polynomials` and
`mvmc_cirq.compiler`. Every other module is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mvmc_cirq.api.classical import classical_estimate as classical_estimate
    from mvmc_cirq.api.estimation import compile_problem as compile_problem
    from mvmc_cirq.api.estimation import estimate as estimate
    from mvmc_cirq.api.job import Job as Job
    from mvmc_cirq.api.result import Result as Result
    from mvmc_cirq.errors import InputError as InputError
    from mvmc_cirq.errors import LimitError as LimitError
    from mvmc_cirq.errors import Notice as Notice
    from mvmc_cirq.problem.exact import exact_value as exact_value
    from mvmc_cirq.problem.example import example_problem as example_problem
    from mvmc_cirq.problem.files import load_problem as load_problem
    from mvmc_cirq.problem.model import Problem as Problem

__version__ = "0.1.0"

# Loaded on first use: importing Cirq takes seconds, and reading or solving a problem needs none.
_HOMES = {
    "InputError": "errors",
    "Job": "api.job",
    "LimitError": "errors",
    "Notice": "errors",
    "Problem": "problem.model",
    "Result": "api.result",
    "classical_estimate": "api.classical",
    "compile_problem": "api.estimation",
    "estimate": "api.estimation",
    "exact_value": "problem.exact",
    "example_problem": "problem.example",
    "load_problem": "problem.files",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in ("compiler", "gates", "polynomials"):
        return importlib.import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__", "compiler", "gates", "polynomials"]
