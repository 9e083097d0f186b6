"""Wires the layers together. The public names are exported by `mvmc_cirq` itself."""
