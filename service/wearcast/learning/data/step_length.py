"""A step length that suits a fleet's records, for users who name none."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from wearcast.histories.event_documents import RepairEvent, SampleEvent
from wearcast.histories.instants import SECOND
from wearcast.learning.request import FitHistory
from wearcast.models.duration import DAY, Duration

_STEPS = ("PT1S", "PT10S", "PT1M", "PT10M", "PT1H", "PT6H", "P1D", "P7D", "P1M", "P3M", "P1Y")
_MOST_STEPS, _FEWEST_STEPS = 400, 20  # In an average life
_YEAR = 365.25 * DAY * SECOND


def suitable_step(histories: Sequence[FitHistory]) -> str:
    """The shortest round step that keeps lives short to compute and, if it can, holds a sample."""
    span, lives, gaps = 0, 0, list[int]()
    for history in histories:
        span += max((event.time for event in history.events), default=history.commissioned_at)
        span -= history.commissioned_at
        lives += 1 + sum(isinstance(event, RepairEvent) for event in history.events)
        times = defaultdict(set)
        for event in history.events:
            if isinstance(event, SampleEvent):
                times[event.channel].add(event.time)
        gaps += [later - time for series in times.values() for time, later in pairwise(sorted(series))]
    life = span / lives
    least = max(life / _MOST_STEPS, min(0.9 * median(gaps or [0]), life / _FEWEST_STEPS))
    return next((step for step in _STEPS if Duration.parse(step).years * _YEAR >= least), _STEPS[-1])
