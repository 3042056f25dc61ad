"""Puts repairs after the failures that they mend, adds those that are missing, and checks what is left."""

from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import compress

from wearcast.feeds.files.parsed_block import WorkRow
from wearcast.histories.events import EventType
from wearcast.histories.instants import LATEST, SECOND, Instant

_DAY = 86_400 * SECOND
OUTAGES = (EventType.FAILURE, EventType.REPAIR)

Moment = tuple[EventType, Instant]
# For some assets: each that has any failures or repairs, with those
StoredOutages = Callable[[Collection[str]], Iterable[tuple[str, list[Moment]]]]


@dataclass
class Outages:
    """When one asset failed, and when it was repaired. At one instant a failure comes first."""

    failures: list[Instant] = field(default_factory=list)
    repairs: list[Instant] = field(default_factory=list)

    @classmethod
    def of(cls, moments: Iterable[Moment]) -> "Outages":
        distinct = sorted(set(moments))
        return cls(*([t for k, t in distinct if k is kind] for kind in (EventType.FAILURE, EventType.REPAIR)))

    def next_failure(self, time: Instant) -> Instant:
        index = bisect_right(self.failures, time)
        return self.failures[index] if index < len(self.failures) else LATEST

    def has_repair(self, since: Instant, before: Instant) -> bool:
        return bisect_left(self.repairs, since) < bisect_left(self.repairs, before)


def after_failure(start: Instant, end: Instant, failures: Sequence[Instant]) -> Instant:
    """The time of a repair of which only the day is known: that of the day's last failure, if it has one."""
    index = bisect_left(failures, end)
    return max(start, failures[index - 1]) if index else start


class Breakdowns:
    """Completes a file's rows of work from all its other rows, and from what is `stored` for each asset."""

    def __init__(
        self,
        rows: Iterable[WorkRow],
        stored: StoredOutages,
        repair_after: int | None,
        now: Instant,
    ) -> None:
        self._stored, self._repair_after, self._now = stored, repair_after, now
        self._rows: dict[str, list[WorkRow]] = defaultdict(list)
        for row in rows:
            if row.type in OUTAGES:
                self._rows[row.asset].append(
                    WorkRow(*row[:4], day_end=row.day_end, end=row.end, is_open=row.is_open)
                )
        self._outages: dict[str, Outages] = {}
        self._added: dict[int, tuple[Instant, str]] = {}  # By the failure's line: a repair's time and note

    def completed(self, rows: Sequence[WorkRow]) -> list[WorkRow]:
        """The rows at their right times, each followed by the repair that it implies."""
        failure = EventType.FAILURE
        # Only a failure, and a repair of which only the day is known, depend on other records.
        depends = [row.type is failure or row.day_end is not None for row in rows]
        new = {row.asset for row in compress(rows, depends)} - self._outages.keys()
        stored = dict(self._stored(new)) if new else {}
        for asset in new:
            self._learn(asset, stored.get(asset, []))
        found: list[WorkRow] = []
        for row, is_dependent in zip(rows, depends, strict=True):
            found += self._completed(row) if is_dependent else (row,)
        return found

    def _completed(self, row: WorkRow) -> list[WorkRow]:
        outages = self._outages[row.asset]
        if row.type is EventType.REPAIR:
            time = _time_of(row, outages.failures)
            return [row if time == row.time else row._replace(time=time, moved_from=row.time)]
        if row.line not in self._added:
            return [row]
        time, note = self._added[row.line]
        repair = WorkRow(row.line, row.asset, time, EventType.REPAIR, note=note)
        return [row, repair._replace(reference=row.reference, is_order=row.is_order)]

    def _learn(self, asset: str, stored: list[Moment]) -> None:
        rows = self._rows.pop(asset, [])
        failures = sorted((row for row in rows if row.type is EventType.FAILURE), key=lambda row: row.time)
        times = Outages.of([*stored, *((row.type, row.time) for row in failures)]).failures
        moments = [(row.type, _time_of(row, times)) for row in rows]
        self._outages[asset] = outages = Outages.of([*stored, *moments])
        for failure in _joined(failures):
            if (repair := self._missing_repair(failure, outages)) and repair[0] <= self._now:
                self._added[failure.line] = repair
                insort(outages.repairs, repair[0])

    def _missing_repair(self, failure: WorkRow, outages: Outages) -> tuple[Instant, str] | None:
        following = outages.next_failure(failure.time)
        if failure.end is not None:
            is_there = outages.has_repair(
                failure.time, min(failure.end + _DAY, max(following, failure.end + 1))
            )
            return None if is_there else (failure.end, "The end of the breakdown")
        if self._repair_after is None or failure.is_open or outages.has_repair(failure.time, following):
            return None
        time = failure.time + self._repair_after
        return time if time < following else failure.time, "Assumed after the failure"


def _joined(failures: list[WorkRow]) -> list[WorkRow]:
    """Sorted failures, with those that have no end last. Those that overlap end together, in one repair."""
    spells: list[list[WorkRow]] = []
    ends: list[Instant] = []
    for failure in failures:
        if failure.end is None:
            continue
        if ends and failure.time < ends[-1]:
            spells[-1].append(failure)
            ends[-1] = max(ends[-1], failure.end)
        else:
            spells.append([failure])
            ends.append(failure.end)
    ended = [row._replace(end=end) for spell, end in zip(spells, ends, strict=True) for row in spell]
    return ended + [failure for failure in failures if failure.end is None]


def _time_of(row: WorkRow, failures: Sequence[Instant]) -> Instant:
    is_dated = row.type is EventType.REPAIR and row.day_end is not None
    return after_failure(row.time, row.day_end or row.time, failures) if is_dated else row.time
