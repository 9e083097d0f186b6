"""How the ends of an interval are written."""

import pytest

from mvmc_cirq.api.reporting.estimate_report import _interval


@pytest.mark.parametrize(
    ("numbers", "written"),
    [
        ((1.0, 0.99999999995625, 1.0), ["1.0000000000000", "0.9999999999562", "1.0000000000000"]),
        ((0.0, 0.0, 2.281e-11), ["0", "0", "2.29e-11"]),
        ((2.31e-6, 2.1195e-6, 2.5001e-6), ["2.310e-6", "2.119e-6", "2.501e-6"]),
    ],
)
def test_narrow_intervals_are_written_plainly_and_rounded_outwards(numbers, written):
    assert _interval(*numbers) == written
