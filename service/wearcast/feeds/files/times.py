"""A table's times: which columns hold them, how they are to be read, and the instants."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import tzinfo

import numpy as np

from wearcast.arrays import Bools, Ints
from wearcast.errors import InvalidInput, listing
from wearcast.feeds.files import headers
from wearcast.feeds.files.date_order import DateOrderDetector
from wearcast.feeds.files.delimited import CellBlock
from wearcast.feeds.files.names import PADDING, is_missing, key, quoted, words
from wearcast.feeds.files.options import DateOrder, Options
from wearcast.feeds.files.table import FileTable
from wearcast.feeds.files.timestamps import TimeFormat, by_format, format_of, is_clock, parse_timestamps
from wearcast.feeds.files.zones import RepeatedHours, SeriesOf, offsets
from wearcast.histories.instants import SECOND
from wearcast.models.duration import Duration

_MIDNIGHT = re.compile(r"[ T]0?0:00(?::00(?:\.0+)?)?$")
_HALF_OF_DAY = re.compile(r"[AP]M", re.IGNORECASE)
_OFFSET = re.compile(r"(?:UTC|GMT)?[+-]\d\d:?\d\d|(?:UTC|GMT)(?:[+-]\d\d?)?|Z|CES?T|MES?Z|EES?T")
_TWELVE_HOURS = re.compile(r"(?:.{6,30}[ T])?(?:0?[1-9]|1[0-2]):[\d:.]+")
_NO_OFFSET = re.compile(r"(?:.{6,30}[ T])?\d\d?:[\d:.]+(?: ?[AP]M)?")
_STARTS, _ENDS = {"start", "from", "begin"}, {"end", "stop", "to", "until"}


@dataclass(frozen=True)
class TimeColumns:
    date: int
    clock: int | None = None
    endings: tuple[int, ...] = ()  # AM or PM, and an offset

    @property
    def all(self) -> tuple[int, ...]:
        return self.date, *(() if self.clock is None else (self.clock,)), *self.endings

    def cells(self, block: CellBlock) -> Sequence[str]:
        parts = [self._with_clock(block), *(block.columns[column] for column in self.endings)]
        return list(map(" ".join, zip(*parts, strict=True))) if self.endings else parts[0]

    def _with_clock(self, block: CellBlock) -> Sequence[str]:
        dates = block.columns[self.date]
        if self.clock is None:
            return dates
        days = {date: _MIDNIGHT.sub("", date.strip(PADDING)) for date in set(dates)}
        # The T keeps a date whose time of day is missing from passing as midnight.
        pairs = zip(dates, block.columns[self.clock], strict=True)
        return [f"{days[date]} {clock.strip() or 'T'}" for date, clock in pairs]


def find_time_columns(table: FileTable, options: Options) -> TimeColumns:
    clock = None if options.clock_column is None else table.column_named(options.clock_column, "clock_column")
    date = None if options.time_column is None else table.column_named(options.time_column, "time_column")
    if date is not None and _mostly([is_clock(cell) for cell in table.cells(date)]):
        date, clock = None, date
    if date is None:
        date = _date_column(table)
    if clock is None and all(_is_day(cell) for cell in table.cells(date)):
        clock = _clock_column(table, date, is_given=options.time_column is not None)
    halves = [c for c in range(len(table.header)) if _all_match(_HALF_OF_DAY, table.cells(c))]
    zones = [
        c
        for c, name in enumerate(table.header)
        if key(name) in headers.ZONE and _all_match(_OFFSET, table.cells(c))
    ]
    # Beside times that say it themselves, or have no hour, such a column is about something else.
    times = table.cells(date if clock is None else clock)
    endings = halves[:1] * _all_match(_TWELVE_HOURS, times) + zones[:1] * _all_match(_NO_OFFSET, times)
    return TimeColumns(date, clock, tuple(endings))


def _all_match(pattern: re.Pattern[str], cells: list[str]) -> bool:
    return bool(cells) and all(pattern.fullmatch(cell.strip()) for cell in cells)


def _mostly(answers: list[bool]) -> bool:
    return any(answers) and 2 * sum(answers) >= len(answers)


def _is_day(cell: str) -> bool:
    form = format_of(_MIDNIGHT.sub("", cell.strip(PADDING)))
    return form is None or not form.has_clock


def _date_column(table: FileTable) -> int:
    forms = {}
    for column, name in enumerate(table.header):
        is_named = headers.mentions_time(name)
        found = [format_of(cell) for cell in table.cells(column)[:200]]
        is_time = [form is not None and (is_named or not form.is_number) for form in found]
        has_dates = any(form and not form.is_number for form in found)
        if _mostly(is_time) or (headers.is_plain_time(name) and (has_dates or not table.head)):
            forms[column] = [form for form in found if form]
    columns = [c for c in forms if headers.is_plain_time(table.header[c])] or list(forms)
    if all(headers.is_plain_time(table.header[c]) for c in columns):  # The same times, written in two ways
        columns = [c for c in columns if all(form.has_clock for form in forms[c])] or columns
        in_utc = [c for c in columns if "utc" in table.header[c].lower() or all(f.has_zone for f in forms[c])]
        columns = in_utc[:1] or columns
    if len(columns) == 2:
        one, other = (set(words(table.header[column])) for column in columns)
        if one - other <= _STARTS and other - one <= _ENDS and one != other and "timestamp" in one:
            columns = columns[:1]
    if len(columns) == 1 or (columns and not table.head):
        return columns[0]
    if not columns:
        raise InvalidInput.at("/time_column", f"No column holds times; give time_column; {table.listed()}")
    choices = listing(quoted(table.header[column]) for column in columns)
    raise InvalidInput.at("/time_column", f"Several columns hold times; give time_column, one of: {choices}")


def _clock_column(table: FileTable, date: int, *, is_given: bool) -> int | None:
    others = {c: name for c, name in enumerate(table.header) if c != date and not headers.is_duration(name)}
    clocks = [column for column in others if _mostly([is_clock(cell) for cell in table.cells(column)])]
    own = set(words(table.header[date])) - {"date"}  # Start date goes with Start time.
    paired = [c for c in clocks if set(words(others[c])) - {"time"} == own or table.header_line is None]
    named = [
        c for c in clocks if headers.is_plain_time(others[c]) or words(others[c]) == ["time", "of", "day"]
    ]
    if len(paired or named) == 1:
        return (paired or named)[0]
    hours = [c for c, name in others.items() if key(name) in headers.HOUR and table.cells(c)]
    if (clocks or hours) and not is_given:
        choices = listing(quoted(others[column]) for column in clocks or hours)
        raise InvalidInput.at(
            "/clock_column",
            f"The time of day may be in: {choices}. Give clock_column if it is, written like 14:30; "
            "or give time_column to take the dates alone",
        )
    return None


def period_of(options: Options) -> int:
    """How long before its stamp a sample's period began."""
    try:
        period = Duration() if options.period_end is None else Duration.parse(options.period_end.upper())
    except ValueError:
        period = Duration(months=1)
    if period.months:
        raise InvalidInput.at("/period_end", "Must be a fixed ISO 8601 duration, such as PT10M, PT1H or P1D")
    return period.seconds * SECOND


