"""Use cases: recording inspections, repairs and failures; reading and voiding any event."""

from typing import Annotated, NamedTuple

from pydantic import Field, TypeAdapter

from wearcast.documents import Json, Text
from wearcast.errors import Conflict, NotFound
from wearcast.histories.event_documents import WorkDocument
from wearcast.histories.events import Event, EventType
from wearcast.histories.instants import format_time
from wearcast.histories.vocabulary import Vocabulary
from wearcast.store import log
from wearcast.store.log import Entry, Selection
from wearcast.twin import paging
from wearcast.twin.context import Twins
from wearcast.twin.ingest import Receipt, take_work
from wearcast.twin.ledger import Ledger

_POSITION = TypeAdapter[log.Position](
    tuple[paging.Int64, Annotated[int, Field(ge=0, le=3)], Text, paging.Int64]
)


class Recorded(NamedTuple):
    event: Json
    recommendation: Json
    is_new: bool


def record_work(twins: Twins, asset_id: str, document: WorkDocument, *, by: str | None = None) -> Recorded:
    """The same event again changes nothing. Raises Conflict for other content under the same identity."""
    receipt = Receipt()
    with twins.database.write() as connection:
        ledger = Ledger.to_write(twins, connection, asset_id)
        event = ledger.checked_event(document)
        take_work(ledger, [(0, document)], receipt, by)
        if receipt.rejected:
            raise Conflict(receipt.rejected[0].detail)
        entry = log.active_at(connection, ledger.asset.key, [event.time])[event[:3]]
        report = ledger.publish() if receipt.accepted else ledger.report()
    return Recorded(shown(entry, ledger.vocabulary), report.recommendation(), receipt.accepted > 0)


def void_event(twins: Twins, asset_id: str, event_id: int, *, by: str | None = None) -> None:
    """The belief becomes what it would be had the event never come. Voiding it again changes nothing."""
    with twins.database.write() as connection:
        ledger = Ledger.to_write(twins, connection, asset_id)
        entry = log.find(connection, ledger.asset.key, event_id)
        if entry is None:
            raise NotFound(f"The asset {asset_id!r} has no event {event_id}")
        if entry.voided_at is None:
            log.void(connection, [entry.id], ledger.now, by)
            ledger.absorb([], [entry.event])
            ledger.publish()


def list_events(twins: Twins, asset_id: str, selection: Selection, limit: int, cursor: str | None) -> Json:
    """In time order."""
    after = paging.position_in(cursor, _POSITION)
    with twins.database.read() as connection:
        ledger = Ledger.to_read(twins, connection, asset_id)
        found = log.page(connection, ledger.asset.key, selection, after, limit + 1)
    return paging.page(
        found, limit, lambda entry: shown(entry, ledger.vocabulary), lambda entry: entry.position
    )


def as_document(event: Event, vocabulary: Vocabulary) -> Json:
    """The event as a user would write it."""
    fields: Json
    if event.type == EventType.SAMPLE:
        value = event.number if event.outcome is None else event.outcome
        fields = {"channel": event.source, "value": value, "quality": event.quality}
    else:
        fields = {vocabulary.named_by: event.source or None, "outcome": event.outcome, "size": event.number}
        fields |= {"note": event.note, "cost": event.cost}
    given = {name: value for name, value in fields.items() if value is not None}
    return {"type": event.type.label, "time": format_time(event.time), **given}


def shown(entry: Entry, vocabulary: Vocabulary) -> Json:
    event = entry.event
    fields = {"id": entry.id, **as_document(event, vocabulary)}
    if event.type == EventType.SAMPLE:
        scale = vocabulary.channels.get(event.source)  # A voided sample may be of an earlier model.
        fields["usable"] = scale is not None and scale.is_usable(event)
    return fields | {
        "received_at": format_time(entry.received_at),
        "recorded_by": entry.recorded_by,
        "voided_at": None if entry.voided_at is None else format_time(entry.voided_at),
        "voided_by": entry.voided_by,
    }
