"""The largest input that is accepted. docs/limits.md states the same figures."""

FILE_BYTES = 64 * 2**20
STATES = 4096
REWARDS = 4096
HORIZON = 10_000
TABLE_ENTRIES = 2**25
REWARD_SIZE = 1e100
FINEST_EPSILON = 1e-12  # As a share of a total's range: doubles resolve little below it.
HIGHEST_CONFIDENCE = 0.999999
