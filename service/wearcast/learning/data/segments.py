"""A history as the filter meets it: a move of the hidden state, then evidence, and so on."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal

from wearcast.histories.events import Event, EventType
from wearcast.histories.records import StepRecord, Tallies, merged
from wearcast.histories.vocabulary import Vocabulary


@dataclass(slots=True)
class Segment:
    """Each monitor counts once in a segment, and each inspection by itself."""

    move: Literal["start", "wait", "fail", "repair", "corrective"]
    step: int
    waited: int = 0  # Steps that the part survived since the segment before
    method: str = ""  # Of a preventive repair
    tallies: Tallies = field(default_factory=dict)
    findings: list[Event] = field(default_factory=list)


def segments(
    records: Iterable[StepRecord], vocabulary: Vocabulary, last_step: int, opening: Segment | None = None
) -> Iterator[Segment]:
    """From a new part, or from `opening`. One that has not failed is known to work until `last_step`."""
    segment = opening or Segment("start", 0)
    for record in records:
        if segment.move != "fail" and record.step > segment.step:
            yield segment
            segment = Segment("wait", record.step, record.step - segment.step)
        for passage, work in record:
            failed = segment.move == "fail"
            if not failed:
                segment.tallies = merged(segment.tallies, passage) if segment.tallies else passage
            if work is None or (failed and work.type != EventType.REPAIR):
                continue
            if work.type == EventType.INSPECTION and not _reports_failure(work, vocabulary):
                segment.findings.append(work)
                continue
            yield segment
            if work.type != EventType.REPAIR:
                segment = Segment("fail", record.step)
            else:
                segment = Segment("corrective" if failed else "repair", record.step, method=work.source)
    yield segment
    if segment.move != "fail" and last_step > segment.step:
        yield Segment("wait", last_step, last_step - segment.step)


def _reports_failure(inspection: Event, vocabulary: Vocabulary) -> bool:
    return inspection.outcome in vocabulary.inspections[inspection.source].failure_reports
