"""Stores the logs of many assets that have nothing but work, in the batched way."""

from collections.abc import Iterator, Sequence

from wearcast.feeds.files.portions import Portion
from wearcast.feeds.files.sorting import SortedEvents
from wearcast.feeds.files.work_events import WorkChecker
from wearcast.histories.events import Event
from wearcast.histories.vocabulary import Vocabulary
from wearcast.store.assets import AssetRow
from wearcast.twin.batch.working import LogWriter
from wearcast.twin.context import Twins
from wearcast.twin.receipts import Receipt
from wearcast.twin.samples import Rejection


class ShortLogs:
    def __init__(self, twins: Twins, events: SortedEvents, checker: WorkChecker, by: str | None) -> None:
        self._writer, self._events, self._checker = LogWriter(twins, by), events, checker

    def receipts(self, portions: Sequence[Portion]) -> Iterator[dict[str, Receipt]]:
        """For each transaction: the receipts of the assets that it has taken. The rest need ledgers."""
        stubs = {portion.asset: portion.events for portion in portions}

        def work_of(asset: AssetRow, vocabulary: Vocabulary) -> list[Event]:
            rejected: list[Rejection] = []
            checked = self._checker.events(vocabulary, self._events.work_in(stubs[asset.id]), rejected)
            return [] if rejected else [event for _, event in checked]

        for taken in self._writer.take(stubs, work_of):
            yield {asset: Receipt(new, len(stubs[asset]) - new) for asset, new in taken.items()}
