"""Keeping each asset's recommendation on the broker, however the asset came to change."""

import logging
import time
from typing import NamedTuple

from pydantic_core import to_json

from wearcast import pacing
from wearcast.errors import Unavailable
from wearcast.feeds.mqtt.session import BrokerSession
from wearcast.feeds.mqtt.topics import Topic
from wearcast.store import assets, changes
from wearcast.twin.batch.publishing import reports_together
from wearcast.twin.context import Twins
from wearcast.twin.questions import report_at
from wearcast.twin.reports import Report

_BATCH, _WORTH_ARRAYS = 200, 3  # Assets
_PATIENCE = 0.05  # Seconds to wait for the broker to confirm earlier publications
_PAUSE = 10  # The pause between scans of the fleet, as a multiple of a scan's duration
_log = logging.getLogger(__name__)


class _State(NamedTuple):
    action: str | None  # None for a retired asset
    digest: int


class RecommendationPublisher:
    def __init__(self, twins: Twins, session: BrokerSession, topic: Topic) -> None:
        self._twins, self._session, self._topic = twins, session, topic
        self._connection = -1
        self._published: dict[str, _State] = {}
        self._stale: list[tuple[str, _State]] = []  # The most urgent last
        self._payloads: list[bytes] = []  # For the last of those
        self._scan_at = 0.0

    def publish_some(self) -> bool:
        """Publish a batch of changed recommendations. Returns whether more are waiting."""
        if not self._session.is_ready:
            return False
        if self._connection != self._session.connection:  # The broker may have lost what it retained.
            self._connection, self._scan_at = self._session.connection, 0.0
            self._published.clear()
        if not self._session.has_room:
            return True
        if time.monotonic() >= self._scan_at:
            self._scan()
        if not self._payloads:
            self._payloads = self._prepared(self._stale[-_BATCH:])
        while self._payloads:
            pacing.give_way()
            asset_id = self._stale[-1][0]
            if not self._session.retain(self._topic.of(asset_id), self._payloads[-1], _PATIENCE):
                break
            self._payloads.pop()
            self._published.pop(asset_id, None)
            self._published[asset_id] = self._stale.pop()[1]
        return bool(self._stale)

    def _scan(self) -> None:
        """Queue the stale recommendations: changed actions first, then those published longest ago."""
        started = time.monotonic()
        with self._twins.database.read() as connection:
            states = {row[0]: _State(row[1], hash(row)) for row in changes.recommendation_states(connection)}
        known = self._published
        states |= dict.fromkeys(known.keys() - states.keys(), _State(None, 0))  # Gone, as after a restore
        urgent = [name for name, new in states.items() if name not in known or known[name][0] != new.action]
        other = [name for name, old in known.items() if states[name] != old and states[name][0] == old.action]
        self._stale = [(name, states[name]) for name in reversed(urgent + other)]
        self._payloads = []
        self._scan_at = time.monotonic() + max(1.0, _PAUSE * (time.monotonic() - started))

    def _prepared(self, stale: list[tuple[str, _State]]) -> list[bytes]:
        """The payloads for these assets. Those that can be are worked out together."""
        made = {asset_id: b"" for asset_id, state in stale if state.action is None}
        if len(wanted := [asset_id for asset_id, _ in stale if asset_id not in made]) >= _WORTH_ARRAYS:
            with self._twins.database.read() as connection:
                rows = assets.find_all(connection, wanted).values()
                for report in reports_together(self._twins, connection, rows):
                    made[report.asset_id] = self._recommendation(report.asset_id, report)
        return [
            made[asset_id] if asset_id in made else self._recommendation(asset_id) for asset_id, _ in stale
        ]

    def _recommendation(self, asset_id: str, report: Report | None = None) -> bytes:
        pacing.give_way()
        try:
            return to_json((report or report_at(self._twins, asset_id)).recommendation())
        except Unavailable:
            raise
        except Exception:  # One asset must not hold up the fleet, and no answer is better than an old one.
            _log.exception("The recommendation of %r can't be made", asset_id)
            return b""
