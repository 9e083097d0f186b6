"""The options that commands share, and the reading of their text."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from mvmc_cirq.api import options
from mvmc_cirq.problem.accuracy import DEFAULT_EPSILON, named_values

_Command = TypeVar("_Command", bound=Callable[..., Any])


def _together(*decorators: Callable[[_Command], _Command]) -> Callable[[_Command], _Command]:
    def decorate(command: _Command) -> _Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _number(text: str) -> float | str:
    """The number that `text` spells; else the text, for the check that follows to name."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def _as_number(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    return None if text is None else _number(text)


def _as_discount(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    if text is None or "=" not in text:
        return _as_number(context, option, text)
    return {name: _number(value) for name, value in named_values(text, "discount").items()}


def _as_start(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    """A state's name, or probabilities separated by commas."""
    parts = [_number(part) for part in (text or "").strip("[]").split(",")]
    listed = len(parts) > 1 and not any(isinstance(part, str) for part in parts)
    return parts if listed else text


def _choice(name: str, choices: tuple[str, ...], help: str) -> Any:
    return click.option(name, type=click.Choice(choices), default=choices[0], help=help)


problem_options = _together(
    click.option("--start", callback=_as_start, help="A state, or probabilities such as 0.5,0.5."),
    click.option("--horizon", callback=_as_number, metavar="N", help="The last step, or inf."),
    click.option("--discount", callback=_as_discount, help="From 0 to 1, or cost=0.94,qaly=1."),
    click.option("--encoding", help="Of a file that is not UTF-8 or UTF-16, such as cp1251."),
)

method_options = _together(
    click.option(
        "--epsilon",
        default=DEFAULT_EPSILON,
        help="The half-width wanted: a number in the rewards' units, a share of each total's "
        "range, or cost=100,qaly=0.01.",
    ),
    click.option("--confidence", type=float, default=0.95, help="For all rewards together."),
    click.option(
        "--norm", callback=_as_number, default="inf", metavar="P", help="The p of the lp error."
    ),
    _choice("--route", options.ROUTES, "How the phase oracle is built."),
    _choice("--estimator", options.ESTIMATORS, "auto takes the one with the fewest preparations."),
    click.option(
        "--device",
        default=options.DEFAULT_DEVICE,
        help="willow_pink, weber, rainbow, or a device specification file.",
    ),
    click.option(
        "--gateset",
        type=click.Choice(options.GATESETS),
        help="By default the best that the device has calibrated.",
    ),
    click.option("--groups", default=1, help="Repeat this often and report the median."),
    click.option("--seed", type=int, help="The same seed gives the same output."),
    click.option(
        "--max-minutes",
        default=options.DEFAULT_MINUTES,
        help="Refuse work that is expected to take longer.",
    ),
)

backend_option = _choice("--backend", options.BACKENDS, "What runs the circuits.")

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object, and nothing else."
)
