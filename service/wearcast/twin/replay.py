"""An asset's state as a function of its step records, for any kind of model. Nothing here is stored."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from wearcast.arrays import Floats, pack, unpack
from wearcast.decisions.advice import Caution
from wearcast.histories.calendar import Calendar
from wearcast.histories.counters import CounterReading
from wearcast.histories.gates import OpenGates
from wearcast.histories.instants import format_date
from wearcast.histories.records import StepRecord
from wearcast.histories.usage import Gap, Paces, is_covered
from wearcast.histories.vocabulary import Vocabulary
from wearcast.models.catalogue import Model
from wearcast.tuples import maker
from wearcast.twin import channels, dues
from wearcast.twin.answers import StepReading
from wearcast.twin.channels import Channels, LastSample
from wearcast.twin.tracker import Tracker

SHORT_GAP = 16  # Steps between a counter's readings, which every read may replay


class Anchor(NamedTuple):
    """The last step with a counter's reading, to which a replay returns when the next reading comes."""

    opening: "Snapshot"
    record: StepRecord
    before: CounterReading | None  # The last reading before that step
    stored_until: int  # The later steps' records are in the store up to this one,
    unstored: "_Chain | None" = None  # and these follow them.
    known: "_Known | None" = None


class _Known(NamedTuple):
    """A head's opening with the use that a reading tells, kept so that a long gap is replayed once."""

    reading: CounterReading
    opening: "Snapshot"  # Without its anchor


class _Chain(NamedTuple):
    earlier: "_Chain | None"
    record: StepRecord


class Snapshot(NamedTuple):
    step: int
    state: Any  # Only the tracker reads it.
    channels: Channels
    gates: OpenGates = {}  # noqa: RUF012
    anchor: Anchor | None = None
    pace: float = 1.0  # Of this step, as far as its samples tell
    due: dues.Carried = None  # Only in a head's opening: the work that was due before its step


new_snapshot = maker(Snapshot)


class Head(NamedTuple):
    """How far a replay has come: the last step with events, and the snapshot as that step began."""

    opening: Snapshot
    record: StepRecord


def ends_long_gap(opening: Snapshot, record: StepRecord) -> CounterReading | None:
    """The step's first reading of a counter, if that tells the use of many steps before it."""
    if not (record.counter and (anchor := opening.anchor) and record.step - anchor.record.step > SHORT_GAP):
        return None
    gap = anchor.record.counter and anchor.record.counter.last, record.counter.first
    return record.counter.first if is_covered(gap) else None


