"""The connection to the broker: a persistent session whose messages are acknowledged by hand."""

import logging
import math
import ssl
import threading
import time
from collections.abc import Iterable, Sequence
from itertools import count, repeat
from typing import Any

from paho.mqtt.client import Client, ConnectFlags, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from wearcast.errors import WearcastError
from wearcast.feeds.mqtt import refusals
from wearcast.feeds.mqtt.client import BulkClient, Received
from wearcast.feeds.mqtt.inbox import Inbox, new_incoming
from wearcast.feeds.mqtt.inbox import Incoming as Incoming
from wearcast.feeds.mqtt.topics import has_prefix
from wearcast.feeds.settings import MqttSettings
from wearcast.histories.instants import EARLIEST
from wearcast.settings import BadSetting
from wearcast.twin.context import Clock

WINDOW = 1000  # Messages that the broker may send ahead of their acknowledgements
_MOST_UNCONFIRMED = 20  # The most publications in flight; up to here, paho sends each at once.
_FRAMING = 10  # The most bytes of a packet besides its topic and payload
_NEVER = 0xFFFFFFFF  # The session expiry interval that means "never"
_CLOSE_SECONDS = 5
_log = logging.getLogger(__name__)


class BrokerSession:
    """The bridge's MQTT session. paho's thread keeps it connected, and puts what arrives in `inbox`."""

    def __init__(self, settings: MqttSettings, clock: Clock, stop: threading.Event, last_will: bytes) -> None:
        self._settings, self._clock, self._stop = settings, clock, stop
        self._filter, self._is_v5 = settings.subscription, settings.mqtt_version == "5"
        self.inbox = Inbox(2 * WINDOW)
        self.connection = 0  # Counts connections: it goes up whenever one ends.
        self.is_ready = False
        self.refusal: WearcastError | None = None  # Set if the broker's refusal has stopped the bridge
        self._last_arrival = EARLIEST
        self._has_answered = False  # Whether the broker has answered the latest request to connect
        self._refused_on = -1  # The last connection on which a refused publication was logged
        self._same_connection = threading.RLock()
        self._unconfirmed, self._most_unconfirmed, self._counting = (
            0,
            _MOST_UNCONFIRMED,
            threading.Condition(),
        )
        self._commands: set[int] = set()  # The ids of those not yet sent, which need no confirmation
        self._largest: float = math.inf  # The largest packet that the broker accepts
        self._client = client = _client(settings)
        client.will_set(settings.mqtt_status_topic, last_will, qos=1, retain=settings.mqtt_retain)
        client.on_connect, client.on_subscribe = self._connected, self._subscribed
        client.on_pre_connect, client.on_disconnect = self._ended, self._ended
        client.on_messages, client.on_publish = self._arrived, self._published
        client.on_message = lambda _, __, message: self._arrived([message])

    def open(self) -> None:
        """Connect, waiting for a broker that is not up yet. Raises WearcastError if it can't be trusted."""
        broker, has_warned = self._settings.broker, False
        options: dict[str, Any] = {"clean_start": False, "properties": _properties()} if self._is_v5 else {}
        while not self._stop.is_set():
            try:
                self._client.connect(
                    broker.host, broker.port, self._settings.mqtt_keep_alive_seconds, **options
                )
            except ssl.SSLCertVerificationError as error:
                detail = f"{error.verify_message}; see WEARCAST_MQTT_CA_FILE"
                raise WearcastError(f"Can't trust the broker at {broker}: {detail}") from None
            except OSError as error:
                if not has_warned:
                    _log.warning("Waiting for the broker at %s: %s", broker, error)
                has_warned = True
                self._stop.wait(1)
            else:
                self._client.loop_start()
                return

    def close(self, last_status: bytes) -> None:
        """Publish the last status and disconnect. After a clean disconnect, the broker sends no will."""
        # A confirmation that met a closed socket would reset the connection, and lose the last status.
        deadline = time.monotonic() + _CLOSE_SECONDS
        while self.is_ready and self._unconfirmed and time.monotonic() < deadline:
            time.sleep(0.01)
        self.is_ready = False
        # With QoS 0, the status does not count against the Receive Maximum.
        self._client.publish(
            self._settings.mqtt_status_topic, last_status, qos=0, retain=self._settings.mqtt_retain
        )
        self._client.disconnect()
        self._client.loop_stop()

    def acknowledge(self, batch: Iterable[Incoming]) -> None:
        """Acknowledge this connection's messages. The broker resends older ones, and reuses their ids."""
        with self._same_connection:
            self._client.acknowledge_all([one.message for one in batch if one.connection == self.connection])

    @property
    def has_room(self) -> bool:
        """Whether another publication fits the broker's Receive Maximum, which paho does not enforce."""
        return self._unconfirmed < self._most_unconfirmed

    def retain(self, topic: str, payload: bytes, patience: float = 0) -> bool:
        """Publish a retained message, or delete it by an empty one. False if no room comes in time."""
        if (size := len(topic.encode()) + len(payload) + _FRAMING) > self._largest:
            # The broker would end the connection, and paho would send the same again on the next.
            _log.warning("The broker takes %d bytes, and %r needs %d", self._largest, topic, size)
            if size - len(payload) > self._largest:
                return True
            payload = b""  # No answer is better than an old one.
        with self._counting:
            if not self._counting.wait_for(lambda: self.has_room, patience):
                return False
            self._unconfirmed += 1
        # paho repeats it until it is confirmed.
        self._client.publish(topic, payload, qos=1, retain=self._settings.mqtt_retain)
        return True

    def command(self, topic: str, payload: bytes) -> None:
        """Publish with QoS 0 and without retaining, as Sparkplug demands of a command."""
        with self._counting:
            self._commands.add(self._client.publish(topic, payload).mid)

    def _connected(self, client: Client, _: Any, flags: ConnectFlags, reason: ReasonCode, props: Any) -> None:
        self._has_answered = True
        if why := refusals.of_connection(reason, props, self._settings):
            self._give_up(why)
        if why or reason.is_failure:
            return
        self._most_unconfirmed = min(getattr(props, "ReceiveMaximum", _MOST_UNCONFIRMED), _MOST_UNCONFIRMED)
        self._largest = getattr(props, "MaximumPacketSize", math.inf)
        _log.info(
            "The broker %s", "has kept the session" if flags.session_present else "begins a new session"
        )
        if self._is_v5:
            once = SubscribeOptions.RETAIN_SEND_IF_NEW_SUB
            alone = not has_prefix(self._filter)  # No Local on a shared subscription is a protocol error.
            client.subscribe(self._filter, options=SubscribeOptions(1, noLocal=alone, retainHandling=once))
        else:
            client.subscribe(self._filter, qos=1)

    def _subscribed(self, _: Client, __: Any, ___: int, reasons: list[ReasonCode], ____: Any) -> None:
        if reasons[0].value != 1:
            self._give_up(f"does not grant QoS 1 on {self._filter}: {reasons[0]}")
            return
        self.is_ready = True
        _log.info("Subscribed to %s at %s", self._filter, self._settings.broker)

    def _ended(self, *details: Any) -> None:
        """Called as a connection ends, with the reason among paho's details, and before the next begins."""
        with self._same_connection:
            self.connection += 1
        with self._counting:
            self._commands.clear()
        self.is_ready = False
        reason = next((detail for detail in details if isinstance(detail, ReasonCode)), None)
        if reason is not None and not self._stop.is_set():
            hint = "" if self._has_answered else f". {refusals.UNANSWERED}"
            _log.warning(
                "The connection to the broker has ended (%s), and will be made again%s", reason, hint
            )
        if reason is None:
            self._has_answered = False

    def _arrived(self, messages: Sequence[Received]) -> None:
        first = max(self._clock(), self._last_arrival + 1)  # A sample is known by its instant.
        self._last_arrival = first + len(messages) - 1
        arrived = list(map(new_incoming, zip(messages, count(first), repeat(self.connection))))
        # QoS 0 can fill the inbox, as can a broker that overruns WINDOW.
        while not self._stop.is_set() and not self.inbox.put(arrived, 0.2):
            pass

    def _published(self, _: Client, __: Any, mid: int, reason: ReasonCode, ___: Any) -> None:
        with self._counting:
            self._unconfirmed -= mid not in self._commands
            self._commands.discard(mid)
            self._counting.notify()
        if reason.is_failure and self._refused_on != self.connection:
            self._refused_on = self.connection
            _log.warning("The broker refuses what the bridge publishes (%s); see its access list", reason)

    def _give_up(self, why: str) -> None:
        self.refusal = WearcastError(f"The broker at {self._settings.broker} {why}")
        self._stop.set()


