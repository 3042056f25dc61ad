"""Stores the logs of many assets that have a few records of work each, in the batched way."""

import time
from collections.abc import Iterator, Sequence
from functools import partial

from sqlalchemy import Connection

from wearcast.feeds.files.portions import Portion, fitting
from wearcast.feeds.files.sorting import SortedEvents
from wearcast.feeds.files.work_events import WorkChecker
from wearcast.histories.events import Event
from wearcast.histories.vocabulary import Vocabulary
from wearcast.store import assets
from wearcast.twin.batch.working import take_work_together
from wearcast.twin.context import Twins
from wearcast.twin.receipts import Receipt
from wearcast.twin.samples import Rejection
from wearcast.twin.writing import write

# The room of a transaction, in records. Each asset counts as a few more.
_FIRST, _SMALLEST, _LARGEST, _ASSET_WEIGHT = 100, 50, 1_000, 4


class ShortLogs:
    def __init__(self, twins: Twins, events: SortedEvents, checker: WorkChecker, by: str | None) -> None:
        self._twins, self._events, self._checker, self._by = twins, events, checker, by
        self._room = _FIRST

    def receipts(self, portions: Sequence[Portion]) -> Iterator[dict[str, Receipt]]:
        """For each transaction: the receipts of the assets that it has taken. The rest need ledgers."""
        done = 0
        while done < len(portions):
            some, size = {}, 0
            while done < len(portions) and size < self._room:
                portion, done = portions[done], done + 1
                some[portion.asset], size = portion, size + len(portion.events) + _ASSET_WEIGHT
            began = time.thread_time()
            taken = write(self._twins, partial(self._store, some))
            if len(taken) == len(some) and size >= self._room:  # Or its time tells too little.
                self._room = fitting(
                    size, time.thread_time() - began, _SMALLEST, min(2 * self._room, _LARGEST)
                )
            yield {asset: Receipt(new, len(some[asset].events) - new) for asset, new in taken.items()}

    def _store(self, portions: dict[str, Portion], connection: Connection) -> dict[str, int]:
        def work_of(asset: assets.AssetRow, vocabulary: Vocabulary) -> list[Event]:
            rejected: list[Rejection] = []
            rows = self._events.work_in(portions[asset.id].events)
            checked = self._checker.events(vocabulary, rows, rejected)
            return [] if rejected else [event for _, event in checked]

        locked = assets.find_all(connection, portions, lock=True)
        return take_work_together(self._twins, connection, locked.values(), work_of, self._by)
