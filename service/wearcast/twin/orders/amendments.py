"""A change to an order, with its line of history and its message. Many are stored in a few statements."""

import json
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from wearcast.histories.instants import Instant
from wearcast.store import orders, outbox
from wearcast.store.assets import AssetRow
from wearcast.store.orders import LIVE, OrderChangeRow, OrderRow
from wearcast.twin import changes
from wearcast.twin.orders.answers import OrderChange, OrderFields, order_change, order_fields
from wearcast.twin.orders.dates import end_of

_IN_HISTORY = (
    *("status", "action", "method", "component", "planned_for", "assignee", "reference", "note", "until"),
    *("event", "superseded_by"),
)


class News(NamedTuple):
    line: OrderChangeRow
    message_type: str
    order: OrderFields
    change: OrderChange


class Amendment(NamedTuple):
    asset: AssetRow
    old: OrderRow | None
    new: OrderRow  # A new order gets its id when it is stored.
    news: News | None  # None if nothing has changed that people see


def amendment(
    asset: AssetRow,
    old: OrderRow | None,
    new: OrderRow,
    now: Instant,
    by: str | None,
    reason: str | None = None,
    at: Instant | None = None,
) -> Amendment:
    """A `reason` marks a change that no person has asked for."""
    new = consistent(new)
    if not (fields := changed_fields(old, new)):
        return Amendment(asset, old, new, None)
    if old is not None:
        changed_at = max(old.changed_at, now if at is None else at)
        new = new._replace(revision=old.revision + 1, changed_at=changed_at)
    line = OrderChangeRow(new.id, new.revision, new.changed_at, by, json.dumps(fields), reason)
    news = News(line, _message_type(old, new, reason), order_fields(new, asset, now), order_change(line))
    return Amendment(asset, old, new, news)


def store(connection: Connection, amendments: Sequence[Amendment], now: Instant) -> list[OrderRow]:
    """Store amendments of different orders, whose assets are locked. Returns the orders."""
    added = iter(orders.add_all(connection, [one.new for one in amendments if one.old is None]))
    orders.change_all(connection, [one.new for one in amendments if one.old not in (None, one.new)])
    stored = [next(added) if one.old is None else one.new for one in amendments]
    lines, drafts = [], []
    for (asset, _, _, news), order in zip(amendments, stored, strict=True):
        if news:
            lines.append(OrderChangeRow(order.id, *news.line[1:]))
            data = {"order": {**news.order, "id": order.id}, "change": news.change}
            action = order.action if order.status in LIVE else "none"
            drafts.append(changes.draft(asset, news.message_type, order.id, data, now, action=action))
    orders.add_changes(connection, lines)
    outbox.add_all(connection, drafts)
    return stored


def changed_fields(old: OrderRow | None, new: OrderRow) -> dict[str, dict[str, object]]:
    pairs = {name: (getattr(old, name, None), getattr(new, name)) for name in _IN_HISTORY}
    return {name: {"from": was, "to": now} for name, (was, now) in pairs.items() if was != now}


def consistent(order: OrderRow) -> OrderRow:
    """The order without what its status rules out, and with what follows from its fields."""
    if order.status != "deferred":
        order = order._replace(until=None, accepted=None, review_at=None)
    if order.status != "done":
        order = order._replace(event=None, done_at=None)
    return order._replace(overdue_at=None if order.planned_for is None else end_of(order.planned_for))


def _message_type(old: OrderRow | None, new: OrderRow, reason: str | None) -> str:
    if old is None:
        return "order.created"
    if new.status == "done" and old.status != "done":
        return "order.done"
    if new.status in LIVE and old.status not in LIVE:
        return "order.reopened"
    has_ended = (old.status, new.status) == ("deferred", "open") and reason is not None
    return "order.deferral_ended" if has_ended else "order.changed"
