"""Decoding a request whose histories hold many events, which would take four times its size as objects.

The lists of events are cut out of the text, and stay text. What is left and each piece of a list are decoded
by themselves. If anything is not as expected, the text is decoded whole, which also words any refusal.
"""

import re
import secrets
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from operator import eq
from typing import Any

from pydantic_core import from_json

from wearcast import pacing
from wearcast.documents import check_containers, decode_json
from wearcast.errors import InvalidInput

MOST_CHECKED = 50_000  # The most events that are read before a study is queued

_TERMS = {b"gap": rb"[ \t\n\r]*+", b"event": rb'\{(?>[^{}"]++|"(?>[^"\\]++|\\.)*+")*+\}'}
_LIST = re.compile(rb'[{,]%(gap)b"events"%(gap)b:%(gap)b(\[)(?=%(gap)b\{)' % _TERMS)
_PIECE = re.compile(rb"%(gap)b(%(event)b(?:%(gap)b,%(gap)b%(event)b){0,1999})%(gap)b([,\]])" % _TERMS)


class GivenEvents:
    """Stands for a history's list of events."""

    def __init__(self) -> None:
        self._pieces: list[memoryview] = []
        self._count = 0

    def add(self, piece: memoryview) -> None:
        """Raises InvalidInput unless the piece is JSON values with commas between them."""
        self._count += len(decode_json(b"[" + piece + b"]"))
        self._pieces.append(piece)

    def parts(self) -> Iterator[list[Any]]:
        return (from_json(b"[" + piece + b"]") for piece in self._pieces)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Any]:
        return chain.from_iterable(self.parts())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, list | GivenEvents) and len(self) == len(other) and all(map(eq, self, other))


def decode_request(text: bytes) -> Any:
    """As `decode_json`, but with GivenEvents in histories that have over MOST_CHECKED events in all."""
    check_containers(text)
    if text.count(b"{") > MOST_CHECKED:
        with suppress(InvalidInput):
            if request := _with_given_events(text):
                return request
    return decode_json(text)


def _with_given_events(text: bytes) -> Any:
    rest, end, view = [], 0, memoryview(text)
    lists, name = dict[str, GivenEvents](), secrets.token_hex(8)
    while found := _LIST.search(text, end):
        events = lists[stand_in := f"{name}{len(lists)}"] = GivenEvents()
        rest += [text[end : found.start(1)], b'"%b"' % stand_in.encode()]
        end, ending = found.end(), b","
        while ending == b",":
            if not (piece := _PIECE.match(text, end)):
                return None
            events.add(view[piece.start(1) : piece.end(1)])
            end, ending = piece.end(), piece[2]
            pacing.give_way()
    if sum(map(len, lists.values())) <= MOST_CHECKED:
        return None
    request = decode_json(b"".join([*rest, text[end:]]))
    histories = request.get("histories") if isinstance(request, dict) else None
    if not isinstance(histories, list) or not all(isinstance(history, dict) for history in histories):
        return None
    for history in histories:
        if isinstance(stand_in := history.get("events"), str) and stand_in in lists:
            history["events"] = lists.pop(stand_in)
    return None if lists else request