def _client(settings: MqttSettings) -> BulkClient:
    is_v5 = settings.mqtt_version == "5"
    client = BulkClient(
        CallbackAPIVersion.VERSION2,
        settings.mqtt_client_id,
        clean_session=None if is_v5 else False,
        protocol=MQTTv5 if is_v5 else MQTTv311,
        manual_ack=True,
    )
    client.reconnect_delay_set(1, 15)
    if settings.mqtt_username:
        password = settings.mqtt_password
        client.username_pw_set(settings.mqtt_username, password.get_secret_value() if password else None)
    if settings.broker.scheme == "mqtts":
        client.tls_set_context(_tls(settings))
    return client


def _properties() -> Properties:
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval, properties.ReceiveMaximum = _NEVER, WINDOW
    return properties


def _tls(settings: MqttSettings) -> ssl.SSLContext:
    name = "WEARCAST_MQTT_CA_FILE"
    try:
        context = ssl.create_default_context(cafile=settings.mqtt_ca_file)
        name = "WEARCAST_MQTT_CERT_FILE and WEARCAST_MQTT_KEY_FILE"
        if settings.mqtt_cert_file:
            context.load_cert_chain(settings.mqtt_cert_file, settings.mqtt_key_file, password="")
    except OSError as error:
        raise BadSetting(f"{name}: Can't be read as PEM: {error.strerror}") from None
    return context
