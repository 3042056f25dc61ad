"""One asset inside a transaction. It keeps records, checkpoints and status in line with the log."""

import logging
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain, islice

from sqlalchemy import Connection

from wearcast.errors import Conflict, Forbidden, NotFound
from wearcast.histories.calendar import MAX_STEPS
from wearcast.histories.event_documents import WorkDocument
from wearcast.histories.events import IDENTITY, Event, EventType, Run
from wearcast.histories.instants import EARLIEST, LATEST, SECOND, Instant, format_time
from wearcast.histories.records import StepRecord, summarise
from wearcast.histories.vocabulary import Refusal
from wearcast.store import assets, derived, fleet, log
from wearcast.store.assets import AssetRow
from wearcast.twin import changes
from wearcast.twin.addresses import is_within_reach
from wearcast.twin.causes import REBUILD, Occasion
from wearcast.twin.context import Twins
from wearcast.twin.orders.book import OrderBook
from wearcast.twin.orders.following import follow
from wearcast.twin.replay import Head
from wearcast.twin.reports import Report

CLOCK_SKEW = 300 * SECOND  # How far ahead of ours a sender's clock may be
UNREADABLE = (ValueError, TypeError, KeyError, ArithmeticError)  # What damaged records and checkpoints raise
_log = logging.getLogger(__name__)


