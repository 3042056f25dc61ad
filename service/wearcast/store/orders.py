"""Queries on work orders. Whoever changes an order holds the lock of its asset."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import Any, Literal, NamedTuple

from sqlalchemy import (
    ColumnElement,
    Connection,
    Text,
    bindparam,
    exists,
    literal_column,
    or_,
    select,
)
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.expression import FunctionElement

from wearcast.decisions.advice import Decision
from wearcast.histories.instants import Instant
from wearcast.store.assets import AssetRow, id_of
from wearcast.store.locations import at_or_under
from wearcast.store.sets import OverRows, insert_rows, lookup, update_all
from wearcast.store.statements import Prepared, insert_new
from wearcast.store.tables import assets, order_changes, order_requests, orders, statuses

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


_IS_LIVE = orders.c.status.in_([literal_column(f"'{status}'") for status in LIVE])
_OF_ASSETS = lookup([int], "asset_key", "orders", "asset_key = given.column1")
_ALL_OF = Prepared(select(orders).where(orders.c.asset_key == bindparam("key")), "key")
_LIVE_OF = Prepared(select(orders).where(orders.c.asset_key == bindparam("key"), _IS_LIVE), "key")
_IDS = lookup([int, str], "uid, id", "orders", "asset_key = given.column1 AND uid = given.column2")
_UNDER_KEYS = lookup([str], "idempotency_key, order_id", "order_requests", "idempotency_key = given.column1")
_LAST_WORK = OverRows(
    [int],
    "SELECT column1, (SELECT max(id + 0) FROM events WHERE asset_key = given.column1 AND type > 0) "
    "FROM {given}",
)


def add_all(connection: Connection, rows: Sequence[OrderRow]) -> list[OrderRow]:
    """The orders with their ids, which follow their order."""
    insert_rows(connection, orders, OrderRow._fields[1:], [row[1:] for row in rows])
    ids = dict(_IDS.fetch(connection, [(row.asset_key, row.uid) for row in rows]))
    return [OrderRow(ids[row.uid], *row[1:]) for row in rows]


def change_all(connection: Connection, rows: Iterable[OrderRow]) -> None:
    update_all(connection, orders, OrderRow._fields[1:], rows)


def mark_assets(connection: Connection, keys: Iterable[int], *, has_orders: bool) -> None:
    update_all(connection, assets, ("has_orders",), [(key, has_orders) for key in keys])


def live_of(connection: Connection, key: int) -> list[OrderRow]:
    return sorted(map(OrderRow._make, _LIVE_OF.run(connection, key).fetchall()))


def all_of(connection: Connection, key: int) -> list[OrderRow]:
    """An asset's orders, oldest first."""
    return sorted(map(OrderRow._make, _ALL_OF.run(connection, key).fetchall()))


def assets_with_any(connection: Connection, keys: Iterable[int]) -> set[int]:
    """The keys of those assets that have, or have had, an order."""
    return {key for (key,) in _OF_ASSETS.fetch(connection, zip(keys))}


def by_id(connection: Connection, ids: Collection[int]) -> dict[int, OrderRow]:
    rows = connection.execute(select(orders).where(orders.c.id.in_(list(ids)))) if ids else ()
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
    query = select(id_of(orders.c.asset_key)).select_from(orders).where(orders.c.review_at <= now)
    return list(dict.fromkeys(connection.scalars(query.order_by(orders.c.review_at).limit(limit))))


def last_work(connection: Connection, key: int) -> int:
    """The id of the asset's newest record of work, or 0."""
    return last_work_of_each(connection, [key]).get(key, 0)


def last_work_of_each(connection: Connection, keys: Iterable[int]) -> dict[int, int]:
    """By key, for the assets that have any."""
    return {key: last for key, last in _LAST_WORK.fetch(connection, zip(keys)) if last is not None}


def add_changes(connection: Connection, rows: Iterable[OrderChangeRow]) -> None:
    insert_rows(connection, order_changes, OrderChangeRow._fields, rows)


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
    return dict(_UNDER_KEYS.fetch(connection, zip(keys)))


def keep_key(connection: Connection, idempotency_key: str, order_id: int, request: str) -> bool:
    """False if the key is taken."""
    row = {"idempotency_key": idempotency_key, "order_id": order_id, "request": request}
    return insert_new(connection, order_requests, row) is not None


def keep_new_keys(connection: Connection, keys: Iterable[tuple[str, int]]) -> None:
    """Store idempotency keys of wearcast's own, each with its order's id."""
    insert_rows(connection, order_requests, tuple(order_requests.c.keys()), [(*one, "") for one in keys])


def is_unanswered(action: ColumnElement[str], status: ColumnElement[str]) -> ColumnElement[bool]:
    """The condition that a status in a row of `statuses` calls for work which no order answers.

    `twin.orders.answering` says the same of one asset.
    """
    is_answered = exists().where(
        orders.c.asset_key == statuses.c.asset_key,
        _IS_LIVE,
        orders.c.superseded_by.is_(None),
        or_(orders.c.action == "repair", action == "inspect"),
        or_(orders.c.component.is_(None), orders.c.component == _Component(status)),
    )
    return (action != literal_column("'none'")) & ~is_answered


class _Component(FunctionElement[str]):
    """The component that a stored status names."""

    type, inherit_cache = Text(), True


@compiles(_Component)
def _in_sqlite(element: _Component, compiler: Any, **options: Any) -> str:
    return f"json_extract({compiler.process(element.clauses, **options)}, '$[2]')"


@compiles(_Component, "postgresql")
def _in_postgresql(element: _Component, compiler: Any, **options: Any) -> str:
    return f"(CAST({compiler.process(element.clauses, **options)} AS json) ->> 2)"
