"""Unpacks gzip, a zip archive or a workbook into files of text."""

import errno
import gzip
import json
import lzma
import subprocess
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

from wearcast.errors import InvalidInput, TooLarge, Unavailable, listing
from wearcast.feeds.files.options import MAX_BYTES

_GZIP, _ZIP, _OLD_WORKBOOK = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_BEST_RATIO = 1032  # The best compression that deflate can reach
_WORKBOOK_SECONDS = 600
_DAMAGE = (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError)


class Unpacked(NamedTuple):
    path: Path
    sheet: str | None = None  # A workbook's sheet has been written out as CSV in UTF-8.


def unpack(source: Path | IO[bytes], scratch: Path) -> list[Unpacked]:
    """The source as one text file, or one for each visible sheet. New files are written into `scratch`."""
    path = _on_disk(source, scratch / "received")
    try:
        if _begins(path, _GZIP):
            path = _gunzipped(path, scratch / "gunzipped")
        if _begins(path, _ZIP):
            path = _unzipped(path, scratch / "unzipped")
    except _DAMAGE as error:
        raise InvalidInput.at("", f"The packed file is damaged or cut short: {error}") from None
    if _begins(path, _ZIP, _OLD_WORKBOOK):
        return _sheets(path, scratch)
    return [Unpacked(path)]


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


def _begins(path: Path, *marks: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(4).startswith(marks)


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
            if {"[Content_Types].xml", "mimetype"} & set(names):
                return path
            if len(members) == 1:
                with archive.open(members[0]) as stream:
                    return _copied(stream, target)
    except (RuntimeError, ValueError, OSError, IndexError) as error:  # A password, a method, a bad offset
        raise zipfile.BadZipFile(error) from None
    raise InvalidInput.at("", f"A zip archive must hold one file; this has: {listing(names)}")


def _sheets(path: Path, scratch: Path) -> list[Unpacked]:
    script = Path(__file__).with_name("workbooks.py")
    command = [sys.executable, "-P", str(script), str(path.absolute()), str(scratch), str(MAX_BYTES)]
    try:
        ended = subprocess.run(command, capture_output=True, timeout=_WORKBOOK_SECONDS, check=True)
    except subprocess.SubprocessError:
        raise TooLarge(
            "The workbook is too large to open, perhaps for a stray cell far from the table; save it as CSV"
        ) from None
    answer = json.loads(ended.stdout)
    if "error" in answer:
        raise InvalidInput.at("", f"The workbook can't be read: {answer['error']}")
    if answer["too_large"]:
        raise _too_large("The workbook unpacks to")
    return [Unpacked(scratch / f"{number}.csv", name) for number, name in enumerate(answer["sheets"])]
