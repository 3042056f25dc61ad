"""Reading histories as users write them into arrays, by the rules that a live asset follows."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from wearcast.documents import LARGEST, MAX_FLAWS
from wearcast.errors import Flaw, InvalidInput, listing, pointer
from wearcast.histories.calendar import MAX_STEPS, Calendar
from wearcast.histories.events import IDENTITY, Event, EventType
from wearcast.histories.instants import format_time
from wearcast.histories.records import summarise
from wearcast.histories.vocabulary import Refusal, Vocabulary
from wearcast.learning.data.fleet import FleetData, gather
from wearcast.learning.data.late_entry import Moves, entered_at
from wearcast.learning.data.samples import SampleLog
from wearcast.learning.data.thresholds import Crossings
from wearcast.learning.data.time_slices import TimeSlice, time_slices
from wearcast.learning.request import FitHistory
from wearcast.learning.result import FitWarning
from wearcast.models.duration import Duration
from wearcast.phrases import counted

MAX_FLEET_STEPS = 20_000_000
# Makes a flaw in the request from a history's number, a pointer into that history, and a detail.
LocateFlaw = Callable[[int, str, str], Flaw]


def too_long(last_step: int, fleet_steps: int) -> str | None:
    """What is wrong with a history that ends in this step, and brings the fleet to so many."""
    if last_step <= MAX_STEPS and fleet_steps <= MAX_FLEET_STEPS:
        return None
    return (
        f"A history may span {MAX_STEPS:,} steps, and all of them {MAX_FLEET_STEPS:,}; "
        "check its dates, or use a longer step"
    )


class HistoryReader:
    """Reads a fleet once. Beside its arrays it keeps what the checks of the data need."""

    def __init__(
        self, vocabulary: Vocabulary, step: Duration, locate: LocateFlaw, keeping_age: Moves = ()
    ) -> None:
        self._keeping_age = keeping_age
        self._vocabulary, self._step, self._locate = vocabulary, step, locate
        self.samples = SampleLog(vocabulary)
        self.ages: list[int] = []  # [asset]: the step in which its records end
        self._flaws: list[Flaw] = []
        self._of_limits: list[FitWarning] = []
        self._unknown: Counter[str] = Counter()
        self._conflicts = self._steps = self._early = 0

    def fleet(self, histories: Sequence[FitHistory], own_correctives: Sequence[str]) -> FleetData:
        """Raises InvalidInput for events that no live asset would take."""
        crossings = Crossings(self._vocabulary, histories)
        read = (crossings.applied(one, self._events(number, one)) for number, one in enumerate(histories))
        slices = (self._time_slices(number, *one) for number, one in enumerate(read))
        fleet = gather(slices, self._vocabulary, own_correctives)
        if self._flaws:
            raise InvalidInput(self._flaws)
        self._of_limits = list(crossings.notices())
        return fleet

    def notices(self) -> Iterator[FitWarning]:
        yield from self._of_limits
        if self._unknown:
            detail = (
                f"{self._unknown.total():,} samples were left out, as the model has no such channels: "
                f"{listing(self._unknown)}."
            )
            yield FitWarning(code="unknown_channel", detail=detail)
        if self._conflicts:
            detail = f"{self._conflicts:,} samples differ from one at the same instant; the first was used."
            yield FitWarning(code="conflicting_events", detail=detail)
        if self._early:
            detail = (
                f"{counted(self._early, 'event')} came in steps before `since`. The fit left them out, "
                "and took a part to be new at the last repair among them."
            )
            yield FitWarning(code="before_since", detail=detail)

    def _time_slices(self, number: int, history: FitHistory, events: list[Event]) -> Iterator[TimeSlice]:
        calendar = Calendar(history.commissioned_at, self._step)
        last = events[-1].time if events else history.commissioned_at
        if history.until is not None and history.until < last:
            self._refuse(number, "/until", f"Must not be before {format_time(last)}, where the history ends")
        last_step = calendar.step_at(max(last, history.until if history.until is not None else last))
        since = history.commissioned_at if history.since is None else history.since
        first_step = min(calendar.step_at(max(since, history.commissioned_at)), last_step + 1)
        self._steps += max(last_step - first_step, 0)
        if detail := too_long(last_step, self._steps):
            raise InvalidInput([self._locate(number, "", detail)])
        self.samples.add(events)
        self.ages.append(last_step)
        records = summarise(events, calendar, self._vocabulary)
        slices = time_slices(records, self._vocabulary, calendar, last_step)
        if not first_step:
            return slices
        self._early += bisect_left(events, calendar.start_of(first_step), key=lambda event: event.time)
        return entered_at(first_step, slices, self._keeping_age)

    def _events(self, number: int, history: FitHistory) -> list[Event]:
        events = []
        for position, document in enumerate(history.events):
            try:
                event = self._vocabulary.event(document)
                if event.time < history.commissioned_at:
                    raise Refusal("before_commissioning", "time", "Is before the asset was commissioned")
                if event.number is not None and abs(event.number) > LARGEST**0.5 and self._is_used(event):
                    raise Refusal("invalid_value", "value", "Is too large for a reading; mark it as bad")
            except Refusal as refusal:
                channel = getattr(document, "channel", None)
                if refusal.reason == "unknown_channel" and channel:
                    self._unknown[channel] += 1
                else:
                    at = pointer("events", position) + refusal.flaws[0].pointer
                    self._refuse(number, at, refusal.detail)
            else:
                events.append(event)
        events.sort(key=IDENTITY)
        distinct = []
        for _, (first, *others) in groupby(events, IDENTITY):
            distinct.append(first)
            if others and first.type == EventType.SAMPLE:
                self._conflicts += sum(other[:5] != first[:5] for other in others)
            else:
                distinct += others  # They are records of one job, whose worst finding counts.
        return distinct

    def _is_used(self, event: Event) -> bool:
        scale = self._vocabulary.channels.get(event.source)
        return scale is None or scale.is_usable(event)

    def _refuse(self, number: int, at: str, detail: str) -> None:
        if len(self._flaws) < MAX_FLAWS:
            self._flaws.append(self._locate(number, at, detail))
