"""Use cases: recording inspections, repairs and failures; reading and voiding any event."""

from functools import partial
from operator import attrgetter
from typing import Annotated, Literal, NotRequired, assert_never, cast

from pydantic import BeforeValidator, Field, TypeAdapter
from sqlalchemy import Connection

from wearcast.documents import Text
from wearcast.errors import Conflict, NotFound
from wearcast.histories.event_documents import WorkDocument
from wearcast.histories.events import IDENTITY, Event, EventType
from wearcast.histories.instants import format_time
from wearcast.histories.vocabulary import Refusal, Vocabulary
from wearcast.store import log
from wearcast.store.log import Entry, Selection
from wearcast.twin import paging
from wearcast.twin.answers import (
    Answer,
    EventFields,
    EventLabel,
    NextCursor,
    Recommendation,
    StoredEvent,
    timestamp,
)
from wearcast.twin.context import Twins
from wearcast.twin.ingest import Receipt
from wearcast.twin.intake import take_work
from wearcast.twin.ledger import Ledger
from wearcast.twin.orders.answers import ClosedOrders
from wearcast.twin.writing import write

_TYPE = Annotated[int, Field(ge=0, le=max(EventType))]


def _with_reference(position: object) -> object:
    """A cursor's position. One that release 0.1.0 gave out lacks the reference."""
    if not isinstance(position, list):
        return position
    return (*position[:3], "", position[3]) if len(position) == 4 else tuple(position)


_POSITION = TypeAdapter[log.Position](
    Annotated[tuple[paging.Int64, _TYPE, Text, Text, paging.Int64], BeforeValidator(_with_reference)]
)


class RecordedWork(Answer):
    event: StoredEvent
    recommendation: Recommendation
    closed_orders: NotRequired[ClosedOrders]


class EventPage(Answer):
    items: list[StoredEvent]
    next: NextCursor


def record_work(
    twins: Twins, asset_id: str, document: WorkDocument, *, by: str | None = None
) -> tuple[RecordedWork, bool]:
    """Store an event, and say whether it is new. Raises Conflict if another event has its identity."""

    def record(connection: Connection) -> tuple[RecordedWork, bool]:
        ledger, receipt = Ledger.to_write(twins, connection, asset_id), Receipt()
        event = ledger.checked_event(document)
        take_work(ledger, [(0, document)], receipt, by)
        for _, reason, detail in receipt.rejected:
            if reason == "conflict":
                raise Conflict(detail, code="conflicting_event")
            raise Refusal(reason, "time", detail)
        entry = log.active_at(connection, ledger.asset.key, [event.time])[IDENTITY(event)]
        report = ledger.publish() if receipt.accepted else ledger.report()
        stored = event_answer(entry, ledger.vocabulary)
        answer: RecordedWork = {"event": stored, "recommendation": report.recommendation()}
        if ledger.orders.closed:
            answer["closed_orders"] = ledger.orders.closed
        return answer, receipt.accepted > 0

    return write(twins, record)


def void_event(twins: Twins, asset_id: str, event_id: int, *, by: str | None = None) -> None:
    """Make the belief what it would be had the event never come. Voiding it again changes nothing."""

    def void(connection: Connection) -> None:
        ledger = Ledger.to_write(twins, connection, asset_id)
        entry = log.find(connection, ledger.asset.key, event_id)
        if entry is None:
            raise NotFound(f"The asset {asset_id!r} has no event {event_id}", code="unknown_event")
        if entry.voided_at is None:
            if refusal := ledger.too_late(entry.event, "void"):
                raise refusal
            log.void(connection, [entry.id], ledger.now, by)
            ledger.absorb([], [entry.event])
            ledger.publish()

    write(twins, void)


def list_events(
    twins: Twins, asset_id: str, selection: Selection, limit: int, cursor: str | None
) -> EventPage:
    """A page of an asset's events, in time order."""
    after = paging.position_in(cursor, _POSITION)
    with twins.database.read() as connection:
        ledger = Ledger.to_read(twins, connection, asset_id)
        read, position = partial(log.page, connection, ledger.asset.key, selection), attrgetter("position")
        found = paging.in_parts(read, after, limit, position)
        return paging.filled(found, limit, lambda one: event_answer(one, ledger.vocabulary), position)


def as_document(event: Event, named_by: Literal["method", "component"]) -> EventFields:
    """The event as a user would write it."""
    fields: EventFields = {"type": cast(EventLabel, event.type.label), "time": format_time(event.time)}
    match event.type:
        case EventType.SAMPLE:
            value = event.number if event.outcome is None else event.outcome
            return {**fields, "channel": event.source, "value": value, "quality": event.quality}
        case EventType.INSPECTION | EventType.FAILURE | EventType.REPAIR:
            fields[named_by] = event.source or None
            fields |= {"outcome": event.outcome, "size": event.number, "note": event.note, "cost": event.cost}
            fields["reference"] = event.reference or None
            if event.links:
                fields["links"] = list(event.links)
            return cast(EventFields, {name: value for name, value in fields.items() if value is not None})
        case _:
            assert_never(event.type)


def event_answer(entry: Entry, vocabulary: Vocabulary) -> StoredEvent:
    answer: StoredEvent = {
        "id": entry.id,
        **as_document(entry.event, vocabulary.named_by),
        "received_at": format_time(entry.received_at),
        "recorded_by": entry.recorded_by,
        "voided_at": timestamp(entry.voided_at),
        "voided_by": entry.voided_by,
    }
    if entry.event.type == EventType.SAMPLE:
        scale = vocabulary.channels.get(entry.event.source)  # A voided sample may be of an earlier model.
        answer["usable"] = scale is not None and scale.is_usable(entry.event)
    return answer
