"""All that a filter needs of a step's events, in a size that does not grow with its samples.

A record does not depend on the order in which the events were added.
"""

from bisect import bisect_left, insort
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Context, Decimal
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearcast.histories.calendar import Calendar
from wearcast.histories.events import Event, EventType, Run
from wearcast.histories.instants import EARLIEST, LATEST, Instant
from wearcast.histories.vocabulary import Vocabulary

FLATLINE_RUN = 20

# Sums are exact, in the decimals that the sender wrote. A float sum would depend on the order of
# arrival, and could put the mean of 0.1 and 0.3 on either side of a threshold at 0.2.
_EXACT = Context(prec=700)
_QUOTIENT = Context(prec=40)


@dataclass(slots=True)
class Tally:
    """One channel's samples. An outcome counts as its index."""

    count: int = 0  # Of the usable samples, as are the next three
    total: Decimal = Decimal(0)
    worst: float = -1.0  # Only for outcomes
    tail: list[list[Any]] = field(default_factory=list)  # The last [time, value] pairs, oldest first
    latest: Instant = EARLIEST  # Of any sample

    @property
    def mean(self) -> float:
        return float(_QUOTIENT.divide(self.total, self.count))

    def add(self, time: Instant, value: float) -> None:
        self.count += 1
        self.total = _EXACT.add(self.total, Decimal(repr(value)))
        tail = self.tail
        if tail and time < tail[-1][0]:
            insort(tail, [time, value])
        else:
            tail.append([time, value])
        if len(tail) > FLATLINE_RUN:
            del tail[0]

    def add_all(self, times: NDArray[np.int64], values: NDArray[np.float64]) -> None:
        """Add many samples, whose times rise, as `add` would one by one."""
        early = values[:-FLATLINE_RUN]  # These can't be in the tail.
        if len(early):
            self.count += len(early)
            self.total = _EXACT.add(self.total, _exact_sum(early))
        for time, value in zip(times[-FLATLINE_RUN:].tolist(), values[-FLATLINE_RUN:].tolist(), strict=True):
            self.add(time, value)

    def followed_by(self, later: "Tally") -> "Tally":
        return Tally(
            self.count + later.count,
            _EXACT.add(self.total, later.total),
            max(self.worst, later.worst),
            (self.tail + later.tail)[-FLATLINE_RUN:],
            later.latest,
        )


def _exact_sum(values: NDArray[np.float64]) -> Decimal:
    """The sum of the decimals that `repr` writes for the values.

    Most are found without `repr`: a decimal of up to 15 digits that gives the float back is that one.
    """
    billionths = np.round(np.where(abs(values) < 1e6, values, 0) * 1e9)
    is_short = billionths / 1e9 == values
    total = Decimal(sum(billionths[is_short].astype(np.int64).tolist())).scaleb(-9, _EXACT)
    return reduce(_EXACT.add, map(Decimal, map(repr, values[~is_short].tolist())), total)


Tallies = Mapping[str, Tally]


def merged(earlier: Tallies, later: Tallies) -> Tallies:
    """The tallies of two runs of samples, one after the other."""
    return {**earlier, **{c: earlier[c].followed_by(t) if c in earlier else t for c, t in later.items()}}


@dataclass(slots=True)
class StepRecord:
    """A step's inspections, failures and repairs in order, and the samples between them."""

    step: int
    work: list[Event] = field(default_factory=list)
    passages: list[dict[str, Tally]] = field(default_factory=lambda: [{}])  # One more than `work`

    def __iter__(self) -> Iterator[tuple[Tallies, Event | None]]:
        """Each passage with the work that ends it; the last with None."""
        return zip(self.passages, [*self.work, None], strict=True)

    @property
    def latest(self) -> Instant:
        """The time of the step's last event; EARLIEST if it has none."""
        times = [tally.latest for passage in self.passages for tally in passage.values()]
        return max(times + [event.time for event in self.work[-1:]], default=EARLIEST)

    def add(self, event: Event, vocabulary: Vocabulary) -> bool:
        """Take an event of this step.

        False, with nothing changed, if it bears on later samples that are already summed:
        the record must then be made anew from the step's events.
        """
        if event.type != EventType.SAMPLE:
            return self._cut(event._replace(note=None, cost=None))
        time, channel = event.time, event.source
        scale = vocabulary.channels[channel]
        usable = scale.is_usable(event)
        if usable and event.outcome in scale.failure_reports:
            if not self._failed_at(time) and not self._cut(Event(time, EventType.FAILURE, "")):
                return False
            usable = False
        passage = self.passages[bisect_left(self.work, (time,))]
        tally = passage.get(channel) or passage.setdefault(channel, Tally())
        if time > tally.latest:
            tally.latest = time
        if usable and event.number is not None:
            tally.add(time, event.number)
        elif usable:
            grade = scale.outcomes.index(event.outcome)
            tally.add(time, grade)
            tally.worst = max(tally.worst, grade)
        return True

    def add_run(self, run: Run, vocabulary: Vocabulary) -> None:
        """Add a run of this step's samples, as `add` would one by one. None may report a failure."""
        scale = vocabulary.channels[run.channel]
        low, high = scale.valid_range
        grades = np.array([scale.outcomes.index(outcome) for outcome in run.outcomes], np.int64)
        for passage, end in zip(self.passages, [*(work.time for work in self.work), LATEST], strict=True):
            (channel, times, numbers, _), run = run.split(int(run.times.searchsorted(end, "right")))
            if len(times):
                tally = passage.setdefault(channel, Tally())
                tally.latest = max(tally.latest, int(times[-1]))
                if run.outcomes:
                    tally.add_all(times, grades[numbers])
                    tally.worst = max(tally.worst, int(grades[numbers].max()))
                else:
                    is_usable = (low <= numbers) & (numbers <= high)
                    tally.add_all(times[is_usable], numbers[is_usable])

    def _cut(self, work: Event) -> bool:
        """Insert work between two passages. False if samples after it are summed already."""
        position = bisect_left(self.work, work[:3])
        if position < len(self.work) and self.work[position] == work:  # A failure that a monitor reported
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
        earlier = self.work[: bisect_left(self.work, (time, EventType.REPAIR))]
        turns = [event.type for event in earlier if event.type != EventType.INSPECTION]
        return turns[-1:] == [EventType.FAILURE]

    def as_json(self) -> Any:
        passages = [
            {channel: (t.count, str(t.total), t.worst, t.tail, t.latest) for channel, t in passage.items()}
            for passage in self.passages
        ]
        return self.step, [(e.time, int(e.type), e.source, e.number, e.outcome) for e in self.work], passages

    @classmethod
    def from_json(cls, stored: Any) -> "StepRecord":
        step, work, passages = stored
        return cls(
            step,
            [Event(time, EventType(kind), *rest) for time, kind, *rest in work],
            [{c: Tally(n, Decimal(total), *rest) for c, (n, total, *rest) in p.items()} for p in passages],
        )


def summarise(events: Iterable[Event], calendar: Calendar, vocabulary: Vocabulary) -> Iterator[StepRecord]:
    """The record of each step that has events. The events must come in their order."""
    record, end = None, EARLIEST
    for event in events:
        if record is None or event.time >= end:
            if record is not None:
                yield record
            record = StepRecord(calendar.step_at(event.time))
            end = calendar.start_of(record.step + 1)
        record.add(event, vocabulary)
    if record is not None:
        yield record
