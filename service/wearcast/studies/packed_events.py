"""An asset's events as a study pins them: in about 15 bytes each, where a document would take 400."""

import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter

from pydantic_core import from_json, to_json
from sqlalchemy import Connection

from wearcast import pacing
from wearcast.documents import Json
from wearcast.histories.events import Event, EventType
from wearcast.histories.instants import EARLIEST, Instant
from wearcast.store import pasts
from wearcast.twin.events import as_document


@dataclass
class PackedEvents:
    """Gives the events' documents, in time order. `data` is a row of zlib streams, each of a JSON list."""

    count: int = 0
    latest: Instant = EARLIEST
    sizes: list[int] = field(default_factory=list)  # Of the streams
    data: bytearray = field(default_factory=bytearray)

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[Json]:
        end = 0
        for size in self.sizes:
            rows = from_json(zlib.decompress(self.data[end : (end := end + size)]))
            for _, time, kind, source, number, outcome, quality, cost, reference in rows:
                event = Event(time, EventType(kind), source, number, outcome, quality, None, cost, reference)
                yield dict(as_document(event, "method"))


def read_events(connection: Connection, keys: Sequence[int]) -> dict[int, PackedEvents]:
    """The events that are not voided, for any of the assets' keys."""
    found: dict[int, PackedEvents] = defaultdict(PackedEvents)
    for page in pasts.pages(connection, keys):
        for key, own in groupby(map(tuple, page), itemgetter(0)):
            rows, packed = list(own), found[key]
            stream = zlib.compress(to_json(rows), 1)
            packed.count, packed.latest = packed.count + len(rows), rows[-1][1]
            packed.sizes.append(len(stream))
            packed.data += stream
        pacing.give_way()
    return found
