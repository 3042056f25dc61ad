"""From a component's samples and findings to likelihoods, for live assets and for fitting alike."""

from collections.abc import Iterator
from typing import NamedTuple

from wearcast.arrays import Floats
from wearcast.histories.events import Event
from wearcast.histories.records import Tallies
from wearcast.models.component.model import ComponentModel
from wearcast.models.sensors import DamageIndex, Gauge, Grades, Monitor


class Reading(NamedTuple):
    """What a monitor said in a segment: its worst outcome's index, or its mean."""

    value: float
    samples: int


def read(name: str, monitor: Monitor, tallies: Tallies) -> Reading | None:
    """None if the monitor was silent, or if any channel of a mixed index was."""
    if not isinstance(monitor, DamageIndex):
        tally = tallies.get(name)
        if tally is None or not tally.count:
            return None
        return Reading(tally.worst if isinstance(monitor, Grades) else tally.mean, tally.count)
    mean, counts = monitor.offset, []
    for channel, weight in monitor.weights.items():
        if not weight:
            continue
        tally = tallies.get(channel)
        if tally is None or not tally.count:
            return None
        mean += weight * max(-1e200, min(tally.mean, 1e200))  # So that no term is infinite
        counts.append(tally.count)
    return Reading(mean, min(counts)) if counts else None


def monitor_log_likelihoods(model: ComponentModel, tallies: Tallies) -> Iterator[Floats]:
    """One for each monitor that reported in the segment, in name order."""
    for name, monitor in model.monitors.items():
        if reading := read(name, monitor, tallies):
            if isinstance(monitor, Grades):
                yield monitor.log_likelihood(int(reading.value))
            elif isinstance(monitor, DamageIndex):
                yield monitor.log_likelihood(reading.value, reading.samples)


def finding_log_likelihood(model: ComponentModel, inspection: Event) -> Floats:
    sensor = model.inspections[inspection.source].sensor
    if isinstance(sensor, Gauge):
        return sensor.log_likelihood(inspection.number)
    return sensor.log_likelihood(sensor.outcomes.index(inspection.outcome))


def finding_value(model: ComponentModel, inspection: Event) -> float | None:
    """The outcome's index or the measured size; None if a measurement found nothing."""
    sensor = model.inspections[inspection.source].sensor
    return inspection.number if isinstance(sensor, Gauge) else sensor.outcomes.index(inspection.outcome)
