"""From an asset's settings to its row, if they fit its model and each other."""

import json
from collections.abc import Callable, Hashable
from functools import cache

from sqlalchemy import Connection

from wearcast.errors import InvalidInput, NotFound, inside
from wearcast.histories.calendar import MAX_STEPS
from wearcast.histories.instants import Instant
from wearcast.store import models, studies
from wearcast.store.assets import AssetRow
from wearcast.twin import effort
from wearcast.twin.context import Twins
from wearcast.twin.models import require_model
from wearcast.twin.settings import AssetSettings, check_channels

_KEPT = {"location", "channels", "properties"}  # The settings that stay as they are when they are left out
_as_json: Callable[[object], str] = json.JSONEncoder(sort_keys=True).encode


class RowMaker:
    """Makes rows within one transaction, in which it checks like settings only once."""

    def __init__(self, twins: Twins, connection: Connection) -> None:
        self._twins, self._connection = twins, connection
        self._version = cache(lambda model, version: _stored_version(connection, model, version))
        self._checked: set[Hashable] = set()
        self.hold_policy = cache(lambda policy: studies.hold_policy(connection, policy))

    def row(self, asset_id: str, settings: AssetSettings, old: AssetRow | None) -> AssetRow:
        """The row that takes the place of `old`, and equals it if nothing changes. Raises InvalidInput."""
        pinned = old.model_version if old and old.model == settings.model else None
        row = AssetRow(
            key=old.key if old else 0,
            id=asset_id,
            model=settings.model,
            model_version=self._version(settings.model, settings.model_version or pinned),
            commissioned_at=settings.commissioned_at,
            strategy=_as_json(settings.strategy),
            description=settings.description,
            tags=json.dumps(list(dict.fromkeys(settings.tags))),
            revision=old.revision if old else 1,
            retired_at=None,
            location=settings.location,
            channels=_as_json(settings.channels or {}),
            properties=_as_json(settings.properties or {}),
            has_orders=bool(old and old.has_orders),
            missed_since=old.missed_since if old else None,
        )
        if old is not None:
            row = row._replace(**{name: getattr(old, name) for name in _KEPT - settings.model_fields_set})
        is_anew = old is None or basis(row) != basis(old)
        if (checked := (basis(row), row.strategy, row.channels, is_anew)) not in self._checked:
            self._check(row, settings, is_anew)
            self._checked.add(checked)
        return row if old is None or row == old else row._replace(revision=old.revision + 1)

    def _check(self, row: AssetRow, settings: AssetSettings, is_anew: bool) -> None:
        """`is_anew` says that the asset's whole history is to be filtered under these settings."""
        with inside("strategy"):
            replay = self._twins.replay(self._connection, row)
        kept = "channels" not in settings.model_fields_set
        check_channels(json.loads(row.channels), replay.vocabulary.channels, kept=kept)
        # A cached tracker may outlast a policy that has been removed.
        if "policy" in settings.strategy and not self.hold_policy(settings.strategy["policy"]):
            raise InvalidInput.at("/strategy/policy", "That policy has been removed", "unknown_policy")
        if (age := replay.calendar.step_at(self._twins.now())) > MAX_STEPS:
            raise InvalidInput.at("/commissioned_at", f"Is more than {MAX_STEPS:,} of the model's steps ago")
        if is_anew:
            effort.check_year(replay.model, "/model")
            effort.check_silence(replay.model, age, "/commissioned_at")


def basis(asset: AssetRow) -> tuple[str, int, Instant]:
    """The settings that give the events their meaning."""
    return asset.model, asset.model_version, asset.commissioned_at


def _stored_version(connection: Connection, model: str, version: int | None) -> int:
    if (last := models.last_version(connection, model)) is not None and version in (None, last):
        return last
    field = "/model"
    try:
        require_model(connection, model)
        field = "/model_version"
        return require_model(connection, model, version).version
    except NotFound as error:
        raise InvalidInput.at(field, str(error), error.code) from None
