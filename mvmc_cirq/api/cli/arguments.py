"""The options that commands share, and the reading of their text."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from mvmc_cirq.errors import InputError, show
from mvmc_cirq.options import CHOICES, DEFAULT_MINUTES
from mvmc_cirq.problems.accuracy import named_values

_Command = TypeVar("_Command", bound=Callable[..., Any])


def _together(*decorators: Callable[[_Command], _Command]) -> Callable[[_Command], _Command]:
    def decorate(command: _Command) -> _Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _option(name: str, read: Callable[[Any], Any], metavar: str, help: str, **more: Any) -> Any:
    def callback(context: click.Context, option: click.Parameter, text: object) -> Any:
        return None if text in (None, ()) else read(text)

    return click.option(name, callback=callback, metavar=metavar, help=help, **more)


def _choice(name: str, help: str) -> Any:
    choices = click.Choice([choice for choice in CHOICES[name] if choice])
    return click.option(f"--{name}", type=choices, default=CHOICES[name][0], help=help)


def number(text: str) -> float | str:
    """The number that `text` spells; else the text, for the check that follows to name."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def _numbers_by_name(text: str) -> Any:
    if "=" not in text:
        return number(text)
    return {name: number(value) for name, value in named_values(text, "The list").items()}


def _pairs(texts: tuple[str, ...], flag: str) -> dict[str, str]:
    return named_values(",".join(texts), flag)


def state_or_probabilities(text: str) -> Any:
    """A state's name, or probabilities separated by commas."""
    parts = [number(part) for part in text.strip("[]").split(",")]
    return parts if len(parts) > 1 and not any(isinstance(part, str) for part in parts) else text


def _axes(texts: tuple[str, ...]) -> dict[str, tuple[float, float, int]]:
    axes = {}
    for name, span in _pairs(texts, "--sweep").items():
        match [number(part) for part in span.split(":")]:
            case [int() | float() as first, int() | float() as last, int() | float() as count] if (
                count > 0 and count % 1 == 0
            ):
                axes[name] = first, last, int(count)
            case _:
                raise InputError(
                    f"--sweep gives {name} {show(span)}. Write first:last:count, as in "
                    "p=0.1:0.3:20."
                )
    return axes


problem_options = _together(
    click.option(
        "--start",
        metavar="STATE",
        help="A state, or probabilities such as 0.5,0.5. For a program, 'x=1 & y=0'.",
    ),
    _option(
        "--horizon",
        number,
        "N",
        "The last step (for a ctmc, a time), or inf. It bounds an unbounded property.",
    ),
    _option("--discount", _numbers_by_name, "G", "From 0 to 1, or cost=0.94,qaly=1."),
    _option(
        "--set",
        lambda texts: _pairs(texts, "--set"),
        "NAME=X,..",
        "Values for the file's parameters or open constants. May repeat.",
        multiple=True,
    ),
    _option(
        "--property",
        tuple,
        "TEXT",
        "What to estimate of a program, such as 'P=? [ F<=9 x=3 ]'. May repeat.",
        multiple=True,
    ),
    click.option("--properties", metavar="FILE", help="A file of such properties."),
    click.option("--encoding", help="Of a file that is not UTF-8 or UTF-16, such as cp1251."),
    click.option(
        "--layout",
        type=click.Choice(["wide", "long"]),
        help="Whether a table is a matrix, or has one move on each line.",
    ),
    click.option(
        "--match",
        type=click.Choice(["label", "position"]),
        help="How a table's rows are matched with its columns.",
    ),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    click.option(
        "--counts",
        is_flag=True,
        callback=lambda context, option, given: given or None,
        help="The table holds counts: divide each row by its sum.",
    ),
)


def share(text: str | float) -> float:
    """Returns a number, or a percentage as a share of 1."""
    given = str(text).strip()
    try:
        return float(f"{given[:-1].strip()}e-2" if given.endswith("%") else given)
    except ValueError:
        raise ValueError(f"{text!r} is no number. Give one such as 0.95 or 95%.") from None


