"""From a stored status, which is numbers, to the answer with its dates and sentences."""

import logging
from collections.abc import Hashable

from sqlalchemy import Connection

from wearcast.decisions.grounds import reason_from
from wearcast.errors import WearcastError
from wearcast.histories.calendar import Calendar
from wearcast.store.assets import AssetRow
from wearcast.store.stored_status import StoredStatus
from wearcast.twin.answers import Status
from wearcast.twin.component import ComponentTrackers
from wearcast.twin.context import Twins
from wearcast.twin.model_kind import TrackerFactory
from wearcast.twin.reports import as_answer

_NO_REASON = "The reason can't be given, as the asset could not be read. The server's log has the cause."
_log = logging.getLogger(__name__)


class StatusReader:
    """For the statuses of one page."""

    def __init__(self, twins: Twins, connection: Connection) -> None:
        self._twins, self._connection = twins, connection
        self._last: tuple[Hashable, TrackerFactory] | None = None

    def status(self, asset: AssetRow, stored: StoredStatus) -> Status:
        """One asset's fault must not cost a page of the fleet, so it leaves only the reason out."""
        if isinstance(stored.grounds, str):
            return as_answer(stored, stored.grounds)
        try:
            trackers = self._trackers(asset)
            assert isinstance(trackers, ComponentTrackers)
            calendar = Calendar(asset.commissioned_at, trackers.model.step)
            return as_answer(stored, reason_from(stored.grounds, stored.figures, trackers.strategy, calendar))
        except (ValueError, TypeError, LookupError, AssertionError, WearcastError):
            _log.exception("The reason in the status of the asset %r can't be made", asset.id)
            return as_answer(stored, _NO_REASON)

    def _trackers(self, asset: AssetRow) -> TrackerFactory:
        """Only the last is held, since a page may have more large models than fit in memory."""
        key = asset.model, asset.model_version, asset.strategy
        if self._last is None or self._last[0] != key:
            self._last = key, self._twins.trackers(self._connection, asset)
        return self._last[1]
