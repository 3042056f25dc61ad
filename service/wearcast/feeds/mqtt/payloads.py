"""A message's payload as samples."""

import json
from collections.abc import Iterator
from typing import NamedTuple

from wearcast.documents import decode_json
from wearcast.errors import TooLarge
from wearcast.feeds.line_protocol import bare_value
from wearcast.feeds.readings import instant_of, items_in, quality_of
from wearcast.histories.instants import Instant
from wearcast.histories.vocabulary import Refusal
from wearcast.twin.ingest import Rejection, Sample

MAX_PAYLOAD = 2**20
_TIME_FIELDS = ("time", "timestamp", "ts")
_OTHER_FIELDS = frozenset({"value", "quality", "channel", "asset", "unit"})


class Envelope(NamedTuple):
    """What is known of a message besides its payload."""

    position: int
    asset: str
    channel: str | None
    arrived_at: Instant | None  # None for a retained message, which may be of any age


def samples_in(payload: bytes, envelope: Envelope) -> Iterator[Sample | Rejection]:
    """Parse a bare value, an object with `value`, a list of those objects, or `{"samples": [...]}`."""
    try:
        items = _items(payload)
    except (ValueError, TooLarge) as error:
        yield Rejection(envelope.position, "invalid_value", f"The payload can't be read: {error}")
        return
    # Several samples with the same time of arrival would be taken for one.
    envelope = envelope if len(items) == 1 else envelope._replace(arrived_at=None)
    for item in items:
        try:
            yield _sample(item, envelope)
        except Refusal as refusal:
            yield Rejection(envelope.position, refusal.reason, refusal.detail)


def _items(payload: bytes) -> list[object]:
    if len(payload) > MAX_PAYLOAD:
        raise ValueError(f"it is larger than {MAX_PAYLOAD // 2**20} MiB")
    text = payload.decode(json.detect_encoding(payload)).strip(" \t\r\n\x00")  # C programs send the NUL.
    if not text.startswith(("{", "[", '"')):
        return [{"value": bare_value(text)}]
    document = decode_json(text.encode())
    return [{"value": document}] if isinstance(document, str) else items_in(document, "samples")


def _sample(item: object, envelope: Envelope) -> Sample:
    if not isinstance(item, dict) or "value" not in item:
        raise Refusal("invalid_value", "value", 'A sample must look like {"time": …, "value": …}')
    if item.get("asset", envelope.asset) != envelope.asset:
        raise Refusal("unknown_asset", "asset", "The sample names another asset than its topic")
    channel = item.get("channel", envelope.channel)
    if envelope.channel not in (None, channel):
        raise Refusal("unknown_channel", "channel", "The sample names another channel than its topic")
    time, quality = _time(item, envelope.arrived_at), quality_of(item.get("quality"))
    return Sample(envelope.position, envelope.asset, time, channel, item["value"], quality)


def _time(item: dict[str, object], arrived_at: Instant | None) -> Instant:
    if field := next((name for name in _TIME_FIELDS if name in item), None):
        try:
            return instant_of(item[field])
        except ValueError as error:
            raise Refusal("invalid_time", field, str(error)) from None
    if arrived_at is None:
        raise Refusal("invalid_time", "time", "A sample needs a time if it is retained, or one of several")
    if unknown := item.keys() - _OTHER_FIELDS:  # One of them may be its time.
        raise Refusal("invalid_time", "time", f"The sample has {min(unknown)[:60]!r}, but no field 'time'")
    return arrived_at
