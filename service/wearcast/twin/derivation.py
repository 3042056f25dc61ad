"""From a change to an asset's log or settings to its new step records, checkpoints and head.

Nothing is stored here. The results stay in an overlay, so the same code runs under the asset's lock and away
from it.
"""

import heapq
from bisect import bisect_left
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from itertools import chain

from wearcast.histories.calendar import MAX_STEPS
from wearcast.histories.events import IDENTITY, Event, Run
from wearcast.histories.instants import EARLIEST, LATEST, Instant
from wearcast.histories.records import StepRecord, summarise
from wearcast.pacing import give_way
from wearcast.store import derived, log
from wearcast.store.assets import AssetRow
from wearcast.store.overlay import Overlay
from wearcast.twin.replay import Head, Replay, Snapshot

_EVENTS_PER_TICK = 16  # Reading as many takes about as long as replaying a step.


class Anew(IntEnum):
    """What must be made from nothing. Each includes those before it."""

    NOTHING = 0
    BELIEFS = 1
    RECORDS = 2
    STEPS = 3  # They begin at other instants.


@dataclass(slots=True)
class Revision:
    """What has happened to an asset that its records and checkpoints don't show yet."""

    added: list[Event] = field(default_factory=list)
    voided: list[Event] = field(default_factory=list)
    runs: list[Run] = field(default_factory=list)
    anew: Anew = Anew.NOTHING
    vet: Callable[[Iterable[log.Entry]], None] | None = None  # Raises if events don't fit new settings

    def add(self, later: "Revision") -> None:
        self.added += later.added
        self.voided += later.voided
        self.runs += later.runs
        self.anew, self.vet = max(self.anew, later.anew), later.vet or self.vet


def settings_of(asset: AssetRow) -> tuple[object, ...]:
    """Those on which records and checkpoints depend."""
    return asset.key, asset.model, asset.model_version, asset.commissioned_at, asset.strategy


