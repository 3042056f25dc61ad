"""Routes for assets and the fleet."""

import hashlib
from typing import Annotated, Any, Literal, cast

from fastapi import Depends, Header, Query, Response
from fastapi.responses import StreamingResponse
from pydantic import Field, TypeAdapter, WithJsonSchema
from pydantic_core import to_json

from wearcast.api import rooms
from wearcast.api.bodies import JsonBody
from wearcast.api.openapi import json_body
from wearcast.api.parameters import EMPTY_IS_TOP, AssetId, Cursor, Limit, TheTwins
from wearcast.api.revisions import IfMatch, entity_tags, with_etag
from wearcast.api.routing import Router
from wearcast.decisions.advice import Action
from wearcast.documents import Document, Name, Text, parse
from wearcast.roles import Role
from wearcast.store.fleet_list import FleetFilter, Sort
from wearcast.twin import assets, effort, fleet, locations, register
from wearcast.twin.assets import Asset
from wearcast.twin.fleet import ActionCounts, AssetPage, FleetCounts
from wearcast.twin.kinds import StrategyDocument
from wearcast.twin.locations import LocationPage
from wearcast.twin.register import Registered
from wearcast.twin.settings import AssetSettings, Location

router = Router(tags=["assets"])

_NAME = TypeAdapter(Name).json_schema()
_CSV_EXAMPLE = (
    "id,model,model_version,commissioned_at,location,tags,channels,strategy,description\r\n"
    "t07-blade-a,blade-shm,1,2018-06-01T00:00:00Z,north/T07,north-farm,shm=BLD_A_SHM,{},\r\n"
)
_EXAMPLE = {
    "model": "blade-shm",
    "commissioned_at": "2018-06-01T00:00:00Z",
    "strategy": {
        "inspect": {"rule": "failure_probability", "at_least": 0.0003, "horizon_steps": 1},
        "repair": {"rule": "inspection", "at_least": "d4"},
    },
    "tags": ["north-farm"],
    "location": "north/T07",
}


class AssetBody(AssetSettings):
    strategy: StrategyDocument  # type: ignore[assignment]  # For the docs: which kind fits depends on the model.


class AssetEntryBody(register.AssetEntry):
    strategy: StrategyDocument  # type: ignore[assignment]


class RegisterBody(Document):
    assets: list[AssetEntryBody] = Field(max_length=register.MAX_ENTRIES)


class _Envelope(Document):
    assets: list[Any]


async def _filter(
    action: Action | None = None,
    tag: Annotated[
        list[Name] | None,
        Query(max_length=100, description="May be given several times; an asset needs them all"),
        WithJsonSchema({"anyOf": [_NAME, {"type": "array", "items": _NAME}, {"type": "null"}]}),
    ] = None,
    model: Name | None = None,
    search: Annotated[Text | None, Query(description="Part of an id, a description or a property")] = None,
    warned: Annotated[bool | None, Query(description="Only assets with a warning, or without")] = None,
    location: Annotated[
        Location | None, EMPTY_IS_TOP, Query(description="Only assets at or under this path")
    ] = None,
    unanswered: Annotated[bool | None, Query(description="Work is due, and no order answers it")] = None,
) -> FleetFilter:
    return FleetFilter(action, tuple(tag or ()), model, search, warned, location, unanswered)


Wanted = Annotated[FleetFilter, Depends(_filter)]


@router.on(
    "PUT /v1/assets/{id}",
    Role.PLANNER,
    status_code=201,
    responses={200: {"model": Asset, "description": "The asset was there already"}},
    openapi_extra=json_body("wearcast.api.assets:AssetBody", _EXAMPLE),
)
def put_asset(
    asset_id: AssetId,
    body: JsonBody,
    twins: TheTwins,
    if_match: IfMatch,
    response: Response,
    if_none_match: Annotated[Literal["*"] | None, Header(description="*: only if the id is free")] = None,
) -> Asset:
    """Register an asset, or change its settings and run its history again."""
    asset, is_new = assets.put_asset(twins, asset_id, body, if_match, only_new=if_none_match is not None)
    response.status_code = 201 if is_new else 200
    return with_etag(asset, response)


@router.on(
    "POST /v1/assets",
    Role.PLANNER,
    openapi_extra=json_body(
        "wearcast.api.assets:RegisterBody", {"assets": [{"id": "t07-blade-a", **_EXAMPLE}]}
    ),
)
def register_assets(body: JsonBody, twins: TheTwins) -> Registered:
    """Register or change many assets, each as a `PUT` would. One that is bad is rejected alone."""
    return register.register_assets(twins, parse(_Envelope, body).assets, seconds=effort.MAX_SECONDS)


@router.on("GET /v1/assets/{id}", Role.VIEWER)
def get_asset(asset_id: AssetId, twins: TheTwins, response: Response) -> Asset:
    """An asset's settings, and its status now."""
    return with_etag(assets.get_asset(twins, asset_id), response)


@router.on("DELETE /v1/assets/{id}", Role.PLANNER, status_code=204)
def retire_asset(asset_id: AssetId, twins: TheTwins, if_match: IfMatch) -> None:
    """Take an asset out of the fleet. Its history stays readable."""
    assets.retire_asset(twins, asset_id, if_match)


@router.on(
    "GET /v1/assets",
    Role.VIEWER,
    response_model=AssetPage,
    dependencies=[rooms.PAGE],
    responses={
        200: {"content": {"text/csv": {"schema": {"type": "string"}, "example": _CSV_EXAMPLE}}},
        304: {"description": "The page has not changed"},
    },
)
def list_assets(
    twins: TheTwins,
    wanted: Wanted,
    sort: Annotated[Sort, Query(description="The most or the soonest first, and nulls last")] = "risk",
    limit: Limit = 100,
    cursor: Cursor = None,
    if_none_match: Annotated[str, Header(description="The ETag last seen")] = "",
    form: Annotated[
        Literal["json", "csv"],
        Query(alias="format", description="csv: the settings of all of them, by id, as a register"),
    ] = "json",
) -> Response:
    """The fleet, by default riskiest first, true as of now. As CSV, it can be imported again."""
    if form == "csv":
        from wearcast.feeds.register.exporting import export_register  # Slow to load

        named = {"Content-Disposition": 'attachment; filename="assets.csv"'}
        return StreamingResponse(export_register(twins, wanted), 200, named, "text/csv")
    body = to_json(fleet.list_fleet(twins, wanted, limit, cursor, sort))
    tag = hashlib.blake2b(body, digest_size=12).hexdigest()
    headers = {"ETag": f'"{tag}"', "Cache-Control": "no-cache"}
    if {tag, "*"} & set(entity_tags(if_none_match)):
        return Response(status_code=304, headers=headers)
    return Response(body, headers=headers, media_type="application/json")


@router.on("GET /v1/fleet", Role.VIEWER)
def count_assets(twins: TheTwins, wanted: Wanted) -> FleetCounts:
    """How many assets each action is recommended for."""
    return {"actions": cast(ActionCounts, fleet.count_fleet(twins, wanted))}


@router.on("GET /v1/locations", Role.VIEWER)
def list_locations(
    twins: TheTwins,
    under: Annotated[Location | None, EMPTY_IS_TOP, Query(description="By default the top")] = None,
    limit: Limit = 1000,
    cursor: Cursor = None,
) -> LocationPage:
    """The locations directly under one, each with the sums of all that is at or under it."""
    return locations.list_locations(twins, FleetFilter(location=under), limit, cursor)
