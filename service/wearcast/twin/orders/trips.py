"""Where each job of one trip of a plan stands now."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from wearcast.decisions.advice import Decision
from wearcast.histories.events import Event
from wearcast.histories.instants import EARLIEST, Instant, format_date
from wearcast.store import assets, log, orders
from wearcast.store.assets import AssetRow
from wearcast.store.orders import OrderRow
from wearcast.twin.context import Twins
from wearcast.twin.kinds import kind_of
from wearcast.twin.orders.dates import start_of


class PlannedJob(NamedTuple):
    trip: int
    date: str
    asset: str
    action: Decision
    method: str
    order: int | None  # The live order that the plan knew of
    call_on: str | None


class Schedule(NamedTuple):
    study: str
    made_at: Instant
    jobs: Sequence[PlannedJob]  # Of all trips, the earliest first

    def key_of(self, job: PlannedJob) -> str:
        """The idempotency key of a job's order. No header can hold it, as it has tabs."""
        return f"{self.study}\t{self.made_at}\t{job.trip}\t{job.asset}"

    def ordered(self, connection: Connection) -> dict[PlannedJob, int]:
        """The id of the order of each job that has been ordered."""
        found = orders.under_keys(connection, list(map(self.key_of, self.jobs)))
        return {job: found[key] for job in self.jobs if (key := self.key_of(job)) in found}


class Standing(NamedTuple):
    """A job as of now. With none of the last three, it needs a new order."""

    job: PlannedJob
    asset: AssetRow
    ordered: int | None = None  # The order that it has been given already
    obstacle: str | None = None  # What has happened since the plan that rules it out
    live: OrderRow | None = None  # The order that is there for its work


class Facts(NamedTuple):
    """All that is stored and bears on a trip's orders."""

    assets: dict[str, AssetRow]
    ordered: dict[PlannedJob, int]  # Among these assets' jobs, on any trip
    # The rest is by an asset's key.
    live: dict[int, list[OrderRow]]
    news: dict[int, Event]  # The latest work that has been recorded since the plan
    last_work: dict[int, int]


def read_facts(connection: Connection, schedule: Schedule, trip: int, *, lock: bool = False) -> Facts:
    rows = assets.find_all(connection, [job.asset for job in schedule.jobs if job.trip == trip], lock=lock)
    keys = [row.key for row in rows.values()]
    return Facts(
        rows,
        schedule._replace(jobs=[job for job in schedule.jobs if job.asset in rows]).ordered(connection),
        dict(orders.live_by_asset(connection, [row.key for row in rows.values() if row.has_orders])),
        log.work_received_after(connection, keys, schedule.made_at),
        orders.last_work_of_each(connection, keys),
    )


def standings(twins: Twins, connection: Connection, schedule: Schedule, trip: int) -> list[Standing]:
    return standings_given(twins, connection, schedule, trip, read_facts(connection, schedule, trip))


def standings_given(
    twins: Twins, connection: Connection, schedule: Schedule, trip: int, facts: Facts
) -> list[Standing]:
    jobs = [job for job in schedule.jobs if job.trip == trip]
    rows, ordered, live, news, _ = facts
    taken = set(ordered.values())
    waiting = defaultdict(list)
    for job in schedule.jobs:
        if job not in ordered:
            waiting[job.asset].append(job)

    def standing(job: PlannedJob, asset: AssetRow) -> Standing:
        if job in ordered:
            return Standing(job, asset, ordered[job])
        free = (order for order in live.get(asset.key, ()) if order.id not in taken)
        own = (order for order in free if _job_for(order, waiting[asset.id]) == job)
        # An order that the plan knew of, and that does not fit the job, is for other work.
        own = (order for order in own if order.changed_at > schedule.made_at or not _clash(order, job))
        order = min(own, key=lambda one: (one.id != job.order, one.method != job.method), default=None)
        obstacles = _obstacles(twins, connection, job, asset, order, news.get(asset.key))
        return Standing(job, asset, None, next(obstacles, None), order)

    return [standing(job, rows[job.asset]) for job in jobs]


def _job_for(order: OrderRow, jobs: Sequence[PlannedJob]) -> PlannedJob | None:
    """Which of its asset's jobs a live order is for: the one that names it, or else the nearest in time.

    A part is not repaired twice for want of the same method, but it may be inspected in two ways.
    """
    if named := [job for job in jobs if job.order == order.id and job.action == order.action]:
        return named[0]
    when = max((start_of(one) for one in (order.planned_for, order.until) if one), default=EARLIEST)
    alike = (
        job
        for job in jobs
        if job.action == order.action and (job.action == "repair" or order.method in (None, job.method))
    )
    return min(alike, key=lambda job: abs(start_of(job.date) - when), default=None)


def _obstacles(
    twins: Twins,
    connection: Connection,
    job: PlannedJob,
    asset: AssetRow,
    order: OrderRow | None,
    news: Event | None,
) -> Iterator[str]:
    if asset.retired_at is not None:
        yield "It has been retired."
    if news:
        yield f"Its {news.type.label} of {format_date(news.time)} has been recorded since the plan was made."
    words = kind_of(twins.model(connection, asset.model, asset.model_version)).vocabulary
    methods = words.inspections if job.action == "inspect" else words.repairs
    if words.named_by != "method" or job.method not in methods:
        yield f"It has been given a model without the method {job.method}."
    if job.order is not None and order is None:
        yield f"Its order {job.order} has been cancelled or changed since the plan was made."
    if order and (clash := _clash(order, job)):
        yield clash


def _clash(order: OrderRow, job: PlannedJob) -> str | None:
    if order.method not in (None, job.method):
        return f"Its order {order.id} is for the method {order.method}, and the plan has {job.method}."
    if order.until and order.until[:10] > job.date:
        return f"Its order {order.id} is deferred until {order.until[:10]}."
    return None
