"""Queries on the event log. An event is never changed or deleted, only marked as void."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

from sqlalchemy import ColumnClause, Connection, Select, bindparam, insert, select, text, tuple_, update

from wearcast.histories.events import Event, EventType, Run
from wearcast.histories.instants import EARLIEST, LATEST, Instant
from wearcast.store.statements import Prepared
from wearcast.store.tables import events

_PAGE = 5_000
_RUN_ROWS = 250
_TYPES = tuple(EventType)
_FIELDS = [events.c[name] for name in Event._fields]
_ORDER = (events.c.time, events.c.type, events.c.source, events.c.void)
# A sample has no note or cost, and leaving them out makes a large batch quicker.
_SAMPLE_COLUMNS = ("asset_key", *Event._fields[:6], "received_at", "recorded_by")
_ADD_SAMPLES = Prepared(
    insert(events).inline().values({n: bindparam(n) for n in _SAMPLE_COLUMNS}), *_SAMPLE_COLUMNS
)
_COLUMNS = ("asset_key", *Event._fields, "received_at", "recorded_by")
_ADD_WORK = Prepared(insert(events).inline().values({n: bindparam(n) for n in _COLUMNS}), *_COLUMNS)

Position = tuple[Instant, int, str, int]  # Where an entry stands in an asset's log


class Entry(NamedTuple):
    id: int
    event: Event
    received_at: Instant
    recorded_by: str | None
    voided_at: Instant | None = None
    voided_by: str | None = None

    @property
    def position(self) -> Position:
        return (
            self.event.time,
            int(self.event.type),
            self.event.source,
            0 if self.voided_at is None else self.id,
        )


class Selection(NamedTuple):
    types: Collection[EventType] = _TYPES
    since: Instant = EARLIEST
    until: Instant = LATEST  # Inclusive, as is `since`
    include_voided: bool = False


def add_samples(
    connection: Connection, key: int, samples: Iterable[Event], now: Instant, by: str | None
) -> None:
    rows = ((key, s[0], 0, s[2], s[3], s[4], s[5], now, by) for s in samples)
    _ADD_SAMPLES.run_many(connection, rows)


def add_work(connection: Connection, key: int, work: Iterable[Event], now: Instant, by: str | None) -> None:
    _ADD_WORK.run_many(connection, ((key, w.time, int(w.type), *w[2:], now, by) for w in work))


def add_run(connection: Connection, key: int, run: Run, now: Instant, by: str | None) -> None:
    """Many rows to a statement, with what they share given once: that halves the time."""
    mark = "?" if connection.dialect.name == "sqlite" else "%s"
    value = _value_of(run).name
    pairs = list(chain.from_iterable(zip(run.times.tolist(), run.values(), strict=True)))
    cursor = connection.connection.cursor()
    for start in range(0, len(pairs), 2 * _RUN_ROWS):
        some = pairs[start : start + 2 * _RUN_ROWS]
        statement = (
            f"INSERT INTO events (asset_key, source, received_at, recorded_by, type, quality, time, {value}) "
            f"SELECT {mark}, {mark}, {mark}, {mark}, 0, 'good', column1, column2 "
            f"FROM (VALUES {', '.join([f'({mark}, {mark})'] * (len(some) // 2))}) AS run"
        )
        cursor.execute(statement, (key, run.channel, now, by, *some))


def samples_along(connection: Connection, key: int, run: Run) -> list[tuple[Instant, object, str]]:
    """Time, value and quality of its channel's samples in the run's span; at most one more than it has."""
    span = events.c.time.between(int(run.times[0]), int(run.times[-1]))
    query = select(events.c.time, _value_of(run), events.c.quality).where(events.c.asset_key == key, span)
    query = query.where(events.c.type == 0, events.c.source == run.channel, events.c.void == 0)
    return list(map(tuple, connection.execute(query.order_by(events.c.time).limit(len(run.times) + 1)).all()))


def add(connection: Connection, key: int, event: Event, now: Instant, by: str | None) -> Entry:
    values = {
        **event._asdict(),
        "type": int(event.type),
        "asset_key": key,
        "received_at": now,
        "recorded_by": by,
    }
    return Entry(
        connection.execute(insert(events).returning(events.c.id), values).scalar_one(), event, now, by
    )


def void(connection: Connection, ids: Iterable[int], now: Instant, by: str | None) -> None:
    for chunk in _chunks(ids):
        marks = {"void": events.c.id, "voided_at": now, "voided_by": by}
        connection.execute(update(events).where(events.c.id.in_(chunk)).values(marks))


def find(connection: Connection, key: int, event_id: int) -> Entry | None:
    row = connection.execute(_entries(key).where(events.c.id == event_id)).first()
    return _entry(row) if row else None


def standing_at(connection: Connection, key: int, times: Iterable[Instant]) -> Iterator[Entry]:
    """The events at these instants that are not voided."""
    for chunk in _chunks(times):
        query = _entries(key).where(events.c.time.in_(chunk), events.c.void == 0)
        yield from map(_entry, connection.execute(query).all())


def page(
    connection: Connection, key: int, selection: Selection, after: Position | None, limit: int
) -> list[Entry]:
    """Entries in time order."""
    since = max(selection.since, after[0]) if after else selection.since
    query = _entries(key).where(events.c.time.between(since, selection.until))
    if after:
        query = query.where(tuple_(*_ORDER) > after)
    if EventType.SAMPLE not in selection.types:
        query = query.where(text("type > 0"))  # Spelled as in the partial index, so that it is used
    if len(selection.types) < len(_TYPES):
        query = query.where(events.c.type.in_([int(kind) for kind in selection.types]))
    if not selection.include_voided:
        query = query.where(events.c.void == 0)
    order = _ORDER if EventType.SAMPLE in selection.types else (*_ORDER[:1], events.c.type + 0, *_ORDER[2:])
    return [_entry(row) for row in connection.execute(query.order_by(*order).limit(limit)).all()]


def stream(connection: Connection, key: int, selection: Selection) -> Iterator[Entry]:
    """All the selected entries in time order, a page in memory at a time."""
    after = None
    while entries := page(connection, key, selection, after, _PAGE):
        yield from entries
        if len(entries) < _PAGE:
            return
        after = entries[-1].position


def _value_of(run: Run) -> ColumnClause[Any]:
    return events.c.outcome if run.outcomes else events.c.number


def _entries(key: int) -> Select[Any]:
    more = events.c.received_at, events.c.recorded_by, events.c.voided_at, events.c.voided_by
    return select(events.c.id, *_FIELDS, *more).where(events.c.asset_key == key)


def _entry(row: Sequence[Any]) -> Entry:
    event_id, time, kind, source, number, outcome, quality, note, cost, *rest = row
    return Entry(event_id, Event(time, _TYPES[kind], source, number, outcome, quality, note, cost), *rest)


def _chunks(values: Iterable[int]) -> Iterator[list[int]]:
    """Both databases limit the parameters of one statement."""
    remaining = iter(values)
    while chunk := list(islice(remaining, 900)):
        yield chunk
