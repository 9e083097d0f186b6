"""The `mvmc` command."""

from mvmc_cirq.cli.commands import main

__all__ = ["main"]
