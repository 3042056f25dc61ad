"""What a request names, read from the database and pinned, so that a study that runs later or twice
works from the same inputs."""

import json
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, TypeVar

import numpy as np
from sqlalchemy import Connection

from wearcast import pacing
from wearcast.arrays import pack, unpack
from wearcast.compute.study import (
    MAX_SELECTED,
    AssetNow,
    AssetPast,
    DueWork,
    LatestSummary,
    LiveOrder,
    Selection,
)
from wearcast.decisions.advice import Advice, Caution
from wearcast.documents import Json
from wearcast.errors import NotFound, TooLarge
from wearcast.histories.instants import Instant
from wearcast.store import assets, pasts
from wearcast.store.assets import AssetRow
from wearcast.store.orders import OrderRow
from wearcast.studies.packed_events import PackedEvents, read_events
from wearcast.twin.context import Twins, require_policy
from wearcast.twin.ledger import Ledger, require_asset
from wearcast.twin.models import require_model
from wearcast.twin.orders.dates import start_of
from wearcast.twin.orders.reading import catch_up
from wearcast.twin.tracker import Condition

T = TypeVar("T")
MAX_EVENTS = 1_000_000  # The most events in all the histories of one study
MAX_BELIEF_BYTES = 128 * 2**20  # Of one selection


@dataclass
class PinnedSources:
    models: dict[str, Json] = field(default_factory=dict)
    assets: dict[str, AssetNow] = field(default_factory=dict)
    histories: dict[str, AssetPast] = field(default_factory=dict)
    policies: dict[str, bytes] = field(default_factory=dict)
    selections: dict[str, list[str]] = field(default_factory=dict)  # By the selection as JSON
    asked_at: Instant = 0

    def model(self, name: str) -> Json:
        # A copy, since a sweep changes the document that it is given.
        document: Json = json.loads(json.dumps(_pinned(self.models, name)))
        return document

    def asset(self, asset_id: str) -> AssetNow:
        return _pinned(self.assets, asset_id)

    def history(self, asset_id: str) -> AssetPast:
        return _pinned(self.histories, asset_id)

    def policy(self, policy_id: str) -> bytes:
        return _pinned(self.policies, policy_id)

    def select(self, selection: Selection) -> list[str]:
        return _pinned(self.selections, json.dumps(selection))

    def now(self) -> Instant:
        return self.asked_at

    def dump(self) -> bytes:
        pinned: list[AssetNow | AssetPast] = [*self.assets.values(), *self.histories.values()]
        documents = {id(asset.model): asset.model for asset in pinned}  # Assets share them.
        places = {key: place for place, key in enumerate(documents)}
        assets = {
            name: vars(asset) | {"model": places[id(asset.model)], "belief": None, "carried": None}
            for name, asset in self.assets.items()
        }
        arrays: dict[str, Any] = {f"belief {name}": asset.belief for name, asset in self.assets.items()}
        arrays |= {
            f"carried {name}": one.carried for name, one in self.assets.items() if one.carried is not None
        }
        arrays |= {f"policy {name}": np.frombuffer(data, np.uint8) for name, data in self.policies.items()}
        histories = {}
        for name, past in self.histories.items():
            assert isinstance(past.events, PackedEvents)
            arrays[f"events {name}"] = np.frombuffer(past.events.data, np.uint8)
            events = vars(past.events) | {"data": None}
            histories[name] = vars(past) | {"model": places[id(past.model)], "events": events}
        later = self.selections, self.asked_at, list(documents.values())
        return pack((self.models, assets, histories, list(self.policies), *later), arrays)

    @staticmethod
    def load(stored: bytes) -> "PinnedSources":
        (models, assets, histories, policies, *later), arrays = unpack(stored)  # 0.1.0 stored only four.
        selections, asked_at, documents = later or ({}, 0, [])
        return PinnedSources(
            models,
            {name: _loaded_asset(name, asset, documents, arrays) for name, asset in assets.items()},
            {name: _loaded_past(name, past, documents, arrays) for name, past in histories.items()},
            {name: arrays[f"policy {name}"].tobytes() for name in policies},
            selections,
            asked_at,
        )


