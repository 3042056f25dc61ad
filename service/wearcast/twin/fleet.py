"""Use cases: the fleet as a whole, true as of now."""

import logging
from functools import partial
from typing import Annotated, Literal

from pydantic import Field, FiniteFloat, TypeAdapter
from sqlalchemy import Connection

from wearcast.decisions.advice import ACTIONS, Action, Caution
from wearcast.documents import Name
from wearcast.histories.instants import SECOND, Instant
from wearcast.pacing import give_way
from wearcast.store import assets, fleet, fleet_list, orders
from wearcast.store.fleet_list import FleetFilter, Position, Sort
from wearcast.store.savepoints import each_or_error
from wearcast.twin import paging, writing
from wearcast.twin.answers import Answer, NextCursor, example
from wearcast.twin.assets import Asset, asset_answer
from wearcast.twin.batch.publishing import publish_together
from wearcast.twin.context import Twins
from wearcast.twin.ledger import Ledger, require_asset
from wearcast.twin.orders.answering import Exposure, answer_to
from wearcast.twin.statuses import StatusReader

# A cursor names its sort, but for that by risk.
_POSITIONS: dict[Sort, TypeAdapter[Position]] = {
    "risk": TypeAdapter(tuple[Annotated[float, Field(ge=-2, le=0)], paging.Int64]),
    "risk_cost": TypeAdapter(tuple[FiniteFloat, paging.Int64, Literal["risk_cost"]]),
    "next_due": TypeAdapter(tuple[paging.Int64, paging.Int64, Literal["next_due"]]),
    "id": TypeAdapter(tuple[Name, Literal["id"]]),
}
_BATCH = 256  # Assets to a transaction, which then takes about `writing.TURN_SECONDS`
_RETRY = 600 * SECOND  # When to try again to compute a status that failed
_STALE = Caution(
    "stale_status",
    "This status is out of date: the asset could not be read. The server's log has the cause, "
    "and `wearcast rebuild` may put it right.",
)
_log = logging.getLogger(__name__)


class AssetPage(Answer):
    items: list[Asset]
    next: NextCursor


class ActionCounts(Answer):
    none: Annotated[int, example(34)]
    inspect: Annotated[int, example(4)]
    repair: Annotated[int, example(1)]
    corrective_repair: Annotated[int, example(1)]


class FleetCounts(Answer):
    actions: ActionCounts


def list_fleet(
    twins: Twins, wanted: FleetFilter, limit: int, cursor: str | None, sort: Sort = "risk"
) -> AssetPage:
    """A page of the assets in service: the riskiest, the dearest or the soonest due first, or by id."""
    label = () if sort == "risk" else (sort,)
    after = paging.position_in(cursor, _POSITIONS[sort])
    after = after[:-1] if after and label else after
    now = catch_up(twins)
    with twins.database.read() as connection:
        reader = StatusReader(twins, connection)

        def read(after: Position | None, count: int) -> list[tuple[Position, Asset]]:
            found, listed = fleet_list.page(connection, now, wanted, sort, after, count), []
            live = orders.live_by_asset(connection, [one.asset.key for one in found if one.asset.has_orders])
            for one in found:
                status, own = reader.status(one.asset, one.status), live.get(one.asset.key)
                status["order"] = answer_to(Exposure.of(status), own, now) if own else None
                listed.append((one.position, asset_answer(one.asset, status)))
            return listed

        found = paging.in_parts(read, after, limit, lambda one: one[0])
        return paging.filled(found, limit, lambda one: one[1], lambda one: (*one[0], *label))


def count_fleet(twins: Twins, wanted: FleetFilter) -> dict[Action, int]:
    """How many assets each action is recommended for."""
    now = catch_up(twins)
    with twins.database.read() as connection:
        counts = fleet_list.count_by_action(connection, now, wanted)
    return {action: counts.get(action, 0) for action in ACTIONS}


def turn_steps(twins: Twins) -> bool:
    """Publish the statuses of a few assets that have entered a new step. False if there were none."""
    return _publish_expired(twins, twins.now(), ahead=0)


def catch_up(twins: Twins) -> Instant:
    """Give every asset a status for now, and return now. One lacks it only if no server ran for a step."""
    now = twins.now()
    with twins.database.read() as connection:
        if not fleet.expired(connection, now, ahead=1, limit=1):
            return now
    with twins.database.catching_up.turn(twins.database.wait_seconds):
        while _publish_expired(twins, now, ahead=1):
            pass
    return now


def _publish_expired(twins: Twins, now: Instant, ahead: int) -> bool:
    give_way()
    with twins.database.read() as connection:
        expired = fleet.expired(connection, now, ahead=ahead, limit=_BATCH)
    if not expired:
        return False

    def together(connection: Connection) -> list[str]:
        locked = assets.find_all(connection, expired, lock=True).values()
        done = publish_together(twins, connection, locked)
        return [asset.id for asset in locked if asset.key not in done]

    try:
        left = writing.write_at_once(twins, together)
    except writing.MustWait:  # An asset is locked, and must not hold up the others.
        left = sorted(expired)
    for _ in writing.write_each(twins, left, partial(_publish_alone, twins, now)):
        give_way()
    return True


def _publish_alone(twins: Twins, now: Instant, connection: Connection, asset_id: str) -> None:
    asset = require_asset(connection, asset_id, lock=True)
    [outcome] = each_or_error(connection, [asset], lambda _: Ledger(twins, connection, asset).publish())
    if isinstance(outcome, Exception):
        _log.error("The status of the asset %r could not be computed", asset_id, exc_info=outcome)
        _mark_stale(connection, asset.key, now)


def _mark_stale(connection: Connection, key: int, now: Instant) -> None:
    """Keep an asset's last status for a while, with a warning, so that the other assets can move on."""
    if stored := fleet.periods(connection, key):
        last = stored[-1].status
        status = last._replace(warnings=[_STALE, *(one for one in last.warnings if one[0] != _STALE.code)])
        fleet.put_all(connection, [(key, fleet.Statuses(now + _RETRY, now + 2 * _RETRY, status, status))])
    else:  # Nothing readable is left of it, and it must not be found expired again and again.
        fleet.drop(connection, key)
