"""Queries on access keys. A key is revoked, never deleted."""

from typing import NamedTuple

from sqlalchemy import Connection, select, update

from wearcast.histories.instants import Instant
from wearcast.store.statements import insert_new
from wearcast.store.tables import keys

_IS_ACTIVE = keys.c.revoked_at.is_(None)


class KeyRow(NamedTuple):
    id: str
    name: str
    role: str
    tag: str | None
    digest: str
    created_at: Instant
    revoked_at: Instant | None


def add(connection: Connection, row: KeyRow) -> bool:
    """Insert a key. Returns False if its name is taken."""
    return insert_new(connection, keys, row._asdict()) is not None


def list_all(connection: Connection) -> list[KeyRow]:
    return [KeyRow(*row) for row in connection.execute(select(keys).order_by(keys.c.created_at, keys.c.id))]


def any_exists(connection: Connection) -> bool:
    return connection.scalar(select(keys.c.id).limit(1)) is not None


def find_active(connection: Connection, digest: str) -> KeyRow | None:
    row = connection.execute(select(keys).where(keys.c.digest == digest, _IS_ACTIVE)).first()
    return KeyRow(*row) if row else None


def revoke(connection: Connection, key_id: str, now: Instant) -> None:
    connection.execute(update(keys).where(keys.c.id == key_id, _IS_ACTIVE).values(revoked_at=now))