@dataclass(frozen=True)
class Replay:
    model: Model
    calendar: Calendar
    vocabulary: Vocabulary
    tracker: Tracker[Any]
    stored_records: Callable[[int, int], Iterable[StepRecord]] = lambda first, last: ()
    own_cautions: tuple[Caution, ...] = ()  # Those that don't follow from the log

    def start(self) -> Head:
        return Head(Snapshot(0, self.tracker.start(), {}), StepRecord(0))

    def follow(self, head: Head, record: StepRecord) -> Head:
        """Move the head on to a later step's record, or replace the record of its own step."""
        if record.step == head.record.step:
            return self._with_gap_known(head.opening, record)
        closed = self.at(head, head.record.step)
        opening = self.advance(closed, record.step)
        due = dues.carried_on(self, head.opening.due, head.record, closed, opening)
        return self._with_gap_known(opening._replace(due=due), record)

    def follow_all(self, head: Head, records: Iterable[StepRecord]) -> Head:
        for record in records:
            head = self.follow(head, record)
        return head

    def at(self, head: Head, step: int) -> Snapshot:
        """The snapshot in `step`, which is the head's own or a later one, after all the head's events."""
        return self.advance(self._observe(self._opening(head), head.record), step)

    def advance(self, snapshot: Snapshot, step: int, gap: Gap = (None, None)) -> Snapshot:
        """Go on to a later step without events. `gap` has a counter's readings on either side of them."""
        if step == snapshot.step:
            return snapshot
        state, reached, pace = snapshot.state, snapshot.step, snapshot.pace
        if pace == 1 and not is_covered(gap):
            state = self.tracker.advance(state, step)
        else:
            for count, each in [(1, pace), *self._paces.between(range(reached + 1, step), gap)]:
                state = self.tracker.advance(state, reached := reached + count, each)
        return Snapshot(step, state, snapshot.channels, snapshot.gates, snapshot.anchor)

    def readings(self, head: Head) -> dict[str, StepReading]:
        """Each monitor's reading in the head's step, from the samples that are used."""
        used = head.record.through_gates(head.opening.gates, self.vocabulary)
        return self.tracker.readings(used, lambda: self._opening(head).state)

    def cautions(self, snapshot: Snapshot) -> list[Caution]:
        failed = self.tracker.condition(snapshot.state).failed
        others = cautions_beside_filter(self.model, self.vocabulary, self.calendar, snapshot, failed)
        return [*self.own_cautions, *self.tracker.cautions(snapshot.state), *others]

    def dump(self, opening: Snapshot) -> bytes:
        """A checkpoint. The records of all earlier steps must be in the store."""
        fields, belief = self._parts(opening)
        due = [work] if (work := dues.settled(self, opening.due)) else []
        if (anchor := opening.anchor) is None:
            return pack((*fields, *due), {"belief": belief})
        earlier, earlier_belief = self._parts(anchor.opening)
        anchored = (*fields, earlier, anchor.record.as_json(), anchor.before, *due)
        arrays = {"belief": belief, "anchor": earlier_belief}
        if anchor.known is None:
            return pack(anchored, arrays)
        known, arrays["known"] = self._parts(anchor.known.opening)
        return pack((*anchored, anchor.known.reading, known), arrays)

    def load(self, stored: bytes) -> Snapshot:
        fields, arrays = unpack(stored)
        known = None
        if "known" in arrays:
            *fields, told_by, parts = fields
            known = _Known(CounterReading(*told_by), self._from_parts(parts, arrays["known"]))
        anchor, dues_from = None, 4
        if "anchor" in arrays:
            (earlier, record, before), dues_from = fields[4:7], 7
            opening, reading = self._from_parts(earlier, arrays["anchor"]), before and CounterReading(*before)
            anchor = Anchor(opening, StepRecord.from_json(record), reading, fields[0] - 1, None, known)
        due = dues.Due(*fields[dues_from]) if len(fields) > dues_from else None
        return self._from_parts(fields[:4], arrays["belief"], anchor, due)

    def as_stored(self, head: Head) -> Head:
        """The same head without the records that it holds for a counter, once those are in the store."""
        if (anchor := head.opening.anchor) is None:
            return head
        anchor = anchor._replace(stored_until=head.record.step - 1, unstored=None)
        return Head(head.opening._replace(anchor=anchor), head.record)

    @property
    def _paces(self) -> Paces:
        assert self.vocabulary.usage
        return Paces(self.vocabulary.usage, self.calendar)

    def _with_gap_known(self, opening: Snapshot, record: StepRecord) -> Head:
        """The head. Its opening is the same object, unless what is kept of a counter's long gap changes."""
        if (anchor := opening.anchor) is None:
            return Head(opening, record)
        reading, known = ends_long_gap(opening, record), anchor.known
        if reading != (known and known.reading):
            known = reading and _Known(
                reading, self.with_use_known(opening, anchor, reading)._replace(anchor=None)
            )
            opening = opening._replace(anchor=anchor._replace(known=known))
        return Head(opening, record)

    def _opening(self, head: Head) -> Snapshot:
        """The snapshot as the head's step began, with the use that its counter's reading tells."""
        opening, record = head
        if record.counter and opening.anchor:
            return self.with_use_known(opening, opening.anchor, record.counter.first)
        return opening

    def _observe(self, opening: Snapshot, record: StepRecord, gap: Gap | None = None) -> Snapshot:
        """The snapshot after a step's events. `gap` is given while a counter's steps are replayed."""
        used, latest, gates, anchor, pace = beside_filter(
            self.vocabulary, self.calendar, opening, record, gap
        )
        return Snapshot(record.step, self.tracker.observe(opening.state, used), latest, gates, anchor, pace)

    def with_use_known(self, opening: Snapshot, anchor: Anchor, reading: CounterReading) -> Snapshot:
        """The opening again, now that a reading tells the use of the steps since the anchor."""
        gap = anchor.record.counter and anchor.record.counter.last, reading
        if not is_covered(gap):
            return opening
        if anchor.known and (anchor.known.reading, anchor.known.opening.step) == (reading, opening.step):
            return anchor.known.opening._replace(anchor=anchor)
        unstored, chain = [], anchor.unstored
        while chain:
            chain, record = chain
            unstored.append(record)
        first, last = anchor.record.step + 1, anchor.stored_until
        snapshot = self._observe(anchor.opening, anchor.record, (anchor.before, reading))
        for record in itertools.chain(
            self.stored_records(first, last) if first <= last else (), unstored[::-1]
        ):
            snapshot = self._observe(
                self.advance(snapshot._replace(anchor=None), record.step, gap), record, gap
            )
        return self.advance(snapshot, opening.step, gap)._replace(anchor=anchor)

    def _parts(self, opening: Snapshot) -> tuple[tuple[object, ...], Floats]:
        fields, belief = self.tracker.dump(opening.state)
        return (opening.step, fields, opening.channels, opening.gates), belief

    def _from_parts(
        self, parts: Any, belief: Floats, anchor: Anchor | None = None, due: dues.Due | None = None
    ) -> Snapshot:
        step, fields, last, gates = parts
        for channel, values in last.items():
            last[channel] = LastSample(*values)
        return new_snapshot((step, self.tracker.load(fields, belief), last, gates, anchor, 1.0, due))


def beside_filter(
    vocabulary: Vocabulary, calendar: Calendar, opening: Snapshot, record: StepRecord, gap: Gap | None
) -> tuple[StepRecord, Channels, OpenGates, Anchor | None, float]:
    """The record as the tracker takes it, and the rest of the snapshot after it."""
    used, gates, anchor, pace = record, opening.gates, opening.anchor, 1.0
    if vocabulary.gates:
        used, gates = record.through_gates(gates, vocabulary), record.gates_after(gates)
    if vocabulary.usage:
        before = anchor.record.counter.last if anchor and anchor.record.counter else None
        pace = Paces(vocabulary.usage, calendar).of(record, *(gap or (before, None)))
        if record.counter:
            anchor = Anchor(Snapshot(*opening[:4], None, opening.pace), record, before, record.step)
        elif anchor:
            anchor = anchor._replace(unstored=_Chain(anchor.unstored, record))
    latest = channels.updated(opening.channels, used, vocabulary, opening.gates)
    return used, latest, gates, anchor, pace


def cautions_beside_filter(
    model: Model, vocabulary: Vocabulary, calendar: Calendar, snapshot: Snapshot, failed: bool
) -> list[Caution]:
    found = channels.cautions(snapshot.channels, snapshot.step, vocabulary, snapshot.gates, failed=failed)
    return found + beyond_lifetime(model, calendar, snapshot.step)


def beyond_lifetime(model: Model, calendar: Calendar, step: int) -> list[Caution]:
    if step < model.lifetime_steps:
        return []
    end = format_date(calendar.start_of(model.lifetime_steps))
    return [Caution("beyond_lifetime", f"The model's planned lifetime ended on {end}.")]
