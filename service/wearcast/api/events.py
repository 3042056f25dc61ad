"""Routes that record inspections, repairs and failures, read an asset's event log, and void events."""

import re
from typing import Annotated, Any, Literal

from fastapi import Depends, Path, Query, Response
from fastapi.responses import StreamingResponse

from wearcast.api import rooms
from wearcast.api.bodies import JsonBody
from wearcast.api.openapi import json_body
from wearcast.api.parameters import AssetId, Caller, Cursor, Limit, QueryTime, TheTwins
from wearcast.api.routing import Router
from wearcast.documents import Json, parse
from wearcast.feeds.files.exporting import COLUMNS, export_events
from wearcast.histories.event_documents import (
    FailureDocument,
    InspectionDocument,
    RepairDocument,
    WorkDocument,
)
from wearcast.histories.events import EventType
from wearcast.histories.instants import EARLIEST, LATEST
from wearcast.roles import Role
from wearcast.store.log import Selection
from wearcast.twin import events
from wearcast.twin.answers import EventLabel
from wearcast.twin.events import EventPage, RecordedWork

router = Router(prefix="/v1/assets/{id}", tags=["events"])

_CSV_EXAMPLE = ",".join(COLUMNS) + "\r\nt07-blade-a,sample,2025-03-01T12:00:00Z,shm,0.12,good,,,,,,,,\r\n"


def _work_route(label: str, document: type[WorkDocument], description: str, example: Json) -> None:
    def record(
        asset_id: AssetId, body: JsonBody, twins: TheTwins, by: Caller, response: Response
    ) -> RecordedWork:
        if isinstance(body, dict) and body.get("type") == label:  # As a history writes its events
            del body["type"]
        fields: Any = parse(document, body)
        recorded, is_new = events.record_work(twins, asset_id, fields, by=by)
        response.status_code = 201 if is_new else 200
        return recorded

    type_name = f"{document.__module__}:{document.__name__}"
    router.on(
        f"POST /{label}s",
        Role.OPERATOR,
        name=f"record_{label}",
        description=description,
        status_code=201,
        responses={200: {"model": RecordedWork, "description": "The same event was there already"}},
        openapi_extra=json_body(type_name, {"time": "2025-03-01T12:00:00Z", **example}),
    )(record)


_work_route("inspection", InspectionDocument, "Record what an inspection found.", {"outcome": "d2"})
_work_route(
    "repair", RepairDocument, "Record a repair. After a failure it is the corrective one.", {"cost": 31.5}
)
_work_route("failure", FailureDocument, "Record that the asset has failed.", {"note": "Tip lost in a storm"})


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


@router.on(
    "GET /events",
    Role.VIEWER,
    response_model=EventPage,
    dependencies=[rooms.PAGE],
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
) -> EventPage | Response:
    """An asset's events in time order. As CSV, they can be imported again."""
    if form == "json":
        return events.list_events(twins, asset_id, selection, limit, cursor)
    name = re.sub(r"[^A-Za-z0-9_-]+", "_", asset_id)
    headers = {"Content-Disposition": f'attachment; filename="{name}-events.csv"'}
    return StreamingResponse(export_events(twins, [asset_id], selection), 200, headers, "text/csv")


@router.on("DELETE /events/{event_id}", Role.OPERATOR, status_code=204)
def void_event(
    asset_id: AssetId, event_id: Annotated[int, Path(ge=1, lt=2**63)], twins: TheTwins, by: Caller
) -> None:
    """The belief becomes what it would be had the event never come. The record stays."""
    events.void_event(twins, asset_id, event_id, by=by)
