"""Routes that take samples."""

import re
from collections import Counter
from collections.abc import Callable, Coroutine
from typing import Annotated, Any, Literal

from fastapi import Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute
from pydantic import Field
from pydantic_core import to_json

from wearcast import pacing
from wearcast.api.bodies import read_body
from wearcast.api.lanes import as_writer
from wearcast.api.metrics import metrics_of
from wearcast.api.openapi import json_body
from wearcast.api.parameters import AssetId, holder_of
from wearcast.api.routing import Router
from wearcast.documents import Document, Name, decode_json, parse
from wearcast.errors import TooLarge
from wearcast.feeds.memory import SenderMemory
from wearcast.feeds.quality_keys import QualityReader
from wearcast.histories.event_documents import SampleDocument
from wearcast.histories.instants import parse_time
from wearcast.histories.qualities import Scheme
from wearcast.histories.vocabulary import Refusal
from wearcast.roles import Role
from wearcast.twin import effort, ingest
from wearcast.twin.answers import Recommendation
from wearcast.twin.dispatch import Posting
from wearcast.twin.receipts import AssetSampleReceipt, Outcome, Receipt, SampleReceipt
from wearcast.twin.samples import Rejection, Sample, new_sample
from wearcast.twin.sharing import SharedTransactions

_PLAIN_ID = re.compile(r"[\w.:-]{1,200}", re.ASCII)


class SampleRoute(APIRoute):
    """Passes FastAPI's reading of parameters over where there is nothing to read, as it is slow.

    Its endpoint takes `request`, any `asset_id`, and otherwise only query parameters with defaults.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        usual = super().get_route_handler()
        endpoint: Callable[..., Coroutine[Any, Any, Response]] = self.endpoint

        async def handle(request: Request) -> Response:
            if not request.scope["query_string"]:
                if (asset_id := request.path_params.get("id")) is None:
                    return await endpoint(request=request)
                if _PLAIN_ID.fullmatch(asset_id):
                    return await endpoint(request=request, asset_id=asset_id)
            return await usual(request)

        return handle


router = Router(tags=["events"], route_class=SampleRoute)

MAX_SAMPLES = 100_000
# Up to these, reading a body or writing an answer takes less time than handing it to a thread and back.
_SMALL_BODY, _FEW_REJECTIONS = 4_096, 50
OnConflict = Annotated[
    Literal["reject", "replace"], Query(description="What to do with another value for a stored instant")
]
QualityCodes = Annotated[
    Scheme | None, Query(description="The scheme of the quality codes, where they don't tell it themselves")
]
_FIELDS = frozenset({"asset", "type", *SampleDocument.model_fields})
_EXAMPLE = {"channel": "shm", "time": "2025-03-01T12:00:00Z", "value": 0.12}


class FleetSample(SampleDocument):
    asset: Name = Field(description="An asset's id, or a location: its path, or a last part that is unique")


class AssetSamples(Document):
    samples: list[SampleDocument] = Field(max_length=MAX_SAMPLES)


class FleetSamples(Document):
    samples: list[FleetSample] = Field(max_length=MAX_SAMPLES)


class _Envelope(Document):
    """The body with its samples unchecked, so that a bad one is rejected alone."""

    samples: list[Any]


@router.on(
    "POST /v1/assets/{id}/samples",
    Role.INGEST,
    response_model=AssetSampleReceipt,
    openapi_extra=json_body("wearcast.api.samples:AssetSamples", {"samples": [_EXAMPLE]}),
)
async def post_asset_samples(
    asset_id: AssetId,
    request: Request,
    on_conflict: OnConflict = "reject",
    quality_codes: QualityCodes = None,
) -> Response:
    """Store an asset's samples and update its belief. A bad sample is rejected alone."""
    return await _answer(request, asset_id, on_conflict, quality_codes)


@router.on(
    "POST /v1/samples",
    Role.INGEST,
    response_model=SampleReceipt,
    openapi_extra=json_body(
        "wearcast.api.samples:FleetSamples", {"samples": [{"asset": "t07-blade-a", **_EXAMPLE}]}
    ),
)
async def post_samples(
    request: Request, on_conflict: OnConflict = "reject", quality_codes: QualityCodes = None
) -> Response:
    """Store samples of any assets or locations. After a 503, send all of them again."""
    return await _answer(request, None, on_conflict, quality_codes)


