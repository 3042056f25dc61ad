"""Since when an asset's work has been due. Like the belief, it follows from the events alone.

Work has been due since the first of an unbroken run of steps that end with its action. A repair breaks a run.
To find a run's start, the advice is asked for backwards, and only as far as the run goes.
"""

from typing import TYPE_CHECKING, NamedTuple

from wearcast.decisions.advice import Action
from wearcast.histories.calendar import Calendar
from wearcast.histories.events import EventType
from wearcast.histories.instants import Instant
from wearcast.histories.records import StepRecord
from wearcast.tuples import maker
from wearcast.twin import effort

if TYPE_CHECKING:
    from wearcast.twin.replay import Replay, Snapshot

_MOST_UNASKED = 16  # Steps, whose beliefs are held meanwhile
_MOST_HELD = 2**24  # Bytes of those


class Due(NamedTuple):
    action: Action
    since: Instant


class Unasked(NamedTuple):
    """A step with events, and any silence after it, whose advice no one has needed yet."""

    before: "Carried"
    record: StepRecord
    closed: "Snapshot"  # After the record's events
    opening: "Snapshot"  # Of the next step with events
    depth: int

    @property
    def last(self) -> "Snapshot":
        """Work is carried as the step ended or, after a silence, as the next step with events begins."""
        return self.closed if self.opening.step == self.record.step + 1 else self.opening


Carried = Due | Unasked | None  # The work that is carried into a step
_unasked = maker(Unasked)


def unasked(before: Carried, record: StepRecord, closed: "Snapshot", opening: "Snapshot") -> Unasked:
    return _unasked((before, record, closed, opening, before.depth + 1 if isinstance(before, Unasked) else 1))


def carried_on(
    replay: "Replay", before: Carried, record: StepRecord, closed: "Snapshot", opening: "Snapshot"
) -> Carried:
    carried = unasked(before, record, closed, opening)
    most = min(_MOST_UNASKED, _MOST_HELD // effort.bytes_of_a_step(replay.model))
    return carried if carried.depth <= most else settled(replay, carried)


def settled(replay: "Replay", carried: Carried) -> Due | None:
    if not isinstance(carried, Unasked):
        return carried
    before, record, closed, opening, _ = carried
    action = _action(replay, carried.last)
    if carried.last is closed:
        return in_step(replay, before, record, action)
    return in_silence(replay, before, record, closed, opening.step, action)


def has_repair(record: StepRecord) -> bool:
    return any(event.type == EventType.REPAIR for event in record.work)


def in_step(replay: "Replay", before: Carried, record: StepRecord, action: Action) -> Due | None:
    """The work that is due after a step's events, for which `action` is advised."""
    if action == "none":
        return None
    earlier = None if has_repair(record) else settled(replay, before)
    return after_events(replay.calendar, earlier, record, action)


def after_events(calendar: Calendar, earlier: Due | None, record: StepRecord, action: Action) -> Due:
    """As `in_step` for an action that is work, where `earlier` was due before the step."""
    repairs = [event.time for event in record.work if event.type == EventType.REPAIR]
    if not repairs and earlier and earlier.action == action:
        return earlier
    start = max([calendar.start_of(record.step), *repairs])
    later = [event for event in record.work if event.time >= start]
    failures = (event.time for event in later if event.type == EventType.FAILURE)
    cause = next(failures, None) if action == "corrective_repair" else None
    return Due(action, max([start, *(event.time for event in later)]) if cause is None else cause)


def in_silence(
    replay: "Replay", before: Carried, record: StepRecord, closed: "Snapshot", step: int, action: Action
) -> Due | None:
    """The work that is due in a `step` after the last record, for which `action` is advised."""
    if action == "none":
        return None
    if _action(replay, closed) == action:
        return in_step(replay, before, record, action)
    return Due(action, replay.calendar.start_of(first_call(replay, closed, step, action)))


def first_call(replay: "Replay", closed: "Snapshot", last: int, action: Action) -> int:
    """The first step after `closed` in which the action is advised, as it is in the step `last`."""
    if last == closed.step + 1:
        return last
    early = replay.advance(closed, closed.step + 1)
    if (first := _action(replay, early)) == action:
        return early.step
    foreseen = replay.tracker.next_due(early.state) if first == "none" else None
    if foreseen and foreseen[1] == action and foreseen[0] <= last:
        return foreseen[0]
    while early.step + 1 < last:  # Other work came first, and this has taken its place.
        middle = replay.advance(early, (early.step + last + 1) // 2)
        early, last = (early, middle.step) if _action(replay, middle) == action else (middle, last)
    return last


def _action(replay: "Replay", snapshot: "Snapshot") -> Action:
    return replay.tracker.advise(snapshot.state).action
