"""Which assets can be followed together, and what is known of each as a batch goes on."""

import logging
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property, partial
from itertools import groupby
from operator import attrgetter
from typing import Any, Protocol, TypeVar

from sqlalchemy import Connection

from wearcast.decisions.advice import Action
from wearcast.extensions import is_built_in
from wearcast.histories.calendar import Calendar
from wearcast.histories.instants import EARLIEST, Instant
from wearcast.histories.records import StepRecord
from wearcast.histories.vocabulary import component_vocabulary
from wearcast.inference.component.survival import survival_of
from wearcast.inference.update import CONFLICT
from wearcast.memory import when_crowded
from wearcast.store import derived
from wearcast.store.assets import AssetRow
from wearcast.store.fleet import Row, Statuses, statuses_in
from wearcast.store.savepoints import is_of_database
from wearcast.tuples import maker
from wearcast.twin.batch.keeping import BUDGET, Keep, size_of
from wearcast.twin.batch.outlines import Outline
from wearcast.twin.component import ComponentTrackers
from wearcast.twin.context import Twins
from wearcast.twin.kinds import kind_of
from wearcast.twin.ledger import UNREADABLE
from wearcast.twin.replay import Head, Replay, Snapshot
from wearcast.twin.reports import Report

T = TypeVar("T")

MOST_ASSETS = 512  # In one array. With more, a small model's arrays would be fresh pages from the system.
MOST_NUMBERS = 2**18  # In the beliefs of one array: 2 MB, of which a batch holds about a dozen
# The longest silence in steps: if it is taken step by step, and if it may stop for repairs with a lead time
_WALKED, _WATCHED = 32, 1_024
_GONE: Any = None
_head = maker(Head)
_log = logging.getLogger(__name__)


class Sheet(Protocol):
    """What has been found of many members, in columns. Of most, only the statuses' row is ever wanted."""

    rows: list[Row]

    def snapshot(self, member: "Member") -> Snapshot: ...
    def next_due(self, member: "Member") -> tuple[Instant, Action] | None: ...


class Member:
    """One asset of a batch. Each stage of the batch sets some of these."""

    __slots__ = (
        *("asset", "at", "calendar", "checkpoint", "closed", "cohort", "end", "following", "head", "latest"),
        *("line", "next_due", "outline", "outline_before", "present", "record", "sheet", "since", "size"),
        *("statuses", "token", "with_use"),
    )

    at: Instant  # The asset's present
    closed: Snapshot  # After the head's events
    present: Snapshot
    following: Snapshot | None  # As the next step begins
    statuses: Statuses
    next_due: tuple[Instant, Action] | None  # As `Report.next_due`
    line: int  # On its sheet
    # While it is kept from one poll to the next
    record: bytes  # The head's, as it is stored
    size: int
    since: float

    def __init__(self, cohort: "Cohort", asset: AssetRow, checkpoint: bytes | None, head: Head) -> None:
        self.cohort, self.token, self.asset, self.head = cohort, cohort.trackers.token, asset, head
        self.checkpoint = checkpoint  # The head's opening as it is stored
        self.calendar = Calendar(asset.commissioned_at, cohort.model.step)
        self.latest = head.record.latest  # Of the head's events
        self.end = self.calendar.start_of(head.record.step + 1)  # Of its step
        self.with_use: Snapshot | None = None  # The opening with the use that a counter has told
        self.outline: Outline | None = None  # Of its last statuses in the head's step
        self.outline_before: Outline | None = None  # Of the step before the head's
        self.sheet: Sheet | None = None  # In place of its snapshots and statuses

    def unfold(self) -> None:
        """Take the snapshots and statuses that a sheet holds for it."""
        if sheet := self.sheet:
            self.closed = self.present = sheet.snapshot(self)
            self.statuses, self.next_due = statuses_in(sheet.rows[self.line]), sheet.next_due(self)
            self.following = self.sheet = None

    def move_to(self, head: Head, checkpoint: bytes | None = None) -> None:
        """With a `checkpoint`, the head must be as if it were read from that, and share no array."""
        self.head, self.end = head, self.calendar.start_of(head.record.step + 1)
        self.checkpoint, self.outline_before = checkpoint, self.outline if checkpoint else None
        self.with_use = self.outline = self.sheet = None


KEPT = Keep[Member](BUDGET)
when_crowded(KEPT.clear)


