"""Use cases: comparing what is stored for an asset with a replay of its log, and making it anew."""

import logging
import math
from functools import partial

import numpy as np
from sqlalchemy import Connection

from wearcast.arrays import Floats, unpack
from wearcast.errors import NotFound
from wearcast.histories.calendar import MAX_STEPS
from wearcast.histories.records import summarise
from wearcast.store import assets, derived, fleet, generations, orders
from wearcast.store.assets import AssetRow
from wearcast.store.stored_status import StoredStatus
from wearcast.twin import missed_samples
from wearcast.twin.causes import REBUILD, UPGRADE
from wearcast.twin.context import Twins
from wearcast.twin.ledger import UNREADABLE, Ledger, require_asset
from wearcast.twin.replay import Head, Replay, Snapshot
from wearcast.twin.reports import Report
from wearcast.twin.spare_records import SpareRecords
from wearcast.twin.writing import write, write_aside

# The same processor gives the same bits. Another may round a sum of products differently.
_TOLERANCE = 1e-9
_FACTS = (
    "action",
    "failure_probability",
    "risk_cost",
    "expected_damage",
    "last_event_at",
    "next_due",
    "due_since",
)
_log = logging.getLogger(__name__)


def asset_ids(twins: Twins) -> list[str]:
    with twins.database.read() as connection:
        return assets.ids(connection)


def rebuild_asset(twins: Twins, asset_id: str) -> None:
    def rebuild(connection: Connection) -> AssetRow:
        asset = missed_samples.forget(connection, require_asset(connection, asset_id, lock=True))
        assets.index_anew(connection, [asset])
        if (has_orders := _has_orders(connection, asset)) != asset.has_orders:
            orders.mark_assets(connection, [asset.key], has_orders=has_orders)
        ledger = Ledger(twins, connection, asset._replace(has_orders=has_orders))
        ledger.rebuild(REBUILD)
        ledger.publish()
        return asset

    asset = write(twins, rebuild)
    with twins.database.read() as connection:
        has_remains = generations.has_spare_records(connection, asset.key)
    if has_remains:  # A process has ended while it replaced the records.
        SpareRecords(asset, partial(write_aside, twins)).take_over()


def rebuild_outdated(twins: Twins) -> None:
    """Rebuild the assets that a migration has marked. Several processes may share the work, or resume it."""
    with twins.database.read() as connection:
        ids = assets.outdated_ids(connection)
    if ids:
        _log.warning("Rebuilding %d assets' beliefs from their logs, for this version of wearcast", len(ids))
    for asset_id in ids:
        try:
            write(twins, partial(_upgrade, twins, asset_id))
        except (*UNREADABLE, NotFound):  # One damaged asset must not keep the others from being served.
            _log.exception("The asset %r can't be rebuilt", asset_id)


def _upgrade(twins: Twins, asset_id: str, connection: Connection) -> None:
    asset = require_asset(connection, asset_id, lock=True)
    if assets.mark_up_to_date(connection, asset.key):
        ledger = Ledger(twins, connection, asset)
        ledger.rebuild(UPGRADE)
        ledger.publish()


def verify_asset(twins: Twins, asset_id: str) -> str | None:
    """The first difference from a replay of the log from nothing, in words; None if there is none."""
    with twins.database.read() as connection:
        ledger = Ledger.to_read(twins, connection, asset_id)
        try:
            return _difference(ledger) or _look_up_difference(connection, ledger.asset)
        except UNREADABLE as error:
            return f"what is stored can't be read ({error})"


def _difference(ledger: Ledger) -> str | None:
    connection, key, replay = ledger.connection, ledger.asset.key, ledger.replay
    stored = derived.records(connection, key, 0, MAX_STEPS)
    checkpoints = dict(derived.all_checkpoints(connection, key))
    head = replay.start()
    for record in summarise(ledger.events(), ledger.calendar, ledger.vocabulary):
        if record != next(stored, None):
            return f"the record of step {record.step} differs from the log"
        head = replay.follow(head, record)
        checkpoint = checkpoints.pop(record.step, None)
        if checkpoint is not None and not _is_of(checkpoint, head.opening, replay):
            return f"the belief at step {record.step} differs from a replay"
    if next(stored, None) or checkpoints:
        return "a step is stored that has no events in the log"
    if ledger.head.record != head.record:
        return f"the belief at step {head.record.step} is missing"
    return None if ledger.asset.retired_at is not None else _status_difference(ledger, head)


def _look_up_difference(connection: Connection, asset: AssetRow) -> str | None:
    if _has_orders(connection, asset) != asset.has_orders:
        return "its mark of having open orders is wrong"
    table = assets.wrong_index(connection, asset)
    return table and f"its rows in the table {table} differ from its settings"


def _has_orders(connection: Connection, asset: AssetRow) -> bool:
    return bool(orders.live_of(connection, asset.key))


def _status_difference(ledger: Ledger, head: Head) -> str | None:
    periods = fleet.periods(ledger.connection, ledger.asset.key)
    if not periods:
        return "its status is missing"
    report = Report(ledger.asset.id, ledger.replay, head, periods[0].valid_until - 1)
    for step, (stored, replayed) in enumerate(
        zip(periods, report.statuses.periods, strict=True), start=report.step
    ):
        if not _same(_facts(stored.status), _facts(replayed.status)):
            return f"its status in step {step} differs from a replay"
    return None


def _facts(status: StoredStatus) -> list[object]:
    return [getattr(status, name) for name in _FACTS]


def _is_of(checkpoint: bytes, opening: Snapshot, replay: Replay) -> bool:
    """A checkpoint need not keep what a counter's long gap has come to. Release 0.1.0 did not."""
    if opening.anchor and opening.anchor.known and "known" not in unpack(checkpoint)[1]:
        opening = opening._replace(anchor=opening.anchor._replace(known=None))
    # An earlier version may have stored more than is needed, so both are written by this one.
    return _same_snapshot(replay.dump(replay.load(checkpoint)), replay.dump(opening))


def _same_snapshot(stored: bytes, replayed: bytes) -> bool:
    (fields, arrays), (right_fields, right_arrays) = unpack(stored), unpack(replayed)
    close = arrays.keys() == right_arrays.keys() and all(
        _same_array(array, right_arrays[name]) for name, array in arrays.items()
    )
    return close and _same(fields, right_fields)


def _same_array(one: Floats, other: Floats) -> bool:
    """Besides probabilities, it may hold a summariser's memory: numbers of any size, or NaN."""
    margins = _TOLERANCE * np.fmax(np.abs(np.nan_to_num(other)), 1)
    return one.shape == other.shape and np.allclose(one, other, rtol=0, atol=margins, equal_nan=True)


def _same(one: object, other: object) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_same, one, other))
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_same(value, other[key]) for key, value in one.items())
    return one == other
