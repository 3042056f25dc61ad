"""Times as they are written, taken apart a column at a time.

A cell's shape is its text with every digit made 0. A column has few shapes, and a shape says where each
field stands, so the fields of all its cells are read at once as an array of digits.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache

import numpy as np

from wearcast.arrays import Bools, Ints
from wearcast.feeds.files.options import DateOrder
from wearcast.histories.instants import SECOND

MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86_400 * SECOND

_LONGEST = 80  # Characters
_ZEROS = str.maketrans("123456789", "0" * 9)
_MONTH_NAMES = (
    "january januar janvier janv enero ene jän", "february februar février févr febrero",
    "march märz mrz mär mars marts marzo maart mrt", "april avril abril", "may mai maj mayo mei",
    "june juni juin junio", "july juli juillet juil julio", "august août agosto augustus",
    "september sept septembre septiembre", "october oktober octobre octubre",
    "november novembre noviembre", "december dezember décembre diciembre desember",
)  # fmt: skip
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in (3, None)
    if name[:length] != "jui"
}
# Abbreviations that mean one thing the world over, as CST and IST do not
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3}
_EPOCH_UNITS = {9: "seconds", 10: "seconds", 13: "milliseconds", 16: "microseconds", 19: "nanoseconds"}
_NANOSECONDS = {"seconds": 10**9, "milliseconds": 10**6, "microseconds": 10**3, "nanoseconds": 1}
_SERIAL_OF_1970, _SERIALS = 25_569, (18_264, 73_051)  # The years 1950 to 2099

_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_CLOCK = (
    r"(?P<H>00?)(?:[:.](?P<M>00)(?:[:.](?P<S>00)(?:[.,](?P<f>0+)|:(?P<ms>000))?)?|(?=\s*[ap]\.?m))"
    r"\s*(?:(?P<p>[ap])\.?\s?m\.?)?"
)
_ZONE = rf"\s*(?P<zone>{'|'.join(_ZONE_HOURS)})?\s*(?:(?P<sign>[+-])(?P<zh>00?)(?::?(?P<zm>00))?)?"
_DATES = (
    r"(?P<Y>0000)(?P<s>[-/.])(?P<m>00?)(?P=s)(?P<d>00?)",
    r"(?P<a>00?)(?P<s>[-/.]) ?(?P<b>00?)(?P=s) ?(?P<c>0000|00)",
    rf"(?P<d>00?)(?:st|nd|rd|th)?[-/. ]*{_NAME}[-/, ]*(?P<Y>0000|00)",
    rf"{_NAME}[-/ ]*(?P<d>00?)(?:st|nd|rd|th)?[-/, ]+(?P<Y>0000|00)",
    rf"(?P<Y>0000)[-/ ]{_NAME}[-/ ](?P<d>00?)",
    r"(?P<Y>0000)(?P<m>00)(?P<d>00)",
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
_PATTERNS = [
    re.compile(rf"[\s'\ufeff]*{pattern}\s*", re.IGNORECASE)
    for pattern in (
        *(rf"{_WEEKDAY}{date}(?:(?:[T_:-]|,?\s+){_CLOCK}{_ZONE})?" for date in _DATES),
        rf"(?P<Y>0000)(?P<m>00)(?P<d>00)[T_ ]?(?P<H>00)(?P<M>00)(?:(?P<S>00)(?:\.(?P<f>0+))?)?{_ZONE}",
        r"(?P<serial>0{5})(?:[.,](?P<f>0+))?",
        r"(?P<epoch>0{9,10}|0{13}|0{16}|0{19})(?:[.,](?P<f>0+))?",
    )
]
_CLOCK_ALONE = re.compile(rf"\s*{_CLOCK}{_ZONE}\s*", re.IGNORECASE)
# With fewer digits, as in 1.70929E+12, a spreadsheet has rounded the time away.
_EXPONENT = re.compile(r"\s*\d\.\d{9,30}[eE]\+?[01]?\d\s*", re.ASCII)
_CODES = {"Y": "%Y", "m": "%m", "d": "%d", "name": "%b", "H": "%H", "M": "%M", "S": "%S", "f": "%f"}


@dataclass(frozen=True)
class TimeFormat:
    """One way to write a time."""

    shape: str
    spans: dict[str, tuple[int, int]] = field(compare=False)  # Where each field is, by its name in _PATTERNS

    @property
    def has_zone(self) -> bool:
        return "epoch" in self.spans or "zone" in self.spans or "sign" in self.spans

    @property
    def has_clock(self) -> bool:
        return "epoch" in self.spans or "H" in self.spans or "f" in self.spans

    @property
    def needs_order(self) -> bool:
        return "a" in self.spans

    @property
    def is_number(self) -> bool:
        return not self.shape.strip(" 0.,") and "s" not in self.spans

    def text(self, name: str) -> str:
        return self.shape[slice(*self.spans.get(name, (0, 0)))].lower()

    def described(self, order: DateOrder | None) -> str:
        """The format in strftime's notation where that can express it, and else in words."""
        if "epoch" in self.spans:
            return f"epoch {_EPOCH_UNITS[len(self.text('epoch'))]}"
        if "serial" in self.spans:
            return "spreadsheet serial date"
        if self.shape.strip().startswith("0000-00-00T"):
            return "ISO 8601"
        codes = _CODES | {"ms": "%f", "zone": "%Z", "H": "%I" if "p" in self.spans else "%H"}
        codes |= dict(
            zip("abc", (codes[letter] for letter in (order or "dmy").replace("y", "Y")), strict=True)
        )
        text = self.shape
        for name, (start, end) in sorted(self.spans.items(), key=lambda item: item[1], reverse=True):
            if code := codes.get(name):
                text = text[:start] + ("%y" if code == "%Y" and end - start == 2 else code) + text[end:]
        return re.sub(r"(?i)(?<!%)[ap]\.?\s?m\.?", "%p", re.sub(r"[+-]0[0:]*", "%z", text)).strip()


