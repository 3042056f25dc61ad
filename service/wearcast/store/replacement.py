"""All the step records of an asset, held in memory until they take the place of the stored ones."""

import zlib
from array import array
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from typing import NamedTuple

Row = tuple[int, bytes]  # A step, and its record as JSON

PAGE_RECORDS, _PAGE_BYTES = 1_000, 2**18  # A page is stored in a few milliseconds.


class Page(NamedTuple):
    steps: "array[int]"
    packed: bytes  # The records take a tenth of the room that they would as objects.

    def rows(self) -> list[Row]:
        return list(zip(self.steps, zlib.decompress(self.packed).split(b"\n"), strict=True))


class Replacement:
    def __init__(self, rows: Iterable[Row]) -> None:
        """`rows` are in the order of their steps."""
        self.pages = list(_pages(rows))
        self.stamp: int | None = None  # Of the spare generation, once that holds just these
        self._opened: tuple[Page | None, list[Row]] = None, []

    def between(self, first: int, last: int) -> Iterator[Row]:
        for page in self.pages[bisect_left(self.pages, first, key=lambda page: page.steps[-1]) :]:
            if page.steps[0] > last:
                return
            if self._opened[0] is not page:  # A counter has a few steps read again at each of its readings.
                self._opened = page, page.rows()
            yield from self._opened[1][bisect_left(page.steps, first) : bisect_left(page.steps, last + 1)]


def _pages(rows: Iterable[Row]) -> Iterator[Page]:
    held: list[Row] = []
    size = 0
    for row in rows:
        held.append(row)
        if (size := size + len(row[1])) >= _PAGE_BYTES or len(held) == PAGE_RECORDS:
            yield _page(held)
            held, size = [], 0
    if held:
        yield _page(held)


def _page(rows: list[Row]) -> Page:
    steps, records = zip(*rows, strict=True)
    return Page(array("i", steps), zlib.compress(b"\n".join(records), 1))
