"""Where the table is in a file: its sheet, its delimiter, its header and its first row of data."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from wearcast.errors import InvalidInput, listing
from wearcast.feeds.files import headers
from wearcast.feeds.files.decoding import Encoding, find_encoding
from wearcast.feeds.files.delimited import CellBlock, DelimitedFile, NumberedRow, Progress, is_blank
from wearcast.feeds.files.names import PADDING, folded, is_missing, key, matching, quoted, without_unit
from wearcast.feeds.files.options import Options
from wearcast.feeds.files.timestamps import format_of, is_clock
from wearcast.feeds.files.unpacking import Unpacked
from wearcast.feeds.files.values import is_number

_DELIMITERS = ("\t", ";", ",", "|")
_FIRST_ROWS = 1000
_MOST_ABOVE = 300  # Rows above the header
_MOST_UNIT_ROWS = 5
_MOST_COLUMNS = 16_384
_UNIT = re.compile(r"[(\[].*[)\]]|-|%|°.|mm|m/s|hz|rpm|kw|bar|units?|y{2,4}\W.*|dd\W.*", re.IGNORECASE)
_UNIT_WITH_DIGITS = re.compile(r"1|1/[a-z]+|10\^.*")
_KNOWN = frozenset(name for names in headers.ROLES.values() for name in names)


@dataclass(frozen=True)
class FileTable:
    file: DelimitedFile
    encoding: Encoding
    sheet: str | None
    header_line: int | None  # None: there is no header, and the columns are called 1, 2, …
    header: list[str]
    above: list[list[str]]
    units: list[list[str]]
    first_line: int
    head: list[list[str]]  # The first rows of data

    def blocks(self, progress: Progress) -> Iterator[CellBlock]:
        return self.file.blocks(self.first_line, self.header, progress)

    def cells(self, column: int) -> list[str]:
        """A column's cells in the first rows of data, without the missing ones."""
        return [row[column] for row in self.head if column < len(row) and not is_missing(row[column])]

    def column_named(self, name: str, parameter: str) -> int:
        exact = [index for index, header in enumerate(self.header) if header == name.strip()]
        for simplified in (folded, lambda text: folded(without_unit(text))):
            exact = exact or [i for i, header in enumerate(self.header) if simplified(header) == folded(name)]
        if len(exact) == 1:
            return exact[0]
        problem = "Several columns are" if exact else "No column is"
        raise InvalidInput.at(f"/{parameter}", f"{problem} called {quoted(name)}; {self.listed()}")

    def listed(self) -> str:
        return f"the columns are: {listing(quoted(name) for name in self.header if name)}"

    def is_non_data(self, cells: Sequence[str]) -> bool:
        """Whether a row without a time is blank, a comment, a total, or the header once more."""
        if is_blank(cells) or cells[0].lstrip(PADDING).startswith(("#", "```", "//")):
            return True
        names = _names(cells)
        if key(next(filter(None, names), "")) in headers.TOTALS:
            return True
        return any(
            _trimmed(names) == _trimmed(_names(row)) for row in (self.header, *self.units, *self.above)
        )


def find_table(parts: list[Unpacked], options: Options) -> FileTable:
    sheets = [part.sheet for part in parts if part.sheet is not None]
    if options.sheet is not None and sheets:
        if (sheet := matching(options.sheet, sheets)) is None:
            raise InvalidInput.at("/sheet", f"No sheet is so called; there are: {listing(sheets)}")
        parts = [part for part in parts if part.sheet == sheet]
    tables = [table for part in parts if (table := _table_in(part.path, part.sheet, options))]
    if len(tables) > 1:  # A sheet of notes may hold a date, too.
        tables = [t for t in tables if t.head and any(map(headers.mentions_time, t.header))] or tables
    if len(tables) > 1:
        found = listing(str(table.sheet) for table in tables)
        raise InvalidInput.at("/sheet", f"Several sheets hold a table; give sheet, one of: {found}")
    if tables:
        return tables[0]
    if all(part.path.stat().st_size < 4 for part in parts):
        raise InvalidInput.at("", "The file is empty")
    raise InvalidInput.at(
        "",
        "No table with a column of times was found. It takes CSV, TSV or a workbook, with times such as "
        "2025-03-01 12:00; if there is one, give time_column or header_row",
    )


