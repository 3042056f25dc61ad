"""Which step an instant belongs to."""

from calendar import monthrange
from dataclasses import dataclass
from datetime import MAXYEAR, UTC, datetime
from functools import lru_cache

from wearcast.histories.instants import LATEST, SECOND, Instant, from_datetime, to_datetime
from wearcast.models.duration import DAY, Duration

MAX_STEPS = 1_000_000
_DAY = DAY * SECOND


@dataclass(frozen=True)
class Calendar:
    """Step k runs from `commissioned_at` + k steps, in UTC. A boundary belongs to the later step."""

    commissioned_at: Instant
    step: Duration

    def start_of(self, step: int) -> Instant:
        """The step's first instant, or the last that there is if it starts after the year 9999."""
        if months := self.step.months:
            return _months_later(self.commissioned_at, step * months)
        start = self.commissioned_at + step * self.step.seconds * SECOND
        return start if start < LATEST else LATEST

    def step_at(self, instant: Instant) -> int:
        """The step that holds the instant. It is negative before commissioning."""
        if not self.step.months:
            return (instant - self.commissioned_at) // (self.step.seconds * SECOND)
        months = _month_and_day(instant // _DAY)[0] - _month_and_day(self.commissioned_at // _DAY)[0]
        if instant < _months_later(self.commissioned_at, months):
            months -= 1
        return months // self.step.months


@lru_cache(maxsize=2**13)
def _months_later(instant: Instant, months: int) -> Instant:
    """The same day and time so many months on, with the day clamped to the month's last."""
    month, day = _month_and_day(instant // _DAY)
    if (month := month + months) >= 12 * (MAXYEAR + 1):
        return LATEST
    first, last = _days_of(month)
    return (first + day if first + day < last else last) * _DAY + instant % _DAY


@lru_cache(maxsize=2**14)
def _month_and_day(day: int) -> tuple[int, int]:
    """For a day since 1970: its month since the year 0, and the days of that month before it."""
    moment = to_datetime(day * _DAY)
    return 12 * moment.year + moment.month - 1, moment.day - 1


@lru_cache(maxsize=2**12)
def _days_of(month: int) -> tuple[int, int]:
    """The first and the last day, since 1970, of a month since the year 0."""
    year, before = divmod(month, 12)
    first = from_datetime(datetime(year, before + 1, 1, tzinfo=UTC)) // _DAY
    return first, first + monthrange(year, before + 1)[1] - 1
