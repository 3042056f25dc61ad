"""Queries on changes of recommended actions, both pending and announced."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, delete, func, insert, or_, select, update

from wearcast.histories.instants import Instant
from wearcast.store.statements import Prepared, upsert
from wearcast.store.tables import assets, changes, pending_changes, statuses

_POSTGRES_LOCK = 0x6368616E  # Any number that all processes agree on


class PendingChange(NamedTuple):
    """The work last announced for an asset, and the change that is yet to be announced, if any."""

    asset_key: int
    announced: str  # The work last announced
    recommended: str  # The work recommended now
    payload: str | None  # The change's fields as JSON, if the two differ. It is then held or waiting.
    held_in_step: int | None  # The change is held until the end of this step.
    waiting_since: Instant | None
    last_activity_at: Instant  # When something last suggested that more of a backlog may follow


class Change(NamedTuple):
    id: int
    asset_key: int
    action: str
    announced_at: Instant
    message: str  # JSON, as subscribers get it


CHANGE = select(*(changes.c[name] for name in Change._fields))
_FIND = Prepared(select(pending_changes).where(pending_changes.c.asset_key == bindparam("key")), "key")
_PUT = upsert(pending_changes)


def find_pending(connection: Connection, key: int) -> PendingChange | None:
    row = _FIND.first(connection, key)
    return PendingChange(*row) if row else None


def put_pending(connection: Connection, row: PendingChange) -> None:
    _PUT.run(connection, *row)


def due(
    connection: Connection, quiet_since: Instant, overdue: Instant, limit: int, among: Sequence[str] = ()
) -> dict[str, PendingChange]:
    """The waiting changes that are quiet since `quiet_since` or waiting since `overdue`, by asset id."""
    since = pending_changes.c.waiting_since
    query = select(assets.c.id, pending_changes).join(pending_changes).where(since.is_not(None))
    query = query.where(or_(pending_changes.c.last_activity_at <= quiet_since, since <= overdue))
    if among:
        query = query.where(assets.c.id.in_(among))
    return {row[0]: PendingChange(*row[1:]) for row in connection.execute(query.order_by(since).limit(limit))}


def last_id(connection: Connection) -> int:
    return connection.scalar(select(func.max(changes.c.id))) or 0


def next_id(connection: Connection) -> int:
    """The next change's id. No one else gets one until this transaction ends, so ids commit in order.

    A sequence would let 8 be seen before 7, which a reader that goes on from 8 would then miss.
    """
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_advisory_xact_lock(_POSTGRES_LOCK)))
    return last_id(connection) + 1


def add(connection: Connection, change: Change) -> None:
    previous = select(func.max(changes.c.id)).where(changes.c.asset_key == change.asset_key)
    if (superseded := connection.scalar(previous)) is not None:
        statement = update(changes).where(changes.c.id == superseded)
        connection.execute(statement.values(superseded_at=change.announced_at))
    connection.execute(insert(changes), change._asdict())


def after(connection: Connection, change_id: int, limit: int) -> list[Change]:
    query = CHANGE.where(changes.c.id > change_id).order_by(changes.c.id).limit(limit)
    return [Change(*row) for row in connection.execute(query)]


def drop_superseded(connection: Connection, before: Instant) -> None:
    connection.execute(delete(changes).where(changes.c.superseded_at < before))


def recommendation_states(connection: Connection) -> Iterator[tuple[Any, ...]]:
    """Each asset's id and action (None if retired), then values that change when its recommendation does."""
    present = (statuses.c.asset_key == assets.c.key) & (statuses.c.ahead == 0)
    query = select(
        assets.c.id, statuses.c.action, statuses.c.status, statuses.c.valid_until, assets.c.revision
    )
    rows = connection.execute(query.outerjoin(statuses, present), execution_options={"yield_per": 1000})
    return map(tuple, rows)