async def _answer(
    request: Request, asset_id: str | None, on_conflict: str, scheme: Scheme | None
) -> Response:
    body, holder = await read_body(request), holder_of(request)
    qualities = QualityReader(scheme, (), memory_of(request).da_senders, ("quality_codes", None))

    @pacing.without_collecting()
    def read() -> tuple[Posting, list[Rejection]]:
        samples, malformed = _read(decode_json(body), asset_id, qualities)
        replace = on_conflict == "replace"
        return Posting(samples, replace=replace, by=holder.name, tag=holder.tag, asset_id=asset_id), malformed

    posting, malformed = read() if len(body) <= _SMALL_BODY else await as_writer(read)
    receipt, recommendation, _ = await store(request, posting)
    if recommendation and not holder.role.covers(Role.VIEWER):
        del recommendation["order"]
    return await acknowledge(request, receipt, malformed, recommendation)


async def store(request: Request, posting: Posting) -> Outcome:
    """Commit a request's samples: with those of other requests if they fit, and else by themselves."""
    state = request.app.state
    shared: SharedTransactions = state.shared_transactions
    if (outcome := await shared.store(posting)) is not None:
        return outcome
    return await as_writer(ingest.add_posting, state.twins, posting, pacing.has_company, effort.MAX_SECONDS)


def memory_of(request: Request) -> SenderMemory:
    """What this process has seen of the sender, who is known by their key."""
    memory: SenderMemory = request.app.state.senders[holder_of(request).name]
    return memory


async def acknowledge(
    request: Request,
    receipt: Receipt,
    malformed: list[Rejection],
    recommendation: Recommendation | None = None,
) -> Response:
    """Count a committed batch in the metrics, and make its answer. `malformed` never reached the twin."""

    def written() -> bytes:
        rejected = sorted(malformed + receipt.rejected)
        reasons = Counter(rejection.reason for rejection in rejected) if rejected else {}
        metrics_of(request).count_samples(receipt.accepted, receipt.duplicates, reasons)
        answer: SampleReceipt = {
            "accepted": receipt.accepted,
            "duplicates": receipt.duplicates,
            "rejected": [{"index": index, "reason": why, "detail": text} for index, why, text in rejected],
        }
        return to_json({**answer, "recommendation": recommendation} if recommendation else answer)

    is_short = len(malformed) + len(receipt.rejected) <= _FEW_REJECTIONS
    return Response(
        written() if is_short else await run_in_threadpool(written), media_type="application/json"
    )


def _read(
    body: object, route_asset: str | None, qualities: QualityReader
) -> tuple[list[Sample], list[Rejection]]:
    items = body.get("samples") if isinstance(body, dict) and len(body) == 1 else None
    if not isinstance(items, list):
        items = parse(_Envelope, body).samples  # It says what is wrong.
    if len(items) > MAX_SAMPLES:
        raise TooLarge(
            f"A request takes at most {MAX_SAMPLES:,} samples, not {len(items):,}; send it in parts"
        )
    read: list[Sample | Rejection] = []
    written, time = object(), 0  # A poll gives all its samples one time.
    for index, item in enumerate(items):
        if index % 256 == 255:  # Not at once: a small body is read on the event loop, which must not pause.
            pacing.give_way()
        if not isinstance(item, dict):
            read.append(Rejection(index, "invalid_value", "A sample must be a JSON object"))
        elif not item.keys() <= _FIELDS or item.get("type", "sample") != "sample":
            unknown = min(item.keys() - _FIELDS, default="type")
            detail = f"A sample can't have the field {unknown[:60]!r}"
            read.append(Rejection(index, "invalid_value", detail))
        elif not isinstance(asset := item.get("asset", route_asset), str) or route_asset not in (None, asset):
            detail = "Name the sample's asset" if route_asset is None else "The sample names another asset"
            read.append(Rejection(index, "unknown_asset", detail))
        else:
            try:
                if (text := item.get("time")) != written:
                    time, written = parse_time(text), text
                given = item.get("quality")
                quality = given if given is None else qualities.read(asset, [("quality", given)])
                read.append(new_sample((index, asset, time, item.get("channel"), item.get("value"), quality)))
            except Refusal as refusal:
                read.append(Rejection(index, refusal.reason, refusal.detail))
            except ValueError as error:
                read.append(Rejection(index, "invalid_time", str(error)))
    return qualities.sorted_out(read)
