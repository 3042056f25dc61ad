"""Giving a trip's jobs their orders, all or none.

The orders are worked out before any lock is taken. The transaction stores them if what they rest on is still
so, and otherwise works them out again.
"""

import re
from collections.abc import Callable
from typing import Literal, NamedTuple

from sqlalchemy import Connection

from wearcast.documents import MAX_TEXT
from wearcast.histories.instants import Instant
from wearcast.pacing import give_way
from wearcast.store import orders
from wearcast.store.orders import OrderRow
from wearcast.twin.context import Twins
from wearcast.twin.ledger import Ledger
from wearcast.twin.orders import amendments
from wearcast.twin.orders.amendments import Amendment, amendment
from wearcast.twin.orders.documents import OrderRequest
from wearcast.twin.orders.following import follow
from wearcast.twin.orders.trips import Facts, Schedule, Standing, read_facts, standings_given
from wearcast.twin.orders.writing import check_among_live, new_order
from wearcast.twin.writing import write

Outcome = Literal["created", "planned", "existing"]
# The line that an earlier plan has left in an order's note
_NOTE = re.compile(
    r"^Trip \d+ of plan [\w-]+\.( It has a lead time: call for it by [\d-]+\.)?$", re.MULTILINE
)


class Trip(NamedTuple):
    schedule: Schedule
    number: int
    crew: str | None
    day: Callable[[list[Standing]], str]  # The orders' date. It raises an error if they are not to be made.


class _Ordering(NamedTuple):
    facts: Facts
    standings: list[Standing]
    amendments: list[tuple[Standing, Amendment]]


def order_jobs(
    twins: Twins, trip: Trip, by: str | None
) -> tuple[list[Standing], list[tuple[OrderRow, Outcome]]]:
    """Where each job stood, and the order of each that has one now."""
    now = twins.now()

    def work_out(connection: Connection, facts: Facts) -> _Ordering:
        found = standings_given(twins, connection, trip.schedule, trip.number, facts)
        day, left = trip.day(found), (one for one in found if one.ordered is None and one.obstacle is None)
        return _Ordering(facts, found, [(one, _amendment(trip, one, facts, day, now, by)) for one in left])

    def commit(connection: Connection) -> tuple[list[Standing], dict[int, Outcome], dict[int, OrderRow]]:
        facts = read_facts(connection, trip.schedule, trip.number, lock=True)
        ordering = ahead if facts == ahead.facts else work_out(connection, facts)
        stored = _store(twins, connection, trip.schedule, ordering)
        given: dict[int, Outcome] = {}
        for one in ordering.standings:
            if one.ordered is not None:
                given[one.ordered] = "existing"
            elif order := stored.get(one.asset.key):
                given[order.id] = "planned" if one.live else "created"
        rows = {order.id: order for order in stored.values()}
        return ordering.standings, given, rows | orders.by_id(connection, given.keys() - rows.keys())

    with twins.database.read() as connection:
        ahead = work_out(connection, read_facts(connection, trip.schedule, trip.number))
    found, given, rows = write(twins, commit)
    return found, [(rows[order_id], outcome) for order_id, outcome in given.items()]


def _amendment(
    trip: Trip, standing: Standing, facts: Facts, day: str, now: Instant, by: str | None
) -> Amendment:
    """Make the job's order, or plan the one that is there."""
    give_way()
    job, asset, old, crew = standing.job, standing.asset, standing.live, trip.crew
    note = f"Trip {job.trip} of plan {trip.schedule.study}."
    note += f" It has a lead time: call for it by {job.call_on}." if job.call_on else ""
    if old is None:
        request = OrderRequest(
            asset=job.asset, action=job.action, method=job.method, planned_for=day, assignee=crew, note=note
        )
        new = new_order(request, asset.key, facts.last_work.get(asset.key, 0), now, by)
        check_among_live(facts.live.get(asset.key, ()), new)
    else:
        both = f"{_NOTE.sub('', old.note or '').strip()}\n{note}".lstrip()
        when = old.planned_for if (old.planned_for or "").startswith(day) else day  # It keeps its hour.
        new = old._replace(method=job.method, planned_for=when, assignee=crew or old.assignee)
        new = new._replace(note=both if len(both) <= MAX_TEXT else old.note)
    return amendment(asset, old, new, now, by)


def _store(
    twins: Twins, connection: Connection, schedule: Schedule, ordering: _Ordering
) -> dict[int, OrderRow]:
    """The orders, by their assets' keys."""
    jobs = [standing for standing, _ in ordering.amendments]
    stored = amendments.store(connection, [one for _, one in ordering.amendments])
    orders.mark_assets(
        connection, [one.asset.key for one in jobs if not one.asset.has_orders], has_orders=True
    )
    keys = ((schedule.key_of(one.job), order.id) for one, order in zip(jobs, stored, strict=True))
    orders.keep_new_keys(connection, keys)
    followed = []
    for one, order in zip(jobs, stored, strict=True):
        # Only work that was recorded after an order can close it, now that it has another date or method.
        if order.status == "deferred" or ordering.facts.last_work.get(one.asset.key, 0) > order.after_event:
            ledger = Ledger.of_locked(twins, connection, one.asset)
            follow(ledger, ledger.report(), work_changed=True)
            followed.append(order.id)
    return {order.asset_key: order for order in (*stored, *orders.by_id(connection, followed).values())}
