"""A study's request as compressed JSON, which is written and read in pieces, since it may be large."""

import zlib
from collections.abc import Iterable, Iterator
from io import BytesIO
from itertools import chain

from pydantic_core import to_json

from wearcast import pacing
from wearcast.studies.given_events import GivenEvents

_AT_ONCE = 2_000  # Items of a list
_DEPTH = 4  # Down to the events of a history
_PIECE = 2**16  # Bytes, compressed


def packed(request: object) -> bytes:
    """What `to_json` would give. A NaN, which a sweep may hold for its values to replace, is null."""
    compressor = zlib.compressobj(1)
    return b"".join([*map(compressor.compress, _pieces(request, _DEPTH)), compressor.flush()])


def unpacked(request: bytes, before: bytes = b"", after: bytes = b"") -> bytes:
    """The JSON between other text, without a second copy of it at any time."""
    text, decompressor = BytesIO(), zlib.decompressobj()
    text.write(before)
    for start in range(0, len(request), _PIECE):
        text.write(decompressor.decompress(request[start : start + _PIECE]))
    text.write(after)
    return text.getvalue()


def _pieces(value: object, depth: int) -> Iterator[bytes]:
    if isinstance(value, GivenEvents):
        yield from _joined(b"[]", ([_items(part)] for part in value.parts()))
    elif not (depth and value and isinstance(value, dict | list)):
        yield to_json(value, inf_nan_mode="null")
    elif isinstance(value, dict):
        entries = (chain([to_json(key), b":"], _pieces(item, depth - 1)) for key, item in value.items())
        yield from _joined(b"{}", entries)
    elif isinstance(value[0], dict) and (len(value) <= _AT_ONCE or depth > 1):
        yield from _joined(b"[]", (_pieces(item, depth - 1) for item in value))
    else:
        starts = range(0, len(value), _AT_ONCE)
        yield from _joined(b"[]", ([_items(value[first : first + _AT_ONCE])] for first in starts))


def _items(some: list[object]) -> bytes:
    return to_json(some, inf_nan_mode="null")[1:-1]


def _joined(brackets: bytes, items: Iterable[Iterable[bytes]]) -> Iterator[bytes]:
    """There is at least one item."""
    for position, item in enumerate(items):
        yield b"," if position else brackets[:1]
        yield from item
        pacing.give_way()
    yield brackets[1:]
