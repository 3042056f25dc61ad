"""Use case: putting an asset with a past into service."""

import json

from sqlalchemy import Connection

from wearcast.documents import Json
from wearcast.histories.event_documents import SampleEvent
from wearcast.histories.instants import format_time
from wearcast.learning.request import FitHistory
from wearcast.store import assets
from wearcast.twin.answers import Status
from wearcast.twin.assets import put_asset
from wearcast.twin.context import Twins
from wearcast.twin.ingest import Receipt, Sample
from wearcast.twin.intake import take_samples, take_work_log
from wearcast.twin.ledger import Ledger
from wearcast.twin.writing import write


def adopt_asset(
    twins: Twins, asset_id: str, history: FitHistory, settings: Json, *, replace: bool = False
) -> tuple[Receipt, Status]:
    """Register the asset with a model and a strategy, and store its events. Returns its status too.

    An asset that exists already keeps its commissioning time, its description and its tags.
    """
    kept: Json = {"commissioned_at": format_time(history.commissioned_at)}
    with twins.database.read() as connection:
        if old := assets.find(connection, asset_id):
            kept = {"commissioned_at": format_time(old.commissioned_at), "description": old.description}
            kept["tags"] = json.loads(old.tags)
    put_asset(twins, asset_id, settings | kept)
    samples, work = [], []
    for position, event in sorted(enumerate(history.events), key=lambda item: item[1].time):
        if isinstance(event, SampleEvent):
            samples.append(Sample(position, asset_id, event.time, event.channel, event.value, event.quality))
        else:
            work.append((position, event))

    def take(connection: Connection) -> tuple[Receipt, Status]:
        ledger, receipt = Ledger.to_write(twins, connection, asset_id), Receipt()
        # Work goes first: work that came after its samples would have them read again.
        take_work_log(ledger, work, receipt, replace, None)
        receipt.rejected.sort(key=lambda one: (history.events[one.position].time, one.position))
        take_samples(ledger, samples, receipt, replace, None)
        return receipt, ledger.publish().status()

    return write(twins, take)
