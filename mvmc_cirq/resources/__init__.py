"""Costs, counted from the call graph without unrolling it."""
