"""Queries on assets' settings."""

import json
from collections.abc import Collection, Iterable, Sequence
from itertools import accumulate
from typing import Any, NamedTuple
from unicodedata import normalize

from sqlalchemy import (
    ColumnElement,
    Connection,
    ScalarSelect,
    Select,
    Table,
    bindparam,
    delete,
    func,
    select,
    update,
)

from wearcast.histories.instants import Instant
from wearcast.store.locations import at_or_under
from wearcast.store.sets import OverRows, lookup, names_of
from wearcast.store.statements import Prepared, insert_all, insert_into
from wearcast.store.tables import assets, location_names, outdated, search_texts, tags
from wearcast.tuples import maker


class AssetRow(NamedTuple):
    key: int
    id: str
    model: str
    model_version: int
    commissioned_at: Instant
    strategy: str  # JSON
    description: str | None
    tags: str  # JSON
    revision: int
    retired_at: Instant | None
    location: str | None = None
    channels: str = "{}"  # JSON: the plant's own name for each channel of the model that has one
    properties: str = "{}"  # JSON
    has_orders: bool = False  # Open or deferred ones. Not a setting: it spares each sample a query.
    missed_since: Instant | None = None  # When a fault first cost it samples. Not a setting either.


_asset_row = maker(AssetRow)
_BY_ID = select(assets).where(assets.c.id == bindparam("id"))
_FIND, _LOCK = Prepared(_BY_ID, "id"), Prepared(_BY_ID.with_for_update(), "id")
_FIND_ALL, _LOCK_ALL, _LOCK_FREE = (
    lookup([str], names_of(assets.c), "assets", "assets.id = given.column1", locking=clause)
    for clause in ("", "FOR UPDATE", "FOR UPDATE SKIP LOCKED")
)
_SETTINGS = AssetRow._fields[2:]
_UPDATE = Prepared(
    update(assets)
    .where(assets.c.key == bindparam("of"))
    .values({name: bindparam(name) for name in _SETTINGS}),
    *_SETTINGS,
    "of",
)


def find(connection: Connection, asset_id: str, *, lock: bool = False) -> AssetRow | None:
    """The asset with that id. Every writer takes an asset's `lock`, and several in the order of their ids."""
    if not asset_id.isprintable():  # No asset has such an id, and PostgreSQL can't even compare a NUL.
        return None
    row = (_LOCK if lock else _FIND).first(connection, asset_id)
    return AssetRow(*row) if row else None


def find_all(
    connection: Connection, asset_ids: Collection[str], *, lock: bool = False
) -> dict[str, AssetRow]:
    """The assets with any of these ids, in the order of their ids, which is that of their locks.

    On PostgreSQL, only a later statement sees the rest of what a lock's last holder has written.
    """
    return _by_id(connection, _LOCK_ALL if lock else _FIND_ALL, asset_ids)


def lock_free(connection: Connection, asset_ids: Collection[str]) -> dict[str, AssetRow]:
    """Lock those of the assets that no one else holds. It never waits, so it needs no order."""
    return _by_id(connection, _LOCK_FREE, asset_ids)


def _by_id(connection: Connection, query: OverRows, asset_ids: Collection[str]) -> dict[str, AssetRow]:
    found = query.fetch(connection, zip(sorted(filter(str.isprintable, asset_ids))))
    return {row[1]: _asset_row(row) for row in found}


def id_of(key: ColumnElement[int]) -> ScalarSelect[str]:
    """The id for a key in another table. To join a small table, PostgreSQL may read every asset."""
    return select(assets.c.id).where(assets.c.key == key).scalar_subquery()


def add_all(connection: Connection, rows: Sequence[AssetRow]) -> list[AssetRow]:
    """Insert assets in the order given, but for those whose id is taken. Returns them with keys, locked."""
    if not rows:
        return []
    statement = insert_into(assets, connection.dialect).on_conflict_do_nothing()
    values = [dict(zip(AssetRow._fields[1:], row[1:], strict=True)) for row in rows]
    found = connection.execute(statement.returning(assets.c.id, assets.c.key), values)
    keys = {row.id: row.key for row in found}
    added = [AssetRow(keys[row.id], *row[1:]) for row in rows if row.id in keys]
    _index(connection, added)
    return added


