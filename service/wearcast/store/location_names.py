"""Finds locations by their paths or their last names."""

from collections.abc import Iterable

from sqlalchemy import Connection, select

from wearcast.store.assets import AssetRow
from wearcast.store.sets import lookup, names_of
from wearcast.store.tables import assets, location_names

Place = tuple[str, AssetRow]  # A path, and an asset at or under it

_FOUND = f"location_names.name, location_names.path, {names_of(assets.c)}", "location_names CROSS JOIN assets"
_NAMED = "assets.key = location_names.asset_key AND location_names.name = given.column1"
_BY_NAME = lookup([str], *_FOUND, _NAMED)
_BY_PATH = lookup([str, str], *_FOUND, f"{_NAMED} AND location_names.path = given.column2")


def called(connection: Connection, names: Iterable[str]) -> dict[str, list[Place]]:
    """For each name: the paths that are it or end in it, each with every asset in service at or under it."""
    # No location has any other name, and PostgreSQL can't even compare a NUL.
    wanted = set(filter(str.isprintable, names))
    whole = {name for name in wanted if "/" in name}
    by_name = _BY_NAME.fetch(connection, zip(wanted - whole))
    by_path = _BY_PATH.fetch(connection, ((path.rpartition("/")[2], path) for path in whole))
    found: dict[str, list[Place]] = {}
    for rows, asked in ((by_name, 0), (by_path, 1)):
        for row in rows:
            # Until it has statistics, PostgreSQL takes `retired_at IS NULL` to be rare, and joins badly.
            if (asset := AssetRow._make(row[2:])).retired_at is None:
                found.setdefault(row[asked], []).append((row[1], asset))
    return found


def paths(connection: Connection) -> list[str]:
    """The locations that have an asset in service at or under them."""
    query = select(location_names.c.path).join(assets).where(assets.c.retired_at.is_(None))
    return list(connection.scalars(query.distinct()))
