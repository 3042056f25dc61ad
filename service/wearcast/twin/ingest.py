"""Use cases: taking samples. Every way in ends here, with the same duplicates, conflicts and reasons."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import repeat
from typing import NamedTuple

from wearcast.documents import Json
from wearcast.errors import Conflict, Forbidden, NotFound
from wearcast.histories.events import IDENTITY, Event, EventType, Run
from wearcast.histories.instants import Instant
from wearcast.histories.vocabulary import Reason, Refusal
from wearcast.store import log
from wearcast.twin.context import Twins
from wearcast.twin.ledger import Ledger


class Sample(NamedTuple):
    """A sample as it came, but for its time. The rest is checked against the asset's model."""

    position: int  # How the sender knows it: its index in a request, or its line in a file
    asset: str
    time: Instant
    channel: object
    value: object
    quality: object = None


class Rejection(NamedTuple):
    position: int
    reason: Reason
    detail: str


@dataclass
class Receipt:
    accepted: int = 0
    duplicates: int = 0
    rejected: list[Rejection] = field(default_factory=list)


def add_samples(
    twins: Twins,
    samples: Iterable[Sample],
    *,
    replace: bool = False,
    by: str | None = None,
    tag: str | None = None,
) -> Receipt:
    """Take samples of any assets in one transaction. One that is bad is rejected alone.

    With `tag`, only assets that have that tag take any.
    """
    by_asset = defaultdict(list)
    for sample in samples:
        by_asset[sample.asset].append(sample)
    receipt = Receipt()
    with twins.database.write() as connection:
        for asset_id in sorted(by_asset):  # One order of locks for all writers rules out a deadlock.
            try:
                ledger = Ledger.to_write(twins, connection, asset_id, tag)
            except (NotFound, Forbidden, Conflict) as error:
                receipt.rejected += [
                    Rejection(s.position, "unknown_asset", str(error)) for s in by_asset[asset_id]
                ]
                continue
            if take_samples(ledger, by_asset[asset_id], receipt, replace, by):
                ledger.publish()
    return receipt


def add_asset_samples(
    twins: Twins,
    asset_id: str,
    samples: Sequence[Sample],
    *,
    replace: bool = False,
    by: str | None = None,
    tag: str | None = None,
) -> tuple[Receipt, Json]:
    """The same for one asset, which must exist; with its recommendation."""
    receipt = Receipt()
    with twins.database.write() as connection:
        ledger = Ledger.to_write(twins, connection, asset_id, tag)
        report = ledger.publish() if take_samples(ledger, samples, receipt, replace, by) else ledger.report()
    return receipt, report.recommendation()


def take_samples(
    ledger: Ledger, samples: Sequence[Sample], receipt: Receipt, replace: bool, by: str | None
) -> bool:
    """Take samples into an open ledger. If anything changed, the caller publishes it."""
    checked = _checked(ledger, samples, receipt)
    latest = ledger.head.record.latest  # Nothing after it can be stored already.
    stored = {
        IDENTITY(entry.event): entry
        for entry in log.standing_at(
            ledger.connection, ledger.asset.key, {e[0] for _, e in checked if e[0] <= latest}
        )
    }
    new: dict[tuple[Instant, EventType, str], Event] = {}
    replaced: list[log.Entry] = []
    for position, event in checked:
        identity = event[:3]
        known = new.get(identity) or (stored[identity].event if identity in stored else None)
        if known == event:
            receipt.duplicates += 1
        elif known is None or replace:
            if identity in stored:
                replaced.append(stored.pop(identity))
            new[identity] = event
            receipt.accepted += 1
        else:
            receipt.rejected.append(Rejection(position, "conflict", _conflict(known)))
    if not new:
        return False
    log.void(ledger.connection, [entry.id for entry in replaced], ledger.now, by)
    log.add_samples(ledger.connection, ledger.asset.key, new.values(), ledger.now, by)
    ledger.absorb(list(new.values()), [entry.event for entry in replaced])
    return True


def take_runs(ledger: Ledger, runs: Iterable[Run], receipt: Receipt, by: str | None) -> set[str]:
    """The quick way in for bulk. Takes each run whose samples are valid, and all new or all duplicates.

    Returns the channels of the other runs, whose samples are for `take_samples` to judge one by one.
    """
    taken, left = [], set()
    for run in runs:
        may_be_stored = run.times[0] <= ledger.head.record.latest
        stored = log.samples_along(ledger.connection, ledger.asset.key, run) if may_be_stored else []
        if not stored and _is_valid(ledger, run):
            taken.append(run._replace(numbers=run.numbers + 0))  # Makes 0.0 of -0.0.
            log.add_run(ledger.connection, ledger.asset.key, taken[-1], ledger.now, by)
            receipt.accepted += len(run.times)
        elif stored == list(zip(run.times.tolist(), run.values(), repeat("good"))):
            receipt.duplicates += len(stored)
        else:
            left.add(run.channel)
    if taken:
        ledger.absorb([], runs=taken)
    return left


def _is_valid(ledger: Ledger, run: Run) -> bool:
    """Each check is against a bound, so the extremes stand for all."""
    try:
        ledger.check_time(int(run.times[0]))
        ledger.check_time(int(run.times[-1]))
        for value in run.outcomes or (float(run.numbers.min()), float(run.numbers.max())):
            event = ledger.vocabulary.sample(0, run.channel, value)
            if event.outcome in ledger.vocabulary.channels[event.source].failure_reports:
                return False  # It cuts its step, as work does.
            if event.number is None and not run.outcomes:
                return False
    except Refusal:
        return False
    return bool((run.times[1:] > run.times[:-1]).all())


def _checked(ledger: Ledger, samples: Sequence[Sample], receipt: Receipt) -> list[tuple[int, Event]]:
    checked = []
    check_time, as_event = ledger.check_time, ledger.vocabulary.sample
    for position, _, time, channel, value, quality in samples:
        try:
            event = as_event(time, channel, value, quality)
            check_time(time)
            checked.append((position, event))
        except Refusal as refusal:
            receipt.rejected.append(Rejection(position, refusal.reason, refusal.detail))
    return checked


def _conflict(known: Event) -> str:
    value = known.number if known.outcome is None else known.outcome
    return (
        f"{known.source} already has {value!r}, of {known.quality} quality, at this instant; "
        "use on_conflict=replace to correct it"
    )
