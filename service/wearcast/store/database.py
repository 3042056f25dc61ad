"""Connections and transactions, the same on SQLite and PostgreSQL."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from sqlalchemy import Connection, Engine, exc

from wearcast import pacing
from wearcast.errors import Unavailable
from wearcast.store import editions
from wearcast.store.engines import WAIT_SECONDS, BadDatabase, make_engines, parse_url
from wearcast.store.sqlite_file import SqliteFile
from wearcast.store.write_lock import WriteLock
from wearcast.turns import Turns

_SAFE_QUERY_KEYS = ("host", "port", "sslmode")
_READ_ONLY, _LOCK_TIMEOUT = "25006", "55P03"
_PROBE_SECONDS = 1  # How long a probe waits for SQLite's lock, once a write has failed
# These errors are outages, though the drivers don't class them so. The difference matters:
# a sender repeats after an outage, and the MQTT bridge gives up a message after any other error.
_OUTAGE_CODES = (
    _READ_ONLY,
    "25P03",  # Idle for too long in a transaction
    "42501",  # No privilege
    "42703",  # No such column, as after the restore of an older version's backup
    "42P01",  # No such table, as during a restore
    "XX001",  # Damaged data
    "XX002",  # A damaged index
    sqlite3.SQLITE_CORRUPT,
    sqlite3.SQLITE_NOTADB,
)


class MustWait(BaseException):
    """A transaction has been rolled back, as it would have kept others waiting. It is to be run again.

    It is no Exception, so that code which handles one asset's fault lets it pass.
    """

    asset_id: str | None = None  # The asset at fault, if that is known


class Database:
    def __init__(self, url: str, *, existing: bool = False) -> None:
        """With `existing`, a missing SQLite file raises BadDatabase; SQLite would create an empty one."""
        self.url = parse_url(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.revision: str | None = None  # Of the schema, once that has been migrated
        self.wait_seconds = WAIT_SECONDS
        self._write_lock = WriteLock(self.url.database or "") if self.is_sqlite else None
        self._file = SqliteFile(self.url.database or "") if self.is_sqlite else None
        # Work that waits or takes long may have only a few of the connections, and of the server's threads.
        self.long_replays = Turns("long replays", at_once=3, most_waiting=48)
        self.locked_out = Turns("a locked asset", at_once=2, most_waiting=48, code="database_unavailable")
        self.catching_up = Turns("the fleet's statuses to be brought up to date", at_once=1, most_waiting=24)
        self._writer, self._reader, self._probe = make_engines(self.url)
        if existing and self.is_sqlite and not Path(self.url.database or "").is_file():
            raise BadDatabase(f"There is no database at {self.url.database}; set WEARCAST_DATABASE_URL")
        self._write_failed = False
        driver = self._writer.dialect.loaded_dbapi  # Prepared statements raise its errors unwrapped.
        self._outages = (
            *(exc.OperationalError, exc.InterfaceError, exc.TimeoutError),
            *(driver.OperationalError, driver.InterfaceError),
        )

    def __str__(self) -> str:
        """The database's URL, without its password."""
        query = {key: value for key, value in self.url.query.items() if key in _SAFE_QUERY_KEYS}
        return self.url.set(drivername=self.url.get_backend_name(), query=query).render_as_string()

    @contextmanager
    def write(self, patience: float | None = None) -> Iterator[Connection]:
        """A transaction that is committed, durably, when the block ends without an error.

        On SQLite it is the only writer. On PostgreSQL, lock what you read before you change it;
        a lock that can't be had within `patience` seconds raises MustWait.
        """
        with self._writing(self._writer, "BEGIN IMMEDIATE", self.wait_seconds) as connection:
            if patience is None or self.is_sqlite:
                yield connection
                return
            try:
                connection.connection.cursor().execute(f"SET LOCAL lock_timeout = {round(1000 * patience)}")
                yield connection
            except Exception as error:
                if _code_of(error) == _LOCK_TIMEOUT:
                    raise MustWait from None
                raise

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A transaction that sees one state of the database throughout."""
        with self._transaction(self._reader, "BEGIN") as connection:
            if self.revision and not self.is_sqlite:
                # To a transaction that began during a restore, the new tables look empty.
                editions.read(connection)
            yield connection

    def check(self) -> None:
        """Raises Unavailable if the database does not answer, has another schema now, or takes no writes."""
        with self._transaction(self._probe, "BEGIN") as connection:
            found = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
        if self.revision not in (None, found):
            detail = f"The database's schema has gone from {self.revision} to {found}; start wearcast again"
            raise Unavailable(detail, code="database_unavailable")
        if self._write_failed:
            # A full disk still serves reads. SQLite writes nothing for an update that changes nothing.
            engine = self._writer if self.is_sqlite else self._probe
            with self._writing(engine, "BEGIN IMMEDIATE", _PROBE_SECONDS) as connection:
                connection.exec_driver_sql("CREATE TABLE write_check (nothing_kept INTEGER)")
                connection.exec_driver_sql("DROP TABLE write_check")
            self._write_failed = False

    def use_write_ahead_log(self) -> None:
        """Let SQLite's readers go on during a write. The database file remembers this mode."""
        deadline = time.monotonic() + WAIT_SECONDS
        while self.is_sqlite:
            try:
                with self._writing(self._writer, "PRAGMA journal_mode = WAL", self.wait_seconds):
                    return
            except Unavailable as error:
                # While another process makes the same change, SQLite refuses at once instead of waiting.
                if "locked" not in str(error) or time.monotonic() > deadline:
                    raise
                time.sleep(0.05)

    def close(self) -> None:
        self._probe.dispose()
        self._reader.dispose()
        self._writer.dispose()

    @contextmanager
    def _writing(self, engine: Engine, begin: str, seconds: float) -> Iterator[Connection]:
        with ExitStack() as held:
            if self._write_lock:
                held.enter_context(self._write_lock.held(seconds))
            with pacing.awaited(), self._transaction(engine, begin) as connection:
                yield connection

    @contextmanager
    def _transaction(self, engine: Engine, begin: str) -> Iterator[Connection]:
        if self._file:
            self._file.check()
        try:
            with engine.begin() as connection:
                if self.is_sqlite:
                    connection.connection.cursor().execute(begin).close()
                yield connection
        except Exception as error:
            if not isinstance(error, self._outages) and _code_of(error) not in _OUTAGE_CODES:
                raise
            if not self.is_sqlite and _spoils_connections(error):
                self.close()  # Each pool connects anew, to the restarted server or to the new primary.
            self._write_failed |= engine is self._writer
            raise Unavailable(
                f"The database is not available: {cause_of(error)}", code="database_unavailable"
            ) from error


def _code_of(error: Exception) -> object:
    """An error's SQLSTATE on PostgreSQL, or its primary result code on SQLite."""
    cause = getattr(error, "orig", error)
    return getattr(cause, "sqlstate", None) or getattr(cause, "sqlite_errorcode", 0) & 0xFF


def _spoils_connections(error: Exception) -> bool:
    """Whether PostgreSQL has stopped, is out of reach or has become a standby."""
    code = _code_of(error)
    is_lost = not code and not isinstance(error, exc.TimeoutError)  # The driver's own errors have no code.
    return is_lost or code == _READ_ONLY or str(code).startswith(("08", "57P"))


def cause_of(error: BaseException) -> str:
    """The driver's message for an error, on one line and without the statement or its values."""
    return str(getattr(error, "orig", None) or error).strip().partition("\n")[0]
