"""Runs Python's cycle collector less often while large circuits are built.

Their millions of operations hold no cycles, and the collector would spend a quarter of the time
going through them again and again.
"""

import contextlib
import gc
from collections.abc import Iterator

_THRESHOLDS = 50_000, 20, 100  # Python's own are 700, 10 and 10.
_OWN_THRESHOLDS = 2_000_000, 4, 100  # In our own process. A short command then never collects.


def collect_seldom() -> None:
    """Raises the collector's thresholds for the rest of the process."""
    gc.set_threshold(*_OWN_THRESHOLDS)


@contextlib.contextmanager
def fewer_collections() -> Iterator[None]:
    """Raises the collector's thresholds, unless they are higher already or it is switched off."""
    before = gc.get_threshold()
    if not 0 < before[0] < _THRESHOLDS[0]:
        yield
        return
    gc.set_threshold(*_THRESHOLDS)
    try:
        yield
    finally:
        gc.set_threshold(*before)
