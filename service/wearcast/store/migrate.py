"""Bringing a database to this version's schema."""

from pathlib import Path

from sqlalchemy import Connection, exc, inspect, text

from wearcast.errors import Unavailable
from wearcast.store.database import Database, cause_of
from wearcast.store.engines import BadDatabase

# A wheel has the migrations beside this file, and a checkout has them at its top.
_IN_WHEEL = Path(__file__).parent / "migrations"
_FOLDER = _IN_WHEEL if (_IN_WHEEL / "env.py").exists() else Path(__file__).resolve().parents[3] / "migrations"
_POSTGRES_LOCK = 0x77656172  # Any number that all processes agree on


def revisions() -> list[str]:
    """All revisions, oldest first. A migration's file is named for its revision, as in `0001_twin.py`."""
    return sorted(path.name[:4] for path in (_FOLDER / "versions").glob("[0-9]*.py"))


def open_database(url: str, *, existing: bool = False) -> Database:
    """The database at `url`, migrated. Any number of processes may do this at once."""
    database = Database(url, existing=existing)
    try:
        with database.read() as connection:
            _check_encoding(connection)
            current = _known_revision(connection)
        database.use_write_ahead_log()
        if current != revisions()[-1]:
            with database.write() as connection:
                if database.is_sqlite:  # A new index may sort the whole log, which must not be in memory.
                    connection.exec_driver_sql("PRAGMA temp_store = FILE")
                    connection.detach()  # So no later write has that setting.
                upgrade(connection)
    except (Unavailable, BadDatabase, exc.DBAPIError) as error:
        database.close()
        cause = error.__cause__ if isinstance(error, Unavailable) else error
        raise BadDatabase(f"Can't use the database {database}: {cause_of(cause or error)}") from None
    database.revision = revisions()[-1]
    return database


def upgrade(connection: Connection, revision: str = "head") -> None:
    from alembic import command  # Slow to import, and most starts have nothing to migrate.
    from alembic.config import Config

    if connection.dialect.name == "postgresql":
        connection.execute(text("SET LOCAL lock_timeout = 0"))  # Another's migration may take long.
        connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": _POSTGRES_LOCK})
    _known_revision(connection)
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(_FOLDER).replace("%", "%%"))
    command.upgrade(config, revision)


def _check_encoding(connection: Connection) -> None:
    if connection.dialect.name == "postgresql":
        encoding = connection.scalar(text("SHOW server_encoding"))
        if encoding != "UTF8":
            raise BadDatabase(f"its encoding is {encoding}; create it with ENCODING 'UTF8'")


def _known_revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    revision: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    if revision is not None and revision not in revisions():
        raise BadDatabase(
            f"its schema {revision} is from a newer wearcast than this one, which knows up to "
            f"{revisions()[-1]}; upgrade wearcast"
        )
    return revision
