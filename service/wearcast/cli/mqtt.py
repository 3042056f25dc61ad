"""wearcast mqtt."""

import signal
import threading
from importlib.util import find_spec
from typing import Annotated

import typer

from wearcast.cli.common import opened_twins
from wearcast.errors import WearcastError


def mqtt(
    url: Annotated[
        str | None,
        typer.Option(help="mqtt://HOST:PORT, or mqtts:// for TLS.", show_default="WEARCAST_MQTT_URL"),
    ] = None,
    topic: Annotated[
        str | None, typer.Option(help="Where samples come.", show_default="wearcast/{asset}/{channel}")
    ] = None,
) -> None:
    """Take samples from an MQTT broker, and keep each asset's recommendation there."""
    if find_spec("paho") is None:
        raise WearcastError("The bridge needs an MQTT client: install wearcast with the extra mqtt")
    from wearcast.feeds.mqtt.bridge import Bridge
    from wearcast.feeds.settings import MqttSettings
    from wearcast.logs import configure_logging
    from wearcast.settings import Settings

    settings = MqttSettings.load(mqtt_url=url, mqtt_topic=topic)
    configure_logging(Settings.load())
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        # The handler runs in the thread that waits for the event, maybe while that holds the event's lock.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    with opened_twins(existing=True) as twins:  # A new one would reject the broker's whole backlog.
        typer.echo(f"wearcast bridges {settings.broker} and {twins.database}", err=True)
        bridge = Bridge(twins, settings, stop)
        bridge.run()
    counts = bridge.counts()
    rejected = sum(counts["rejected"].values())
    totals = f"{counts['accepted']:,} accepted, {counts['duplicates']:,} duplicates, {rejected:,} rejected"
    held = f"; the broker keeps {counts['held']:,} messages that could not be stored"
    typer.echo(f"{totals}{held if counts['held'] else ''}.")