@dataclass
class Timestamps:
    wall: Ints  # What the clock showed, in microseconds since it showed 1970
    offset: Ints
    has_zone: Bools
    is_valid: Bools


@lru_cache(maxsize=4096)
def _format_of_shape(shape: str) -> TimeFormat | None:
    for pattern in _PATTERNS:
        match = pattern.fullmatch(shape)
        fields = {name: text for name, text in match.groupdict().items() if text} if match else {}
        if match and fields.get("name", "may").lower() in _MONTHS:
            if fields.get("zone", "z").lower() not in _ZONE_HOURS:  # İ and the like match in any case.
                return None
            return TimeFormat(shape, {name: match.span(name) for name in fields})
    return None


def format_of(cell: str) -> TimeFormat | None:
    return _format_of_shape(_plain(cell).translate(_ZEROS)) if len(cell) < _LONGEST else None


def is_clock(cell: str) -> bool:
    """Whether the cell is a time of day with no date. 10.30 is more often a number."""
    is_marked = ":" in cell or "m" in cell.lower() or cell.count(".") == 2
    return is_marked and len(cell) < _LONGEST and bool(_CLOCK_ALONE.fullmatch(cell.translate(_ZEROS)))


def by_format(cells: Sequence[str]) -> Iterator[tuple[TimeFormat | None, Ints, str]]:
    """Group cells by format: each format, its rows, and their cells with a line break after each."""
    joined = "\n".join(cells) + "\n"
    first = cells[0].translate(_ZEROS)
    is_plain = len(first) < _LONGEST and "e" not in first.lower() and "\n" not in first
    if is_plain and joined.translate(_ZEROS) == (first + "\n") * len(cells):
        yield format_of(cells[0]), np.arange(len(cells)), joined
        return
    if "e" in joined or "E" in joined or joined.count("\n") != len(cells):
        cells = [_plain(cell).replace("\n", " ") for cell in cells]
    rows = defaultdict(list)
    for row, shape in enumerate("\n".join(cells).translate(_ZEROS).split("\n")):
        rows[shape].append(row)
    for found in rows.values():
        yield format_of(cells[found[0]]), np.array(found), "\n".join([cells[row] for row in found]) + "\n"


def parse_timestamps(cells: Sequence[str], order: DateOrder | None) -> Timestamps:
    """Parse a column of times. Without `order`, a date that needs one is not valid."""
    count = len(cells)
    stamps = Timestamps(*np.zeros((2, count), np.int64), *np.zeros((2, count), np.bool_))
    for form, rows, text in by_format(cells):
        if form is not None and (order or not form.needs_order):
            fields = TimeFields(form, text)
            stamps.wall[rows], stamps.is_valid[rows] = fields.wall(order or "dmy")
            stamps.offset[rows], stamps.has_zone[rows] = fields.offset(), form.has_zone
    return stamps


