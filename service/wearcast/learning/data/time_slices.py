"""A history as the filter meets it: a move of the hidden state, then evidence, and so on."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal, assert_never

from wearcast.histories.events import Event
from wearcast.histories.records import StepRecord, Tallies, merged
from wearcast.histories.vocabulary import Vocabulary
from wearcast.histories.walk import walk


@dataclass(slots=True)
class TimeSlice:
    """Each monitor counts once in a segment, and each inspection by itself."""

    move: Literal["start", "wait", "fail", "repair", "corrective"]
    step: int
    waited: int = 0  # Steps that the part survived since the segment before
    method: str = ""  # Of a preventive repair
    tallies: Tallies = field(default_factory=dict)
    findings: list[Event] = field(default_factory=list)


def time_slices(
    records: Iterable[StepRecord], vocabulary: Vocabulary, last_step: int, opening: TimeSlice | None = None
) -> Iterator[TimeSlice]:
    """From a new part, or from `opening`. One that has not failed is known to work until `last_step`."""
    segment = opening or TimeSlice("start", 0)
    for record in records:
        if segment.move != "fail" and record.step > segment.step:
            yield segment
            segment = TimeSlice("wait", record.step, record.step - segment.step)
        for part in walk(record, vocabulary, failed=segment.move == "fail"):
            segment.tallies = merged(segment.tallies, part.tallies) if segment.tallies else part.tallies
            segment.findings += part.inspections
            if part.ending == "step":
                continue
            yield segment
            match part.ending:
                case "failure":
                    segment = TimeSlice("fail", record.step)
                case "repair":
                    segment = TimeSlice("repair", record.step, method=part.repair)
                case "corrective_repair":
                    segment = TimeSlice("corrective", record.step, method=part.repair)
                case _:
                    assert_never(part.ending)
    yield segment
    if segment.move != "fail" and last_step > segment.step:
        yield TimeSlice("wait", last_step, last_step - segment.step)
