"""Says how an application's rewards are bounded, and what that means beside classical sampling."""

from collections.abc import Mapping
from typing import Any, cast

import attrs
import numpy as np

from mvmc_cirq.api import runs
from mvmc_cirq.api.options import Options
from mvmc_cirq.api.planning import PROBING, Planner, possible_plans, preparations
from mvmc_cirq.api.result import Result
from mvmc_cirq.api.targets import Request, make_request
from mvmc_cirq.problem.classical import samples_needed
from mvmc_cirq.problem.paths import PathTarget


def estimate_with_bound(problem: Any, options: Mapping[str, Any]) -> Result:
    request = make_request(problem, Options.of(options))
    return attrs.evolve(runs.start(problem, request, options), bound=bound_of(request))


def bound_of(request: Request) -> dict[str, Any]:
    """The largest norms of a path's totals, and the fewest calls, quantum and classical."""
    totals = cast(PathTarget, request.target).steps[-1].totals
    norms = {q: float(np.linalg.norm(totals, float(q), axis=1).max()) for q in ("1", "2", "inf")}
    planner = Planner(request.with_options(route="fused", oracle=None, groups=1))
    quantum = preparations(possible_plans(planner.plan, list(PROBING))[0])
    classical = samples_needed(request.target)
    cheaper = "quantum" if quantum < classical else "sampling"
    return {"norms": norms, "preparations": quantum, "samples": classical, "cheaper": cheaper}
