"""Splits delimited text into cells, a block of lines at a time."""

import csv
import io
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, repeat
from pathlib import Path
from typing import IO

from wearcast.errors import InvalidInput
from wearcast.feeds.files.names import PADDING

NumberedRow = tuple[int, list[str]]  # A row's line number, and its cells
Progress = Callable[[float], None]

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
            return list(islice(self._rows(_next_text(file, 1), file, 1), count))

    def blocks(self, first_line: int, header: Sequence[str], progress: Progress) -> Iterator[CellBlock]:
        """The rows from `first_line` on, in blocks with as many columns as the header."""
        size, line = self.path.stat().st_size, 1
        with self._open() as file:
            while text := _next_text(file, line):
                block = self._simple_block(text, line, len(header)) if line >= first_line else None
                if block is not None:
                    line += len(block.lines)
                    yield block
                else:
                    *rows, (line, _) = self._rows(text, file, line)
                    rows = [row for row in rows if row[0] >= first_line and not is_blank(row[1])]
                    most = _BLOCK // len(header) + 1  # Short rows grow to the header's width.
                    for start in range(0, len(rows), most):
                        yield self._padded(rows[start : start + most], header)
                progress(os.lseek(file.fileno(), 0, os.SEEK_CUR) / size)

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

    def _rows(self, text: str, file: IO[str], line: int) -> Iterator[NumberedRow]:
        """The rows that begin in `text`, and last an empty one with the number of the line after them."""
        waiting = deque(io.StringIO(text, newline=""))
        while waiting:
            first = waiting.popleft()
            if '"' in first:
                cells, count = self._quoted_row(first, waiting, file)
            else:
                cells, count = first.rstrip("\r\n").split(self.delimiter), 1
            yield line, cells
            line += 1 if self.is_sheet else count
        yield line, []

    def _quoted_row(self, first: str, waiting: deque[str], file: IO[str]) -> tuple[list[str], int]:
        """The cells of a row with quotes, and how many lines it spans. A stray quote takes only its line."""
        taken: list[str] = []

        def lines() -> Iterator[str]:
            yield first
            while len(taken) < _MOST_LINES:
                if not (following := waiting.popleft() if waiting else file.readline(_LONGEST_LINE)):
                    return
                taken.append(following)
                yield following

        try:
            return next(self._reader(lines(), strict=True)), 1 + len(taken)
        except csv.Error:
            waiting.extendleft(reversed(taken))
        try:
            return next(self._reader([first.rstrip("\r\n")], strict=False)), 1
        except csv.Error:  # A cell past the module's limit of size
            return first.rstrip("\r\n").split(self.delimiter), 1

    def _reader(self, lines: Iterator[str] | list[str], *, strict: bool) -> Iterator[list[str]]:
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=strict)

    def _padded(self, rows: list[NumberedRow], header: Sequence[str]) -> CellBlock:
        width = len(header)
        named = max((index + 1 for index, name in enumerate(header) if name), default=width)
        overlong = {
            i for i, (_, cells) in enumerate(rows) if len(cells) > width and not is_blank(cells[named:])
        }
        columns = zip(*(cells[:width] + [""] * (width - len(cells)) for _, cells in rows), strict=True)
        return CellBlock([line for line, _ in rows], list(columns), overlong)


def is_blank(cells: Sequence[str]) -> bool:
    return not "".join(cells).strip(PADDING)


def _next_text(file: IO[str], line: int) -> str:
    """The next block of text, which ends with a whole line."""
    try:
        text, rest = file.read(_BLOCK), file.readline(_LONGEST_LINE)
    except UnicodeError as error:
        raise InvalidInput.at("/encoding", f"The file is not in this encoding: {error}") from None
    if len(rest) == _LONGEST_LINE:
        line += text.count("\n")
        raise InvalidInput.at("", f"Line {line} has over a million characters; this is no table")
    return text + rest
