"""Infers whether the day or the month comes first, from all the dates of a file."""

from collections.abc import Sequence

import numpy as np

from wearcast.arrays import Bools, Ints
from wearcast.errors import InvalidInput
from wearcast.feeds.files.names import quoted
from wearcast.feeds.files.options import DateOrder
from wearcast.feeds.files.timestamps import DAY, HOUR, TimeFields, TimeFormat

_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
_LONGEST_INTERVAL = 8 * HOUR  # Daily rows can't be told from monthly ones by their regularity.


class DateOrderDetector:
    def __init__(self) -> None:
        self._against: dict[DateOrder, str] = {}  # For each order, the first date that rules it out
        self._regular: set[DateOrder] = set()
        self._differing: dict[tuple[DateOrder, DateOrder], str] = {}
        self._tail = np.zeros((len(_ORDERS), 0), np.int64)
        self._outer_fields: tuple[set[int], set[int]] = set(), set()
        self._year_may_lead = True
        self._has_dates = False

    def observe(
        self, groups: list[tuple[TimeFormat, Ints, str]], cells: Sequence[str], lines: Sequence[int]
    ) -> None:
        """Note the dates of one block. `groups` are those from `by_format` whose format needs an order."""
        walls = np.zeros((len(_ORDERS), len(cells)), np.int64)  # [order, row]
        valid = np.zeros(walls.shape, np.bool_)
        for form, rows, text in groups:
            fields = TimeFields(form, text)
            self._year_may_lead &= len(form.text("c")) == 2 and form.text("s") != "."
            for index, order in enumerate(_ORDERS[: 2 + self._year_may_lead]):
                walls[index, rows], valid[index, rows] = fields.wall(order)
            for seen, name in zip(self._outer_fields, "ac", strict=True):
                seen.update(np.unique(fields.number(name)).tolist())

        def first(rows: Bools) -> str:
            return f"{quoted(cells[int(rows.argmax())].strip())} on line {lines[int(rows.argmax())]}"

        is_date = valid.any(axis=0)
        self._has_dates |= bool(is_date.any())
        for index, order in enumerate(_ORDERS):
            # A slip like 31/02/24 happens to be a date with the year first, but is no sign of that order.
            if (unread := valid[:2].any(axis=0) & ~valid[index]).any():
                self._against.setdefault(order, first(unread))
            for other in range(index):
                if (differs := is_date & (walls[index] != walls[other])).any():
                    self._differing.setdefault((_ORDERS[other], order), first(differs))
        self._note_regular_steps(np.hstack([self._tail, walls[:, is_date]]))

    def result(self) -> DateOrder | None:
        """The order of the dates, or None if none needs one. Raises InvalidInput if it is ambiguous."""
        if not self._has_dates:
            return None
        possible = [order for order in _ORDERS if order not in self._against]
        leading, trailing = map(len, self._outer_fields)
        if "ymd" in possible and (leading > trailing or not self._year_may_lead):
            possible.remove("ymd")  # A file has more days than years.
        if not possible:
            raise InvalidInput.at(
                "/date_order",
                f"The dates are in no one order: {self._against['dmy']} is not day-first, and "
                f"{self._against['mdy']} is not month-first. Mend the file, or give date_order=dmy or mdy",
            )
        if len(regular := self._regular.intersection(possible)) == 1:
            return regular.pop()
        for pair, example in self._differing.items():
            if set(pair) <= set(possible):
                raise InvalidInput.at(
                    "/date_order",
                    f"Nothing in the file tells day from month in {example}; give date_order="
                    + " or ".join(possible),
                )
        return possible[0]

    def _note_regular_steps(self, walls: Ints) -> None:
        """Note each order in which a step across midnight is as long as the step before or after it."""
        walls = walls[:, np.diff(walls[0], prepend=-1) != 0]  # Several series may share each stamp.
        self._tail = walls[:, -2:]
        for order, times in zip(_ORDERS, walls, strict=True):
            steps, crosses = np.diff(times), np.diff(times // DAY) != 0
            is_short = (steps != 0) & (abs(steps) <= _LONGEST_INTERVAL)
            is_even = abs(np.diff(steps)) <= abs(steps[1:]) // 10
            if (is_even & is_short[1:] & (crosses[1:] != crosses[:-1])).any():
                self._regular.add(order)
