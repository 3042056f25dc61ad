"""What has happened to an asset's log since a mark.

An asset's events are added under its lock, so their ids rise in the order of their commits. That does not
hold between assets on PostgreSQL, where a low id may be committed late.
"""

from typing import Any, NamedTuple

from sqlalchemy import Connection, Select, func, select, text

from wearcast.store import log
from wearcast.store.tables import events

_WITNESSES = select(events.c.id, events.c.asset_key, events.c.time, events.c.received_at)


class Mark(NamedTuple):
    last_id: int  # The asset's later events have higher ids, and its earlier ones don't.
    voided: frozenset[int]
    witness: tuple[int, ...] | None  # The newest event of any asset, which only a restore can take away


class Restored(Exception):
    """The database has been put back to before a mark, so its ids now stand for other events."""


def last_id(connection: Connection) -> int:
    """The highest id of any asset's event."""
    return connection.scalar(select(func.max(events.c.id))) or 0


def present(connection: Connection, key: int, floor: int) -> Mark:
    """The log's mark now. `floor` is a `last_id` that was read earlier, under the asset's lock."""
    witness = _first(connection, _WITNESSES.order_by(events.c.id.desc()).limit(1))
    last = witness[0] if witness else 0
    if connection.dialect.name != "sqlite":  # Which has one writer, and gives ids out again after a rollback
        floor = min(floor, last)  # A restore puts the sequence back.
        own = events.c.id > floor, events.c.asset_key + 0 == key
        last = connection.scalar(select(func.max(events.c.id)).where(*own)) or floor
    is_voided = text("void > 0")  # Spelled as in the partial index, so that it is used
    voided = connection.scalars(select(events.c.id).where(events.c.asset_key == key, is_voided))
    return Mark(last, frozenset(voided), witness)


def since(connection: Connection, key: int, mark: Mark) -> tuple[list[log.Entry], list[log.Entry], Mark]:
    """The entries that stand now and did not at the mark, those that did and don't, and the present mark.

    Raises Restored if the log has not grown out of what it was.
    """
    now = present(connection, key, mark.last_id)
    witness = mark.witness and _first(connection, _WITNESSES.where(events.c.id == mark.witness[0]))
    if witness != mark.witness or not now.voided >= mark.voided:
        raise Restored
    came = [entry for entry in log.added_after(connection, key, mark.last_id) if entry.voided_at is None]
    went = log.by_id(connection, key, (one for one in now.voided - mark.voided if one <= mark.last_id))
    return came, went, now


def _first(connection: Connection, query: Select[Any]) -> tuple[int, ...] | None:
    row = connection.execute(query).first()
    return tuple(row) if row else None
