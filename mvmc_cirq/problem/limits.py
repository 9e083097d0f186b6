"""The largest input that is accepted. docs/limits.md states the same figures."""

from mvmc_cirq.errors import LimitError

FILE_BYTES = 64 * 2**20
STATES = 4096
REWARDS = 4096
HORIZON = 10_000
TABLE_ENTRIES = 2**25
REWARD_SIZE = 1e100
FINEST_EPSILON = 1e-12  # As a share of a total's range: doubles resolve little below it.
HIGHEST_CONFIDENCE = 0.999999


def check_limit(what: str, value: float, limit: float, remedy: str) -> None:
    if value > limit:
        shown = f"{value:,}" if value < 1e15 else "above 1e15"
        raise LimitError(f"{what} is {shown}, and the limit is {limit:,}. {remedy}")
