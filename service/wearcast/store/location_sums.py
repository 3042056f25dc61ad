"""The figures of locations, summed from their assets' statuses."""

from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Text, func, literal_column, select

from wearcast.histories.instants import Instant
from wearcast.store.fleet import as_of
from wearcast.store.fleet_list import FleetFilter, few_for, matching
from wearcast.store.tables import assets, statuses

_SLASH = literal_column("'/'", Text)


class Sum(NamedTuple):
    """The assets with one action, at or under one location."""

    location: str
    action: str
    assets: int
    risk_cost: float | None  # None if none of them has a price


def of_children(connection: Connection, now: Instant, wanted: FleetFilter) -> list[Sum]:
    """The sums of each location directly under the filter's, or of each at the top."""
    prefix = "" if wanted.location is None else f"{wanted.location}/"
    child = _first_name(connection, func.substr(assets.c.location, len(prefix) + 1)).label("child")
    held = as_of(now)
    action, cost = held.action.label("held_action"), func.sum(-func.nullif(held.cost_rank, 1))
    query = select(child, action, func.count(), cost).select_from(statuses.join(assets))
    query = query.where(assets.c.location > prefix)
    query = matching(query, held, wanted, few_for(connection, wanted))
    found = connection.execute(query.group_by(child, action))
    return [Sum(prefix + name, *figures) for name, *figures in found]


def _first_name(connection: Connection, path: ColumnElement[Any]) -> ColumnElement[str]:
    if connection.dialect.name == "postgresql":
        return func.split_part(path, _SLASH, 1)
    return func.substr(path, 1, func.instr(path.concat(_SLASH), _SLASH) - 1)
