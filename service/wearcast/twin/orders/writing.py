"""Use cases: making and changing orders."""

import json
import uuid
from collections.abc import Collection, Iterable, Iterator
from typing import Any, cast

from sqlalchemy import Connection

from wearcast.documents import parse
from wearcast.errors import Conflict, Flaw, InvalidInput, NotFound, PreconditionFailed
from wearcast.histories.instants import Instant, format_date, format_time
from wearcast.store import log, orders
from wearcast.store.orders import LIVE, OrderRow
from wearcast.twin.answers import Notice
from wearcast.twin.context import Twins
from wearcast.twin.ledger import Ledger, require_asset, require_in_service
from wearcast.twin.orders.amendments import changed_fields
from wearcast.twin.orders.answers import MadeOrder, Order
from wearcast.twin.orders.book import OrderBook
from wearcast.twin.orders.dates import start_of
from wearcast.twin.orders.documents import OrderPatch, OrderRequest, misfit
from wearcast.twin.orders.following import follow
from wearcast.twin.orders.matching import has_its_reference, number_of
from wearcast.twin.orders.reading import catch_up, require_order, shown
from wearcast.twin.writing import write

MAX_LIVE = 100  # For one asset, whose every sample reads them
_KEY_IS_TAKEN = "This Idempotency-Key belongs to another request"
_WORK = {"action", "method", "component"}


def create_order(
    twins: Twins, body: object, *, idempotency_key: str | None = None, by: str | None = None
) -> tuple[MadeOrder, bool]:
    """Make an order, and say whether it is new. A repeat gives the order that is there, as it is now."""
    request = parse(OrderRequest, body)
    text, now = _text_of(request), catch_up(twins)

    def create(connection: Connection) -> tuple[MadeOrder, bool]:
        try:
            asset = require_asset(connection, request.asset, lock=True)
        except NotFound as error:
            raise InvalidInput.at("/asset", str(error), error.code) from None
        if idempotency_key is not None and (known := _under_key(connection, idempotency_key, text)):
            return cast(MadeOrder, shown(connection, known, now)), False
        order = _repeated(OrderBook(connection, asset, now), request, text)
        warnings: list[Notice] = []
        if is_new := order is None:
            order, warnings = add_order(Ledger.of_locked(twins, connection, asset), request, by)
        if idempotency_key is not None and not orders.keep_key(connection, idempotency_key, order.id, text):
            raise Conflict(f"{_KEY_IS_TAKEN}, for another asset", code="idempotency_key_reused")
        answer = cast(MadeOrder, shown(connection, order.id, now))
        return ({**answer, "warnings": warnings} if warnings else answer), is_new

    return write(twins, create)


def change_order(
    twins: Twins,
    order_id: int,
    body: object,
    if_match: Collection[str] | None = None,
    *,
    by: str | None = None,
) -> Order:
    """Change the fields that are given. `if_match` holds the revisions that may be changed, or "*"."""
    given, now = parse(OrderPatch, body).model_dump(exclude_unset=True), catch_up(twins)
    named = given.pop("asset", ...)

    def change(connection: Connection) -> Order:
        asset_id = require_order(connection, order_id)[1].id
        if named not in (..., asset_id):
            raise InvalidInput.at("/asset", "An order stays with its asset; cancel it, and make another")
        asset = require_asset(connection, asset_id, lock=True)
        ledger = (Ledger.of_locked if asset.retired_at is None else Ledger)(twins, connection, asset)
        old, _ = require_order(connection, order_id)  # Again, now that no one else can change it
        if changed := changed_fields(old, old._replace(**given)).keys():  # Else a repeat, at any revision
            _check_revision(connection, old, if_match)
            ledger.orders.change(old, _changed(ledger, old, given, set(changed)), by)
            follow(ledger, ledger.report(), work_changed=True)
        return shown(connection, order_id, now)

    return write(twins, change)


def _text_of(request: OrderRequest) -> str:
    return json.dumps(request.model_dump(exclude_none=True), sort_keys=True)


def _under_key(connection: Connection, idempotency_key: str, request: str) -> int | None:
    known = orders.under_key(connection, idempotency_key)
    if known and known[1] != request:
        raise Conflict(f"{_KEY_IS_TAKEN}, that of order {known[0]}", code="idempotency_key_reused")
    return known[0] if known else None


def _repeated(book: OrderBook, request: OrderRequest, text: str) -> OrderRow | None:
    """The order that a request asks for again. One that has ended is known only by its reference."""
    fields = request.model_dump(exclude={"asset"})
    for order in (*book.live, *reversed(book.all() if request.reference else ())):
        if order.request == text or order._replace(**fields) == order:
            return order
    return None


