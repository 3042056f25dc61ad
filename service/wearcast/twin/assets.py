"""Use cases: registering, changing, reading and retiring an asset."""

from collections.abc import Collection, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Annotated, Any

from pydantic_core import from_json
from sqlalchemy import Connection

from wearcast.documents import parse
from wearcast.errors import Conflict, PreconditionFailed
from wearcast.histories.calendar import Calendar
from wearcast.histories.instants import format_time
from wearcast.histories.vocabulary import Refusal
from wearcast.store import assets, log
from wearcast.store.assets import AssetRow
from wearcast.twin.answers import Answer, Status, Timestamp, described_by, doc, example, timestamp
from wearcast.twin.asset_rows import RowMaker, basis
from wearcast.twin.context import Twins
from wearcast.twin.derivation import Anew
from wearcast.twin.ledger import UNREADABLE, Ledger, require_asset
from wearcast.twin.settings import AssetSettings
from wearcast.twin.writing import write

_EVENTS_NAMED = 20


class Asset(Answer):
    id: Annotated[str, example("t07-blade-a")]
    model: Annotated[str, example("blade-shm")]
    model_version: Annotated[int, example(1)]
    commissioned_at: Timestamp
    strategy: Annotated[dict[str, Any], described_by("wearcast.twin.kinds:StrategyDocument")]
    description: str | None
    tags: list[str]
    location: Annotated[str | None, example("north/T07")]
    channels: Annotated[dict[str, str], doc("The plant's own names", {"shm": "BLD_A_SHM"})]
    properties: Annotated[dict[str, str], example({"serial": "B-20417"})]
    revision: Annotated[int, doc("Of the settings; it is the ETag")]
    retired_at: Timestamp | None
    status: Status


class IncompatibleEvent(Answer):
    id: int
    type: str
    time: Timestamp
    detail: str


class IncompatibleEvents(Conflict):
    """Some stored events would have no meaning under an asset's new settings."""

    code = "incompatible_events"

    def __init__(self, events: list[IncompatibleEvent]) -> None:
        named = "; ".join(f"event {e['id']} ({e['type']} at {e['time']}): {e['detail']}" for e in events[:3])
        super().__init__(f"Stored events don't fit these settings; void them or change the settings. {named}")
        self.events = events


def put_asset(
    twins: Twins,
    asset_id: str,
    body: object,
    if_match: Collection[str] | None = None,
    *,
    only_new: bool = False,
) -> tuple[Asset, bool]:
    """Store an asset, and say whether it is new. `if_match` holds the revisions to replace, or "*"."""
    settings = parse(AssetSettings, body)

    def put(connection: Connection) -> tuple[Asset, bool]:
        while True:  # Until no other writer has registered the same id first
            old = assets.find(connection, asset_id, lock=True)
            _check_revision(old, if_match)
            if old is not None and only_new:
                raise PreconditionFailed(f"An asset already has the id {asset_id!r}", code="already_exists")
            new = RowMaker(twins, connection).row(asset_id, settings, old)
            if ledger := store_asset(twins, connection, old, new):
                return asset_answer(ledger.asset, ledger.publish().status_with_order()), old is None

    return write(twins, put)


def store_asset(twins: Twins, connection: Connection, old: AssetRow | None, new: AssetRow) -> Ledger | None:
    """Put `new` in the place of the locked `old`, and replay what that calls for. The caller publishes.

    None if another writer has just registered the id.
    """
    if old is None:
        added = assets.add_all(connection, [new])
        return Ledger(twins, connection, added[0]) if added else None
    ledger = Ledger(twins, connection, new, was=old)
    if basis(new) != basis(old):
        anew = Anew.RECORDS if _has_steps_of(twins, ledger, old) else Anew.STEPS
        ledger.renew(anew, partial(check_events, ledger))
    elif new.strategy != old.strategy:
        ledger.renew(Anew.BELIEFS)
    if new != old:
        assets.change(connection, new)
    return ledger


def check_events(ledger: Ledger, entries: Iterable[log.Entry]) -> None:
    """Raises IncompatibleEvents unless every event has a meaning under the ledger's settings."""
    if incompatible := list(islice(_incompatible_events(ledger, entries), _EVENTS_NAMED)):
        raise IncompatibleEvents(incompatible)


def get_asset(twins: Twins, asset_id: str) -> Asset:
    with twins.database.read() as connection:
        ledger = Ledger.to_read(twins, connection, asset_id)
        return asset_answer(ledger.asset, ledger.report().status_with_order())


def retire_asset(twins: Twins, asset_id: str, if_match: Collection[str] | None = None) -> None:
    def retire(connection: Connection) -> None:
        asset = require_asset(connection, asset_id, lock=True)
        _check_revision(asset, if_match)
        if asset.retired_at is None:
            retired = asset._replace(retired_at=twins.now(), revision=asset.revision + 1)
            assets.change(connection, retired)
            Ledger(twins, connection, retired, was=asset).publish()

    write(twins, retire)


def asset_answer(asset: AssetRow, status: Status) -> Asset:
    return {
        "id": asset.id,
        "model": asset.model,
        "model_version": asset.model_version,
        "commissioned_at": format_time(asset.commissioned_at),
        "strategy": from_json(asset.strategy),
        "description": asset.description,
        "tags": from_json(asset.tags),
        "location": asset.location,
        "channels": from_json(asset.channels),
        "properties": from_json(asset.properties),
        "revision": asset.revision,
        "retired_at": timestamp(asset.retired_at),
        "status": status,
    }


def _check_revision(asset: AssetRow | None, if_match: Collection[str] | None) -> None:
    if if_match is None:
        return
    if asset is None:
        raise PreconditionFailed("If-Match was given, but the asset does not exist", code="unknown_asset")
    if "*" not in if_match and str(asset.revision) not in if_match:
        raise PreconditionFailed(
            f"The asset's settings have changed; they are now at revision {asset.revision}",
            code="stale_revision",
        )


def _has_steps_of(twins: Twins, ledger: Ledger, old: AssetRow) -> bool:
    try:
        step = twins.model(ledger.connection, old.model, old.model_version).step
    except UNREADABLE:  # Another model is the remedy for one that can't be loaded.
        return False
    return ledger.calendar == Calendar(old.commissioned_at, step)


def _incompatible_events(ledger: Ledger, entries: Iterable[log.Entry]) -> Iterator[IncompatibleEvent]:
    for event_id, event, *_ in entries:
        try:
            ledger.check_time(event.time, may_be_future=True)
            ledger.vocabulary.checked(event)
        except Refusal as refusal:
            time = format_time(event.time)
            yield {"id": event_id, "type": event.type.label, "time": time, "detail": refusal.detail}
