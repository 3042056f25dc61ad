"""Errors as RFC 9457 problems."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from pydantic_core import to_json
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from wearcast import errors
from wearcast.api.routing import flattened, methods_at
from wearcast.errors import Code, Flaw, InvalidInput, WearcastError
from wearcast.feeds.files.questions import Doubt
from wearcast.twin.assets import IncompatibleEvents

MEDIA_TYPE = "application/problem+json"
RETRY_AFTER_SECONDS = 2
_log = logging.getLogger(__name__)

_STATUS: dict[type[WearcastError], int] = {
    errors.Forbidden: 403,
    errors.NotFound: 404,
    errors.Conflict: 409,
    errors.PreconditionFailed: 412,
    errors.TooLarge: 413,
    errors.InvalidInput: 422,
    errors.TooMany: 429,
    errors.Unavailable: 503,
}


class HttpRefusal(HTTPException):
    """A refusal that only HTTP has, and so no use case."""

    def __init__(self, status: int, code: Code, detail: str, headers: Mapping[str, str]) -> None:
        super().__init__(status, detail, headers)
        self.code = code


class QuestionChoice(BaseModel):
    label: str = Field(examples=["repair"])
    parameter: str = Field(description="To give, for this answer", examples=["rename"])
    value: str = Field(examples=["ZM10=repair"])


class Question(BaseModel):
    text: str = Field(examples=["What kind of work is 'ZM10'?"])
    choices: list[QuestionChoice] = Field(description="None is a default")
    column: str | None = Field(examples=["Order Type"])
    word: str | None = Field(description="Null if no single word is asked about", examples=["ZM10"])
    count: int | None = Field(description="The rows that have the word", examples=[84])


class FieldError(BaseModel):
    detail: str = Field(examples=["Must sum to 1, not 0.9"])
    pointer: str = Field(description="Into the body, or a parameter's name", examples=["/damage/initial"])
    questions: list[Question] = Field([], description="Of a refused file: what it does not say")


class Problem(BaseModel):
    type: str = "about:blank"
    title: str = Field(examples=["Unprocessable Content"])
    status: int = Field(examples=[422])
    code: str = Field(description="Stable, for programs; the manual lists them", examples=["invalid_input"])
    detail: str = Field(examples=["/damage/initial: Must sum to 1, not 0.9"])
    errors: list[FieldError] = Field([], description="With a 422: one for each bad field")
    events: list[dict[str, Any]] = Field([], description="With a 409 on an asset: the events that don't fit")


def problem(
    status: int, code: Code, detail: str, headers: Mapping[str, str] | None = None, **more: object
) -> Response:
    body = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status}
    return Response(to_json(body | {"code": code, "detail": detail} | more), status, headers, MEDIA_TYPE)


def status_of(error: WearcastError) -> int:
    return next((status for kind, status in _STATUS.items() if isinstance(error, kind)), 400)


def problem_for(error: WearcastError) -> Response:
    status = status_of(error)
    if isinstance(error, InvalidInput):
        asks = any(isinstance(flaw, Doubt) and flaw.questions for flaw in error.flaws)
        return problem(status, "unclear_file" if asks else error.code, str(error), errors=error.flaws)
    if isinstance(error, IncompatibleEvents):
        return problem(status, error.code, str(error), events=error.events)
    if isinstance(error, errors.Unavailable | errors.TooMany):
        _log.warning("%s", error)
        return problem(status, error.code, str(error), {"Retry-After": str(RETRY_AFTER_SECONDS)})
    return problem(status, error.code, str(error))


def answer_errors_as_problems(app: FastAPI) -> None:
    @app.exception_handler(WearcastError)
    async def refused(_: Request, error: WearcastError) -> Response:
        return problem_for(error)

    @app.exception_handler(RequestValidationError)
    async def bad_parameter(_: Request, error: RequestValidationError) -> Response:
        flaws = [
            Flaw(errors.pointer(*item["loc"][1:2]), item["msg"].removeprefix("Value error, "))
            for item in error.errors()
        ]
        return problem_for(InvalidInput(dict.fromkeys(flaws)))

    @app.exception_handler(HTTPException)
    async def no_route(request: Request, error: HTTPException) -> Response:
        code: Code = error.code if isinstance(error, HttpRefusal) else "bad_request"
        detail, headers = str(error.detail), error.headers
        if error.status_code in (404, 405):
            code = "unknown_route" if error.status_code == 404 else "method_not_allowed"
            detail = f"There is no route {request.method} {request.scope['path'][:200]}; /docs lists them"
        if error.status_code == 405:  # Starlette names only the methods of the first route at the path.
            headers = {"Allow": ", ".join(methods_at(flattened(app.routes), request.scope["path"]))}
        return problem(error.status_code, code, detail, headers)

    @app.exception_handler(ClientDisconnect)
    async def cut_off(*_: object) -> Response:
        return problem(400, "incomplete_body", "The connection closed before the body had arrived")
