"""Use cases: reading orders, true as of now."""

import logging
from collections.abc import Iterator
from functools import partial
from operator import itemgetter

from pydantic import TypeAdapter
from sqlalchemy import Connection

from wearcast.errors import NotFound, Unavailable
from wearcast.histories.instants import Instant
from wearcast.store import orders
from wearcast.store.assets import AssetRow
from wearcast.store.orders import OrderFilter, OrderRow
from wearcast.twin import paging
from wearcast.twin.context import Twins
from wearcast.twin.ledger import Ledger, require_asset
from wearcast.twin.orders.answers import Order, OrderFields, OrderPage, order_answer, order_fields
from wearcast.twin.orders.book import OrderBook
from wearcast.twin.writing import write

_POSITION = TypeAdapter[int](paging.Int64)
_BATCH, _PAGE = 10, 1_000
_UNKNOWN_RISK = "The deferral has ended: the asset's risk can't be computed. The server's log has the cause."
_log = logging.getLogger(__name__)


def get_order(twins: Twins, order_id: int) -> Order:
    now = catch_up(twins)
    with twins.database.read() as connection:
        return shown(connection, order_id, now)


def list_orders(twins: Twins, wanted: OrderFilter, limit: int, cursor: str | None) -> OrderPage:
    """A page of orders, newest first."""
    before, now = paging.position_in(cursor, _POSITION), catch_up(twins)
    with twins.database.read() as connection:
        _check(connection, wanted)

        def read(before: int | None, count: int) -> list[Order]:
            found = orders.page(connection, now, wanted, before, count)
            history = orders.histories(connection, [order.id for order, _ in found])
            return [order_answer(order, asset, now, history[order.id]) for order, asset in found]

        position = itemgetter("id")
        return paging.filled(paging.in_parts(read, before, limit, position), limit, lambda one: one, position)


def every_order(twins: Twins, wanted: OrderFilter) -> Iterator[tuple[OrderFields, str]]:
    """Each order with its id for calendars, newest first. A bad filter raises before the first is read."""
    now = catch_up(twins)
    with twins.database.read() as connection:
        _check(connection, wanted)

    def read() -> Iterator[tuple[OrderFields, str]]:
        before = None
        while True:  # A transaction for each page, so that a slow download holds none open
            with twins.database.read() as connection:
                found = orders.page(connection, now, wanted, before, _PAGE)
            yield from ((order_fields(order, asset, now), order.uid) for order, asset in found)
            if len(found) < _PAGE:
                return
            before = found[-1][0].id

    return read()


def review_deferrals(twins: Twins) -> bool:
    """Look again at a few deferrals whose date or next step has come. False if there were none."""
    return _review(twins, twins.now())


def catch_up(twins: Twins) -> Instant:
    """End every deferral that time has ended, and return now."""
    now = twins.now()
    while _review(twins, now):
        pass
    return now


def require_order(connection: Connection, order_id: int) -> tuple[OrderRow, AssetRow]:
    found = orders.page(connection, 0, OrderFilter(id=order_id), None, 1) if 0 < order_id < 2**63 else []
    if not found:
        raise NotFound(f"No order has the id {order_id}", code="unknown_order")
    return found[0]


def shown(connection: Connection, order_id: int, now: Instant) -> Order:
    order, asset = require_order(connection, order_id)
    return order_answer(order, asset, now, orders.histories(connection, [order_id])[order_id])


def _check(connection: Connection, wanted: OrderFilter) -> None:
    if wanted.id is not None:
        require_order(connection, wanted.id)


def _publish(twins: Twins, asset_id: str, connection: Connection) -> None:
    Ledger(twins, connection, require_asset(connection, asset_id, lock=True)).publish()


def _review(twins: Twins, now: Instant) -> bool:
    with twins.database.read() as connection:
        asset_ids = orders.to_review(connection, now, _BATCH)
    for asset_id in asset_ids:
        try:
            write(twins, partial(_publish, twins, asset_id))
        except Unavailable:
            raise
        except Exception:  # One damaged asset must neither hold up the list nor stay deferred unseen.
            _log.exception("The deferrals of the asset %r could not be reviewed", asset_id)
            with twins.database.write() as connection:
                book = OrderBook(connection, require_asset(connection, asset_id, lock=True), now)
                for order in book.live:
                    book.change(order, order._replace(status="open"), reason=_UNKNOWN_RISK)
    return bool(asset_ids)
