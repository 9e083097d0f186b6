"""The processors that circuits are compiled for."""

import functools
import os
import statistics
from pathlib import Path

import attrs
import cirq
import cirq_google
import networkx as nx
from cirq_google.api import v2
from google.protobuf import text_format

from mvmc_cirq.errors import InputError, notify, show, show_all, unknown
from mvmc_cirq.problem.text import decode, read_bytes

DEVICES = ("willow_pink", "weber", "rainbow")
GATESETS: dict[str, cirq.Gate] = {
    "cz": cirq.CZ,
    "sqrt_iswap": cirq.SQRT_ISWAP,
    "sycamore": cirq_google.SYC,
}


@attrs.frozen(eq=False)
class Device:
    """A processor: its qubits, couplers and gates, and its calibration if it has one."""

    name: str
    grid: cirq_google.GridDevice = attrs.field(repr=False)
    calibration: cirq_google.Calibration | None = attrs.field(default=None, repr=False)

    @property
    def graph(self) -> nx.Graph:
        return self.grid.metadata.nx_graph

    def choose_gateset(self, gateset: str | None = None) -> str:
        """Checks `gateset`; or picks the one with the lowest median error in the calibration."""
        offered = [name for name, gate in GATESETS.items() if gate in self.grid.metadata.gateset]
        errors = {name: e for name in offered if (e := self._median_error(name)) is not None}
        if gateset is None and offered:
            return min(errors, key=errors.__getitem__) if errors else offered[0]
        if gateset is not None:
            check_gateset(gateset)
        if gateset not in offered:
            raise InputError(
                f"{self.name} has no gate set {show(gateset or 'that we can target')}. "
                f"Use {show_all(offered) or 'another device'}."
            )
        if errors and gateset not in errors:
            notify(
                f"{self.name} accepts {gateset} but is calibrated for {' and '.join(errors)} only."
            )
        return gateset

    def _median_error(self, gateset: str) -> float | None:
        metric = f"two_qubit_parallel_{gateset}_gate_xeb_pauli_error_per_cycle"
        if self.calibration is None or metric not in list(self.calibration):
            return None
        return statistics.median(float(v[0]) for v in self.calibration[metric].values())


DeviceLike = Device | cirq_google.GridDevice | str | os.PathLike[str]


def check_gateset(gateset: str) -> None:
    if gateset not in GATESETS:
        raise unknown("gate set", gateset, GATESETS)


def load_device(device: DeviceLike) -> Device:
    """A device by name, from a `DeviceSpecification` text file, or from a `GridDevice`."""
    if isinstance(device, Device):
        return device
    if isinstance(device, cirq_google.GridDevice):
        return Device("custom", device)
    if device in DEVICES:
        return _virtual(device)
    if not isinstance(device, str | os.PathLike) or not os.path.exists(device):
        error = unknown("device", str(device), DEVICES)
        raise InputError(f"{error} Or give the path of a device specification.")
    path = Path(device)
    try:
        text = decode(read_bytes(path), path, None)
        specification = text_format.Parse(text, v2.device_pb2.DeviceSpecification())
        return Device(path.stem, cirq_google.GridDevice.from_proto(specification))
    except (text_format.ParseError, ValueError) as error:
        raise InputError(
            f"{str(path)!r} is not a device specification: {show(str(error))}. "
            "Give a DeviceSpecification in protobuf text format."
        ) from None


@functools.cache
def _virtual(name: str) -> Device:
    engine = cirq_google.engine
    grid = engine.create_device_from_processor_id(name)
    return Device(name, grid, engine.load_median_device_calibration(name))
