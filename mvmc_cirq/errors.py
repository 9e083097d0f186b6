"""What the package says about input: errors that stop the work, and notices that do not."""

import contextlib
import contextvars
import difflib
import itertools
import reprlib
import sys
import traceback
import warnings
from collections.abc import Iterable, Iterator
from typing import Any


class InputError(ValueError):
    """Input that breaks a rule. The message names the value, the rule and the remedy."""


class LimitError(InputError):
    """Valid input that is past a stated limit."""


class RunError(RuntimeError):
    """A processor kept failing. What it had finished is kept, if the run is stored."""


class Notice(UserWarning):
    """Input was accepted under an assumption that its owner should know about."""


def notify(message: str) -> None:
    """Gives a `Notice`, at the line of the user's code that called this package."""
    modules = [
        frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe())
    ]
    packages = (module.partition(".")[0] for module in modules)
    inside = itertools.takewhile({"mvmc_cirq", "contextlib", "functools"}.__contains__, packages)
    warnings.warn(message, Notice, stacklevel=1 + len(list(inside)))


_IN_SHELL = contextvars.ContextVar("in_shell", default=False)
_FUNCTIONS = {
    "classical": "classical_estimate",
    "compile": "compile_problem",
    "exact": "exact_value",
    "resources": "estimate_resources",
}


@contextlib.contextmanager
def in_shell() -> Iterator[None]:
    """Makes `option` and `command` spell remedies for the command line."""
    token = _IN_SHELL.set(True)
    try:
        yield
    finally:
        _IN_SHELL.reset(token)


def option(name: str, value: object = None) -> str:
    """Returns an option as the caller writes it: `--max-minutes 5` or `max_minutes=5`."""
    if not _IN_SHELL.get():
        return f"`{name}`" if value is None else f"`{name}={value!r}`"
    flag = "--" + name.replace("_", "-")
    return flag if value is None or value is True else f"{flag} {value}"


def command(name: str) -> str:
    """Returns a command as the caller runs it: `mvmc resources` or `estimate_resources`."""
    return f"`mvmc {name}`" if _IN_SHELL.get() else f"`{_FUNCTIONS.get(name, name)}`"


def by_caller(shell: str, python: str) -> str:
    """Returns the remedy for the caller, where the two differ by more than a spelling."""
    return shell if _IN_SHELL.get() else python


_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = 60
_BRIEF.maxlevel = 2


def show(value: Any) -> str:
    """A user's value for a message: quoted, escaped and of bounded length."""
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    return _BRIEF.repr(value)


def show_all(values: Iterable[object], most: int = 12) -> str:
    listed = list(values)
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(map(show, listed[:most])) + rest


def unknown(kind: str, value: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest that is."""
    by_folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(str(value)[:200].casefold(), by_folded, n=1)
    guess = f" Did you mean {show(by_folded[nearest[0]])}?" if nearest else ""
    others = (
        "" if nearest and len(by_folded) == 1 else f" Use one of {show_all(by_folded.values())}."
    )
    return InputError(f"Unknown {kind} {show(value)}.{guess}{others}")


def check_limit(what: str, value: float, limit: float, remedy: str) -> None:
    if value > limit:
        shown = f"{value:,}" if value < 1e15 else "above 1e15"
        raise LimitError(f"{what} is {shown}, and the limit is {limit:,}. {remedy}")
