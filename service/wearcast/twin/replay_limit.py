"""Refusing a request whose replay would take over some minutes. The commands have no such limit.

The time is estimated from the model's size and the number of steps with events, not measured. So the refusal
comes before the work, and is the same on every machine and at every attempt.
"""

from functools import cached_property, partial

from sqlalchemy import Connection

from wearcast.errors import InvalidInput
from wearcast.histories.calendar import MAX_STEPS
from wearcast.histories.counters import CounterReading
from wearcast.histories.events import Event
from wearcast.histories.instants import EARLIEST, Instant, format_time
from wearcast.histories.usage import is_covered
from wearcast.histories.vocabulary import Refusal
from wearcast.memory import remembered
from wearcast.models.catalogue import Model
from wearcast.models.component.model import ComponentModel
from wearcast.store import derived, log, pasts
from wearcast.twin.replay import Head, Replay

SECONDS = 180  # Of one core
MOST_EVENTS = 10_000_000  # That new settings may have read again: a few minutes


@remembered
def most_steps(model: Model, has_inputs: bool) -> int:
    """How many steps with events a request may replay, with measured inputs in each or in none."""
    if isinstance(model, ComponentModel):
        wear, (rates, states, levels) = model.deterioration, model.shape
        microseconds = 50 + rates * states * levels / 15 + wear.products(levels) / 500
        microseconds += has_inputs * wear.transitions.size / 60  # They are made anew for each step.
    else:
        microseconds = 100 + len(model.wear) * model.size / 100
    return int(SECONDS * 10**6 / microseconds)


def check_whole(connection: Connection, key: int, replay: Replay, *, reads_log: bool) -> None:
    """Raises InvalidInput if an asset's whole history is too long for new settings. It may take seconds."""
    remedy = "change them with `wearcast import --type asset`, which has no limit"
    model, calendar, inputs = replay.model, replay.calendar, _inputs(replay.model)
    if reads_log and pasts.has_more_than(connection, [key], MOST_EVENTS):
        detail = f"These settings need over {MOST_EVENTS:,} events to be read again"
        raise InvalidInput.at("", f"{detail}; {remedy}")
    if calendar.step_at(log.latest_time(connection, key)) < most_steps(model, bool(inputs)):
        return
    start = calendar.start_of(0)
    count_steps = partial(pasts.count_periods, connection, key, start, calendar.start_of(1) - start)
    count = count_steps() if reads_log else derived.count_records(connection, key, 0, MAX_STEPS)
    share = min(count_steps(inputs) / count, 1) if inputs and count else 0  # Of the steps that have inputs
    most = round(1 / (share / most_steps(model, True) + (1 - share) / most_steps(model, False)))
    if count > most:
        detail = f"These settings need {count:,} steps to be replayed, and a request has time for {most:,}"
        raise InvalidInput.at("", f"{detail} of this model; {remedy}")


class Lateness:
    """How far back a request may change one asset's log. For an event of the present it reads nothing."""

    def __init__(self, connection: Connection, key: int, replay: Replay, head: Head) -> None:
        self._connection, self._key, self._replay, self._head = connection, key, replay, head
        has_inputs = any(channel in head.opening.channels for channel in _inputs(replay.model))
        self._most = most_steps(replay.model, has_inputs)
        beyond = head.record.step - self._most
        self._safe_from = replay.calendar.start_of(beyond + 1) if beyond >= 0 else EARLIEST

    def refusal(self, event: Event, command: str) -> Refusal | None:
        """None unless adding or voiding the event would replay too many steps. `command` can do it."""
        if self._safe_from == EARLIEST:
            return None
        back_to, what = event.time, "Is"
        if (read_at := self._counter_read_before(event)) is not None:
            back_to, what = read_at, "Tells the use since its counter's last reading, which is"
        if back_to >= self._safe_from or back_to >= self._horizon:
            return None
        detail = (
            f"{what} before {format_time(self._horizon)}, and a request has time to replay "
            f"{self._most:,} steps of this model; use `wearcast {command}`, which has no limit"
        )
        return Refusal("invalid_time", "time", detail)

    @cached_property
    def _horizon(self) -> Instant:
        step = derived.step_from_end(self._connection, self._key, self._most)
        return EARLIEST if step is None else self._replay.calendar.start_of(step + 1)

    def _counter_read_before(self, event: Event) -> Instant | None:
        """The last reading's time, if the event is the next reading and tells the use since then."""
        opening, record = self._head
        if event.source != self._replay.vocabulary.counter or event.number is None or record.counter:
            return None
        if opening.anchor is None or (read := opening.anchor.record.counter) is None:
            return None
        tells_use = is_covered((read.last, CounterReading(event.time, event.number)))
        return min(read.last.time, event.time) if tells_use else None


def _inputs(model: Model) -> list[str]:
    """The channels that measure an input to the wear."""
    monitors = model.monitors.items() if isinstance(model, ComponentModel) else ()
    return [name for name, monitor in monitors if monitor.input]
