"""Cirq transformers that take circuits with our gates down to a Google device's native gates."""

from mvmc_cirq.compiler.passes import (
    choose_placement,
    compile_for_device,
    flatten,
    lower,
    place_and_route,
    to_native,
)

__all__ = [
    "choose_placement",
    "compile_for_device",
    "flatten",
    "lower",
    "place_and_route",
    "to_native",
]
