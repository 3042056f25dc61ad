"""The single samples of a fleet's working parts, which a step's mean would hide from the checks."""

from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wearcast.arrays import Bools, Floats, Ints
from wearcast.histories.events import Event, EventType
from wearcast.histories.vocabulary import Vocabulary


class Samples(NamedTuple):
    """One channel's samples, in their order within each life. Every array has the axis [sample]."""

    values: Floats  # A number, or an outcome's index
    lives: Ints
    failed: Bools  # Whether its life ended in a failure

    def where(self, keep: Bools) -> "Samples":
        return Samples(self.values[keep], self.lives[keep], self.failed[keep])


class SampleLog:
    """Collects the samples that are good, in their valid range, let through by their gate, and of a part that
    is not down."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self._vocabulary = vocabulary
        self._channels = {name: (array("d"), array("q")) for name in vocabulary.channels}
        self._failed: list[bool] = []  # [life]

    def add(self, events: Sequence[Event]) -> None:
        """Take one asset's events, in their order."""
        vocabulary, failed, is_open = self._vocabulary, self._failed, dict[str | None, bool]()
        gate_channels = {gate.channel for gate in vocabulary.gates.values()}
        if gate_channels:  # A gate's sample counts for the other samples of its instant.
            events = sorted(events, key=lambda event: (*event[:2], event.source not in gate_channels))
        failed.append(False)
        for event in events:
            if event.type == EventType.SAMPLE:
                scale, number = vocabulary.channels[event.source], event.number
                if not scale.is_usable(event):
                    continue
                if number is None:
                    failed[-1] |= event.outcome in scale.failure_reports
                    number = scale.outcomes.index(event.outcome)
                elif event.source in gate_channels:
                    own = (
                        (name, gate)
                        for name, gate in vocabulary.gates.items()
                        if gate.channel == event.source
                    )
                    is_open |= {name: gate.passes(number) for name, gate in own}
                if not failed[-1] and is_open.get(scale.gated_by, True):
                    values, lives = self._channels[event.source]
                    values.append(number)
                    lives.append(len(failed) - 1)
            elif event.type == EventType.REPAIR:
                failed.append(False)
            elif event.type == EventType.FAILURE or vocabulary.reports_failure(event):
                failed[-1] = True

    def by_channel(self) -> dict[str, Samples]:
        failed = np.array(self._failed)
        return {
            name: Samples(np.asarray(values), np.asarray(lives), failed[np.asarray(lives)])
            for name, (values, lives) in self._channels.items()
        }
