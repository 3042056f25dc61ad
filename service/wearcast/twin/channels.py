"""Warnings about an asset's channels that have gone silent, or are stuck at one value."""

from collections.abc import Mapping
from itertools import takewhile
from typing import NamedTuple

from wearcast.decisions.advice import Caution
from wearcast.histories.instants import Instant, format_date
from wearcast.histories.records import FLATLINE_RUN, StepRecord
from wearcast.histories.vocabulary import Vocabulary

SILENT_STEPS = 2


class LastSample(NamedTuple):
    """A channel's last usable sample or, until it has sent one, its first unusable."""

    step: int
    time: Instant
    value: float | None = None
    run: int = 0  # How many samples in a row have had that value


Channels = Mapping[str, LastSample]


def updated(channels: Channels, record: StepRecord) -> Channels:
    """The last samples after a step's record."""
    latest = dict(channels)
    for passage in record.passages:
        for channel, tally in passage.items():
            before = latest.setdefault(channel, LastSample(record.step, tally.latest))
            if tally.count:
                time, value = tally.tail[-1]
                run = len(list(takewhile(value.__eq__, (sample[1] for sample in reversed(tally.tail)))))
                if run == tally.count and before.value == value:
                    run += before.run
                latest[channel] = LastSample(record.step, time, value, min(run, FLATLINE_RUN))
    return latest


def cautions(channels: Channels, step: int, vocabulary: Vocabulary, *, failed: bool) -> list[Caution]:
    """The warnings in a step. A failed asset is expected to be silent, so its silence gives none."""
    found = []
    for channel, last in sorted(channels.items()):
        if step - last.step > SILENT_STEPS and not failed:
            detail = f"{channel} has sent no usable sample since {format_date(last.time)}."
            found.append(Caution("no_recent_data", detail))
        if last.run >= FLATLINE_RUN and vocabulary.channels[channel].can_flatline:
            detail = (
                f"{channel} has read {last.value:g} at least {FLATLINE_RUN} times running; it may be stuck."
            )
            found.append(Caution("flatline", detail))
    return found