def _table_in(path: Path, sheet: str | None, options: Options) -> FileTable | None:
    if sheet is None:
        encoding = find_encoding(path, options.encoding, options.column)
        delimiters = (options.delimiter,) if options.delimiter else _DELIMITERS
    else:
        encoding, delimiters = Encoding("utf-8"), (",",)
    best = None
    for delimiter in delimiters:
        file = DelimitedFile(path, encoding.name, delimiter, is_sheet=sheet is not None)
        rows = [row for row in file.first_rows(_FIRST_ROWS) if not is_blank(row[1])]
        found = _header_in(rows, options)
        if found and (best is None or found[0] > best[0]):
            best = *found, file, rows
    if best is None:
        return None
    _, position, file, rows = best
    if position < 0:
        numbers = [str(number + 1) for number in range(len(rows[0][1]))]
        return FileTable(
            file, encoding, sheet, None, numbers, [], [], rows[0][0], [cells for _, cells in rows]
        )
    (line, header), below = rows[position], rows[position + 1 :]
    units = list(takewhile(lambda row: _is_units(row[1], below), below[:_MOST_UNIT_ROWS]))
    if len(units) == len(below):
        units = []
    data = below[len(units) :]
    above, unit_rows, head = ([cells for _, cells in part] for part in (rows[:position], units, data))
    first_line = data[0][0] if data else line + 1 + "".join(header).count("\n")
    return FileTable(file, encoding, sheet, line, _names(header), above, unit_rows, first_line, head)


def _header_in(rows: list[NumberedRow], options: Options) -> tuple[tuple[int, ...], int] | None:
    """How good the best header is, and its position in `rows`; -1 for a table that has none."""
    wanted = {key(name) for name in (*options.column, *options.channel)}
    best = None
    for position, (line, cells) in enumerate(rows[:_MOST_ABOVE]):
        if options.header_row not in (None, line) or not 1 < len(cells) <= _MOST_COLUMNS:
            continue
        if options.header_row is None and any(_is_date(cell) or is_clock(cell) for cell in cells):
            continue
        names = _names(cells)
        below = [cells for _, cells in rows[position + 1 : position + 21]]
        times = []  # For each column: whether its header names a time, and how far down its first time is
        for column, name in enumerate(names):
            is_named = headers.mentions_time(name) or folded(name) == folded(options.time_column or "?")
            times.append((is_named, _first_time(below, column, numbers_too=is_named)))
        named = min((distance for is_named, distance in times if is_named and distance), default=0)
        is_empty_table = not below and any(map(headers.is_plain_time, names))
        if not any(distance for _, distance in times) and not is_empty_table:
            continue
        if not named and options.header_row is None and any(map(is_number, cells[:2])):
            continue
        known = sum(key(name) in _KNOWN or key(name) in wanted for name in names if name)
        is_units = any(_UNIT.fullmatch(name) for name in names)
        score = bool(below), named > 0, known, not is_units, len(set(names) - {""})
        # Of two rows that are as good the first is a title, unless it names a time right above its unit.
        if (
            best is None
            or score > best[0]
            or (score == best[0] and (not named or line > rows[best[1]][0] + 1))
        ):
            best = score, position
        if named == 1 or sum(any(map(_is_date, row)) for row in below) == 20:
            break
    is_data = bool(rows) and 1 < len(rows[0][1]) <= _MOST_COLUMNS and options.header_row is None
    if is_data and (best is None or not best[0][1]) and all(any(map(_is_date, c)) for _, c in rows[:8]):
        return (True, False, 0, False, 0), -1
    return best


def _first_time(rows: list[list[str]], column: int, *, numbers_too: bool) -> int:
    """How many rows down the column has its first time; 0 if it has none."""
    for distance, cells in enumerate(rows, start=1):
        form = format_of(cells[column]) if column < len(cells) else None
        if form is not None and (numbers_too or not form.is_number):
            return distance
    return 0


def _is_date(cell: str) -> bool:
    return len(cell) > 5 and (form := format_of(cell)) is not None and not form.is_number


def _is_units(cells: list[str], below: list[NumberedRow]) -> bool:
    """Whether a row holds units. A data row with a bad time has a number, or repeats other rows' names."""
    for cell in (cell.strip() for cell in cells if not _UNIT_WITH_DIGITS.fullmatch(cell.strip())):
        if cell[:1].isdigit() or _is_date(cell) or is_number(cell):
            return False
    words = {
        (i, folded(cell)) for i, cell in enumerate(cells) if not is_missing(cell) and cell.strip() != "1"
    }
    data = [row for _, row in below[:100] if any(map(format_of, row))]
    repeated = words & {(i, folded(cell)) for row in data for i, cell in enumerate(row)}
    has_work = any(key(cell) in headers.TYPES for cell in cells)
    return not has_work and 2 * len(repeated) < max(len(words), 1)


def _names(cells: Sequence[str]) -> list[str]:
    """A row's cells as column names. A header may be a comment line, as NumPy and Greenbyte write it."""
    names = [cell.strip(PADDING) for cell in cells]
    return [names[0].removeprefix("#").strip(PADDING + '"') or names[0], *names[1:]]


def _trimmed(names: list[str]) -> str:
    return "\t".join(map(folded, names)).rstrip("\t")
