"""The choices that a run offers, checked without importing Cirq."""

import numbers
import secrets
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs

from mvmc_cirq.errors import InputError, show, unknown
from mvmc_cirq.problem.accuracy import Accuracy
from mvmc_cirq.problem.values import as_number

ROUTES = ("fused",)
ESTIMATORS = ("auto", "ramsey", "sampling")
GATESETS = ("cz", "sqrt_iswap", "sycamore")
BACKENDS = ("auto", "qsim")
DEFAULT_DEVICE = "willow_pink"
DEFAULT_MINUTES = 15.0
MOST_GROUPS = 999


def check_choice(kind: str, value: Any, choices: Sequence[str]) -> None:
    if value not in choices:
        raise unknown(kind, value, choices)


def check_whole(name: str, value: Any, least: int, most: int) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(f"{name} is {show(value)}. Give a whole number from {least} to {most:,}.")
    return int(value)


def settle_seed(seed: int | None) -> int:
    """The seed given, or a fresh one that the result reports so that the run can be repeated."""
    return secrets.randbits(32) if seed is None else check_whole("seed", seed, 0, 2**64 - 1)


def check_output_folder(folder: Path) -> None:
    """Refuses a place where writing would replace, or be mixed with, something of the user's."""
    try:
        taken = folder.exists() and (not folder.is_dir() or any(folder.iterdir()))
    except OSError as error:
        raise InputError(f"Cannot use {str(folder)!r}: {error.strerror}. Choose another.") from None
    if taken:
        raise InputError(
            f"{str(folder)!r} exists and is not an empty folder, and nothing is overwritten. "
            "Choose a new folder, or remove that one."
        )


@attrs.frozen(kw_only=True)
class Options:
    """Everything about a run but the problem, checked. `estimate` documents each."""

    accuracy: Accuracy
    route: str
    estimator: str
    device: Any
    gateset: str | None
    groups: int
    seed: int = attrs.field(converter=settle_seed)
    max_minutes: float
    progress: bool

    def __attrs_post_init__(self) -> None:
        check_choice("route", self.route, ROUTES)
        check_choice("estimator", self.estimator, ESTIMATORS)
        check_whole("groups", self.groups, 1, MOST_GROUPS)
        if as_number(self.max_minutes, "max_minutes") <= 0:
            raise InputError(f"max_minutes is {show(self.max_minutes)}. Give a number above 0.")
