"""`Ledger.publish` for many assets at once: their pending changes and statuses, in a few statements."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from sqlalchemy import Connection

from wearcast.histories.events import Event
from wearcast.histories.instants import Instant
from wearcast.pacing import without_collecting
from wearcast.store import changes as stored_changes
from wearcast.store import fleet, orders
from wearcast.store.assets import AssetRow
from wearcast.store.changes import PendingChange
from wearcast.store.derived import decode_record
from wearcast.store.orders import OrderRow
from wearcast.twin import changes
from wearcast.twin.asset_rows import basis
from wearcast.twin.batch.members import Cohort, Member, cohorts, or_none, surviving, with_heads
from wearcast.twin.batch.replaying import is_short
from wearcast.twin.batch.reporting import present_step, report_each
from wearcast.twin.causes import Occasion, work_of
from wearcast.twin.context import Twins
from wearcast.twin.orders.answering import Exposure
from wearcast.twin.orders.following import deferral_stands
from wearcast.twin.replay import Head
from wearcast.twin.reports import Report


class News(NamedTuple):
    """What a transaction has added to a member's log."""

    events: Sequence[Event]  # As they were sent
    earliest: Instant
    latest_before: Instant  # Of the events that the asset had
    heads: list[Head]  # At its last step before them, and at each later checkpoint
    has_work: bool = False
    records: Sequence[tuple[int, int, bytes]] = ()  # Of the steps between those, as they are stored


class Publication:
    """What is to be stored of members that have their statuses. Nothing is written before `store`."""

    def __init__(self, connection: Connection, members: Sequence[Member], now: Instant) -> None:
        self._connection, self._now = connection, now
        self._pending = stored_changes.find_all_pending(connection, [member.asset.key for member in members])
        self._orders = orders.live_by_asset(connection, [m.asset.key for m in members if m.asset.has_orders])
        self._rows: list[fleet.Row] = []
        self._ready: list[Member] = []
        self._changing: list[tuple[Cohort, Member, News | None]] = []

    def orders_of(self, member: Member) -> Sequence[OrderRow]:
        return self._orders.get(member.asset.key, ())

    def add_unchanged(self, members: Sequence[Member]) -> list[int]:
        """Add those on sheets whose news can change no order or notice. Returns the others' places."""
        pending, ordered, others = self._pending, self._orders, []
        for place, member in enumerate(members):
            key, sheet, outline = member.asset.key, member.sheet, member.outline
            if (
                sheet
                and outline
                and key not in ordered
                and changes.stands(pending.get(key), outline.work, True)
            ):
                self._rows.append(sheet.rows[member.line])
            else:
                others.append(place)
        return others

    def add(self, cohort: Cohort, member: Member, news: News | None = None) -> None:
        """An asset whose orders must change is left out."""
        member.unfold()
        status, key = member.statuses.present, member.asset.key
        if key in self._orders:
            exposure = Exposure(status.action, status.failure_probability, status.median_life_days)
            turn = member.statuses.turns_at
            if not all(deferral_stands(order, self._now, exposure, turn) for order in self._orders[key]):
                return
        # Work is noted in a pending change whenever it was done, as a backlog is.
        is_backlog = news is not None and (news.has_work or news.earliest < self._now - changes.BACKLOG_AGE)
        if changes.stands(self._pending.get(key), work_of(status), is_backlog):
            self._ready.append(member)
        else:
            self._changing.append((cohort, member, news))

    def store(self) -> set[int]:
        """Returns the keys of the assets that have been published."""
        connection, revised = self._connection, []
        old_statuses = fleet.find_all(connection, [member.asset.key for _, member, _ in self._changing])
        for cohort, member, news in self._changing:
            if (
                new := or_none(connection, partial(self._revised, cohort, member, news, old_statuses))
            ) is not None:
                self._ready.append(member)
                revised += new
        stored_changes.put_all_pending(connection, revised)
        fleet.put_all(connection, [(member.asset.key, member.statuses) for member in self._ready])
        fleet.put_rows(connection, self._rows)
        return {member.asset.key for member in self._ready}.union([row[0] for row in self._rows])

    def _revised(
        self,
        cohort: Cohort,
        member: Member,
        news: News | None,
        old_statuses: Mapping[int, fleet.Statuses],
    ) -> list[PendingChange]:
        asset, occasion = member.asset, Occasion()
        if news:
            occasion.note_events(news.latest_before, news.events, (), ())

        def head_before(step: int) -> Head:
            heads, records = (news.heads, news.records) if news else ([member.head], ())
            head = [head for head in heads if head.record.step < step][-1]
            later = (decode_record(one) for _, own, one in records if head.record.step < own < step)
            return cohort.replay(member).follow_all(head, later)

        def periods() -> list[fleet.Period]:
            return stored.periods if (stored := old_statuses.get(asset.key)) else []

        old = self._pending.get(asset.key)
        delta = changes.LogDelta(news.earliest, news.has_work) if news else changes.LogDelta()
        new = changes.revised(
            old, asset, cohort.report(member), self._now, delta, occasion, head_before, periods
        )
        return [new] if new else []