def _plain(cell: str) -> str:
    return format(Decimal(cell).normalize(), "f") if _EXPONENT.fullmatch(cell) else cell


class TimeFields:
    """Reads the numeric fields of many cells that have the same format."""

    def __init__(self, form: TimeFormat, text: str) -> None:
        self._form = form
        characters = np.frombuffer(text.encode("ascii", "replace"), np.uint8)
        self._digits = characters.reshape(-1, len(form.shape) + 1) - np.uint8(ord("0"))  # [cell, position]

    def number(self, name: str, most_digits: int = 18) -> Ints:
        """The value of one field in each cell, or 0 if the format has no such field."""
        start, end = self._form.spans.get(name, (0, 0))
        total = np.zeros(len(self._digits), np.int64)
        for position in range(start, min(end, start + most_digits)):
            total = 10 * total + self._digits[:, position]
        return total

    def wall(self, order: DateOrder) -> tuple[Ints, Bools]:
        """Each cell's wall-clock time, and whether it is a real time."""
        if "epoch" in self._form.spans:
            return self._epoch()
        if "serial" in self._form.spans:
            return self._serial()
        (days, is_date), (clock, is_time) = self._days(order), self._clock()
        return days * DAY + clock, is_date & is_time & (self.number("zh") < 24) & (self.number("zm") < 60)

    def offset(self) -> Ints:
        sign = -1 if self._form.text("sign") == "-" else 1
        named = _ZONE_HOURS.get(self._form.text("zone"), 0) * HOUR
        return named + sign * (self.number("zh") * HOUR + self.number("zm") * MINUTE)

    def _fraction(self, digits: int) -> Ints:
        scale: int = 10 ** max(digits - len(self._form.text("f")), 0)
        return self.number("f", digits) * scale

    def _days(self, order: DateOrder) -> tuple[Ints, Bools]:
        form = self._form
        place = dict(zip(order, "abc", strict=True)) if form.needs_order else {"y": "Y", "m": "m", "d": "d"}
        year, month, day = (self.number(place[part]) for part in "ymd")
        if len(form.text(place["y"])) < 4:
            year += np.where(year < 69, 2000, 1900)
        if "name" in form.spans:
            month += _MONTHS[form.text("name")]
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        first, following = (start.astype("datetime64[D]").astype(np.int64) for start in (months, months + 1))
        is_real = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
        return first + day - 1, is_real & (year > 1000) & (year < 9000) & (len(form.text(place["y"])) > 1)

    def _clock(self) -> tuple[Ints, Bools]:
        hour, minute, second = (self.number(name) for name in "HMS")
        is_real = (minute < 60) & (second < 60)
        if half := self._form.text("p"):
            is_real &= (hour <= 12) & ((hour > 0) | (half == "a"))
            hour = hour % 12 + 12 * (half == "p")
        clock = hour * HOUR + minute * MINUTE + second * SECOND + self._fraction(6) + 1000 * self.number("ms")
        return clock, is_real & (clock <= DAY)  # 24:00 ends a day.

    def _epoch(self) -> tuple[Ints, Bools]:
        digits = len(self._form.text("epoch"))
        unit = _NANOSECONDS[_EPOCH_UNITS[digits]] // 1000  # In microseconds
        wall = self.number("epoch", 16) * max(unit, 1) + self._fraction(6) * unit // SECOND
        return wall, wall >= 10**8 * SECOND

    def _serial(self) -> tuple[Ints, Bools]:
        """Spreadsheet serial dates. Their fractions are rounded, so each is the roundest time that fits."""
        days, exact = self.number("serial"), self._fraction(15) * (DAY / 1e15)
        slack = max(DAY / 2 * 10.0 ** -len(self._form.text("f")), 500)
        clock = exact
        for unit in (1000, SECOND, MINUTE):
            rounded = np.round(exact / unit) * unit
            clock = np.where(abs(rounded - exact) <= slack, rounded, clock)
        wall = (days - _SERIAL_OF_1970) * DAY + clock.astype(np.int64)
        return wall, (days >= _SERIALS[0]) & (days < _SERIALS[1])
