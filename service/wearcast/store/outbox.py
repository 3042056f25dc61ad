"""Queries on the messages that are committed with their cause, and are yet to be numbered."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from sqlalchemy import Connection, delete, select

from wearcast.store.assets import id_of
from wearcast.store.sets import insert_rows
from wearcast.store.tables import outbox


class Draft(NamedTuple):
    asset_key: int
    type: str
    subject: str
    action: str
    payload: str  # The message's fields as JSON


def add_all(connection: Connection, drafts: Iterable[Draft]) -> None:
    insert_rows(connection, outbox, Draft._fields, drafts)


def first_assets(connection: Connection, limit: int) -> set[str]:
    """The ids of the assets that the oldest drafts are about."""
    query = select(id_of(outbox.c.asset_key)).select_from(outbox)
    return set(connection.scalars(query.order_by(outbox.c.key).limit(limit)))


def take(connection: Connection, asset_keys: Collection[int], limit: int) -> list[Draft]:
    """Remove and return those of the oldest drafts that are of these assets, whose locks the caller holds."""
    oldest = connection.execute(select(outbox).order_by(outbox.c.key).limit(limit))
    drafts = {row[0]: Draft(*row[1:]) for row in oldest if row.asset_key in asset_keys}
    if drafts:
        connection.execute(delete(outbox).where(outbox.c.key.in_(drafts)))
    return list(drafts.values())
