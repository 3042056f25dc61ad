"""What every use case works with: the database, the clock, and what has been compiled so far."""

import json
import time
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import partial
from typing import TypeVar

from sqlalchemy import Connection

from wearcast import detours
from wearcast.errors import NotFound
from wearcast.histories.calendar import Calendar
from wearcast.histories.instants import Instant
from wearcast.memory import Shelf
from wearcast.models.catalogue import Model, canonical, model_from_text
from wearcast.store import derived, editions, models, studies
from wearcast.store.assets import AssetRow
from wearcast.store.database import Database
from wearcast.twin import effort
from wearcast.twin.kinds import kind_of
from wearcast.twin.missed_samples import cautions_of
from wearcast.twin.model_kind import TrackerFactory
from wearcast.twin.paces import Paces
from wearcast.twin.replay import Replay
from wearcast.twin.reports import Report

T = TypeVar("T")
Clock = Callable[[], Instant]
_WARM_UP_STEPS = 64


def system_clock() -> Instant:
    return time.time_ns() // 1000


class Twins:
    """The twins in one database. The use cases are the functions that take it as their first argument."""

    def __init__(self, database: Database, clock: Clock = system_clock) -> None:
        self.database, self.now = database, clock
        # A restore can give a version to another model, so what is read is kept under its edition.
        self._texts: Shelf[str] = Shelf()
        self._trackers: Shelf[TrackerFactory] = Shelf()
        self._used: set[Hashable] = set()  # Models and policies. Only a hint: memory may have let one go.
        self.paces = Paces()
        self.limits_replays = False  # A server does: see `replay_limit.py`.

    def model(self, connection: Connection, name: str, version: int) -> Model:
        return model_from_text(_in_edition(self._texts, _stored_text, connection, name, version))

    def replay(self, connection: Connection, asset: AssetRow) -> Replay:
        """The replay for an asset's settings. Raises InvalidInput if its strategy does not fit its model."""
        factory = self.trackers(connection, asset)
        kind = kind_of(self.model(connection, asset.model, asset.model_version))
        calendar = Calendar(asset.commissioned_at, kind.model.step)
        stored = partial(derived.records, connection, asset.key)
        return Replay(kind.model, calendar, kind.vocabulary, factory(calendar), stored, cautions_of(asset))

    def trackers(self, connection: Connection, asset: AssetRow) -> TrackerFactory:
        has_policy = '"policy"' in asset.strategy
        if (key := (asset.model, asset.model_version, has_policy and hash(asset.strategy))) not in self._used:
            detours.warm_up(partial(self._warm_up, asset))
            self._used.add(key)
        model = self.model(connection, asset.model, asset.model_version)
        if has_policy:
            return _in_edition(self._trackers, _trackers, connection, model, asset.strategy)
        return self._trackers.get((model, asset.strategy), _trackers, connection, model, asset.strategy)

    def _warm_up(self, asset: AssetRow) -> None:
        """Make a report on a new asset with these settings. The transaction will meet any error again."""
        with suppress(Exception), self.database.read() as connection:
            replay = self.replay(connection, asset)
            effort.check_year(replay.model, "/model")
            _ = Report(asset.id, replay, replay.start(), replay.calendar.start_of(_WARM_UP_STEPS)).statuses


class _NewEdition(Exception):
    """Something was added while a value was read, so that the value may be of either edition."""


def _in_edition(shelf: Shelf[T], read: Callable[..., T], connection: Connection, *key: Hashable) -> T:
    """`read(connection, *key)`, which is called only once for each edition of the database."""

    def read_in(edition: int) -> T:
        value = read(connection, *key)
        if editions.read(connection) != edition:
            raise _NewEdition
        return value

    while True:
        edition = editions.of(connection)
        try:
            return shelf.get((edition, key), read_in, edition)
        except _NewEdition:
            continue


def _trackers(connection: Connection, model: Model, strategy: str) -> TrackerFactory:
    return kind_of(model).trackers(json.loads(strategy), partial(require_policy, connection))


def _stored_text(connection: Connection, name: str, version: int) -> str:
    row = models.find(connection, name, version)
    if row is None:
        raise NotFound(f"The model {name!r} has no version {version}", code="unknown_model_version")
    return canonical(row.document)


def require_policy(connection: Connection, policy_id: str) -> bytes:
    policy = studies.policy(connection, policy_id)
    if policy is None:
        raise NotFound(
            f"No finished study has a policy with the id {policy_id[:200]!r}", code="unknown_policy"
        )
    return policy
