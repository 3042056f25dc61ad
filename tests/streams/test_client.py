"""Reading ahead of paho gives the messages that paho alone does, wherever the stream of bytes is cut."""

import random
import socket
from struct import pack

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5, MQTTv311

from wearcast.feeds.mqtt.client import BulkClient, Message
from wearcast.feeds.mqtt.inbox import Inbox, Incoming

PINGRESP = b"\xd0\0"


def with_length(part):
    length, digits = len(part), []
    while length > 127:
        length, digit = divmod(length, 128)
        digits.append(digit + 128)
    return bytes([*digits, length]) + part


def publication(chance, protocol):
    qos, topic = chance.randrange(2), chance.choice([b"a/b", "größe".encode(), b"x" * 300, b"\xff"])
    body = pack("!H", len(topic)) + topic + pack("!H", chance.randint(1, 65_535)) * qos
    if protocol == MQTTv5:
        body += with_length(chance.choice([b"", b"\x01\x01", b"\x03" + pack("!H", 200) + b"t" * 200]))
    flags = 2 * qos + chance.randrange(2) + 8 * qos * chance.randrange(2)
    return bytes([0x30 + flags]) + with_length(
        body + chance.randbytes(chance.choice([0, 5, 5, 5, 200, 20_000]))
    )


def received(kind, protocol, parts):
    """The messages, whether the connection has lasted, and how many were read ahead."""
    found, ahead, client = [], [], kind(CallbackAPIVersion.VERSION2, "c", protocol=protocol, manual_ack=True)
    client.on_message = lambda _, __, message: found.append(message)
    client.on_messages = lambda messages: (found.extend(messages), ahead.extend(messages))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        client.connect(*listener.getsockname())
        with listener.accept()[0] as broker:
            broker.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for part in parts:
                if client.socket():
                    broker.sendall(part)
                while is_readable(client.socket()):
                    client.loop_read()
            has_lasted = client.socket() is not None
            client.disconnect()
    fields = [
        (getattr(m, "_topic", None) or m.topic.encode(), m.payload, m.qos, m.mid, m.retain) for m in found
    ]
    return fields, has_lasted, len(ahead)


def is_readable(connection):
    try:
        return bool(connection and connection.recv(1, socket.MSG_PEEK))
    except BlockingIOError:
        return False


@pytest.mark.parametrize("protocol", [MQTTv311, MQTTv5])
@pytest.mark.parametrize("flaw", [b"", b"\x32\x04\0\x09ab", b"\x30\xff\xff\xff\xff\x01"])
def test_the_same_messages_come_in_the_same_order(protocol, flaw):
    chance = random.Random(len(flaw))
    packets = [PINGRESP if chance.random() < 0.1 else publication(chance, protocol) for _ in range(200)]
    stream, parts = b"".join([*packets[:150], flaw, *packets[150:]]), []
    while stream:
        size = chance.choice([1, 1, 2, 3, 50, 3_000, 30_000])
        parts.append(stream[:size])
        stream = stream[size:]
    *expected, _ = received(Client, protocol, parts)
    *found, ahead = received(BulkClient, protocol, parts)
    assert found == expected
    assert (len(found[0]) > 120, ahead > 40, found[1]) == (True, True, not flaw)


def test_a_burst_takes_what_comes_while_it_is_read_up_to_its_count_and_size():
    inbox, arrivals, message = Inbox(100), iter(range(100)), Message("t", bytes(10), 1, 1, False)

    def arrive(count):
        inbox.put([Incoming(message, next(arrivals), 0) for _ in range(count)], 0)

    def burst(count, size, more=0):
        return [[one.at for one in run] for run in inbox.burst(count, size) if not arrive(more)]

    arrive(2)
    assert burst(5, 1_000, more=2) == [[0, 1], [2, 3], [4]]
    assert burst(100, 15) == [[5, 6]]
    assert (burst(100, 1_000), burst(100, 1_000)) == ([[7]], [])
