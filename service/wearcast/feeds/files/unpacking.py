"""Unpacks gzip and zip, and converts workbooks, markup and Parquet into files that are read as tables."""

import errno
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import IO, NamedTuple

from wearcast.errors import InvalidInput, TooLarge, Unavailable, listing
from wearcast.feeds.files import formats
from wearcast.feeds.files.confined import converted
from wearcast.feeds.files.decoding import Encoding, markup_encoding, text_start
from wearcast.feeds.files.formats import Format
from wearcast.feeds.files.html_tables import read_html
from wearcast.feeds.files.mhtml import pages_in
from wearcast.feeds.files.options import MAX_BYTES
from wearcast.feeds.files.sheets import Sheets
from wearcast.feeds.files.spreadsheet_xml import read_spreadsheet

_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
_BEST_RATIO = 1032  # The best compression that deflate can reach
_DAMAGE = (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError)


class Unpacked(NamedTuple):
    path: Path
    sheet: str | None = None  # A workbook's sheet has been written out as CSV in UTF-8.
    format: Format = "text"
    encoding: Encoding = Encoding("utf-8")  # Of the markup that a sheet was taken from


def unpack(source: Path | IO[bytes], scratch: Path, encoding: str | None = None) -> list[Unpacked]:
    """The source as one file, or one for each visible sheet. New files are written into `scratch`."""
    path = _on_disk(source, scratch / "received")
    try:
        if _begins(path, _GZIP):
            path = _gunzipped(path, scratch / "gunzipped")
        if _begins(path, _ZIP):
            path = _unzipped(path, scratch / "unzipped")
    except _DAMAGE as error:
        raise InvalidInput.at("", f"The packed file is damaged or cut short: {error}") from None
    found = formats.binary_format(path) or formats.text_format(text_start(path))
    if found == "workbook":
        return _sheets(path, scratch)
    if found == "parquet":
        return [_batches(path, scratch)]
    return [Unpacked(path)] if found == "text" else _marked_up(path, found, scratch, encoding)


@contextmanager
def room_on_disk() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise Unavailable("The folder for temporary files is full; make room, or set TMPDIR") from error


def _too_large(what: str) -> TooLarge:
    return TooLarge(f"{what} more than {MAX_BYTES // 2**20:,} MiB; import it in parts")


def _on_disk(source: Path | IO[bytes], target: Path) -> Path:
    if not isinstance(source, Path):
        return _copied(source, target, "The file holds")
    try:
        with source.open("rb") as stream:
            if not source.is_file():  # A pipe can be read only once.
                return _copied(stream, target, "The file holds")
    except OSError as error:
        raise InvalidInput.at("", f"The file can't be read: {error.strerror}") from None
    if source.stat().st_size > MAX_BYTES:
        raise _too_large("The file holds")
    return source


