"""Queries on work orders. Whoever changes an order holds the lock of its asset."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any, Literal, NamedTuple

from sqlalchemy import (
    ColumnElement,
    Connection,
    Text,
    bindparam,
    exists,
    func,
    insert,
    literal_column,
    or_,
    select,
    text,
    update,
)
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.expression import FunctionElement

from wearcast.decisions.advice import Decision
from wearcast.histories.instants import Instant
from wearcast.store.assets import AssetRow
from wearcast.store.locations import at_or_under
from wearcast.store.statements import Prepared, insert_new
from wearcast.store.tables import assets, events, order_changes, order_requests, orders, statuses

OrderStatus = Literal["open", "deferred", "done", "cancelled"]
LIVE: tuple[OrderStatus, ...] = ("open", "deferred")


class OrderRow(NamedTuple):
    id: int
    uid: str  # Unique among all installations, for calendars
    asset_key: int
    request: str  # JSON: the request that made it, by which a repeat is known
    created_at: Instant
    created_by: str | None
    changed_at: Instant
    revision: int
    after_event: int  # The records up to this id were there before it, so they are of other work.
    status: OrderStatus
    action: Decision
    method: str | None = None
    component: str | None = None
    planned_for: str | None = None  # A date or a time, as is `until`
    assignee: str | None = None
    reference: str | None = None
    note: str | None = None
    until: str | None = None
    event: int | None = None  # The record of the work
    done_at: Instant | None = None
    superseded_by: int | None = None  # Of an inspection: the record of a repair that has come first
    overdue_at: Instant | None = None  # When `planned_for` has passed
    accepted: str | None = None  # While it is deferred, as JSON: the action and the risk when that began
    review_at: Instant | None = None  # While it is deferred: when time alone may next end that


class OrderChangeRow(NamedTuple):
    order_id: int
    revision: int
    changed_at: Instant
    changed_by: str | None
    fields: str  # JSON: for each field that changed, its old and its new value
    reason: str | None  # Of a change that no person has asked for


class OrderFilter(NamedTuple):
    status: Collection[OrderStatus] = ()
    asset: str | None = None
    location: str | None = None
    assignee: str | None = None
    overdue: bool | None = None
    id: int | None = None


_KEYS = 5_000  # In one query
_IS_LIVE = orders.c.status.in_([literal_column(f"'{status}'") for status in LIVE])
_ALL_OF = Prepared(select(orders).where(orders.c.asset_key == bindparam("key")), "key")
_LIVE_OF = Prepared(select(orders).where(orders.c.asset_key == bindparam("key"), _IS_LIVE), "key")


def add(connection: Connection, row: OrderRow) -> OrderRow:
    return row._replace(id=insert_new(connection, orders, row._asdict()))


def change(connection: Connection, row: OrderRow) -> None:
    connection.execute(update(orders).where(orders.c.id == row.id).values(row._asdict()))


def mark_asset(connection: Connection, key: int, *, has_orders: bool) -> None:
    connection.execute(update(assets).where(assets.c.key == key).values(has_orders=has_orders))


def live_of(connection: Connection, key: int) -> list[OrderRow]:
    return sorted(map(OrderRow._make, _LIVE_OF.run(connection, key).fetchall()))


def all_of(connection: Connection, key: int) -> list[OrderRow]:
    """An asset's orders, oldest first."""
    return sorted(map(OrderRow._make, _ALL_OF.run(connection, key).fetchall()))


def by_id(connection: Connection, ids: Collection[int]) -> dict[int, OrderRow]:
    rows = connection.execute(select(orders).where(orders.c.id.in_(list(ids))))
    return {row.id: OrderRow._make(row) for row in rows}


def live_by_asset(connection: Connection, keys: Collection[int]) -> dict[int, list[OrderRow]]:
    found = defaultdict(list)
    if keys:
        query = select(orders).where(orders.c.asset_key.in_(keys), _IS_LIVE).order_by(orders.c.id)
        for row in map(OrderRow._make, connection.execute(query)):
            found[row.asset_key].append(row)
    return found


