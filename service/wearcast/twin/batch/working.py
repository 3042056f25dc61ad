"""Taking the short logs of many assets at once: inspections, failures and repairs after all they have."""

from collections.abc import Callable, Iterable
from functools import partial

from sqlalchemy import Connection

from wearcast.histories import jobs
from wearcast.histories.events import Event
from wearcast.histories.instants import Instant
from wearcast.histories.vocabulary import Vocabulary
from wearcast.pacing import without_collecting
from wearcast.store import derived, log, orders
from wearcast.store.assets import AssetRow
from wearcast.twin.batch.extending import Extension, extend, work_out
from wearcast.twin.batch.members import Cohort, Member, cohorts, surviving, with_heads
from wearcast.twin.batch.publishing import Publication
from wearcast.twin.context import Twins
from wearcast.twin.ledger import CLOCK_SKEW

MOST_RECORDS = 48  # Of one asset
_LEAST_SIZE = 100  # A model with larger beliefs takes too long a step for the replay to be under the lock.

# An asset's rows as its model takes them, or none if any is refused
WorkOf = Callable[[AssetRow, Vocabulary], list[Event]]


@without_collecting()
def take_work_together(
    twins: Twins, connection: Connection, assets: Iterable[AssetRow], work_of: WorkOf, by: str | None
) -> dict[str, int]:
    """By id: how many records are new, for the locked assets that have taken theirs. The rest is untouched.

    An asset is left to its ledger if it has had an order, which the work might close; if a record is refused,
    or is no later than all its events; or if its model has a counter or is large.
    """
    now, assets = twins.now(), list(assets)
    ordered = orders.assets_with_any(connection, (asset.key for asset in assets))
    found = cohorts(twins, connection, (asset for asset in assets if asset.key not in ordered))
    suited = [one for one in found if one[0].size >= _LEAST_SIZE and not one[0].vocabulary.counter]
    taken: dict[str, int] = {}
    for some in with_heads(connection, suited):
        ready = []
        for cohort, members in some:
            extensions = (
                _extended(cohort, one, work_of(one.asset, cohort.vocabulary), now) for one in members
            )
            worked_out = surviving(connection, list(filter(None, extensions)), partial(work_out, cohort))
            ready += [(cohort, one) for one in worked_out]
        taken |= _store(connection, ready, now, by)
    return taken


def _extended(cohort: Cohort, member: Member, rows: list[Event], now: Instant) -> Extension | None:
    times = [row.time for row in rows]
    earliest = max(member.latest + 1, member.asset.commissioned_at)
    if not rows or min(times) < earliest or max(times) > now + CLOCK_SKEW:
        return None
    extension, new = Extension(member), list(dict.fromkeys(jobs.told_apart(rows)))
    return extension if extend(cohort, extension, new, now, MOST_RECORDS, has_work=True) else None


def _store(
    connection: Connection, ready: list[tuple[Cohort, Extension]], now: Instant, by: str | None
) -> dict[str, int]:
    publication = Publication(connection, [one.member for _, one in ready], now)
    for cohort, one in ready:
        publication.add(cohort, one.member, one.news)
    published = publication.store()
    done = [(one, one.news.events) for _, one in ready if one.news and one.member.asset.key in published]
    log.add_work(connection, {one.member.asset.key: work for one, work in done}, now, by)
    derived.put_all_records(connection, [row for one, _ in done for row in one.records])
    derived.put_all_checkpoints(connection, [row for one, _ in done for row in one.checkpoint])
    return {one.member.asset.id: len(work) for one, work in done}
