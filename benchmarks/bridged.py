"""A bridge and its broker, and a publisher that sends prepared bytes."""

import socket
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from struct import pack

import psycopg
from sqlalchemy import make_url

from benchmarks.fleets import Site
from benchmarks.stopwatch import cpu_seconds
from tests.serving import environment, process, wait_for
from tests.streams.broker import Broker

Message = tuple[str, bytes]
Watcher = sqlite3.Connection | psycopg.Connection
_CONNECT = b"\x10\x0d\0\x04MQTT\x04\x02\0\0\0\x01p"  # MQTT 3.1.1, a clean session, no keep-alive
_QUIET_SECONDS = 1.3  # The bridge looks for changed recommendations once a second.


def packets(messages: Sequence[Message]) -> bytes:
    """PUBLISH with QoS 1 for each."""
    found = bytearray()
    for number, (topic, payload) in enumerate(messages, start=1):
        body = pack("!H", len(topic)) + topic.encode() + pack("!H", number) + payload
        found.append(0x32)
        length = len(body)
        while length > 127:
            length, digit = divmod(length, 128)
            found.append(digit + 128)
        found += bytes([length]) + body
    return bytes(found)


def _watcher(url: str) -> Watcher:
    """The driver's own connection. Through SQLAlchemy, watching would take a fifth of a core."""
    if (parts := make_url(url)).get_backend_name() == "sqlite":
        return sqlite3.connect(parts.database, check_same_thread=False)
    return psycopg.connect(url, autocommit=True)


class Bridged:
    def __init__(self, pid: int, database_url: str, watcher: Watcher, publisher: socket.socket) -> None:
        self.pid, self.database_url = pid, database_url
        self._watcher, self._publisher = watcher, publisher
        self._unconfirmed = 0

    def send(self, published: bytes, messages: int, samples: int) -> None:
        """Publish, and return once the samples are committed."""
        last, deadline = self._ask("SELECT max(id) FROM events"), time.monotonic() + 300
        self._publisher.sendall(published)
        self._unconfirmed += messages  # TCP may hold the broker's answers back for longer than storing takes.
        while self._ask(f"SELECT count(*) FROM events WHERE id > {last}") < samples:
            assert time.monotonic() < deadline, "The bridge has not stored the samples"
            time.sleep(0.002)

    def wait_until_quiet(self) -> None:
        """Until it has published the new recommendations, as it has long before a plant's next poll."""
        self._publisher.recv(4 * self._unconfirmed, socket.MSG_WAITALL)
        self._unconfirmed, before = 0, -1.0
        while (now := cpu_seconds(self.pid)) - before > 0.05 * _QUIET_SECONDS:
            before = now
            time.sleep(_QUIET_SECONDS)

    def _ask(self, query: str) -> int:
        return self._watcher.execute(query).fetchall()[0][0]


@contextmanager
def bridged(site: Site, topic: str) -> Iterator[Bridged]:
    broker, url = Broker(site.folder), site.own_url()
    broker.start()
    command = [*site.clock.program, "mqtt", "--url", broker.url, "--topic", topic]
    try:
        with (
            process(command, environment(url)) as bridge,
            closing(_watcher(site.url)) as watcher,
            socket.create_connection(("127.0.0.1", broker.port)) as publisher,
        ):
            wait_for(lambda: "Subscribed" in bridge.output(), 120, "the bridge")
            publisher.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            publisher.sendall(_CONNECT)
            publisher.recv(4, socket.MSG_WAITALL)
            yield Bridged(bridge.pid, url, watcher, publisher)
    finally:
        broker.stop()
        (site.folder / "mosquitto.db").unlink(missing_ok=True)
