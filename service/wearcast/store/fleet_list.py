"""Queries on the fleet as of an instant: its sorted pages and its counts.

A page is read in one of two ways. If a location, a tag, a warning or due work leaves few assets, they are
gathered and then sorted. Otherwise an index is walked in the order of the page, until the page is full.
"""

from collections import Counter
from collections.abc import Iterator
from operator import attrgetter
from typing import Any, Literal, NamedTuple, TypeAlias

from sqlalchemy import (
    ColumnElement,
    CompoundSelect,
    Connection,
    Select,
    Text,
    exists,
    func,
    literal_column,
    select,
    text,
    true,
    tuple_,
    union_all,
)

from wearcast.histories.instants import Instant
from wearcast.store.assets import AssetRow, searchable
from wearcast.store.fleet import FOLLOWING, PRESENT, StatusColumns, as_of, expired
from wearcast.store.locations import at_or_under
from wearcast.store.orders import is_unanswered
from wearcast.store.stored_status import StoredStatus
from wearcast.store.tables import assets, search_texts, statuses, tags

Sort = Literal["risk", "risk_cost", "next_due", "id"]
Position = tuple[Any, ...]  # An asset's values in the columns of a sort

_FEW = 2_000  # So many assets are sorted as quickly as they would be found along an index.
_TAGS_TRIED = 3
_ASSET = [column.label(f"asset_{column.name}_") for column in assets.c]
_other, _tagged, _stored = assets.alias("other"), tags.alias("tagged"), statuses.alias("stored")
_NONE = literal_column("'none'", Text)  # Spelled as in the partial indexes, so that they are used
Keys: TypeAlias = "Select[Any] | CompoundSelect[Any]"  # A query for assets' keys


class FleetFilter(NamedTuple):
    action: str | None = None
    tags: tuple[str, ...] = ()  # An asset needs them all.
    model: str | None = None
    search: str | None = None  # Part of an id, a description or a property's value
    warned: bool | None = None
    location: str | None = None  # At or under this path
    unanswered: bool | None = None  # Work is due, and no order answers it


class FleetRow(NamedTuple):
    asset: AssetRow
    status: StoredStatus
    position: Position


def page(
    connection: Connection, now: Instant, wanted: FleetFilter, sort: Sort, after: Position | None, limit: int
) -> list[FleetRow]:
    """A page of the assets that match the filter."""
    few, rows = few_for(connection, wanted), list[FleetRow]()
    parts = _by_step(connection, now, by_index=few is None and sort != "id")
    for held, which in parts:
        order = _order(sort, held)
        query = (
            select(held.status, held.numbers, *order, *_ASSET).select_from(statuses.join(assets)).where(which)
        )
        query = matching(query, held, wanted, few)
        if after:
            query = query.where(tuple_(*order) > after)
        end = 2 + len(order)
        for row in connection.execute(query.order_by(*order).limit(limit)):
            rows.append(FleetRow(AssetRow(*row[end:]), StoredStatus.parse(*row[:2]), row[2:end]))
    return sorted(rows, key=attrgetter("position"))[:limit]


def _order(sort: Sort, held: StatusColumns) -> tuple[ColumnElement[Any], ...]:
    if sort == "id":
        return (assets.c.id,)
    return {"risk": held.rank, "risk_cost": held.cost_rank, "next_due": held.due_rank}[
        sort
    ], statuses.c.asset_key


def count_by_action(connection: Connection, now: Instant, wanted: FleetFilter) -> dict[str, int]:
    """Of many assets, those with work due are counted along their indexes, and the rest are what is left."""
    few, counts = few_for(connection, wanted), Counter[str]()
    source = statuses if wanted.model is None else statuses.join(assets)

    def add(held: StatusColumns, *conditions: ColumnElement[bool]) -> None:
        action = held.action.label("held_action")
        query = select(action, func.count()).select_from(source).where(*conditions).group_by(action)
        for name, count in connection.execute(matching(query, held, wanted, few)):
            counts[name] += count

    if few is not None:
        add(*_by_step(connection, now, by_index=False)[0])
        return counts
    add(PRESENT, _stays(now), PRESENT.action != _NONE)
    if has_turned := bool(expired(connection, now, ahead=0, limit=1)):
        add(FOLLOWING, ~_stays(now), FOLLOWING.action != _NONE)
    if wanted.action in (None, "none") and not wanted.unanswered:
        query = matching(
            select(func.count()).select_from(source), as_of(now) if has_turned else PRESENT, wanted, few
        )
        counts["none"] = connection.execute(query).scalar_one() - counts.total()
    return counts


