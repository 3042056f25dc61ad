"""Warnings about an asset's channels that have gone silent, or are stuck at one value."""

from collections.abc import Mapping
from typing import NamedTuple

from wearcast.decisions.advice import Caution
from wearcast.histories.gates import OpenGates
from wearcast.histories.instants import Instant, format_date
from wearcast.histories.records import StepRecord
from wearcast.histories.tallies import FLATLINE_RUN
from wearcast.histories.vocabulary import Vocabulary
from wearcast.tuples import maker

SILENT_STEPS = 2


class LastSample(NamedTuple):
    """A channel's last usable sample or, until it has sent one, its first unusable."""

    step: int  # For a channel with a gate, it moves on by each later step through which the machine stood.
    time: Instant
    value: float | None = None
    run: int = 0  # How many samples in a row have had that value
    sent_in: int = 0  # For a channel with a gate: the step of its last sample of any kind
    counted_to: int = 0  # For a channel with a gate: the last step whose stops are counted in `step`
    stuck_for: int = 0  # For a counter: the steps in which it has not risen though the machine ran throughout


Channels = Mapping[str, LastSample]
_last_sample = maker(LastSample)


def updated(channels: Channels, record: StepRecord, vocabulary: Vocabulary, opening: OpenGates) -> Channels:
    """The last samples after a step's record. `opening` is how the gates stood as the step began."""
    if not (any(record.passages) or vocabulary.ordered_channels):
        return channels
    latest = dict(channels)
    for passage in record.passages:
        for channel, tally in passage.items():
            before = latest.get(channel)
            if tally.count:
                (time, value), run = tally.tail[-1], tally.run
                if run == tally.count and before and before.value == value:
                    run = min(run + before.run, FLATLINE_RUN)
                latest[channel] = _last_sample((record.step, time, value, run, 0, 0, 0))
            elif before is None:
                latest[channel] = LastSample(record.step, tally.latest)
    if not vocabulary.ordered_channels:
        return latest
    for channel in vocabulary.ordered_channels & latest.keys():
        if monitor := vocabulary.channels[channel].gated_by:
            last, stood = latest[channel], 0
            if last.step < record.step and not opening.get(monitor, True):
                gate = record.gates.get(monitor)
                ran = (gate is not None and gate.was_open) or _shows_use(record, channels, vocabulary)
                stood = max(record.step - last.counted_to - ran, 0)
            sent = any(channel in passage for passage in record.passages)
            sent_in = record.step if sent else last.sent_in
            latest[channel] = _last_sample(
                (last.step + stood, *last[1:4], sent_in, record.step, last.stuck_for)
            )
    if record.counter and (counter := vocabulary.counter) and counter in channels:
        ran = any(
            gate.is_open and gate.since == gate.first and opening.get(name)
            for name, gate in record.gates.items()
        )
        stuck_for = 0 if _shows_use(record, channels, vocabulary) else channels[counter].stuck_for + ran
        latest[counter] = _last_sample((*latest[counter][:-1], stuck_for))
    return latest


def cautions(
    channels: Channels, step: int, vocabulary: Vocabulary, gates: OpenGates, *, failed: bool
) -> list[Caution]:
    """The warnings in a step. A failed asset is expected to be silent, so its silence gives none."""
    found: list[Caution] = []
    for last in channels.values():
        if step - last.step > SILENT_STEPS or last.run >= FLATLINE_RUN or last.stuck_for:
            break
    else:  # As nearly always
        return found
    for channel, last in sorted(channels.items()):
        # The silence of a monitor's channel does not grow while its machine stands.
        until = step if gates.get(vocabulary.channels[channel].gated_by or "", True) else last.counted_to + 1
        is_silent = min(step, until) - last.step > SILENT_STEPS
        if is_silent and not failed and not _stands(channel, channels, vocabulary, gates):
            detail = f"{channel} has sent no usable sample since {format_date(last.time)}."
            found.append(Caution("no_recent_data", detail))
        if last.run >= FLATLINE_RUN and vocabulary.channels[channel].can_flatline:
            detail = (
                f"{channel} has read {last.value:g} at least {FLATLINE_RUN} times running; it may be stuck."
            )
            found.append(Caution("flatline", detail))
        if last.stuck_for > SILENT_STEPS:
            detail = f"{channel} stood at {last.value:g} while the machine ran, so no wear was counted."
            found.append(Caution("flatline", detail))
    return found


def are_lively(before: Channels, record: StepRecord, vocabulary: Vocabulary) -> bool:
    """Whether a glance rules out `cautions` in the record's step and the next, for a record without work."""
    tallies = record.passages[0]
    if vocabulary.ordered_channels or len(tallies) < len(vocabulary.channels):
        return False
    for channel, tally in tallies.items():
        if not (tail := tally.tail):
            return False
        previous = tail[-2][1] if len(tail) > 1 else before[channel].value if channel in before else None
        if tail[-1][1] == previous and vocabulary.channels[channel].can_flatline:
            return False
    return True


def _shows_use(record: StepRecord, before: Channels, vocabulary: Vocabulary) -> bool:
    """Whether a step's usage samples say that the machine has run, whatever a gate says."""
    if (usage := vocabulary.usage) is None:
        return False
    if usage.type == "amount":
        return any(passage[usage.channel].total for passage in record.passages if usage.channel in passage)
    if (counter := record.counter) is None:
        return False
    last = before[usage.channel].value if usage.channel in before else None
    return counter.use > 0 or (last is not None and counter.first.value > last)


def _stands(channel: str, channels: Channels, vocabulary: Vocabulary, gates: OpenGates) -> bool:
    """Whether a closed gate explains the silence of its own channel.

    It does not if samples are being dropped on the word of an old one.
    """
    closed = [
        name
        for name, gate in vocabulary.gates.items()
        if gate.channel == channel and not gates.get(name, True)
    ]
    dropped_in = [
        last.sent_in for name, last in channels.items() if vocabulary.channels[name].gated_by in closed
    ]
    return bool(closed) and max(dropped_in, default=0) - channels[channel].step <= SILENT_STEPS