def change(connection: Connection, row: AssetRow) -> None:
    change_all(connection, [row])


def change_all(connection: Connection, rows: Sequence[AssetRow]) -> None:
    _UPDATE.run_many(connection, ((*row[2:], row.key) for row in rows))
    index_anew(connection, rows)


def index_anew(connection: Connection, rows: Sequence[AssetRow]) -> None:
    for table in (tags, location_names, search_texts):
        connection.execute(delete(table).where(table.c.asset_key.in_([row.key for row in rows])))
    _index(connection, rows)


def wrong_index(connection: Connection, row: AssetRow) -> str | None:
    """The name of a table that does not find the asset as its settings say, if there is one."""
    for table, right in _index_rows([row]).items():
        stored = connection.execute(select(table).where(table.c.asset_key == row.key))
        if set(map(tuple, stored)) != set(right):
            return table.name
    return None


def mark_missed(connection: Connection, key: int, since: Instant | None) -> None:
    connection.execute(update(assets).where(assets.c.key == key).values(missed_since=since))


def searchable(text: str) -> str:
    """Text as a search compares it: without case, and whichever way its accents were typed."""
    return normalize("NFKC", normalize("NFKC", text).casefold())


def ids(connection: Connection, *, model: str | None = None) -> list[str]:
    """The ids of all assets, or of all that follow `model`, including retired ones."""
    query = select(assets.c.id).order_by(assets.c.key)
    return list(connection.scalars(query if model is None else query.where(assets.c.model == model)))


def ids_in_service(
    connection: Connection, location: str | None, tag: str | None, models: Collection[str] | None
) -> list[str]:
    """Of the assets at or under the location that have the tag and one of the models. None stands for any."""
    query = _in_service(location, tag).with_only_columns(assets.c.id)
    return list(connection.scalars(query if models is None else query.where(assets.c.model.in_(models))))


def counts_by_version(
    connection: Connection, location: str | None = None, tag: str | None = None
) -> dict[tuple[str, int], int]:
    """How many of the assets in service, or of a selection of them, follow each version of each model."""
    which = assets.c.model, assets.c.model_version
    query = _in_service(location, tag).with_only_columns(*which, func.count()).group_by(*which)
    return {(name, version): count for name, version, count in connection.execute(query)}


def _in_service(location: str | None, tag: str | None) -> Select[Any]:
    query = select(assets).where(assets.c.retired_at.is_(None))
    if location is not None:
        query = query.where(at_or_under(location))
    if tag is not None:
        query = query.where(assets.c.key.in_(select(tags.c.asset_key).where(tags.c.tag == tag)))
    return query


def commissioning_times(connection: Connection) -> dict[str, Instant]:
    rows = connection.execute(select(assets.c.id, assets.c.commissioned_at))
    return {row.id: row.commissioned_at for row in rows}


def outdated_ids(connection: Connection) -> list[str]:
    """The ids of the assets that a migration has left to be rebuilt."""
    return list(connection.scalars(select(assets.c.id).join(outdated).order_by(assets.c.key)))


def mark_up_to_date(connection: Connection, key: int) -> bool:
    """False if the asset was up to date already."""
    return bool(connection.execute(delete(outdated).where(outdated.c.asset_key == key)).rowcount)


def _index(connection: Connection, rows: Sequence[AssetRow]) -> None:
    for table, new in _index_rows(rows).items():
        insert_all(connection, table, new)


def _index_rows(rows: Sequence[AssetRow]) -> dict[Table, Iterable[tuple[object, ...]]]:
    """The rows by which assets are found: by a tag, by a name in their location, and by a search."""
    paths = ((row.key, path) for row in rows if row.location for path in _paths_to(row.location))
    return {
        tags: ((row.key, tag) for row in rows for tag in json.loads(row.tags)),
        location_names: ((key, path, path.rpartition("/")[2]) for key, path in paths),
        search_texts: ((row.key, _search_text(row)) for row in rows),
    }


def _paths_to(location: str) -> Iterable[str]:
    return accumulate(location.split("/"), "{}/{}".format)


def _search_text(row: AssetRow) -> str:
    return searchable("\n".join([row.id, row.description or "", *json.loads(row.properties).values()]))
