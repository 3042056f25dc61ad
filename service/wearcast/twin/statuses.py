"""From a stored status, which is numbers, to the answer with its dates and sentences."""

import logging

from sqlalchemy import Connection

from wearcast.decisions.grounds import reason_from
from wearcast.errors import WearcastError
from wearcast.histories.calendar import Calendar
from wearcast.store.assets import AssetRow
from wearcast.store.fleet import StoredStatus
from wearcast.twin.answers import Status
from wearcast.twin.component import ComponentTrackers
from wearcast.twin.context import Twins
from wearcast.twin.reports import as_answer

_NO_REASON = "The reason can't be given, as the asset could not be read. The server's log has the cause."
_log = logging.getLogger(__name__)


def stored_status(twins: Twins, connection: Connection, asset: AssetRow, stored: StoredStatus) -> Status:
    """One asset's fault must not cost a page of the fleet, so it leaves only the reason out."""
    if isinstance(stored.grounds, str):
        return as_answer(stored, stored.grounds)
    try:
        trackers = twins.trackers(connection, asset)
        assert isinstance(trackers, ComponentTrackers)
        reason = reason_from(
            stored.grounds, trackers.strategy, Calendar(asset.commissioned_at, trackers.model.step)
        )
    except (ValueError, TypeError, LookupError, AssertionError, WearcastError):
        _log.exception("The reason in the status of the asset %r can't be made", asset.id)
        reason = _NO_REASON
    return as_answer(stored, reason)
