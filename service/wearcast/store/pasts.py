"""Queries on the whole past of assets, for the studies and questions that go through it."""

from collections.abc import Iterator, Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, func, select

from wearcast.histories.instants import Instant
from wearcast.store.tables import events

# An event's first fields, and what else a fit or a back-test reads. Notes and links mean nothing to them.
FIELDS = ("time", "type", "source", "number", "outcome", "quality", "cost", "reference")
_KEYS_AT_ONCE, _PAGE = 500, 2_000


def has_more_than(connection: Connection, keys: Sequence[int], most: int) -> bool:
    """Whether the assets with these keys have more events. No more than one further event is counted."""
    for chosen in _chosen(keys):
        counted = select(events.c.asset_key).where(*chosen).limit(most + 1).subquery()
        if (most := most - connection.execute(select(func.count()).select_from(counted)).scalar_one()) < 0:
            return True
    return False


def count_events(connection: Connection, key: int, since: Instant, until: Instant, most: int) -> int:
    """How many of an asset's events a period holds, voided ones included; but at most one over `most`."""
    within = select(events.c.time).where(events.c.asset_key == key, events.c.time.between(since, until))
    return connection.execute(
        select(func.count()).select_from(within.limit(most + 1).subquery())
    ).scalar_one()


def count_periods(
    connection: Connection, key: int, start: Instant, length: int, sources: Sequence[str] = ()
) -> int:
    """In how many periods of this length from `start` on an asset has events: any, or of these sources."""
    periods = select(func.count(((events.c.time - start) // length).distinct()))
    if sources:
        periods = periods.where(events.c.source.in_(sources))
    return connection.execute(periods.where(events.c.asset_key == key, events.c.void == 0)).scalar_one()


def pages(connection: Connection, keys: Sequence[int]) -> Iterator[Sequence[Sequence[Any]]]:
    """Rows of an asset's key and the FIELDS, by key and time, with one page in memory at a time."""
    query = select(events.c.asset_key, *(events.c[name] for name in FIELDS))
    query = query.order_by(events.c.asset_key, events.c.time, events.c.type).execution_options(
        yield_per=_PAGE
    )
    for chosen in _chosen(keys):
        with connection.execute(query.where(*chosen)) as rows:
            yield from rows.partitions()


def _chosen(keys: Sequence[int]) -> Iterator[tuple[ColumnElement[bool], ...]]:
    for start in range(0, len(keys), _KEYS_AT_ONCE):
        yield events.c.asset_key.in_(keys[start : start + _KEYS_AT_ONCE]), events.c.void == 0
