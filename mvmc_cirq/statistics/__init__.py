"""From counts to numbers with intervals. docs/algorithm.md gives the arguments."""
