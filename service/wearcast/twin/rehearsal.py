"""A long replay, worked out away from the asset's lock.

A transaction that finds its replay long is rolled back. A rehearsal then does that replay in a read
transaction, supposing the events that were added and voided. When the transaction is run again, it goes on
from the rehearsal's result, and applies only how the log differs from what the rehearsal saw and supposed.
So the result is right whatever has happened meanwhile, and a stream of live samples costs it little.
"""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import chain

from sqlalchemy import Connection

from wearcast.errors import Unavailable
from wearcast.histories.events import IDENTITY, Event
from wearcast.store import assets, log, log_marks
from wearcast.store.assets import AssetRow
from wearcast.store.database import MustWait
from wearcast.store.overlay import Overlay
from wearcast.twin.context import Twins
from wearcast.twin.derivation import Derivation, Revision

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
        self._mark = log_marks.Mark(floor, frozenset())  # How far the log has been taken in
        self._supposed: Counter[Event] = Counter()  # 1 for an event added, and -1 for one voided
        self._result: Derivation | None = None
        self._error: Exception | None = None

    def suits(self, asset: AssetRow, stored: AssetRow, wanted: Revision) -> bool:
        mine = _settings(self.asset), _settings(self._stored), self.wanted.anew, self.wanted.vet is None
        return mine == (_settings(asset), _settings(stored), wanted.anew, wanted.vet is None)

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

    def hand_over(self, derivation: Derivation) -> bool:
        """Bring a transaction's derivation up to its log. False if there is no result to go on from."""
        if self._error:
            raise self._error
        if self._result is None or self._result.replay.model is not derivation.replay.model:
            return False
        derivation.copy_from(self._result)
        derivation.apply(self._difference(derivation.overlay.connection, Counter())[0])
        return True

    def _round(self, twins: Twins, connection: Connection) -> None:
        found = assets.find(connection, self.asset.id)
        if found is None or _settings(found) != _settings(self._stored):
            self._result = None  # What is stored has another meaning now.
            return
        supposed = self._still_to_come(connection)
        added, voided = sorted(+supposed, key=IDENTITY), list(-supposed)
        derivation = Derivation(twins.replay(connection, self.asset), Overlay(connection, self.asset.key))
        derivation.supposed = added, set(voided)
        # After a restore, a model's version may stand for another model.
        if self._result is None or self._result.replay.model is not derivation.replay.model:
            revision = Revision(added, voided, anew=self.wanted.anew, vet=self.wanted.vet)
            mark = log_marks.present(connection, self.asset.key, self._mark.last_id)
        else:
            derivation.copy_from(self._result)
            revision, mark = self._difference(connection, supposed)
        derivation.apply(revision)
        derivation.detach()
        self._result, self._mark, self._supposed = derivation, mark, supposed

    def _still_to_come(self, connection: Connection) -> Counter[Event]:
        """The transaction's changes to the log, but for any that another has made already."""
        changes = Counter(chain(self.wanted.added, *(run.events() for run in self.wanted.runs)))
        changes.subtract(self.wanted.voided)
        found = log.active_at(connection, self.asset.key, {event.time for event in changes})
        standing = {entry.event for entry in found.values()}
        voided = standing.intersection(-changes)
        taken = {IDENTITY(event) for event in standing - voided}
        added = (event for event in +changes if IDENTITY(event) not in taken)
        return Counter(dict.fromkeys(added, 1) | dict.fromkeys(voided, -1))

    def _difference(
        self, connection: Connection, supposed: Counter[Event]
    ) -> tuple[Revision, log_marks.Mark]:
        """From the events of the last result to those of the log with `supposed`, and the log's mark."""
        came, went, mark = log_marks.since(connection, self.asset.key, self._mark)
        if self.wanted.vet:
            self.wanted.vet(came)
        changes = Counter(entry.event for entry in came)
        changes.subtract(entry.event for entry in went)
        changes.update(supposed)
        changes.subtract(self._supposed)
        return Revision(list(+changes), list(-changes)), mark


class Rehearsals:
    """Those of one write, through all its attempts."""

    def __init__(self) -> None:
        # By the asset's key and the number of its revision in the transaction, nearly always 1
        self._rehearsals: dict[tuple[int, int], Rehearsal] = {}
        self._put_off: Counter[tuple[int, int]] = Counter()
        self._attempted: dict[int, tuple[AssetRow, list[Revision]]] = {}

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """In this block, a long replay raises LongReplay unless it has been rehearsed."""
        self._attempted, token = {}, _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)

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


def _settings(asset: AssetRow) -> tuple[object, ...]:
    """Those on which records and checkpoints depend."""
    return asset.key, asset.model, asset.model_version, asset.commissioned_at, asset.strategy
