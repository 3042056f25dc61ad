"""Where the table is in a file: its sheet, its delimiter, its header and its first row of data."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile

from wearcast.documents import Json
from wearcast.errors import InvalidInput, listing
from wearcast.feeds.files import headers
from wearcast.feeds.files.batches import BatchFile
from wearcast.feeds.files.decoding import Encoding, find_encoding, text_start
from wearcast.feeds.files.delimited import (
    DELIMITERS,
    CellBlock,
    DelimitedFile,
    Progress,
    is_blank,
)
from wearcast.feeds.files.formats import Format, refuse_other_text
from wearcast.feeds.files.header_row import header_in, holds_no_data, is_rule, is_units, names_in, trimmed
from wearcast.feeds.files.names import PADDING, folded, is_missing, key, matching, quoted, without_unit
from wearcast.feeds.files.no_table import why_no_table
from wearcast.feeds.files.options import Options
from wearcast.feeds.files.questions import asking
from wearcast.feeds.files.unpacking import Unpacked
from wearcast.pacing import give_way

_FIRST_ROWS = 1000
_MOST_UNIT_ROWS = 5
_NO_DIGITS = str.maketrans("", "", "0123456789 ")


@dataclass(frozen=True)
class FileTable:
    file: DelimitedFile | BatchFile
    encoding: Encoding
    sheet: str | None
    header_line: int | None  # None: there is no header, and the columns are called 1, 2, …; 0: it is no line.
    header: list[str]
    above: list[list[str]]
    units: list[list[str]]
    first_line: int
    head: list[list[str]]  # The first rows of data
    format: Format = "text"
    _cells: dict[int, list[str]] = field(default_factory=dict, init=False, repr=False, compare=False)

    def blocks(self, progress: Progress) -> Iterator[CellBlock]:
        for block in self.file.blocks(self.first_line, self.header, progress):
            give_way()
            yield block

    def cells(self, column: int) -> list[str]:
        """A column's cells in the first rows of data, without the missing ones."""
        if column not in self._cells:
            cells = [row[column] for row in self.head if column < len(row)]
            missing = {cell for cell in set(cells) if not cell[-1:].isdigit() and is_missing(cell)}
            self._cells[column] = [cell for cell in cells if cell not in missing] if missing else cells
        return self._cells[column]

    def column_named(self, name: str, parameter: str) -> int:
        exact = [index for index, header in enumerate(self.header) if header == name.strip()]
        for simplified in (folded, lambda text: folded(without_unit(text))):
            exact = exact or [i for i, header in enumerate(self.header) if simplified(header) == folded(name)]
        if len(exact) == 1:
            return exact[0]
        problem = "Several columns are" if exact else "No column is"
        raise InvalidInput.at(f"/{parameter}", f"{problem} called {quoted(name)}; {self.listed()}")

    def detected(self, meanings: Mapping[int, str]) -> Json:
        """How the table was found, and what its columns were taken for, as an import's answer tells it."""
        return {
            "format": self.format,
            "encoding": None if self.format in ("workbook", "parquet") else self.encoding.name,
            "delimiter": self.file.delimiter if self.format == "text" else None,
            "sheet": self.sheet,
            "header_row": self.header_line or None,
            "first_data_row": self.first_line,
            "columns": {self.header[column]: meanings[column] for column in sorted(meanings)},
            "ignored_columns": [name for c, name in enumerate(self.header) if name and c not in meanings],
        }

    def listed(self) -> str:
        return f"the columns are: {listing(quoted(name) for name in self.header if name)}"

    def is_non_data(self, cells: Sequence[str]) -> bool:
        """Whether a row without a time is blank, a comment, a rule, a total, or the heading once more."""
        if is_blank(cells) or cells[0].lstrip(PADDING).startswith(("#", "```", "//")):
            return True
        names = names_in(cells)
        first = next(filter(None, names), "")
        if key(first) in headers.TOTALS or (first and not first.strip("*")) or is_rule(cells):
            return True  # SAP marks its totals with stars.
        title = trimmed(names).translate(_NO_DIGITS)  # It heads each page, with the page's number.
        if len(title) > 8 and any(
            title == trimmed(names_in(row)).translate(_NO_DIGITS) for row in self.above
        ):
            return True
        return any(
            trimmed(names) == trimmed(names_in(row)) for row in (self.header, *self.units, *self.above)
        )