def _begins(path: Path, mark: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(4).startswith(mark)


def _copied(stream: IO[bytes] | gzip.GzipFile, target: Path, what: str = "The file unpacks to") -> Path:
    with target.open("wb") as file:
        while chunk := stream.read(2**20):
            if file.tell() + len(chunk) > MAX_BYTES:
                raise _too_large(what)
            file.write(chunk)
    return target


def _gunzipped(path: Path, target: Path) -> Path:
    size = path.stat().st_size
    with path.open("rb") as file:
        file.seek(max(size - 4, 0))
        stated = int.from_bytes(file.read(), "little")  # Modulo 4 GiB, and of the last member only
    if MAX_BYTES < stated <= _BEST_RATIO * size:
        raise _too_large("The gzip file is cut short, or unpacks to")
    with gzip.open(path) as stream:
        while stream.read(2**20):  # Counting is several times as quick as writing, so it comes first.
            if stream.tell() > MAX_BYTES:
                raise _too_large("The file unpacks to")
        stream.rewind()
        return _copied(stream, target)


def _unzipped(path: Path, target: Path) -> Path:
    """The archive's only file; a workbook stays as it is."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = [m for m in archive.infolist() if not m.is_dir() and "__MACOSX" not in m.filename]
            if sum(member.file_size for member in members) > MAX_BYTES:
                raise _too_large("The file unpacks to")
            names = [member.filename for member in members]
            if any(member.flag_bits & 1 for member in members):
                raise InvalidInput.at("", "The zip archive has a password; unpack it first")
            media_type = b""
            if "mimetype" in names:
                with archive.open("mimetype") as stream:
                    media_type = stream.read(100)
            formats.refuse_other_package(names, media_type)
            if {"[Content_Types].xml", "mimetype"} & set(names):
                return path
            if len(members) == 1:
                with archive.open(members[0]) as stream:
                    return _copied(stream, target)
    except InvalidInput:
        raise
    except (RuntimeError, ValueError, OSError, IndexError) as error:  # An unknown method, or a bad offset
        raise zipfile.BadZipFile(error) from None
    raise InvalidInput.at("", f"A zip archive must hold one file; this has: {listing(names)}")


def _sheets(path: Path, scratch: Path) -> list[Unpacked]:
    answer = converted("workbooks", path, scratch, MAX_BYTES)
    if answer is None:
        raise TooLarge(
            "The workbook is too large to open, perhaps for a stray cell far from the table; save it as CSV"
        )
    if "error" in answer:
        formats.refuse_other_compound(path)
        if "password" in answer["error"].lower():
            raise InvalidInput.at("", "The workbook has a password; save it without the password")
        raise InvalidInput.at("", f"The workbook can't be read: {answer['error']}")
    if answer["too_large"]:
        raise _too_large("The workbook unpacks to")
    return [Unpacked(scratch / f"{n}.csv", name, "workbook") for n, name in enumerate(answer["sheets"])]


def _batches(path: Path, scratch: Path) -> Unpacked:
    if find_spec("pyarrow") is None:
        detail = "The file is Parquet, which needs the extra `parquet`: pip install 'wearcast[parquet]'"
        raise InvalidInput.at("", detail)
    answer = converted("parquet", path, scratch, MAX_BYTES)
    if answer is None:
        raise TooLarge(
            "The Parquet file is damaged, or one batch of it takes too much memory; "
            "write it again with fewer columns or smaller row groups"
        )
    if "error" in answer:
        raise InvalidInput.at("", f"The Parquet file is damaged or cut short: {answer['error']}")
    if "refusal" in answer:
        raise InvalidInput.at("", answer["refusal"])
    if answer["too_large"]:
        raise _too_large("The Parquet file unpacks to")
    return Unpacked(Path(answer["batches"]), format="parquet")


def _marked_up(path: Path, found: Format, scratch: Path, given: str | None) -> list[Unpacked]:
    """The tables in XML or HTML. A text that only looked like HTML is left as it is."""
    parts: list[Unpacked] = []
    with Sheets(scratch, path.stat().st_size, MAX_BYTES) as sheets:
        for page, charset in pages_in(path, scratch / "page") if found == "mhtml" else [(path, None)]:
            encoding, before = markup_encoding(page, given, charset), len(sheets.all)
            with page.open(encoding=encoding.name, errors="replace") as text:
                try:
                    (read_spreadsheet if found == "spreadsheetml" else read_html)(text, sheets)
                except UnicodeError as error:
                    raise InvalidInput.at("/encoding", f"The file is not in this encoding: {error}") from None
            shown = (sheet for sheet in sheets.all[before:] if not sheet.is_hidden)
            parts += [Unpacked(sheet.path, sheet.name, found, encoding) for sheet in shown]
    if not parts and found == "mhtml":
        raise InvalidInput.at(
            "", "The file is a web archive or an email with no table; import its attachment"
        )
    return [Unpacked(path)] if found == "html" and not any(sheet.rows for sheet in sheets.all) else parts
