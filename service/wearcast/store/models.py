"""Queries on model versions."""

from collections.abc import Iterator
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, exists, func, select

from wearcast.histories.instants import Instant
from wearcast.store import editions
from wearcast.store.statements import Prepared, insert_new
from wearcast.store.tables import models

MAX_VERSION = 2**31 - 1
_LAST_VERSION = Prepared(select(func.max(models.c.version)).where(models.c.name == bindparam("name")), "name")


class ModelRow(NamedTuple):
    name: str
    version: int
    document: str
    created_at: Instant


def find(connection: Connection, name: str, version: int | None = None) -> ModelRow | None:
    """The given version of a model, or its latest if `version` is None."""
    query = select(models).where(models.c.name == name).order_by(models.c.version.desc()).limit(1)
    if version is not None:
        query = query.where(models.c.version == version)
    row = connection.execute(query).first()
    return ModelRow(*row) if row else None


def last_version(connection: Connection, name: str) -> int | None:
    row = _LAST_VERSION.first(connection, name) if name.isprintable() else None
    return row[0] if row else None


def latest(connection: Connection, after: str | None, limit: int) -> Iterator[ModelRow]:
    """The latest version of each model, by name. A document may be large, so each is read when wanted."""
    newer = models.alias()
    superseded = exists().where(newer.c.name == models.c.name, newer.c.version > models.c.version)
    query = select(models.c.name, models.c.version).where(~superseded).order_by(models.c.name).limit(limit)
    if after is not None:
        query = query.where(models.c.name > after)
    return filter(
        None, (find(connection, name, version) for name, version in connection.execute(query).all())
    )


def names(connection: Connection) -> list[str]:
    return list(connection.scalars(select(models.c.name).distinct().order_by(models.c.name)))


def add(connection: Connection, row: ModelRow) -> bool:
    """Insert a model version. Returns False if that version is taken."""
    if is_new := insert_new(connection, models, row._asdict()) is not None:
        editions.renew(connection)
    return is_new
