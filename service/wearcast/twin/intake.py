"""Storing one asset's new events through its ledger: what is new, a duplicate, or in conflict."""

from collections.abc import Iterable, Sequence
from itertools import repeat

from wearcast.histories import jobs
from wearcast.histories.event_documents import WorkDocument
from wearcast.histories.events import IDENTITY, Event, EventType, Identity, Run
from wearcast.histories.instants import format_time
from wearcast.histories.vocabulary import Refusal
from wearcast.store import log
from wearcast.twin.addresses import own_names
from wearcast.twin.ledger import Ledger
from wearcast.twin.receipts import Receipt
from wearcast.twin.samples import Rejection, Sample


def take_samples(
    ledger: Ledger, samples: Sequence[Sample], receipt: Receipt, replace: bool, by: str | None
) -> None:
    """Store samples through an open ledger. If the receipt accepts any, the caller publishes the ledger."""
    checked = []
    check_time, as_event = ledger.check_time, ledger.vocabulary.sample
    renamed = own_names(ledger.asset.channels)
    for position, _, time, channel, value, quality in samples:
        if renamed and isinstance(channel, str):
            channel = renamed.get(channel, channel)
        try:
            event = as_event(time, channel, value, quality)
            check_time(time)
            checked.append((position, event))
        except Refusal as refusal:
            receipt.rejected.append(Rejection(position, refusal.reason, refusal.detail))
    for position, known in _store(ledger, checked, receipt, replace, by):
        value = known.number if known.outcome is None else known.outcome
        detail = (
            f"{known.source} already has {value!r}, of {known.quality} quality, at this instant; "
            "use on_conflict=replace to correct it"
        )
        receipt.rejected.append(Rejection(position, "conflict", detail))


def take_work(
    ledger: Ledger, work: Iterable[tuple[int, WorkDocument]], receipt: Receipt, by: str | None
) -> None:
    """As `take_samples`, for inspections, repairs and failures, each with its position."""
    _store_work(ledger, _checked_work(ledger, work, receipt), receipt, by)


def take_work_log(
    ledger: Ledger, work: Iterable[tuple[int, WorkDocument]], receipt: Receipt, replace: bool, by: str | None
) -> None:
    """As `take_work`, for the rows of a log: see `take_logged_work`."""
    take_logged_work(ledger, _checked_work(ledger, work, receipt), receipt, replace, by)


def take_logged_work(
    ledger: Ledger, checked: Sequence[tuple[int, Event]], receipt: Receipt, replace: bool, by: str | None
) -> None:
    """Store the checked rows of a file, which must bring all its rows of an instant at once.

    No row conflicts with another, and one that is stored already with fewer details is a duplicate.
    With `replace`, changed rows that have a reference take the place of what is stored under it.
    """
    rows, latest = jobs.told_apart([event for _, event in checked]), ledger.latest
    stored = log.active_at(ledger.connection, ledger.asset.key, {row[0] for row in rows if row[0] <= latest})
    known, superseded = jobs.compare(rows, [entry.event for entry in stored.values()])
    if replace:
        take_back(ledger, [stored[IDENTITY(event)] for event in superseded], receipt, by)
    new = [
        (position, row)
        for (position, _), row in zip(checked, rows, strict=True)
        if not known or row not in known
    ]
    receipt.duplicates += len(rows) - len(new)
    _store_work(ledger, new, receipt, by)


def take_back(
    ledger: Ledger, entries: Sequence[log.Entry], receipt: Receipt, by: str | None
) -> list[log.Entry]:
    """Void those of the entries that still stand. If there are any, the caller publishes the ledger.

    Returns those that stay, since they are too far back for a request.
    """
    ids, times = {entry.id for entry in entries}, {entry.event.time for entry in entries}
    voided, kept = list[log.Entry](), list[log.Entry]()
    for entry in log.active_at(ledger.connection, ledger.asset.key, times).values():
        if entry.id in ids:
            (kept if ledger.too_late(entry.event) else voided).append(entry)
    if voided:
        log.void(ledger.connection, [entry.id for entry in voided], ledger.now, by)
        ledger.absorb([], [entry.event for entry in voided])
        receipt.voided += len(voided)
    return kept


