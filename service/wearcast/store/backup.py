"""A consistent copy of a SQLite database that is in use."""

import os
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from wearcast.errors import WearcastError
from wearcast.store.database import Database
from wearcast.store.engines import WAIT_SECONDS


def back_up(database: Database, target: Path) -> None:
    """Copy the database, which is only read. `target` appears only once it is whole and on disk."""
    if not database.is_sqlite:
        raise WearcastError("This copies only SQLite; back up PostgreSQL with pg_dump")
    if target.exists():
        raise WearcastError(f"{target} is already there, and a backup overwrites nothing")
    try:
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".wearcast-") as folder:
            partial = Path(folder, target.name)
            _copy(Path(database.url.database or ""), partial)
            with partial.open("rb+") as written:
                os.fsync(written.fileno())
            partial.rename(target)
    except (OSError, sqlite3.Error) as error:
        raise WearcastError(
            f"Can't write the backup {target}: {getattr(error, 'strerror', None) or error}"
        ) from None


def _copy(source: Path, target: Path) -> None:
    with closing(sqlite3.connect(source, WAIT_SECONDS)) as original, closing(sqlite3.connect(target)) as copy:
        # One step copies one snapshot while writers go on; smaller steps would start over at each write.
        original.backup(copy, pages=-1)
        copy.execute("PRAGMA journal_mode = DELETE")  # One file, with no log beside it
        if (verdict := copy.execute("PRAGMA quick_check").fetchone()[0]) != "ok":
            raise sqlite3.DatabaseError(f"the database is damaged: {verdict}")
