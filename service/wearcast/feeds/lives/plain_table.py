"""Finds a table by its shape alone, where an import finds one by its dates."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

import numpy as np

from wearcast.arrays import Floats
from wearcast.errors import InvalidInput, listing
from wearcast.feeds.files import headers
from wearcast.feeds.files.decoding import find_encoding, text_start
from wearcast.feeds.files.delimited import (
    DELIMITERS,
    DelimitedFile,
    NumberedRow,
    is_blank,
    no_progress,
    usual_width,
)
from wearcast.feeds.files.formats import refuse_other_text
from wearcast.feeds.files.header_row import MOST_ABOVE, is_rule, names_in
from wearcast.feeds.files.names import SKIP, Renames, folded, is_missing, key, quoted, without_unit, word_in
from wearcast.feeds.files.options import Options
from wearcast.feeds.files.questions import asking
from wearcast.feeds.files.table import FileTable, find_table
from wearcast.feeds.files.unpacking import Unpacked, unpack
from wearcast.feeds.files.values import DecimalDetector, is_number, numbers_in

IsHeader = Callable[[list[str]], bool]

_FIRST_ROWS = 1000
_NUMBERED = "serialnumber serialno serial unitnumber unitnr unitno unit engineid engineno engine specimen id"
_ASSETS = (*headers.ROLES["asset"], *_NUMBERED.split())


@contextmanager
def unpacked(path: Path | IO[bytes], options: Options) -> Iterator[tuple[list[Unpacked], Path]]:
    """The file or its sheets, and a folder for temporary files."""
    with TemporaryDirectory(prefix="wearcast-") as scratch:
        yield unpack(path, Path(scratch), options.encoding), Path(scratch)


def plain_tables(
    parts: list[Unpacked], scratch: Path, options: Options, is_header: IsHeader
) -> list[FileTable]:
    """The file's table, or one for each sheet. Its header is the first row that `is_header`, if one is."""
    if parts and parts[0].format == "parquet":
        return [find_table(parts, options)]
    if options.sheet is not None:
        parts = [part for part in parts if part.sheet is None or folded(part.sheet) == folded(options.sheet)]
        if not parts:
            raise InvalidInput.at("/sheet", f"No sheet is called {quoted(options.sheet)}")
    return [table for part in parts if (table := _table_in(part, options, is_header, scratch))]


def only_table(parts: list[Unpacked], scratch: Path, options: Options, is_header: IsHeader) -> FileTable:
    tables = plain_tables(parts, scratch, options, is_header)
    tables = [table for table in tables if is_header(table.header)] or tables
    if parts and parts[0].format == "text" and not any(is_header(table.header) for table in tables):
        refuse_other_text(text_start(parts[0].path))
    if not tables:
        raise InvalidInput.at("", "The file holds no table with several columns and a row of data")
    if len(tables) > 1:
        sheets = [str(table.sheet) for table in tables]
        detail = f"Several sheets hold a table; give sheet, one of: {listing(sheets)}"
        raise asking("sheet", detail, "Which sheet has the table?", sheets)
    return tables[0]


def heeded(table: FileTable, options: Options) -> dict[int, str]:
    """The headers, as renamed, of the columns that are not ignored."""
    ignored, rename = set(map(folded, options.ignore)), Renames(options.rename)
    return {
        column: rename(name)
        for column, name in enumerate(table.header)
        if ignored.isdisjoint([folded(name), folded(without_unit(name))])
    }


def called(names: dict[int, str], keys: Sequence[str]) -> int | None:
    """The column whose header comes first among `keys`."""
    return next((column for wanted in keys for column, name in names.items() if key(name) == wanted), None)


def asset_column(table: FileTable, options: Options) -> int | None:
    """The column that is given, or called, as that of the assets."""
    if options.asset_column is not None:
        return table.column_named(options.asset_column, "asset_column")
    return called(heeded(table, options), _ASSETS)