accuracy_options = _together(
    click.option(
        "--epsilon",
        help="The half-width wanted: a number in the rewards' units, a share of each total's "
        "range, or cost=100,qaly=0.01.  [default: 1%]",
    ),
    _option(
        "--relative-error",
        number,
        "SHARE",
        "A half-width as a share of each estimate, such as 10%. --epsilon is then a floor, by "
        "default 1e-9 of the range.",
    ),
    click.option(
        "--confidence",
        type=share,
        metavar="SHARE",
        default=0.95,
        help="For all rewards together, such as 0.99 or 99%.",
    ),
    _option("--norm", number, "P", "The p of the lp error.", default="inf"),
    _option("--seed", number, "N", "The same seed gives the same output."),
)

method_options = _together(
    accuracy_options,
    _choice("route", "One polynomial, or the paper's lemmas nested as printed."),
    _choice("oracle", "Treat the rewards as a black box of this type."),
    _option("--reward-norm", number, "Q", "The q in which that black box's rewards are bounded."),
    _choice("amplify", "Amplify rewards that are seldom earned: auto where it saves calls."),
    _choice("estimator", "auto takes the one that is expected to cost least."),
    _choice("minimise", "The cost by which auto chooses: calls of the process, or T gates."),
    _option("--split", number, "N", "Estimate the rewards in this many sets."),
    _option(
        "--groups",
        number,
        "N",
        "Repeat this often and report the median.  [default: 1, or 13 with noise]",
    ),
    _choice("backend", "What runs the circuits: auto takes qsim where it needs only seconds."),
    click.option(
        "--device", help="willow_pink (the default), weber, rainbow, or a specification file."
    ),
    _choice("gateset", "By default the best that the device has calibrated."),
    click.option(
        "--max-minutes",
        default=DEFAULT_MINUTES,
        help="The longest wait. Work that is expected to take longer is refused.",
    ),
)

scheduler_option = click.option(
    "--scheduler", help="Spread simulations over Dask: local, or a scheduler's address."
)

run_options = _together(
    click.option(
        "--out", metavar="DIR", help="Store the run in this folder, so that it can resume."
    ),
    click.option(
        "--dry-run", is_flag=True, help="Print a noisy run's jobs, shots and time, and stop."
    ),
    click.option(
        "--mitigation/--no-mitigation",
        default=True,
        help="Readout correction, twirling and post-selection.",
    ),
    click.option("--decoupling", is_flag=True, help="Add dynamical decoupling to noisy circuits."),
    click.option("--project", help="The Google Cloud project, for --backend engine."),
    click.option("--processor", help="The processor's id, for --backend engine."),
    click.option("--device-config", help="The name of the processor's device configuration."),
    click.option("--snapshot", help="The id of a snapshot of that configuration."),
    click.option(
        "--gpu",
        type=click.Choice(["cuda", "custatevec"]),
        help="For a qsim built with it. Untested.",
    ),
    scheduler_option,
)

size_options = _together(
    _option("--states", number, "N", "With no PROBLEM: the number of states."),
    _option("--successors", number, "K", "With no PROBLEM: the most moves out of a state."),
    _option(
        "--rewards", number, "D", "With no PROBLEM: the number of rewards. A word is a symbol."
    ),
    _option("--bound", number, "R", "With no PROBLEM: the rewards' largest norm, by default 1."),
    click.option(
        "--setting",
        type=click.Choice(["path_independent", "cumulative_depth", "exact_depth"]),
        help="With no PROBLEM: what the rewards read.",
    ),
)

sweep_option = _option(
    "--sweep",
    _axes,
    "NAME=FIRST:LAST:COUNT,..",
    "Run at a grid of parameters or open constants, from one compilation where it can.",
    multiple=True,
)

verbose_option = click.option(
    "--verbose",
    is_flag=True,
    help="Add the circuits' sizes, and how the method was chosen and run.",
)

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object, and nothing else."
)
