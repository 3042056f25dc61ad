"""Sparkplug's part in the bridge: hearing each message once, keeping births, and asking for new ones."""

import json
import logging
import time
from functools import lru_cache, partial
from typing import NamedTuple

from wearcast.feeds.mqtt.session import BrokerSession, Incoming
from wearcast.feeds.mqtt.sparkplug import wire
from wearcast.feeds.mqtt.sparkplug.host import Birth, Host, Values, is_control, values_in
from wearcast.feeds.mqtt.sparkplug.topics import Address, Scope, read_topic
from wearcast.feeds.settings import MqttSettings
from wearcast.feeds.tags import MAX_NAME, Origin
from wearcast.histories.vocabulary import Refusal
from wearcast.store import births
from wearcast.tuples import maker
from wearcast.twin.context import Twins

CHECK_SECONDS = 10  # Between looks at the stored births, which a restore may have replaced with older ones
TOPICS_KEPT = 20_000
_log = logging.getLogger(__name__)


class Heard(NamedTuple):
    origin: Origin
    values: Values
    names: list[str] | None = None  # All of the sender's metrics, where they are news


_heard = maker(Heard)


class SparkplugFeed:
    def __init__(self, twins: Twins, settings: MqttSettings, scope: Scope) -> None:
        self._twins, self._settings = twins, settings
        self._sender_of = lru_cache(TOPICS_KEPT)(partial(_sender_of, scope))
        with twins.database.read() as connection:
            self._kept = kept = births.of_bridge(connection, settings.mqtt_client_id)
        self.host = Host({Address(*sender.split("/")): _birth(text) for sender, text in kept.items()})
        self._introduced: set[Address] = set()
        self._connection, self._checked_at = -1, time.monotonic()

    def hear(self, topic: str, incoming: Incoming) -> Heard | None:
        """Follow a message, which must come once and in its order. None if it is not for this bridge."""
        if len(topic) > 2 * MAX_NAME or (found := self._sender_of(topic)) is None:
            return None
        if incoming.connection != self._connection:  # The broker does not keep what has QoS 0.
            self._connection = incoming.connection
            self.host.distrust()
        address, kind, origin, is_wanted = found
        try:
            payload = wire.decode(bytes(incoming.message.payload))
        except ValueError as error:
            self.host.distrust(address)
            detail = f"The payload can't be read: {error}"
            return Heard(origin, [Refusal("invalid_value", "", detail)]) if is_wanted else None
        if incoming.message.retain:  # It may be of any age, so it says nothing of today's aliases.
            values = [] if kind == "DEATH" else values_in(payload)
        else:
            values = self.host.hear(address, kind, payload, is_wanted=is_wanted)
        if not is_wanted:
            return None
        is_known = address in self._introduced and (kind != "BIRTH" or incoming.message.retain)
        if is_known or (birth := self.host.birth_of(address)) is None:
            return _heard((origin, values, None))
        self._introduced.add(address)
        return Heard(origin, values, [name for name in birth.datatypes if not is_control(name)])

    def keep_births(self) -> None:
        if changed := self.host.changed:
            documents = {
                "/".join(address): json.dumps(birth) if birth else None for address, birth in changed.items()
            }
            with self._twins.database.write() as connection:
                births.change(connection, self._settings.mqtt_client_id, documents)
            for sender, document in documents.items():
                self._kept.pop(sender, None)
                if document is not None:
                    self._kept[sender] = document
            changed.clear()

    def check_births(self, *, at_once: bool = False) -> None:
        """Now and then, store again each birth that the database no longer has as it was kept."""
        if not at_once and time.monotonic() < self._checked_at + CHECK_SECONDS:
            return
        client_id, kept = self._settings.mqtt_client_id, self._kept
        with self._twins.database.read() as connection:
            stored = births.of_bridge(connection, client_id)
        if lost := {sender: kept.get(sender) for sender, _ in kept.items() ^ stored.items()}:
            with self._twins.database.write() as connection:
                births.change(connection, client_id, lost)
        self._checked_at = time.monotonic()

    def ask_for_births(self, session: BrokerSession) -> None:
        if not session.is_ready:
            return
        for node in self.host.rebirths_due(time.monotonic()):
            if self._settings.mqtt_rebirth:
                _log.info("Asking %r for a rebirth", str(node))
                session.command(node.command_topic, wire.rebirth_request(self._twins.now() // 1000))
            else:
                _log.warning("%r can't be read until its next birth; see WEARCAST_MQTT_REBIRTH", str(node))


def _sender_of(scope: Scope, topic: str) -> tuple[Address, str, Origin, bool] | None:
    """A topic's sender and kind of message, the origin of its tags, and whether the scope wants them."""
    if (found := read_topic(topic)) is None:
        return None
    address, kind = found
    named = scope.read(address)
    asset, channel = named or (None, None)
    origin = Origin(str(address), "/", asset, channel, address.device or address.node)
    return address, kind, origin, named is not None


def _birth(document: str) -> Birth:
    milliseconds, names, datatypes = json.loads(document)
    return Birth(milliseconds, {int(alias): name for alias, name in names.items()}, datatypes)
