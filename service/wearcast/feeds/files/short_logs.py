"""Stores the logs of many assets that have nothing but work, in the batched way."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from wearcast.feeds.files.portions import Portion
from wearcast.feeds.files.sorting import SortedEvents, detail_bytes
from wearcast.feeds.files.work_events import WorkChecker
from wearcast.histories.events import Event
from wearcast.histories.vocabulary import Vocabulary
from wearcast.store.assets import AssetRow
from wearcast.twin.batch.working import LogWriter
from wearcast.twin.context import Twins
from wearcast.twin.receipts import Receipt
from wearcast.twin.samples import Rejection

_MOST_BYTES = 2**23  # Of the notes and other details that are in memory at once


class ShortLogs:
    def __init__(self, twins: Twins, events: SortedEvents, checker: WorkChecker, by: str | None) -> None:
        self._writer, self._events, self._checker = LogWriter(twins, by), events, checker

    def receipts(self, portions: Sequence[Portion]) -> Iterator[dict[str, Receipt]]:
        """For each transaction: the receipts of the assets that it has taken. The rest need ledgers."""
        some, size = [], 0
        for portion in portions:
            some.append(portion)
            size += detail_bytes(portion.events)
            if size >= _MOST_BYTES or portion is portions[-1]:
                yield from self._receipts(some)
                some, size = [], 0

    def _receipts(self, portions: list[Portion]) -> Iterator[dict[str, Receipt]]:
        every = self._events.work_in(np.concatenate([portion.events for portion in portions]))
        rows = {portion.asset: list(islice(every, len(portion.events))) for portion in portions}

        def work_of(asset: AssetRow, vocabulary: Vocabulary) -> list[Event]:
            rejected: list[Rejection] = []
            checked = self._checker.events(vocabulary, rows[asset.id], rejected)
            return [] if rejected else [event for _, event in checked]

        for taken in self._writer.take(rows, work_of):
            yield {asset: Receipt(new, len(rows[asset]) - new) for asset, new in taken.items()}
