"""A poll as each way in takes it: an HTTP request, or messages for the broker."""

import json
from collections.abc import Sequence

from benchmarks.bridged import Message
from benchmarks.clients import prepared
from benchmarks.fleets import Point, as_samples
from tests.streams.edge import JUNE, EdgeNode, metric
from wearcast.histories.instants import format_time


def plain(points: Sequence[Point]) -> bytes:
    return prepared("POST", "/v1/samples", json.dumps(as_samples(points)).encode())


def to_its_asset(points: Sequence[Point]) -> bytes:
    return prepared("POST", f"/v1/assets/{points[0].asset}/samples", json.dumps(as_samples(points)).encode())


def lines(points: Sequence[Point]) -> bytes:
    written = (f'opcua,asset={a} {c}={v},Quality="OK (0x0)" {1000 * t}\n' for a, c, t, v in points)
    return prepared("POST", "/v1/telegraf", "".join(written).encode())


def metrics(points: Sequence[Point]) -> bytes:
    items = [
        {
            "name": "opcua",
            "tags": {"asset": a},
            "fields": {c: v, "Quality": "OK (0x0)"},
            "timestamp": t // 1000,
        }
        for a, c, t, v in points
    ]
    return prepared("POST", "/v1/telegraf", json.dumps({"metrics": items}).encode())


def one_message(points: Sequence[Point]) -> list[Message]:
    return [("plant/poll", json.dumps(as_samples(points)).encode())]


def a_message_each(points: Sequence[Point]) -> list[Message]:
    return [
        (f"wearcast/{a}/{c}", json.dumps({"time": format_time(t), "value": v}).encode())
        for a, c, t, v in points
    ]


def sparkplug(node: EdgeNode, points: Sequence[Point]) -> list[Message]:
    """A device for each asset, and a metric by its alias. The first poll has the births before it."""
    messages, is_new = [], node.sent == JUNE
    if is_new:
        messages.append(node.born())
    for alias, (asset, channel, instant, value) in enumerate(points):
        sent = metric(channel if is_new else None, value, alias=alias)
        sent.timestamp = instant // 1000
        messages.append(node.say("DBIRTH" if is_new else "DDATA", asset, sent))
    return messages
