"""Queries on the messages that are committed with their cause, and are yet to be numbered."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sqlalchemy import Connection, delete, select

from wearcast.store.sets import insert_rows
from wearcast.store.tables import assets, outbox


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
    return set(connection.scalars(select(assets.c.id).join(outbox).order_by(outbox.c.key).limit(limit)))


def take(connection: Connection, among: Sequence[str], limit: int) -> list[Draft]:
    """Remove and return the oldest drafts of these assets. The caller holds their locks."""
    query = select(outbox).join(assets).where(assets.c.id.in_(among)).order_by(outbox.c.key).limit(limit)
    drafts = {row[0]: Draft(*row[1:]) for row in connection.execute(query)}
    if drafts:
        connection.execute(delete(outbox).where(outbox.c.key.in_(drafts)))
    return list(drafts.values())
