"""The things that can move an asset's advice, summed up to a bounded size and put into words."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter
from typing import assert_never

import numpy as np
from pydantic import BaseModel, Field

from wearcast.histories.events import Event, EventType, Run
from wearcast.histories.instants import SECOND, Instant, format_time
from wearcast.histories.vocabulary import Vocabulary
from wearcast.phrases import amount, counted
from wearcast.store.assets import AssetRow
from wearcast.twin.replay import Head
from wearcast.twin.reports import Report

_NAMED = 6  # The most records of work, or differences of a strategy, that are named one by one
_CHANNELS_NAMED = 30
_LONGEST_VALUE = 100  # Characters
_DIGITS = 4


class Readings(BaseModel, defer_build=True):
    """Some samples of one channel."""

    count: int
    since: Instant
    until: Instant
    last: str
    extremes: list[float]  # The lowest and the highest number, if there are any
    outcomes: list[str]

    @classmethod
    def of(cls, times: Sequence[Instant], values: Sequence[float | str]) -> "Readings":
        numbers, until = [value for value in values if not isinstance(value, str)], max(times)
        last = values[times.index(until)]
        return cls(
            count=len(times),
            since=min(times),
            until=until,
            last=last if isinstance(last, str) else amount(last, _DIGITS),
            extremes=[min(numbers), max(numbers)] if numbers else [],
            outcomes=sorted({value for value in values if isinstance(value, str)}),
        )

    def joined(self, other: "Readings") -> "Readings":
        extremes = self.extremes + other.extremes
        return Readings(
            count=self.count + other.count,
            since=min(self.since, other.since),
            until=max(self.until, other.until),
            last=self.last if self.until > other.until else other.last,
            extremes=[min(extremes), max(extremes)] if extremes else [],
            outcomes=sorted({*self.outcomes, *other.outcomes}),
        )

    def in_words(self, channel: str) -> str:
        if self.count == 1:
            return f"a reading of {channel} ({self.last} {_when(self.until)})"
        span = " to ".join(dict.fromkeys(amount(number, _DIGITS) for number in self.extremes))
        values = " or ".join(filter(None, [span, *self.outcomes]))
        values = f"each {values}" if values == self.last else f"{values}, the last {self.last}"
        period = f"from {_moment(self.since)} to {_moment(self.until)}"
        return f"{self.count:,} readings of {channel} ({values}, {period})"


class Factors(BaseModel, defer_build=True):
    """Things that have come together."""

    notes: list[str] = Field(default_factory=list)  # New settings and the like, in words
    time: str | None = None  # Its passing, in words
    work: list[tuple[Instant, str]] = Field(default_factory=list)  # The latest records, added or voided
    earlier_work: int = 0
    readings: dict[str, Readings] = Field(default_factory=dict)
    voided: dict[str, Readings] = Field(default_factory=dict)
    has_other_readings: bool = False  # Some that nobody summed up, as they left the advice as it was

    def add(self, other: "Factors") -> None:
        self.notes = list(dict.fromkeys(self.notes + other.notes))
        del self.notes[_NAMED:-_NAMED]
        self.time = other.time or self.time
        self._add_work(other.work)
        self.earlier_work += other.earlier_work
        _join(self.readings, other.readings.items())
        _join(self.voided, other.voided.items())
        self.has_other_readings |= other.has_other_readings

    def add_events(self, events: Iterable[Event], vocabulary: Vocabulary, *, voided: bool = False) -> None:
        """Samples that the filter can't use are left out: they have moved nothing."""
        samples, work = defaultdict[str, list[Event]](list), []
        for event in events:
            if event.type is not EventType.SAMPLE:
                work.append(event)
            elif vocabulary.channels[event.source].is_usable(event):
                samples[event.source].append(event)
        named, done = sorted(work, key=attrgetter("time"))[-_NAMED:], "the voiding of " * voided
        self.earlier_work += len(work) - len(named)
        self._add_work([(event.time, done + _work_in_words(event, vocabulary)) for event in named])
        summed = (
            (channel, Readings.of([one.time for one in found], list(map(_value, found))))
            for channel, found in samples.items()
        )
        _join(self.voided if voided else self.readings, summed)

    def add_run(self, run: Run, vocabulary: Vocabulary) -> None:
        if not run.outcomes:
            low, high = vocabulary.channels[run.channel].valid_range
            usable = np.flatnonzero((run.numbers >= low) & (run.numbers <= high))
            run = run._replace(times=run.times[usable], numbers=run.numbers[usable])
        if len(run.times):
            _join(self.readings, [(run.channel, Readings.of(run.times.tolist(), run.values()))])

    def in_words(self) -> str:
        """The factors as a list in a sentence. Empty if there are none."""
        parts = [*self.notes, self.time] if self.time else [*self.notes]
        if self.earlier_work:
            parts.append(counted(self.earlier_work, "earlier record") + " of work")
        parts += [words for _, words in self.work]
        parts += [f"the voiding of {words}" for words in _readings_in_words(self.voided)]
        parts += _readings_in_words(self.readings)
        if self.has_other_readings:
            parts.append("further readings")
        return _listed(parts)

    def _add_work(self, records: list[tuple[Instant, str]]) -> None:
        work = sorted(self.work + records, key=lambda record: record[0])
        self.earlier_work += len(work[:-_NAMED])
        self.work = work[-_NAMED:]


