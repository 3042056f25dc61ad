"""What happens to an asset, after it has been checked against the asset's model."""

from collections.abc import Callable
from enum import IntEnum
from operator import itemgetter
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearcast.histories.instants import Instant
from wearcast.tuples import maker

Quality = Literal["good", "uncertain", "bad"]


class EventType(IntEnum):
    """The kinds of event, in the order in which those of one instant are taken. The numbers are stored."""

    SAMPLE = 0
    INSPECTION = 1
    FAILURE = 2
    REPAIR = 3

    @property
    def label(self) -> str:
        return self.name.lower()


class Event(NamedTuple):
    """The time, type, source and reference identify an event of an asset, and sort events into their order.

    Events that differ in the reference alone are records of one job.
    """

    time: Instant
    type: EventType
    source: str  # A sample's channel; the method, or a system's component; "" for a failure
    number: float | None = None  # A sample's value, or a measured size
    outcome: str | None = None
    quality: Quality = "good"
    note: str | None = None
    cost: float | None = None
    reference: str = ""  # The number of an order or a defect. A sample has none.
    links: tuple[str, ...] = ()


new_event = maker(Event)


class Run(NamedTuple):
    """Samples of one channel as arrays: of good quality, at rising times."""

    channel: str
    times: NDArray[np.int64]
    numbers: NDArray[Any]
    outcomes: tuple[str, ...] = ()  # If there are any, the numbers are indices into them.

    def values(self) -> list[Any]:
        """The numbers, or the outcomes' names."""
        numbers: list[Any] = self.numbers.tolist()
        return [self.outcomes[index] for index in numbers] if self.outcomes else numbers

    def events(self) -> list[Event]:
        pairs, kind = zip(self.times.tolist(), self.values(), strict=True), EventType.SAMPLE
        if self.outcomes:
            return [Event(time, kind, self.channel, outcome=outcome) for time, outcome in pairs]
        return [Event(time, kind, self.channel, number) for time, number in pairs]

    def split(self, count: int) -> tuple["Run", "Run"]:
        channel, times, numbers, outcomes = self
        before = Run(channel, times[:count], numbers[:count], outcomes)
        return before, Run(channel, times[count:], numbers[count:], outcomes)


Identity = tuple[Instant, EventType, str, str]  # An asset has at most one active event of each identity.
IDENTITY: Callable[[Event], Identity] = itemgetter(0, 1, 2, 8)
