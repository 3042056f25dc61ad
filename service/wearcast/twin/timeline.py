"""An asset's past as a bounded number of moments, however many steps it has."""

import math
import time as clock
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from wearcast import pacing
from wearcast.decisions.advice import Check
from wearcast.histories.events import Event
from wearcast.histories.instants import Instant, format_time
from wearcast.histories.records import StepRecord
from wearcast.store import derived, log, lookups
from wearcast.twin.answers import BeliefFields, StepReading
from wearcast.twin.ledger import Ledger
from wearcast.twin.replay import Head
from wearcast.twin.tracker import Risk

MAX_STEPS_SHOWN = 400
MAX_WORK_SHOWN = 200
_SECONDS = 5  # Of one core. Steps without work are left out, evenly, as far as it takes to keep to this.
_MOST_IN_A_STEP = 50  # With more work, a step has no moments within it: each goes through all work before it.


class Moment(NamedTuple):
    """An asset's belief, risk and rule checks at one instant."""

    time: str
    belief: BeliefFields
    risk: Risk
    checks: tuple[Check, ...]


@dataclass
class Timeline:
    stride: int  # One step in so many is shown, and each that has work.
    all_work: bool  # False if there is more than is shown
    work: list[Event] = field(default_factory=list)  # With the failures that a monitor reported
    moments: list[Moment] = field(default_factory=list)
    readings: list[tuple[str, dict[str, StepReading]]] = field(default_factory=list)  # By step

    @property
    def times(self) -> list[str]:
        return [moment.time for moment in self.moments]


def timeline(ledger: Ledger, since: Instant, until: Instant) -> Timeline:
    """The moments at the end of each step, and just before and after each piece of work.

    `until` must not lie before the asset's last event.
    """
    calendar, tracker = ledger.calendar, ledger.replay.tracker
    first, last = max(0, calendar.step_at(since)), calendar.step_at(until)
    opening, stride = calendar.start_of(first), _stride(last - first + 1)
    start = lookups.start_of_latest(ledger.connection, ledger.asset.key, MAX_WORK_SHOWN, until, work=True)
    entries = log.stream(
        ledger.connection, ledger.asset.key, log.Selection(log.WORK, max(start, opening), until)
    )
    found = Timeline(stride, all_work=start <= opening)
    steps = set(range(-(-first // stride) * stride, last, stride))
    needed = {first, last, *(calendar.step_at(entry.event.time) for entry in entries)}

    def note(time: Instant, head: Head, record: StepRecord) -> None:
        record.counter = head.record.counter  # So that all of a step's moments rest on the same use
        state = ledger.replay.at(Head(head.opening, record), record.step).state
        moment = tracker.describe(state), tracker.risk(state), tracker.advise(state).checks
        found.moments.append(Moment(format_time(time), *moment))

    def affordable(wanted: list[int]) -> Iterator[int]:
        began, shown = clock.thread_time(), 0
        for place, step in enumerate(wanted):
            if step in needed or clock.thread_time() - began < _SECONDS * (0.5 + 0.5 * place / len(wanted)):
                shown += 1
                pacing.give_way()
                yield step
        found.stride = math.ceil(stride * len(wanted) / shown)

    for head in _heads(ledger, affordable(sorted(steps | needed))):
        step, work, passages = head.record.step, head.record.work, head.record.passages
        if step == first:
            note(opening, head, StepRecord(step))
        for done, event in enumerate(work):
            if event.time >= start:
                found.work.append(event)
            if event.time >= start and len(work) <= _MOST_IN_A_STEP:
                note(event.time, head, StepRecord(step, work[:done], passages[: done + 1]))
                note(event.time, head, StepRecord(step, work[: done + 1], [*passages[: done + 1], {}]))
        note(min(calendar.start_of(step + 1), until), head, head.record)
        if readings := ledger.replay.readings(head):
            found.readings.append((format_time(head.record.latest), readings))
    return found


def _stride(steps: int) -> int:
    """How far apart the steps shown are. A long stride lands just after checkpoints, which is quick."""
    stride = math.ceil(steps / MAX_STEPS_SHOWN)
    return stride if 4 * stride <= derived.BLOCK else derived.BLOCK * math.ceil(stride / derived.BLOCK)


def _heads(ledger: Ledger, steps: Iterable[int]) -> Iterator[Head]:
    """The head at each of the steps, with an empty record where the step has no events."""
    head = None
    for step in steps:
        if head is None or step - head.record.step >= derived.BLOCK:
            head, unread = ledger.head_before(step), step
        else:
            unread = head.record.step + 1
        head = ledger.replay.follow_all(
            head, derived.records(ledger.connection, ledger.asset.key, unread, step)
        )
        if head.record.step != step:
            head = ledger.replay.follow(head, StepRecord(step))
        yield head
