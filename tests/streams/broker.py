"""A Mosquitto of the test's own, on a free port of loopback."""

import getpass
import json
import signal
import socket
import subprocess
import threading
from contextlib import contextmanager

from paho.mqtt.client import CallbackAPIVersion, Client

from tests.services import free_port, program
from tests.serving import wait_for


class Broker:
    def __init__(self, folder):
        self.folder, self.port, self._process = folder, free_port(), None
        self.url = f"mqtt://127.0.0.1:{self.port}"

    def start(self, *more):
        lines = [
            f"user {getpass.getuser()}",
            "per_listener_settings true",
            "persistence true",
            f"persistence_location {self.folder}/",
            "max_queued_messages 100000",
            f"listener {self.port} 127.0.0.1",
            "allow_anonymous true",
            *more,
        ]
        (self.folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        command = [program("mosquitto"), "-c", self.folder / "mosquitto.conf"]
        self._process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        wait_for(self._listens, 20, "Mosquitto")

    def stop(self):
        if self._process:
            self._process.terminate()
            self._process.wait()

    @contextmanager
    def paused(self):
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    @contextmanager
    def client(self):
        client = Client(CallbackAPIVersion.VERSION2)
        client.connect("127.0.0.1", self.port)
        client.loop_start()
        try:
            yield client
        finally:
            client.disconnect()
            client.loop_stop()

    def publish(self, messages, retain=False):
        """(topic, payload) pairs, of which the broker has every one on return."""
        with self.client() as client:
            for info in [client.publish(*message, qos=1, retain=retain) for message in messages]:
                info.wait_for_publish(30)
                assert info.is_published()

    def retained(self, topic):
        """What a new subscriber gets, as JSON; None if nothing."""
        found, done = [], threading.Event()
        with self.client() as client:
            client.on_message = lambda _, __, message: message.retain and found.append(message.payload)
            client.on_unsubscribe = lambda *_: done.set()
            client.subscribe(topic)
            client.unsubscribe(topic)  # Answered after the retained message
            assert done.wait(20)
        return json.loads(found[0]) if found else None

    def _listens(self):
        assert self._process.poll() is None, "Mosquitto has not started"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0
