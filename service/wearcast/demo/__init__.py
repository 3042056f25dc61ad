"""A simulated fleet with years of history, for trying wearcast out."""

import json
from collections.abc import Callable, Iterable
from itertools import count, islice

from sqlalchemy import Connection

from wearcast.demo.fleet import IN_EUROS, ORDERS, DemoAsset, DemoOrder, demo_assets, model_in_euros
from wearcast.demo.lives import Turn, life, life_until, with_fault
from wearcast.demo.past import Past, as_at
from wearcast.demo.studies import STUDIES
from wearcast.documents import Json, parse
from wearcast.histories.calendar import Calendar
from wearcast.histories.instants import Instant, format_date, format_time
from wearcast.store import assets, models, studies
from wearcast.store.assets import AssetRow
from wearcast.store.models import ModelRow
from wearcast.studies.local import run_study
from wearcast.studies.queue import keep_finished
from wearcast.twin.asset_rows import RowMaker
from wearcast.twin.assets import store_asset
from wearcast.twin.context import Twins
from wearcast.twin.orders.dates import DAY
from wearcast.twin.orders.writing import change_order, create_order
from wearcast.twin.replay import Replay
from wearcast.twin.settings import AssetSettings

_MOST_OLDER = 72  # Steps by which an asset with work due may be older than its neighbours
_ORDERED = 6 * DAY  # So long ago were the open orders made: after the last event of a history with work due


def add_demo_fleet(twins: Twins, report: Callable[[float], None]) -> None:
    """Add each demo model, asset and study that is not there yet. The histories end now."""
    with twins.database.write() as connection:
        for name in sorted(IN_EUROS.keys() - set(models.names(connection))):
            models.add(connection, ModelRow(name, 1, json.dumps(model_in_euros(name)), twins.now()))
    fleet = list(demo_assets())
    for number, asset in enumerate(fleet):
        if _add_asset(twins, asset, number) and asset.id in ORDERS:
            _add_order(twins, asset.id, ORDERS[asset.id])
        report(0.9 * (number + 1) / len(fleet))
    for study_id, request in STUDIES.items():
        _add_study(twins, study_id, request)
    report(1.0)


def _add_asset(twins: Twins, demo: DemoAsset, number: int) -> bool:
    """Register an asset with its whole past, in one transaction. False if it was there."""
    with twins.database.write() as connection:
        if old := assets.find(connection, demo.id, lock=True):
            _locate(connection, old, demo)
            return False
        trial = twins.replay(connection, _row(demo))
        today = Calendar(twins.now() // DAY * DAY, trial.model.step)
        seed, length, commissioned_at = number, None, today.start_of(-demo.age) - 3 * DAY
        if demo.due:
            seed, length, steps = _life_with_work_due(trial, demo, number)
            commissioned_at = today.start_of(-steps)
        settings = {
            "model": demo.model,
            "model_version": 1,
            "strategy": demo.strategy,
            "tags": demo.tags,
            "description": f"{demo.description} (simulated)",
            "commissioned_at": format_time(commissioned_at),
        }
        settings |= demo.place or {}
        row = RowMaker(twins, connection).row(demo.id, parse(AssetSettings, settings), None)
        ledger = store_asset(twins, connection, None, row)
        if ledger is None:
            return False
        turns = _until_now(islice(life(ledger.replay, seed), length), ledger.now)
        if demo.sensor:
            turns = with_fault(turns, demo.sensor, ledger.calendar, ledger.now)
        Past(twins, ledger, has_orders=demo.id in ORDERS).tell(turns)
    return True


def _locate(connection: Connection, old: AssetRow, demo: DemoAsset) -> None:
    """The demo of release 0.1.0 had no locations."""
    if demo.place and old.location is None and old.revision == 1:
        assets.change(connection, old._replace(location=demo.place["location"], revision=2))


def _row(demo: DemoAsset) -> AssetRow:
    """A stand-in row, for simulating lives before the asset has a commissioning date."""
    return AssetRow(0, demo.id, demo.model, 1, 0, json.dumps(demo.strategy), None, "[]", 1, None)


def _life_with_work_due(trial: Replay, demo: DemoAsset, number: int) -> tuple[int, int, int]:
    """The seed of a life in which the work falls due, and the turns and steps that it takes."""
    assert demo.due is not None
    ages = range(demo.age, min(demo.age + _MOST_OLDER, trial.model.lifetime_steps - 2))
    lives = ((seed, life_until(trial, seed, demo.due, ages)) for seed in count(number, 1000))
    return next((seed, len(turns), turns[-1].step + 1) for seed, turns in lives if turns)


def _until_now(turns: Iterable[Turn], now: Instant) -> list[Turn]:
    lived = []
    for turn in turns:
        events = [event for event in turn.events if event.time <= now]
        lived.append(turn._replace(events=events))
        if events != turn.events:
            break
    return lived


def _add_order(twins: Twins, asset_id: str, demo: DemoOrder) -> None:
    now, fields = twins.now(), {"asset": asset_id, **demo.fields}
    if demo.planned_in is not None:
        fields["planned_for"] = format_date(now + demo.planned_in * DAY)
    order, _ = create_order(as_at(twins, now - _ORDERED), fields, by="planner")
    if demo.deferred_for is not None:
        deferral = {"status": "deferred", "until": format_date(now + demo.deferred_for * DAY)}
        change_order(twins, order["id"], deferral | {"note": fields["note"]}, by="planner")


def _add_study(twins: Twins, study_id: str, given: Json | Callable[[], Json]) -> None:
    with twins.database.read() as connection:
        if studies.find(connection, study_id):
            return
    request = given() if callable(given) else given
    keep_finished(twins, study_id, request, run_study(request, threads=1), {})
