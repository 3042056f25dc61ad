"""Routes for assets and the fleet."""

import hashlib
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Header, Query, Response
from pydantic import Field

from wearcast.api.bodies import JsonBody
from wearcast.api.openapi import json_body
from wearcast.api.parameters import AssetId, Cursor, Limit, TheTwins
from wearcast.api.schemas.common import Answer, Notice, Page, Timestamp, described_by
from wearcast.decisions.advice import Action
from wearcast.documents import Json, Name, Text
from wearcast.store.fleet import FleetFilter
from wearcast.twin import assets, fleet
from wearcast.twin.kinds import StrategyDocument

router = APIRouter(tags=["assets"])

_EXAMPLE = {
    "model": "blade-shm",
    "commissioned_at": "2018-06-01T00:00:00Z",
    "strategy": {
        "inspect": {"rule": "failure_probability", "at_least": 0.0003, "horizon_steps": 1},
        "repair": {"rule": "inspection", "at_least": "d4"},
    },
    "tags": ["north-farm"],
}


class AssetBody(assets.AssetSettings):
    strategy: StrategyDocument  # type: ignore[assignment]  # For the docs: which kind fits depends on the model.


class Status(Answer):
    action: Action
    method: str | None
    component: str | None = Field(description="Of a system: the one to work on")
    reason: str
    failure_probability: float = Field(description="Within the coming year", examples=[0.034])
    expected_damage: float = Field(examples=[0.41])
    last_event_at: Timestamp | None
    warnings: list[Notice]


class Asset(Answer):
    id: str = Field(examples=["t07-blade-a"])
    model: str = Field(examples=["blade-shm"])
    model_version: int = Field(examples=[1])
    commissioned_at: Timestamp
    strategy: dict[str, Any] = described_by("wearcast.twin.kinds:StrategyDocument")
    description: str | None
    tags: list[str]
    revision: int = Field(description="Of the settings; it is the ETag")
    retired_at: Timestamp | None
    status: Status


class AssetPage(Page[Asset]):
    pass


class ActionCounts(Answer):
    none: int = Field(examples=[34])
    inspect: int = Field(examples=[4])
    repair: int = Field(examples=[1])
    corrective_repair: int = Field(examples=[1])


class FleetCounts(Answer):
    actions: ActionCounts


async def _if_match(
    if_match: Annotated[str | None, Header(description="The ETag last seen")] = None,
) -> list[str] | None:
    return None if if_match is None else _tags(if_match)


async def _filter(
    action: Action | None = None,
    tag: Name | None = None,
    model: Name | None = None,
    search: Annotated[Text | None, Query(description="Part of an id or a description")] = None,
    warned: Annotated[bool | None, Query(description="Only assets with a warning, or without")] = None,
) -> FleetFilter:
    return FleetFilter(action, tag, model, search, warned)


IfMatch = Annotated[list[str] | None, Depends(_if_match)]
Wanted = Annotated[FleetFilter, Depends(_filter)]


@router.put(
    "/v1/assets/{id}",
    status_code=201,
    response_model=Asset,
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
) -> Json:
    """Register an asset, or change its settings and run its history again."""
    asset, is_new = assets.put_asset(twins, asset_id, body, if_match, only_new=if_none_match is not None)
    response.status_code = 201 if is_new else 200
    return _with_etag(asset, response)


@router.get("/v1/assets/{id}", response_model=Asset)
def get_asset(asset_id: AssetId, twins: TheTwins, response: Response) -> Json:
    """An asset's settings, and its status now."""
    return _with_etag(assets.get_asset(twins, asset_id), response)


@router.delete("/v1/assets/{id}", status_code=204)
def retire_asset(asset_id: AssetId, twins: TheTwins, if_match: IfMatch) -> None:
    """Take an asset out of the fleet. Its history stays readable."""
    assets.retire_asset(twins, asset_id, if_match)


@router.get(
    "/v1/assets", response_model=AssetPage, responses={304: {"description": "The page has not changed"}}
)
def list_assets(
    twins: TheTwins,
    wanted: Wanted,
    limit: Limit = 100,
    cursor: Cursor = None,
    if_none_match: Annotated[str, Header(description="The ETag last seen")] = "",
) -> Response:
    """The fleet, riskiest first, true as of now."""
    body = AssetPage.model_validate(fleet.list_fleet(twins, wanted, limit, cursor)).model_dump_json().encode()
    tag = hashlib.blake2b(body, digest_size=12).hexdigest()
    headers = {"ETag": f'"{tag}"', "Cache-Control": "no-cache"}
    if {tag, "*"} & set(_tags(if_none_match)):
        return Response(status_code=304, headers=headers)
    return Response(body, headers=headers, media_type="application/json")


@router.get("/v1/fleet", response_model=FleetCounts)
def count_assets(twins: TheTwins, wanted: Wanted) -> Json:
    """How many assets each action is recommended for."""
    return {"actions": fleet.count_fleet(twins, wanted)}


def _with_etag(asset: Json, response: Response) -> Json:
    # The tag covers the settings and not the status, so no cache may use it to vouch for the whole.
    response.headers.update({"ETag": f'"{asset["revision"]}"', "Cache-Control": "no-store"})
    return asset


def _tags(header: str) -> list[str]:
    """A proxy that compresses marks a tag as weak, which changes nothing of what it stands for here."""
    return [tag.strip().removeprefix("W/").strip('"') for tag in header.split(",")]
