"""The route that takes what Telegraf sends."""

from typing import Annotated

from fastapi import Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from wearcast.api.bodies import read_body
from wearcast.api.lanes import as_writer
from wearcast.api.parameters import holder_of, twins_of
from wearcast.api.routing import Router
from wearcast.api.samples import (
    MAX_SAMPLES,
    OnConflict,
    QualityCodes,
    SampleRoute,
    acknowledge,
    memory_of,
    store,
)
from wearcast.errors import InvalidInput
from wearcast.feeds.quality_keys import QualityReader
from wearcast.feeds.readings import Precision, RejectionLog
from wearcast.feeds.renames import renames_in
from wearcast.feeds.tags import TagReader
from wearcast.feeds.telegraf import MetricOptions, metrics_in, samples_in
from wearcast.pacing import without_collecting
from wearcast.roles import Role
from wearcast.twin.addresses import AddressBook
from wearcast.twin.dispatch import Posting
from wearcast.twin.receipts import SampleReceipt
from wearcast.twin.samples import Rejection

router = Router(tags=["feeds"], route_class=SampleRoute)

_METRIC = {
    "name": "opcua",
    "tags": {"asset": "t07-blade-a"},
    "fields": {"shm": 0.12},
    "timestamp": 1740830400,
}
_BODIES = {
    "text/plain": {
        "schema": {"type": "string"},
        "example": "opcua,asset=t07-blade-a shm=0.12 1740830400000000000",
    },
    "application/json": {"schema": {"type": "object"}, "example": {"metrics": [_METRIC]}},
}
_ASSET_TAG = "The tag that names the asset, or its location"
_PRECISION = "The unit of timestamps. By default ns in line protocol, and told from their size in JSON"
_IGNORE = "A field or tag to leave out, such as one that only looks like a quality"
_RENAME = "OLD=NEW, for a tag's id in a gateway's list, or for a part of it"
_rejections = RejectionLog("The Telegraf route")


@router.on(
    "POST /v1/telegraf",
    Role.INGEST,
    response_model=SampleReceipt,
    openapi_extra={"requestBody": {"required": True, "content": _BODIES}},
)
async def post_telegraf(
    request: Request,
    asset_tag: Annotated[str, Query(max_length=200, description=_ASSET_TAG)] = "asset",
    precision: Annotated[Precision | None, Query(description=_PRECISION)] = None,
    on_conflict: OnConflict = "reject",
    quality_codes: QualityCodes = None,
    ignore: Annotated[list[str] | None, Query(description=_IGNORE)] = None,
    rename: Annotated[list[str] | None, Query(description=_RENAME)] = None,
) -> Response:
    """Store metrics in line protocol or Telegraf's JSON. Each field is a channel; `index` counts metrics.

    The list of an OPC gateway, `{"values": [{id, v, q, t}]}`, is taken too; `index` then counts its values.

    A bad metric is rejected alone and the answer is still 200, or Telegraf would send the batch for ever.
    """
    body, memory, holder = await read_body(request), memory_of(request), holder_of(request)
    twins = await twins_of(request)

    @without_collecting()
    def read() -> tuple[Posting, list[Rejection]]:
        metrics, own_precision = metrics_in(body)
        try:
            renames = renames_in(rename or ())
        except ValueError as error:
            raise InvalidInput.at("/rename", str(error)) from None
        book = AddressBook(twins, holder.tag)
        qualities = QualityReader(quality_codes, ignore or (), memory.da_senders)
        tags = TagReader(book, memory.names(renames), renames, "the parameter rename")
        options = MetricOptions(
            asset_tag, precision or own_precision, twins.now(), MAX_SAMPLES, qualities, book, tags
        )
        samples, malformed = samples_in(metrics, options)
        return Posting(samples, replace=on_conflict == "replace", by=holder.name, tag=holder.tag), malformed

    posting, malformed = await as_writer(read)
    receipt = (await store(request, posting)).receipt
    if rejected := malformed + receipt.rejected:
        await run_in_threadpool(_log_rejections, posting, rejected)
    return await acknowledge(request, receipt, malformed)


def _log_rejections(posting: Posting, rejected: list[Rejection]) -> None:
    assets = {sample.position: name for name, samples in posting.by_name.items() for sample in samples}
    for position, reason, detail in rejected:
        _rejections.add(reason, detail, assets.get(position))
