"""Request bodies as field devices send them: gzipped or not, under any content type, NaN included."""

import codecs
import json
import re
import zlib
from collections.abc import AsyncIterator
from contextlib import suppress
from tempfile import SpooledTemporaryFile
from typing import Annotated, Any

from fastapi import Depends, Request
from fastapi.concurrency import run_in_threadpool

from wearcast.api.problems import HttpRefusal
from wearcast.api.rooms import Room
from wearcast.documents import decode_json
from wearcast.errors import InvalidInput, TooLarge
from wearcast.memory import before_large_work

MAX_BODY = 32 * 2**20
MAX_VALUES = 3_000_000  # A number takes four bytes to send, and 32 to hold.
_PIECE = 2**20
# A body takes some ten times its size once it is decoded. Those of a medium size never wait for large ones.
_SMALL, _MEDIUM = 2**16, 2**21
_MEDIUM_BODIES = Room("bodies", 4 * _MEDIUM, most_waiting=2**26)
_LARGE_BODIES = Room("large bodies", MAX_BODY // 2, most_waiting=2**30)  # They wait on disk.
_GZIP = zlib.MAX_WBITS | 16
_CHARSET = re.compile(r';\s*charset\s*=\s*"?([\w.:-]{1,40})', re.IGNORECASE | re.ASCII)
_NO_CHARSETS = ("idna", "punycode", "undefined", "unicode-escape", "raw-unicode-escape")  # Python's own


async def body_pieces(request: Request, limit: int) -> AsyncIterator[bytes]:
    """The body, unpacked if its Content-Encoding is gzip. Raises TooLarge as soon as it passes `limit`."""
    too_large = TooLarge(f"The body is larger than {limit // 2**20:,} MiB; send it in parts")
    encoding = request.headers.get("content-encoding", "").strip().lower()
    if encoding not in ("", "identity", "gzip", "x-gzip"):
        detail = "The only Content-Encoding taken is gzip"
        raise HttpRefusal(415, "unsupported_encoding", detail, {"Accept-Encoding": "gzip"})
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    size = 0
    async for piece in _gunzipped(request.stream(), limit) if "gzip" in encoding else request.stream():
        size += len(piece)
        if size > limit:
            raise too_large
        yield piece


async def read_body(request: Request) -> bytes:
    """As `read_tables`, for a body that holds no model, and so has no use for millions of values."""
    body = await read_tables(request)
    if len(body) > MAX_VALUES and body.count(b",") > MAX_VALUES:
        raise TooLarge(f"The body holds more than {MAX_VALUES:,} values; send it in parts")
    return body


async def read_tables(request: Request) -> bytes:
    """A body of text. One that is not Unicode, and whose Content-Type names its charset, is made UTF-8."""
    body = await _in_its_turn(request)
    declared = None if body.isascii() else _CHARSET.search(request.headers.get("content-type", ""))
    return body if declared is None else _as_unicode(body, declared[1])


async def _in_its_turn(request: Request) -> bytes:
    """The body, once there is room for it. A slow sender holds no place, as that is asked for at the end."""
    pieces, small, size = body_pieces(request, MAX_BODY), [], 0
    async for piece in pieces:
        small.append(piece)
        if (size := size + len(piece)) > _SMALL:
            break
    else:
        return b"".join(small)
    with SpooledTemporaryFile(_MEDIUM) as kept:
        kept.write(b"".join(small))
        async for piece in pieces:
            size += kept.write(piece)
        await (_MEDIUM_BODIES if size <= _MEDIUM else _LARGE_BODIES).enter(request, size)
        if size > MAX_BODY // 4:
            await run_in_threadpool(before_large_work)
        kept.seek(0)
        return kept.read()


def _as_unicode(body: bytes, charset: str) -> bytes:
    """Clients declare ISO-8859-1 by default whatever they send, so what reads as Unicode is left as it is."""
    with suppress(UnicodeError):
        body.decode(json.detect_encoding(body))
        return body
    try:
        name = codecs.lookup(charset).name
        if name in _NO_CHARSETS:
            raise LookupError(name)
        if name.startswith(("utf", "ascii")) or body.startswith(b"\x1f\x8b"):
            return body  # Its reader says what is wrong with it.
        return body.decode("cp1252" if name == "iso8859-1" else name).encode()  # As browsers take it
    except LookupError:
        detail = f"The body is not UTF-8, and its charset, {charset}, is not known. Send it as UTF-8"
    except UnicodeDecodeError as error:
        line = body.count(b"\n", 0, error.start) + 1
        detail = f"Line {line} is not in the declared charset, {charset}. Send the body as UTF-8"
    raise InvalidInput.at("", detail)


def _json(body: Annotated[bytes, Depends(read_body)]) -> Any:
    return decode_json(body)


def _json_with_tables(body: Annotated[bytes, Depends(read_tables)]) -> Any:
    return decode_json(body)


def _json_or_nothing(body: Annotated[bytes, Depends(read_body)]) -> Any:
    return decode_json(body) if body else {}


JsonBody = Annotated[Any, Depends(_json)]
JsonWithTables = Annotated[Any, Depends(_json_with_tables)]
OptionalJsonBody = Annotated[Any, Depends(_json_or_nothing)]


async def _gunzipped(packed: AsyncIterator[bytes], limit: int) -> AsyncIterator[bytes]:
    inflater, received = zlib.decompressobj(_GZIP), 0
    try:
        async for data in packed:
            received += len(data)
            if received > limit:
                raise TooLarge(f"The packed body is larger than {limit // 2**20:,} MiB; send it in parts")
            while data:
                if inflater.eof:  # A gzip stream may have several members.
                    inflater = zlib.decompressobj(_GZIP)
                yield inflater.decompress(data, _PIECE)
                data = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
        yield inflater.flush()
    except zlib.error as error:
        raise InvalidInput.at("", f"The body is not gzip, as its Content-Encoding says: {error}") from None
    if not inflater.eof:
        raise InvalidInput.at("", "The gzip body is cut short")
