"""Queries on the event log. An event is never changed or deleted, only marked as void."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

from sqlalchemy import (
    ColumnClause,
    Connection,
    Select,
    Text,
    bindparam,
    func,
    insert,
    literal_column,
    select,
    text,
    tuple_,
    update,
)

from wearcast.histories.events import IDENTITY, Event, EventType, Identity, Run
from wearcast.histories.instants import EARLIEST, LATEST, Instant
from wearcast.store.sets import insert_columns, lookup, names_of
from wearcast.store.statements import Prepared
from wearcast.store.tables import REFERENCE, events

WORK = tuple(kind for kind in EventType if kind is not EventType.SAMPLE)
_PAGE = 1_000
_RUN_ROWS = 250
_TYPES = tuple(EventType)
_FIELDS = [events.c[name] for name in Event._fields]
_ORDER = (events.c.time, events.c.type, events.c.source, literal_column(REFERENCE, Text), events.c.void)
# Leaving out the fields that only work has makes a large batch quicker.
_SAMPLE_COLUMNS = ("asset_key", *Event._fields[:6], "received_at", "recorded_by")
_ADD_SAMPLES = Prepared(
    insert(events).inline().values({n: bindparam(n) for n in _SAMPLE_COLUMNS}), *_SAMPLE_COLUMNS
)
_ENTRY = [
    events.c.id,
    *_FIELDS,
    events.c.received_at,
    events.c.recorded_by,
    events.c.voided_at,
    events.c.voided_by,
]
_ACTIVE_AT = lookup(
    [int, int],
    names_of([events.c.asset_key, *_ENTRY]),
    "events",
    "asset_key = given.column1 AND time = given.column2 AND void = 0",
)
_WORK_RECEIVED = lookup(
    [int, int],
    "asset_key, time, type, source",
    "events",
    "asset_key = given.column1 AND type > 0 AND void = 0 AND received_at > given.column2",
)

Position = tuple[Instant, int, str, str, int]  # An entry's place in the order of an asset's log


class Entry(NamedTuple):
    id: int
    event: Event
    received_at: Instant
    recorded_by: str | None
    voided_at: Instant | None = None
    voided_by: str | None = None

    @property
    def position(self) -> Position:
        time, kind, source, reference = IDENTITY(self.event)
        return time, int(kind), source, reference, 0 if self.voided_at is None else self.id


class Selection(NamedTuple):
    types: Collection[EventType] = _TYPES
    since: Instant = EARLIEST
    until: Instant = LATEST  # Inclusive, as is `since`
    include_voided: bool = False


def add(connection: Connection, key: int, new: Collection[Event], now: Instant, by: str | None) -> None:
    """Append events to the log of the asset with this key: the samples first, and then the work."""
    samples = [(key, e[0], 0, e[2], e[3], e[4], e[5], now, by) for e in new if not e[1]]
    _ADD_SAMPLES.run_many(connection, samples)
    if len(samples) < len(new):
        add_work(connection, {key: [event for event in new if event[1]]}, now, by)


def add_samples(
    connection: Connection, samples: Sequence[tuple[int, Event, str | None]], now: Instant
) -> None:
    """Append samples to the logs of any assets, each as (asset's key, sample, who has recorded it)."""
    if not samples:
        return
    keys, new, by = zip(*samples, strict=True)
    time, _, *others = islice(zip(*new, strict=True), 6)
    columns = keys, time, [0] * len(keys), *others, [now] * len(keys), by
    insert_columns(connection, events, dict(zip(_SAMPLE_COLUMNS, columns, strict=True)))


def add_work(
    connection: Connection, by_key: Mapping[int, Sequence[Event]], now: Instant, by: str | None
) -> None:
    """Append records of work to the logs of any assets."""
    if not (work := list(chain.from_iterable(by_key.values()))):
        return
    columns: dict[str, Sequence[Any]] = dict(zip(Event._fields, zip(*work, strict=True), strict=True))
    columns["type"] = list(map(int, columns["type"]))
    columns["reference"] = [reference or None for reference in columns["reference"]]
    columns["links"] = [" ".join(links) if links else None for links in columns["links"]]
    columns["asset_key"] = [key for key, own in by_key.items() for _ in own]
    columns["received_at"], columns["recorded_by"] = [now] * len(work), [by] * len(work)
    insert_columns(connection, events, columns)


def add_run(connection: Connection, key: int, run: Run, now: Instant, by: str | None) -> None:
    """Append a run of samples. Many rows to a statement, with the shared values once, halves the time."""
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
    """The stored (time, value, quality) in the run's channel and span, up to one more than the run has."""
    span = events.c.time.between(int(run.times[0]), int(run.times[-1]))
    query = select(events.c.time, _value_of(run), events.c.quality).where(events.c.asset_key == key, span)
    query = query.where(events.c.type == 0, events.c.source == run.channel, events.c.void == 0)
    return list(map(tuple, connection.execute(query.order_by(events.c.time).limit(len(run.times) + 1)).all()))


def void(connection: Connection, ids: Iterable[int], now: Instant, by: str | None) -> None:
    for chunk in _chunks(ids):
        marks = {"void": events.c.id, "voided_at": now, "voided_by": by}
        connection.execute(update(events).where(events.c.id.in_(chunk)).values(marks))


def find(connection: Connection, key: int, event_id: int) -> Entry | None:
    row = connection.execute(_entries(key).where(events.c.id == event_id)).first()
    return _entry(row) if row else None


def latest_time(connection: Connection, key: int) -> Instant:
    """That of an asset's last event, voided or not."""
    time = connection.scalar(select(func.max(events.c.time)).where(events.c.asset_key == key))
    return EARLIEST if time is None else time


def by_id(connection: Connection, key: int, ids: Iterable[int]) -> list[Entry]:
    queries = (_entries_by_id(key).where(events.c.id.in_(chunk)) for chunk in _chunks(ids))
    return [_entry(row) for query in queries for row in connection.execute(query).all()]


def added_after(connection: Connection, key: int, event_id: int) -> list[Entry]:
    """The asset's entries with a higher id. It reads through those of all assets."""
    return list(map(_entry, connection.execute(_entries_by_id(key).where(events.c.id > event_id)).all()))


def active_at(connection: Connection, key: int, times: Iterable[Instant]) -> dict[Identity, Entry]:
    """The entries at these instants that are not voided, by their events' identities."""
    return all_active_at(connection, [(key, time) for time in times]).get(key, {})


def all_active_at(
    connection: Connection, instants: Iterable[tuple[int, Instant]]
) -> dict[int, dict[Identity, Entry]]:
    """As `active_at` for pairs of an asset's key and an instant. By key, for the assets that have any."""
    found: dict[int, dict[Identity, Entry]] = {}
    for key, *row in _ACTIVE_AT.fetch(connection, instants):
        entry = _entry(row)
        found.setdefault(key, {})[IDENTITY(entry.event)] = entry
    return found


def page(
    connection: Connection, key: int, selection: Selection, after: Position | None, limit: int
) -> list[Entry]:
    """Up to `limit` of the selected entries that come after a position, in time order."""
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


def work_of(
    connection: Connection, keys: Collection[int], types: Collection[EventType]
) -> dict[int, list[Entry]]:
    """By asset's key: its work of these types that is not voided, in time order, if it has any."""
    more = events.c.received_at, events.c.recorded_by
    query = select(events.c.asset_key, events.c.id, *_FIELDS, *more).where(events.c.asset_key.in_(keys))
    query = query.where(
        text("type > 0"), (events.c.type + 0).in_(list(map(int, types))), events.c.void + 0 == 0
    )
    found: dict[int, list[Entry]] = {}
    for key, *row in connection.execute(query).all():
        found.setdefault(key, []).append(_entry(row))
    return {key: sorted(entries, key=lambda entry: IDENTITY(entry.event)) for key, entries in found.items()}


def work_received_after(connection: Connection, keys: Collection[int], since: Instant) -> dict[int, Event]:
    """By asset's key: the latest of its records of work that were stored after an instant, if it has one."""
    rows = sorted(_WORK_RECEIVED.fetch(connection, [(key, since) for key in keys]))
    return {key: Event(time, _TYPES[kind], source) for key, time, kind, source in rows}


def _value_of(run: Run) -> ColumnClause[Any]:
    return events.c.outcome if run.outcomes else events.c.number


def _entries(key: int) -> Select[Any]:
    return select(*_ENTRY).where(events.c.asset_key == key)


def _entries_by_id(key: int) -> Select[Any]:
    """The sum keeps the database from going through the asset's whole history instead."""
    return select(*_ENTRY).where(events.c.asset_key + 0 == key)


def _entry(row: Sequence[Any]) -> Entry:
    event_id, time, kind, source, number, outcome, quality, note, cost, reference, links, *rest = row
    links = tuple(links.split(" ")) if links else ()
    event = Event(time, _TYPES[kind], source, number, outcome, quality, note, cost, reference or "", links)
    return Entry(event_id, event, *rest)


def _chunks(values: Iterable[int]) -> Iterator[list[int]]:
    """The values in lists that stay within both databases' limits on a statement's parameters."""
    remaining = iter(values)
    while chunk := list(islice(remaining, 900)):
        yield chunk
