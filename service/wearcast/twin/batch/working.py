"""Taking the logs of many assets at once: inspections, failures and repairs after all they have.

Hundreds of assets are followed as one array, which would hold a lock for too long. So that is done in a read
transaction, and a few at a time are then stored if what they rest on has not changed.
"""

import time
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial
from typing import NamedTuple

from sqlalchemy import Connection

from wearcast.histories import jobs
from wearcast.histories.events import Event
from wearcast.histories.instants import SECOND, Instant
from wearcast.histories.vocabulary import Vocabulary
from wearcast.models.duration import DAY
from wearcast.pacing import give_way, without_collecting
from wearcast.store import assets, derived, log, orders
from wearcast.store.assets import AssetRow
from wearcast.twin.batch.extending import Extension, extend, work_out
from wearcast.twin.batch.members import Cohort, Member, cohorts, surviving
from wearcast.twin.batch.publishing import Publication
from wearcast.twin.component import ComponentTrackers
from wearcast.twin.context import Twins
from wearcast.twin.ledger import CLOCK_SKEW
from wearcast.twin.writing import fitting, write

MOST_RECORDS, _MOST_STEPS = 1_000, 256  # Of one asset, since one transaction stores them
_LEAST_SIZE = 100  # Of a cohort. Larger beliefs gain little from sharing an array.
_ARRAYS_HELD = 6  # Each step's beliefs are held until they are stored: those of so many full arrays.
# The room of a transaction, in rows of the database. Each asset counts as a few more.
_FIRST, _SMALLEST, _LARGEST, _ASSET_WEIGHT = 500, 100, 4_000, 8

# An asset's rows as its model takes them, in the order of their times, or none if any is refused
WorkOf = Callable[[AssetRow, Vocabulary], list[Event]]
_Logs = list[tuple[AssetRow, list[Event]]]


class _WorkedOut(NamedTuple):
    extension: Extension
    trackers: ComponentTrackers
    head: tuple[bytes, bytes] | None  # As it was stored
    new: list[Event]

    @property
    def asset(self) -> AssetRow:
        return self.extension.member.asset

    @property
    def size(self) -> int:
        return len(self.new) + len(self.extension.records) + _ASSET_WEIGHT


class LogWriter:
    """Stores logs for as long as an import lasts, and learns how many fit in a transaction.

    An asset is left to its ledger if it has had an order, which the work might close; if a record is refused,
    or is no later than all its events; or if its model has a counter or is large.
    """

    def __init__(self, twins: Twins, by: str | None) -> None:
        self._twins, self._by, self._room = twins, by, _FIRST

    def take(self, ids: Collection[str], work_of: WorkOf) -> Iterator[dict[str, int]]:
        """After each commit, by id: how many records were new. Assets that never come up are untouched."""
        with self._twins.database.read() as connection:
            suited = _suited(self._twins, connection, assets.find_all(connection, ids).values())
        for some in _within_memory(suited, work_of):
            with self._twins.database.read() as connection:
                ready = _work_out(connection, some, self._twins.now())
            yield from self._store_in_turns(ready)

    def _store_in_turns(self, ready: deque[_WorkedOut]) -> Iterator[dict[str, int]]:
        # PostgreSQL does most of this work in a process of its own.
        clock = time.thread_time if self._twins.database.is_sqlite else time.monotonic
        while ready:
            some, size = list[_WorkedOut](), 0
            while ready and (not some or size + ready[0].size <= self._room):
                size += ready[0].size
                some.append(ready.popleft())
            began = clock()
            taken = write(self._twins, partial(self._store, some))
            if ready and len(taken) == len(some):  # Or its time tells too little.
                self._room = fitting(size, clock() - began, _SMALLEST, min(2 * self._room, _LARGEST))
            yield taken
            give_way()

    @without_collecting()
    def _store(self, ready: list[_WorkedOut], connection: Connection) -> dict[str, int]:
        locked = assets.find_all(connection, [one.asset.id for one in ready], lock=True)
        suited, now = _suited(self._twins, connection, locked.values()), self._twins.now()
        cohort_of = {asset: cohort for cohort, rows in suited for asset in rows}
        heads = derived.heads(connection, [asset.key for asset in cohort_of])
        publication = Publication(connection, [one.extension.member for one in ready], now)
        for extension, trackers, head, _ in ready:
            member = extension.member
            cohort = cohort_of.get(member.asset)  # None if any of its settings has changed
            if cohort is None or cohort.trackers is not trackers or heads.get(member.asset.key) != head:
                continue
            member.unfold()
            if now < member.statuses.turns_at:
                publication.add(cohort, member, extension.news)
        published = publication.store()
        done = [one for one in ready if one.asset.key in published]
        log.add_work(connection, {one.asset.key: one.new for one in done}, now, self._by)
        derived.put_all_records(connection, [row for one in done for row in one.extension.records])
        derived.put_all_checkpoints(connection, [row for one in done for row in one.extension.checkpoint])
        return {one.asset.id: len(one.new) for one in done}


def _suited(
    twins: Twins, connection: Connection, rows: Collection[AssetRow]
) -> list[tuple[Cohort, list[AssetRow]]]:
    ordered = orders.assets_with_any(connection, (asset.key for asset in rows))
    found = cohorts(twins, connection, (asset for asset in rows if asset.key not in ordered))
    return [one for one in found if one[0].size >= _LEAST_SIZE and not one[0].vocabulary.counter]


def _within_memory(
    suited: Iterable[tuple[Cohort, list[AssetRow]]], work_of: WorkOf
) -> Iterator[dict[ComponentTrackers, _Logs]]:
    """The assets with their work, by cohort, in parts whose steps can be held at once."""
    some: dict[ComponentTrackers, _Logs] = {}
    held = 0.0
    for cohort, rows in suited:
        for asset in rows:
            if not (work := work_of(asset, cohort.vocabulary)):
                continue
            years = (work[-1].time - work[0].time) / (365 * DAY * SECOND)
            steps = min(len(work), years * cohort.model.step.steps_per_year + 1)
            some.setdefault(cohort.trackers, []).append((asset, work))
            if (held := held + (steps + 2) / cohort.size) >= _ARRAYS_HELD:
                yield some
                some, held = {}, 0.0
            give_way()
    if some:
        yield some


@without_collecting()
def _work_out(
    connection: Connection, logs: dict[ComponentTrackers, _Logs], now: Instant
) -> deque[_WorkedOut]:
    heads = derived.heads(connection, [asset.key for some in logs.values() for asset, _ in some])
    ready = deque[_WorkedOut]()
    for trackers, some in logs.items():
        cohort, work = Cohort(connection, trackers), {asset.key: rows for asset, rows in some}
        new = {}
        for member in cohort.members([asset for asset, _ in some], heads):
            rows = list(dict.fromkeys(jobs.told_apart(work[member.asset.key])))
            if extension := _extended(cohort, member, rows, now):
                new[extension] = rows
            give_way()
        for one in surviving(connection, list(new), partial(work_out, cohort)):
            ready.append(_WorkedOut(one, trackers, heads.get(one.member.asset.key), new[one]))
    return ready


def _extended(cohort: Cohort, member: Member, new: list[Event], now: Instant) -> Extension | None:
    earliest = max(member.latest + 1, member.asset.commissioned_at)
    if new[0].time < earliest or new[-1].time > now + CLOCK_SKEW:
        return None
    extension = Extension(member)
    return extension if extend(cohort, extension, new, now, _MOST_STEPS, has_work=True) else None
