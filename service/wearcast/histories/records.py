"""All that a filter needs of a step's events, in a size that does not grow with its samples.

A record does not depend on the order in which the events were added.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby, repeat
from operator import itemgetter
from typing import Any

import numpy as np

from wearcast.histories.calendar import Calendar
from wearcast.histories.counters import CounterLog, CounterReading
from wearcast.histories.events import Event, EventType, Run, new_event
from wearcast.histories.gates import GateLog, OpenGates
from wearcast.histories.instants import EARLIEST, LATEST, Instant
from wearcast.histories.tallies import Tallies, Tally
from wearcast.histories.vocabulary import Vocabulary

# Before a channel's name, it marks the samples that came before the step's first sample of their gate.
_UNDECIDED = "\n"
_NO_DETAILS = Event(0, EventType.FAILURE, "")[5:]
_TYPES = tuple(EventType)
_NO_RANGE = math.inf, -math.inf
_TIME = itemgetter(0)


@dataclass(slots=True)
class StepRecord:
    """A step's inspections, failures and repairs in order, and the samples between them."""

    step: int
    work: list[Event] = field(default_factory=list)
    passages: list[dict[str, Tally]] = field(default_factory=lambda: [{}])  # One more than `work`
    gates: dict[str, GateLog] = field(default_factory=dict)  # By monitor
    counter: CounterLog | None = None

    def __iter__(self) -> Iterator[tuple[Tallies, Event | None]]:
        """Each passage with the work that ends it; the last with None."""
        return zip(self.passages, [*self.work, None], strict=True)

    @property
    def latest(self) -> Instant:
        """The time of the step's last event; EARLIEST if it has none."""
        latest = self.work[-1].time if self.work else EARLIEST
        for tally in self.passages[-1].values():  # No sample of an earlier passage is later than the work.
            if tally.latest > latest:
                latest = tally.latest
        return latest

    def add(self, event: Event, vocabulary: Vocabulary) -> bool:
        """Take an event of this step.

        False if it bears on later samples that are already summed: the record must then be made anew
        from the step's events.
        """
        if event.type:  # Work, as a sample's type is 0
            return self._cut(new_event(event[:5] + _NO_DETAILS), vocabulary)
        time, channel, value = event.time, event.source, event.number
        low, high = vocabulary.ordinary_ranges.get(channel, _NO_RANGE)
        if value is not None and low < value < high and event.quality == "good" and not self.work:
            tally = self.passages[0].get(channel) or self.passages[0].setdefault(channel, Tally())
            if time > tally.latest:
                tally.latest = time
            tally.add(time, value)
            return True
        return self._add_any(event, vocabulary)

    def _add_any(self, event: Event, vocabulary: Vocabulary) -> bool:
        time, channel, value = event.time, event.source, event.number
        scale, key = vocabulary.channels[channel], channel
        usable = scale.is_usable(event)
        may_report = scale.works_between or event.outcome in scale.failure_reports
        if (
            may_report and usable and scale.reports_failure(event)
        ):  # No gate hides it: a failed machine stands.
            if not self._failed_at(time) and not self._cut(Event(time, EventType.FAILURE, ""), vocabulary):
                return False
            usable = False
        if channel in vocabulary.ordered_channels:
            if not self._note_gates(event, vocabulary):
                return False
            if (
                usable
                and value is not None
                and channel == vocabulary.counter
                and not self._count(time, value)
            ):
                return False
            if scale.gated_by:
                gate = self.gates.get(scale.gated_by)
                if gate is None or time < gate.first:
                    key = _UNDECIDED + channel
                elif time < gate.since:
                    return False
                else:
                    usable &= gate.is_open
        passage = self.passages[bisect_left(self.work, (time,)) if self.work else 0]
        tally = passage.get(key) or passage.setdefault(key, Tally())
        if time > tally.latest:
            tally.latest = time
        if usable and value is not None:
            low, high = scale.plausible_range
            (tally.add if low <= value <= high else tally.add_implausible)(time, value)
        elif usable and event.outcome in scale.implausible_outcomes:
            tally.add_implausible(time, scale.outcomes.index(event.outcome))
        elif usable:
            grade = scale.outcomes.index(event.outcome)
            tally.add(time, grade)
            tally.worst = max(tally.worst, grade)
        return True

    def add_all(self, events: Iterable[Event], vocabulary: Vocabulary) -> bool:
        """As `add` for events in their order. A gate's sample counts for the other samples of its instant."""
        if not vocabulary.gates:
            return all(map(self.add, events, repeat(vocabulary)))
        for _, simultaneous in groupby(events, _TIME):
            group = list(simultaneous)
            for add in (self._note_gates, self.add):
                if not all(add(event, vocabulary) for event in group):
                    return False
        return True

    def add_run(self, run: Run, vocabulary: Vocabulary) -> bool:
        """Add a run of this step's samples, as `add` would one by one. None may report a failure."""
        scale = vocabulary.channels[run.channel]
        if run.channel in vocabulary.ordered_channels or scale.implausible_outcomes:
            return False
        grades = np.array([scale.outcomes.index(outcome) for outcome in run.outcomes], np.int64)
        for passage, end in zip(self.passages, [*(work.time for work in self.work), LATEST], strict=True):
            (channel, times, numbers, _), run = run.split(int(run.times.searchsorted(end, "right")))
            if len(times):
                tally = passage.setdefault(channel, Tally())
                tally.latest = max(tally.latest, int(times[-1]))
                if run.outcomes:
                    tally.add_all(times, grades[numbers])
                    tally.worst = max(tally.worst, int(grades[numbers].max()))
                    continue
                valid, plausible = (
                    (low <= numbers) & (numbers <= high)
                    for low, high in (scale.valid_range, scale.plausible_range)
                )
                tally.add_all(times[valid & plausible], numbers[valid & plausible])
                if len(aside := np.flatnonzero(valid & ~plausible)):
                    tally.add_implausible(int(times[aside[-1]]), float(numbers[aside[-1]]), len(aside))
        return True

    def shed(self) -> None:
        """Forget what is not stored of the last samples, so that the record can be kept for long."""
        for tally in self.passages[-1].values():
            tally.shed()

    def through_gates(self, opening: OpenGates, vocabulary: Vocabulary) -> "StepRecord":
        """The record as a filter takes it, given how the gates stood as its step began."""
        if not vocabulary.gates:
            return self
        passages = []
        for passage in self.passages:
            decided = {key: tally for key, tally in passage.items() if key[0] != _UNDECIDED}
            for key in passage.keys() - decided.keys():
                tally, channel = passage[key], key[1:]
                if not opening.get(vocabulary.channels[channel].gated_by or "", True):
                    tally = Tally(latest=tally.latest)
                decided[channel] = tally.followed_by(decided[channel]) if channel in decided else tally
            passages.append(decided)
        return StepRecord(self.step, self.work, passages, self.gates, self.counter)

    def gates_after(self, opening: OpenGates) -> OpenGates:
        """How the gates stand after this step, given how they stood as it began."""
        return {**opening, **{name: gate.is_open for name, gate in self.gates.items()}}

    def _note_gates(self, event: Event, vocabulary: Vocabulary) -> bool:
        """Note a sample in each gate on its channel. False if that changes what is used of summed samples."""
        time, value = event.time, event.number
        if event.type != EventType.SAMPLE or value is None:
            return True
        for monitor, gate in vocabulary.gates.items():
            if gate.channel != event.source or not vocabulary.channels[event.source].is_usable(event):
                continue
            is_open, log = gate.passes(value), self.gates.get(monitor)
            if log and is_open == log.is_open and time >= log.since:
                self.gates[monitor] = GateLog(log.first, log.since, max(time, log.latest), is_open)
            elif (log and time < log.latest) or any(
                tally.latest >= time and vocabulary.channels[key.lstrip(_UNDECIDED)].gated_by == monitor
                for passage in self.passages
                for key, tally in passage.items()
            ):
                return False
            else:
                self.gates[monitor] = GateLog(log.first if log else time, time, time, is_open)
        return True

    def _count(self, time: Instant, value: float) -> bool:
        """Take a counter's reading. False if it is not the latest."""
        reading = CounterReading(time, value)
        log = self.counter or CounterLog(reading, reading)
        self.counter = log.followed_by(reading)
        return time >= log.last.time

    def _cut(self, work: Event, vocabulary: Vocabulary) -> bool:
        """Insert work between two passages. False if samples after it are summed already.

        Records of one type, method and instant are one job, whose finding is the worst of theirs.
        """
        if not self.passages[-1] and (not self.work or self.work[-1].time < work.time):  # As in most logs
            self.work.append(work)
            self.passages.append({})
            return True
        position = bisect_left(self.work, work[:3])
        if position < len(self.work) and self.work[position][:3] == work[:3]:
            if work.type == EventType.INSPECTION:
                known, new = map(vocabulary.finding, (self.work[position], work))
                if new > known or math.isnan(known):
                    self.work[position] = work
            return True
        # A failure or a repair also decides which later failure reports cut the step.
        end = position + 1 if work.type == EventType.INSPECTION else None
        if any(t.latest > work.time for passage in self.passages[position:end] for t in passage.values()):
            return False
        self.work.insert(position, work)
        self.passages.insert(position + 1, {})
        return True

    def _failed_at(self, time: Instant) -> bool:
        """Whether the part is already down, so that a repeated failure report need not cut the step."""
        backwards = reversed(range(bisect_left(self.work, (time, EventType.REPAIR))))
        turns = (kind for place in backwards if (kind := self.work[place].type) != EventType.INSPECTION)
        return next(turns, None) == EventType.FAILURE

    def as_json(self) -> Any:
        work = [(e.time, int(e.type), e.source, e.number, e.outcome) for e in self.work] if self.work else ()
        passages: list[dict[str, object]] = []
        for passage in self.passages:  # For the usual one tally, loops are quicker than comprehensions.
            passages.append(stored := {})
            for channel, tally in passage.items():
                stored[channel] = tally.as_json()
        plain = self.step, work, passages
        return (*plain, self.gates, self.counter) if self.gates or self.counter else plain

    @classmethod
    def from_json(cls, stored: Any) -> "StepRecord":
        """The record takes over the lists and dictionaries that were read."""
        step, work, passages, *operation = stored
        for passage in passages:
            for channel, tally in passage.items():
                passage[channel] = Tally.from_json(tally)
        events = [Event(time, EventType(kind), *rest) for time, kind, *rest in work] if work else []
        record = cls(step, events, passages, {})
        if operation:
            gates, counter = operation
            record.gates = {monitor: GateLog(*gate) for monitor, gate in gates.items()}
            record.counter = counter and CounterLog.from_json(counter)
        return record


def summarise(events: Iterable[Event], calendar: Calendar, vocabulary: Vocabulary) -> Iterator[StepRecord]:
    """The record of each step that has events. The events must come in their order."""
    step, end = 0, EARLIEST

    def step_of(event: Event) -> int:
        nonlocal step, end
        if event.time >= end:
            step = calendar.step_at(event.time)
            end = calendar.start_of(step + 1)
        return step

    for number, in_step in groupby(events, step_of):
        record = StepRecord(number)
        record.add_all(in_step, vocabulary)
        yield record
