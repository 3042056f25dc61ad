"""Noticing that a SQLite file has been deleted or replaced while it is open.

SQLite would go on with the file that it has open, so every later write would be acknowledged and then lost.
"""

from pathlib import Path

from wearcast.errors import Unavailable


class SqliteFile:
    def __init__(self, path: str) -> None:
        self._path = Path(path).absolute()
        self._first: tuple[int, int] | None = None

    def check(self) -> None:
        """Raises Unavailable unless the file is the first that was found under its name."""
        try:
            found = self._path.stat()
            identity = found.st_dev, found.st_ino
        except OSError:
            identity = None
        self._first = self._first or identity
        if identity != self._first:
            raise Unavailable(
                f"The database {self._path.name} was deleted or replaced while in use. Stop every wearcast "
                "process, delete its -wal and -shm files, put the backup in its place, and start again",
                code="database_unavailable",
            )
