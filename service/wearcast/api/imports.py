"""The route that takes files."""

import asyncio
import threading
from collections.abc import AsyncGenerator, AsyncIterator, Iterable, Iterator
from contextlib import asynccontextmanager, contextmanager
from tempfile import TemporaryFile
from typing import IO, Annotated, Literal, NotRequired

from fastapi import Query, Request
from pydantic import Field
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from wearcast.api.bodies import body_pieces
from wearcast.api.lanes import as_writer
from wearcast.api.metrics import metrics_of
from wearcast.api.parameters import TheTwins, holder_of
from wearcast.api.problems import HttpRefusal
from wearcast.api.routing import Router
from wearcast.documents import Json, Name, Text, decode_json
from wearcast.errors import Forbidden, InvalidInput, TooMany, inside
from wearcast.feeds.files.formats import Format
from wearcast.feeds.files.options import MAX_BYTES, Options
from wearcast.feeds.files.unpacking import room_on_disk
from wearcast.feeds.profiles import stated, with_profile
from wearcast.histories.events import Quality
from wearcast.histories.vocabulary import Reason
from wearcast.roles import Role
from wearcast.twin.answers import Answer, EventLabel, Notice, Timestamp, doc, example
from wearcast.twin.context import Twins
from wearcast.twin.keys import Holder
from wearcast.twin.orders.answers import ClosedOrders

router = Router(tags=["feeds"])

MAX_UPLOADS = 4  # At a time in one process, each with its memory, its room on disk and its thread
MAX_FIELDS = 10_000  # Of a form: one for each word that is renamed
MAX_FIELD_BYTES = 2**14  # With MAX_FIELDS, this limits the memory that a form takes.
STALL_SECONDS = 60  # After which a sender that has gone silent loses its slot
_upload_slots = threading.Semaphore(MAX_UPLOADS)
_BYTES = {"type": "string", "format": "binary"}
_BODY = {
    "required": True,
    "description": "CSV, TSV, a workbook or Parquet, plain or gzipped, of up to 1 GiB",
    "content": {
        "multipart/form-data": {
            "schema": {"type": "object", "properties": {"file": _BYTES}, "required": ["file"]}
        },
        "text/csv": {"schema": {"type": "string"}, "example": "time,shm\n2025-03-01T12:00:00Z,0.12\n"},
        "application/octet-stream": {"schema": _BYTES},
    },
}


class ImportParameters(Options):
    profile: Name | None = Field(None, description="An import profile; the other parameters win over its own")
    dry_run: bool = Field(False, description="Report what would happen, and store nothing")
    strategy: Text | None = Field(
        None, description="For a register: the strategy, as JSON, of rows with none"
    )
    on_conflict: Literal["reject", "replace"] = Field(
        "reject",
        description="What to do with another value for a stored sample's instant, or for a stored reference",
    )


class RejectedRow(Answer):
    line: Annotated[int, doc("Counted from 1; in a workbook, the row", 17)]
    reason: Reason
    detail: Annotated[str, example("'#DIV/0!' is text, not a number")]


class WordRead(Answer):
    column: Annotated[str, example("System status")]
    word: Annotated[str, example("TECO CNF")]
    count: Annotated[int, doc("Of rows", 268)]
    meaning: Annotated[str, doc("A type or a quality; or done, open, cancelled or skip", "done")]


class Detected(Answer):
    format: Format
    encoding: Annotated[str | None, example("utf-8")]
    delimiter: Annotated[str | None, example(";")]
    sheet: Annotated[str | None, example(None)]
    decimal: Annotated[str, example(",")]
    header_row: Annotated[int | None, doc("Null if no line is a header", 1)]
    first_data_row: Annotated[int, example(3)]
    time_column: Annotated[str, doc("Empty for a register without dates", "Timestamp")]
    clock_column: Annotated[str | None, example(None)]
    time_format: Annotated[str | None, doc("Of the first time", "%d.%m.%Y %H:%M")]
    timezone: Annotated[str | None, doc("Null if each time has its own", "Europe/Berlin")]
    layout: Literal["wide", "long", "log", "register"]
    columns: Annotated[dict[str, str], example({"Timestamp": "time", "SHM": "channel shm"})]
    ignored_columns: Annotated[list[str], example(["Wind speed"])]
    words: Annotated[list[WordRead], doc("How types, statuses and qualities were read; the first 200")]


class UnderstoodRow(Answer):
    line: Annotated[int, example(3)]
    asset: Annotated[str, example("t07-blade-a")]
    type: Annotated[Literal[EventLabel, "asset"], example("sample")]
    time: Timestamp  # Of an asset, its commissioning
    channel: NotRequired[Annotated[str | None, example("shm")]]
    value: NotRequired[Annotated[float | str | None, example(0.12)]]
    quality: NotRequired[Quality | None]
    method: NotRequired[str | None]
    component: NotRequired[str | None]
    outcome: NotRequired[str | None]
    size: NotRequired[float | None]
    note: NotRequired[str | None]
    cost: NotRequired[float | None]
    reference: NotRequired[str | None]
    links: NotRequired[list[str] | None]
    model: NotRequired[str]
    model_version: NotRequired[int]
    location: NotRequired[str]
    tags: NotRequired[list[str]]
    channels: NotRequired[dict[str, str]]
    strategy: NotRequired[Json]
    description: NotRequired[str]
    properties: NotRequired[dict[str, str]]


