"""Splits delimited text into cells, a block of lines at a time."""

import csv
import io
import os
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice, repeat
from pathlib import Path
from typing import IO

from wearcast.errors import InvalidInput
from wearcast.feeds.files.names import PADDING
from wearcast.feeds.files.stray_quotes import shows_quoting, swallows_rows

NumberedRow = tuple[int, list[str]]  # A row's line number, and its cells
Progress = Callable[[float], None]

DELIMITERS = ("\t", ";", ",", "|")
_BLOCK = 2**19  # Characters
_LONGEST_LINE = 2**20
_MOST_LINES = 1000  # The most lines that one row may span


def no_progress(_: float) -> None:
    """A progress callback that does nothing."""


@dataclass
class CellBlock:
    lines: Sequence[int]
    columns: list[Sequence[str]]
    overlong: set[int] = field(default_factory=set)  # Rows, by index, with more cells than the header

    def row(self, index: int) -> list[str]:
        return [column[index] for column in self.columns]


@dataclass(frozen=True)
class DelimitedFile:
    path: Path
    encoding: str
    delimiter: str
    is_sheet: bool = False  # Then a line is a row of the sheet, whatever line breaks its cells hold.

    def first_rows(self, count: int) -> list[NumberedRow]:
        with self._open() as file:
            return list(islice(self._rows(_next_text(file, 1, _BLOCK), file, 1, None), count))

    def blocks(self, first_line: int, header: Sequence[str], progress: Progress) -> Iterator[CellBlock]:
        """The rows from `first_line` on, in blocks with as many columns as the header."""
        size, line = self.path.stat().st_size, 1
        with self._open() as file:
            # The block with the header is split row by row, so it is kept short.
            while text := _next_text(file, line, _BLOCK if line >= first_line else _BLOCK // 64):
                block = self._simple_block(text, line, len(header)) if line >= first_line else None
                if block is not None:
                    line += len(block.lines)
                    yield block
                else:
                    *rows, (line, _) = self._rows(text, file, line, len(header))
                    rows = [row for row in rows if row[0] >= first_line and not is_blank(row[1])]
                    most = _BLOCK // len(header) + 1  # Short rows grow to the header's width.
                    for start in range(0, len(rows), most):
                        yield self._padded(rows[start : start + most], header)
                progress(os.lseek(file.fileno(), 0, os.SEEK_CUR) / size)

    @cached_property
    def _is_quoted(self) -> bool:
        """Whether the program that wrote the file is known to quote cells."""
        with self._open() as file:
            return self.is_sheet or shows_quoting(file.read(2**16), self.delimiter)

    def _open(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(self.path.open("rb"), self.encoding, errors="replace", newline="")

    def _simple_block(self, text: str, line: int, width: int) -> CellBlock | None:
        """The fast path: `text` as a block if each line is one row of the right width, else None."""
        if '"' in text:
            lines = io.StringIO(text, newline="").readlines()
            try:
                rows = list(self._reader(lines, strict=True))
            except csv.Error:
                return None
            if len(rows) != len(lines) or set(map(len, rows)) != {width}:
                return None
            return CellBlock(range(line, line + len(rows)), list(zip(*rows, strict=True)))
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        lines = text.removesuffix("\n").split("\n")
        if set(map(str.count, lines, repeat(self.delimiter))) != {width - 1}:
            return None
        cells = self.delimiter.join(lines).split(self.delimiter)
        return CellBlock(range(line, line + len(lines)), [cells[column::width] for column in range(width)])

    def _rows(self, text: str, file: IO[str], line: int, width: int | None) -> Iterator[NumberedRow]:
        """The rows that begin in `text`, and last an empty one with the number of the line after them."""
        waiting = deque(io.StringIO(text, newline=""))
        widest = 0  # It stands in for the header's width until that is known.
        while waiting:
            first = waiting.popleft()
            if '"' in first:
                cells, count = self._quoted_row(first, waiting, file, width or widest)
            else:
                cells, count = first.rstrip("\r\n").split(self.delimiter), 1
            widest = max(widest, len(cells))
            yield line, cells
            line += 1 if self.is_sheet else count
        yield line, []

    def _quoted_row(
        self, first: str, waiting: deque[str], file: IO[str], width: int
    ) -> tuple[list[str], int]:
        """The cells of a row with quotes, and how many lines it spans. A stray quote takes only its line."""
        taken: list[str] = []

        def lines() -> Iterator[str]:
            yield first
            while len(taken) < _MOST_LINES:
                if not (following := waiting.popleft() if waiting else file.readline(_LONGEST_LINE)):
                    return
                taken.append(following)
                yield following

        with suppress(csv.Error):
            cells = next(self._reader(lines(), strict=True))
            if not taken:
                return self._unless_joined(cells, first, width), 1
            if self._is_quoted or not swallows_rows([first, *taken], len(cells), self.delimiter, width):
                return cells, 1 + len(taken)
        waiting.extendleft(reversed(taken))
        return self._with_stray_quote(first.rstrip("\r\n"), width), 1

    def _unless_joined(self, cells: list[str], line: str, width: int) -> list[str]:
        """A line's cells, unless two stray quotes joined some: a note seldom holds a tab."""
        is_joined = self.delimiter == "\t" and len(cells) < width == line.count("\t") + 1
        is_joined = is_joined and not self._is_quoted
        return line.rstrip("\r\n").split("\t") if is_joined else cells

    def _with_stray_quote(self, line: str, width: int) -> list[str]:
        try:
            cells = next(self._reader([line], strict=False))
        except csv.Error:  # A cell past the module's limit of size
            return line.split(self.delimiter)
        if len(cells) < width:  # The open quote has taken the rest of the line.
            cells[-1:] = cells[-1].split(self.delimiter)
        plain = line.split(self.delimiter)
        has_ditto = any(cell.strip() == '"' for cell in plain)
        return plain if len(plain) == width and (has_ditto or len(cells) != width) else cells

    def _reader(self, lines: Iterator[str] | list[str], *, strict: bool) -> Iterator[list[str]]:
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=strict)

    def _padded(self, rows: list[NumberedRow], header: Sequence[str]) -> CellBlock:
        width = len(header)
        named = max((index + 1 for index, name in enumerate(header) if name), default=width)
        overlong = {
            i for i, (_, cells) in enumerate(rows) if len(cells) > width and not is_blank(cells[named:])
        }
        columns = zip(*(cells[:width] + [""] * (width - len(cells)) for _, cells in rows), strict=True)
        return CellBlock([line for line, _ in rows], list(columns), set() if self.is_sheet else overlong)


def usual_width(rows: list[NumberedRow]) -> tuple[int, int]:
    """The commonest number of cells in rows that have several, and how many rows have it."""
    widths = Counter(len(cells) for _, cells in rows if len(cells) > 1)
    return widths.most_common(1)[0] if widths else (1, 0)


def is_blank(cells: Sequence[str]) -> bool:
    return not "".join(cells).strip(PADDING)


def _next_text(file: IO[str], line: int, size: int) -> str:
    """The next block of text, which ends with a whole line."""
    try:
        text, rest = file.read(size), file.readline(_LONGEST_LINE)
    except UnicodeError as error:
        raise InvalidInput.at("/encoding", f"The file is not in this encoding: {error}") from None
    if len(rest) == _LONGEST_LINE:
        line += text.count("\n")
        raise InvalidInput.at("", f"Line {line} has over a million characters; this is no table")
    return text + rest
