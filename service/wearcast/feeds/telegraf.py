"""Telegraf's metrics as samples: a tag names the asset, and each field is a channel."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from wearcast import pacing
from wearcast.documents import check_shape, decode_any_shape, most_containers
from wearcast.errors import InvalidInput, TooLarge
from wearcast.feeds import gateways
from wearcast.feeds.line_protocol import read_lines
from wearcast.feeds.quality_keys import (
    QualityReader,
    Said,
    is_about_quality,
    may_be_about_quality,
    subject_of,
)
from wearcast.feeds.readings import Precision, instant_of, items_in
from wearcast.feeds.signatures import signature_of
from wearcast.feeds.tags import Origin, TagReader
from wearcast.histories.instants import Instant
from wearcast.histories.vocabulary import Refusal
from wearcast.twin.addresses import AddressBook
from wearcast.twin.samples import Rejection, Sample, new_sample

_LINE, _OBJECT_ON_A_LINE = re.compile(r"\S.*"), re.compile(r"^\{.*\}[ \r]*$", re.MULTILINE)
_LOST = "\N{REPLACEMENT CHARACTER}"
_NEVER_CHANNELS = frozenset({"quality", "Quality", "DataType"})  # What the OPC UA inputs say about a value


class MetricOptions(NamedTuple):
    """How to read a request's metrics."""

    asset_tag: str
    precision: Precision | None
    now: Instant  # For a metric with no timestamp
    limit: int
    qualities: QualityReader
    book: AddressBook
    tags: TagReader  # For a gateway's list


def metrics_in(body: bytes) -> tuple[Iterable[object], Precision | None]:
    """The metrics, and their format's unit of time. Telegraf sends both formats as text/plain."""
    if body.startswith(b"\x1f\x8b"):
        raise InvalidInput.at("", "The body is gzip; say so with the header Content-Encoding: gzip")
    if signature := signature_of(body):
        raise InvalidInput.at("", f"The body is {signature.name}; send line protocol or JSON")
    text = body.decode(json.detect_encoding(body), errors="replace").lstrip()
    metrics, precision = _metrics_of(body, text)
    return map(_legible, metrics) if _LOST in text else metrics, precision


def _metrics_of(body: bytes, text: str) -> tuple[Iterable[object], Precision | None]:
    if not text.startswith(("{", "[")):
        return read_lines(text), "ns"
    try:
        return _json_metrics(body), None
    except InvalidInput:
        if not _OBJECT_ON_A_LINE.search(text):
            raise
        return _json_lines(text), None


def _legible(metric: object) -> object:
    """A name that has lost a letter may be that of a quality, which would then go unheeded."""
    parts = (metric.get("tags"), metric.get("fields")) if isinstance(metric, dict) else ()
    lost = [name for part in parts if isinstance(part, dict) for name in part if _LOST in name]
    return ValueError(f"The name {lost[0][:60]!r} is not in UTF-8") if lost else metric


def samples_in(metrics: Iterable[object], options: MetricOptions) -> tuple[list[Sample], list[Rejection]]:
    """Convert metrics to samples. An unreadable metric comes as its ValueError. Positions count from 0."""
    read: list[Sample | Rejection] = []
    plain_keys: set[str] = set()
    for position, metric in enumerate(metrics):
        if not position % 64:
            pacing.give_way()
        try:
            if gateways.is_gateway_list(metric):
                values = enumerate(
                    gateways.tags_in(metric, options.qualities.ignored, options.precision), len(read)
                )
                read += options.tags.samples(Origin("", gateways.SEPARATOR), values, options.qualities)
            else:
                read += _samples(position, metric, options, plain_keys)
        except Refusal as refusal:
            read.append(Rejection(position, refusal.reason, refusal.detail))
        if len(read) > options.limit:
            raise TooLarge(f"A request takes at most {options.limit:,} samples; lower metric_batch_size")
    return options.qualities.sorted_out(read)


