"""The reports of an estimate, a sweep and a dry run: the answer first, and details on request."""

import decimal
import html
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mvmc_cirq.api.reporting.text import (
    figure,
    heading,
    labelled,
    method_and_cost,
    printable,
    table,
)

_DECISIONS = {True: "true", False: "false", None: "-"}
_SWEEP_COLUMNS = "preparations", "classical samples", "target met"


def estimate_report(result: Mapping[str, Any], verbose: bool = False) -> str:
    """Returns the report of `Result.to_dict()`; if `verbose`, with the method and its choice."""
    header, rows = _columns(result, verbose)
    title = heading(result["name"], result["definition"])
    return "\n".join([title, "", table(header, rows), "", *_lines(result, verbose)])


def estimate_html(result: Mapping[str, Any]) -> str:
    """Returns the same for a notebook. The classes keep MathJax from typesetting a name."""
    header, rows = _columns(result, verbose=False)
    cells = [
        "".join(f"<{tag}>{html.escape(printable(cell))}</{tag}>" for cell in row)
        for tag, row in zip(["th", *["td"] * len(rows)], [header, *rows])
    ]
    before = html.escape(heading(result["name"], result["definition"]))
    after = html.escape("\n".join(_lines(result, verbose=False)))
    body = "".join(f"<tr>{row}</tr>" for row in cells)
    content = f"<pre>{before}</pre><table>{body}</table><pre>{after}</pre>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


def decision_column(decisions: Sequence[bool | None]) -> list[str]:
    """Returns each entry's answer to its threshold, as text."""
    return [_DECISIONS[each] for each in decisions]


def _columns(result: Mapping[str, Any], verbose: bool) -> tuple[list[str], list[list[str]]]:
    """Returns the header and the rows of the table of totals."""
    ends = zip(*map(_interval, result["estimate"], result["low"], result["high"]))
    columns: dict[str, Sequence[str]] = {
        "reward": result["rewards"],
        **dict(zip(("estimate", "low", "high"), ends)),
        "epsilon": [f"{each:.3g}" for each in result["epsilon"]],
    }
    if any(result["discretisation"]):
        columns["of it, discretisation"] = [f"{each:.2g}" for each in result["discretisation"]]
    if any(result["thresholds"]):
        answers = zip(result["thresholds"], decision_column(result["decisions"]))
        columns["decision"] = [
            f"{asked[0]} {asked[1]:.10g}: {answer.replace('-', 'undecided')}" if asked else "-"
            for asked, answer in answers
        ]
    if verbose and (noise := result["noise"]):
        columns["raw"] = [f"{each:.5g}" for each in noise["raw"]]
        columns["contrast"] = list(map(figure, noise["contrast"]))
        columns["bias bound"] = list(map(figure, noise["bias_bound"]))
    return list(columns), [list(row) for row in zip(*columns.values())]


def _lines(result: Mapping[str, Any], verbose: bool) -> list[str]:
    """Returns what follows the table."""
    met = "was met" if result["target_met"] else "was NOT met: the intervals are wider, and true"
    norm = "" if result["norm"] == "inf" else f", in the l{result['norm']:g} norm,"
    lines = [
        f"All intervals hold together with probability at least {100 * result['confidence']:.10g}%."
        f" The target{norm} {met}.",
        "",
        *method_and_cost(result, verbose),
    ]
    if noise := result["noise"]:
        lines += labelled({"Noise": ", ".join(_noise_details(noise))})
        lines += labelled({"Assumes": noise["assumptions"]})
    if bound := result["bound"]:
        norms = ", ".join(f"{size:.3g} in l{q}" for q, size in bound["norms"].items())
        cheaper = "sampling" if bound["cheaper"] == "sampling" else "the quantum method"
        text = (
            f"{norms}. Quantum calls grow as l1 / epsilon, samples as (sigma / epsilon)^2. At best "
            f"{bound['preparations']:,} against {bound['samples']:,}: "
            f"{cheaper} needs the fewer here."
        )
        lines += labelled({"Bound": text})
    return lines


def _noise_details(noise: Mapping[str, object]) -> Iterator[str]:
    yield "readout corrected, twirled" if noise["mitigation"] else "no mitigation"
    if noise.get("extrapolated"):
        yield "extrapolated to zero noise"
    yield f"{noise['kept']:.0%} of the deepest circuit's shots kept"
    for kind in ("measured", "predicted"):
        if (share := noise.get(f"error_free_{kind}")) is not None:
            yield f"{share:.0%} error-free as {kind}"


def dry_run_report(work: Mapping[str, Any]) -> str:
    time = f"{work['seconds'] / 60:.2g} minutes"
    if work["method"]["backend"] == "qvm":
        time += " to simulate, once its circuits are compiled"
    else:
        time += " without queueing"
    whole = "run" if work["points"] == 1 else f"sweep of {work['points']:,} points"
    summary = (
        f"Nothing was sent. The {whole} has {work['jobs']:,} jobs and {work['cost']['shots']:,} "
        f"shots, and takes about {time}."
    )
    return "\n".join(
        [heading(work["name"], work["definition"]), "", summary, "", *method_and_cost(work)]
    )


def sweep_report(results: Sequence[Mapping[str, Any]], verbose: bool = False) -> str:
    """A line for each point, from their `Result.to_dict()`."""
    first, rows = results[0], []
    for result in results:
        intervals = map(_interval, result["estimate"], result["low"], result["high"])
        values = (f"{value:.6g}" for value in result["parameters"].values())
        counts = result["cost"]["preparations"], result["classical_samples_by_variance"]
        cells = ("{} [{}, {}]".format(*parts) for parts in intervals)
        rows.append(
            [*values, *cells, *map(figure, counts), "yes" if result["target_met"] else "NO"]
        )
    lines = [
        heading(first["name"], first["definition"]),
        "",
        table([*first["parameters"], *first["rewards"], *_SWEEP_COLUMNS], rows),
        "",
        "Each line's intervals hold together with probability at least "
        f"{100 * first['confidence']:.10g}%. What follows is the first line's.",
        "",
        *method_and_cost(first, verbose),
    ]
    return "\n".join(lines)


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
    if unit > 1e9 or (unit < 1e-9 and max(abs(low), abs(high)) < 1e-3):
        return [format(x, "e") if x else "0" for x in rounded]
    return [format(x, "f") for x in rounded]
