"""How fast a part has aged in each step, by the samples of its usage channel.

A step's *pace* is its use divided by the model's `per_step`. Time that no sample covers has the pace 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

from wearcast.histories.calendar import Calendar
from wearcast.histories.counters import CounterReading
from wearcast.histories.instants import Instant
from wearcast.histories.records import StepRecord
from wearcast.models.component.document import Usage

Gap = tuple[CounterReading | None, CounterReading | None]  # A counter's readings before and after some time


@dataclass(frozen=True)
class Paces:
    """The paces of one asset's steps. For a counter that was read in step 3 and then in step 7:

    paces.of(record_3, before=None, after=record_7.counter.first)
    paces.between(range(4, 7), (record_3.counter.last, record_7.counter.first))
    """

    usage: Usage
    calendar: Calendar

    def of(self, record: StepRecord, before: CounterReading | None, after: CounterReading | None) -> float:
        """The pace of a record's step, given a counter's nearest readings in earlier and later steps."""
        if self.usage.type == "amount":
            tallies = [tally for passage in record.passages if (tally := passage.get(self.usage.channel))]
            used = any(tally.count for tally in tallies)
            return float(sum(tally.total for tally in tallies)) / self.usage.per_step if used else 1.0
        start, end = self.calendar.start_of(record.step), self.calendar.start_of(record.step + 1)
        if record.counter is None:
            return self._share(end - start, end - start, (before, after))
        first, last, use, unread = record.counter
        return (
            self._share(first.time - start, end - start, (before, first))
            + use / self.usage.per_step
            + unread / (end - start)
            + self._share(end - last.time, end - start, (last, after))
        )

    def between(self, steps: range, gap: Gap) -> Iterator[tuple[int, float]]:
        """The paces of steps that have no usage sample, as runs: the number of steps, and their pace."""
        if steps and not (self.calendar.step.months and is_covered(gap)):
            yield len(steps), self.of(StepRecord(steps.start), *gap)
        else:
            paces = (self.of(StepRecord(step), *gap) for step in steps)
            yield from ((len(list(run)), pace) for pace, run in groupby(paces))

    def _share(self, length: Instant, step_length: Instant, gap: Gap) -> float:
        """What some time between two readings adds to its step's pace."""
        before, after = gap
        if before is None or after is None or not is_covered(gap):
            return length / max(step_length, 1)
        return (after.value - before.value) * (length / (after.time - before.time)) / self.usage.per_step


def is_covered(gap: Gap) -> bool:
    """Whether a counter tells the use between two readings. After a fall it is a new meter, and does not."""
    before, after = gap
    return before is not None and after is not None and after.value >= before.value
