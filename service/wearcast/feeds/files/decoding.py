"""Detects the encoding of a text file."""

import codecs
import io
import json
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from wearcast.decisions.advice import Caution
from wearcast.errors import InvalidInput

_WITH_BYTE_ORDER_MARK = ("utf-8-sig", "utf-16", "utf-32")
_WESTERN = "cp1252"
_LATIN_PAGES = [_WESTERN, "cp1250"]
_OTHER_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp936", "cp949", "cp950"]
_SAMPLE, _CHUNK = 2**16, 2**20
_CELL = re.compile(rb"[^\r\n\t;,]+")
_MOJIBAKE = re.compile(r"\ufffd|[£¥³¹¼¾¿¯][a-z]{2}|[a-z]{3}[£¥¹¼¾¿¯]|[øìù][íý]|ì[a-z]")
_DECLARED = re.compile(
    r"""<(?:\?xml|meta)\s[^<>]{0,200}?(?:encoding|charset)\s*=\s*["']?([\w.:-]{1,40})""", re.IGNORECASE
)
_NOT_LATIN = re.compile(rb"[\x80-\xff]{4}")


class Encoding(NamedTuple):
    name: str
    is_certain: bool = True
    is_damaged: bool = False  # Whether a certain one fails to read some bytes, which then become U+FFFD

    def warnings(self) -> list[Caution]:
        if not self.is_certain:
            detail = f"The text was read as {self.name}; if letters come out wrong, give encoding."
            return [Caution("encoding_assumed", detail)]
        if self.is_damaged:
            detail = (
                f"Some bytes are no text in {self.name}, and were read as the replacement character U+FFFD; "
                "check the notes and names."
            )
            return [Caution("damaged_text", detail)]
        return []


def find_encoding(path: Path, given: str | None, expected: list[str]) -> Encoding:
    """The file's encoding. `expected` are names known to be in it, which help to tell code pages apart."""
    with path.open("rb") as file:
        start = file.read(4096)
    if (marked := json.detect_encoding(start)) in _WITH_BYTE_ORDER_MARK:
        return _certain(path, marked)
    if given is not None:
        return _certain(path, _known(given))
    if wide := _unmarked_utf16(start):
        return _certain(path, wide)
    if (misfit := _misfit(path, "utf-8")) is None:
        return Encoding("utf-8")
    cells = dict.fromkeys(_CELL.findall(misfit))
    sample = b" ".join(cell for cell in cells if not cell.isascii())[:_SAMPLE]
    return Encoding(_code_page(sample, [name for name in expected if not name.isascii()], path), False)


def markup_encoding(path: Path, given: str | None, charset: str | None) -> Encoding:
    """The encoding of XML or HTML. What it declares counts only if it is not Unicode, which shows itself."""
    found = find_encoding(path, given, [])
    declared = _DECLARED.search(text_start(path))
    for name in () if found.is_certain else (charset, declared and declared[1]):
        with suppress(InvalidInput):
            if name and not (known := _known(name)).startswith(("utf", "ascii")):
                return _certain(path, _WESTERN if known == "iso8859-1" else known)  # As browsers take it
    return found


def text_start(path: Path) -> str:
    """The beginning of a file, in which at least the letters of ASCII are right."""
    with path.open("rb") as file:
        start = file.read(_SAMPLE)
    marked = json.detect_encoding(start)
    encoding = marked if marked in _WITH_BYTE_ORDER_MARK else _unmarked_utf16(start[:4096]) or "utf-8"
    return start.decode(encoding, errors="replace")


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _known(name: str) -> str:
    try:
        io.TextIOWrapper(io.BytesIO(b"time"), name, errors="replace").read()
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        detail = "Must name an encoding, such as utf-8, utf-16-le or cp1250"
        raise InvalidInput.at("/encoding", detail) from None


def _certain(path: Path, name: str) -> Encoding:
    return Encoding(name, is_damaged=_misfit(path, name) is not None)


def _misfit(path: Path, name: str) -> bytes | None:
    """The first chunk that is not in this encoding, if any, after the last before it that is not ASCII."""
    decoder, before, is_last = codecs.getincrementaldecoder(name)(), b"", False
    with path.open("rb") as file:
        while not is_last:
            chunk = file.read(_CHUNK)
            is_last = len(chunk) < _CHUNK
            try:
                decoder.decode(chunk, is_last)
            except UnicodeError:
                return before + chunk
            if not chunk.isascii():
                before = chunk
    return None


def _code_page(sample: bytes, expected: list[str], path: Path) -> str:
    as_utf8 = sample.decode(errors="replace")
    damaged = as_utf8.count("\ufffd")
    if damaged < 3 and len(re.findall(r"[^\x00-\x7f]", as_utf8)) >= 2 * damaged:
        return "utf-8"
    pages = _LATIN_PAGES + _OTHER_PAGES
    with path.open("rb") as file:
        start = file.read(_SAMPLE)
    for page in pages if expected else ():
        if any(name in start.decode(page, errors="replace") for name in expected):
            return page

    if _NOT_LATIN.search(sample):
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=_OTHER_PAGES).best()
        return best.encoding if best else _WESTERN
    # A few words are too few for statistics, so the commonest page stays unless it spoils more of them.
    return min(_LATIN_PAGES, key=lambda page: len(_MOJIBAKE.findall(sample.decode(page, errors="replace"))))
