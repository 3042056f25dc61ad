"""What has happened to an asset's log since a mark.

An asset's events are added under its lock, so their ids rise in the order of their commits. That does not
hold between assets on PostgreSQL, where a low id may be committed late.
"""

from typing import NamedTuple

from sqlalchemy import Connection, func, select, text

from wearcast.store import log
from wearcast.store.tables import events


class Mark(NamedTuple):
    last_id: int  # The asset's later events have higher ids, and its earlier ones don't.
    voided: frozenset[int]


def last_id(connection: Connection) -> int:
    """The highest id of any asset's event."""
    return connection.scalar(select(func.max(events.c.id))) or 0


def present(connection: Connection, key: int, floor: int) -> Mark:
    """The log's mark now. `floor` is a `last_id` that was read earlier, under the asset's lock."""
    if connection.dialect.name == "sqlite":  # It has one writer, and gives ids out again after a rollback.
        last = last_id(connection)
    else:
        own = events.c.id > floor, events.c.asset_key + 0 == key
        last = connection.scalar(select(func.max(events.c.id)).where(*own)) or floor
    is_voided = text("void > 0")  # Spelled as in the partial index, so that it is used
    return Mark(
        last, frozenset(connection.scalars(select(events.c.id).where(events.c.asset_key == key, is_voided)))
    )


def since(connection: Connection, key: int, mark: Mark) -> tuple[list[log.Entry], list[log.Entry], Mark]:
    """The entries that stand now and did not at the mark, those that did and don't, and the present mark."""
    now = present(connection, key, mark.last_id)
    came = [entry for entry in log.added_after(connection, key, mark.last_id) if entry.voided_at is None]
    went = log.by_id(connection, key, (one for one in now.voided - mark.voided if one <= mark.last_id))
    return came, went, now
