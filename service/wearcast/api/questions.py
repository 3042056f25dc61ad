"""Routes that ask an asset something."""

from typing import Annotated

from fastapi import Query, Response

from wearcast.api import rooms
from wearcast.api.bodies import JsonBody
from wearcast.api.openapi import json_body
from wearcast.api.parameters import AssetId, At, Cursor, Limit, QueryTime, TheTwins
from wearcast.api.routing import Router
from wearcast.fields import MAX_LIFETIME_STEPS
from wearcast.roles import Role
from wearcast.twin import advice, questions
from wearcast.twin.advice import AdvicePage
from wearcast.twin.answers import Belief, Forecast, Recommendation
from wearcast.twin.deferral import DeferralCost, cost_of_deferral
from wearcast.twin.questions import AssetHistory, WhatIfAnswer

router = Router(prefix="/v1/assets/{id}", tags=["questions"])

_SUPPOSED = {"events": [{"type": "inspection", "time": "2025-03-01T12:00:00Z", "outcome": "d4"}]}


@router.on("GET /belief", Role.VIEWER)
def get_belief(asset_id: AssetId, twins: TheTwins, at: At = None, joint: bool = False) -> Belief:
    """What the twin believes of the hidden state. `joint` adds the whole table."""
    return questions.report_at(twins, asset_id, at).belief(joint=joint)


@router.on("GET /recommendation", Role.VIEWER)
def get_recommendation(asset_id: AssetId, twins: TheTwins, at: At = None) -> Recommendation:
    """What to do, and why."""
    return questions.report_at(twins, asset_id, at).recommendation()


@router.on("GET /forecast", Role.VIEWER)
def get_forecast(
    asset_id: AssetId,
    twins: TheTwins,
    at: At = None,
    steps: Annotated[
        int | None, Query(ge=1, le=MAX_LIFETIME_STEPS, description="By default a year's")
    ] = None,
    usage_per_step: Annotated[
        float | None,
        Query(ge=0, allow_inf_nan=False, description="By default the `per_step` of the model's usage"),
    ] = None,
) -> Forecast:
    """The probability of failure and the remaining life, if no maintenance is done."""
    report = questions.report_at(twins, asset_id, at)
    return report.forecast(
        steps or min(report.replay.model.step.steps_per_year, MAX_LIFETIME_STEPS), usage_per_step
    )


@router.on("GET /deferral", Role.VIEWER)
def get_deferral(
    asset_id: AssetId,
    twins: TheTwins,
    at: At = None,
    steps: Annotated[int, Query(ge=1, le=MAX_LIFETIME_STEPS, description="How long to wait")] = 1,
) -> DeferralCost:
    """What putting off the work that is due would risk, and what it would cost more."""
    return cost_of_deferral(questions.report_at(twins, asset_id, at), steps)


@router.on("GET /history", Role.VIEWER, response_model=AssetHistory, dependencies=[rooms.HISTORY])
def get_history(
    asset_id: AssetId,
    twins: TheTwins,
    at: At = None,
    since: Annotated[
        QueryTime | None, Query(description="Begin with the step that holds this instant")
    ] = None,
    limit: Limit = 1000,
    cursor: Cursor = None,
) -> Response:
    """Each step as it stood at its end, oldest first."""
    return Response(
        questions.history(twins, asset_id, at, since, limit, cursor), media_type="application/json"
    )


@router.on("GET /advice", Role.VIEWER, dependencies=[rooms.PAGE])
def get_advice(asset_id: AssetId, twins: TheTwins, limit: Limit = 100, cursor: Cursor = None) -> AdvicePage:
    """What was really advised: each announced change and its cause, newest first. It is never rewritten."""
    return advice.list_advice(twins, asset_id, limit, cursor)


@router.on("POST /what-if", Role.VIEWER, openapi_extra=json_body("wearcast.twin.questions:WhatIf", _SUPPOSED))
def what_if(asset_id: AssetId, body: JsonBody, twins: TheTwins, at: At = None) -> WhatIfAnswer:
    """The belief and the recommendation with further events, past or future. Nothing is stored."""
    return questions.what_if(twins, asset_id, body, at)
