"""One asset's orders inside a transaction. Every change goes through here, and is kept and notified."""

import json
from functools import cached_property

from sqlalchemy import Connection

from wearcast.histories.instants import Instant
from wearcast.store import orders
from wearcast.store.assets import AssetRow
from wearcast.store.orders import LIVE, OrderRow
from wearcast.twin.orders import amendments
from wearcast.twin.orders.amendments import Amendment, amendment, consistent
from wearcast.twin.orders.answers import ClosedOrder, order_summary


class OrderBook:
    def __init__(self, connection: Connection, asset: AssetRow, now: Instant) -> None:
        self._connection, self._asset, self._now = connection, asset, now
        self.closed: list[ClosedOrder] = []  # Those that have become done in this transaction

    @cached_property
    def live(self) -> list[OrderRow]:
        """The open and deferred orders, oldest first. The asset's row tells if there is any to read."""
        return orders.live_of(self._connection, self._asset.key) if self._asset.has_orders else []

    def all(self) -> list[OrderRow]:
        return orders.all_of(self._connection, self._asset.key)

    def live_at(self, at: Instant) -> list[OrderRow]:
        """The orders that were live at a past instant, as they stood then."""
        made = [
            order
            for order in self.all()
            if order.created_at <= at and (order.done_at is None or order.done_at > at)
        ]
        later = orders.histories(self._connection, [order.id for order in made if order.changed_at > at])
        found = []
        for order in made:
            for change in reversed([one for one in later[order.id] if one.changed_at > at]):
                undone = {name: values["from"] for name, values in json.loads(change.fields).items()}
                order = consistent(order._replace(**undone, accepted=None))
            found.append(order)
        return [order for order in found if order.status in LIVE]

    def add(self, order: OrderRow) -> OrderRow:
        return self._store(amendment(self._asset, None, order, self._now, order.created_by))

    def change(
        self,
        old: OrderRow,
        new: OrderRow,
        by: str | None = None,
        reason: str | None = None,
        at: Instant | None = None,
    ) -> OrderRow:
        """Store an order's new state. A `reason` marks a change that no person has asked for."""
        return self._store(amendment(self._asset, old, new, self._now, by, reason, at))

    def _store(self, change: Amendment) -> OrderRow:
        if change.new == change.old:
            return change.new
        before = self.live
        [order] = amendments.store(self._connection, [change])
        others = [one for one in before if one.id != order.id]
        self.live = sorted([*others, order]) if order.status in LIVE else others
        if bool(self.live) != bool(before):
            orders.mark_assets(self._connection, [self._asset.key], has_orders=bool(self.live))
        if change.news and change.news.message.type == "order.done":
            self.closed.append({**order_summary(order), "asset": self._asset.id})
        return order
