"""Results as text for a person. Names are shown as they are, with control characters escaped."""

import decimal
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Names on the left and numbers on the right, with nothing wrapped or read as markup."""
    grid = Table(box=box.ASCII2, show_edge=False, pad_edge=False)
    for k, title in enumerate(header):
        grid.add_column(Text(title), justify="right" if k else "left", no_wrap=True)
    for row in rows:
        grid.add_row(*(Text(printable(cell)) for cell in row))
    output = io.StringIO()
    Console(file=output, width=100_000, color_system=None, force_jupyter=False).print(grid)
    return "\n".join(line.rstrip() for line in output.getvalue().splitlines())


def heading(name: str | None, definition: str) -> str:
    return (f"{printable(name)}\n" if name else "") + f"Value: {printable(definition)}"


def estimate_report(result: Mapping[str, Any]) -> str:
    """The report of `Result.to_dict()`."""
    columns = (result[key] for key in ("rewards", "estimate", "low", "high", "epsilon"))
    rows = [(name, *_interval(x, low, high), f"{e:.3g}") for name, x, low, high, e in zip(*columns)]
    verdict = (
        "was met" if result["target_met"] else "was NOT met: the intervals are wider, and true"
    )
    norm = "" if result["norm"] == "inf" else f", in the l{result['norm']:g} norm,"
    lines = [
        heading(result["name"], result["definition"]),
        "",
        table(("reward", "estimate", "low", "high", "epsilon"), rows),
        "",
        f"All intervals hold together with probability at least {100 * result['confidence']:.10g}%."
        f" The target{norm} {verdict}.",
        "",
        *method_and_cost(result),
    ]
    return "\n".join(lines)


def method_and_cost(run: Mapping[str, Any]) -> list[str]:
    method, cost = run["method"], run["cost"]
    if not cost["shots"]:
        return ["Method     nothing was run: every path has the same totals"]
    if method["backend"] == "classical":
        return [f"Method     classical Monte Carlo, {cost['shots']:,} paths, seed {run['seed']}"]
    groups = f" (median of {method['groups']} groups)" if method["groups"] > 1 else ""
    backend = f", run on {method['backend']}" if method["backend"] else ""
    return [
        f"Method     {method['route']} route, {method['estimator']} estimator{groups}, "
        f"compiled for {printable(method['device'])} ({method['gateset']}){backend}, "
        f"seed {run['seed']}",
        f"Cost       {cost['preparations']:,} preparations in {cost['shots']:,} shots "
        f"({cost['transition_calls']:,} transition calls, {cost['reward_calls']:,} reward calls)",
        f"Largest    {cost['qubits']:,} qubits, {cost['largest_preparations']:,} preparations, "
        f"{cost['two_qubit_gates']:,} two-qubit gates",
        f"Classical  {run['classical_samples']:,} samples give the same guarantee (Hoeffding)",
        "           Calls are not time: on today's hardware, sampling is far faster.",
    ]


def _interval(estimate: float, low: float, high: float) -> list[str]:
    """Three digits of the width, with the ends rounded outwards so that they still hold."""
    if high - low <= 1e-12 * max(abs(low), abs(high)):
        return [f"{estimate:.12g}"] * 3
    unit = decimal.Decimal(1).scaleb(math.floor(math.log10(high - low)) - 2)
    modes = decimal.ROUND_HALF_EVEN, decimal.ROUND_FLOOR, decimal.ROUND_CEILING
    # Twelve digits hide the allowance for rounding, which would else turn an end of 1 into 1.001.
    exact = [
        decimal.Decimal(f"{x:.12g}" if unit > 1e-9 * abs(x) else repr(x))
        for x in (estimate, low, high)
    ]
    rounded = [x.quantize(unit, mode) + 0 for x, mode in zip(exact, modes)]
    return [format(x, "f" if 1e-9 <= unit <= 1e9 else "e") for x in rounded]