def _checked_work(
    ledger: Ledger, work: Iterable[tuple[int, WorkDocument]], receipt: Receipt
) -> list[tuple[int, Event]]:
    checked = []
    for position, document in work:
        try:
            checked.append((position, ledger.checked_event(document)))
        except Refusal as refusal:
            receipt.rejected.append(Rejection(position, refusal.reason, refusal.detail))
    return checked


def _store_work(ledger: Ledger, work: Sequence[tuple[int, Event]], receipt: Receipt, by: str | None) -> None:
    conflicts = _store(ledger, work, receipt, False, by)
    stored = log.active_at(ledger.connection, ledger.asset.key, {known.time for _, known in conflicts})
    for position, known in conflicts:
        under = f" with the reference {known.reference!r}" if known.reference else ""
        detail = (
            f"Event {stored[IDENTITY(known)].id} is another {known.type.label} at {format_time(known.time)}"
            f"{under}; give this one a `reference` of its own to keep both records, "
            "or void the other first if this one corrects it"
        )
        receipt.rejected.append(Rejection(position, "conflict", detail))


def take_runs(ledger: Ledger, runs: Iterable[Run], receipt: Receipt, by: str | None) -> set[str]:
    """Store in bulk each run whose samples are valid, and are all new or all duplicates.

    Returns the channels of the other runs, whose samples are for `take_samples` to judge one by one.
    """
    taken, left = [], set()
    for run in runs:
        may_be_stored = run.times[0] <= ledger.latest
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
    """Whether a run can be stored whole. Every check is a bound, so only the extremes are checked."""
    try:
        ledger.check_time(int(run.times[0]))
        ledger.check_time(int(run.times[-1]))
        if ledger.too_late(Event(int(run.times[0]), EventType.SAMPLE, run.channel, float(run.numbers.max()))):
            return False
        for value in run.outcomes or (float(run.numbers.min()), float(run.numbers.max())):
            event = ledger.vocabulary.sample(0, run.channel, value)
            scale = ledger.vocabulary.channels[event.source]
            if event.outcome in scale.failure_reports or scale.is_past_limit(event.number):
                return False  # A reported failure divides its step, as work does.
            if event.number is None and not run.outcomes:
                return False
    except Refusal:
        return False
    return bool((run.times[1:] > run.times[:-1]).all())


def _store(
    ledger: Ledger, events: Sequence[tuple[int, Event]], receipt: Receipt, replace: bool, by: str | None
) -> list[tuple[int, Event]]:
    """Store the events that are new, and count them and the duplicates.

    One that is too late is rejected. Returns the conflicts: the position of each, and the event that
    already has its identity.
    """
    latest = ledger.latest  # Nothing after it can be stored already.
    stored = log.active_at(ledger.connection, ledger.asset.key, {e[0] for _, e in events if e[0] <= latest})
    new: dict[Identity, Event] = {}
    replaced, conflicts = [], []
    for position, event in events:
        identity = IDENTITY(event)
        known = new.get(identity) or (stored[identity].event if identity in stored else None)
        if known == event:
            receipt.duplicates += 1
        elif known is None or replace:
            if refusal := ledger.too_late(event):
                receipt.rejected.append(Rejection(position, refusal.reason, refusal.detail))
                continue
            if identity in stored:
                replaced.append(stored.pop(identity))
            new[identity] = event
            receipt.accepted += 1
        else:
            conflicts.append((position, known))
    if new:
        log.void(ledger.connection, [entry.id for entry in replaced], ledger.now, by)
        log.add(ledger.connection, ledger.asset.key, new.values(), ledger.now, by)
        ledger.absorb(list(new.values()), [entry.event for entry in replaced])
    return conflicts