class Ledger:
    def __init__(
        self, twins: Twins, connection: Connection, asset: AssetRow, *, was: AssetRow | None = None
    ) -> None:
        """`was` has the old settings, if this transaction has changed them."""
        self.connection, self.asset = connection, asset
        self.now = twins.now()
        self.replay = twins.replay(connection, asset)
        self.calendar, self.vocabulary = self.replay.calendar, self.replay.vocabulary
        self._end = self.calendar.start_of(MAX_STEPS + 1)
        self.orders = OrderBook(connection, asset, self.now)
        self._delta = changes.LogDelta()
        self._occasion = Occasion(was)

    @classmethod
    def to_read(cls, twins: Twins, connection: Connection, asset_id: str) -> "Ledger":
        return cls(twins, connection, require_asset(connection, asset_id))

    @classmethod
    def to_write(
        cls, twins: Twins, connection: Connection, asset_id: str, tag: str | None = None
    ) -> "Ledger":
        """Lock an asset in service. With `tag`, an asset that lacks the tag raises Forbidden."""
        asset = assets.find(connection, asset_id, lock=True)
        return cls.of_locked(twins, connection, reached(asset, asset_id, tag))

    @classmethod
    def of_locked(cls, twins: Twins, connection: Connection, asset: AssetRow) -> "Ledger":
        """For writing to an asset whose lock is held. Raises Conflict if it is retired."""
        require_in_service(asset)
        ledger = cls(twins, connection, asset)
        try:
            _ = ledger.head
        except UNREADABLE as error:  # Or every batch that names this asset would fail.
            _log.warning("The stored belief of %r can't be read (%s), so it is rebuilt", asset.id, error)
            ledger.rebuild(REBUILD)
            ledger.publish()
        return ledger

    @cached_property
    def head(self) -> Head:
        stored = derived.head(self.connection, self.asset.key)
        return Head(self.replay.load(stored[0]), stored[1]) if stored else self.replay.start()

    @property
    def latest(self) -> Instant:
        """No event in the asset's log is later than this."""
        return self.head.record.latest

    @property
    def present(self) -> Instant:
        """Now, or when the asset was retired; but never before an event from a clock that runs ahead."""
        end = self.now if self.asset.retired_at is None else self.asset.retired_at
        return max(end, self.head.record.latest, self.asset.commissioned_at)

    def report(self) -> Report:
        report = Report(self.asset.id, self.replay, self.head, self.present)
        report.orders = self.orders.live
        return report

    def check_time(self, time: Instant, field: str = "time", *, may_be_future: bool = False) -> None:
        """Raises Refusal if the asset can have no event at this time."""
        if time < self.asset.commissioned_at:
            detail = f"Is before the asset was commissioned, at {format_time(self.asset.commissioned_at)}"
            raise Refusal("before_commissioning", field, detail)
        if time > self.now + CLOCK_SKEW and not may_be_future:
            raise Refusal("future", field, f"Is more than five minutes ahead of now, {format_time(self.now)}")
        if time >= self._end:
            raise Refusal("invalid_time", field, f"Is more than {MAX_STEPS:,} steps after commissioning")

    def checked_event(self, document: WorkDocument) -> Event:
        """The event for a document. Raises Refusal if the model or the calendar rules it out."""
        event = self.vocabulary.event(document)
        self.check_time(event.time)
        return event

    def events(self, since: Instant = EARLIEST, until: Instant = LATEST) -> Iterator[Event]:
        """The events in the log that are not voided, in time order."""
        selection = log.Selection(since=since, until=until)
        return (entry.event for entry in log.stream(self.connection, self.asset.key, selection))

    def head_before(self, step: int) -> Head:
        """The head after the events of all the steps before `step`."""
        if step > self.head.record.step:
            return self.head
        head, first = self._checkpoint_before(step)
        return self.replay.follow_all(head, derived.records(self.connection, self.asset.key, first, step - 1))

    def absorb(self, added: Sequence[Event], voided: Sequence[Event] = (), runs: Sequence[Run] = ()) -> None:
        """Bring records and checkpoints in line with a change that has just been made to the log."""
        starts = (Event(int(run.times[0]), EventType.SAMPLE, run.channel) for run in runs)
        self._delta = self._delta.including(chain(added, voided, starts))
        self._occasion.note_events(self.head.record.latest, added, voided, runs)
        had_events = self.head.record.latest != EARLIEST
        reread = {self.calendar.step_at(event.time) for event in voided}
        records = self._extended(sorted(added, key=IDENTITY), runs, reread)
        for step in reread:
            events = self.events(self.calendar.start_of(step), self.calendar.start_of(step + 1) - 1)
            records[step] = next(summarise(events, self.calendar, self.vocabulary), StepRecord(step))
        emptied = [step for step in reread if records[step].latest == EARLIEST]
        for step in emptied:
            derived.drop_records(self.connection, self.asset.key, step)
        changed = [records[step] for step in sorted(records.keys() - emptied)]
        derived.put_records(self.connection, self.asset.key, changed)
        if emptied or min(records) < self.head.record.step:
            self.replay_from(min(records))
        else:
            self._follow(self.head, changed, saved=self.head.record.step if had_events else None)

    def replay_from(self, step: int) -> None:
        derived.drop_checkpoints(self.connection, self.asset.key, step)
        head, first = self._checkpoint_before(step)
        self._follow(head, derived.records(self.connection, self.asset.key, first, MAX_STEPS), saved=None)

    def rebuild(self, cause: str | None = None) -> None:
        """Make the records and checkpoints anew from the log. New settings need no `cause`."""
        self._occasion.rebuilt_by = cause
        derived.drop_records(self.connection, self.asset.key)
        records = summarise(self.events(), self.calendar, self.vocabulary)
        while chunk := list(islice(records, 500)):
            derived.put_records(self.connection, self.asset.key, chunk)
        self.replay_from(0)

    def publish(self) -> Report:
        """Store the asset's status for the fleet list. Every change to an asset ends with this."""
        report = self.report()
        follow(self, report, work_changed=self._delta.has_work, added=chain(*self._occasion.added))
        changes.record(
            self.connection, self.asset, report, self.now, self._delta, self._occasion, self.head_before
        )
        self._occasion = Occasion()
        if self.asset.retired_at is not None:
            fleet.drop(self.connection, self.asset.key)
            return report
        fleet.put(self.connection, self.asset.key, report.periods)
        return report

    def _extended(
        self, added: Sequence[Event], runs: Sequence[Run], reread: set[int]
    ) -> dict[int, StepRecord]:
        """The records with the new events added. A step that must be read from the log joins `reread`."""
        last = self.head.record
        by_step, start = {}, 0
        while start < len(added):
            step = self.calendar.step_at(added[start].time)
            end = bisect_left(added, (self.calendar.start_of(step + 1),), start + 1)
            by_step[step], start = added[start:end], end
        parts = []
        for run in runs:
            while len(run.times):
                step = self.calendar.step_at(int(run.times[0]))
                part, run = run.split(int(run.times.searchsorted(self.calendar.start_of(step + 1))))
                parts.append((step, part))
                by_step.setdefault(step, [])
        stored = {last.step: last}
        if earlier := [step for step in by_step if step < last.step]:
            found = derived.records(self.connection, self.asset.key, min(earlier), max(earlier))
            stored |= {record.step: record for record in found if record.step in by_step}
        records = {step: stored.get(step) or StepRecord(step) for step in by_step}
        for step, events in by_step.items():
            if step in reread or not records[step].add_all(events, self.vocabulary):
                reread.add(step)
        for step, part in parts:
            if step not in reread and not records[step].add_run(part, self.vocabulary):
                reread.add(step)
        return records

    def _checkpoint_before(self, step: int) -> tuple[Head, int]:
        """The latest checkpoint before `step`, and the step at which a replay from it must begin."""
        stored = derived.checkpoint_before(self.connection, self.asset.key, step)
        if stored is None:
            return self.replay.start(), 0
        return Head(self.replay.load(stored[1]), StepRecord(stored[0])), stored[0]

    def _follow(self, head: Head, records: Iterable[StepRecord], saved: int | None) -> None:
        """Replay the records, with a checkpoint at the last of each block. Step `saved` has one already."""

        def save(head: Head) -> None:
            if head.record.step != saved and head.record.latest != EARLIEST:
                snapshot = self.replay.dump(head.opening)
                derived.put_checkpoint(self.connection, self.asset.key, head.record.step, snapshot)

        for record in records:
            if record.step // derived.BLOCK != head.record.step // derived.BLOCK:
                save(head)
                head = self.replay.as_stored(head)
            head = self.replay.follow(head, record)
        save(head)
        self.head = head


def require_asset(connection: Connection, asset_id: str, *, lock: bool = False) -> AssetRow:
    return reached(assets.find(connection, asset_id, lock=lock), asset_id)


def reached(asset: AssetRow | None, asset_id: str, tag: str | None = None) -> AssetRow:
    """The asset that was found by this id. A key with a tag learns nothing of which other assets exist."""
    if tag is not None and (asset is None or not is_within_reach(asset, tag)):
        raise Forbidden(f"This key is only for assets with the tag {tag!r}", code="outside_tag")
    if asset is None:
        raise NotFound(f"No asset has the id {asset_id[:200]!r}", code="unknown_asset")
    return asset


def require_in_service(asset: AssetRow) -> None:
    if asset.retired_at is not None:
        raise retired(asset)


def retired(asset: AssetRow) -> Conflict:
    detail = f"The asset {asset.id!r} is retired; put its settings again to bring it back"
    return Conflict(detail, code="retired_asset")
