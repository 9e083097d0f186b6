"""The circuit that reads the means of many totals in one shot."""

import functools
import itertools
from collections import Counter
from collections.abc import Iterator, Mapping

import attrs
import cirq
import numpy as np

from mvmc_cirq._support.arrays import Floats
from mvmc_cirq.errors import InputError, show
from mvmc_cirq.gates.amplification.amplitude_estimation import inverse_fourier
from mvmc_cirq.gates.base import Gate, Qubits, as_tuple, bits_for, cut
from mvmc_cirq.gates.calls import Call
from mvmc_cirq.gates.joint.arithmetic import PlacedGate, Places
from mvmc_cirq.gates.joint.flags import BandFlag, ListedBandFlag, ProbeSum
from mvmc_cirq.gates.joint.values import Band, Probe
from mvmc_cirq.gates.loading.loader import DistributionLoader
from mvmc_cirq.gates.loading.lookup import as_whole_numbers
from mvmc_cirq.gates.loading.table import Row, as_row
from mvmc_cirq.gates.positions import Joined
from mvmc_cirq.gates.signal_processing.qsvt import QSVT, BlockEncoding
from mvmc_cirq.polynomials import DoubleAngle

# A listed flag's table has 2 to this many rows, and takes about as many CZs in each call.
MAX_LISTED_QUBITS = 12
# Of a band's error: what solving for the rotations may add to that of the polynomial.
_SOLVER_SHARE = 0.01


@attrs.frozen(slots=False, cache_hash=True)
class ShiftedFourier(Gate):
    """Takes Σ_k exp(ikφ) |k> to |y>, read in reverse order, where φ = 2π (y + shift) / 2^size."""

    size: int = attrs.field(validator=attrs.validators.ge(1))
    shift: float = 0.0

    @property
    def registers(self) -> Mapping[str, int]:
        return {"probe": self.size}

    def _operations(self, probe: Qubits) -> cirq.OP_TREE:
        turns = [cirq.Z(qubit) ** (-self.shift * 0.5**k) for k, qubit in enumerate(probe)]
        return turns, inverse_fourier(probe)


