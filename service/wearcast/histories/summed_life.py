"""The readings of a summary monitor, taken segment by segment through a part's life."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wearcast.arrays import Floats
from wearcast.histories.tallies import Tallies, plausible_reading
from wearcast.sensors.sensor import Reading, Sensor


class SummedLife(NamedTuple):
    """What a summary monitor keeps of the life since the last repair. Its size does not grow with that life.

    For a part with samples in its step 3:

        life = SummedLife.new(monitor).aged(3)
        life, reading, set_aside = life.after(monitor, tallies, step=3)
    """

    memory: Floats  # The summariser's, after the last samples; empty if the monitor has no summariser
    # Usual steps of use since then. They age the memory at one go, however a silence was cut into parts.
    use: float = 0.0
    reading: Reading | None = None  # The one in force
    read_in: int = 0  # Its step

    @classmethod
    def new(cls, monitor: Sensor) -> "SummedLife":
        """Of a new or repaired part."""
        return cls(monitor.summariser.start() if monitor.summariser else np.empty(0))

    def aged(self, use: float) -> "SummedLife":
        return SummedLife(self.memory, self.use + use, self.reading, self.read_in)

    def after(self, monitor: Sensor, tallies: Tallies, step: int) -> "Summed":
        """Take all of a segment's samples so far. This must be the life as that segment began."""
        return summed_each(monitor, [self], [tallies], [step])[0]


class Summed(NamedTuple):
    life: SummedLife
    reading: Reading | None  # A new one, unless the monitor was silent or its reading is set aside
    set_aside: float | None  # A value that deserves a warning


def summed_each(
    monitor: Sensor, lives: Sequence[SummedLife], tallies: Sequence[Tallies], steps: Sequence[int]
) -> list[Summed]:
    """`SummedLife.after` for many parts."""
    if (summariser := monitor.summariser) is None:
        heard = zip(lives, (plausible_reading(monitor, own) for own in tallies), steps, strict=True)
        return [
            Summed(SummedLife(life.memory, life.use, reading, step) if reading else life, reading, set_aside)
            for life, (reading, set_aside), step in heard
        ]
    found, channels = [Summed(life, None, None) for life in lives], summariser.channels
    if sent := [
        n
        for n, own in enumerate(tallies)
        if any(tally.count or tally.set_aside for name, tally in own.items() if name in channels)
    ]:
        some = [lives[n].memory for n in sent], [lives[n].use for n in sent], [tallies[n] for n in sent]
        for n, (memory, reading) in zip(sent, monitor.summarise_each(*some), strict=True):
            in_force = (reading, steps[n]) if reading else lives[n][2:]
            found[n] = Summed(SummedLife(memory, 0.0, *in_force), reading, None)
    return found
