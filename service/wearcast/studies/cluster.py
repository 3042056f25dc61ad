"""Spreading one study over a Dask cluster."""

import threading
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager, suppress
from typing import Any

from wearcast.background import repeating
from wearcast.errors import Unavailable

_WAIT_SECONDS = 20  # The wait for the scheduler, and then for its first worker
_DESERTED_SECONDS = 120  # The wait for a worker to come back, once all are gone


@contextmanager
def dask_executor(scheduler: str) -> Iterator[tuple[Executor, int]]:
    """An executor on the cluster, and its number of threads. Dask runs a dead worker's tasks again."""
    import distributed

    dask: Any = distributed  # Its functions have no type annotations.
    try:
        with dask.Client(scheduler, timeout=_WAIT_SECONDS, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=_WAIT_SECONDS)
            # Pure tasks would be hashed for their names, which takes longer than sending them.
            executor = client.get_executor(pure=False)
            with _while_it_has_workers(client, executor, scheduler):
                yield executor, max(1, sum(client.nthreads().values()))
    except (OSError, CancelledError, distributed.KilledWorker) as error:
        raise Unavailable(f"the Dask cluster at {scheduler} could not do the work: {error}") from error


@contextmanager
def _while_it_has_workers(client: Any, executor: Executor, scheduler: str) -> Iterator[None]:
    """Raise Unavailable if the cluster stays without workers, for which Dask would wait for ever."""
    seen, deserted = time.monotonic(), threading.Event()

    def look() -> bool:
        nonlocal seen
        with suppress(OSError):  # A lost scheduler cancels the tasks by itself.
            if client.nthreads():
                seen = time.monotonic()
            elif time.monotonic() - seen > _DESERTED_SECONDS and not deserted.is_set():
                deserted.set()
                executor.shutdown(wait=False)  # Dask's executor cancels its tasks.
        return False

    try:
        with repeating(look, "Watching the cluster", idle=1):
            yield
    except Exception as error:
        if deserted.is_set():
            detail = f"the Dask cluster at {scheduler} has had no worker for {_DESERTED_SECONDS} seconds"
            raise Unavailable(detail) from error
        raise
