"""Runs independent tasks here, on an executor, or on a Dask cluster."""

import contextlib
import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from typing import Any, TypeVar

from mvmc_cirq.errors import InputError, show

_Task = TypeVar("_Task")
_Outcome = TypeVar("_Outcome")

_CONNECT_SECONDS = 10


def spread(
    work: Callable[[_Task], _Outcome], tasks: Sequence[_Task], scheduler: Any
) -> Iterator[_Outcome]:
    """The outcomes in the tasks' order, whichever workers they came from."""
    if scheduler is None:
        yield from map(work, tasks)
        return
    with _executor(scheduler) as executor:
        yield from executor.map(work, tasks)


@contextlib.contextmanager
def _executor(scheduler: Any) -> Iterator[Executor]:
    if isinstance(scheduler, Executor):
        yield scheduler
        return
    if not isinstance(scheduler, str):
        raise InputError(
            f"scheduler is {show(scheduler)}. Give local, a Dask scheduler's address, or an "
            "Executor."
        )
    try:
        import distributed
    except ImportError:
        raise InputError(
            "A scheduler needs Dask. Install it with: pip install 'mvmc-cirq[dask]'"
        ) from None
    with contextlib.ExitStack() as stack:
        address = scheduler
        if scheduler == "local":
            cluster = distributed.LocalCluster(
                host="127.0.0.1",
                threads_per_worker=1,
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
            )
            address = stack.enter_context(cluster).scheduler_address
        try:
            client = stack.enter_context(
                distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
            )
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot join a Dask scheduler at {show(scheduler)}: {error}. Check the "
                "address, or give local."
            ) from None
        yield client.get_executor(pure=False)
