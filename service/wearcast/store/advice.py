"""Queries on the record of advice. Nothing changes or deletes an entry."""

from collections.abc import Iterable

from sqlalchemy import Connection, select

from wearcast.store.changes import Change
from wearcast.store.sets import insert_rows
from wearcast.store.tables import advice


def add_all(connection: Connection, changes: Iterable[Change]) -> None:
    rows = ((change.asset_key, change.id, change.message) for change in changes)
    insert_rows(connection, advice, ("asset_key", "change_id", "message"), rows)


def page(connection: Connection, key: int, before: int | None, limit: int) -> list[str]:
    """The messages of an asset's changes before the one with the id `before`, newest first."""
    query = select(advice.c.message).where(advice.c.asset_key == key)
    if before is not None:
        query = query.where(advice.c.change_id < before)
    return list(connection.scalars(query.order_by(advice.c.change_id.desc()).limit(limit)))
