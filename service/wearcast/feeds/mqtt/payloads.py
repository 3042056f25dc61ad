"""A message's payload as samples."""

import json
import re
from collections.abc import Iterable, Sequence
from itertools import repeat
from typing import NamedTuple

from wearcast.documents import Json, decode_json
from wearcast.errors import TooLarge
from wearcast.feeds import gateways
from wearcast.feeds.line_protocol import bare_value
from wearcast.feeds.mqtt.sparkplug import wire
from wearcast.feeds.mqtt.sparkplug.host import values_in
from wearcast.feeds.quality_keys import QualityReader, Said, said_in
from wearcast.feeds.readings import instant_of, items_in
from wearcast.feeds.signatures import signature_of
from wearcast.feeds.tags import Origin, TagReader, TagValue
from wearcast.histories.instants import Instant
from wearcast.histories.vocabulary import Refusal
from wearcast.tuples import maker
from wearcast.twin.samples import Rejection, Sample, new_sample

MAX_PAYLOAD = 2**20
_TIME_FIELDS = ("time", "timestamp", "ts", "sourcetimestamp")
_OTHER_FIELDS = frozenset({"value", "quality", "channel", "asset", "unit"})
_PLAIN_FIELDS = frozenset({*_TIME_FIELDS, *_OTHER_FIELDS} - {"quality"})
_NOT_A_VALUE = re.compile(r"[\x00-\x08\x0e-\x1f]|^<[?A-Za-z].*>$", re.DOTALL)
_JSON_FORMATS = {
    "metrics": "Sparkplug or Telegraf's batch as JSON",
    "fields": "Telegraf's JSON, which is for POST /v1/telegraf",
    "Messages": "an OPC UA PubSub network message",
    "Payload": "an OPC UA PubSub data set message",
}


class Envelope(NamedTuple):
    """What is known of a message besides its payload."""

    position: int
    asset: str | None
    channel: str | None
    arrived_at: Instant | None  # None for a retained message, which may be of any age
    topic: str = ""


new_envelope = maker(Envelope)


def samples_in(
    payload: bytes, envelope: Envelope, qualities: QualityReader | None = None, tags: TagReader | None = None
) -> list[Sample | Rejection]:
    """Parse a bare value, or objects with `value`. With `tags`, also a gateway's list, or Sparkplug B."""
    qualities, metrics = qualities or QualityReader(), None
    try:
        if len(payload) > MAX_PAYLOAD:
            raise ValueError(f"it is larger than {MAX_PAYLOAD // 2**20} MiB")
        if payload[:2] == b'{"' and payload[-1:] == b"}" and payload.isascii():  # As most are
            document = decode_json(payload)
        else:
            metrics = wire.decode(payload) if tags and wire.is_sparkplug(payload) else None
            document = None if metrics else _document(payload)
    except (ValueError, TooLarge) as error:
        return [Rejection(envelope.position, "invalid_value", f"The payload can't be read: {error}")]
    if tags and metrics:
        return _tagged(values_in(metrics), "/", envelope, qualities.for_sparkplug, tags)
    items, shared = items_in(document, "samples"), []
    if isinstance(document, dict) and "samples" in document:
        around = {key: value for key, value in document.items() if key != "samples"}
        shared = list(said_in(around, qualities.ignored, envelope.channel))
    if len(items) != 1:  # Several samples with the same time of arrival would be taken for one.
        envelope = envelope._replace(arrived_at=None)
    read: list[Sample | Rejection] = []
    for item in items:
        try:
            if isinstance(item, dict) and "value" in item:
                read.append(_sample(item, envelope, qualities, shared))
            elif tags and gateways.is_gateway_list(item):
                values = gateways.tags_in(item, qualities.ignored)
                read += _tagged(values, gateways.SEPARATOR, envelope, qualities, tags)
            else:
                read.append(_sample(_of_data_value(item), envelope, qualities, shared))
        except Refusal as refusal:
            read.append(Rejection(envelope.position, refusal.reason, refusal.detail))
    return read


def _tagged(
    values: Iterable[TagValue | Refusal], separator: str, to: Envelope, reader: QualityReader, tags: TagReader
) -> list[Sample | Rejection]:
    origin = Origin(to.topic, separator, to.asset, to.channel)
    return tags.samples(origin, zip(repeat(to.position), values), reader)


def _document(payload: bytes) -> object:
    try:
        text = payload.decode(json.detect_encoding(payload)).strip(" \t\r\n\x00")  # C programs send the NUL.
    except UnicodeDecodeError:
        text = None
    if text is not None and text.startswith(("{", "[", '"')):
        document = decode_json(text.encode())
        return {"value": document} if isinstance(document, str) else document
    if text is None or _NOT_A_VALUE.search(text):
        name = signature.name if (signature := signature_of(payload)) else "binary, or text that is not UTF-8"
        raise ValueError(f"it is {name}; send JSON")
    return {"value": bare_value(text)}


def _of_data_value(item: object) -> Json:
    """OPC UA's DataValue, with the fields of a sample. Raises Refusal for anything else."""
    if isinstance(item, dict) and "Value" in item:
        return {key.lower() if key.lower() in _PLAIN_FIELDS else key: value for key, value in item.items()}
    found = [name for key, name in _JSON_FORMATS.items() if isinstance(item, dict) and key in item]
    detail = 'A sample must look like {"time": …, "value": …}'
    raise Refusal("invalid_value", "value", f"{detail}; this is {found[0]}" if found else detail)


def _sample(item: Json, envelope: Envelope, qualities: QualityReader, shared: Sequence[Said]) -> Sample:
    position, its_asset, its_channel, arrived_at, _ = envelope
    asset, channel = item.get("asset", its_asset), item.get("channel", its_channel)
    if its_asset is not None and asset != its_asset:
        raise Refusal("unknown_asset", "asset", "The sample names another asset than its topic")
    if not isinstance(asset, str):
        raise Refusal("unknown_asset", "asset", "Name the asset in the sample, or by {asset} in the topic")
    if its_channel is not None and channel != its_channel:
        raise Refusal("unknown_channel", "channel", "The sample names another channel than its topic")
    said = shared if _PLAIN_FIELDS.issuperset(item) else [*shared, *said_in(item, qualities.ignored, channel)]
    time = _time(item, arrived_at, said)
    return new_sample(
        (position, asset, time, channel, item["value"], qualities.read(asset, said) if said else None)
    )


def _time(item: Json, arrived_at: Instant | None, said: Sequence[Said]) -> Instant:
    for field in _TIME_FIELDS:
        if field in item:
            try:
                return instant_of(item[field])
            except ValueError as error:
                raise Refusal("invalid_time", field, str(error)) from None
    if arrived_at is None:
        raise Refusal("invalid_time", "time", "A sample needs a time if it is retained, or one of several")
    if unknown := item.keys() - _OTHER_FIELDS - {key for key, _ in said}:  # One of them may be its time.
        raise Refusal("invalid_time", "time", f"The sample has {min(unknown)[:60]!r}, but no field 'time'")
    return arrived_at
