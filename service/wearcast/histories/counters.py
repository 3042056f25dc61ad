"""A usage counter's readings in one step, in a size that does not grow with their number."""

from typing import Any, NamedTuple

from wearcast.histories.instants import Instant


class CounterReading(NamedTuple):
    time: Instant
    value: float


class CounterLog(NamedTuple):
    first: CounterReading
    last: CounterReading
    use: float = 0.0  # From the first to the last
    unread: int = 0  # The microseconds between them in which the counter fell, so that their use is unknown

    def followed_by(self, reading: CounterReading) -> "CounterLog":
        first, last, use, unread = self
        if reading.value >= last.value:
            return CounterLog(first, reading, use + (reading.value - last.value), unread)
        return CounterLog(first, reading, use, unread + reading.time - last.time)

    @classmethod
    def from_json(cls, stored: Any) -> "CounterLog":
        return cls(CounterReading(*stored[0]), CounterReading(*stored[1]), *stored[2:])