def count_without_strategy(
    connection: Connection, now: Instant, wanted: FleetFilter
) -> dict[tuple[str, int], int]:
    """How many of the assets that match have an empty strategy, by their model and its version."""
    which = assets.c.model, assets.c.model_version
    empty = select(_other.c.key).where(_other.c.strategy == "{}")
    few = few_for(connection, wanted)
    is_empty = statuses.c.asset_key.in_(empty) if few is None else assets.c.strategy == "{}"
    query = select(*which, func.count()).select_from(statuses.join(assets)).where(is_empty)
    found = connection.execute(matching(query, as_of(now), wanted, few).group_by(*which))
    return {(name, version): count for name, version, count in found}


def few_for(connection: Connection, wanted: FleetFilter) -> "Keys | None":
    """A query for the keys of a few assets, among which are all that match. None if no index gives one."""
    return next((keys for keys in _supersets(wanted) if _count_some(connection, keys) <= _FEW), None)


def _supersets(wanted: FleetFilter) -> Iterator[Keys]:
    if wanted.location is not None:
        yield select(_other.c.key).where(at_or_under(wanted.location, _other.c.location))
    for tag in wanted.tags[:_TAGS_TRIED]:
        yield select(_tagged.c.asset_key).where(_tagged.c.tag == tag)
    if wanted.warned:
        yield select(_stored.c.asset_key).where(text("(stored.warned OR stored.next_warned)"))
    if wanted.unanswered and wanted.action is None:  # An action has its own index.
        actions = _stored.c.action, _stored.c.next_action
        yield union_all(*(select(_stored.c.asset_key).where(action != _NONE) for action in actions))


def matching(query: Select[Any], held: StatusColumns, wanted: FleetFilter, few: "Keys | None") -> Select[Any]:
    """The query for the assets whose status `held` matches. To match a model, it must join the assets."""
    key = statuses.c.asset_key
    if few is not None:
        query = query.where(key.in_(few))
    if wanted.location is not None:
        query = query.where(
            exists().where(_other.c.key == key, at_or_under(wanted.location, _other.c.location))
        )
    if wanted.action is not None:
        query = query.where(held.action == wanted.action)
    if wanted.action not in (None, "none"):
        query = query.where(held.action != _NONE)
    for tag in wanted.tags:
        query = query.where(exists().where(tags.c.asset_key == key, tags.c.tag == tag))
    if wanted.warned is not None:
        query = query.where(held.warned == wanted.warned)
    if wanted.unanswered is not None:
        unanswered = is_unanswered(held.action, held.status)
        query = query.where(unanswered if wanted.unanswered else ~unanswered)
    if wanted.model is not None:
        query = query.where((assets.c.model if few is None else assets.c.model + "") == wanted.model)
    if wanted.search is not None:
        holds = search_texts.c.words.contains(searchable(wanted.search), autoescape=True)
        found = select(search_texts.c.asset_key).where(holds)  # The whole fleet is searched in its order.
        query = query.where(
            key.in_(found) if few is None else exists(found.where(search_texts.c.asset_key == key))
        )
    return query


def _by_step(
    connection: Connection, now: Instant, *, by_index: bool
) -> list[tuple[StatusColumns, ColumnElement[bool]]]:
    """The fleet in parts: the assets that are still in their stored step, and those just past it.

    Each part has its own index. If it has few assets, they are gathered, lest all others be walked past.
    """
    if not expired(connection, now, ahead=0, limit=1):
        return [(PRESENT, true())]
    if not by_index:
        return [(as_of(now), true())]
    key, turned = statuses.c.asset_key, select(_stored.c.asset_key).where(_stored.c.turns_at <= now)
    present, count = _stays(now), _count_some(connection, turned)
    if count <= _FEW:
        return [(PRESENT, present), (FOLLOWING, key.in_(turned))]
    staying = select(_stored.c.asset_key).where(_stored.c.turns_at > now)
    if _count_some(connection, staying) <= _FEW:
        present = key.in_(staying)
    return [(PRESENT, present), (FOLLOWING, ~_stays(now))]


def _stays(now: Instant) -> ColumnElement[bool]:
    """A column within an expression keeps SQLite from starting at an index that narrows nothing down."""
    return statuses.c.turns_at + 0 > now


def _count_some(connection: Connection, keys: Keys) -> int:
    """How many rows a query has, counted only until they are more than a few."""
    return connection.execute(select(func.count()).select_from(keys.limit(_FEW + 1).subquery())).scalar_one()
