"""One asset inside a transaction. It keeps records, checkpoints and status in line with the log."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain

from sqlalchemy import Connection

from wearcast.errors import Conflict, Forbidden, NotFound
from wearcast.histories.calendar import MAX_STEPS
from wearcast.histories.event_documents import WorkDocument
from wearcast.histories.events import Event, EventType, Run
from wearcast.histories.instants import EARLIEST, LATEST, SECOND, Instant, format_time
from wearcast.histories.vocabulary import Refusal
from wearcast.store import assets, fleet, log
from wearcast.store.assets import AssetRow
from wearcast.store.overlay import Overlay
from wearcast.twin import changes, rehearsal
from wearcast.twin.addresses import is_within_reach
from wearcast.twin.causes import REBUILD, Occasion
from wearcast.twin.context import Twins
from wearcast.twin.derivation import Anew, Derivation, Revision
from wearcast.twin.orders.book import OrderBook
from wearcast.twin.orders.following import follow
from wearcast.twin.replay import Head
from wearcast.twin.replay_limit import Lateness
from wearcast.twin.reports import Report

CLOCK_SKEW = 300 * SECOND  # How far ahead of ours a sender's clock may be
UNREADABLE = (ValueError, TypeError, KeyError, ArithmeticError)  # What damaged records and checkpoints raise
_log = logging.getLogger(__name__)


class Ledger:
    """Changes are noted, and replayed together when the head is next needed.

    Note each change to the log before anything asks for the head or a report.
    """

    def __init__(
        self, twins: Twins, connection: Connection, asset: AssetRow, *, was: AssetRow | None = None
    ) -> None:
        """`was` has the old settings, if this transaction has changed them."""
        self.connection, self.asset = connection, asset
        self.now = twins.now()
        self._derivation = Derivation(twins.replay(connection, asset), Overlay(connection, asset.key))
        self._was, self._latest = was or asset, EARLIEST
        self._revision: Revision | None = None  # What has been noted, and is yet to be replayed
        self.replay = self._derivation.replay
        self.calendar, self.vocabulary = self.replay.calendar, self.replay.vocabulary
        self._end = self.calendar.start_of(MAX_STEPS + 1)
        self.orders = OrderBook(connection, asset, self.now)
        self._delta = changes.LogDelta()
        self._occasion = Occasion(was)
        self._is_limited = twins.limits_replays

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

    @property
    def head(self) -> Head:
        self.settle()
        return self._derivation.head

    @property
    def latest(self) -> Instant:
        """No event in the asset's log is later than this. Unlike `head`, it needs no replay."""
        return max(self._derivation.head.record.latest, self._latest)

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

    def too_late(self, event: Event, command: str = "import") -> Refusal | None:
        """The refusal, if a request has no time for the replay after this event is added or voided."""
        return self._lateness.refusal(event, command) if self._is_limited else None

    @cached_property
    def _lateness(self) -> Lateness:
        return Lateness(self.connection, self.asset.key, self.replay, self._derivation.head)

    def checked_event(self, document: WorkDocument) -> Event:
        """The event for a document. Raises Refusal if the model or the calendar rules it out."""
        event = self.vocabulary.event(document)
        self.check_time(event.time)
        return event

    def events(self, since: Instant = EARLIEST, until: Instant = LATEST) -> Iterator[Event]:
        """The events in the log that are not voided, in time order."""
        return (entry.event for entry in self.entries(since, until))

    def entries(self, since: Instant = EARLIEST, until: Instant = LATEST) -> Iterator[log.Entry]:
        return self._derivation.entries(since, until)

    def head_before(self, step: int) -> Head:
        """The head after the events of all the steps before `step`."""
        self.settle()
        return self._derivation.head_before(step)

    def absorb(self, added: Sequence[Event], voided: Sequence[Event] = (), runs: Sequence[Run] = ()) -> None:
        """Note a change that has just been made to the log."""
        starts = (Event(int(run.times[0]), EventType.SAMPLE, run.channel) for run in runs)
        self._delta = self._delta.including(chain(added, voided, starts))
        self._occasion.note_events(self.latest, added, voided, runs)
        self._latest = max([self._latest, *(e[0] for e in added), *(int(run.times[-1]) for run in runs)])
        self._note(Revision(list(added), list(voided), list(runs)))

    def rebuild(self, cause: str) -> None:
        """Make the records and checkpoints anew from the log."""
        self._occasion.rebuilt_by = cause
        self.renew(Anew.RECORDS)

    def renew(self, anew: Anew, vet: Callable[[Iterable[log.Entry]], None] | None = None) -> None:
        """Replay the whole history. If `vet` raises an error for the log, nothing has been written."""
        self._note(Revision(anew=anew, vet=vet))
        self.settle()

    def settle(self) -> None:
        """Bring the stored records and checkpoints in line with what has been noted."""
        if revision := self._revision:
            self._revision, self._latest = None, EARLIEST
            rehearsal.apply(self._derivation, revision, self.asset, self._was)
            self._derivation.store()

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
        fleet.put_all(self.connection, [(self.asset.key, report.statuses)])
        return report

    def _note(self, revision: Revision) -> None:
        if self._revision:
            self._revision.add(revision)
        else:
            self._revision = revision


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
