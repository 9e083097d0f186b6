"""Results as text for a person. Names are shown as they are, with control characters escaped."""

import io
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_VARIANCES = {
    "sampled": "at the variance of sampled paths",
    "estimate": "at the variance that this estimate implies",
}
_LABEL_WIDTH, _LINE_WIDTH = 11, 100
_IMAGINED_GRID = re.compile(r"\d+x\d+ grid|square grid of any size")


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Names on the left and numbers on the right, with nothing wrapped or read as markup."""
    grid = Table(box=box.ASCII2, show_edge=False, pad_edge=False)
    for k, title in enumerate(header):
        grid.add_column(Text(printable(title)), justify="right" if k else "left", no_wrap=True)
    for row in rows:
        grid.add_row(*(Text(printable(cell)) for cell in row))
    output = io.StringIO()
    Console(file=output, width=100_000, color_system=None, force_jupyter=False).print(grid)
    return "\n".join(line.rstrip() for line in output.getvalue().splitlines())


def heading(name: str | None, definition: str) -> str:
    return (f"{printable(name)}\n" if name else "") + f"Value: {printable(definition)}"


def figure(value: object) -> str:
    if value is None or isinstance(value, str):
        return value or "-"
    return f"{value:,}" if isinstance(value, int) and value < 1e12 else f"{value:.3g}"


def method_and_cost(run: Mapping[str, Any], verbose: bool = True) -> list[str]:
    """Returns the lines on what a run cost, what sampling would, and how it was made.

    Args:
        run: The JSON of a result, a manifest, a dry run or a resource estimate.
        verbose: Whether to add the circuits' sizes, and how the method was chosen and simulated.
    """
    method, cost = run["method"], run["cost"]
    shaped = {"Shaped by": " ".join(run.get("classical_work", ()))}
    if not cost["shots"]:
        return labelled({"Method": "nothing was run: every path has the same totals"} | shaped)
    if method["backend"] == "classical":
        lines = {"Method": f"classical Monte Carlo, {cost['shots']:,} paths, seed {run['seed']}"}
        if by_variance := run.get("classical_samples_by_variance"):
            paths = counted(by_variance, "path")
            lines["Needed"] = f"{paths} by the normal approximation, {_at(run)}"
        return labelled(lines | shaped)
    summary = {
        "Cost": _cost(run),
        "Classical": _classical_count(run),
        "Verdict": _verdict(run),
        "Simulated": _stand_in(method),
        **shaped,
    }
    if not verbose:
        return labelled(summary)
    simulated = method.get("simulated") or {}
    details = {
        "Method": ", ".join(_method_details(run)),
        "Chosen as": method["reason"],
        "Supposing": method.get("assumption"),
        "By gates": "; ".join(simulated.get("gate_by_gate", ())),
        "By formula": "; ".join(simulated.get("by_formula", ())),
        "Oracles": f"{cost['transition_calls']:,} transition calls, "
        f"{cost['reward_calls']:,} reward calls",
        "Widest": f"a circuit of {counted(cost['qubits'], 'qubit')}",
        "Deepest": f"a circuit of {counted(cost['largest_preparations'], 'preparation')}",
        "Longest": cost["two_qubit_gates"]
        and f"a circuit of {counted(cost['two_qubit_gates'], 'two-qubit gate')}, "
        "in the round that has the deepest",
    }
    return [*labelled(summary), "", *labelled(details)]


def _calls(cost: Mapping[str, Any]) -> int:
    """Returns all that a run executes, in calls. Results of earlier releases lack that count."""
    return cost.get("equivalent_preparations", cost["preparations"])


def _cost(run: Mapping[str, Any]) -> str:
    cost = run["cost"]
    text = (
        f"{counted(cost['preparations'], 'preparation')} in {counted(cost['shots'], 'shot')}, "
        f"on up to {counted(cost['qubits'], 'qubit')} ({run['method']['estimator']} estimator"
        + (f", seed {run['seed']})" if "seed" in run else ")")
    )
    if _calls(cost) > cost["preparations"]:
        text += f"\n{_calls(cost):,} calls with the mirror circuits and calibrations"
    return text


def _stand_in(method: Mapping[str, Any]) -> str | None:
    """Returns what stood in for a quantum computer, and for any gates, in a run that was made."""
    if not (simulated := method.get("simulated")):
        return (
            "on a virtual processor" if method["backend"] == "qvm" and "rounds" in method else None
        )
    text = f"on {method['backend']}, gate by gate"
    if simulated["by_formula"]:
        text = f"on {method['backend']}: one call gate by gate, and a formula in place of the rest"
    if paths := method.get("sampled_paths"):
        text += (
            f". That call's distribution is from {paths:,} paths sampled through its gates, "
            "and the intervals allow for that"
        )
    return text


def _method_details(run: Mapping[str, Any]) -> Iterator[str]:
    method = run["method"]
    yield from (f"{method['route']} route", f"{method['estimator']} estimator")
    if method["oracle"]:
        yield f"{method['oracle']} oracle"
    if method["split"] > 1:
        yield f"rewards in {method['split']} sets"
    if method["groups"] > 1:
        yield f"median of {method['groups']} groups"
    if method.get("rounds", 1) > 1:
        yield f"{method['rounds']} rounds"
    if method["device"]:
        article = "a " if _IMAGINED_GRID.fullmatch(method["device"]) else ""
        yield f"compiled for {article}{printable(method['device'])} ({method['gateset']})"
    if method["backend"]:
        yield f"backend {method['backend']}"


def _at(run: Mapping[str, Any]) -> str:
    return _VARIANCES.get(run["variance_source"], "at the true variance")


def _classical_count(run: Mapping[str, Any]) -> str:
    by_variance, by_range = run.get("classical_samples_by_variance"), run["classical_samples"]
    if by_variance is None:
        return f"at most {by_range:,} samples (Hoeffding); the variance is unknown"
    return f"{counted(by_variance, 'sample')} {_at(run)} ({by_range:,} by Hoeffding's bound)"


def _verdict(run: Mapping[str, Any]) -> str:
    by_variance, walks = run.get("classical_samples_by_variance"), _calls(run["cost"])
    samples = by_variance or run["classical_samples"]
    if samples <= walks:
        verdict = f"Classical sampling is the cheaper here: {samples:,} against {walks:,} calls."
    elif run.get("round") == "first":
        verdict = "This is only the first round, so the calls do not compare."
    elif run.get("target_met") is False:
        verdict = "The target was not met, so the calls do not compare."
    elif by_variance is None:
        verdict = "Whether classical sampling needs more calls depends on that variance."
    else:
        verdict = f"{samples / walks:,.1f} times fewer calls than classical sampling."
    return f"{verdict}\nCalls are not time: on today's hardware, sampling is far faster."


def labelled(lines: Mapping[str, str | None]) -> list[str]:
    """Returns each text under its label, with long ones wrapped and empty ones left out."""
    wrapped = []
    for label, text in lines.items():
        paragraphs = map(printable, (text or "").splitlines())
        width = _LINE_WIDTH - _LABEL_WIDTH
        parts = [part for each in paragraphs for part in textwrap.wrap(each, width)]
        wrapped += [f"{'' if k else label:{_LABEL_WIDTH}}{part}" for k, part in enumerate(parts)]
    return wrapped


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
