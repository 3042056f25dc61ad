"""Reads the failures and repairs of several files together, as an import reads those of one file."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress

from wearcast.decisions.advice import Caution
from wearcast.documents import Json
from wearcast.feeds.files.aftermath import aftermath
from wearcast.feeds.files.breakdowns import OUTAGES, Breakdowns, Moment, Outages
from wearcast.feeds.files.labels import ResolvedAsset
from wearcast.feeds.files.orders import Corrections, Orders
from wearcast.feeds.files.parsed_block import WorkRow
from wearcast.histories.events import EventType
from wearcast.histories.instants import LATEST, Instant, parse_time
from wearcast.store.log import Entry

OUTAGE_TYPES = {kind.label: kind for kind in OUTAGES}


def as_written(rows: list[WorkRow]) -> Iterator[WorkRow]:
    """One file's failures and repairs, without what was concluded from that file alone."""
    failures = {row.line for row in rows if row.type is EventType.FAILURE}
    for row in rows:
        if row.type is EventType.FAILURE or row.line not in failures:
            yield row if row.moved_from is None else row._replace(time=row.moved_from, moved_from=None)


def completed(
    rows: list[tuple[WorkRow, int | None]], others: Callable[[str], list[Moment]], now: Instant
) -> Iterator[WorkRow]:
    """The rows at their right times, with the repairs that they imply. Each has its file's `repair_after`."""
    numbered = [row._replace(line=number) for number, (row, _) in enumerate(rows)]

    def stored(assets: Collection[str]) -> Iterator[tuple[str, list[Moment]]]:
        return ((asset, others(asset)) for asset in assets)

    breakdowns = {after: Breakdowns(numbered, stored, after, now) for after in {after for _, after in rows}}
    for row, (_, after) in zip(numbered, rows, strict=True):
        yield from breakdowns[after].completed([row])


def moments_in(history: Json) -> list[Moment]:
    """A history's failures and repairs. An event that is malformed is left for validation to name."""
    found = []
    for event in history["events"]:
        with suppress(KeyError, TypeError, ValueError):
            found.append((OUTAGE_TYPES[event["type"]], parse_time(event["time"])))
    return found


def warnings_on(
    histories: Mapping[str, Json], unused_end: str | None, *, may_end_failed: bool
) -> Iterator[Caution]:
    """Warn of assets that fail twice or are left failed, unless a history `may_end_failed` and does."""
    orders = Orders()
    for asset, history in histories.items():
        moments = moments_in(history)
        if may_end_failed and (last := _closing_failure(history, Outages.of(moments))) is not None:
            moments.append((EventType.REPAIR, last))
        orders.note((WorkRow(0, asset, time, kind) for kind, time in moments), ())
    return aftermath(orders, Corrections(), _NothingStored(), unused_end, replace=False)


def _closing_failure(history: Json, outages: Outages) -> Instant | None:
    """The time of the last failure, if no event comes after it."""
    for event in reversed(history["events"]) if outages.failures else ():
        with suppress(KeyError, TypeError, ValueError):
            if parse_time(event["time"]) > outages.failures[-1]:
                return None
    return max(outages.failures, default=None)


class _NothingStored:
    def find(self, name: str) -> ResolvedAsset:
        return ResolvedAsset(name, None)

    def expect(self, names: Collection[str]) -> None:
        pass

    def work_of(
        self, assets: Collection[str], types: Collection[EventType]
    ) -> Iterator[tuple[str, list[Entry]]]:
        return iter(())

    def now(self) -> Instant:
        return LATEST