@attrs.frozen(slots=False, cache_hash=True)
class JointEstimation(PlacedGate):
    """Writes the angle 2 · rate · E[Z_i] into probe i, for all the probes at once.

    1. Each probe is prepared in its window, in which it holds an odd number v_i.
    2. For each band, one QSVT sequence multiplies by exp(i · rate · E[clip(s - low, 0, width)]),
       where s = Σ_i v_i Z_i. Its herald qubit is left at 0, unless the sequence leaks.
    3. Each probe is read by an inverse Fourier transform.

    Bands that cover every likely s give exp(i · rate · Σ_i v_i E[Z_i]) together. The probes' signs
    are random, so d totals make s only √d times as large as one does, and the calls follow that.
    Clipping s is the trimmed set of Cornelissen and Jerbi (arXiv:2107.03410), done by arithmetic.

    Attributes:
        totals: Prepares the paths, with the totals' registers first.
        total_sizes: The qubits of each of those.
        probes: Each one's window, and its component Z_i of the totals.
        bands: The parts of the range of s that are turned into a phase.
        rate: The phase for each unit of s.
        shifts: The offset of each probe's grid of angles, in cells.
        listed: Whether the flags come from tables, which take fewer qubits than arithmetic.
    """

    totals: cirq.Gate
    total_sizes: tuple[int, ...] = attrs.field(converter=as_whole_numbers)
    probes: tuple[Probe, ...] = attrs.field(converter=as_tuple)
    bands: tuple[Band, ...] = attrs.field(converter=as_tuple)
    rate: float = attrs.field(converter=float)
    shifts: Row = attrs.field(converter=as_row)
    listed: bool = False

    def __attrs_post_init__(self) -> None:
        if not self.probes or not self.bands or len(self.shifts) != len(self.probes):
            raise InputError(
                f"There are {len(self.probes)} probes, {len(self.shifts)} shifts and "
                f"{len(self.bands)} bands. Give at least one of each, and a shift for each probe."
            )
        read = {total for probe in self.probes for total, _ in probe.terms}
        is_inside = sum(self.total_sizes) <= cirq.num_qubits(self.totals)
        if not is_inside or not read <= set(range(len(self.total_sizes))):
            raise InputError(
                f"The probes read the totals {show(sorted(read))}, of the sizes "
                f"{show(self.total_sizes)}. Give the sizes of the gate's first registers."
            )
        if self.listed and self.probe_qubits + sum(self.total_sizes) > MAX_LISTED_QUBITS:
            raise InputError(
                f"The probes and the totals have over {MAX_LISTED_QUBITS} qubits. Leave out listed."
            )

    @property
    def probe_qubits(self) -> int:
        return sum(probe.size for probe in self.probes)

    @functools.cached_property
    def summing(self) -> ProbeSum:
        """Computes s, in a register that nothing can overflow."""
        largest = max(abs(band.low) + 2 * band.width for band in self.bands)
        for probe in self.probes:
            spans = [weight * (2 ** self.total_sizes[total] - 1) for total, weight in probe.terms]
            ends = (sum(pick(span, 0) for span in spans) - probe.centre for pick in (min, max))
            largest += (2**probe.size - 1) * max(map(abs, ends))
        return ProbeSum(self.total_sizes, self.probes, largest.bit_length() + 1)

    def listed_sums(self) -> Floats:
        """Returns s for each value of the probes' qubits followed by those of the totals."""
        sizes = [*(probe.size for probe in self.probes), *self.total_sizes]
        values = np.array(list(itertools.product(*(range(2**size) for size in sizes))), float).T
        contents = values[len(self.probes) :]
        return np.zeros(values.shape[1]) + sum(
            (2 * k + 1 - 2**probe.size)
            * (sum(weight * contents[total] for total, weight in probe.terms) - probe.centre)
            for k, probe in zip(values, self.probes)
        )

    def flag_gate(self, band: Band) -> BandFlag | ListedBandFlag:
        """Returns the preparation that a band's sequence calls."""
        if not self.listed:
            return BandFlag(self.totals, self.summing, band.width)
        shares = np.clip((self.listed_sums() - band.low) / band.width, 0, 1)
        table = DistributionLoader(np.c_[shares, 1 - shares].tolist())
        return ListedBandFlag(self.totals, table, self.probe_qubits)

    @functools.cached_property
    def sequences(self) -> tuple[QSVT, ...]:
        """The sequence of each band."""
        sequences = []
        for band in self.bands:
            flag, for_solver = self.flag_gate(band), _SOLVER_SHARE * band.error
            work = range(self._shared_qubits, cirq.num_qubits(flag))
            polynomial = DoubleAngle(band.polynomial(self.rate, band.error - for_solver))
            block = BlockEncoding(flag, work, [flag.flag])
            sequences.append(QSVT(block, polynomial, for_solver, heralded=True))
        return tuple(sequences)

    @property
    def _shared_qubits(self) -> int:
        """Those before a flag's path, which its sequence leaves as they were."""
        if self.listed:
            return self.probe_qubits
        return cirq.num_qubits(self.summing) - sum(self.total_sizes)

    @functools.cached_property
    def registers(self) -> Mapping[str, int]:
        widest = max(cirq.num_qubits(sequence) - 1 for sequence in self.sequences)
        work = widest - self.probe_qubits
        return {"probes": self.probe_qubits, "heralds": len(self.bands), "work": work}

    @property
    def measured(self) -> list[int]:
        """The places to measure: each probe's qubits in reverse, and then the heralds."""
        probes = cut(range(self.probe_qubits), [probe.size for probe in self.probes])
        heralds = range(self.probe_qubits, self.probe_qubits + len(self.bands))
        return [*(place for probe in probes for place in probe[::-1]), *heralds]

    def _held_calls_(self) -> Counter[cirq.Gate]:
        return Counter(self.sequences)

    def _placed(self, probes: Places, heralds: Places, work: Places) -> Iterator[Call]:
        registers = cut(probes, [probe.size for probe in self.probes])
        for probe, own in zip(self.probes, registers):
            yield from window_calls(probe, own)
        yield from self._phase_calls(Joined.of(probes, work), heralds)
        for shift, own in zip(self.shifts, registers):
            yield ShiftedFourier(len(own), float(shift)), own

    def _phase_calls(self, line: Places, heralds: Places) -> Iterator[Call]:
        """Yields step 2, given the places of the probes and the work qubits in one line."""
        probes, multipliers, total, carries, _ = cut(line, [*self.summing.registers.values()])
        filled = [] if self.listed else [*self.summing.multipliers(probes, multipliers, carries)]
        yield from filled
        for band, sequence, herald in zip(self.bands, self.sequences, heralds):
            size, scratch = sequence.registers["block"], sequence.registers["scratch"]
            call = sequence, Joined.of(line[:size], [herald], line[size : size + scratch])
            if self.listed:
                yield call
                continue
            offset = self.summing.offset(band.low + band.width)
            places = [*probes, *total, *carries[: len(total) - 1]]
            yield from ((offset, places), call, (offset**-1, places))
        yield from ((gate**-1, places) for gate, places in filled[::-1])


def window_calls(probe: Probe, register: Places) -> Iterator[Call]:
    """Yields the calls that take a probe's register from |0> to its window."""
    shaped = bits_for(len(probe.window))
    yield DistributionLoader([probe.padded_window]), register[:shaped]
    yield from ((cirq.H, [place]) for place in register[shaped:])