def find_table(parts: list[Unpacked], options: Options) -> FileTable:
    if parts and parts[0].format == "parquet":
        return _typed_table(BatchFile(parts[0].path))
    sheets = [part.sheet for part in parts if part.sheet is not None]
    if options.sheet is not None and sheets:
        if (sheet := matching(options.sheet, sheets)) is None:
            raise _which_sheet(f"No sheet is called {quoted(options.sheet)}; there are", sheets)
        parts = [part for part in parts if part.sheet == sheet]
    parts = [part for part in parts if part.path.stat().st_size >= 4]
    if not parts:
        raise InvalidInput.at("", "The file is empty" if options.sheet is None else "The sheet is empty")
    try:
        tables = [table for part in parts if (table := _table_in(part, options))]
    except InvalidInput:
        refuse_other_text(text_start(parts[0].path))
        raise
    if not sheets:
        start = text_start(parts[0].path)
        is_sure = tables and tables[0].head and any(map(headers.mentions_time, tables[0].header))
        if not tables or (not is_sure and start.lstrip().startswith(("{", "[", "<"))):
            refuse_other_text(start)
    tables = _without_notes(tables)
    if len(tables) > 1:
        raise _which_sheet("Several sheets hold a table; give sheet, one of", [str(t.sheet) for t in tables])
    if not tables:
        raise why_no_table(parts, options, lambda part, other: _table_in(part, other) is not None)
    if (
        not tables[0].head and len(parts) > 1
    ):  # The data may be on another sheet, in a form that is not known.
        detail = f"The table on {quoted(str(tables[0].sheet))} has no rows; give sheet, one of"
        raise _which_sheet(detail, [str(part.sheet) for part in parts])
    return tables[0]


def _which_sheet(detail: str, sheets: list[str]) -> InvalidInput:
    return asking("sheet", f"{detail}: {listing(sheets)}", "Which sheet has the table?", sheets)


def _without_notes(tables: list[FileTable]) -> list[FileTable]:
    """A sheet of notes may hold a date, too. But a report may go on in a table that has no header."""
    named = [table for table in tables if table.head and any(map(headers.mentions_time, table.header))]
    widths = {len(table.header) for table in named if table.format != "workbook"}
    going_on = [table for table in tables if table.header_line is None and len(table.header) in widths]
    return named + going_on or [table for table in tables if table.head] or tables


def _typed_table(file: BatchFile) -> FileTable:
    header = [name.strip(PADDING) for name in file.header()]
    count = min(_FIRST_ROWS, 2**19 // len(header))
    head = [cells for _, cells in file.first_rows(count)]
    return FileTable(file, Encoding("utf-8"), None, 0, header, [], [], 1, head, "parquet")


def _table_in(part: Unpacked, options: Options) -> FileTable | None:
    path, sheet = part.path, part.sheet
    if sheet is None:
        encoding = find_encoding(path, options.encoding, options.column)
        delimiters = (options.delimiter,) if options.delimiter else DELIMITERS
    else:
        encoding, delimiters = part.encoding, (",",)
    best = None
    for delimiter in delimiters:
        file = DelimitedFile(
            path, encoding.name if sheet is None else "utf-8", delimiter, is_sheet=sheet is not None
        )
        *every, (end, _) = file.first_rows(_FIRST_ROWS + 1)
        rows = [row for row in every if not is_blank(row[1]) and not is_rule(row[1])]
        found = header_in(rows, options)
        if found and (best is None or found[0] > best[0]):
            best = *found, file, rows, end
    if best is None:
        return None
    _, position, file, rows, end = best
    if position < 0:
        numbers = [str(number + 1) for number in range(len(rows[0][1]))]
        head = [cells for _, cells in rows]
        return FileTable(file, encoding, sheet, None, numbers, [], [], rows[0][0], head, part.format)
    (line, header), below = rows[position], rows[position + 1 :]
    units = list(takewhile(lambda row: is_units(row[1], below), below[:_MOST_UNIT_ROWS]))
    if len(units) == len(below) and not holds_no_data([cells for _, cells in below]):
        units = []
    data = below[len(units) :]
    above, unit_rows, head = ([cells for _, cells in some] for some in (rows[:position], units, data))
    first_line = data[0][0] if data else end
    return FileTable(
        file, encoding, sheet, line, names_in(header), above, unit_rows, first_line, head, part.format
    )
