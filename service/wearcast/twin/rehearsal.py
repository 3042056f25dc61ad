"""A long replay, worked out away from the asset's lock.

A transaction that finds its replay long is rolled back. A rehearsal then does that replay in a read
transaction, supposing the events that were added and voided. When the transaction is run again, it goes on
from the rehearsal's result, and applies only how the log differs from what the rehearsal saw and supposed.
So the result is right whatever has happened meanwhile, and a stream of live samples costs it little.
"""

import time
from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager
from contextvars import ContextVar

from sqlalchemy import Connection

from wearcast.contexts import set_to
from wearcast.errors import Unavailable
from wearcast.histories.calendar import MAX_STEPS
from wearcast.histories.events import IDENTITY
from wearcast.store import assets, derived, log_marks, replacement
from wearcast.store.assets import AssetRow
from wearcast.store.database import MustWait
from wearcast.store.overlay import Overlay
from wearcast.twin import replay_limit, spare_checkpoints
from wearcast.twin.context import Twins
from wearcast.twin.derivation import Anew, Derivation, Revision, settings_of
from wearcast.twin.log_view import LogView, Supposed, still_to_come
from wearcast.twin.spare_checkpoints import SpareCheckpoints
from wearcast.twin.spare_records import Commit, SpareRecords

# A replay under a lock is long once it has taken this much of the processor, and more than a few steps.
LONG_SECONDS, _FEW_STEPS = 0.01, 4
# Each time that a transaction is put off, it may take so much longer, so that none is put off for ever.
_GROWTH = 3


class LongReplay(MustWait):
    def __init__(self, rehearsal: "Rehearsal") -> None:
        self.rehearsal, self.asset_id = rehearsal, rehearsal.asset.id


class Rehearsal:
    def __init__(self, asset: AssetRow, stored: AssetRow, wanted: Revision, floor: int) -> None:
        """`asset` has the settings to replay under. Any event that comes later has an id above `floor`."""
        self.asset, self.wanted, self._stored = asset, wanted, stored
        self._floor = floor
        self._result: tuple[Derivation, LogView] | None = None
        self._spare_checkpoints: list[SpareCheckpoints] = []
        self._spare_records: SpareRecords | None = None
        self._error: Exception | None = None

    def suits(self, asset: AssetRow, stored: AssetRow, wanted: Revision) -> bool:
        mine = settings_of(self.asset), settings_of(self._stored), self.wanted.anew, self.wanted.vet is None
        return mine == (settings_of(asset), settings_of(stored), wanted.anew, wanted.vet is None)

    def work_out(self, twins: Twins) -> None:
        """Replay, or catch up. An error is kept for the transaction, which would have met it by itself."""
        try:
            for _ in range(1 if self._result else 2):  # The second round takes what came during the first.
                with twins.database.read() as connection:
                    self._round(twins, connection)
        except Unavailable:
            raise
        except Exception as error:
            self._error = error

    def before_commit(self, twins: Twins, commit: Commit) -> None:
        """Do as much of the storing as can be done beforehand."""
        if self._error or not self._result:
            return
        overlay = self._result[0].overlay
        if (
            (new := overlay.replacement)
            and not new.stamp
            and (new.pages[1:] or self._has_many_records(twins))
        ):
            self._spare_records = SpareRecords(self.asset, commit)
            self._spare_records.stage(new)
        if self._spare_records or overlay.size > 2 * spare_checkpoints.BYTES_AT_ONCE:
            self._spare_checkpoints.append(SpareCheckpoints(twins, self.asset, *self._result))
            self._spare_checkpoints[-1].before_commit(commit)

    def after_commit(self, commit: Commit) -> None:
        for one in self._spare_checkpoints:
            one.after_commit(commit)

    def clear_up(self) -> None:
        """For the end of the write, whether it was committed or not."""
        if self._spare_records:
            self._spare_records.clear()

    def hand_over(self, derivation: Derivation) -> bool:
        """Bring a transaction's derivation up to its log. False if there is no result to go on from."""
        if self._error:
            raise self._error
        return self._catch_up(derivation, Counter()) is not None

    def _has_many_records(self, twins: Twins) -> bool:
        with twins.database.read() as connection:
            return derived.count_records(connection, self.asset.key, 0, MAX_STEPS) > replacement.PAGE_RECORDS

    def _round(self, twins: Twins, connection: Connection) -> None:
        found = assets.find(connection, self.asset.id)
        if found is None or settings_of(found) != settings_of(self._stored):
            self._result = None  # What is stored has another meaning now.
            return
        key = self.asset.key
        supposed = still_to_come(connection, key, self.wanted)
        added, voided = sorted(+supposed, key=IDENTITY), list(-supposed)
        derivation = Derivation(twins.replay(connection, self.asset), Overlay(connection, key))
        derivation.supposed = added, set(voided)
        if (view := self._catch_up(derivation, supposed)) is None:
            if twins.limits_replays and settings_of(self.asset) != settings_of(self._stored):
                reads_log = self.wanted.anew >= Anew.RECORDS
                replay_limit.check_whole(connection, key, derivation.replay, reads_log=reads_log)
            view = LogView(key, log_marks.present(connection, key, self._floor), supposed)
            if not self.wanted.anew:
                derivation.hold_head()
            derivation.apply(Revision(added, voided, anew=self.wanted.anew, vet=self.wanted.vet))
        derivation.detach()
        self._result = derivation, view

    def _catch_up(self, derivation: Derivation, supposed: Supposed) -> LogView | None:
        """Go on from the last result, if there is one."""
        if self._result is None:
            return None
        result, view = self._result
        if result.replay.model is not derivation.replay.model:  # A restore may give a version another model.
            return None
        try:
            view, revision, came = view.moved_on(derivation.overlay.connection, supposed)
        except log_marks.Restored:
            return None
        if self.wanted.vet:
            self.wanted.vet(came)
        derivation.copy_from(result)
        derivation.apply(revision)
        return view


