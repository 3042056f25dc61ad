"""What a model can be told: its channels, methods and outcomes. Turns documents into events."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal, assert_never

from wearcast.documents import LARGEST
from wearcast.errors import Code, Flaw, InvalidInput, listing
from wearcast.histories.event_documents import (
    FailureDocument,
    InspectionDocument,
    RepairDocument,
    SampleDocument,
    WorkDocument,
)
from wearcast.histories.events import Event, EventType, Quality
from wearcast.histories.instants import Instant
from wearcast.histories.qualities import settled, whole_code
from wearcast.memory import remembered
from wearcast.models.component.deterioration import MAX_PACE
from wearcast.models.component.document import Usage
from wearcast.models.component.limits import Limit
from wearcast.models.component.model import ComponentModel
from wearcast.models.system.model import SystemModel
from wearcast.sensors.categorical import outcome_index
from wearcast.sensors.document import Gate
from wearcast.sensors.sensor import Sensor
from wearcast.tuples import maker

Reason = Literal[
    "invalid_value",
    "invalid_time",
    "future",
    "before_commissioning",
    "unknown_channel",
    "unknown_asset",
    "conflict",
    "asset_fault",
]
_CODES: dict[Reason, Code] = {"future": "future", "before_commissioning": "before_commissioning"}
NOTHING_FOUND = "none"
_event, _SAMPLE = maker(Event), EventType.SAMPLE
_QUALITIES: tuple[Quality, ...] = ("good", "uncertain", "bad")


class Refusal(InvalidInput):
    """The error for an event that can't be taken. A batch reports the reason and goes on."""

    def __init__(self, reason: Reason, field: str, detail: str) -> None:
        super().__init__([Flaw(field and f"/{field}", detail)], _CODES.get(reason))
        self.reason, self.detail = reason, detail
        self.args = (reason, field, detail)


@dataclass(frozen=True)
class Scale:
    """The values of one channel or inspection method: outcomes if it has any, else numbers."""

    outcomes: tuple[str, ...] = ()
    failure_reports: frozenset[str] = frozenset()
    least: float = -math.inf  # A lower number is refused.
    valid_range: tuple[float, float] = (-math.inf, math.inf)  # A number outside is stored, not used.
    can_flatline: bool = False
    most: float = math.inf  # A higher number is refused.
    # A sample outside this range, or with one of these outcomes, is set aside with a warning.
    plausible_range: tuple[float, float] = (-math.inf, math.inf)
    implausible_outcomes: frozenset[str] = frozenset()
    gated_by: str | None = None  # The monitor whose gate decides whether a sample is used
    works_between: tuple[float, float] | None = None  # A number at or past either end reports a failure.
    except_zero: bool = False  # But a sample of 0 does not.

    def outcome(self, value: object, field: str) -> str:
        if (index := outcome_index(self.outcomes, value)) is not None:
            return self.outcomes[index]
        detail = f"{_quoted(value)} is no outcome; there are: {listing(self.outcomes)}"
        raise Refusal("invalid_value", field, detail)

    def number(self, value: object, field: str) -> float:
        if type(value) is float and self.least < value < self.most and abs(value) <= 1e308:  # Most are so.
            return value + 0.0
        if not isinstance(value, int | float) or isinstance(value, bool) or not -1e308 <= value <= 1e308:
            what = "text, not a number" if isinstance(value, str) else "not a finite number"
            raise Refusal("invalid_value", field, f"{_quoted(value)} is {what}")
        if value < self.least:
            raise Refusal(
                "invalid_value", field, f"{value:g} is impossible: it must be at least {self.least:g}"
            )
        if value > self.most:
            raise Refusal("invalid_value", field, f"{value:g} is too much: it must be at most {self.most:g}")
        return value + 0.0  # Makes a float of an integer, and 0.0 of -0.0.

    def is_usable(self, sample: Event) -> bool:
        low, high = self.valid_range
        return sample.quality == "good" and (sample.number is None or low <= sample.number <= high)

    def is_past_limit(self, number: float | None) -> bool:
        bounds = self.works_between
        return bounds is not None and number is not None and not bounds[0] < number < bounds[1]

    def reports_failure(self, reading: Event) -> bool:
        """Whether a sample or a finding is an outcome of the fault state, or a usable number past a limit."""
        if reading.outcome in self.failure_reports:
            return True
        if self.works_between is None:
            return False
        is_mark = self.except_zero and reading.number == 0 and reading.type == EventType.SAMPLE
        return self.is_past_limit(reading.number) and not is_mark and self.is_usable(reading)