class ImportSummary(Answer):
    dry_run: bool
    rows: Annotated[int, doc("Of data; a wide row holds several samples", 4320)]
    accepted: Annotated[int, example(4310)]
    duplicates: Annotated[int, example(0)]
    created: NotRequired[Annotated[int, doc("Only for a register, whose `accepted` adds `updated`", 147)]]
    updated: NotRequired[Annotated[int, example(2)]]
    unchanged: NotRequired[Annotated[int, doc("Only for a register; they are its `duplicates`", 0)]]
    voided: Annotated[int, doc("Stored records of work that `replace` corrected or took back", 0)]
    closed_orders: NotRequired[ClosedOrders]
    rejected: Annotated[list[RejectedRow], doc("The first 1,000, by line")]
    rejected_count: Annotated[int, example(1)]
    rejected_by_reason: Annotated[dict[str, int], example({"invalid_value": 1})]
    skipped_empty: Annotated[int, doc("Missing values", 9)]
    skipped_other: Annotated[int, doc("Rows of assets or channels not asked for, skipped or voided", 0)]
    first_time: Timestamp | None
    last_time: Timestamp | None
    detected: Detected
    preview: Annotated[list[UnderstoodRow], doc("The first events, as understood")]
    warnings: list[Notice]
    parameters: Annotated[Json, doc("Those that were used, with the profile's", {"timezone": "UTC"})]


@contextmanager
def _upload_slot() -> Iterator[None]:
    if not _upload_slots.acquire(blocking=False):
        detail = f"{MAX_UPLOADS} files are being imported already; send this one again in a moment"
        raise TooMany(detail, code="too_many_imports")
    try:
        yield
    finally:
        _upload_slots.release()


async def _pieces(request: Request) -> AsyncGenerator[bytes]:
    pieces = body_pieces(request, MAX_BYTES)
    while True:
        try:
            async with asyncio.timeout(STALL_SECONDS):
                piece = await anext(pieces, None)
        except TimeoutError:
            detail = f"Nothing more of the file has come for {STALL_SECONDS} seconds"
            raise HttpRefusal(408, "upload_stalled", detail, {"Connection": "close"}) from None
        if piece is None:
            return
        yield piece


@asynccontextmanager
async def _uploaded(request: Request) -> AsyncIterator[tuple[IO[bytes], Json]]:
    """The file that a request carries, on disk, and the other fields if it came in a form."""
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        with room_on_disk(), TemporaryFile() as file:
            async for piece in _pieces(request):
                await run_in_threadpool(file.write, piece)
            file.seek(0)
            yield file, {}
        return
    try:
        with room_on_disk():
            parser = MultiPartParser(
                request.headers,
                _pieces(request),
                max_files=1,
                max_fields=MAX_FIELDS,
                max_part_size=MAX_FIELD_BYTES,
            )
            form = await parser.parse()
    except InvalidInput:
        raise
    except (MultiPartException, ValueError) as error:
        raise InvalidInput.at("", f"The form can't be read: {error}") from None
    try:
        files = [part for _, part in form.multi_items() if isinstance(part, UploadFile)]
        if not files:
            raise InvalidInput.at("/file", "The form holds no whole file; with curl, write -F file=@NAME")
        others = (item for item in form.multi_items() if item[1] is not files[0])
        yield files[0].file, _fields(others)
    finally:
        await form.close()


def _fields(given: Iterable[tuple[str, object]]) -> Json:
    lists: dict[str, list[object]] = {}
    for name, value in given:
        lists.setdefault(name, []).append(value)
    return {name: values if len(values) > 1 else values[0] for name, values in lists.items()}


def _joined(query: Json, fields: Json) -> Json:
    """The parameters of the query and the form. The form's win, but `rename` and `ignore` add up."""
    joined = query | {name: value for name, value in fields.items() if value != "" or name not in query}
    for name in {"rename", "ignore"} & query.keys() & fields.keys():
        more = fields[name] if isinstance(fields[name], list) else [fields[name]]
        joined[name] = query[name] + [value for value in more if value]
    return joined


def _import(twins: Twins, file: IO[bytes], given: ImportParameters, holder: Holder) -> Json:
    from wearcast.feeds.files import importing  # Slow to load, and most servers never need it.
    from wearcast.feeds.register.importing import import_register

    options, replace = with_profile(twins, given.profile, given), given.on_conflict == "replace"
    if options.type == "asset":
        if not holder.role.covers(Role.PLANNER):
            detail = f"A register needs a key with the role {Role.PLANNER}; yours has the role {holder.role}"
            raise Forbidden(detail, code="insufficient_role")
        with inside("strategy"):
            strategy = None if given.strategy is None else decode_json(given.strategy.encode())
        summary = import_register(twins, file, options, strategy=strategy, dry_run=given.dry_run)
    elif given.strategy is not None:
        raise InvalidInput.at(
            "/strategy", "Only a register takes a strategy; give type=asset, or leave it out"
        )
    else:
        summary = importing.import_file(
            twins, file, options, dry_run=given.dry_run, replace=replace, by=holder.name
        )
    return summary | {"parameters": stated(options)}


@router.on(
    "POST /v1/imports", Role.OPERATOR, response_model=ImportSummary, openapi_extra={"requestBody": _BODY}
)
async def import_file(request: Request, query: Annotated[ImportParameters, Query()], twins: TheTwins) -> Json:
    """Import samples or a log of work; or, with `type=asset` and a planner's key, a register of assets.

    A 422 names the parameter that is needed, and nothing is stored.
    """
    with _upload_slot():
        async with _uploaded(request) as (file, fields):
            given = ImportParameters.of(_joined(query.model_dump(exclude_defaults=True), fields))
            summary = await as_writer(_import, twins, file, given, holder_of(request))
    if not given.dry_run and "created" not in summary:
        metrics_of(request).count_samples(
            summary["accepted"], summary["duplicates"], summary["rejected_by_reason"]
        )
    return summary
