"""Which step an instant belongs to."""

from calendar import monthrange
from dataclasses import dataclass
from datetime import MAXYEAR
from functools import lru_cache

from wearcast.histories.instants import LATEST, SECOND, Instant, from_datetime, to_datetime
from wearcast.models.duration import Duration

MAX_STEPS = 1_000_000


@dataclass(frozen=True)
class Calendar:
    """Step k runs from `commissioned_at` + k steps, in UTC. A boundary belongs to the later step."""

    commissioned_at: Instant
    step: Duration

    def start_of(self, step: int) -> Instant:
        """The step's first instant, or the last that there is if it starts after the year 9999."""
        if self.step.months:
            return _months_later(self.commissioned_at, step * self.step.months)
        return min(self.commissioned_at + step * self.step.seconds * SECOND, LATEST)

    def step_at(self, instant: Instant) -> int:
        """The step that holds the instant. It is negative before commissioning."""
        if not self.step.months:
            return (instant - self.commissioned_at) // (self.step.seconds * SECOND)
        start, moment = to_datetime(self.commissioned_at), to_datetime(instant)
        months = 12 * (moment.year - start.year) + moment.month - start.month
        if instant < _months_later(self.commissioned_at, months):
            months -= 1
        return months // self.step.months


@lru_cache(maxsize=4096)
def _months_later(instant: Instant, months: int) -> Instant:
    """The same day and time so many months on, with the day clamped to the month's last."""
    start = to_datetime(instant)
    year, month = divmod(12 * start.year + start.month - 1 + months, 12)
    if year > MAXYEAR:
        return LATEST
    day = min(start.day, monthrange(year, month + 1)[1])
    return from_datetime(start.replace(year=year, month=month + 1, day=day))
