"""The length of a model's step."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, TypeVar

from pydantic import AfterValidator, Field

from wearcast.arrays import Floats
from wearcast.phrases import amount

_Figure = TypeVar("_Figure", float, Floats)
DAY = 86_400
_YEAR = 365.25 * DAY
_ISO = re.compile(
    r"P(?:(\d{1,4})Y)?(?:(\d{1,5})M)?(?:(\d{1,5})W)?(?:(\d{1,6})D)?"
    r"(?:T(?=\d)(?:(\d{1,7})H)?(?:(\d{1,8})M)?(?:(\d{1,9})S)?)?",
    re.ASCII,
)
_UNITS = ((DAY, "day"), (3600, "hour"), (60, "minute"), (1, "second"))


@dataclass(frozen=True)
class Duration:
    """Either calendar months or a fixed number of seconds; the other is 0."""

    months: int = 0
    seconds: int = 0

    @classmethod
    def parse(cls, text: str) -> "Duration":
        match = _ISO.fullmatch(text)
        if not match:
            raise ValueError("Must be an ISO 8601 duration in whole units, such as P1M, P7D or PT1H")
        years, months, weeks, days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
        duration = cls(12 * years + months, (7 * weeks + days) * DAY + 3600 * hours + 60 * minutes + seconds)
        if duration.months and duration.seconds:
            raise ValueError("Must be either months and years, or weeks, days and less; not a mix")
        if not 0 < duration.years <= 100:
            raise ValueError("Must be longer than zero and at most 100 years")
        return duration

    @property
    def years(self) -> float:
        return self.months / 12 + self.seconds / _YEAR

    @property
    def steps_per_year(self) -> int:
        """The whole number of steps nearest to a year; at least one."""
        return max(1, round(12 / self.months if self.months else 365 * DAY / self.seconds))

    @cached_property
    def year(self) -> tuple[int, float]:
        """A year as whole steps and a share of one more. Whole steps stand for it if they are within 1%."""
        steps = 12 / self.months if self.months else 365 * DAY / self.seconds
        return (round(steps), 0.0) if abs(round(steps) - steps) <= steps / 100 else (int(steps), steps % 1)

    def over_a_year(self, after: Callable[[int], _Figure]) -> _Figure:
        """A figure for one year, interpolated from `after`, which gives it for a whole number of steps."""
        whole, share = self.year
        return after(whole) * (1 - share) + after(whole + 1) * share if share else after(whole)

    def in_words(self, steps: int) -> str:
        """The length of `steps` steps, such as "12 months"."""
        if self.months:
            count, unit = steps * self.months, "month"
        else:
            length, unit = next(pair for pair in _UNITS if self.seconds % pair[0] == 0)
            count = steps * self.seconds // length
        return f"{count} {unit}" + ("" if count == 1 else "s")

    def span(self, steps: float) -> str:
        """About the length of `steps` steps, in a unit that suits it, such as "16.9 years"."""
        seconds = steps * self.years * _YEAR
        units = ((_YEAR, "year"), (_YEAR / 12, "month")) if self.months else ((_YEAR, "year"), *_UNITS)
        length, unit = next((pair for pair in units if seconds >= 2 * pair[0]), units[-1])
        count = amount(seconds / length)
        return f"{count} {unit}" + ("" if count == "1" else "s")


def _readable(text: str) -> str:
    Duration.parse(text)
    return text


DurationText = Annotated[str, Field(examples=["P1M"]), AfterValidator(_readable)]
