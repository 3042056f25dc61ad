"""A change to an order, with its line of history and its message. Many are stored in a few statements."""

import json
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from wearcast.histories.instants import Instant
from wearcast.store import orders, outbox
from wearcast.store.assets import AssetRow
from wearcast.store.orders import LIVE, OrderChangeRow, OrderRow
from wearcast.store.outbox import Draft
from wearcast.twin import changes
from wearcast.twin.orders.answers import order_change, order_fields
from wearcast.twin.orders.dates import end_of

_IN_HISTORY = (
    *("status", "action", "method", "component", "planned_for", "assignee", "reference", "note", "until"),
    *("event", "superseded_by"),
)


class News(NamedTuple):
    line: OrderChangeRow
    message: Draft


class Amendment(NamedTuple):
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
        return Amendment(old, new, None)
    if old is not None:
        changed_at = max(old.changed_at, now if at is None else at)
        new = new._replace(revision=old.revision + 1, changed_at=changed_at)
    line = OrderChangeRow(new.id, new.revision, new.changed_at, by, json.dumps(fields), reason)
    data = {"order": order_fields(new, asset, now), "change": order_change(line)}
    kind, action = _message_type(old, new, reason), new.action if new.status in LIVE else "none"
    return Amendment(old, new, News(line, changes.draft(asset, kind, new.id, data, now, action=action)))


def store(connection: Connection, amendments: Sequence[Amendment]) -> list[OrderRow]:
    """Store amendments of different orders, whose assets are locked. Returns the orders."""
    added = iter(orders.add_all(connection, [one.new for one in amendments if one.old is None]))
    orders.change_all(connection, [one.new for one in amendments if one.old not in (None, one.new)])
    stored = [next(added) if one.old is None else one.new for one in amendments]
    pairs = zip(amendments, stored, strict=True)
    news = [one.news if one.old else _numbered(one.news, order.id) for one, order in pairs if one.news]
    orders.add_changes(connection, [one.line for one in news])
    outbox.add_all(connection, [one.message for one in news])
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


def _numbered(news: News, order_id: int) -> News:
    """The news of a new order, with its id. No user's text can match, as JSON escapes its quotation marks."""
    before, after = news.message.payload.split('"order": {"id": 0,')
    message = news.message._replace(
        subject=str(order_id), payload=f'{before}"order": {{"id": {order_id},{after}'
    )
    return News(news.line._replace(order_id=order_id), message)


def _message_type(old: OrderRow | None, new: OrderRow, reason: str | None) -> str:
    if old is None:
        return "order.created"
    if new.status == "done" and old.status != "done":
        return "order.done"
    if new.status in LIVE and old.status not in LIVE:
        return "order.reopened"
    has_ended = (old.status, new.status) == ("deferred", "open") and reason is not None
    return "order.deferral_ended" if has_ended else "order.changed"
