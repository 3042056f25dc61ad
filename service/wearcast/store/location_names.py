"""Finds locations by their paths or their last names."""

from collections.abc import Iterable

from sqlalchemy import Connection, select

from wearcast.store.assets import AssetRow
from wearcast.store.sets import lookup, names_of
from wearcast.store.tables import assets, location_names

Place = tuple[str, AssetRow]  # A path, and an asset at or under it

_BY_NAME = lookup([str], "name, path, asset_key", "location_names", "name = given.column1")
_BY_PATH = lookup(
    [str, str],
    "path, path AS whole, asset_key",
    "location_names",
    "name = given.column1 AND path = given.column2",
)
_ASSETS = lookup([int], names_of(assets.c), "assets", "assets.key = given.column1")


def called(connection: Connection, names: Iterable[str]) -> dict[str, list[Place]]:
    """For each name: the paths that are it or end in it, each with every asset in service at or under it."""
    # No location has any other name, and PostgreSQL can't even compare a NUL.
    wanted = set(filter(str.isprintable, names))
    whole = {name for name in wanted if "/" in name}
    rows = _BY_NAME.fetch(connection, zip(wanted - whole))
    rows += _BY_PATH.fetch(connection, ((path.rpartition("/")[2], path) for path in whole))
    by_key = {row[0]: AssetRow._make(row) for row in _ASSETS.fetch(connection, zip({row[2] for row in rows}))}
    found: dict[str, list[Place]] = {}
    for name, path, key in rows:
        if by_key[key].retired_at is None:
            found.setdefault(name, []).append((path, by_key[key]))
    return found


def paths(connection: Connection) -> list[str]:
    """The locations that have an asset in service at or under them."""
    query = select(location_names.c.path).join(assets).where(assets.c.retired_at.is_(None))
    return list(connection.scalars(query.distinct()))
