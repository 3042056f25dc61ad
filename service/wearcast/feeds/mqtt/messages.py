"""The bridge's messages as samples, by what their topics and the settings say."""

from collections.abc import Iterable, Sequence
from functools import lru_cache, partial
from itertools import count, repeat
from typing import NamedTuple

from wearcast import pacing
from wearcast.feeds.mqtt.payloads import new_envelope, samples_in
from wearcast.feeds.mqtt.session import Incoming
from wearcast.feeds.mqtt.sparkplug.feed import TOPICS_KEPT, Heard, SparkplugFeed
from wearcast.feeds.mqtt.sparkplug.topics import scope_of
from wearcast.feeds.mqtt.sparkplug.wire import is_sparkplug
from wearcast.feeds.mqtt.topics import Topic
from wearcast.feeds.quality_keys import DaSenders, QualityReader
from wearcast.feeds.settings import MqttSettings
from wearcast.feeds.tags import MAX_NAME, TagNames, TagReader
from wearcast.histories.instants import Instant
from wearcast.twin.addresses import AddressBook
from wearcast.twin.context import Twins
from wearcast.twin.ingest import Rejection, Sample

_SETTINGS = "WEARCAST_MQTT_QUALITY_CODES", "WEARCAST_MQTT_IGNORE"


class _Meaning(NamedTuple):
    """What a topic says about its messages."""

    is_own: bool  # Whether the bridge itself publishes there
    may_be_sparkplug: bool
    named: tuple[str | None, str | None] | None  # The asset and the channel, if it is of the plain form


class MessageReader:
    def __init__(self, twins: Twins, settings: MqttSettings) -> None:
        self._twins, self._settings = twins, settings
        template = settings.sample_topic
        self._plain = None if template.endswith("#") else Topic(template, needs_asset=False)
        self._recommendations = Topic(settings.mqtt_recommendation_topic)
        scope = scope_of(template)
        self.sparkplug = None if scope is None else SparkplugFeed(twins, settings, scope)
        self._known_meaning = lru_cache(TOPICS_KEPT)(self._meaning)
        self._heard: dict[Instant, Heard | None] = {}  # By arrival, since storing a message may be retried
        self._names, self._renames = TagNames(), settings.renames
        scheme, ignored = settings.mqtt_quality_codes, settings.ignored
        self._qualities = partial(QualityReader, scheme, ignored, DaSenders(), _SETTINGS)

    @pacing.without_collecting()
    def read(self, runs: Iterable[Sequence[Incoming]]) -> tuple[list[Sample], list[Rejection]]:
        """Positions count the messages, through all the runs."""
        tags = TagReader(AddressBook(self._twins), self._names, self._renames, "WEARCAST_MQTT_RENAME")
        qualities, position = self._qualities(), 0
        read: list[Sample | Rejection] = []
        for run in runs:
            with pacing.request():  # Other work need not give way while the next run is awaited.
                read += self._read_run(run, position, qualities, tags)
            position += len(run)
        return qualities.sorted_out(read)  # A later message may have shown more.

    def forget(self, batch: Iterable[Incoming]) -> None:
        """Note that these messages won't be read again."""
        if self._heard:
            for incoming in batch:
                self._heard.pop(incoming.at, None)

    def _read_run(
        self, run: Sequence[Incoming], first: int, qualities: QualityReader, tags: TagReader
    ) -> list[Sample | Rejection]:
        contents = list(map(self._opened, run))
        tags.look_up([one[:2] for one in contents if isinstance(one, Heard)])
        read: list[Sample | Rejection] = []
        for position, incoming, content in zip(count(first), run, contents):
            if isinstance(content, Heard):
                read += _samples_of(content, position, qualities, tags)
            elif content:
                read += qualities.judged(self._plain_samples(position, incoming, content, qualities, tags))
        return read

    def _meaning(self, topic: str) -> _Meaning:
        is_own = topic == self._settings.mqtt_status_topic or bool(self._recommendations.read(topic))
        named = self._plain.read(topic) if self._plain else None
        return _Meaning(is_own, topic.startswith("spBv1.0/"), named)

    def _opened(self, incoming: Incoming) -> Heard | _Meaning | None:
        """What Sparkplug has heard in a message, or else its topic's meaning. None if it is passed over."""
        topic = incoming.topic
        meaning = self._known_meaning(topic) if len(topic) <= MAX_NAME else self._meaning(topic)
        is_own, may_be_sparkplug, named = meaning
        if is_own:
            return None
        if may_be_sparkplug and self.sparkplug and (not named or is_sparkplug(incoming.message.payload)):
            if incoming.at not in self._heard:
                self._heard[incoming.at] = self.sparkplug.hear(topic, incoming)
            return self._heard[incoming.at]
        return meaning

    def _plain_samples(
        self, position: int, incoming: Incoming, meaning: _Meaning, qualities: QualityReader, tags: TagReader
    ) -> list[Sample | Rejection]:
        if not meaning.named:  # The session remembers an earlier subscription.
            return [Rejection(position, "unknown_asset", f"The topic is not {self._settings.mqtt_topic}")]
        message, (asset, channel) = incoming.message, meaning.named
        arrived_at = None if message.retain else incoming.at
        envelope = new_envelope((position, asset, channel, arrived_at, incoming.topic))
        return samples_in(bytes(message.payload), envelope, qualities, tags)


def _samples_of(
    heard: Heard, position: int, qualities: QualityReader, tags: TagReader
) -> list[Sample | Rejection]:
    origin, values, names = heard
    if names is not None:
        tags.learn(origin, names, are_all=True)
    return tags.samples(origin, zip(repeat(position), values), qualities.for_sparkplug)