@dataclass(frozen=True, eq=False)
class Vocabulary:
    channels: Mapping[str, Scale]
    inspections: Mapping[str, Scale]
    repairs: tuple[str, ...]
    # The field that says which inspection or repair it was. Only a method has a default.
    named_by: Literal["method", "component"] = "method"
    can_fail: bool = True
    gates: Mapping[str, Gate] = dataclasses.field(default_factory=dict)  # By the monitor that each belongs to
    usage: Usage | None = None
    limits: Mapping[str, Limit] = dataclasses.field(default_factory=dict)  # As the scales apply them

    @cached_property
    def counter(self) -> str | None:
        """The usage channel, if it is a counter."""
        return self.usage.channel if self.usage and self.usage.type == "counter" else None

    @cached_property
    def ordered_channels(self) -> frozenset[str]:
        """The channels whose samples count according to the samples that came before them."""
        gated = (channel for channel, scale in self.channels.items() if scale.gated_by)
        counters = [self.counter] if self.counter else []
        return frozenset([*gated, *(gate.channel for gate in self.gates.values()), *counters])

    @cached_property
    def ordinary_ranges(self) -> Mapping[str, tuple[float, float]]:
        """By channel: a good sample strictly between these numbers is summed, and has no other effect."""
        ranges = {}
        for channel, scale in self.channels.items():
            if not scale.outcomes and channel not in self.ordered_channels:
                lows, highs = zip(
                    scale.valid_range,
                    scale.plausible_range,
                    scale.works_between or scale.valid_range,
                    strict=True,
                )
                ranges[channel] = max(lows), min(highs)
        return ranges

    def sample(self, time: Instant, channel: object, value: object, quality: object = None) -> Event:
        """The event for a sample's fields as they came. Raises Refusal."""
        if channel is None and len(self.channels) == 1:
            (channel,) = self.channels
        if not isinstance(channel, str) or channel not in self.channels:
            problem = (
                "Name the channel" if channel is None else f"The model has no channel {_quoted(channel)}"
            )
            raise Refusal("unknown_channel", "channel", f"{problem}; there are: {listing(self.channels)}")
        scale = self.channels[channel]
        grade = "good" if quality is None else _quality(quality)
        if scale.outcomes:
            return _event(
                (time, _SAMPLE, channel, None, scale.outcome(value, "value"), grade, None, None, "", ())
            )
        return _event((time, _SAMPLE, channel, scale.number(value, "value"), None, grade, None, None, "", ()))

    def event(self, document: SampleDocument | WorkDocument) -> Event:
        """The event for a document. Raises Refusal."""
        match document:
            case SampleDocument():
                return self.sample(document.time, document.channel, document.value, document.quality)
            case InspectionDocument():
                name = self._known(self._source(document), tuple(self.inspections), "inspection")
                size, outcome = _finding(self.inspections[name], document.size, document.outcome)
                return _work(document, EventType.INSPECTION, name, size, outcome)
            case FailureDocument():
                return self.checked(_work(document, EventType.FAILURE, ""))
            case RepairDocument():
                name = self._known(self._source(document), self.repairs, "repair")
                return _work(document, EventType.REPAIR, name)
            case _:
                assert_never(document)

    def checked(self, event: Event) -> Event:
        """An event as it is, if this model can take it unchanged. Raises Refusal."""
        match event.type:
            case EventType.SAMPLE:
                value = event.number if event.outcome is None else event.outcome
                if self.sample(event.time, event.source, value, event.quality) != event:
                    raise Refusal("invalid_value", "value", f"{_quoted(value)} is a number, not an outcome")
            case EventType.INSPECTION:
                name = self._known(event.source, tuple(self.inspections), "inspection")
                _finding(self.inspections[name], event.number, event.outcome)
            case EventType.FAILURE:
                if not self.can_fail:
                    detail = "This model has no fault state; record the alarm and the repair"
                    raise Refusal("invalid_value", "", detail)
            case EventType.REPAIR:
                self._known(event.source, self.repairs, "repair")
            case _:
                assert_never(event.type)
        return event

    def finding(self, inspection: Event) -> float:
        """What an inspection found, as a reading: the outcome's index, the size, or NaN for nothing."""
        if outcomes := self.inspections[inspection.source].outcomes:
            return outcomes.index(inspection.outcome)
        return math.nan if inspection.number is None else inspection.number

    def scale_of(self, reading: Event) -> Scale:
        return (self.inspections if reading.type else self.channels)[reading.source]

    def reports_failure(self, reading: Event) -> bool:
        """Whether an inspection or a sample found the part failed."""
        return self.scale_of(reading).reports_failure(reading)

    def _source(self, work: InspectionDocument | RepairDocument) -> str | None:
        other = "component" if self.named_by == "method" else "method"
        if getattr(work, other) is not None:
            detail = f"This model's work is named by {self.named_by}, not {other}"
            raise Refusal("invalid_value", other, detail)
        return work.method or work.component

    def _known(self, name: str | None, names: tuple[str, ...], work: str) -> str:
        if name is None and names and self.named_by == "method":
            return names[0]
        if name is None or name not in names:
            problem = f"Name the {self.named_by}" if name is None else f"{name!r} is unknown"
            detail = f"{problem}; the model's {self.named_by}s for {work} are: {listing(names)}"
            raise Refusal("invalid_value", self.named_by, detail)
        return name


