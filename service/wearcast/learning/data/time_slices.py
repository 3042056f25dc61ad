"""A history as a sequence of time slices, each a move of the hidden state and then evidence about it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal, assert_never

from wearcast.histories.events import Event
from wearcast.histories.records import StepRecord
from wearcast.histories.tallies import Tallies, merged
from wearcast.histories.vocabulary import Vocabulary
from wearcast.histories.walk import walk


@dataclass(slots=True)
class TimeSlice:
    """One move and the evidence after it. Each monitor counts once, and each inspection by itself."""

    move: Literal["start", "wait", "fail", "repair", "corrective"]
    step: int
    waited: int = 0  # Steps that the part survived since the slice before
    method: str = ""  # The name of the repair, if the move is one
    tallies: Tallies = field(default_factory=dict)
    findings: list[Event] = field(default_factory=list)


def time_slices(
    records: Iterable[StepRecord], vocabulary: Vocabulary, last_step: int, opening: TimeSlice | None = None
) -> Iterator[TimeSlice]:
    """The slices from a new part, or from `opening`. A part that has not failed survives to `last_step`."""
    current = opening or TimeSlice("start", 0)
    for record in records:
        if current.move != "fail" and record.step > current.step:
            yield current
            current = TimeSlice("wait", record.step, record.step - current.step)
        for segment in walk(record, vocabulary, failed=current.move == "fail"):
            current.tallies = merged(current.tallies, segment.tallies) if current.tallies else segment.tallies
            current.findings += segment.inspections
            if segment.ending == "step":
                continue
            yield current
            match segment.ending:
                case "failure":
                    current = TimeSlice("fail", record.step)
                case "repair":
                    current = TimeSlice("repair", record.step, method=segment.repair)
                case "corrective_repair":
                    current = TimeSlice("corrective", record.step, method=segment.repair)
                case _:
                    assert_never(segment.ending)
    yield current
    if current.move != "fail" and last_step > current.step:
        yield TimeSlice("wait", last_step, last_step - current.step)