class Derivation:
    def __init__(self, replay: Replay, overlay: Overlay) -> None:
        self.overlay, self.replay = overlay, replace(replay, stored_records=self.records)
        self.tick: Callable[[], None] = give_way  # Called about once for each step's worth of work
        # Events to take as added and as voided, though the log does not have them so
        self.supposed: tuple[Sequence[Event], Collection[Event]] = (), ()
        self._is_detached = False

    @cached_property
    def head(self) -> Head:
        stored = derived.head(self.overlay.connection, self.overlay.key)
        return Head(self.replay.load(stored[0]), stored[1]) if stored else self.replay.start()

    def records(self, first: int, last: int) -> Iterator[StepRecord]:
        for record in self.overlay.records(first, last):
            self.tick()
            yield record

    def entries(self, since: Instant = EARLIEST, until: Instant = LATEST) -> Iterator[log.Entry]:
        """The entries of the log that are not voided, in time order."""
        selection = log.Selection(since=since, until=until)
        for count, entry in enumerate(log.stream(self.overlay.connection, self.overlay.key, selection)):
            if not count % _EVENTS_PER_TICK:
                self.tick()
            yield entry

    def head_before(self, step: int) -> Head:
        """The head after the events of all the steps before `step`."""
        if step > self.head.record.step:
            return self.head
        head = self._checkpoint_before(step)
        return self.replay.follow_all(head, self.records(head.record.step, step - 1))

    def apply(self, revision: Revision) -> None:
        if revision.vet:
            revision.vet(self.entries())
        if revision.anew >= Anew.RECORDS:
            records = summarise(self._events(), self.replay.calendar, self.replay.vocabulary)
            self.overlay.replace_records(records, renumbered=revision.anew is Anew.STEPS)
        had_events = not revision.anew and self.head.record.latest != EARLIEST
        changed, has_emptied = self._changed_records(revision), False
        for record in changed:
            if record.latest == EARLIEST:
                self.overlay.drop_record(record.step)
                has_emptied = True
            else:
                self.overlay.put_record(record)
        if revision.anew:
            self._replay_from(0)
        elif has_emptied or (changed and changed[0].step < self.head.record.step):
            self._replay_from(changed[0].step)
        elif changed:
            self._follow(self.head, changed, saved=self.head.opening if had_events else None)

    def hold_head(self) -> None:
        """Keep the head in the overlay, and hide whatever checkpoints others store for later steps."""
        opening, record = self.head
        self.overlay.drop_checkpoints(record.step)
        if record.latest != EARLIEST:
            self.overlay.put_checkpoint(record.step, self.replay.dump(opening))
            self.overlay.put_record(record)

    def detach(self) -> None:
        """Prepare to outlive the transaction, after which others may change what is stored."""
        self.hold_head()
        self.head, self._is_detached = self.replay.as_stored(self.head), True

    def copy_from(self, other: "Derivation") -> None:
        """Go on from where a detached derivation is, and leave that one as it is."""
        self.overlay.copy_from(other.overlay)
        opening, record = other.head  # The last record is changed in place.
        self.head, self._is_detached = Head(opening, deepcopy(record)), True

    def store(self) -> None:
        self.overlay.store()
        self._is_detached = False

    def _events(self, since: Instant = EARLIEST, until: Instant = LATEST) -> Iterator[Event]:
        added, voided = self.supposed
        logged = (entry.event for entry in self.entries(since, until))
        standing = (event for event in logged if event not in voided) if voided else logged
        more = added[bisect_left(added, (since,)) : bisect_left(added, (until + 1,))]
        return heapq.merge(standing, more, key=IDENTITY) if more else standing

    def _changed_records(self, revision: Revision) -> list[StepRecord]:
        """The records of the steps that have gained or lost events, in order. One may now be empty."""
        calendar, vocabulary = self.replay.calendar, self.replay.vocabulary
        events, runs = self._by_step(sorted(revision.added, key=IDENTITY), revision.runs)
        voided = {calendar.step_at(event.time) for event in revision.voided}
        steps = events.keys() | runs.keys()
        known = {} if revision.anew else self._known_records(steps - voided)
        changed = []
        for step in sorted(steps | voided):
            record = known.get(step)
            if not (
                record is not None
                and record.add_all(events.get(step, ()), vocabulary)
                and all(record.add_run(run, vocabulary) for run in runs.get(step, ()))
            ):
                logged = self._events(calendar.start_of(step), calendar.start_of(step + 1) - 1)
                record = next(summarise(logged, calendar, vocabulary), StepRecord(step))
            changed.append(record)
        return changed

    def _by_step(
        self, added: list[Event], runs: Iterable[Run]
    ) -> tuple[dict[int, list[Event]], dict[int, list[Run]]]:
        calendar, events, start = self.replay.calendar, {}, 0
        while start < len(added):
            step = calendar.step_at(added[start].time)
            end = bisect_left(added, (calendar.start_of(step + 1),), start + 1)
            events[step], start = added[start:end], end
        parts: dict[int, list[Run]] = {}
        for run in runs:
            while len(run.times):
                step = calendar.step_at(int(run.times[0]))
                part, run = run.split(int(run.times.searchsorted(calendar.start_of(step + 1))))
                parts.setdefault(step, []).append(part)
        return events, parts

    def _known_records(self, steps: Collection[int]) -> dict[int, StepRecord]:
        """The steps' records before the revision. Once detached, a stored one may show it already."""
        last = self.head.record
        earlier = {step for step in steps if step < last.step}
        if self._is_detached:
            earlier = set(filter(self.overlay.holds_record, earlier))
        known = {step: StepRecord(step) for step in chain(earlier, (s for s in steps if s > last.step))}
        if earlier:
            known |= {r.step: r for r in self.records(min(earlier), max(earlier)) if r.step in earlier}
        return known | {last.step: last} if last.step in steps else known

    def _checkpoint_before(self, step: int) -> Head:
        stored = self.overlay.checkpoint_before(step)
        return Head(self.replay.load(stored[1]), StepRecord(stored[0])) if stored else self.replay.start()

    def _replay_from(self, step: int) -> None:
        self.overlay.drop_checkpoints(step)
        head = self._checkpoint_before(step)
        self._follow(head, self.overlay.records(head.record.step, MAX_STEPS), saved=None)

    def _follow(self, head: Head, records: Iterable[StepRecord], saved: Snapshot | None) -> None:
        """Replay the records, with a checkpoint at the last of each block, but for the opening `saved`."""

        def save(head: Head) -> None:
            if head.opening is not saved and head.record.latest != EARLIEST:
                self.overlay.put_checkpoint(head.record.step, self.replay.dump(head.opening))

        for record in records:
            self.tick()
            if record.step // derived.BLOCK != head.record.step // derived.BLOCK:
                save(head)
                head = self.replay.as_stored(head)
            head = self.replay.follow(head, record)
        save(head)
        self.head = head