class DatabaseSources:
    """Sources that read each thing from the database once, and keep it in `pinned`."""

    def __init__(self, twins: Twins) -> None:
        self._twins = twins
        self.pinned = PinnedSources(asked_at=twins.now())
        self._versions: dict[str, int] = {}  # By model
        self._asset_models: dict[str, tuple[str, int]] = {}
        self._documents: dict[tuple[str, int], Json] = {}  # Of those models, by name and version

    def model(self, name: str) -> Json:
        def read(connection: Connection) -> Json:
            row = require_model(connection, name)
            self._versions[name] = row.version
            document: Json = json.loads(row.document)
            return document

        self._pin(self.pinned.models, name, read)
        return self.pinned.model(name)

    def version_of(self, model: str) -> int:
        self.model(model)
        return self._versions[model]

    def model_of(self, asset_id: str) -> tuple[str, int]:
        """The name and version of an asset's model."""
        self.asset(asset_id)
        return self._asset_models[asset_id]

    def asset(self, asset_id: str) -> AssetNow:
        def read(connection: Connection) -> AssetNow:
            return self._read_asset(connection, require_asset(connection, asset_id))

        return self._pin(self.pinned.assets, asset_id, read)

    def history(self, asset_id: str) -> AssetPast:
        if asset_id not in self.pinned.histories:
            with self._twins.database.read() as connection:
                self._pin_histories(connection, [require_asset(connection, asset_id)])
        return self.pinned.histories[asset_id]

    def pin_histories(self, asset_ids: Collection[str]) -> None:
        """Read the histories of those of the assets that exist, in a few statements."""
        if wanted := set(asset_ids) - self.pinned.histories.keys():
            with self._twins.database.read() as connection:
                self._pin_histories(connection, assets.find_all(connection, wanted).values())

    def policy(self, policy_id: str) -> bytes:
        return self._pin(
            self.pinned.policies, policy_id, lambda connection: require_policy(connection, policy_id)
        )

    def select(self, selection: Selection) -> list[str]:
        """This also pins the assets, in the same transaction: a study sees them all at one moment."""

        def read(connection: Connection) -> list[str]:
            found = assets.ids_in_service(connection, selection.location, selection.tag, selection.models)
            chosen = sorted(found if selection.ids is None else set(found) & set(selection.ids))
            if len(chosen) <= MAX_SELECTED:
                self._pin_assets(connection, [one for one in chosen if one not in self.pinned.assets])
            return chosen

        catch_up(self._twins)  # A deferral that time has ended holds no work back.
        return self._pin(self.pinned.selections, json.dumps(selection), read)

    def now(self) -> Instant:
        return self.pinned.asked_at

    def _pin_histories(self, connection: Connection, rows: Collection[AssetRow]) -> None:
        keys = sorted(row.key for row in rows)
        room = MAX_EVENTS - sum(len(past.events) for past in self.pinned.histories.values())
        if pasts.has_more_than(connection, keys, room):
            raise TooLarge(
                f"These assets have more than {MAX_EVENTS:,} events; name fewer, or export them "
                "and give the files to `wearcast fit` or `wearcast backtest`"
            )
        found, strategies = read_events(connection, keys), cache(json.loads)
        for row in rows:
            events, end = found[row.key], self.now() if row.retired_at is None else row.retired_at
            document, until = self._document(connection, row), max(end, events.latest, row.commissioned_at)
            past = AssetPast(document, row.commissioned_at, until, events, strategies(row.strategy))
            self.pinned.histories[row.id] = past

    def _pin_assets(self, connection: Connection, asset_ids: list[str]) -> None:
        size = 0
        for row in assets.find_all(connection, asset_ids).values():
            pacing.give_way()
            self.pinned.assets[row.id] = asset = self._read_asset(connection, row)
            if (size := size + asset.belief.nbytes) > MAX_BELIEF_BYTES:
                raise TooLarge(
                    f"These assets' beliefs take more than {MAX_BELIEF_BYTES // 2**20} MiB; select fewer"
                )

    def _read_asset(self, connection: Connection, row: AssetRow) -> AssetNow:
        ledger = Ledger(self._twins, connection, row)
        ledger.now = self.pinned.asked_at  # No step may begin between one asset and the next.
        self._asset_models[row.id] = row.model, row.model_version
        report = ledger.report()
        snapshot = report.snapshot
        condition, strategy = ledger.replay.tracker.condition(snapshot.state), json.loads(row.strategy)
        document = self._document(connection, row)
        asset = asset_now(document, row.commissioned_at, snapshot.step, condition, strategy)
        live = (_live_order(order) for order in ledger.orders.live if order.superseded_by is None)
        advice, warnings = _due_work(report.advice), tuple(ledger.replay.cautions(snapshot))
        return replace(asset, model_name=row.model, orders=tuple(live), advice=advice, warnings=warnings)

    def _document(self, connection: Connection, row: AssetRow) -> Json:
        if (version := (row.model, row.model_version)) not in self._documents:
            self._documents[version] = self._twins.model(connection, *version).document.as_json()
        return self._documents[version]

    def _pin(self, kept: dict[str, T], name: str, read: Callable[[Connection], T]) -> T:
        if name not in kept:
            with self._twins.database.read() as connection:
                kept[name] = read(connection)
        return kept[name]


