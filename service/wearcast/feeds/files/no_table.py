"""Says why a file holds no table that can be read. A parameter is advised only where it would help."""

import re
from collections.abc import Callable
from contextlib import suppress

from wearcast.errors import InvalidInput, listing
from wearcast.feeds.files import headers
from wearcast.feeds.files.decoding import find_encoding
from wearcast.feeds.files.delimited import DELIMITERS, DelimitedFile, NumberedRow, is_blank, usual_width
from wearcast.feeds.files.header_row import MOST_ABOVE
from wearcast.feeds.files.names import PADDING, folded, is_missing, quoted, without_unit
from wearcast.feeds.files.options import Options
from wearcast.feeds.files.questions import asking
from wearcast.feeds.files.sheets import MOST_COLUMNS
from wearcast.feeds.files.time_advice import BY_A_CLOCK, are_counts
from wearcast.feeds.files.timestamps import format_of, is_clock
from wearcast.feeds.files.unpacking import Unpacked

HasTable = Callable[[Unpacked, Options], bool]

_ROWS = 1000
_NAMES = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "|"}
_FORM = "such as 2025-03-01 12:00"


def why_no_table(parts: list[Unpacked], options: Options, has_table: HasTable) -> InvalidInput:
    """The refusal of the file; of several sheets, it speaks of the largest."""
    part = max(parts, key=lambda part: part.path.stat().st_size)
    rows = _rows(part, options)
    refusal = _misfit(part, rows, options, has_table) or _fault(part, rows, options, has_table)
    if len(parts) == 1:
        return refusal
    (flaw,) = refusal.flaws
    sheets = listing(str(part.sheet) for part in parts)
    detail = f"No sheet of {sheets} holds a table with times. On {quoted(str(part.sheet))}: {flaw.detail}"
    return InvalidInput.at(flaw.pointer, detail)


def _rows(part: Unpacked, options: Options) -> list[NumberedRow]:
    """The first rows, split by the delimiter that splits most of them alike."""
    if part.sheet is not None:
        files = [DelimitedFile(part.path, "utf-8", ",", is_sheet=True)]
    else:
        encoding = find_encoding(part.path, options.encoding, options.column).name
        files = [DelimitedFile(part.path, encoding, mark) for mark in options.delimiter or DELIMITERS]
    splits = ([row for row in file.first_rows(_ROWS) if not is_blank(row[1])] for file in files)
    return max(splits, key=lambda rows: usual_width(rows)[::-1])


def _misfit(
    part: Unpacked, rows: list[NumberedRow], options: Options, has_table: HasTable
) -> InvalidInput | None:
    """The refusal of a parameter without which there is a table."""

    def helps(**changes: object) -> bool:
        with suppress(InvalidInput):
            return has_table(part, options.model_copy(update=changes))
        return False

    if options.encoding is not None and helps(encoding=None):
        found = find_encoding(part.path, None, options.column).name
        detail = (
            f"The encoding {options.encoding} does not fit the file, which reads as {found}; leave it out"
        )
        return InvalidInput.at("/encoding", detail)
    if options.delimiter is not None and (others := [mark for mark in DELIMITERS if helps(delimiter=mark)]):
        given, found = _NAMES[options.delimiter], _NAMES[others[0]]
        detail = f"The delimiter {given} does not fit the file, which is split by {found}; leave it out"
        return InvalidInput.at("/delimiter", detail)
    if (line := options.header_row) is None or not rows:
        return None
    if line > rows[-1][0] and len(rows) < _ROWS - 1:
        detail = f"header_row is {line}, but the last row is on line {rows[-1][0]}"
    elif line not in dict(rows[:MOST_ABOVE]):
        detail = f"header_row is {line}, but that line is empty, or not among the first {MOST_ABOVE}"
    elif helps(header_row=None):
        detail = f"header_row is {line}, but that line, {_shown(dict(rows)[line])}, heads no column of times"
    else:
        return None
    return InvalidInput.at("/header_row", detail + "; without it a table is found" * helps(header_row=None))


