"""What a circuit's size means on a device of today, and on an error-corrected machine."""

import math
from collections.abc import Mapping
from typing import Any

from mvmc_cirq.compiler.device import Device
from mvmc_cirq.errors import InputError

PHYSICAL_ERROR, CYCLE_MICROSECONDS, ERROR_BUDGET = 1e-3, 1.0, 1e-2


def on_device(
    size: Mapping[str, int], measured: int, device: Device, gateset: str
) -> dict[str, Any]:
    """Time and fidelity of one shot, from the device's gate times and median errors.

    The fidelity is the chance of no gate or readout error. It leaves out the decay of idle qubits.
    """
    found: dict[str, Any] = {}
    if "depth" not in size:
        return found
    if times := device.gate_seconds(gateset):
        moments = size["depth"] - size["two_qubit_depth"] - 1, size["two_qubit_depth"], 1
        found["seconds_a_shot"] = sum(n * time for n, time in zip(moments, times))
    if errors := device.median_errors(gateset):
        counts = size["one_qubit_gates"], size["two_qubit_gates"], measured
        found["log10_fidelity"] = sum(n * math.log10(1 - e) for n, e in zip(counts, errors))
    return found


def on_surface_code(size: Mapping[str, int], qubits: int) -> dict[str, Any]:
    """Physical qubits and seconds for one shot, by Qualtran's model of Gidney and Fowler's layout.

    Qualtran is handed plain counts, with each rotation already turned into T gates: its own count
    for a rotation does not grow with their number.
    """
    try:
        from qualtran.resource_counting import GateCounts
        from qualtran.surface_code import CCZ2TFactory, SimpleDataBlock, gidney_fowler_model
    except ImportError:
        raise InputError(
            "Surface-code costs need Qualtran. Install it with: pip install 'mvmc-cirq[qualtran]'"
        ) from None
    # Repeat-until-success synthesis (Bocharov, Roetteler and Svore), with half of the budget.
    each = math.ceil(1.149 * math.log2(2 * max(size["rotations"], 1) / ERROR_BUDGET) + 9.2)
    counts = GateCounts(t=size["t_gates"] + each * size["rotations"], toffoli=size["toffoli_gates"])
    distances = range(5, 61, 2)
    try:
        cost, _, data = gidney_fowler_model.get_ccz2t_costs_from_grid_search(
            n_logical_gates=counts,
            n_algo_qubits=qubits,
            phys_err=PHYSICAL_ERROR,
            error_budget=ERROR_BUDGET / 2,
            cycle_time_us=CYCLE_MICROSECONDS,
            factory_iter=[
                CCZ2TFactory(a, b) for a in distances[:12] for b in distances[:20] if a < b
            ],
            data_block_iter=[SimpleDataBlock(d) for d in distances],
        )
    except ValueError:
        raise InputError(
            "No two-level factory is good enough for so many gates. Raise epsilon."
        ) from None
    return {
        "physical_qubits": int(cost.footprint),
        "seconds_a_shot": 3600 * float(cost.duration_hr),
        "code_distance": data.data_d,
        "t_gates_a_rotation": each,
    }