def asset_now(
    model: Json, commissioned_at: Instant, step: int, condition: Condition, strategy: Json
) -> AssetNow:
    """A tracker's condition in the form from which a study goes on."""
    belief, age, failed, memory, summary = condition
    asset = AssetNow(model, commissioned_at, step, age, failed, belief, memory._asdict(), strategy)
    if summary is None:
        return asset
    reading = summary.life.reading
    latest = LatestSummary(summary.life.read_in, reading.value) if reading else None
    return replace(asset, carried=summary.carried, latest_summary=latest)


def _due_work(advice: Advice) -> DueWork | None:
    action = advice.action
    return None if action == "none" or action == "corrective_repair" else DueWork(action, advice.method)


def _live_order(order: OrderRow) -> LiveOrder:
    dates = order.planned_for, order.until if order.status == "deferred" else None
    planned_for, until = (None if when is None else start_of(when) for when in dates)
    return LiveOrder(order.id, order.action, order.method, order.created_at, planned_for, until)


def _loaded_asset(name: str, fields: Json, documents: list[Json], arrays: Mapping[str, Any]) -> AssetNow:
    latest = fields.get("latest_summary")
    beliefs = {"belief": arrays[f"belief {name}"], "carried": arrays.get(f"carried {name}")}
    orders = tuple(LiveOrder(*order) for order in fields.get("orders", ()))
    model = documents[fields["model"]] if documents else fields["model"]  # 0.1.0 stored it in place.
    parts = {"model": model, "latest_summary": latest and LatestSummary(*latest), "orders": orders}
    advice, warnings = fields.get("advice"), tuple(Caution(*one) for one in fields.get("warnings", ()))
    parts |= {"advice": advice and DueWork(*advice), "warnings": warnings}
    return AssetNow(**fields | beliefs | parts)


def _loaded_past(name: str, fields: Json, documents: list[Json], arrays: Mapping[str, Any]) -> AssetPast:
    if isinstance(fields["events"], list):  # As 0.1.0 stored it
        return AssetPast(**fields)
    events = PackedEvents(**fields["events"] | {"data": bytearray(arrays[f"events {name}"])})
    return AssetPast(**fields | {"model": documents[fields["model"]], "events": events})


def _pinned(kept: dict[str, T], name: str) -> T:
    if name not in kept:
        raise NotFound(f"{name!r} was not there when the study was asked for")
    return kept[name]
