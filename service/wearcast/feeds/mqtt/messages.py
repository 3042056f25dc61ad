"""The bridge's messages as samples, by what their topics and the settings say."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from wearcast.feeds.mqtt.payloads import Envelope, samples_in
from wearcast.feeds.mqtt.session import Incoming
from wearcast.feeds.mqtt.sparkplug.feed import Heard, SparkplugFeed
from wearcast.feeds.mqtt.sparkplug.topics import scope_of
from wearcast.feeds.mqtt.sparkplug.wire import is_sparkplug
from wearcast.feeds.mqtt.topics import Topic
from wearcast.feeds.quality_keys import DaSenders, QualityReader
from wearcast.feeds.settings import MqttSettings
from wearcast.feeds.tags import TagNames, TagReader
from wearcast.histories.instants import Instant
from wearcast.pacing import without_collecting
from wearcast.twin.addresses import AddressBook
from wearcast.twin.context import Twins
from wearcast.twin.ingest import Rejection, Sample

_SETTINGS = "WEARCAST_MQTT_QUALITY_CODES", "WEARCAST_MQTT_IGNORE"


class MessageReader:
    def __init__(self, twins: Twins, settings: MqttSettings) -> None:
        self._twins, self._settings = twins, settings
        template = settings.sample_topic
        self._plain = None if template.endswith("#") else Topic(template, needs_asset=False)
        self._recommendations = Topic(settings.mqtt_recommendation_topic)
        scope = scope_of(template)
        self.sparkplug = None if scope is None else SparkplugFeed(twins, settings, scope)
        self._heard: dict[Instant, Heard | None] = {}  # By arrival, since storing a message may be retried
        self._names, self._renames = TagNames(), settings.renames
        scheme, ignored = settings.mqtt_quality_codes, settings.ignored
        self._qualities = partial(QualityReader, scheme, ignored, DaSenders(), _SETTINGS)

    @without_collecting()
    def read(self, batch: Sequence[Incoming]) -> tuple[list[Sample], list[Rejection]]:
        """Positions count the messages."""
        tags = TagReader(AddressBook(self._twins), self._names, self._renames, "WEARCAST_MQTT_RENAME")
        readers = [self._qualities() for _ in batch]
        # Each is read only as it is iterated, by when the assets of all Sparkplug's messages are known.
        unread = [self._read(position, one, readers[position], tags) for position, one in enumerate(batch)]
        if self._heard:
            heard = filter(None, (self._heard.get(incoming.at) for incoming in batch))
            tags.look_up((one.origin, one.values) for one in heard)
        samples, rejected = [], []
        for qualities, items in zip(readers, unread, strict=True):
            taken, refused = qualities.sorted_out(items)
            samples += taken
            rejected += refused
        samples, refused = self._qualities().sorted_out(samples)  # A later message may have shown more.
        return samples, rejected + refused

    def forget(self, batch: Iterable[Incoming]) -> None:
        """Note that these messages won't be read again."""
        if self._heard:
            for incoming in batch:
                self._heard.pop(incoming.at, None)

    def _read(
        self, position: int, incoming: Incoming, qualities: QualityReader, tags: TagReader
    ) -> Iterable[Sample | Rejection]:
        topic, payload = incoming.topic, bytes(incoming.message.payload)
        if topic == self._settings.mqtt_status_topic or self._recommendations.read(topic):
            return []
        named = self._plain and self._plain.read(topic)
        if self.sparkplug and topic.startswith("spBv1.0/") and (not named or is_sparkplug(payload)):
            if incoming.at not in self._heard:
                self._heard[incoming.at] = self.sparkplug.hear(topic, incoming)
            heard = self._heard[incoming.at]
            return [] if heard is None else _samples_of(heard, position, qualities, tags)
        if not named:  # The session remembers an earlier subscription.
            return [Rejection(position, "unknown_asset", f"The topic is not {self._settings.mqtt_topic}")]
        envelope = Envelope(position, *named, None if incoming.message.retain else incoming.at, topic)
        return samples_in(payload, envelope, qualities, tags)


def _samples_of(
    heard: Heard, position: int, qualities: QualityReader, tags: TagReader
) -> Iterator[Sample | Rejection]:
    if heard.names is not None:
        tags.learn(heard.origin, heard.names, are_all=True)
    values = ((position, value) for value in heard.values)
    yield from tags.samples(heard.origin, values, qualities.for_sparkplug())
