"""paho's client, made to receive and acknowledge a backlog of small messages in bulk.

By itself it makes six system calls for each, which take longer than storing the message's sample.
"""

import socket
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from struct import Struct
from typing import Any, NamedTuple

from paho.mqtt.client import PUBACK, PUBLISH, Client, MQTTMessage, MQTTv5
from paho.mqtt.enums import MQTTErrorCode

from wearcast.tuples import maker

PAUSE = 0.001  # Seconds between reads during a burst, so that each brings many messages
_CHUNK = 2**16
_QUICK_ACK: int | None = getattr(socket, "TCP_QUICKACK", None)  # Only Linux has it.
_RETAIN, _QOS_1, _DUPLICATE = 1, 2, 8  # Flags of a PUBLISH
_ACKNOWLEDGEMENT = Struct("!BBH").pack


class Message(NamedTuple):
    topic: str
    payload: bytes
    qos: int
    mid: int
    retain: bool


Received = Message | MQTTMessage
_new_message = maker(Message)


class BulkClient(Client):
    """Reads ahead of paho, and hands runs of plain messages to `on_messages`, in their turn.

    All else is left to paho: any other packet, any malformed one, and the last of each read, by which it
    knows that the connection lives.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.on_messages: Callable[[list[Message]], None] = lambda _: None
        self._ahead = b""  # Read from the socket, and not yet by paho
        self._owed = 0  # The bytes that paho lacks of its present packet
        self._is_in_burst = False

    def acknowledge_all(self, messages: Iterable[Received]) -> None:
        """The subscription has QoS 1, so no message has more."""
        if packets := b"".join([_ACKNOWLEDGEMENT(PUBACK, 2, one.mid) for one in messages if one.qos == 1]):
            self._packet_queue(PUBACK, packets, 0, 1)

    def reconnect(self) -> MQTTErrorCode:
        self._ahead, self._owed = b"", 0
        return super().reconnect()

    def loop_read(self, max_packets: int = 1) -> MQTTErrorCode:
        """What has been read ahead no longer makes the socket readable, so it is all handled now."""
        while not (error := super().loop_read(max_packets)) and self.socket() and self._has_more():
            pass
        self._confirm_receipt()
        if self._is_in_burst:
            self._is_in_burst = False
            time.sleep(PAUSE)
        return error

    def _confirm_receipt(self) -> None:
        """TCP would wait 40 ms for something to send, and a broker holds the rest of a burst till then.

        That is Nagle's algorithm, which Mosquitto uses by default. The option lasts only for a moment.
        """
        if _QUICK_ACK and isinstance(connection := self.socket(), socket.socket):
            with suppress(OSError):
                connection.setsockopt(socket.IPPROTO_TCP, _QUICK_ACK, 1)

    def _has_more(self) -> bool:
        return bool(self._ahead if self._owed else _bounds(self._ahead, 1))

    def _sock_recv(self, bufsize: int) -> bytes:
        if not self._owed:
            while not _bounds(self._ahead, 1):
                if not (more := super()._sock_recv(_CHUNK)):
                    return b""
                self._ahead += more
            self._take_messages()
        size = min(bufsize, self._owed)
        part, self._ahead = self._ahead[:size] or super()._sock_recv(size), self._ahead[size:]
        self._owed -= len(part)
        return part

    def _take_messages(self) -> None:
        data, has_properties, messages = self._ahead, self.protocol == MQTTv5, []
        start, (body, end) = 0, _bounds(data, 1) or (0, 0)
        while following := _bounds(data, end + 1):
            if (message := _message(data[start], data[body:end], has_properties)) is None:
                break
            messages.append(message)
            start, (body, end) = end, following
        self._ahead, self._owed = data[start:], end - start
        if messages:
            self._is_in_burst = True
            self.on_messages(messages)


def _bounds(data: bytes, at: int) -> tuple[int, int] | None:
    """Where the part whose length stands `at` begins and ends. None if the data ends within that length."""
    if at < len(data) and (length := data[at]) < 128:
        return at + 1, at + 1 + length
    length = 0
    for shift in (0, 7, 14, 21):
        if at >= len(data):
            return None
        length |= (data[at] & 127) << shift
        at += 1
        if data[at - 1] < 128:
            return at, at + length
    return at, at + 2**28  # Beyond MQTT's largest, so paho gets to refuse it.


def _message(kind: int, body: bytes, has_properties: bool) -> Message | None:
    if kind & ~(_RETAIN | _QOS_1 | _DUPLICATE) != PUBLISH:
        return None
    try:
        qos, start = kind >> 1 & 1, 2 + 256 * body[0] + body[1]
        topic, mid = body[2:start].decode(), 256 * body[start] + body[start + 1] if qos else 0
        start += 2 * qos
        if has_properties:
            _, start = _bounds(body, start) or (0, len(body) + 1)
    except (IndexError, UnicodeDecodeError):
        return None
    if not topic or start > len(body):
        return None
    return _new_message((topic, body[start:], qos, mid, kind & _RETAIN != 0))
