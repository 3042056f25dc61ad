"""Puts a file's events in the order of asset and time, on disk.

An event that arrives late costs a replay of all that follows it, and each transaction costs a status for
each asset in it. Sorted, a file takes the same time whether it begins with its newest rows or mixes a
thousand assets.
"""

import marshal
from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate
from typing import IO, Any

import numpy as np

from wearcast.feeds.files.parsed_block import SAMPLE, ParsedBlock, SampleArray, StringTable, WorkRow
from wearcast.histories.events import EventType
from wearcast.histories.instants import Instant

IN_MEMORY = 200_000  # The most events that are sorted in memory at once
# The channel that marks work. Its quality is then its type, and its number and outcome are the offset and the
# length of its details in the file of work.
WORK = -1
_TYPES = tuple(EventType)
_DETAILS = slice(WorkRow._fields.index("method"), WorkRow._fields.index("links") + 1)

SortedWork = tuple[int, Instant, EventType, Any]  # A row's line, time, type, and fields from method to links


class SortedEvents:
    def __init__(self, strings: StringTable, runs: IO[bytes], work: IO[bytes]) -> None:
        self._strings, self._file, self._work = strings, runs, work
        self._waiting: list[SampleArray] = []
        self._runs: list[range] = []  # Where each sorted run is in the file
        self.count = 0

    def add(self, parsed: ParsedBlock) -> None:
        added = [*parsed.samples, self._stubs(parsed.work)]
        self._waiting.append(np.concatenate(added))
        self.count += len(self._waiting[-1])
        if sum(map(len, self._waiting)) >= IN_MEMORY:
            self._write_run()

    def work_in(self, stubs: SampleArray) -> Iterator[SortedWork]:
        """The rows of work that some of the sorted events stand for."""
        places, lengths = stubs["number"].tolist(), stubs["outcome"].tolist()
        details = {}
        for place, length in sorted(set(zip(places, lengths, strict=True))):
            self._work.seek(int(place))
            details[place] = marshal.loads(self._work.read(length))
        kinds = map(_TYPES.__getitem__, stubs["quality"].tolist())
        return zip(
            stubs["line"].tolist(), stubs["time"].tolist(), kinds, map(details.get, places), strict=True
        )

    def __iter__(self) -> Iterator[SampleArray]:
        """All added events by asset and time, in chunks. Those of one instant are in the order of lines."""
        self._write_run()
        share = max(IN_MEMORY // max(len(self._runs), 1), 1)
        unread = dict(enumerate(self._runs))
        heads = {run: np.zeros(0, SAMPLE) for run in unread}
        while heads:
            for run in [run for run, head in heads.items() if not len(head)]:
                heads[run], unread[run] = self._read(unread[run][:share]), unread[run][share:]
            # Nothing that is still on disk comes before the least of the last events at hand.
            bound = min(head[-1].item()[:3] for head in heads.values())
            ready = []
            for run, head in list(heads.items()):
                count = bisect_right(head, bound, key=lambda event: event.item()[:3])
                ready += [head[:count]] if count else []
                heads[run] = head[count:]
                if count == len(head) and not unread[run]:
                    del heads[run]
            yield ready[0] if len(ready) == 1 else _sorted(np.concatenate(ready))

    def _stubs(self, rows: list[WorkRow]) -> SampleArray:
        """Write the details of a block's work, those that are alike once, and give what is sorted of it."""
        stubs = np.zeros(len(rows), SAMPLE)
        details = [marshal.dumps(row[_DETAILS], 2) for row in rows]  # This version writes equal values alike.
        distinct = dict.fromkeys(details)
        places = dict(zip(distinct, accumulate(map(len, distinct), initial=self._work.tell()), strict=False))
        self._work.write(b"".join(distinct))
        stubs["channel"], stubs["number"] = WORK, list(map(places.__getitem__, details))
        stubs["outcome"] = list(map(len, details))
        stubs["asset"] = [self._strings.code(row.asset) for row in rows]
        stubs["time"], stubs["line"] = [row.time for row in rows], [row.line for row in rows]
        stubs["quality"] = bytearray(row.type for row in rows)
        return stubs

    def _write_run(self) -> None:
        start = self._runs[-1].stop if self._runs else 0
        waiting, self._waiting = self._waiting, []
        if self.count > start:
            waiting = [np.concatenate(waiting)]  # This frees the parts before the sort needs its room.
            self._file.write(_sorted(waiting.pop()).data)
            self._runs.append(range(start, self.count))

    def _read(self, events: range) -> SampleArray:
        self._file.seek(events.start * SAMPLE.itemsize)
        return np.frombuffer(self._file.read(len(events) * SAMPLE.itemsize), SAMPLE)


def detail_bytes(stubs: SampleArray) -> int:
    """What `work_in` reads for these rows, at most."""
    return sum(stubs["outcome"].tolist())


def _sorted(events: SampleArray) -> SampleArray:
    return events.take(np.lexsort((events["line"], events["time"], events["asset"])))
