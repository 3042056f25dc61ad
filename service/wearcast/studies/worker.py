"""Taking studies from the queue and seeing them through."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from wearcast.background import repeating
from wearcast.errors import Unavailable
from wearcast.store.database import Database
from wearcast.studies.leases import Lease, claim
from wearcast.studies.process import Done, Job, Stopped, StudyProcess
from wearcast.studies.settings import StudySettings

_log = logging.getLogger(__name__)
_POLL = 0.2  # Seconds between looks at the queue
_HEARTBEAT = 0.3  # Seconds between renewals, which also store the progress and notice a cancellation
_RETRY = 1.0  # Seconds between attempts to store a result
_KEEP_WARM = 120  # Seconds for which an idle process is kept, with its kernels loaded


@contextmanager
def working(database: Database, settings: StudySettings) -> Iterator[None]:
    """Run studies while the block runs. Those unfinished at its end go back to the queue."""
    stopping = threading.Event()
    with ExitStack() as stack:
        for _ in range(settings.study_workers):
            worker = _Worker(database, settings, stopping)
            stack.callback(worker.end_process)
            stack.enter_context(repeating(worker.run_next, "Running studies", idle=_POLL))
        stack.callback(stopping.set)
        yield


class _Worker:
    def __init__(self, database: Database, settings: StudySettings, stopping: threading.Event) -> None:
        self._database, self._settings, self._stopping = database, settings, stopping
        self._process: StudyProcess | None = None
        self._idle_since = time.monotonic()

    def run_next(self) -> bool:
        """Run the next queued study to its end. Returns False if there was none."""
        claimed = (
            None if self._stopping.is_set() else claim(self._database, self._settings.study_lease_seconds)
        )
        if claimed is None:
            if time.monotonic() - self._idle_since > _KEEP_WARM:
                self.end_process()
            return False
        lease, request, inputs = claimed
        _log.info("Study %s begins, attempt %d", lease.study_id, lease.attempt)
        if self._process is None or not self._process.is_alive:
            self.end_process()
            self._process = StudyProcess()
        settings = self._settings
        self._process.begin(
            Job(lease.study_id, request, inputs, settings.study_threads, settings.dask_scheduler)
        )
        try:
            ending = self._follow(lease, self._process)
        except Exception:
            self.end_process()  # Or this study's result would be taken for the next one's.
            raise
        self._conclude(lease, ending)
        self._idle_since = time.monotonic()
        return True

    def end_process(self) -> None:
        if self._process:
            self._process.kill()
            self._process = None

    def _follow(self, lease: Lease, process: StudyProcess) -> Done | Stopped | None:
        """How the study ended; None if the lease was lost or the worker is stopping."""
        progress, renewed = 0.0, time.monotonic()
        while not self._stopping.is_set():
            message = process.receive(_HEARTBEAT / 3)
            if isinstance(message, Done | Stopped):
                return message
            progress = min(max(progress, message or 0.0), 1.0)
            if time.monotonic() - renewed >= _HEARTBEAT:
                with suppress(Unavailable):  # The work goes on; the database may be back before it ends.
                    if not lease.renew(progress):
                        return None
                renewed = time.monotonic()
        return None

    def _conclude(self, lease: Lease, ending: Done | Stopped | None) -> None:
        if isinstance(ending, Done):
            self._store(lease, ending)
            return
        self.end_process()
        if ending is None:
            lease.hand_back()
            return
        _log.warning("Study %s stopped: %s", lease.study_id, ending.reason)
        (lease.retry if ending.may_retry else lease.fail)(ending.reason)

    def _store(self, lease: Lease, done: Done) -> None:
        """Store a result. It may have taken hours, so this waits for a database that is away."""
        while True:
            try:
                lease.finish(*done)
            except Unavailable:
                if self._stopping.wait(_RETRY):
                    raise
            else:
                _log.info("Study %s is done", lease.study_id)
                return
