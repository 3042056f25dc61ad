"""The one walk through a step's events, which live components, live systems and fitting all follow."""

from collections.abc import Iterator
from functools import reduce
from typing import Literal, NamedTuple, assert_never

from wearcast.histories.events import Event, EventType
from wearcast.histories.records import StepRecord
from wearcast.histories.tallies import Tallies, merged
from wearcast.histories.vocabulary import Vocabulary
from wearcast.tuples import maker

Ending = Literal["step", "failure", "repair", "corrective_repair"]


class Segment(NamedTuple):
    """A part of one step in which the hidden state stays the same, with the evidence about that state.

    Each monitor counts once in a segment, and each inspection by itself.
    """

    passages: list[Tallies]  # The samples before each inspection, then the rest. Empty for a failed part.
    inspections: list[Event]
    ending: Ending
    repair: str = ""  # If a repair ends the segment: its method, or a system's component

    @property
    def tallies(self) -> Tallies:
        """All the samples of the segment, by channel."""
        return reduce(merged, self.passages) if self.passages else {}


_segment = maker(Segment)


def walk(record: StepRecord, vocabulary: Vocabulary, *, failed: bool) -> Iterator[Segment]:
    """Cut a step at its failures and repairs. `failed` says whether the part is down as the step begins.

    An inspection that finds the fault is a failure. Nothing is learned about a part while it is down.
    A step with an inspection and then a repair gives two segments: one that ends in "repair" and holds
    the inspection, and one that ends with the "step".
    """
    passages: list[Tallies] = []
    inspections: list[Event] = []
    for passage, work in record:
        if not failed:
            passages.append(passage)
        if work is None:
            break
        ending: Ending
        match work.type:
            case EventType.INSPECTION if not (
                failed or vocabulary.inspections[work.source].reports_failure(work)
            ):
                inspections.append(work)
                continue
            case EventType.INSPECTION | EventType.FAILURE if failed:
                continue
            case EventType.INSPECTION | EventType.FAILURE:
                ending = "failure"
            case EventType.REPAIR:
                ending = "corrective_repair" if failed else "repair"
            case EventType.SAMPLE:
                raise AssertionError("A record holds its samples in passages")
            case _:
                assert_never(work.type)
        failed = ending == "failure"
        yield _segment((passages, inspections, ending, "" if failed else work.source))
        passages, inspections = [], []
    if not failed:
        yield _segment((passages, inspections, "step", ""))
