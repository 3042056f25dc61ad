"""Routes for studies."""

import asyncio
import time
from typing import Annotated, Any

from fastapi import Depends, Header, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from wearcast.api.bodies import read_tables
from wearcast.api.openapi import json_body
from wearcast.api.parameters import Caller, Cursor, Limit, TheTwins
from wearcast.api.routing import Router
from wearcast.documents import Json, Name
from wearcast.roles import Role
from wearcast.store.studies import StudyStatus
from wearcast.studies import queue
from wearcast.studies.given_events import decode_request
from wearcast.twin.answers import Answer, NextCursor, Timestamp, described_by, doc, example
from wearcast.twin.paging import Page

router = Router(prefix="/v1/studies", tags=["studies"])

StudyId = Annotated[Name, Path(alias="id", examples=["5f0c2a9e41d7b683"])]
_POLL = 0.1
_EXAMPLE = {
    "type": "evaluate",
    "model": "blade-alarms",
    "strategy": {
        "inspect": {"rule": "interval", "steps": 12},
        "repair": {"rule": "inspection", "at_least": "d4"},
    },
}


class StudySummary(Answer):
    id: Annotated[str, example("5f0c2a9e41d7b683")]
    type: Annotated[str, example("evaluate")]
    subject: Annotated[str, doc("What it is about, in a few words", "blade-alarms")]
    model: Annotated[
        str | None,
        doc("The stored model that it, or its asset, names; of a sweep, at its first point", "blade-alarms"),
    ]
    model_version: Annotated[int | None, doc("The one that it worked from", 1)]
    status: StudyStatus
    progress: Annotated[float, doc("From 0 to 1", 0.4)]
    error: str | None
    attempts: Annotated[int, doc("How often a worker has begun it", 1)]
    created_at: Timestamp
    created_by: str | None
    ended_at: Timestamp | None


class Study(StudySummary):
    request: dict[str, Any]
    result: Annotated[dict[str, Any] | None, described_by("wearcast.studies.schemas:StudyResult")]


class StudyPage(Answer):
    items: list[StudySummary]
    next: NextCursor


async def _request(request: Request) -> Any:
    """The bytes are no dependency of their own, or FastAPI would hold them until the answer is sent."""
    return await run_in_threadpool(decode_request, await read_tables(request))


@router.on(
    "POST",
    Role.PLANNER,
    status_code=202,
    response_model=Study,
    openapi_extra=json_body("wearcast.studies.schemas:StudyRequest", _EXAMPLE),
)
def start_study(
    body: Annotated[Any, Depends(_request)],
    twins: TheTwins,
    by: Caller,
    idempotency_key: Annotated[
        Name | None, Header(description="A repeat with the same key starts nothing")
    ] = None,
) -> Response:
    """Queue a study. A request that can't work is refused at once."""
    study_id, text = queue.hand_in(twins, body, idempotency_key, by)
    return Response(text, 202, {"Location": f"/v1/studies/{study_id}"}, "application/json")


@router.on("GET", Role.VIEWER, response_model=StudyPage)
def list_studies(
    twins: TheTwins, status: StudyStatus | None = None, limit: Limit = 100, cursor: Cursor = None
) -> Page[Json]:
    """Newest first, without their requests and results."""
    return queue.list_studies(twins, status, limit, cursor)


@router.on("GET /{id}", Role.VIEWER, response_model=Study)
async def get_study(
    study_id: StudyId,
    twins: TheTwins,
    request: Request,
    wait: Annotated[float, Query(ge=0, le=3600, description="Seconds to wait for the study to end")] = 0,
) -> Response:
    """A study with its result, as soon as it has ended or the wait is over."""
    deadline, stopping = time.monotonic() + wait, request.app.state.stopping
    while time.monotonic() < deadline and not await run_in_threadpool(queue.has_ended, twins, study_id):
        if stopping.is_set() or await request.is_disconnected():
            break
        await asyncio.sleep(_POLL)
    return Response(await run_in_threadpool(queue.study_text, twins, study_id), media_type="application/json")


@router.on("DELETE /{id}", Role.PLANNER, status_code=204)
def cancel_study(
    study_id: StudyId,
    twins: TheTwins,
    remove: Annotated[bool, Query(description="Also delete it, with its result and its policy")] = False,
) -> None:
    """Cancel a study that has not ended. It is a 409 while an asset follows the study's policy."""
    queue.cancel_study(twins, study_id, remove=remove)
