"""An asset's state as a function of its step records, for any kind of model. Nothing here is stored."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from wearcast.arrays import pack, unpack
from wearcast.decisions.advice import Caution
from wearcast.histories.calendar import Calendar
from wearcast.histories.instants import format_date
from wearcast.histories.records import StepRecord
from wearcast.histories.vocabulary import Vocabulary
from wearcast.models.catalogue import Model
from wearcast.twin import channels
from wearcast.twin.channels import Channels, LastSample
from wearcast.twin.tracker import Tracker


class Snapshot(NamedTuple):
    step: int
    state: Any  # Only the tracker reads it.
    channels: Channels


class Head(NamedTuple):
    """How far a replay has come: the last step with events, and the snapshot as that step began."""

    opening: Snapshot
    record: StepRecord


@dataclass(frozen=True)
class Replay:
    model: Model
    calendar: Calendar
    vocabulary: Vocabulary
    tracker: Tracker[Any]

    def start(self) -> Head:
        return Head(Snapshot(0, self.tracker.start(), {}), StepRecord(0))

    def follow(self, head: Head, record: StepRecord) -> Head:
        """Move the head on to a later step's record, or replace the record of its own step."""
        if record.step == head.record.step:
            return Head(head.opening, record)
        return Head(self.at(head, record.step), record)

    def follow_all(self, head: Head, records: Iterable[StepRecord]) -> Head:
        for record in records:
            head = self.follow(head, record)
        return head

    def at(self, head: Head, step: int) -> Snapshot:
        """The snapshot in `step`, which is the head's own or a later one, after all the head's events."""
        opening, record = head
        state = self.tracker.observe(opening.state, record)
        return self.advance(Snapshot(record.step, state, channels.updated(opening.channels, record)), step)

    def advance(self, snapshot: Snapshot, step: int) -> Snapshot:
        if step == snapshot.step:
            return snapshot
        return Snapshot(step, self.tracker.advance(snapshot.state, step), snapshot.channels)

    def cautions(self, snapshot: Snapshot) -> list[Caution]:
        failed = self.tracker.condition(snapshot.state).failed
        found = self.tracker.cautions(snapshot.state)
        found += channels.cautions(snapshot.channels, snapshot.step, self.vocabulary, failed=failed)
        if snapshot.step >= self.model.lifetime_steps:
            end = format_date(self.calendar.start_of(self.model.lifetime_steps))
            found.append(Caution("beyond_lifetime", f"The model's planned lifetime ended on {end}."))
        return found

    def dump(self, opening: Snapshot) -> bytes:
        fields, belief = self.tracker.dump(opening.state)
        return pack((opening.step, fields, opening.channels), {"belief": belief})

    def load(self, stored: bytes) -> Snapshot:
        (step, fields, last), arrays = unpack(stored)
        state = self.tracker.load(fields, arrays["belief"])
        return Snapshot(step, state, {channel: LastSample(*values) for channel, values in last.items()})
