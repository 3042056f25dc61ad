"""The engines, each a pool of connections, through which a process reaches its database."""

import sqlite3
from typing import Any, NamedTuple

from sqlalchemy import URL, Engine, create_engine, event, exc, make_url

from wearcast.errors import WearcastError
from wearcast.store.postgres import postgres_engine

WAIT_SECONDS = 30  # The longest wait for a lock or a free connection


class BadDatabase(WearcastError):
    """The database's URL or content rules out using it."""


class Engines(NamedTuple):
    """Separate pools, so that waiting writers take no reader's connection, nor readers the probe's."""

    writer: Engine
    reader: Engine
    probe: Engine


def make_engines(url: URL) -> Engines:
    """Each engine connects when it is first used."""
    if url.get_backend_name() == "sqlite":
        return Engines(writer=_sqlite(url, 1, writes=True), reader=_sqlite(url, 16), probe=_sqlite(url, 1))
    return Engines(
        writer=_postgres(url, 10, "READ COMMITTED"),
        reader=_postgres(url, 10, "REPEATABLE READ"),
        probe=_postgres(url, 1, "READ COMMITTED"),
    )


def parse_url(text: str) -> URL:
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        raise BadDatabase(
            "The database URL must look like sqlite:///FILE or postgresql://USER@HOST/NAME"
        ) from None
    backend = url.get_backend_name()
    if backend in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if backend != "sqlite":
        raise BadDatabase(f"The database URL names {backend}; wearcast runs on sqlite or postgresql")
    if url.database in (None, "", ":memory:") or url.host:
        raise BadDatabase("A SQLite URL needs a file, such as sqlite:///wearcast.db")
    return url.set(drivername="sqlite")


def _sqlite(url: URL, pool_size: int, *, writes: bool = False) -> Engine:
    if sqlite3.sqlite_version_info < (3, 35):  # For RETURNING
        raise BadDatabase(
            f"This Python has SQLite {sqlite3.sqlite_version}, and wearcast needs 3.35 or later; "
            "use another Python, or PostgreSQL"
        )
    # With isolation_level=None the driver begins no transaction by itself. Left to it, a transaction
    # would begin only at the first change, after the reads that the change depends on.
    arguments = {"isolation_level": None, "timeout": WAIT_SECONDS, "check_same_thread": False}
    engine = create_engine(
        url,
        connect_args=arguments,
        pool_size=pool_size,
        max_overflow=0,
        pool_use_lifo=True,
        hide_parameters=True,
    )

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: Any) -> None:
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA fullfsync = ON")  # On macOS, fsync alone does not reach the disk.
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute(f"PRAGMA query_only = {not writes}")  # No write may get past the `WriteLock`.
        if writes:
            # A statement over many rows keeps the pages that it changes, which would go to a file.
            connection.execute("PRAGMA temp_store = MEMORY")
            connection.execute("PRAGMA cache_size = -16000")  # KiB, for the pages of some thousand assets
            # Each poll changes the same pages again, so a longer log has to be copied back far less often.
            connection.execute("PRAGMA wal_autocheckpoint = 4000")

    return engine


def _postgres(url: URL, pool_size: int, isolation: str) -> Engine:
    try:
        return postgres_engine(url, pool_size, isolation, WAIT_SECONDS)
    except ImportError:
        raise BadDatabase("PostgreSQL needs its driver: install wearcast with the extra postgres") from None
