"""From the broker into the twins, a transaction at a time, and their recommendations back."""

import logging
import queue
import threading
import time
from contextlib import suppress
from functools import partial

from pydantic_core import to_json

from wearcast.background import repeating
from wearcast.documents import Json
from wearcast.errors import Unavailable
from wearcast.feeds.mqtt.link import WINDOW, Arrival, Link
from wearcast.feeds.mqtt.payloads import MAX_PAYLOAD, Envelope, samples_in
from wearcast.feeds.mqtt.retained import Retained
from wearcast.feeds.mqtt.topics import Topic
from wearcast.feeds.readings import RejectionLog
from wearcast.feeds.settings import MqttSettings
from wearcast.twin.context import Twins
from wearcast.twin.fleet import turn_steps
from wearcast.twin.ingest import Receipt, Rejection, Sample, add_samples

RETRY_SECONDS = 60  # For messages that have met a defect
_log = logging.getLogger(__name__)


class Bridge:
    def __init__(self, twins: Twins, settings: MqttSettings, stop: threading.Event) -> None:
        self._twins, self._settings, self._stop = twins, settings, stop
        self._samples = Topic(settings.mqtt_topic)
        self._recommendations = Topic(settings.mqtt_recommendation_topic)
        self._link = Link(settings, twins.now, stop, last_will=to_json({"online": False}))
        self._batch: list[Arrival] = []  # Taken from the inbox, and not yet committed
        self._held: list[Arrival] = []  # Have met a defect, so are not acknowledged
        self._retry_at = 0.0
        self._accepted = self._duplicates = 0
        self._rejections = RejectionLog("The MQTT bridge")
        self._reported: tuple[int, Json] | None = None

    def run(self) -> None:
        """Until `stop` is set. Raises WearcastError if the broker refuses the bridge."""
        link = self._link
        link.open()
        retained = Retained(self._twins, link, self._recommendations)
        with (
            repeating(self._take, "Taking samples", idle=0),
            repeating(retained.publish_some, "Publishing recommendations", idle=0.25, busy=0.02),
            repeating(self._report, "Publishing counts", idle=1, busy=0.05),
            repeating(partial(turn_steps, self._twins), "Turning steps", idle=0.5, busy=0.04),
        ):
            while not self._stop.wait(0.5):  # On Windows, a wait without end would not let Ctrl-C through.
                pass
        link.close(self._status(online=False))
        if link.refusal:
            raise link.refusal

    def counts(self) -> Json:
        """Samples since the start, and the messages that are held now."""
        return {
            "accepted": self._accepted,
            "duplicates": self._duplicates,
            "rejected": dict(self._rejections.counts),
            "held": len(self._held),
        }

    def _take(self) -> bool:
        """While the database is away, the batch stays here and unacknowledged."""
        if self._held and time.monotonic() >= self._retry_at:
            self._retry_held()
        if not self._batch:
            self._batch = self._next_batch()
        if not self._batch:
            return False
        if self._try_commit(self._batch) is not None:
            self._take_one_by_one()
        self._batch = []
        return True

    def _next_batch(self) -> list[Arrival]:
        """All that has gathered during the last commit, so that a busy broker gets large transactions."""
        batch: list[Arrival] = []
        size = 0
        with suppress(queue.Empty):
            while len(batch) < WINDOW and size < MAX_PAYLOAD:
                batch.append(self._link.inbox.get(block=not batch, timeout=0.2))
                size += len(batch[-1].message.payload)
        return batch

    def _take_one_by_one(self) -> None:
        """The fault is not the sender's, so a message that meets a defect is kept. The rest go on."""
        while self._batch:
            arrival = self._batch[0]
            if (defect := self._try_commit([arrival])) is not None:
                self._hold(arrival, defect)
            del self._batch[0]

    def _hold(self, arrival: Arrival, defect: Exception) -> None:
        """With QoS 0 the broker would send any number more, so only the log keeps those."""
        is_held, payload = arrival.message.qos > 0, arrival.message.payload
        message = "A message on %r could not be stored, and is %s: %r"
        _log.error(message, _topic(arrival), "held" if is_held else "dropped", payload, exc_info=defect)
        if not self._held:
            self._retry_at = time.monotonic() + RETRY_SECONDS
        if is_held:
            self._held.append(arrival)

    def _retry_held(self) -> None:
        """What came on an earlier connection is let go, since the broker sends it again."""
        for arrival in list(self._held):
            if arrival.connection != self._link.connection or self._try_commit([arrival]) is None:
                self._held.remove(arrival)
        self._retry_at = time.monotonic() + RETRY_SECONDS

    def _try_commit(self, arrivals: list[Arrival]) -> Exception | None:
        """None if they are committed; else the error that nothing foresaw."""
        try:
            self._commit(arrivals)
        except Unavailable:
            raise
        except Exception as error:
            return error
        return None

    def _commit(self, arrivals: list[Arrival]) -> None:
        """A rejected message is acknowledged too: it would be no better the next time."""
        read = [item for position, arrival in enumerate(arrivals) for item in self._read(position, arrival)]
        samples = [item for item in read if isinstance(item, Sample)]
        receipt = add_samples(self._twins, samples, by="mqtt") if samples else Receipt()
        receipt.rejected += [item for item in read if isinstance(item, Rejection)]
        self._link.acknowledge(arrivals)
        self._accepted += receipt.accepted
        self._duplicates += receipt.duplicates
        for position, reason, detail in receipt.rejected:
            self._rejections.add(reason, detail, _topic(arrivals[position]))

    def _read(self, position: int, arrival: Arrival) -> list[Sample | Rejection]:
        message, topic = arrival.message, _topic(arrival)
        if topic == self._settings.mqtt_status_topic or self._recommendations.read(topic):
            return []
        if (named := self._samples.read(topic)) is None:  # The session remembers an earlier subscription.
            return [Rejection(position, "unknown_asset", f"The topic is not {self._settings.mqtt_topic}")]
        envelope = Envelope(position, *named, None if message.retain else arrival.at)
        return list(samples_in(bytes(message.payload), envelope))

    def _report(self) -> bool:
        """True while the counts wait for their turn."""
        state = self._link.connection, self.counts()
        if self._link.is_ready and state != self._reported:
            if not self._link.retain(self._settings.mqtt_status_topic, self._status(online=True)):
                return True
            self._reported = state
        return False

    def _status(self, *, online: bool) -> bytes:
        return to_json({"online": online, **self.counts()})


def _topic(arrival: Arrival) -> str:
    try:
        return arrival.message.topic
    except UnicodeDecodeError:
        return ""
