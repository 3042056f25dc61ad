"""Routes that ask an asset something."""

from typing import Annotated, Any

from fastapi import APIRouter, Query

from wearcast.api.bodies import JsonBody
from wearcast.api.openapi import json_body
from wearcast.api.parameters import AssetId, At, Cursor, Limit, QueryTime, TheTwins
from wearcast.api.schemas.answers import AssetHistory, Belief, Forecast, Recommendation, WhatIfAnswer
from wearcast.documents import Json
from wearcast.fields import MAX_LIFETIME_STEPS
from wearcast.twin import questions

router = APIRouter(prefix="/v1/assets/{id}", tags=["questions"])

_SUPPOSED = {"events": [{"type": "inspection", "time": "2025-03-01T12:00:00Z", "outcome": "d4"}]}


def _answers(answer: type) -> dict[str, Any]:
    return {"response_model": answer, "response_model_exclude_unset": True}


@router.get("/belief", **_answers(Belief))
def get_belief(asset_id: AssetId, twins: TheTwins, at: At = None, joint: bool = False) -> Json:
    """What the twin believes of the hidden state. `joint` adds the whole table."""
    return questions.report_at(twins, asset_id, at).belief(joint=joint)


@router.get("/recommendation", **_answers(Recommendation))
def get_recommendation(asset_id: AssetId, twins: TheTwins, at: At = None) -> Json:
    """What to do, and why."""
    return questions.report_at(twins, asset_id, at).recommendation()


@router.get("/forecast", **_answers(Forecast))
def get_forecast(
    asset_id: AssetId,
    twins: TheTwins,
    at: At = None,
    steps: Annotated[
        int | None, Query(ge=1, le=MAX_LIFETIME_STEPS, description="By default a year's")
    ] = None,
) -> Json:
    """The probability of failure and the remaining life, if no maintenance is done."""
    report = questions.report_at(twins, asset_id, at)
    return report.forecast(steps or min(report.replay.model.step.steps_per_year, MAX_LIFETIME_STEPS))


@router.get("/history", **_answers(AssetHistory))
def get_history(
    asset_id: AssetId,
    twins: TheTwins,
    at: At = None,
    since: Annotated[
        QueryTime | None, Query(description="Begin with the step that holds this instant")
    ] = None,
    limit: Limit = 1000,
    cursor: Cursor = None,
) -> Json:
    """Each step as it stood at its end, oldest first."""
    return questions.history(twins, asset_id, at, since, limit, cursor)


@router.post(
    "/what-if", **_answers(WhatIfAnswer), openapi_extra=json_body("wearcast.twin.questions:WhatIf", _SUPPOSED)
)
def what_if(asset_id: AssetId, body: JsonBody, twins: TheTwins, at: At = None) -> Json:
    """The belief and the recommendation with further events, past or future. Nothing is stored."""
    return questions.what_if(twins, asset_id, body, at)
