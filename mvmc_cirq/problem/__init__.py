"""The process, the accuracy asked for, file reading, and the classical answers.

The public names are exported by `mvmc_cirq` itself.
"""