@remembered
def component_vocabulary(model: ComponentModel) -> Vocabulary:
    channels = {
        channel: replace(
            _scale(monitor),
            can_flatline=can_flatline,
            **monitor.values_of(channel)._asdict(),
            implausible_outcomes=monitor.implausible_outcomes,
            gated_by=name if name in model.gates else None,
        )
        for name, monitor in model.monitors.items()
        for channel, can_flatline in monitor.channels.items()
    }
    if usage := model.document.usage:
        channels[usage.channel] = usage_scale(usage)
    channels |= {gate.channel: Scale() for gate in model.gates.values() if gate.channel not in channels}
    vocabulary = Vocabulary(
        channels=channels,
        gates=model.gates,
        usage=usage,
        inspections={name: _scale(method.sensor) for name, method in model.inspections.items()},
        repairs=tuple(model.repairs),
    )
    return with_limits(vocabulary, model.document.fails_at)


def with_limits(vocabulary: Vocabulary, limits: Mapping[str, Limit]) -> Vocabulary:
    """The vocabulary in which the readings that reach these limits report a failure."""

    def limited(scale: Scale, limit: Limit | None) -> Scale:
        if limit is None:
            return scale
        if scale.outcomes:
            return replace(scale, failure_reports=scale.failure_reports | limit.grades(scale.outcomes))
        if limit.except_zero:
            low, high = scale.plausible_range
            scale = replace(scale, except_zero=True, plausible_range=(max(low, 1 / LARGEST), high))
        return replace(scale, works_between=limit.bounds)

    channels, inspections = (
        {name: limited(scale, limits.get(name)) for name, scale in scales.items()}
        for scales in (vocabulary.channels, vocabulary.inspections)
    )
    return replace(vocabulary, channels=channels, inspections=inspections, limits=limits)


@remembered
def system_vocabulary(model: SystemModel) -> Vocabulary:
    return Vocabulary(
        channels={model.channel: Scale(model.outcomes)},
        inspections={part.name: Scale(part.states) for part in model.parts},
        repairs=model.part_names,
        named_by="component",
        can_fail=False,
    )


def usage_scale(usage: Usage) -> Scale:
    return Scale(least=0, most=MAX_PACE * usage.per_step if usage.type == "amount" else LARGEST)


def _scale(sensor: Sensor) -> Scale:
    return Scale(sensor.outcomes, sensor.failure_reports, sensor.least, sensor.valid_range)


def _work(
    document: WorkDocument,
    kind: EventType,
    source: str,
    size: float | None = None,
    outcome: str | None = None,
) -> Event:
    record = document.note, document.cost, document.reference or "", tuple(document.links or ())
    return Event(document.time, kind, source, size, outcome, "good", *record)


def _finding(scale: Scale, size: float | None, outcome: str | int | None) -> tuple[float | None, str | None]:
    if scale.outcomes:
        if size is not None or outcome is None:
            detail = f"This inspection takes an outcome and no size; there are: {listing(scale.outcomes)}"
            raise Refusal("invalid_value", "outcome" if size is None else "size", detail)
        return None, scale.outcome(outcome, "outcome")
    if size is not None and outcome is None:
        return scale.number(size, "size"), None
    if size is None and outcome == NOTHING_FOUND:
        return None, NOTHING_FOUND
    detail = f"A measurement takes either a size, or the outcome {NOTHING_FOUND!r} when nothing was found"
    raise Refusal("invalid_value", "size" if outcome is None else "outcome", detail)


def _quality(quality: object) -> Quality:
    if isinstance(quality, str) and quality.lower() in _QUALITIES:
        return _QUALITIES[_QUALITIES.index(quality.lower())]
    is_number = isinstance(quality, int | float) and not isinstance(quality, bool)
    if is_number and (known := _quality_of_number(quality)):
        return known
    detail = f"{_quoted(quality)} is no quality by itself; use good, uncertain, bad or an OPC UA status code"
    raise Refusal("invalid_value", "quality", detail)


@lru_cache(maxsize=256)
def _quality_of_number(number: float) -> Quality | None:
    code = whole_code(number)
    return None if code is None else settled([code])[code]


def _quoted(value: object) -> str:
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if isinstance(value, int) and abs(value) > 1e30:
        return "So large a number"
    text = repr(value)
    return text if len(text) <= 60 else text[:59] + "…"
