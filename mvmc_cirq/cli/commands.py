"""The commands. Results go to standard output; progress, notices and errors to standard error."""

import json
import sys
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

import mvmc_cirq
from mvmc_cirq.api import report
from mvmc_cirq.api.options import check_output_folder
from mvmc_cirq.api.result import JSON_FORMAT
from mvmc_cirq.cli import arguments
from mvmc_cirq.errors import InputError, Notice
from mvmc_cirq.problem.example import EXAMPLE
from mvmc_cirq.problem.model import Problem

_FILE = click.Path(path_type=Path, readable=False)


class _Refusal(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    """Turns bad input into one message and exit status 2, and notices into single lines."""

    def invoke(self, ctx: click.Context) -> Any:
        if reconfigure := getattr(sys.stdout, "reconfigure", None):
            reconfigure(errors="backslashreplace")  # A console may lack a name's letters.
        with warnings.catch_warnings():
            warnings.simplefilter("always", Notice)
            warnings.showwarning = _show_notice
            try:
                return super().invoke(ctx)
            except InputError as error:
                raise _Refusal(report.printable(str(error))) from None
            except click.UsageError as error:
                raise _Refusal(f"{report.printable(error.format_message())} See --help.") from None


def _show_notice(message: Warning | str, *_: Any, **__: Any) -> None:
    click.echo(f"Notice: {report.printable(str(message))}", err=True)


def _problem(path: Path | None, options: dict[str, Any]) -> Problem:
    """Reads the problem, and takes the options that describe it out of `options`."""
    given = {key: options.pop(key) for key in ("start", "horizon", "discount", "encoding")}
    if path is not None:
        return mvmc_cirq.load_problem(path, **given)
    overrides = {k: v for k, v in given.items() if v is not None and k != "encoding"}
    return Problem(**EXAMPLE | overrides)


def _print(document: Mapping[str, Any], text: str, as_json: bool) -> None:
    click.echo(json.dumps(document, allow_nan=False) if as_json else text)


@click.group(
    cls=_Commands, context_settings={"show_default": True, "help_option_names": ["-h", "--help"]}
)
@click.version_option(mvmc_cirq.__version__, prog_name="mvmc")
def main() -> None:
    """Quantum Monte Carlo estimates of a Markov reward process's expected totals.

    PROBLEM is a JSON problem file, or a transition table (CSV, TSV, xlsx) with --start and
    --horizon.
    """


@main.command()
@click.argument("problem", type=_FILE, required=False)
@arguments.problem_options
@arguments.method_options
@arguments.backend_option
@arguments.json_option
def estimate(problem: Path | None, as_json: bool, **options: Any) -> None:
    """Estimate every reward's total. With no PROBLEM, a built-in example."""
    result = mvmc_cirq.estimate(_problem(problem, options), progress=True, **options)
    _print(result.to_dict(), str(result), as_json)


@main.command()
@click.argument("problem", type=_FILE)
@arguments.problem_options
@arguments.json_option
def exact(problem: Path, as_json: bool, **options: Any) -> None:
    """Compute the exact totals, classically."""
    model = _problem(problem, options)
    names, values = list(model.reward_names), mvmc_cirq.exact_value(model).tolist()
    definition = model.definition()
    document = {"format": JSON_FORMAT, "rewards": names, "value": values, "definition": definition}
    table = report.table(("reward", "value"), zip(names, (f"{v:.10g}" for v in values)))
    _print(document, f"{report.heading(model.name, definition)}\n\n{table}", as_json)


@main.command("compile")
@click.argument("problem", type=_FILE)
@click.option("--out", type=_FILE, required=True, metavar="DIR", help="A new or empty folder.")
@click.option("--blocks", is_flag=True, help="Keep repeated blocks rolled up, for small files.")
@arguments.problem_options
@arguments.method_options
@arguments.json_option
def compile_(problem: Path, out: Path, blocks: bool, as_json: bool, **options: Any) -> None:
    """Write the native circuits as Cirq JSON, with a manifest."""
    model = _problem(problem, options)
    check_output_folder(out)
    job = mvmc_cirq.compile_problem(model, progress=True, **options)
    manifest = job.write(out, blocks=blocks, progress=True)
    lines = [
        report.heading(model.name, model.definition()),
        "",
        f"Wrote {len(job.circuits)} circuits and manifest.json to {report.printable(str(out))}",
        "",
        *report.method_and_cost(manifest),
    ]
    _print(manifest, "\n".join(lines), as_json)
