"""Telegraf's metrics as samples: a tag names the asset, and each field is a channel."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from wearcast.documents import decode_json
from wearcast.errors import InvalidInput, TooLarge
from wearcast.feeds.line_protocol import read_lines
from wearcast.feeds.readings import Precision, instant_of, items_in, quality_of
from wearcast.histories.instants import Instant
from wearcast.histories.vocabulary import Refusal
from wearcast.twin.ingest import Rejection, Sample

_LINE, _OBJECT_ON_A_LINE = re.compile(r"\S.*"), re.compile(r"^\{.*\}[ \r]*$", re.MULTILINE)
_QUALITY = ("quality", "Quality")
_NOT_CHANNELS = frozenset({*_QUALITY, "DataType"})  # What the OPC UA inputs say about a value


class MetricOptions(NamedTuple):
    """How to read a request's metrics."""

    asset_tag: str
    precision: Precision | None
    now: Instant  # For a metric with no timestamp
    limit: int


def metrics_in(body: bytes) -> tuple[Iterable[object], Precision | None]:
    """The metrics, and their format's unit of time. Telegraf sends both formats as text/plain."""
    if body.startswith(b"\x1f\x8b"):
        raise InvalidInput.at("", "The body is gzip; say so with the header Content-Encoding: gzip")
    text = body.decode(json.detect_encoding(body), errors="replace").lstrip()
    if not text.startswith(("{", "[")):
        return read_lines(text), "ns"
    try:
        return items_in(decode_json(body), "metrics"), None
    except InvalidInput:
        if not _OBJECT_ON_A_LINE.search(text):
            raise
        return _json_lines(text), None


def samples_in(metrics: Iterable[object], options: MetricOptions) -> tuple[list[Sample], list[Rejection]]:
    """Convert metrics to samples. An unreadable metric comes as its ValueError. Positions count from 0."""
    samples: list[Sample] = []
    rejected = []
    for position, metric in enumerate(metrics):
        try:
            samples += _samples(position, metric, options)
        except Refusal as refusal:
            rejected.append(Rejection(position, refusal.reason, refusal.detail))
        if len(samples) + len(rejected) > options.limit:
            raise TooLarge(f"A request takes at most {options.limit:,} samples; lower metric_batch_size")
    return samples, rejected


def _json_lines(text: str) -> Iterator[object]:
    """The metrics in JSON lines, which Telegraf sends unless `use_batch_format` is set."""
    for line in _LINE.finditer(text):
        try:
            yield from items_in(decode_json(line[0].encode()), "metrics")
        except InvalidInput as error:
            yield error


def _samples(position: int, metric: object, options: MetricOptions) -> list[Sample]:
    if isinstance(metric, ValueError):
        raise Refusal("invalid_value", "", str(metric))
    if not isinstance(metric, dict) or not isinstance(fields := metric.get("fields"), dict):
        raise Refusal("invalid_value", "fields", "A metric must be an object with fields, tags and timestamp")
    tags = metric.get("tags")
    if not isinstance(tags, dict) or not isinstance(asset := tags.get(options.asset_tag), str):
        raise Refusal("unknown_asset", "tags", f"Name the asset in the tag {options.asset_tag!r}")
    try:
        stamp = metric.get("timestamp")
        time = options.now if stamp is None else instant_of(stamp, options.precision)
    except ValueError as error:
        raise Refusal("invalid_time", "timestamp", str(error)) from None
    values = {name: value for name, value in fields.items() if name not in _NOT_CHANNELS}
    if not values:
        raise Refusal("invalid_value", "fields", f"The metric of {asset[:200]!r} has no field with a value")
    quality = quality_of(
        next((part[key] for part in (fields, tags) for key in _QUALITY if key in part), None)
    )
    if len(values) == 1 and ("channel" in tags or "value" in values):
        (value,) = values.values()
        return [Sample(position, asset, time, tags.get("channel", metric.get("name")), value, quality)]
    return [Sample(position, asset, time, channel, value, quality) for channel, value in values.items()]