class Rehearsals:
    """Those of one write, through all its attempts."""

    def __init__(self) -> None:
        # By the asset's key and the number of its revision in the transaction, nearly always 1
        self._rehearsals: dict[tuple[int, int], Rehearsal] = {}
        self._put_off: Counter[tuple[int, int]] = Counter()
        self._attempted: dict[int, tuple[AssetRow, list[Revision]]] = {}

    def attempt(self) -> AbstractContextManager[None]:
        """In this block, a long replay raises LongReplay unless it has been rehearsed."""
        self._attempted = {}
        return set_to(_current, self)

    def after_commit(self, commit: Commit) -> None:
        for one in self._rehearsals.values():
            one.after_commit(commit)

    def apply(self, derivation: Derivation, revision: Revision, asset: AssetRow, was: AssetRow) -> None:
        stored, revisions = self._attempted.setdefault(asset.key, (was, []))
        revisions.append(revision)
        place, wanted = (asset.key, len(revisions)), Revision()
        for one in revisions:
            wanted.add(one)
        rehearsal = self._rehearsals.get(place)
        if rehearsal and not rehearsal.suits(asset, stored, wanted):
            rehearsal = None
        usual, derivation.tick = derivation.tick, _limit(_GROWTH ** self._put_off[place])
        try:
            if not (rehearsal and rehearsal.hand_over(derivation)):
                derivation.apply(revision)
        except _TooLong:
            floor = log_marks.last_id(derivation.overlay.connection)
            rehearsal = self._rehearsals[place] = rehearsal or Rehearsal(asset, stored, wanted, floor)
            rehearsal.wanted = wanted
            self._put_off[place] += 1
            raise LongReplay(rehearsal) from None
        finally:
            derivation.tick = usual


_current: ContextVar[Rehearsals | None] = ContextVar("rehearsals", default=None)


def apply(derivation: Derivation, revision: Revision, asset: AssetRow, was: AssetRow) -> None:
    """Apply a revision under the asset's lock. Within `writing.write`, a long replay raises LongReplay."""
    if rehearsals := _current.get():
        rehearsals.apply(derivation, revision, asset, was)
    else:
        derivation.apply(revision)


class _TooLong(BaseException):
    pass


def _limit(factor: int) -> Callable[[], None]:
    """A tick that raises _TooLong. The clock starts once the first few steps are done."""
    free, deadline = _FEW_STEPS * factor, None

    def tick() -> None:
        nonlocal free, deadline
        if (free := free - 1) < 0:
            deadline = deadline or time.thread_time() + LONG_SECONDS * factor
            if time.thread_time() >= deadline:
                raise _TooLong

    return tick