def component_column(table: FileTable, options: Options) -> int | None:
    others = {folded(name or "") for name in (options.asset_column, options.channel_column)}
    names = {column: name for column, name in heeded(table, options).items() if folded(name) not in others}
    return called(names, headers.ROLES["component"])


class Cells:
    """A whole table in memory, without the rows that the options leave out."""

    def __init__(self, table: FileTable, options: Options) -> None:
        self.table, self.options, self.names = table, options, heeded(table, options)
        self.notes = [warning.detail for warning in table.encoding.warnings()]  # What was assumed or left out
        self.lines: list[int] = []
        self._columns: list[list[str]] = [[] for _ in table.header]
        self._marks = [DecimalDetector(is_money=False) for _ in table.header]
        self._numbers: dict[int, Floats] = {}
        for block in table.blocks(no_progress):
            if block.overlong:
                detail = f"Line {block.lines[min(block.overlong)]} has more cells than the header"
                raise InvalidInput.at("", f"{detail}; a decimal comma or a note may lack its quotes")
            self.lines += block.lines
            for cells, marks, new in zip(self._columns, self._marks, block.columns, strict=True):
                cells += new
                marks.observe(new, block.lines)
        self._rename()
        if (column := component_column(table, options)) is not None:
            self._pick(column)

    def words(self, column: int) -> list[str]:
        """A column's cells without their padding; a missing one is empty."""
        plain = {cell: "" if is_missing(cell) else word_in(cell) for cell in set(self._columns[column])}
        return [plain[cell] for cell in self._columns[column]]

    def numbers(self, column: int) -> Floats:
        """A column's numbers, with NaN for any other cell."""
        if column not in self._numbers:
            values = numbers_in(self._columns[column], self.options.decimal or self._decimal(column))
            self._numbers[column] = np.where(np.isfinite(values), values, math.nan)
        return self._numbers[column]

    def is_numeric(self, column: int) -> bool:
        filled = [
            cell
            for cell in set(self._columns[column][:: len(self.lines) // 5000 + 1])
            if not is_missing(cell)
        ]
        filled = filled or [cell for cell in set(self._columns[column]) if not is_missing(cell)]
        return bool(filled) and 2 * sum(is_number(c) or is_number(c.replace(",", ".")) for c in filled) > len(
            filled
        )

    def readings(self, column: int) -> Floats:
        """As `numbers`, with a note if a cell holds something else."""
        values, cells = self.numbers(column), self._columns[column]
        if odd := [row for row in np.flatnonzero(np.isnan(values)).tolist() if not is_missing(cells[row])]:
            first = f"{quoted(cells[odd[0]].strip())} on line {self.lines[odd[0]]}"
            self.notes.append(
                f"Left out, cells of {quoted(self.table.header[column])} that are no numbers: "
                f"{len(odd):,}, such as {first}"
            )
        return values

    def row(self, index: int) -> list[str]:
        return [cells[index] for cells in self._columns]

    def keep(self, is_kept: Sequence[bool]) -> None:
        rows = np.flatnonzero(is_kept).tolist()
        if len(rows) < len(self.lines):
            self.lines = [self.lines[row] for row in rows]
            self._columns = [[cells[row] for row in rows] for cells in self._columns]
            self._numbers = {column: values[rows] for column, values in self._numbers.items()}

    def _decimal(self, column: int) -> str | None:
        if self.table.format == "parquet":
            return "."
        elsewhere = {mark for marks in self._marks for mark in marks.proven}
        delimiter = "" if self.table.file.is_sheet else self.table.file.delimiter
        mark, doubt = self._marks[column].result(elsewhere, delimiter)
        if doubt:
            self.notes.append(
                f"{doubt} was read with decimals; if the point marks thousands, give decimal=comma"
            )
        return mark

    def _rename(self) -> None:
        """Rename the words. A number is renamed only for its own column."""
        for column in self.names if self.options.rename else ():
            rename = Renames(self.options.rename).within(self.table.header[column])
            words = {cell: word_in(cell) for cell in set(self._columns[column])}
            new = {
                cell: rename(word)
                for cell, word in words.items()
                if rename.is_own(word) or (rename.has(word) and cell.strip() and not is_number(word))
            }
            self._columns[column] = cells = [new.get(cell, cell) for cell in self._columns[column]]
            if SKIP in new.values():
                self.keep([cell != SKIP for cell in cells])

    def _pick(self, column: int) -> None:
        words, wanted = self.words(column), set(map(folded, self.options.component))
        names = list({folded(word): word for word in words if word}.values())
        if wanted:
            self.keep([folded(word) in wanted for word in words])
        elif len(names) > 1:
            detail = f"The table is of several components; give component, one of: {listing(names)}"
            raise asking("component", detail, "Which component is the model of?", names)
        del self.names[column]


def _table_in(part: Unpacked, options: Options, is_header: IsHeader, scratch: Path) -> FileTable | None:
    if part.sheet is not None:
        encoding, files = part.encoding, [DelimitedFile(part.path, "utf-8", ",", is_sheet=True)]
    else:
        encoding = find_encoding(part.path, options.encoding, options.column)
        files = [DelimitedFile(part.path, encoding.name, mark) for mark in options.delimiter or DELIMITERS]
    file, rows = max(
        ((file, _first_rows(file)) for file in files), key=lambda split: usual_width(split[1])[1]
    )
    if 2 * usual_width(rows)[1] <= len(rows) and part.sheet is None and options.delimiter is None:
        file = _with_tabs(part.path, encoding.name, scratch / "tabs")
        rows = _first_rows(file)
    width, count = usual_width(rows)
    if count < 2:
        return None
    top = [(line, names_in(cells)) for line, cells in rows[:MOST_ABOVE]]
    if options.header_row is not None:
        found = [position for position, (line, _) in enumerate(top) if line == options.header_row]
        if not found:
            raise InvalidInput.at(
                "/header_row", f"Line {options.header_row} is empty, or below the first rows"
            )
    else:
        full = [p for p, (_, names) in enumerate(top) if 2 * sum(map(bool, names)) > width] or [0]
        found = [position for position in full if is_header(top[position][1])]
        if not found and _is_data(top[full[0]][1]):
            numbers, data = [str(number + 1) for number in range(width)], rows[full[0] :]
            head = [cells for _, cells in data]
            return FileTable(file, encoding, part.sheet, None, numbers, [], [], data[0][0], head, part.format)
        found = found or full
    (line, header), data = top[found[0]], rows[found[0] + 1 :]
    if not data:
        return None
    above, head = ([cells for _, cells in some] for some in (rows[: found[0]], data))
    return FileTable(file, encoding, part.sheet, line, header, above, [], data[0][0], head, part.format)


def _is_data(cells: list[str]) -> bool:
    """Whether a first row has numbers, other than 0, 1, 2 … with which programs head their columns."""
    counted = len(cells) > 3 and any(cells == [str(n + first) for n in range(len(cells))] for first in (0, 1))
    return not counted and 2 * sum(map(is_number, cells)) >= len(cells)


def _first_rows(file: DelimitedFile) -> list[NumberedRow]:
    return [row for row in file.first_rows(_FIRST_ROWS) if not is_blank(row[1]) and not is_rule(row[1])]


def _with_tabs(path: Path, encoding: str, target: Path) -> DelimitedFile:
    """A file with runs of spaces between its cells. A row must be full, as no gap shows what it lacks."""
    width = 0
    with path.open(encoding=encoding, errors="replace") as source, target.open("w", encoding="utf-8") as out:
        for line, text in enumerate(source, start=1):
            cells = [] if text.lstrip().startswith("#") else text.split()
            if cells and width and len(cells) != width:
                raise InvalidInput.at(
                    "", f"Line {line} has {len(cells)} cells between its spaces, and not {width}"
                )
            width = width or len(cells) * (len(cells) > 1 and _is_data(cells))
            out.write("\t".join(cells) + "\n")
    return DelimitedFile(target, "utf-8", "\t")
