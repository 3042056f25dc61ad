"""Routes for work orders."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Annotated, Any, Literal

from fastapi import Depends, Header, Path, Query, Request, Response
from fastapi.responses import StreamingResponse

from wearcast.api import rooms
from wearcast.api.access import CALENDAR
from wearcast.api.bodies import JsonBody
from wearcast.api.openapi import json_body
from wearcast.api.parameters import EMPTY_IS_TOP, Caller, Cursor, Limit, TheTwins
from wearcast.api.revisions import IfMatch, with_etag
from wearcast.api.routing import Router
from wearcast.documents import Name
from wearcast.feeds.order_exports import COLUMNS, ExportFormat, export_orders
from wearcast.roles import Role
from wearcast.store.orders import OrderFilter, OrderStatus
from wearcast.twin.context import Twins
from wearcast.twin.orders import reading, writing
from wearcast.twin.orders.answers import MadeOrder, Order, OrderPage
from wearcast.twin.settings import Location

router = Router(tags=["orders"])

Format = Literal["json", ExportFormat]
_MEDIA_TYPES: dict[Format, str] = {"json": "application/json", "csv": "text/csv", "ics": "text/calendar"}
_QUALITY = re.compile(r";\s*q\s*=\s*([01](?:\.\d*)?)")
_NOT_CACHED = {"Cache-Control": "no-store", "Vary": "Accept"}  # `overdue` changes with no new revision.
_AS_CSV = {"text/csv": {"schema": {"type": "string"}, "example": ",".join(COLUMNS) + "\r\n"}}
_AS_CALENDAR = {"text/calendar": {"schema": {"type": "string"}, "example": "BEGIN:VCALENDAR\r\n…"}}
_FILES: dict[int | str, dict[str, Any]] = {200: {"content": _AS_CSV | _AS_CALENDAR}}
_EXAMPLE = {"asset": "t07-blade-a", "action": "inspect", "planned_for": "2025-07-01", "assignee": "rope team"}


async def _filter(
    status: Annotated[list[OrderStatus] | None, Query(description="May be repeated")] = None,
    asset: Name | None = None,
    location: Annotated[
        Location | None, EMPTY_IS_TOP, Query(description="Of assets at or under this path")
    ] = None,
    assignee: Name | None = None,
    overdue: Annotated[bool | None, Query(description="Open, and past `planned_for`")] = None,
) -> OrderFilter:
    return OrderFilter(status or (), asset, location, assignee, overdue)


async def _format(
    request: Request,
    form: Annotated[
        Literal["json", "csv", "ics", "ical", "icalendar"] | None,
        Query(alias="format", description="A file has no pages. By default, what `Accept` prefers, or json"),
    ] = None,
) -> Format:
    if form is None:
        return max(_MEDIA_TYPES, key=lambda one: _preference(request.headers.get("accept", ""), one))
    return "json" if form == "json" else "csv" if form == "csv" else "ics"


OrderId = Annotated[int, Path(alias="id", examples=[17])]
Wanted = Annotated[OrderFilter, Depends(_filter)]
AskedFormat = Annotated[Format, Depends(_format)]


@router.on(
    "POST /v1/orders",
    Role.OPERATOR,
    status_code=201,
    responses={200: {"model": Order, "description": "The order was there already"}},
    openapi_extra=json_body("wearcast.twin.orders.documents:OrderRequest", _EXAMPLE),
)
def create_order(
    body: JsonBody,
    twins: TheTwins,
    by: Caller,
    response: Response,
    idempotency_key: Annotated[
        Name | None, Header(description="A repeat with the same key makes nothing, however late it comes")
    ] = None,
) -> MadeOrder:
    """Order an inspection or a repair. It changes no belief and no advice."""
    order, is_new = writing.create_order(twins, body, idempotency_key=idempotency_key, by=by)
    response.status_code = 201 if is_new else 200
    response.headers["Location"] = f"/v1/orders/{order['id']}"
    return with_etag(order, response)


@router.on(
    "PATCH /v1/orders/{id}",
    Role.OPERATOR,
    openapi_extra=json_body(
        "wearcast.twin.orders.documents:OrderPatch",
        {"status": "deferred", "until": "2035-09-01", "note": "No vessel before September"},
    ),
)
def change_order(
    order_id: OrderId, body: JsonBody, twins: TheTwins, by: Caller, if_match: IfMatch, response: Response
) -> Order:
    """Change the fields that are given: plan, assign, defer, cancel or open an order."""
    return with_etag(writing.change_order(twins, order_id, body, if_match, by=by), response)


@router.on(
    "GET /v1/orders", Role.VIEWER, response_model=OrderPage, dependencies=[rooms.PAGE], responses=_FILES
)
def list_orders(
    twins: TheTwins,
    wanted: Wanted,
    form: AskedFormat,
    response: Response,
    limit: Limit = 100,
    cursor: Cursor = None,
) -> OrderPage | Response:
    """Orders, newest first, true as of now."""
    if form != "json":
        return _file(twins, wanted, form, "orders")
    response.headers.update(_NOT_CACHED)
    return reading.list_orders(twins, wanted, limit, cursor)


@router.on(
    f"GET {CALENDAR}", Role.VIEWER, response_class=Response, responses={200: {"content": _AS_CALENDAR}}
)
def subscribe_to_orders(twins: TheTwins, wanted: Wanted) -> Response:
    """The calendar, for a program that subscribes. It may send the key as the password of Basic access."""
    return _file(twins, wanted, "ics", "orders")


@router.on("GET /v1/orders/{id}", Role.VIEWER, response_model=Order, responses=_FILES)
def get_order(order_id: OrderId, twins: TheTwins, form: AskedFormat, response: Response) -> Order | Response:
    """An order, with who changed what."""
    if form != "json":
        return _file(twins, OrderFilter(id=order_id), form, f"order-{order_id}")
    response.headers.update(_NOT_CACHED)
    return with_etag(reading.get_order(twins, order_id), response)


def _file(twins: Twins, wanted: OrderFilter, form: ExportFormat, name: str) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}.{form}"', **_NOT_CACHED}
    return StreamingResponse(_joined(export_orders(twins, wanted, form)), 200, headers, _MEDIA_TYPES[form])


def _joined(chunks: Iterator[str]) -> Iterator[str]:
    """Fewer and larger chunks, as each costs a hand-over between threads."""
    while text := "".join(islice(chunks, 200)):
        yield text


def _preference(accept: str, form: Format) -> tuple[float, bool]:
    """The quality that an Accept header gives a format, and whether it names it outright."""
    qualities = {}
    for entry in accept.lower().split(","):
        given = _QUALITY.search(entry)
        qualities[entry.partition(";")[0].strip()] = float(given[1]) if given else 1.0
    media_type = _MEDIA_TYPES[form]
    ranges = media_type, media_type.partition("/")[0] + "/*", "*/*"
    quality = next((qualities[one] for one in ranges if one in qualities), 0.0)
    return quality, quality > 0 and media_type in qualities