class TimeDetector:
    """Gathers what must be known before any time can be parsed: formats, date order and zones."""

    def __init__(self) -> None:
        self.order = DateOrderDetector()
        self.form: TimeFormat | None = None  # The format of the first time
        self.kinds: set[bool] = set()  # Whether dates need an order
        self.first_local: str | None = None  # The first time without a zone, and where it is

    def observe(self, cells: Sequence[str], lines: Sequence[int]) -> list[int]:
        """Note one block's times, and return the rows that hold none."""
        timeless, unordered = [], []
        for form, rows, text in by_format(cells):
            if form is None:
                timeless += rows.tolist()
                continue
            self.form = self.form or form
            self.kinds.add(form.needs_order)
            if not form.has_zone and self.first_local is None:
                self.first_local = f"{quoted(cells[rows[0]].strip())} on line {lines[rows[0]]}"
            if form.needs_order:
                unordered.append((form, rows, text))
        if unordered:
            self.order.observe(unordered, cells, lines)
        return timeless


@dataclass(frozen=True)
class TimeReader:
    columns: TimeColumns
    order: DateOrder | None
    zone: tzinfo | None  # None if every time has its own
    repeated: RepeatedHours = field(default_factory=RepeatedHours)

    def observe(self, block: CellBlock, series: SeriesOf) -> None:
        """Note a block's times in repeated hours. Every block must pass here, in order, before `read`."""
        stamps = parse_timestamps(self.columns.cells(block), self.order)
        rows, before, after = self._local(stamps.wall, stamps.is_valid & ~stamps.has_zone)
        self.repeated.observe(stamps.wall[rows], before > after, rows, block.lines, series)

    def read(self, block: CellBlock, series: SeriesOf) -> tuple[Ints, dict[int, str]]:
        """Each row's instant, and what is wrong with the rows that have none."""
        cells = self.columns.cells(block)
        stamps = parse_timestamps(cells, self.order)
        problems = {row: self._why_invalid(cells[row]) for row in np.flatnonzero(~stamps.is_valid).tolist()}
        rows, before, after = self._local(stamps.wall, stamps.is_valid & ~stamps.has_zone)
        stamps.offset[rows] = before
        for index in np.flatnonzero(before != after):
            row = int(rows[index])
            cell = quoted(cells[row].strip())
            if before[index] < after[index]:
                problems[row] = f"{cell} does not exist in {self.zone}: the clocks went forward"
                continue
            is_first = self.repeated.is_first_run(series(row), int(stamps.wall[row]), block.lines[row])
            if is_first is None:
                problems[row] = (
                    f"{cell} came twice in {self.zone}, and the order of the rows does not tell which "
                    "this is; write it with its offset"
                )
            elif not is_first:
                stamps.offset[row] = after[index]
        return stamps.wall - stamps.offset, problems

    def _local(self, walls: Ints, is_local: Bools) -> tuple[Ints, Ints, Ints]:
        rows = np.flatnonzero(is_local)
        return (rows, rows, rows) if self.zone is None else (rows, *offsets(self.zone, walls[rows]))

    def _why_invalid(self, cell: str) -> str:
        if is_missing(cell):
            return "The row has no time"
        form = format_of(cell)
        if form is None:
            return f"{quoted(cell.strip())} is not a time"
        return f"{quoted(cell.strip())} is no real time as {form.described(self.order)}"
