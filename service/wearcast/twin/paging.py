"""Lists that come a page at a time."""

import base64
import json
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from io import BytesIO
from itertools import chain, repeat
from typing import Annotated, Any, Generic, TypedDict, TypeVar

from pydantic import Field, TypeAdapter
from pydantic_core import to_json

from wearcast import pacing
from wearcast.errors import InvalidInput
from wearcast.memory import before_large_work

T = TypeVar("T")
Row = TypeVar("Row")
Int64 = Annotated[int, Field(ge=-(2**63), lt=2**63)]
MAX_BYTES = 16 * 2**20  # A page ends with the item that brings its JSON to this size,
MAX_SECONDS = 10  # or its time on a core to this.
_LARGE_BYTES = 2**21
_READ_AT_ONCE = 500


class Page(TypedDict, Generic[T]):
    items: list[T]
    next: str | None


def page(
    found: Sequence[Row], limit: int, show: Callable[[Row], T], position: Callable[[Row], Any]
) -> Page[T]:
    """A page of the first `limit` rows. `found` holds one row more than that if there is a next page."""
    cursor = _cursor(position(found[limit - 1])) if len(found) > limit else None
    return {"items": [show(item) for item in found[:limit]], "next": cursor}


def filled(
    rows: Iterable[Row], limit: int, show: Callable[[Row], T], position: Callable[[Row], Any]
) -> Page[T]:
    """As `page`, for items that may be large or slow to make: the page ends early if they are."""
    items: list[T] = []

    def add(row: Row) -> int:
        items.append(show(row))
        return len(to_json(items[-1]))

    return {"items": items, "next": _fill(rows, limit, add, position)}


def filled_as_json(
    heading: Mapping[str, object], items: Iterable[T], limit: int, position: Callable[[T], Any]
) -> bytes:
    """As `filled`, after the fields of `heading`. Each item is let go of once it is written."""
    text, commas = BytesIO(), chain([b""], repeat(b","))
    text.write(b'%b,"items":[' % to_json(heading)[:-1])
    cursor = _fill(
        items, limit, lambda one: text.write(next(commas) + to_json(one, inf_nan_mode="null")), position
    )
    text.write(b'],"next":%b}' % to_json(cursor))
    return text.getvalue()


def _fill(
    rows: Iterable[Row], limit: int, add: Callable[[Row], int], position: Callable[[Row], Any]
) -> str | None:
    """Add rows until the page is full, and return its `next`. `add` gives the bytes that a row takes."""
    size, deadline, last = 0, time.thread_time() + MAX_SECONDS, None
    for count, row in enumerate(rows):
        if last is not None and (count == limit or size >= MAX_BYTES or time.thread_time() > deadline):
            return _cursor(position(last))
        before, size = size, size + add(last := row)
        if before < _LARGE_BYTES <= size:
            before_large_work()
        pacing.give_way()
    return None


def in_parts(
    read: Callable[[T | None, int], Sequence[Row]], after: T | None, limit: int, position: Callable[[Row], T]
) -> Iterator[Row]:
    """The rows for a page of `limit` items, and the next one. `read` gives so many after a position."""
    for start in range(0, limit, _READ_AT_ONCE):
        count = _READ_AT_ONCE if start + _READ_AT_ONCE < limit else limit + 1 - start
        yield from (found := read(after, count))
        if len(found) < count:
            return
        after = position(found[-1])


def _cursor(position: object) -> str:
    return base64.urlsafe_b64encode(json.dumps(position).encode()).decode().rstrip("=")


def position_in(cursor: str | None, form: TypeAdapter[T]) -> T | None:
    """The position after which the page begins."""
    if not cursor:
        return None
    try:
        return form.validate_json(base64.urlsafe_b64decode(cursor + "=="), strict=True)
    except ValueError:
        detail = "Must be the `next` of an earlier page of this list"
        raise InvalidInput.at("/cursor", detail, "invalid_cursor") from None
