"""SQLite's one writer, chosen fairly among the threads of all of wearcast's processes.

SQLite's own busy handler sleeps for longer and longer, so a job of many transactions would keep it out.
This lock also keeps two processes from writing and checkpointing at once, which could lose a write before
SQLite 3.51.3.
"""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from wearcast.errors import Unavailable
from wearcast.turns import Turns

_POLL_SECONDS = 0.0005  # `flock` has no timeout.


class WriteLock:
    def __init__(self, database: str) -> None:
        self._path = os.path.realpath(database)
        self._threads = Turns("other writes to the database", at_once=1, code="database_unavailable")

    @contextmanager
    def held(self, seconds: float) -> Iterator[None]:
        """Raises Unavailable if it can't be had in `seconds`."""
        deadline = time.monotonic() + seconds
        with self._threads.turn(seconds), ExitStack() as held:
            # The process that is next holds the first file, so one that lets go can't come straight back.
            with _locked(self._path + "-next", deadline):
                held.enter_context(_locked(self._path + "-lock", deadline))
            yield


@contextmanager
def _locked(path: str, deadline: float) -> Iterator[None]:
    """The system releases the lock if the process dies. On Windows, only SQLite's own lock is left."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    try:
        file = os.open(path, os.O_RDONLY | os.O_CREAT, 0o666)
    except OSError as error:
        detail = f"The database is not available: unable to open {path} ({error.strerror})"
        raise Unavailable(detail, code="database_unavailable") from None
    try:
        while True:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() > deadline:
                    detail = "The database has been locked by another of wearcast's processes for too long"
                    raise Unavailable(detail, code="database_unavailable") from None
                time.sleep(_POLL_SECONDS)
        yield
    finally:
        os.close(file)
