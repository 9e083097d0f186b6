"""A resource estimate as text: the answer first, and then what it rests on."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from mvmc_cirq.api.reporting.text import counted, figure, heading, labelled, method_and_cost, table
from mvmc_cirq.errors import by_caller, option
from mvmc_cirq.resources.native.native_size import BASES

_UNITS = ("years", 365.25 * 86_400), ("days", 86_400), ("hours", 3600), ("minutes", 60)

_LOGICAL_FIGURES = {
    "qubits": "logical qubits",
    "preparations": "preparations",
    "reaction_depth": "reaction depth",
    "toffoli_gates": "Toffoli gates",
    "t_gates": "other T gates",
    "rotations": "arbitrary rotations",
    "t_gates_a_rotation": "T gates for each rotation",
    "t_count": "all of these in T gates",
}
_NATIVE_FIGURES = {
    "routed_qubits": "qubits",
    "routed_preparations": "preparations",
    "one_qubit_gates": "one-qubit gates",
    "two_qubit_gates": "two-qubit gates",
    "depth": "depth",
    "seconds_a_shot": "seconds",
    "seconds": "seconds, all shots",
    "log10_fidelity": "log10 of the fidelity",
}
_COMPARISON_NOTE = (
    "Below its crossover epsilon (of the first reward) a method needs fewer preparations than "
    "classical sampling, which is counted at the true variance wherever that can be had. T gates "
    "are those of all shots. The lower bound is asymptotic, for black boxes, with its constant "
    "set to 1."
)


def resources_report(resources: Mapping[str, Any], verbose: bool = False) -> str:
    """Returns the report of `Resources.to_dict()`; with `verbose`, how the method was chosen."""
    cost = resources["cost"]
    if "comparison" not in resources:
        note = "The calls are Table 1 of the paper, and leave out constants and logarithms."
        return f"{table(('count', 'formula'), cost.items())}\n\n{note}"
    # The routed circuit has a table of its own, with its qubits and its preparations beside it.
    calls = method_and_cost({**resources, "cost": cost | {"two_qubit_gates": None}}, verbose)
    supposed = {} if verbose else {"Supposing": resources["method"].get("assumption")}
    sections = [
        [heading(resources["name"], resources["definition"])],
        labelled(_answer(resources)) if resources["logical"] else [],
        [*calls, *labelled(supposed)],
        _logical_lines(resources) if resources["logical"] else [],
        _machine_lines(resources["surface_code"]) if resources["surface_code"] else [],
        _native_lines(resources),
        _comparison_lines(resources["comparison"]) if resources["comparison"] else [],
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def duration(seconds: float) -> str:
    """Returns a time in seconds, and if it is long in a larger unit too."""
    text = f"{seconds:,.0f} s" if 100 <= seconds < 1e6 else f"{seconds:.3g} s"
    unit = next((each for each in _UNITS if seconds >= 2 * each[1]), None)
    return f"{text} ({seconds / unit[1]:.3g} {unit[0]})" if unit else text


def _percent(probability: float) -> str:
    return f"{100 * probability:.3g}%"


def _answer(resources: Mapping[str, Any]) -> dict[str, str | None]:
    logical, total, machine = (resources[key] for key in ("logical", "total", "surface_code"))

    def over_the_run(key: str, unit: str = "") -> str:
        shots = counted(total["shots"], "shot")
        return f"{figure(total[key])}{unit} in {shots}, and {figure(logical[key])} in the largest"

    lines: dict[str, str | None] = {
        "Qubits": f"{total['qubits']:,} logical, with those that error correction's gates add",
        "T gates": over_the_run("t_count"),
        "Depth": over_the_run("reaction_depth", " layers of non-Clifford gates"),
    }
    if not machine:
        return lines | {"Physical": f"add {option('surface_code')} for physical qubits and time"}
    factories = (
        f"{machine['factories']:,} {'factory' if machine['factories'] == 1 else 'factories'}"
    )
    return lines | {
        "Physical": f"{machine['physical_qubits']:,} qubits, at distance "
        f"{machine['code_distance']} with {factories} ({machine['architecture']})",
        "Time": f"{duration(machine['seconds'])} for all shots, limited by the "
        f"{machine['limited_by']}",
        "Failure": f"{_percent(machine['fault_probability'])} for a fault anywhere in the run, and "
        f"{_percent(machine['failure_probability'])} with approximated gates. That leaves a "
        "confidence "
        f"of {_percent(machine['confidence'])}, from {_percent(resources['confidence'])}",
        **_beside_classical(resources["time"]),
    }


def _beside_classical(time: Mapping[str, Any]) -> dict[str, str]:
    if time["classical_seconds"] is None:
        return {"Computer": "unknown: there is no sampler to time, or no variance to size it by"}
    meeting = "at no epsilon, since this estimator's calls grow as sampling's do"
    if time["break_even_epsilon"] is not None:
        basis = "" if time["break_even_is_recounted"] else " by scaling alone"
        meeting = (
            f"at epsilon {time['break_even_epsilon']:.2g}, in the units of "
            f"{time['break_even_reward']}{basis}, "
            f"where each takes {duration(time['break_even_seconds'])}"
        )
    return {
        "Computer": f"{duration(time['classical_seconds'])} on one core, at the "
        f"{time['classical_paths_a_second']:.3g} paths a second that our sampler draws here",
        "Break-even": f"{meeting}\nor, at the epsilon asked, at a logical clock of "
        f"{time['break_even_clock_hertz']:.2g} layers a second, from "
        f"{time['logical_clock_hertz']:.2g}",
    }


def _logical_lines(resources: Mapping[str, Any]) -> list[str]:
    logical, notes = resources["logical"], []
    rows = _figures(logical, _LOGICAL_FIGURES)
    rows += [(f"  of which {part}", figure(n)) for part, n in resources["breakdown"].items()]
    if not logical["depth_is_exact"]:
        notes.append("The depth is composed from those of the gates, so it is an upper bound.")
    if logical["parities"]:
        notes.append(f"Each wide reflection tests {logical['parities']} random parities.")
    if resources["method"]["device"] is None:
        notes.append("From sizes alone, each oracle is counted as a table with no structure.")
    if logical["alias_bits"]:
        notes.append(
            f"Moves are drawn by alias sampling to {logical['alias_bits']} bits, which widens each "
            f"interval by at most {logical['interval_widening']:.0%}."
        )
    return [table(("the largest shot, with error correction", ""), rows), *notes]


def _machine_lines(machine: Mapping[str, Any]) -> list[str]:
    header = "architecture", "factories", "code_distance", "physical_qubits", "seconds"
    rows = ([figure(point[key]) for key in header] for point in machine["frontier"])
    assumed = (
        f"These machines have a physical error rate of {machine['physical_error']:g}, a cycle of "
        f"{machine['cycle_microseconds']:g} microseconds and a reaction time of "
        f"{machine['reaction_microseconds']:g} microseconds. Each shot may fail with probability "
        f"{machine['error_budget']:g}, which is not in the intervals: "
        f"{option('error_budget')} sets that."
    )
    return [table([key.replace("_", " ") for key in header], rows), *textwrap.wrap(assumed, 100)]


def _native_lines(resources: Mapping[str, Any]) -> list[str]:
    cost = resources["cost"]
    if cost["two_qubit_gates"] is None and resources["logical"] and resources["method"]["device"]:
        return [
            f"Nothing was routed. For native gates, add {by_caller('--native', 'native=True')}."
        ]
    if not cost["two_qubit_gates"]:
        return []
    lines = [
        table(("one routed shot, without error correction", ""), _figures(cost, _NATIVE_FIGURES))
    ]
    if cost["gate_counts"] != "compiled":
        lines.append(f"These counts are {BASES[cost['gate_counts']]}.")
    return lines


def _comparison_lines(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    header = ["T gates" if key == "t_count" else key.replace("_", " ") for key in rows[0]]
    cells = ([figure(value) for value in row.values()] for row in rows)
    return [table(header, cells), *textwrap.wrap(_COMPARISON_NOTE, 100)]


def _figures(values: Mapping[str, Any], labels: Mapping[str, str]) -> list[tuple[str, str]]:
    return [(label, figure(values[key])) for key, label in labels.items()]