def _fault(part: Unpacked, rows: list[NumberedRow], options: Options, has_table: HasTable) -> InvalidInput:
    if not rows:
        return InvalidInput.at("", "The file is empty")
    width, count = usual_width(rows)
    if 2 * count < len(rows) and count < 2:
        return _one_column(part, rows)
    if width > MOST_COLUMNS:
        return InvalidInput.at("", f"The table has {width:,} columns; it takes at most {MOST_COLUMNS:,}")
    position = _header_position(rows, width, options)
    (line, cells), below = rows[position], rows[position + 1 :]
    names = [cell.strip(PADDING) for cell in cells]
    listed = f"the columns on line {line} are: {listing(quoted(name) for name in names if name)}"
    if not below:
        return InvalidInput.at("", f"The file has no rows under line {line}, {_shown(names)}")
    if position >= MOST_ABOVE:
        return InvalidInput.at("", f"The table begins on line {line}; remove the lines above it")
    if options.time_column is None:
        named = [column for column, name in enumerate(names) if headers.mentions_time(name)]
    elif not (named := _called(names, options.time_column)):
        detail = f"time_column is {quoted(options.time_column)}, but no column is so called; {listed}"
        return InvalidInput.at("/time_column", detail)
    if named:
        return _unknown_times(names[named[0]], named[0], below)
    numeric = [
        name
        for column, name in enumerate(names[:100])
        if name
        and any(map(format_of, below[0][1][column : column + 1]))
        and not are_counts(name, [cell for _, row in below for cell in row[column : column + 1]])
        and has_table(part, options.model_copy(update={"time_column": name}))
    ]
    if numeric:
        choices = listing(map(quoted, numeric))
        detail = f"No column holds dates. If numbers are the times, give time_column, one of: {choices}"
        detail += f". {BY_A_CLOCK}"
        return asking("time_column", detail, "Which column has the times?", numeric)
    return InvalidInput.at("", f"No column holds times in a known form, {_FORM}; {listed}. {BY_A_CLOCK}")


def _one_column(part: Unpacked, rows: list[NumberedRow]) -> InvalidInput:
    line, cells = rows[min(1, len(rows) - 1)]
    advice = "Save it with commas, semicolons, tabs or | between the cells"
    advice = advice if part.sheet is None else "Put the times and the values in columns of their own"
    advice += f". {BY_A_CLOCK}" * bool(re.fullmatch(r"[-+.\deE]+(?: +[-+.\deE]+)+", cells[0].strip()))
    return InvalidInput.at("", f"The file has a single column: line {line} is {_shown(cells)}. {advice}")


def _header_position(rows: list[NumberedRow], width: int, options: Options) -> int:
    """The row that was given, or has the name that was given, or is the first to fill most of the width."""
    for position, (line, cells) in enumerate(rows):
        if line == options.header_row:
            return position
        if options.header_row is None and options.time_column and _called(cells, options.time_column):
            return position
    filled = (p for p, (_, cells) in enumerate(rows) if 2 * sum(not is_blank(cell) for cell in cells) > width)
    return next(filled, 0)


def _called(names: list[str], wanted: str) -> list[int]:
    return [c for c, name in enumerate(names) if folded(wanted) in (folded(name), folded(without_unit(name)))]


def _unknown_times(name: str, column: int, below: list[NumberedRow]) -> InvalidInput:
    cells = [(line, row[column].strip(PADDING)) for line, row in below if column < len(row)]
    cells = [(line, cell) for line, cell in cells if not is_missing(cell)]
    if are_counts(name, [cell for _, cell in cells]):
        return InvalidInput.at("", f"The column {quoted(name)} holds counts, and not dates. {BY_A_CLOCK}")
    if not cells or format_of(cells[0][1]):
        return InvalidInput.at("", f"The column {quoted(name)} has no time in its first 20 rows")
    line, cell = next((pair for pair in cells if any(map(str.isdigit, pair[1]))), cells[0])
    what = "times of day with no date" if is_clock(cell) else "times in no known form"
    detail = f"The column {quoted(name)} has {what}: {quoted(cell)} on line {line}. Write them {_FORM[5:]}"
    return InvalidInput.at("", detail)


def _shown(cells: list[str]) -> str:
    return quoted(" ".join(cells).strip(PADDING))