@without_collecting()
def publish_together(twins: Twins, connection: Connection, assets: Iterable[AssetRow]) -> set[int]:
    """Publish locked assets whose logs have not changed. Returns their keys; the rest need ledgers."""
    done, now = set[int](), twins.now()
    for some in with_heads(connection, cohorts(twins, connection, assets)):
        reported = [(cohort, one) for cohort, members in some for one in _reported(cohort, members, now)]
        publication = Publication(connection, [member for _, member in reported], now)
        for place in publication.add_unchanged([member for _, member in reported]):
            publication.add(*reported[place])
        done |= publication.store()
    return done


def reports_together(twins: Twins, connection: Connection, assets: Iterable[AssetRow]) -> Iterator[Report]:
    """`Ledger.report` for those of the assets that can be followed together. The rest need ledgers."""
    now = twins.now()
    for some in with_heads(connection, cohorts(twins, connection, assets)):
        reported = [(cohort, one) for cohort, members in some for one in _reported(cohort, members, now)]
        live = orders.live_by_asset(
            connection, [one.asset.key for _, one in reported if one.asset.has_orders]
        )
        for cohort, member in reported:
            report = cohort.report(member)
            report.orders = live.get(member.asset.key, ())
            yield report


def first_reports(
    twins: Twins, connection: Connection, assets: Sequence[AssetRow]
) -> Iterator[tuple[AssetRow, Report]]:
    """Assets that are yet to be stored, with their reports. The same settings share one, but for its id."""
    alike, now = defaultdict(list), twins.now()
    for asset in assets:
        alike[basis(asset), asset.strategy].append(asset)

    def shared(first: AssetRow, report: Report) -> Iterator[tuple[AssetRow, Report]]:
        _ = report.statuses
        return ((asset, report.about(asset.id)) for asset in alike.pop((basis(first), first.strategy)))

    for cohort, rows in cohorts(twins, connection, [first for first, *_ in alike.values()]):
        for member in _reported(cohort, cohort.members(rows, {}), now):
            yield from shared(member.asset, cohort.report(member))
    for first, *_ in list(alike.values()):
        replay = twins.replay(connection, first)
        yield from shared(first, Report(first.id, replay, replay.start(), max(now, first.commissioned_at)))


def _reported(cohort: Cohort, members: Sequence[Member], now: Instant) -> list[Member]:
    steps = [(member, present_step(member, now)) for member in members]
    near = [(member, step) for member, step in steps if is_short(cohort, member.head, (), step)]
    done = surviving(cohort.connection, near, lambda some: report_each(cohort, *zip(*some, strict=True)))
    return [member for member, _ in done]
