"""Routes that read an asset's event log and void its entries."""

import re
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Path, Query, Response
from fastapi.responses import StreamingResponse

from wearcast.api.parameters import AssetId, Caller, Cursor, Limit, QueryTime, TheTwins
from wearcast.api.schemas.common import Page
from wearcast.api.schemas.events import EventLabel, StoredEvent
from wearcast.documents import Json
from wearcast.feeds.files.exporting import COLUMNS, export_events
from wearcast.histories.events import EventType
from wearcast.histories.instants import EARLIEST, LATEST
from wearcast.store.log import Selection
from wearcast.twin import events

router = APIRouter(prefix="/v1/assets/{id}/events", tags=["events"])

_CSV_EXAMPLE = ",".join(COLUMNS) + "\r\nt07-blade-a,sample,2025-03-01T12:00:00Z,shm,0.12,good,,,,,,\r\n"


class EventPage(Page[StoredEvent]):
    pass


async def _selection(
    labels: Annotated[list[EventLabel] | None, Query(alias="type", description="May be repeated")] = None,
    since: Annotated[QueryTime | None, Query(description="Inclusive")] = None,
    until: Annotated[QueryTime | None, Query(description="Inclusive")] = None,
    include_voided: bool = False,
) -> Selection:
    types = {EventType[label.upper()] for label in labels} if labels else set(EventType)
    return Selection(
        types, EARLIEST if since is None else since, LATEST if until is None else until, include_voided
    )


@router.get(
    "",
    response_model=EventPage,
    response_model_exclude_unset=True,
    responses={200: {"content": {"text/csv": {"schema": {"type": "string"}, "example": _CSV_EXAMPLE}}}},
)
def list_events(
    asset_id: AssetId,
    twins: TheTwins,
    selection: Annotated[Selection, Depends(_selection)],
    limit: Limit = 1000,
    cursor: Cursor = None,
    form: Annotated[
        Literal["json", "csv"],
        Query(alias="format", description="csv: all of them in one file, with no pages"),
    ] = "json",
) -> Json | Response:
    """An asset's events in time order. As CSV, they can be imported again."""
    if form == "json":
        return events.list_events(twins, asset_id, selection, limit, cursor)
    name = re.sub(r"[^A-Za-z0-9_-]+", "_", asset_id)
    headers = {"Content-Disposition": f'attachment; filename="{name}-events.csv"'}
    return StreamingResponse(export_events(twins, [asset_id], selection), 200, headers, "text/csv")


@router.delete("/{event_id}", status_code=204)
def void_event(
    asset_id: AssetId, event_id: Annotated[int, Path(ge=1, lt=2**63)], twins: TheTwins, by: Caller
) -> None:
    """The belief becomes what it would be had the event never come. The record stays."""
    events.void_event(twins, asset_id, event_id, by=by)
