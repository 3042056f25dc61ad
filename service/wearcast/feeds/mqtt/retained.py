"""Keeping each asset's recommendation on the broker, however the asset came to change."""

import logging
import time
from typing import NamedTuple

from pydantic_core import to_json

from wearcast import pacing
from wearcast.errors import Unavailable
from wearcast.feeds.mqtt.session import BrokerSession
from wearcast.feeds.mqtt.topics import Topic
from wearcast.store import changes
from wearcast.twin.context import Twins
from wearcast.twin.questions import report_at

_BATCH = 200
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
        for _ in range(min(_BATCH, len(self._stale))):
            pacing.give_way()
            asset_id, state = self._stale[-1]
            payload = b"" if state.action is None else self._recommendation(asset_id)
            if not self._session.retain(self._topic.of(asset_id), payload):
                break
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
        self._scan_at = time.monotonic() + max(1.0, _PAUSE * (time.monotonic() - started))

    def _recommendation(self, asset_id: str) -> bytes:
        try:
            return to_json(report_at(self._twins, asset_id).recommendation())
        except Unavailable:
            raise
        except Exception:  # One asset must not hold up the fleet, and no answer is better than an old one.
            _log.exception("The recommendation of %r can't be made", asset_id)
            return b""
