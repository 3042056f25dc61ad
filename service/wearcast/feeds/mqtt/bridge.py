"""Stores the broker's samples in batches, and publishes the assets' recommendations back to it."""

import logging
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial

from pydantic_core import to_json

from wearcast import pacing
from wearcast.background import repeating
from wearcast.documents import Json
from wearcast.errors import Unavailable
from wearcast.feeds.mqtt.messages import MessageReader
from wearcast.feeds.mqtt.payloads import MAX_PAYLOAD
from wearcast.feeds.mqtt.retained import RecommendationPublisher
from wearcast.feeds.mqtt.session import WINDOW, BrokerSession, Incoming
from wearcast.feeds.mqtt.topics import Topic
from wearcast.feeds.readings import RejectionLog
from wearcast.feeds.settings import MqttSettings
from wearcast.twin.context import Twins
from wearcast.twin.fleet import turn_steps
from wearcast.twin.ingest import Receipt, add_samples

RETRY_SECONDS = 60  # The pause before messages that met an unexpected error are tried again
_log = logging.getLogger(__name__)


class Bridge:
    def __init__(self, twins: Twins, settings: MqttSettings, stop: threading.Event) -> None:
        self._twins, self._settings, self._stop = twins, settings, stop
        self._reader = MessageReader(twins, settings)
        self._sparkplug = self._reader.sparkplug
        self._recommendations = Topic(settings.mqtt_recommendation_topic)
        self._session = BrokerSession(settings, twins.now, stop, last_will=to_json({"online": False}))
        self._batch: list[Incoming] = []  # Taken from the inbox, and not yet committed
        self._held: list[Incoming] = []  # Unacknowledged, since storing them raised an unexpected error
        self._retry_at = 0.0
        self._accepted = self._duplicates = 0
        self._rejections = RejectionLog("The MQTT bridge")
        self._reported: tuple[int, Json] | None = None

    def run(self) -> None:
        """Run the bridge until `stop` is set. Raises WearcastError if the broker refuses it."""
        session = self._session
        session.open()
        publisher = RecommendationPublisher(self._twins, session, self._recommendations)
        with (
            repeating(self._take, "Taking samples", idle=0),
            repeating(publisher.publish_some, "Publishing recommendations", idle=0.25, busy=0.02),
            repeating(self._report, "Publishing counts", idle=1, busy=0.05),
            repeating(partial(turn_steps, self._twins), "Turning steps", idle=0.5, busy=0.04),
        ):
            while not self._stop.wait(0.5):  # On Windows, a wait without end would not let Ctrl-C through.
                pass
        session.close(self._status(online=False))
        if self._sparkplug:
            with suppress(Unavailable):
                self._sparkplug.check_births(at_once=True)
        if session.refusal:
            raise session.refusal

    def counts(self) -> Json:
        """Counts of the samples since the start, and of the messages and metrics that wait now."""
        return {
            "accepted": self._accepted,
            "duplicates": self._duplicates,
            "rejected": dict(self._rejections.counts),
            "held": len(self._held),
            **({"waiting": self._sparkplug.host.waiting} if self._sparkplug else {}),
        }

    def _take(self) -> bool:
        """Store the next batch. During a database outage it is kept, unacknowledged, for the next call."""
        if self._held and time.monotonic() >= self._retry_at:
            self._retry_held()
        if self._sparkplug:
            self._sparkplug.ask_for_births(self._session)
            self._sparkplug.check_births()
        if not self._batch and not self._session.inbox.wait(0.2):
            return False
        try:
            failed = self._commit(self._batch, [self._batch] if self._batch else self._gathered())
        except Unavailable:
            raise
        except Exception:
            self._take_one_by_one()
        else:
            for incoming in failed:
                self._hold(incoming, None)
        self._batch = []
        return True

    def _gathered(self) -> Iterator[list[Incoming]]:
        for run in self._session.inbox.burst(WINDOW, MAX_PAYLOAD):
            self._batch += run
            yield run

    def _take_one_by_one(self) -> None:
        """Store a failed batch's messages singly, and hold each that fails: its sender is not at fault."""
        while self._batch:
            is_stored, error = self._try_commit(self._batch[0])
            if not is_stored:
                self._hold(self._batch[0], error)
            del self._batch[0]

    def _hold(self, incoming: Incoming, error: Exception | None) -> None:
        """Log a failed message and keep it for a retry, unless it has QoS 0, whose number has no limit."""
        is_held, payload = incoming.message.qos > 0, incoming.message.payload
        message = "A message on %r could not be stored, and is %s: %r"
        _log.error(message, incoming.topic, "held" if is_held else "dropped", payload, exc_info=error)
        if not self._held:
            self._retry_at = time.monotonic() + RETRY_SECONDS
        if is_held:
            self._held.append(incoming)
        else:
            self._reader.forget([incoming])

    def _retry_held(self) -> None:
        """Retry the held messages. Those from an earlier connection are dropped: the broker resends them."""
        for incoming in list(self._held):
            if incoming.connection != self._session.connection or self._try_commit(incoming)[0]:
                self._held.remove(incoming)
                self._reader.forget([incoming])
        self._retry_at = time.monotonic() + RETRY_SECONDS

    def _try_commit(self, incoming: Incoming) -> tuple[bool, Exception | None]:
        """Whether the message is committed, and the unexpected error if one was raised."""
        try:
            return not self._commit([incoming], [[incoming]]), None
        except Unavailable:
            raise
        except Exception as error:
            return False, error

    def _commit(self, batch: list[Incoming], runs: Iterable[Sequence[Incoming]]) -> list[Incoming]:
        """Store messages, and acknowledge them once the last piece is committed.

        `batch` holds all that `runs` has given. Rejected ones are acknowledged too, as a retry can't help.
        Those for an asset that could not be updated are not, and are returned.
        """
        samples, rejected = self._reader.read(runs)
        with pacing.request():
            if self._sparkplug:
                self._sparkplug.keep_births()
            receipt = add_samples(self._twins, samples, by="mqtt") if samples else Receipt()
        failed = {one.position for one in receipt.rejected if one.reason == "asset_fault"}
        done = [incoming for position, incoming in enumerate(batch) if position not in failed]
        self._session.acknowledge(done)
        self._reader.forget(done)
        self._accepted += receipt.accepted
        self._duplicates += receipt.duplicates
        for position, reason, detail in receipt.rejected + rejected:
            if position not in failed:
                self._rejections.add(reason, detail, batch[position].topic)
        return [batch[position] for position in sorted(failed)]

    def _report(self) -> bool:
        """Publish the counts if they have changed. Returns True if there was no room to send them yet."""
        state = self._session.connection, self.counts()
        if self._session.is_ready and state != self._reported:
            if not self._session.retain(self._settings.mqtt_status_topic, self._status(online=True)):
                return True
            self._reported = state
        return False

    def _status(self, *, online: bool) -> bytes:
        return to_json({"online": online, **self.counts()})
