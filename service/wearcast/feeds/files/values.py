"""Numbers as they are written: decimal points and commas, and marks between thousands."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from wearcast.arrays import Floats
from wearcast.errors import InvalidInput
from wearcast.feeds.files.batches import NumberColumn
from wearcast.feeds.files.names import PADDING, quoted

_OTHER = {".": ",", ",": "."}
_AMBIGUOUS = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"  # 1,234 is one and a bit, or over a thousand.
_IS_PLAIN = re.compile(r"[0-9]{1,30}(?:\.[0-9]{1,2})?")  # As most costs and sizes are
_IS_AMBIGUOUS = re.compile(_AMBIGUOUS, re.ASCII)
_FIND_AMBIGUOUS = {
    mark: re.compile(rf"^ *{_AMBIGUOUS.replace('.,', mark)} *$", re.MULTILINE | re.ASCII) for mark in _OTHER
}
_FIND_GROUPS = re.compile(r"\d[.,]\d{3}[.,]\d", re.ASCII)
_FIND_WHOLE = re.compile(r"^ *[+-]?\d{1,3} *$", re.MULTILINE | re.ASCII)
_ARE_BARE = re.compile(r"[0-9.,\n]*")  # It takes a twentieth of the time of a search for a currency.
_CURRENCY = re.compile(
    r"\b[A-Z]{1,2}\$|[€$£¥₹]|(?<![A-Za-z])(?!MIO|MRD|MLN|TSD|HRS)[A-Z]{3}(?![A-Za-z])"
    r"|(?i:\b(?:eur|usd|gbp|chf|dkk|nok|sek|kr\b\.?))|zł|Kč"
    r"|(?<=\d)[.,][-–]+"  # As in 480,-
)


def _pattern(decimal: str) -> str:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{_OTHER[decimal]} '’\xa0\u202f]\d{{3}})+)"
    return rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?"


_NUMBER = {mark: re.compile(_pattern(mark), re.ASCII) for mark in _OTHER}
# A number that can be read with this decimal mark, and not with the other
_PROOF = {
    mark: re.compile(rf"^ *(?!{_pattern(other)} *$){_pattern(mark)} *$", re.MULTILINE | re.ASCII)
    for mark, other in _OTHER.items()
}


def number_in(cell: str, decimal: str | None) -> float:
    """The number in a cell, or NaN. `decimal` is needed only for an ambiguous number such as 1,234."""
    text = cell.strip(PADDING)
    if _IS_PLAIN.fullmatch(text):
        return float(text)
    if not text.isascii():
        if any(unicodedata.category(character) == "No" for character in text):  # 10² is not 102.
            return math.nan
        text = _in_ascii(text)
    marks = (decimal or "") if _IS_AMBIGUOUS.fullmatch(text) else ".,"
    for mark in marks:
        if len(text) < 400 and _NUMBER[mark].fullmatch(text):
            return float(re.sub(rf"[{_OTHER[mark]} '’]", "", text).replace(",", "."))
    return math.nan


def numbers_in(cells: Sequence[str], decimal: str | None) -> Floats:
    """The numbers in many cells. A cell that holds none gives a value that is not finite."""
    if isinstance(cells, NumberColumn):
        return cells.numbers
    joined = "\n".join(cells)
    is_plain = not any(mark in joined for mark in ".,_" if mark != decimal)
    if is_plain and joined.count("\n") < len(cells):
        plain = cells if decimal != "," else joined.replace(",", ".").split("\n")
        with suppress(ValueError):
            return np.fromiter(map(float, plain), np.float64, len(cells))
        return np.array(
            [_float_or_nan(cell, original, decimal) for cell, original in zip(plain, cells, strict=True)]
        )
    return np.array([number_in(cell, decimal) for cell in cells])


def is_number(cell: str) -> bool:
    return not math.isnan(number_in(cell, "."))


def without_currency(cell: str) -> str:
    return cell if _ARE_BARE.fullmatch(cell) else _CURRENCY.sub("", cell)


def _float_or_nan(plain: str, original: str, decimal: str | None) -> float:
    try:
        return float(plain) if plain else math.nan
    except ValueError:
        return number_in(original, decimal)


def _in_ascii(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFKC", text).replace("−", "-")


class DecimalDetector:
    """Infers one column's decimal mark from its numbers."""

    def __init__(self, *, is_money: bool) -> None:
        self.proven: set[str] = set()
        self._is_money = is_money
        self._ambiguous: dict[str, str] = {}  # By mark: the first number that depends on it, and where it is
        self._has_whole = self._has_groups = False

    def observe(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        if isinstance(cells, NumberColumn):  # True numbers say nothing of how text writes them.
            return
        joined = self._plain("\n".join(cells))
        marks = [mark for mark in _OTHER if mark in joined]
        self.proven.update(mark for mark in marks if mark not in self.proven and _PROOF[mark].search(joined))
        self._has_whole = self._has_whole or (not self.proven and bool(_FIND_WHOLE.search(joined)))
        self._has_groups = self._has_groups or (len(marks) == 2 and bool(_FIND_GROUPS.search(joined)))
        for mark in marks:
            if mark not in self._ambiguous and (find := _FIND_AMBIGUOUS[mark].search)(joined):
                row = next(row for row, cell in enumerate(cells) if find(self._plain(cell)))
                self._ambiguous[mark] = f"{quoted(cells[row].strip())} on line {lines[row]}"

    def result(self, elsewhere: set[str], delimiter: str) -> tuple[str | None, str | None]:
        """The decimal mark if it is known, and an example of a number for which it is only assumed.

        `elsewhere` is what the other columns prove.
        """
        usual = {",": ".", ";": ","}.get(delimiter)
        if not self.proven and list(self._ambiguous) == ["."] and usual == ".":
            return usual, None
        if len(proven := self.proven or elsewhere) == 1:
            (mark,) = proven
            # One 1.5 that was typed by hand must not make thousands of a German file's 1,234.
            if _OTHER[mark] not in self._ambiguous or mark == usual or self._has_groups:
                return mark, None
        if not self._ambiguous:
            return None, None
        mark, example = next(iter(self._ambiguous.items()))
        # Loggers write three decimals throughout. But beside 987, 1.234 may be a whole number.
        if not proven and len(self._ambiguous) == 1 and not self._has_whole and mark in (".", usual):
            return mark, None if mark == usual else example
        raise InvalidInput.at(
            "/decimal",
            f"Nothing in the file tells whether {example} has decimals or thousands; "
            "give decimal=point or decimal=comma",
        )

    def _plain(self, text: str) -> str:
        return _in_ascii(without_currency(text) if self._is_money else text).replace("\t", " ")
