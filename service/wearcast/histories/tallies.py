"""The sufficient statistics of a channel's samples, whatever the order in which they are added."""

from bisect import insort
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Context, Decimal
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearcast.histories.instants import EARLIEST, Instant
from wearcast.sensors.sensor import Reading, Sensor

FLATLINE_RUN = 20
_RARE = 0.01  # A smaller share of implausible samples is set aside without a warning.

# Sums are exact, in the decimals that the sender wrote. A float sum would depend on the order of
# arrival, and could put the mean of 0.1 and 0.3 on either side of a threshold at 0.2.
_EXACT = Context(prec=700)


@dataclass(slots=True, eq=False)
class Tally:
    """One channel's samples. An outcome counts as its index."""

    count: int = 0  # Of the usable samples, as are the next three
    total: Decimal = Decimal(0)
    worst: float = -1.0  # Only for outcomes
    tail: list[list[Any]] = field(default_factory=list)  # The last [time, value] pairs, oldest first
    latest: Instant = EARLIEST  # Of any sample
    set_aside: int = 0  # The number of implausible samples
    last_set_aside: list[Any] = field(default_factory=list)  # The [time, value] of the last, if there is one
    zeros: int = 0  # How many of the usable samples are exactly 0

    @property
    def mean(self) -> float:
        numerator, denominator = self.total.as_integer_ratio()
        return numerator / (denominator * self.count)

    @property
    def run(self) -> int:
        """How many of the last usable samples in a row have had the same value, up to `FLATLINE_RUN`."""
        tail, run = self.tail, 1
        while run < len(tail) and tail[-run - 1][1] == tail[-1][1]:
            run += 1
        return run if tail else 0

    def __eq__(self, other: object) -> bool:
        """Whether they are the same as far as they are stored. 0.10 and 0.1 are the same total."""
        if not isinstance(other, Tally):
            return NotImplemented
        (count, _, *rest), (others_count, _, *others_rest) = self.as_json(), other.as_json()
        return (count, self.total, rest) == (others_count, other.total, others_rest)

    __hash__ = None  # type: ignore[assignment]

    def add(self, time: Instant, value: float) -> None:
        self.count += 1
        if not value:
            self.zeros += 1
        self.total = _EXACT.add(self.total, Decimal(repr(value)))
        tail = self.tail
        if tail and time < tail[-1][0]:
            insort(tail, [time, value])
        else:
            tail.append([time, value])
        if len(tail) > FLATLINE_RUN:
            del tail[0]

    def add_all(self, times: NDArray[np.int64], values: NDArray[np.float64]) -> None:
        """Add many samples, whose times rise, as `add` would one by one."""
        early = values[:-FLATLINE_RUN]  # These can't be in the tail.
        if len(early):
            self.count += len(early)
            self.zeros += len(early) - int(np.count_nonzero(early))
            self.total = _EXACT.add(self.total, _exact_sum(early))
        for time, value in zip(times[-FLATLINE_RUN:].tolist(), values[-FLATLINE_RUN:].tolist(), strict=True):
            self.add(time, value)

    def add_implausible(self, time: Instant, value: float, count: int = 1) -> None:
        """Count so many samples that are set aside, of which this is the last."""
        self.set_aside += count
        self.last_set_aside = max(self.last_set_aside, [time, value])

    def shed(self) -> None:
        """Forget the part of the tail that is not stored."""
        if len(tail := self.tail) > 2:
            del tail[: -2 if tail[-1][1] != tail[-2][1] else -self.run - 1]

    def as_json(self) -> tuple[object, ...]:
        """Of the tail, it has the last run and the sample before: no earlier sample can change that run."""
        tail = self.tail if len(self.tail) <= 2 else self.tail[-self.run - 1 :]
        plain = self.count, str(self.total), self.worst, tail, self.latest
        return (
            (*plain, self.set_aside, self.last_set_aside, self.zeros)
            if self.set_aside or self.zeros
            else plain
        )

    @classmethod
    def from_json(cls, stored: Any) -> "Tally":
        return cls(stored[0], Decimal(stored[1]), *stored[2:])

    def followed_by(self, later: "Tally") -> "Tally":
        return Tally(
            self.count + later.count,
            _EXACT.add(self.total, later.total),
            max(self.worst, later.worst),
            (self.tail + later.tail)[-FLATLINE_RUN:],
            later.latest,
            self.set_aside + later.set_aside,
            later.last_set_aside or self.last_set_aside,
            self.zeros + later.zeros,
        )


def _exact_sum(values: NDArray[np.float64]) -> Decimal:
    """The sum of the decimals that `repr` writes for the values.

    Most are found without `repr`: a decimal of up to 15 digits that gives the float back is that one.
    """
    billionths = np.round(np.where(abs(values) < 1e6, values, 0) * 1e9)
    is_short = billionths / 1e9 == values
    total = Decimal(sum(billionths[is_short].astype(np.int64).tolist())).scaleb(-9, _EXACT)
    return reduce(_EXACT.add, map(Decimal, map(repr, values[~is_short].tolist())), total)


Tallies = Mapping[str, Tally]


def merged(earlier: Tallies, later: Tallies) -> Tallies:
    """The tallies of two runs of samples, one after the other."""
    return {**earlier, **{c: earlier[c].followed_by(t) if c in earlier else t for c, t in later.items()}}


def plausible_reading(monitor: Sensor, tallies: Tallies) -> tuple[Reading | None, float | None]:
    """The monitor's reading unless it is set aside, and any value set aside that deserves a warning."""
    reading = monitor.read(tallies)
    if reading:
        low, high = monitor.plausible_readings(reading.samples)
        if not low <= reading.value <= high:
            return None, reading.value
    tally = tallies.get(monitor.name)
    if tally is None or not (tally.set_aside or tally.zeros):
        return reading, None
    if tally.set_aside > _RARE * tally.count:
        return reading, tally.last_set_aside[1]
    if reading and monitor.zeros_set_aside(tally) > _RARE * reading.samples:
        return reading, 0.0
    return reading, None
