"""Cuts a file's sorted events into portions, each of one asset and small enough for a short transaction."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wearcast.arrays import Ints
from wearcast.feeds.files.parsed_block import SAMPLE, SampleArray
from wearcast.feeds.files.sorting import WORK
from wearcast.twin.batch.working import MOST_RECORDS
from wearcast.twin.writing import fitting

# A portion's size is counted in samples, and follows the processor time that the one before it took.
_SMALLEST, _FIRST, _LARGEST = 500, 2_000, 20_000
WORK_WEIGHT = 8
_RETREAT, _RECOVERY = 0.7, 1.01  # Factors of the largest size: after a long replay, and after each portion


class Portion(NamedTuple):
    asset: str
    events: SampleArray
    size: int

    @property
    def is_short_log(self) -> bool:
        """Whether it is work and nothing else, which the batched way may take."""
        return len(self.events) <= MOST_RECORDS and self.size == WORK_WEIGHT * len(self.events)


class Portions:
    def __init__(self, events: Iterable[SampleArray], names: list[str]) -> None:
        self._events, self._names, self._size = events, names, _FIRST
        self._most = float(_LARGEST)

    def __iter__(self) -> Iterator[list[Portion]]:
        """Lists of portions of different assets, in the order of their locks.

        A short log is whole, even if a ledger must take it in `parts`.
        """
        waiting, more = np.zeros(0, SAMPLE), iter(self._events)
        while True:
            while len(waiting) <= _LARGEST and (following := next(more, None)) is not None:
                waiting = np.concatenate([waiting, following])
            if not len(waiting):
                return
            portions = list(self._first(waiting))
            waiting = waiting[sum(len(portion.events) for portion in portions) :]
            yield sorted(portions, key=lambda portion: portion.asset)

    def parts(self, portion: Portion) -> Iterator[Portion]:
        """The portion, cut as far as a ledger needs that."""
        asset, events, size = portion
        while size > self._size and portion.is_short_log:
            count = self._cut(events, _sizes(events))
            yield Portion(asset, events[:count], WORK_WEIGHT * count)
            events, size = events[count:], size - WORK_WEIGHT * count
        if size:
            yield Portion(asset, events, size)

    def note(self, portion: Portion, seconds: float) -> None:
        """Learn from the time that a portion has taken. A small one tells only of each asset's overhead."""
        if 2 * portion.size >= self._size:
            self._most = min(self._most * _RECOVERY, _LARGEST)
            self._size = fitting(portion.size, seconds, _SMALLEST, min(2 * self._size, int(self._most)))

    def note_long_replay(self, portion: Portion) -> None:
        """Its own steps were too many to replay under the lock, which has cost further attempts."""
        if 2 * portion.size >= self._size:
            self._most = max(_RETREAT * portion.size, _SMALLEST)

    def _first(self, waiting: SampleArray) -> Iterator[Portion]:
        """The first assets that fit a portion each; or else a part of the first asset's events."""
        assets = waiting["asset"]
        most = max(self._size, MOST_RECORDS)
        is_long = len(waiting) > most and assets[most] == assets[0]
        events = waiting[: (most if is_long else _LARGEST) + 1]
        sizes = _sizes(events)
        starts = [0, *(np.flatnonzero(np.diff(events["asset"])) + 1).tolist()]
        for start, end in pairwise([*starts, len(events)]):
            portion = Portion(self._names[assets[start]], events[start:end], int(sizes[end] - sizes[start]))
            is_whole = end < len(events) or len(events) == len(waiting) <= _LARGEST
            if is_whole and (portion.size <= self._size or portion.is_short_log):
                yield portion
                continue
            if not start:
                count = self._cut(waiting, sizes)
                yield Portion(self._names[assets[0]], waiting[:count], int(sizes[min(count, len(events))]))
            return

    def _cut(self, waiting: SampleArray, sizes: Ints) -> int:
        """How many of the first asset's events fit a portion.

        It splits no instant, so the records of one job are judged together and a dry run finds duplicates.
        """
        count = int(np.searchsorted(sizes, self._size, side="right")) - 1
        times = waiting["time"][: count + 1]
        if before := int(times.searchsorted(times[-1])):
            return before
        first = waiting[: _LARGEST + 1]
        return int(((first["asset"] == first["asset"][0]) & (first["time"] == times[0])).sum())


def _sizes(events: SampleArray) -> Ints:
    """The size of the events before each one, and then that of all."""
    return np.append(0, np.cumsum(np.where(events["channel"] == WORK, WORK_WEIGHT, 1)))
