"""SQLite's one writer, chosen fairly among the threads of all of wearcast's processes.

SQLite's own busy handler sleeps for longer and longer, so a job of many transactions would keep it out.

This lock also rules out the WAL-reset bug of SQLite before 3.51.3, which can lose a commit if one connection
commits while another begins a checkpoint. A checkpoint runs either within a commit, and so under this lock,
or as the last connection of all processes closes, when there is no other to commit.
"""

import os
import sqlite3
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from wearcast import pacing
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
    """The system releases the lock if the process dies."""
    with ExitStack() as opened:
        try:
            take = opened.enter_context(_lock_file(path))
            while not take():
                if time.monotonic() > deadline:
                    detail = "The database has been locked by another of wearcast's processes for too long"
                    raise Unavailable(detail, code="database_unavailable")
                pacing.note_company()
                time.sleep(_POLL_SECONDS)
        except (OSError, sqlite3.Error) as error:
            cause = getattr(error, "strerror", None) or error
            detail = f"The database is not available: unable to open {path} ({cause})"
            raise Unavailable(detail, code="database_unavailable") from None
        yield


@contextmanager
def _by_flock(path: str) -> Iterator[Callable[[], bool]]:
    """A function that tries to take the lock, which is then held until the block ends."""
    import fcntl

    def take() -> bool:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    try:
        file = os.open(path, os.O_RDONLY)
    except FileNotFoundError:
        with suppress(FileExistsError):
            _create(path)
        file = os.open(path, os.O_RDONLY)
    try:
        yield take
    finally:
        fcntl.flock(file, fcntl.LOCK_UN)  # Closing it is not enough if a forked process has it open too.
        os.close(file)


def _create(path: str) -> None:
    """Give a lock file the database's owner and permissions, so that whoever may write can open it."""
    file = os.open(path, os.O_RDONLY | os.O_CREAT | os.O_EXCL, 0o666)
    with suppress(OSError):  # The database is yet to be made, or only root may give a file away.
        database = Path(path.rpartition("-")[0]).stat()
        os.fchmod(file, database.st_mode & 0o666)
        os.fchown(file, -1, database.st_gid)
        os.fchown(file, database.st_uid, -1)
    os.close(file)


@contextmanager
def _by_sqlite(path: str) -> Iterator[Callable[[], bool]]:
    """The same without `flock`, and more slowly: an empty database can be locked wherever SQLite runs."""

    def take() -> bool:
        try:
            empty.execute("PRAGMA journal_mode = OFF")
            empty.execute("BEGIN IMMEDIATE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            return False
        return True

    with closing(sqlite3.connect(path, timeout=0, isolation_level=None)) as empty:
        yield take


_lock_file = _by_sqlite if sys.platform == "win32" else _by_flock
