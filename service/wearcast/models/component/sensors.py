"""The `monitors` of a component document, compiled together: they share channels, inputs and a belief."""

import math

import numpy as np

from wearcast.checks import Checks
from wearcast.models.component.damage import Damage
from wearcast.models.component.document import ComponentDocument
from wearcast.sensors.sensor import Sensor


def persistent_levels(document: ComponentDocument) -> dict[str, int]:
    """The number of levels of each monitor whose sensitivity is part of the hidden state."""
    counts = {name: monitor.persistent_levels() for name, monitor in sorted(document.monitors.items())}
    return {name: count for name, count in counts.items() if count}


def compile_monitors(document: ComponentDocument, damage: Damage, checks: Checks) -> dict[str, Sensor]:
    levels = persistent_levels(document)
    combinations = np.arange(stride := math.prod(levels.values()))
    monitors: dict[str, Sensor] = {}
    for name, written in sorted(document.monitors.items()):
        stride //= levels.get(name, 1)
        level_of = combinations // stride % levels[name] if name in levels else None
        site = damage.site(("monitors", name), checks)._replace(level_of=level_of)
        monitor = written.compile(site)
        if monitor.input in site.inputs and any(other.input == monitor.input for other in monitors.values()):
            site.refuse("type", f"A model has one {monitor.input}, so at most one {monitor.input} monitor")
        monitors[name] = monitor
    _check_channels(document, checks)
    return monitors


def _check_channels(document: ComponentDocument, checks: Checks) -> None:
    """A channel read by two monitors would count its evidence twice."""
    mixes = {name: monitor.mixed_channels() for name, monitor in document.monitors.items()}
    taken = {name for name, channels in mixes.items() if not channels}
    for name, channels in mixes.items():
        for channel in channels:
            if channel in taken:
                path = "monitors", name, "mix", "weights", channel
                checks.refuse(path, "Another monitor reads this channel")
            taken.add(channel)
