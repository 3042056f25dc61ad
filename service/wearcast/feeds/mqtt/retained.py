"""Keeping each asset's recommendation on the broker, however the asset came to change."""

import logging
import time
from typing import NamedTuple

from pydantic_core import to_json

from wearcast.errors import Unavailable
from wearcast.feeds.mqtt.link import Link
from wearcast.feeds.mqtt.topics import Topic
from wearcast.store import changes
from wearcast.twin.context import Twins
from wearcast.twin.questions import report_at

_BATCH = 200
_REST = 10  # Times as long as it took to look through the fleet, before looking again
_log = logging.getLogger(__name__)


class _Mark(NamedTuple):
    action: str | None  # None for a retired asset
    digest: int


class Retained:
    def __init__(self, twins: Twins, link: Link, topic: Topic) -> None:
        self._twins, self._link, self._topic = twins, link, topic
        self._connection = -1
        self._published: dict[str, _Mark] = {}
        self._stale: list[tuple[str, _Mark]] = []  # The most urgent last
        self._look_at = 0.0

    def publish_some(self) -> bool:
        """False if there was nothing to do."""
        if not self._link.is_ready:
            return False
        if self._connection != self._link.connection:  # The broker may have lost what it retained.
            self._connection, self._look_at = self._link.connection, 0.0
            self._published.clear()
        if not self._link.has_room:
            return True
        if time.monotonic() >= self._look_at:
            self._look()
        for _ in range(min(_BATCH, len(self._stale))):
            asset_id, mark = self._stale[-1]
            payload = b"" if mark.action is None else self._recommendation(asset_id)
            if not self._link.retain(self._topic.of(asset_id), payload):
                break
            self._published.pop(asset_id, None)
            self._published[asset_id] = self._stale.pop()[1]
        return bool(self._stale)

    def _look(self) -> None:
        """Another action goes first; of the rest, what has been left longest."""
        started = time.monotonic()
        with self._twins.database.read() as connection:
            marks = {row[0]: _Mark(row[1], hash(row)) for row in changes.recommendation_states(connection)}
        known = self._published
        marks |= dict.fromkeys(known.keys() - marks.keys(), _Mark(None, 0))  # Gone, as after a restore
        urgent = [name for name, mark in marks.items() if name not in known or known[name][0] != mark.action]
        other = [name for name, old in known.items() if marks[name] != old and marks[name][0] == old.action]
        self._stale = [(name, marks[name]) for name in reversed(urgent + other)]
        self._look_at = time.monotonic() + max(1.0, _REST * (time.monotonic() - started))

    def _recommendation(self, asset_id: str) -> bytes:
        try:
            return to_json(report_at(self._twins, asset_id).recommendation())
        except Unavailable:
            raise
        except Exception:  # One asset must not hold up the fleet, and no answer is better than an old one.
            _log.exception("The recommendation of %r can't be made", asset_id)
            return b""