def _json_metrics(text: bytes) -> list[object]:
    """A metric beyond the limits on JSON's shape is rejected alone, or Telegraf would send it for ever."""
    document = decode_any_shape(text)
    metrics = items_in(document, "metrics")
    try:
        check_shape(document, most_containers(text))
    except InvalidInput:
        judged = list(map(_within_limits, metrics))
        if not any(isinstance(metric, InvalidInput) for metric in judged):
            raise
        return judged
    return metrics


def _within_limits(metric: object) -> object:
    try:
        check_shape(metric)
    except InvalidInput as error:
        return error
    return metric


def _json_lines(text: str) -> Iterator[object]:
    """The metrics in JSON lines, which Telegraf sends unless `use_batch_format` is set."""
    for line in _LINE.finditer(text):
        try:
            yield from _json_metrics(line[0].encode())
        except InvalidInput as error:
            yield error


def _samples(
    position: int, metric: object, options: MetricOptions, plain_keys: set[str]
) -> list[Sample | Rejection]:
    if not isinstance(metric, dict) or not isinstance(fields := metric.get("fields"), dict):
        if isinstance(metric, ValueError):
            raise Refusal("invalid_value", "", str(metric))
        raise Refusal("invalid_value", "fields", "A metric must be an object with fields, tags and timestamp")
    tags = metric.get("tags")
    if not isinstance(tags, dict) or not isinstance(asset := tags.get(options.asset_tag), str):
        raise Refusal("unknown_asset", "tags", f"Name the asset in the tag {options.asset_tag!r}")
    try:
        stamp = metric.get("timestamp")
        time = options.now if stamp is None else instant_of(stamp, options.precision)
    except ValueError as error:
        raise Refusal("invalid_time", "timestamp", str(error)) from None
    values, said, beside = _parted(fields, tags, asset, options, plain_keys)
    if not values:
        raise Refusal("invalid_value", "fields", f"The metric of {asset[:200]!r} has no field with a value")
    is_lone = len(values) == 1 and ("channel" in tags or "value" in values)
    quality = options.qualities.read(asset, said) if said and not beside else None
    read: list[Sample | Rejection] = []
    for name, value in values.items():
        try:
            if beside:
                quality = options.qualities.read(asset, [*said, *beside.get(name.lower(), ())])
            channel = tags.get("channel", metric.get("name")) if is_lone else name
            read.append(new_sample((position, asset, time, channel, value, quality)))
        except Refusal as refusal:
            read.append(Rejection(position, refusal.reason, refusal.detail))
    return read


def _parted(
    fields: Mapping[str, object],
    tags: Mapping[str, object],
    asset: str,
    options: MetricOptions,
    plain_keys: set[str],
) -> tuple[dict[str, object], list[Said], dict[str, list[Said]]]:
    """A metric's values, what it says of the quality of all, and what it says of single fields.

    `plain_keys` gathers those that are never about quality. Most metrics have the same.
    """
    values = {}
    said: list[Said] = []
    beside: dict[str, list[Said]] = {}
    for part in (fields,) if plain_keys.issuperset(tags) else (fields, tags):
        is_field = part is fields
        for key, value in part.items():
            if key in _NEVER_CHANNELS:
                if key != "DataType":
                    said.append((key, value))
                continue
            if key in plain_keys or not may_be_about_quality(key):
                plain_keys.add(key)
            else:
                subject = subject_of(key)
                is_of_all = is_about_quality(key, value)
                is_said = is_of_all or any(name.lower() == subject for name in fields)
                # A model may have a channel such as q or oil_quality.
                is_value = is_field and (len(fields) == 1 or key in options.book.channels(asset))
                if is_said and not is_value and key != options.asset_tag:
                    (said if is_of_all else beside.setdefault(str(subject), [])).append((key, value))
                    continue
            if is_field and key not in options.qualities.ignored:
                values[key] = value
    return values, said, beside
