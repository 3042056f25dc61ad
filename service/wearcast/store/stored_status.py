"""A status as it is stored: its numbers, which each sample changes, apart from the rest, which few do."""

import math
import struct
from collections.abc import Iterable, Sequence
from operator import add
from typing import Any, NamedTuple

import numpy as np
from pydantic_core import from_json, to_json

from wearcast.arrays import Floats
from wearcast.histories.instants import EARLIEST, Instant
from wearcast.store.tables import NEVER_DUE

ALL_BUT_SURE = 0.999  # Above this probability of failure within a year, the remaining life tells more.
_NUMBERS, _FIGURE = struct.Struct("<4d2q"), np.dtype("<f8")


class StoredStatus(NamedTuple):
    """`twin.statuses` makes the answer of it."""

    action: Any
    method: str | None
    component: str | None
    due_since: Instant | None
    warnings: Sequence[Sequence[str]]  # Each one's code and detail
    grounds: Any  # The reason, or what it is made of beside the figures
    failure_probability: float
    expected_damage: float
    median_life_days: float | None
    risk_cost: float | None
    next_due: Instant | None
    last_event_at: Instant | None
    figures: Sequence[float]  # The strategy's

    @classmethod
    def parse(cls, text: str, numbers: bytes) -> "StoredStatus":
        """Raises ValueError if it is damaged."""
        fields = from_json(text)
        if not isinstance(fields, list) or len(fields) != 6 or len(numbers) < _NUMBERS.size:
            raise ValueError("This is not a stored status")
        chance, damage, life, cost, due, last = _NUMBERS.unpack_from(numbers)
        fields += chance, damage, None if math.isnan(life) else life, None if math.isnan(cost) else cost
        fields += None if due == NEVER_DUE else due, None if last == EARLIEST else last
        return cls._make([*fields, np.frombuffer(numbers, _FIGURE, offset=_NUMBERS.size).tolist()])


Frame = tuple[Any, int, str]  # A status without its numbers: its action, whether it has warnings, and JSON


class Numbers(NamedTuple):
    """Those of many statuses, field by field."""

    chances: Sequence[float]
    damages: Sequence[float]
    lives: Sequence[float | None]
    costs: Sequence[float | None]
    dues: Sequence[Instant | None]
    lasts: Sequence[Instant]  # EARLIEST for none
    figures: Iterable[bytes]  # From `packed`


def frame_of(fields: tuple[Any, ...]) -> Frame:
    """From the first six fields of a status."""
    warned = 1 if fields[4] else 0  # SQLite's driver is slow to bind a bool.
    return fields[0], warned, to_json(fields).decode()


def packed(figures: Floats) -> list[bytes]:
    """Each row of an array [status, figure]."""
    if not (size := _FIGURE.itemsize * figures.shape[1]):
        return [b""] * len(figures)
    rows: list[bytes] = np.ascontiguousarray(figures, _FIGURE).view(f"V{size}").ravel().tolist()
    return rows


def columns_from(frames: Iterable[Frame], numbers: Numbers) -> list[Sequence[Any]]:
    """The values of one or more statuses, as `store.fleet.StatusColumns` has them."""
    actions, warned, texts = zip(*frames, strict=True)
    chances, damages, lives, costs, dues, lasts, figures = numbers
    # From -2 to 0, with the riskiest first. Of those all but sure to fail, that is the soonest.
    ranks = [
        -chance if chance <= ALL_BUT_SURE else -1 - (chance if days is None else 1 / (2 + days))
        for chance, days in zip(chances, lives, strict=True)
    ]
    cost_ranks = [1.0 if cost is None else -cost for cost in costs]
    due_ranks = [NEVER_DUE if due is None else due for due in dues]
    fixed = map(_NUMBERS.pack, chances, damages, _with_nan(lives), _with_nan(costs), due_ranks, lasts)
    return [actions, warned, ranks, cost_ranks, due_ranks, texts, list(map(add, fixed, figures))]


def columns_of(some: Sequence[StoredStatus]) -> list[Sequence[Any]]:
    *_, chances, damages, lives, costs, dues, times, figures = zip(*some, strict=True)
    lasts = [EARLIEST if last is None else last for last in times]
    each = [struct.pack(f"<{len(own)}d", *own) for own in figures]
    numbers = Numbers(chances, damages, lives, costs, dues, lasts, each)
    return columns_from([frame_of(one[:6]) for one in some], numbers)


def _with_nan(values: Sequence[float | None]) -> list[float]:
    nan = math.nan
    return [nan if value is None else value for value in values]