def add_order(ledger: Ledger, request: OrderRequest, by: str | None) -> tuple[OrderRow, list[Notice]]:
    """Make an order for an asset that is locked, with no look for a repeat."""
    after_event = orders.last_work(ledger.connection, ledger.asset.key)
    order = _checked_work(ledger, new_order(request, ledger.asset.key, after_event, ledger.now, by))
    check_among_live(ledger.orders.live, order)
    warnings = list(_warnings(ledger, order))
    return ledger.orders.add(order), warnings


def new_order(
    request: OrderRequest, asset_key: int, after_event: int, now: Instant, by: str | None
) -> OrderRow:
    return OrderRow(
        id=0,
        uid=str(uuid.uuid4()),
        asset_key=asset_key,
        request=_text_of(request),
        created_at=now,
        created_by=by,
        changed_at=now,
        revision=1,
        after_event=after_event,
        status="open",
        **request.model_dump(exclude={"asset"}),
    )


def _warnings(ledger: Ledger, order: OrderRow) -> Iterator[Notice]:
    for other in ledger.orders.live:
        if _is_same_work(order, other):
            detail = f"Order {other.id} is for the same work, and is still {other.status}."
            yield {"code": "same_work", "detail": detail}
    records = (
        log.stream(ledger.connection, ledger.asset.key, log.Selection(log.WORK)) if order.reference else ()
    )
    if known := [record for record in records if has_its_reference(order, record.event)]:
        detail = (
            f"Event {known[-1].id}, of {format_date(known[-1].event.time)}, has this work and reference. "
            "It was stored before this order, and so does not close it."
        )
        yield {"code": "already_recorded", "detail": detail}


def _changed(ledger: Ledger, old: OrderRow, given: dict[str, Any], changed: set[str]) -> OrderRow:
    """The order with the given fields. Raises an error if it can't be so."""
    new = old._replace(**given)
    if old.status == "done" and changed & {"status", *_WORK}:
        raise Conflict(
            f"Order {old.id} is done; to open it again, void its record, event {old.event}", code="order_done"
        )
    if new.status in LIVE:
        require_in_service(ledger.asset)
    if new.status in LIVE or changed & _WORK:
        new = _checked_work(ledger, new)
    if new.status in LIVE:
        check_among_live(ledger.orders.live, new)
        if old.status not in LIVE or "action" in changed:
            new = new._replace(after_event=orders.last_work(ledger.connection, ledger.asset.key))
    if new.status == "deferred":
        return _deferred(ledger, old, new, given)
    if given.get("until") is not None:
        raise InvalidInput.at("/until", "Is the end of a deferral; give the status deferred too")
    return new


def _deferred(ledger: Ledger, old: OrderRow, new: OrderRow, given: dict[str, Any]) -> OrderRow:
    flaws, begins = [], old.status != "deferred"
    if new.until is None:
        flaws.append(Flaw("/until", "A deferral needs the date or time at which it ends"))
    elif start_of(new.until) <= ledger.now:
        flaws.append(Flaw("/until", f"Must be after now, {format_time(ledger.now)}"))
    if not ((given.get("note") if begins else new.note) or "").strip():
        flaws.append(Flaw("/note", "A deferral needs a note that says why"))
    if flaws:
        raise InvalidInput(flaws)
    return new._replace(accepted=json.dumps(ledger.report().exposure)) if begins else new


def _checked_work(ledger: Ledger, order: OrderRow) -> OrderRow:
    if (ledger.vocabulary.named_by, order.action, order.component) == ("component", "repair", None):
        order = order._replace(component=ledger.report().advice.component)
    if flaw := misfit(order, ledger.vocabulary):
        raise InvalidInput([flaw])
    return order


def check_among_live(live: Iterable[OrderRow], order: OrderRow) -> None:
    others, number = [one for one in live if one.id != order.id], number_of(order.reference)
    if len(others) >= MAX_LIVE:
        raise Conflict(f"An asset can have {MAX_LIVE} orders that are open or deferred; cancel some")
    for other in others:
        if number and number == number_of(other.reference) and _is_same_work(order, other):
            raise Conflict(
                f"Order {other.id} has the reference {other.reference!r} for this work, with other details; "
                f"change that order, by PATCH /v1/orders/{other.id}",
                code="conflicting_order",
            )


def _is_same_work(one: OrderRow, other: OrderRow) -> bool:
    names = {one.method or one.component, other.method or other.component}
    return one.action == other.action and len(names - {None}) < 2


def _check_revision(connection: Connection, order: OrderRow, if_match: Collection[str] | None) -> None:
    if if_match is not None and not {"*", str(order.revision)} & set(if_match):
        last = orders.histories(connection, [order.id])[order.id][-1]
        who = f" by {last.changed_by}" if last.changed_by else ""
        raise PreconditionFailed(
            f"The order is now at revision {order.revision}: its {', '.join(json.loads(last.fields))} "
            f"changed at {format_time(last.changed_at)}{who}",
            code="stale_revision",
        )