class Cohort:
    """The assets of one component model and one strategy, within a transaction."""

    def __init__(self, connection: Connection, trackers: ComponentTrackers) -> None:
        self.connection, self.trackers = connection, trackers
        self.model, self.strategy = trackers.model, trackers.strategy
        self.kind, self.vocabulary = kind_of(self.model), component_vocabulary(self.model)
        self.size = max(1, min(MOST_ASSETS, MOST_NUMBERS // math.prod(self.model.shape)))
        survival = survival_of(self.model.deterioration)
        self.longest_silence: float = _WATCHED if self.model.has_lead_times else math.inf
        if not survival.dense or survival.least_likely_step < CONFLICT:
            self.longest_silence = _WALKED

    @cached_property
    def codec(self) -> Replay:
        """For checkpoints."""
        calendar = Calendar(EARLIEST, self.model.step)
        return Replay(self.model, calendar, self.vocabulary, self.trackers(calendar))

    def members(
        self, assets: Sequence[AssetRow], heads: dict[int, tuple[bytes, bytes]], *, to_keep: bool = False
    ) -> list[Member]:
        """An asset whose stored head can't be read is left out.

        With `to_keep`, the caller takes over what is kept of them, and should hand it back by `keep`.
        """
        found, token = [], self.trackers.token
        known = KEPT.take([asset.key for asset in assets]) if to_keep else [None] * len(assets)
        for asset, kept in zip(assets, known, strict=True):
            stored = heads.get(asset.key)
            if (
                kept
                and kept.token is token
                and (kept.checkpoint, kept.record) == stored
                and kept.calendar.commissioned_at == asset.commissioned_at
            ):
                kept.cohort, kept.asset = self, asset
                found.append(kept)
                continue
            with suppress(*UNREADABLE):
                found.append(self._read(asset, stored))
        return found

    def _read(self, asset: AssetRow, stored: tuple[bytes, bytes] | None) -> Member:
        if stored:
            opening, record = self.codec.load(stored[0]), derived.decode_record(stored[1])
        else:
            opening, record = self._start, StepRecord(0)
        return Member(self, asset, stored[0] if stored else None, _head((opening, record)))

    @cached_property
    def _start(self) -> Snapshot:
        return self.codec.start().opening

    def replay(self, member: Member) -> Replay:
        """The way of one asset, for a stage that can't be taken together."""
        stored = partial(derived.records, self.connection, member.asset.key)
        return Replay(self.model, member.calendar, self.vocabulary, self.trackers(member.calendar), stored)

    def report(self, member: Member) -> Report:
        """The member's report, which has what the batch has found so far."""
        member.unfold()
        known = member.closed, member.present
        report = Report(member.asset.id, self.replay(member), member.head, member.at, known)
        if statuses := getattr(member, "statuses", None):
            report.take(statuses, member.next_due, member.following)
        return report


def keep(members: Iterable[tuple[Member, bytes]]) -> None:
    """Spare the next batch the reading of these members' heads. Each comes with its record as stored.

    They lose all that belongs to this batch.
    """
    kept, now = [], time.monotonic()
    for one, record in members:
        if one.checkpoint:
            kept.append((one.asset.key, one))
            one.record, one.size, one.since = record, size_of(one.checkpoint, record), now
            one.cohort = one.asset = one.closed = one.present = one.statuses = _GONE
            one.following = one.outline_before = one.sheet = None
    KEPT.put(kept)


def by_cohort(members: Iterable[Member]) -> list[tuple[Cohort, list[Member]]]:
    """For members that stand together by cohort."""
    return [(cohort, list(own)) for cohort, own in groupby(members, attrgetter("cohort"))]


def families(some: Iterable[tuple[Cohort, list[Member]]]) -> Iterable[list[Member]]:
    """The members of the cohorts that have the same strategy and monitoring, which can share an array."""
    found: dict[object, list[Member]] = defaultdict(list)
    for cohort, members in some:
        if members:
            found[cohort.model.monitoring, members[0].asset.strategy] += members
    return found.values()


def cohorts(
    twins: Twins, connection: Connection, assets: Iterable[AssetRow]
) -> Iterator[tuple[Cohort, list[AssetRow]]]:
    """The assets that can be followed together, in lists that each fit into one array.

    Left out are assets that are retired or have missed samples, systems, models that measure an input to
    their wear, since each of their assets has transitions of its own, and whatever has a rule or a monitor
    from another package.
    """
    alike = defaultdict(list)
    for asset in assets:
        if asset.retired_at is None and asset.missed_since is None:
            alike[asset.model, asset.model_version, asset.strategy].append(asset)
    for rows in alike.values():
        if cohort := or_none(connection, partial(_cohort, twins, connection, rows[0])):
            for start in range(0, len(rows), cohort.size):
                yield cohort, rows[start : start + cohort.size]


def with_heads(
    connection: Connection, found: Iterable[tuple[Cohort, list[AssetRow]]], *, to_keep: bool = False
) -> Iterator[list[tuple[Cohort, list[Member]]]]:
    """The cohorts with their members, in lists that together take no more room than one array.

    Many small cohorts thus share their statements.
    """
    for some in _within_one_array(found):
        heads = derived.heads(connection, [asset.key for _, assets in some for asset in assets])
        yield [(cohort, cohort.members(assets, heads, to_keep=to_keep)) for cohort, assets in some]


def surviving(connection: Connection, items: Sequence[T], work: Callable[[Sequence[T]], object]) -> list[T]:
    """Do `work`, which writes nothing, and return the items but for those that make it fail."""
    if not items or or_none(connection, lambda: [work(items)]) is not None:
        return list(items)
    halves = (items[: len(items) // 2], items[len(items) // 2 :]) if len(items) > 1 else ()
    return [item for half in halves for item in surviving(connection, half, work)]


def or_none(connection: Connection, work: Callable[[], T]) -> T | None:
    """None after an asset's fault. Its ledger will meet that fault again, and report it."""
    try:
        return work()
    except Exception as error:
        if is_of_database(error, connection):
            raise
        _log.debug("An asset is left to its ledger", exc_info=True)
        return None


def _cohort(twins: Twins, connection: Connection, asset: AssetRow) -> Cohort | None:
    trackers = twins.trackers(connection, asset)
    if not isinstance(trackers, ComponentTrackers) or not trackers.strategy.goes_by_figures:
        return None
    if trackers.model.input_monitors or not all(map(is_built_in, trackers.model.damage_monitors)):
        return None
    return Cohort(connection, trackers)


def _within_one_array(
    found: Iterable[tuple[Cohort, list[AssetRow]]],
) -> Iterator[list[tuple[Cohort, list[AssetRow]]]]:
    some: list[tuple[Cohort, list[AssetRow]]] = []
    taken = 0.0
    for cohort, assets in found:
        if some and taken + len(assets) / cohort.size > 1.001:
            yield some
            some, taken = [], 0.0
        some.append((cohort, assets))
        taken += len(assets) / cohort.size
    if some:
        yield some
