"""Instants: whole microseconds since 1970 in UTC, which compare and store without surprises."""

import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Annotated

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

Instant = int

SECOND = 1_000_000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_RFC_3339 = re.compile(
    r"\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:[Zz]|[+-]\d\d(?::?\d\d)?)", re.ASCII
)


def from_datetime(moment: datetime) -> Instant:
    return (moment - _EPOCH) // _MICROSECOND


def to_datetime(instant: Instant) -> datetime:
    return _EPOCH + instant * _MICROSECOND


def month_of(instant: Instant) -> int:
    """From 1 to 12, in UTC."""
    return to_datetime(instant).month


EARLIEST = from_datetime(datetime.min.replace(tzinfo=UTC))
LATEST = from_datetime(datetime.max.replace(tzinfo=UTC))


def parse_time(text: object) -> Instant:
    """An RFC 3339 time, to the microsecond. Raises ValueError that says what is wrong."""
    if not isinstance(text, str) or not _RFC_3339.fullmatch(text):
        raise ValueError("Must be an RFC 3339 time with an offset, such as 2025-03-01T12:00:00Z")
    try:
        instant = from_datetime(datetime.fromisoformat(text.upper()))
    except ValueError as error:
        raise ValueError(f"Is no real time: {error}") from None
    if not EARLIEST <= instant <= LATEST:
        raise ValueError("Must lie between the years 1 and 9999 in UTC")
    return instant


@lru_cache(maxsize=4096)  # The assets of a page or a poll have many instants in common.
def format_time(instant: Instant) -> str:
    """RFC 3339 in UTC, with `Z`."""
    return to_datetime(instant).isoformat().replace("+00:00", "Z")


def format_date(instant: Instant) -> str:
    return to_datetime(instant).date().isoformat()


# A document's field that is written as RFC 3339 and held as an instant.
Time = Annotated[
    Instant,
    PlainValidator(parse_time),
    PlainSerializer(format_time, return_type=str),
    WithJsonSchema({"type": "string", "format": "date-time", "examples": ["2025-03-01T12:00:00Z"]}),
]
