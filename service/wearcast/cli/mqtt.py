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
        str | None,
        typer.Option(
            help="Where samples come; spBv1.0/# for Sparkplug B.", show_default="wearcast/{asset}/{channel}"
        ),
    ] = None,
    quality_codes: Annotated[
        str | None, typer.Option(help="The codes' scheme: opc_ua, opc_da, ignition, aveva or wincc.")
    ] = None,
    rename: Annotated[
        list[str] | None,
        typer.Option(help="OLD=NEW, for a tag or a Sparkplug metric, or a part of its name."),
    ] = None,
    ignore: Annotated[list[str] | None, typer.Option(help="A key that only looks like a quality.")] = None,
    rebirth: Annotated[
        bool | None,
        typer.Option(help="Ask a Sparkplug node for a birth when one is needed.", show_default="rebirth"),
    ] = None,
) -> None:
    """Take samples from an MQTT broker, and keep each asset's recommendation there."""
    if find_spec("paho") is None:
        raise WearcastError("The bridge needs an MQTT client: install wearcast with the extra mqtt")
    from wearcast.feeds.mqtt.bridge import Bridge
    from wearcast.feeds.mqtt.sparkplug import topics, wire
    from wearcast.feeds.settings import MqttSettings
    from wearcast.logs import configure_logging
    from wearcast.pacing import tune_interpreter
    from wearcast.settings import Settings

    settings = MqttSettings.load(
        mqtt_url=url,
        mqtt_topic=topic,
        mqtt_quality_codes=quality_codes,
        mqtt_rename=",".join(rename) if rename else None,
        mqtt_ignore=",".join(ignore) if ignore else None,
        mqtt_rebirth=rebirth,
    )
    if topics.scope_of(settings.mqtt_topic) and not wire.is_installed():  # Or the backlog would be rejected.
        raise WearcastError(wire.NEEDS_EXTRA)
    configure_logging(Settings.load())
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        # The handler runs in the thread that waits for the event, maybe while that holds the event's lock.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    with opened_twins(existing=True) as twins:  # A new one would reject the broker's whole backlog.
        typer.echo(f"wearcast bridges {settings.broker} and {twins.database}", err=True)
        bridge = Bridge(twins, settings, stop)
        tune_interpreter()
        bridge.run()
    counts = bridge.counts()
    rejected = sum(counts["rejected"].values())
    totals = f"{counts['accepted']:,} accepted, {counts['duplicates']:,} duplicates, {rejected:,} rejected"
    held = f"; the broker keeps {counts['held']:,} messages that could not be stored"
    if counts.get("waiting"):
        totals += f", {counts['waiting']:,} dropped as they waited for a Sparkplug birth"
    typer.echo(f"{totals}{held if counts['held'] else ''}.")