def settings_in_words(old: AssetRow, new: AssetRow) -> list[str]:
    """How an asset's settings have changed, as far as its advice depends on them."""
    changed = []
    if (old.model, old.model_version) != (new.model, new.model_version):
        before, after = (f"{asset.model} version {asset.model_version}" for asset in (old, new))
        changed.append(f"the model from {before} to {after}")
    if old.commissioned_at != new.commissioned_at:
        changed.append(f"commissioning from {_moment(old.commissioned_at)} to {_moment(new.commissioned_at)}")
    if old.strategy != new.strategy:
        differences = list(_differences("strategy", json.loads(old.strategy), json.loads(new.strategy)))
        changed += differences[:_NAMED] + ["more of the strategy"] * (len(differences) > _NAMED)
    notes = [f"new settings ({', '.join(changed)})"] if changed else []
    if (old.retired_at is None) != (new.retired_at is None):
        notes.append("the asset's " + ("return to service" if new.retired_at is None else "retirement"))
    return notes


def time_in_words(report: Report, ended: Head | None = None) -> str:
    """That the report's step has begun. `ended` is a step that has ended with events.

    Its readings are told, since a step's use, and an alarm after its inspection, count only once it ends.
    """
    replay, evidence, after = report.replay, [], ""
    if ended:
        for name, reading in list(replay.readings(ended).items())[:_CHANNELS_NAMED]:
            worst, mean = reading.get("worst"), amount(reading.get("mean"), _DIGITS)
            evidence.append(f"{name} read {mean if worst is None else worst}")
        if (pace := replay.at(ended, ended.record.step).pace) != 1:
            evidence.append(f"the use was {amount(pace)} times the usual")
        if evidence:
            start = _moment(replay.calendar.start_of(ended.record.step))
            after = f", and in the step from {start} {_listed(evidence)}"
    return f"the passing of time (a new step began {_when(replay.calendar.start_of(report.step))}{after})"


def _listed(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def _when(instant: Instant) -> str:
    moment = _moment(instant)
    return f"at {moment}" if "T" in moment else f"on {moment}"


def _moment(instant: Instant) -> str:
    return format_time(instant - instant % SECOND).removesuffix("T00:00:00Z")


def _value(event: Event) -> float | str:
    return event.outcome or "" if event.number is None else event.number


def _join(by_channel: dict[str, Readings], more: Iterable[tuple[str, Readings]]) -> None:
    for channel, readings in more:
        by_channel[channel] = by_channel[channel].joined(readings) if channel in by_channel else readings


def _readings_in_words(by_channel: dict[str, Readings]) -> list[str]:
    parts = [readings.in_words(channel) for channel, readings in sorted(by_channel.items())]
    if others := len(parts[_CHANNELS_NAMED:]):
        parts[_CHANNELS_NAMED:] = [f"readings of {counted(others, 'other channel')}"]
    return parts


def _work_in_words(event: Event, vocabulary: Vocabulary) -> str:
    which = f" ({event.source})" if vocabulary.named_by == "method" else f" of {event.source}"
    what = f"{which if event.source else ''} {_when(event.time)}"
    what += f" under {event.reference}" if event.reference else ""
    match event.type:
        case EventType.INSPECTION | EventType.SAMPLE:
            size = f"a size of {amount(event.number, _DIGITS)}"
            return f"an inspection{what} that found {event.outcome if event.number is None else size}"
        case EventType.REPAIR | EventType.FAILURE:
            return f"a {event.type.label}{what}"
        case _:
            assert_never(event.type)


def _differences(path: str, old: object, new: object) -> Iterator[str]:
    """Where two parts of a strategy differ. A rule that has become another is told whole."""
    if isinstance(old, dict) and isinstance(new, dict) and old.get("rule") == new.get("rule"):
        for key in sorted(old | new):
            yield from _differences(f"{path}.{key}", old.get(key), new.get(key))
    elif old != new:
        yield f"{path} from {_shortly(old)} to {_shortly(new)}"


def _shortly(value: object) -> str:
    text = "none" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "…"
