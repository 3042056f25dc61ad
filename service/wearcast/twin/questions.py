"""Use cases: asking an asset for its belief, recommendation, forecast or history. Nothing is stored."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from heapq import merge
from itertools import groupby
from operator import itemgetter
from typing import Annotated

from pydantic import Field, TypeAdapter

from wearcast.documents import Document, parse
from wearcast.errors import Flaw, InvalidInput, inside
from wearcast.histories.calendar import MAX_STEPS
from wearcast.histories.event_documents import EventDocument
from wearcast.histories.events import IDENTITY, Event, EventType
from wearcast.histories.instants import Instant, Time, format_time
from wearcast.histories.records import StepRecord, summarise
from wearcast.store import derived, log, pasts
from wearcast.twin import effort, events, paging
from wearcast.twin.answers import (
    Belief,
    BeliefFields,
    Heading,
    NextCursor,
    Recommendation,
    StepReading,
    StoredEvent,
    Timestamp,
    doc,
)
from wearcast.twin.context import Twins
from wearcast.twin.ledger import Ledger
from wearcast.twin.reports import Report

MOST_READ = 2_000_000  # Events that one question may sum up again, where a step's record won't do
_POSITION = TypeAdapter[int](Annotated[int, Field(ge=0, le=MAX_STEPS)])


class WhatIf(Document):
    events: list[EventDocument] = Field(max_length=10_000)
    at: Time | None = Field(None, description="By default now, or the last of the events if that is later")


class WhatIfAnswer(Heading):
    belief: Belief
    recommendation: Recommendation


class HistoryStep(BeliefFields):
    step: int
    start: Timestamp
    failure_probability: Annotated[float, doc("Within the year that follows")]
    readings: Annotated[dict[str, StepReading], doc("By monitor")]
    events: Annotated[list[StoredEvent], doc("Inspections, failures and repairs")]


class AssetHistory(Heading):
    items: list[HistoryStep]
    next: NextCursor


def report_at(twins: Twins, asset_id: str, at: Instant | None = None) -> Report:
    """A report on the asset with its events up to and including `at`, by default now."""
    with twins.database.read() as connection:
        ledger = Ledger.to_read(twins, connection, asset_id)
        return _report(ledger, _instant_in_service(ledger, at), [])


def what_if(twins: Twins, asset_id: str, body: object, at: Instant | None = None) -> WhatIfAnswer:
    """The belief and recommendation with further events, each replacing a stored one of its identity."""
    request = parse(WhatIf, body)
    if None not in (at, request.at) and at != request.at:
        raise InvalidInput.at("/at", "Is given in the query and, differently, in the body")
    at = at if request.at is None else request.at
    with twins.database.read() as connection:
        ledger = Ledger.to_read(twins, connection, asset_id)
        supposed = _supposed(ledger, request.events)
        if at is None and supposed and supposed[-1].time > ledger.present:
            at = supposed[-1].time
        at = _instant(ledger, at)
        report = _report(ledger, at, [event for event in supposed if event.time <= at])
    return {**report.heading(), "belief": report.belief(), "recommendation": report.recommendation()}


def history(
    twins: Twins, asset_id: str, at: Instant | None, since: Instant | None, limit: int, cursor: str | None
) -> bytes:
    """Each step from the one that holds `since` up to `at`, as it stood at its end.

    It is an `AssetHistory` as JSON: a large model's steps would take several times that as objects.
    """
    after = paging.position_in(cursor, _POSITION)
    with twins.database.read() as connection:
        ledger = Ledger.to_read(twins, connection, asset_id)
        at = _instant_in_service(ledger, at)
        present = ledger.calendar.step_at(at)
        first = max(0 if after is None else after + 1, 0 if since is None else ledger.calendar.step_at(since))
        found = _steps(ledger, first, min(first + limit, present), at) if first <= present else ()
        heading = {"asset": asset_id, "at": format_time(at), "step": present}
        return paging.filled_as_json(heading, found, limit, itemgetter("step"))


def _instant_in_service(ledger: Ledger, at: Instant | None) -> Instant:
    """The instant to answer for. A retired asset does not age, so its time ends when it was retired."""
    is_after_service = at is not None and ledger.asset.retired_at is not None and at > ledger.present
    return _instant(ledger, None if is_after_service else at)


def _instant(ledger: Ledger, at: Instant | None) -> Instant:
    if at is None:
        return ledger.present
    ledger.check_time(at, "at", may_be_future=True)
    ahead = ledger.calendar.step_at(at) - ledger.calendar.step_at(ledger.present)
    effort.check_silence(ledger.replay.model, ahead, "/at")
    return at


def _supposed(ledger: Ledger, documents: Sequence[EventDocument]) -> list[Event]:
    supposed = {}
    flaws: list[Flaw] = []
    for position, document in enumerate(documents):
        try:
            with inside("events", position):
                ledger.check_time(document.time, may_be_future=True)
                event = ledger.vocabulary.event(document)
                if event.type == EventType.SAMPLE and event.source == ledger.vocabulary.counter:
                    ahead = ledger.calendar.step_at(event.time) - ledger.calendar.step_at(ledger.now)
                    effort.check_counted(ledger.replay.model, ahead, "/time")
                supposed[IDENTITY(event)] = event
        except InvalidInput as error:
            flaws += error.flaws
    if flaws:
        raise InvalidInput(flaws)
    effort.check_supposed(ledger.replay.model, sum(e.type != EventType.SAMPLE for e in supposed.values()))
    return sorted(supposed.values(), key=IDENTITY)


def _report(ledger: Ledger, at: Instant, supposed: Sequence[Event]) -> Report:
    head = ledger.head
    if supposed or at < head.record.latest:
        first = ledger.calendar.step_at(supposed[0].time if supposed else at)
        records = _records(ledger, first, at, supposed)
        if supposed:
            records = effort.in_time(records, _count(ledger, at, supposed), "/events", "give later or fewer")
        head = ledger.replay.follow_all(ledger.head_before(first), records)
    report = Report(ledger.asset.id, ledger.replay, head, at)
    report.orders = ledger.orders.live if at >= ledger.present else ledger.orders.live_at(at)
    return report


def _count(ledger: Ledger, at: Instant, supposed: Sequence[Event]) -> int:
    """At least how many steps with events a what-if goes through."""
    steps, end = {ledger.calendar.step_at(event.time) for event in supposed}, ledger.head.record.step
    stored = derived.count_records(
        ledger.connection, ledger.asset.key, min(steps), ledger.calendar.step_at(at)
    )
    return max(stored + sum(step > end for step in steps), len(steps))


def _records(ledger: Ledger, first: int, at: Instant, supposed: Sequence[Event] = ()) -> Iterator[StepRecord]:
    """The records from step `first` on, with the stored events up to `at` and the supposed ones."""
    calendar = ledger.calendar
    extra = defaultdict(list)
    for event in supposed:
        extra[calendar.step_at(event.time)].append(event)
    stored = derived.records(ledger.connection, ledger.asset.key, first, calendar.step_at(at))
    previous, room = None, MOST_READ
    # Each step with supposed events gets an empty record, which is skipped if the step has a stored one.
    for record in merge(stored, map(StepRecord, list(extra)), key=lambda record: record.step):
        if record.step == previous:
            continue
        previous, more = record.step, extra[record.step]
        if record.latest <= at and (not more or more[0].time > record.latest):
            record.add_all(more, ledger.vocabulary)
            yield record
        else:
            replaced = set(map(IDENTITY, more))
            start, end = calendar.start_of(record.step), calendar.start_of(record.step + 1) - 1
            room -= pasts.count_events(ledger.connection, ledger.asset.key, start, min(at, end), room)
            if room < 0:
                raise _crowded(end, is_supposed=bool(more))
            logged = ledger.events(start, min(at, end))
            kept = (event for event in logged if IDENTITY(event) not in replaced)
            yield from summarise(merge(kept, more, key=IDENTITY), calendar, ledger.vocabulary)


def _crowded(end: Instant, *, is_supposed: bool) -> InvalidInput:
    """`end` is the last instant of the step."""
    problem = f"This needs over {MOST_READ:,} stored events to be read again"
    if is_supposed:
        return InvalidInput.at(
            "/events", f"{problem}; suppose events after the last stored ones of their steps"
        )
    return InvalidInput.at("/at", f"{problem}; ask earlier in the step, or at its end, {format_time(end)}")


def _steps(ledger: Ledger, first: int, last: int, at: Instant) -> Iterator[HistoryStep]:
    calendar, replay, tracker = ledger.calendar, ledger.replay, ledger.replay.tracker
    until = min(at, calendar.start_of(last + 1) - 1)
    records = _records(ledger, first, until)
    selection = log.Selection(log.WORK, calendar.start_of(first), until)
    entries = log.stream(ledger.connection, ledger.asset.key, selection)
    work = groupby(entries, lambda entry: calendar.step_at(entry.event.time))
    head, snapshot = ledger.head_before(first), None
    coming, coming_work = next(records, None), next(work, None)
    for step in range(first, last + 1):
        record, done = None, []
        if coming and coming.step == step:
            record, coming = coming, next(records, None)
            head = replay.follow(head, record)
        if coming_work and coming_work[0] == step:
            done = [events.event_answer(entry, ledger.vocabulary) for entry in coming_work[1]]
            coming_work = next(work, None)
        snapshot = replay.at(head, step) if record or snapshot is None else replay.advance(snapshot, step)
        yield {
            "step": step,
            "start": format_time(calendar.start_of(step)),
            **tracker.describe(snapshot.state),
            "failure_probability": tracker.risk(snapshot.state).failure_probability,
            "readings": replay.readings(head) if record else {},
            "events": done,
        }
