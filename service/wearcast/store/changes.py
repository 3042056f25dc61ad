"""Queries on pending changes of recommended actions, and on the announced changes of every topic."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any, Literal, NamedTuple, get_args

from sqlalchemy import ColumnElement, Connection, bindparam, delete, func, or_, select

from wearcast.histories.instants import Instant
from wearcast.store.assets import id_of
from wearcast.store.sets import OverRows, insert_rows, lookup, names_of, update_all, upsert_all
from wearcast.store.statements import Prepared, insert_all, upsert
from wearcast.store.tables import assets, changes, orders, pending_changes, statuses

_POSTGRES_LOCK = 0x6368616E  # Any number that all processes agree on

Topic = Literal["asset", "order"]  # What stands before the dot in a message's type
TOPICS: tuple[Topic, ...] = get_args(Topic)
DEFAULT_TOPICS: tuple[Topic, ...] = ("asset",)  # All that release 0.1.0 had. Others must be asked for.


class PendingChange(NamedTuple):
    """The work last announced for an asset, and the change that is yet to be announced, if any."""

    asset_key: int
    announced: str  # The work last announced
    recommended: str  # The work recommended now
    payload: str | None  # The change's fields as JSON, if the two differ. It is then held or waiting.
    held_in_step: int | None  # The change is held until the end of this step.
    waiting_since: Instant | None
    last_activity_at: Instant  # When something last suggested that more of a backlog may follow
    trail: str | None = None  # What has led to the change, as JSON. Release 0.1.0 kept none.

    def is_due(self, quiet_since: Instant, overdue: Instant) -> bool:
        """Whether `due` would list it."""
        since = self.waiting_since
        return since is not None and (self.last_activity_at <= quiet_since or since <= overdue)


class Change(NamedTuple):
    id: int
    asset_key: int
    action: str  # The work that the message leaves to be done
    announced_at: Instant
    message: str  # JSON, as subscribers get it
    topic: str = "asset"
    subject: str = ""  # An order's id; empty for the asset's action. Only a change of the same supersedes it.


CHANGE = select(*(changes.c[name] for name in Change._fields))
_FIND = Prepared(select(pending_changes).where(pending_changes.c.asset_key == bindparam("key")), "key")
_FIND_ALL = lookup([int], names_of(pending_changes.c), pending_changes.name, "asset_key = given.column1")
# For a plain max(id), PostgreSQL may walk back through the changes of all assets.
_LATEST = OverRows(
    [int, str],
    "SELECT column1, column2, "
    "(SELECT max(id + 0) FROM changes WHERE asset_key = column1 AND subject = column2) FROM {given}",
)
_PUT = upsert(pending_changes)


def find_pending(connection: Connection, key: int) -> PendingChange | None:
    row = _FIND.first(connection, key)
    return PendingChange(*row) if row else None


def put_pending(connection: Connection, row: PendingChange) -> None:
    _PUT.run(connection, *row)


def find_all_pending(connection: Connection, keys: Iterable[int]) -> dict[int, PendingChange]:
    """By asset's key. An asset that has never had work due has none."""
    return {row[0]: PendingChange._make(row) for row in _FIND_ALL.fetch(connection, zip(keys))}


def put_all_pending(connection: Connection, rows: Iterable[PendingChange]) -> None:
    """Store pending changes, one to an asset."""
    upsert_all(connection, pending_changes, rows)


def add_pending(connection: Connection, rows: Iterable[PendingChange]) -> None:
    """Store the pending changes of assets that have never had one."""
    insert_all(connection, pending_changes, rows)


def due(connection: Connection, quiet_since: Instant, overdue: Instant, limit: int) -> list[str]:
    """The ids of assets whose waiting changes are quiet since `quiet_since`, or waiting since `overdue`."""
    since = pending_changes.c.waiting_since
    query = select(id_of(pending_changes.c.asset_key)).select_from(pending_changes).where(since.is_not(None))
    query = query.where(or_(pending_changes.c.last_activity_at <= quiet_since, since <= overdue))
    return list(connection.scalars(query.order_by(since).limit(limit)))


def last_id(connection: Connection) -> int:
    return connection.scalar(select(func.max(changes.c.id))) or 0


def message(connection: Connection, change_id: int) -> str | None:
    return connection.scalar(select(changes.c.message).where(changes.c.id == change_id))


def next_id(connection: Connection) -> int:
    """The next change's id. No one else gets one until this transaction ends, so ids commit in order.

    A sequence would let 8 be seen before 7, which a reader that goes on from 8 would then miss.
    """
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_advisory_xact_lock(_POSTGRES_LOCK)))
    return last_id(connection) + 1


def about(key: int, subject: str) -> ColumnElement[bool]:
    """The condition for the changes that follow and replace one another."""
    return (changes.c.asset_key == key) & (changes.c.subject == subject)


def add_all(connection: Connection, new: Sequence[Change]) -> None:
    """Store changes that are in the order of their ids. Each supersedes the one before it of its subject."""
    subjects = {(change.asset_key, change.subject) for change in new}
    latest = {(key, subject): last for key, subject, last in _LATEST.fetch(connection, subjects)}
    superseded = []
    for change in new:
        if (before := latest.get(subject := (change.asset_key, change.subject))) is not None:
            superseded.append((before, change.announced_at))
        latest[subject] = change.id
    insert_rows(connection, changes, Change._fields, new)
    update_all(connection, changes, ("superseded_at",), superseded)


def after(connection: Connection, change_id: int, topics: Collection[Topic], limit: int) -> list[Change]:
    query = (
        CHANGE.where(changes.c.id > change_id, changes.c.topic.in_(topics))
        .order_by(changes.c.id)
        .limit(limit)
    )
    return [Change(*row) for row in connection.execute(query)]


def drop_superseded(connection: Connection, before: Instant) -> None:
    connection.execute(delete(changes).where(changes.c.superseded_at < before))


def recommendation_states(connection: Connection) -> Iterator[tuple[Any, ...]]:
    """Each asset's id and action (None if retired), then values that change when its recommendation does."""
    present = statuses.c.asset_key == assets.c.key
    ordered = select(func.sum(orders.c.revision)).where(orders.c.asset_key == assets.c.key).scalar_subquery()
    query = select(
        assets.c.id,
        statuses.c.action,
        statuses.c.status,
        statuses.c.numbers,
        statuses.c.turns_at,
        assets.c.revision,
        ordered,
    )
    rows = connection.execute(query.outerjoin(statuses, present), execution_options={"yield_per": 1000})
    return map(tuple, rows)
