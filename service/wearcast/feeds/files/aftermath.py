"""Checks the state in which an import leaves its assets."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

from wearcast.decisions.advice import Caution
from wearcast.errors import listing
from wearcast.feeds.files.breakdowns import OUTAGES, Outages
from wearcast.feeds.files.labels import AssetLookup
from wearcast.feeds.files.names import quoted
from wearcast.feeds.files.orders import Corrections, Orders
from wearcast.histories.events import EventType
from wearcast.histories.instants import LATEST, format_time
from wearcast.store.log import Entry

_ADVICE = "Import the repairs, or give repair_after=PT1H to add one an hour after each failure that has none."


def aftermath(
    orders: Orders, corrections: Corrections, lookup: AssetLookup, unused_end: str | None, *, replace: bool
) -> Iterator[Caution]:
    """What is likely wrong once a file's rows are stored. It holds for a dry run too."""
    if corrections.withdrawn and not replace:
        yield _not_done(corrections.withdrawn, "To void them, give on_conflict=replace.")
    if corrections.kept:
        yield _not_done(corrections.kept, "A request has no time to replay so far back; use `wearcast void`.")
    if corrections.suspect:
        yield _not_done(corrections.suspect, "They have no reference, so check them and void them yourself.")
    corrected = [*corrections.moved.values(), *corrections.withdrawn.values()] if replace else []
    voided = {entry.id for entries in corrected for entry in entries}
    voided -= {entry.id for entries in corrections.kept.values() for entry in entries}
    told, failed, twice = orders.outages(), [], []
    assets = {*told, *corrections.withdrawn}
    failing = {asset for asset, moments in told.items() if any(k is EventType.FAILURE for k, _ in moments)}
    failing |= {asset for asset, _ in lookup.work_of(assets - failing, [EventType.FAILURE])}
    kept = {
        asset: [(entry.event.type, entry.event.time) for entry in entries if entry.id not in voided]
        for asset, entries in lookup.work_of(failing, OUTAGES)
    }
    for asset in sorted(failing):
        moments = told.get(asset, set())
        outages = Outages.of([*kept.get(asset, ()), *moments])
        if outages.failures and not outages.has_repair(outages.failures[-1], LATEST):
            failed.append(f"{asset} (since {format_time(outages.failures[-1])})")
        twice += [
            f"{asset} (at {format_time(first)} and {format_time(second)})"
            for first, second in pairwise(outages.failures)
            if not outages.has_repair(first, second)
            and not moments.isdisjoint([(EventType.FAILURE, first), (EventType.FAILURE, second)])
        ][:1]
    advice = _ADVICE
    if unused_end is not None:
        advice += f" {quoted(unused_end)} has no time of day; to use it, give end_column={unused_end}."
    if failed:
        subject = "An asset is" if len(failed) == 1 else f"{len(failed):,} assets are"
        detail = f"{subject} left failed, with no repair after the last failure: {listing(failed)}. {advice}"
        yield Caution("left_failed", detail)
    if twice:
        subject = "An asset fails" if len(twice) == 1 else f"{len(twice):,} assets fail"
        yield Caution("failed_twice", f"{subject} twice with no repair between: {listing(twice)}. {advice}")


def _not_done(entries: Mapping[str, list[Entry]], advice: str) -> Caution:
    events = listing(f"event {entry.id} of {asset}" for asset, some in entries.items() for entry in some)
    return Caution(
        "stored_not_done", f"The file has as not done what is stored as repairs: {events}. {advice}"
    )