def page(
    connection: Connection, now: Instant, wanted: OrderFilter, before: int | None, limit: int
) -> list[tuple[OrderRow, AssetRow]]:
    """The orders that match the filter and have an id below `before`, newest first, with their assets."""
    equal = (assets.c.id, wanted.asset), (orders.c.assignee, wanted.assignee), (orders.c.id, wanted.id)
    query = select(orders, assets).join_from(orders, assets)
    query = query.where(*(column == value for column, value in equal if value is not None))
    if wanted.status:
        query = query.where(orders.c.status.in_(wanted.status))
    if wanted.location is not None:
        query = query.where(at_or_under(wanted.location))
    if wanted.overdue is not None:
        overdue = (
            (orders.c.status == "open") & orders.c.overdue_at.is_not(None) & (orders.c.overdue_at <= now)
        )
        query = query.where(overdue if wanted.overdue else ~overdue)
    if before is not None:
        query = query.where(orders.c.id < before)
    rows, width = connection.execute(query.order_by(orders.c.id.desc()).limit(limit)), len(orders.c)
    return [(OrderRow(*row[:width]), AssetRow(*row[width:])) for row in rows]


def to_review(connection: Connection, now: Instant, limit: int) -> list[str]:
    """The ids of assets with a deferral that time alone may have ended."""
    query = select(assets.c.id).join_from(orders, assets).where(orders.c.review_at <= now)
    return list(dict.fromkeys(connection.scalars(query.order_by(orders.c.review_at).limit(limit))))


def last_work(connection: Connection, key: int) -> int:
    """The id of the asset's newest record of work, or 0."""
    query = select(func.max(events.c.id + 0)).where(events.c.asset_key == key, text("type > 0"))
    return connection.scalar(query) or 0


def add_change(connection: Connection, row: OrderChangeRow) -> None:
    connection.execute(insert(order_changes), row._asdict())


def histories(connection: Connection, ids: Collection[int]) -> dict[int, list[OrderChangeRow]]:
    """The changes of each of these orders, oldest first."""
    found = defaultdict(list)
    query = select(order_changes).where(order_changes.c.order_id.in_(ids))
    for row in connection.execute(query.order_by(*order_changes.primary_key)) if ids else ():
        found[row.order_id].append(OrderChangeRow(*row))
    return found


def under_key(connection: Connection, idempotency_key: str) -> tuple[int, str] | None:
    """The id of the order that was asked for with this key, and that request."""
    query = select(order_requests).where(order_requests.c.idempotency_key == idempotency_key)
    row = connection.execute(query).first()
    return (row.order_id, row.request) if row else None


def under_keys(connection: Connection, keys: Sequence[str]) -> dict[str, int]:
    """The id of the order of each of these idempotency keys that has one."""
    key, found = order_requests.c.idempotency_key, dict[str, int]()
    for start in range(0, len(keys), _KEYS):
        query = select(key, order_requests.c.order_id).where(key.in_(keys[start : start + _KEYS]))
        found |= {row[0]: row[1] for row in connection.execute(query)}
    return found


def keep_key(connection: Connection, idempotency_key: str, order_id: int, request: str) -> bool:
    """False if the key is taken."""
    row = {"idempotency_key": idempotency_key, "order_id": order_id, "request": request}
    return insert_new(connection, order_requests, row) is not None


def is_unanswered() -> ColumnElement[bool]:
    """The condition that a row of `statuses` calls for work which no order answers.

    `twin.orders.answering` says the same of one asset.
    """
    is_answered = exists().where(
        orders.c.asset_key == statuses.c.asset_key,
        _IS_LIVE,
        orders.c.superseded_by.is_(None),
        or_(orders.c.action == "repair", statuses.c.action == "inspect"),
        or_(orders.c.component.is_(None), orders.c.component == _Component(statuses.c.status)),
    )
    return (statuses.c.action != "none") & ~is_answered


class _Component(FunctionElement[str]):
    """The component that a stored status names."""

    type, inherit_cache = Text(), True


@compiles(_Component)
def _in_sqlite(element: _Component, compiler: Any, **options: Any) -> str:
    return f"json_extract({compiler.process(element.clauses, **options)}, '$.component')"


@compiles(_Component, "postgresql")
def _in_postgresql(element: _Component, compiler: Any, **options: Any) -> str:
    return f"(CAST({compiler.process(element.clauses, **options)} AS json) ->> 'component')"
