"""Use cases: storing new samples. Every feed ends here, with the same duplicates, conflicts and reasons."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

from sqlalchemy import Connection

from wearcast import pacing
from wearcast.histories.instants import EARLIEST, LATEST, format_time
from wearcast.store.assets import AssetRow
from wearcast.store.database import MustWait
from wearcast.store.savepoints import each_or_error
from wearcast.twin import missed_samples
from wearcast.twin.answers import Recommendation
from wearcast.twin.batch.sampling import take_together
from wearcast.twin.batch.sifting import Part
from wearcast.twin.context import Twins
from wearcast.twin.dispatch import Delivery, Posting
from wearcast.twin.intake import take_samples
from wearcast.twin.ledger import Ledger, retired
from wearcast.twin.pieces import Piecework
from wearcast.twin.receipts import AssetSampleReceipt as AssetSampleReceipt
from wearcast.twin.receipts import Outcome as Outcome
from wearcast.twin.receipts import Receipt as Receipt
from wearcast.twin.receipts import Request as Request
from wearcast.twin.receipts import SampleReceipt as SampleReceipt
from wearcast.twin.receipts import Taken
from wearcast.twin.samples import Rejection as Rejection
from wearcast.twin.samples import Sample as Sample

_MOST_LOGGED = 200  # Of the samples that one asset has failed to take
_log = logging.getLogger(__name__)


def add_samples(
    twins: Twins,
    samples: Iterable[Sample],
    *,
    replace: bool = False,
    by: str | None = None,
    tag: str | None = None,
) -> Receipt:
    """Take samples of any assets, in short transactions. One that is bad is rejected alone.

    A sample that names a location is counted for each asset that it reaches. With `tag`, only assets that
    have that tag take any.
    """
    return add_posting(twins, Posting(samples, replace=replace, by=by, tag=tag)).receipt


def add_asset_samples(
    twins: Twins,
    asset_id: str,
    samples: Sequence[Sample],
    *,
    replace: bool = False,
    by: str | None = None,
    tag: str | None = None,
) -> tuple[Receipt, Recommendation]:
    """As `add_samples` for one asset, which must exist. Also returns the asset's recommendation."""
    posting = Posting(samples, replace=replace, by=by, tag=tag, asset_id=asset_id)
    receipt, recommendation, _ = add_posting(twins, posting)
    assert recommendation is not None
    return receipt, recommendation


def add_posting(
    twins: Twins,
    posting: Posting,
    has_company: Callable[[], bool] = pacing.has_company,
    seconds: float = math.inf,
) -> Outcome:
    """Store one request's samples in transactions of its own. What refuses it whole is raised."""
    return Piecework(twins, posting, partial(take_requests, twins), has_company, seconds).finish()


def take_requests(twins: Twins, connection: Connection, requests: Sequence[Request]) -> list[Outcome]:
    """Store the samples of requests whose assets are locked. An asset's fault affects no other asset."""
    parts = [(request, delivery) for request in requests for delivery in request.deliveries]
    if len(parts) == 1 and requests[0].advised:  # Arrays would only slow it, and its fault sinks no other.
        only = _take_alone(twins, connection, parts[0])
        _note_missed(twins, connection, [(parts[0], only)])
        return [_outcome(requests[0], iter([only]))]
    found = take_together(twins, connection, parts)
    left = [place for place in range(len(parts)) if place not in found]
    if any(one.most_alone is not None and len(left) > one.most_alone for one in requests):
        raise MustWait
    alone = each_or_error(
        connection, [parts[place] for place in left], partial(_take_alone, twins, connection)
    )
    for place, one in zip(left, alone, strict=True):
        found[place] = Taken(0, 0, (), error=one) if isinstance(one, Exception) else one
    _note_missed(twins, connection, ((parts[place], found[place]) for place in left))
    taken = map(found.__getitem__, range(len(parts)))
    return [_outcome(request, taken) for request in requests]


def _take_alone(twins: Twins, connection: Connection, part: Part) -> Taken:
    (request, delivery), receipt = part, Receipt()
    if delivery.asset.retired_at is not None:
        return Taken(0, 0, (), error=retired(delivery.asset))
    ledger = Ledger.of_locked(twins, connection, delivery.asset)
    take_samples(ledger, delivery.samples, receipt, request.replace, request.by)
    report = ledger.publish() if receipt.accepted else None
    recommendation = (report or ledger.report()).recommendation() if request.advised else None
    return Taken(receipt.accepted, receipt.duplicates, receipt.rejected, recommendation)


def _note_missed(twins: Twins, connection: Connection, results: Iterable[tuple[Part, Taken]]) -> None:
    """Have assets warn of good samples that their ledgers did not take, as a sender may see only a 200."""
    missing = set[AssetRow]()
    for (request, (asset, samples, _)), taken in results:
        if taken.error and not request.advised and asset.retired_at is None:
            _log_missed(asset, samples, "a fault", taken.error)
            missing.add(asset)
        # A ledger is given only times that could be read, so these are past a limit of the server's.
        if beyond := {one.position: one.detail for one in taken.rejected if one.reason == "invalid_time"}:
            _log_missed(asset, [one for one in samples if one.position in beyond], min(beyond.values()), None)
            missing.add(asset)
    for asset in missing:
        missed_samples.note(connection, asset, twins.now())


def _log_missed(asset: AssetRow, samples: Sequence[Sample], cause: str, error: Exception | None) -> None:
    shown = [(format_time(min(max(one.time, EARLIEST), LATEST)), *one[3:]) for one in samples[:_MOST_LOGGED]]
    message = "The asset %r could not take %d samples (%s). Times, channels, values and qualities: %.20000r"
    _log.error(message, asset.id, len(samples), cause, shown, exc_info=error)


def _outcome(request: Request, taken: Iterator[Taken]) -> Outcome:
    receipt, recommendation = Receipt(), None
    for delivery in request.deliveries:
        accepted, duplicates, rejected, recommendation, error = next(taken)
        receipt.accepted += accepted
        receipt.duplicates += duplicates
        if error and request.advised:
            return Outcome(receipt, error=error)
        if error:
            receipt.rejected += _refused(delivery, error)
        elif rejected:
            receipt.rejected += (
                one.by(delivery.asset.id) if delivery.is_located else one for one in rejected
            )
    return Outcome(receipt, recommendation)


def _refused(delivery: Delivery, error: Exception) -> list[Rejection]:
    asset = delivery.asset
    if asset.retired_at is not None:
        return [Rejection(sample.position, "unknown_asset", str(error)) for sample in delivery.samples]
    detail = f"The asset {asset.id!r} could not be updated. The server's log has the cause"
    return [Rejection(sample.position, "asset_fault", detail) for sample in delivery.samples]
