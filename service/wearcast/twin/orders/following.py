"""Keeping an asset's orders in line with its settings, its records of work and its risk.

The ledger calls `follow` whenever it publishes, so no way in for events can miss it.
"""

from collections.abc import Iterable
from functools import cache, partial
from typing import TYPE_CHECKING

from wearcast.histories.events import Event, EventType
from wearcast.histories.instants import LATEST, Instant, format_date
from wearcast.histories.walk import walk
from wearcast.store import derived, fleet, log
from wearcast.store.orders import OrderRow
from wearcast.twin.orders.answering import Exposure, why_deferral_ends
from wearcast.twin.orders.dates import start_of
from wearcast.twin.orders.documents import misfit
from wearcast.twin.orders.matching import Arrival, Matcher, records_needed_since
from wearcast.twin.reports import Report

if TYPE_CHECKING:
    from wearcast.twin.ledger import Ledger


def follow(ledger: "Ledger", report: Report, *, work_changed: bool, added: Iterable[Event] = ()) -> None:
    """Change the orders as the asset's state asks. Without live orders or work, this reads nothing.

    `added` has the events of this transaction, which the asset's stored statuses don't know of yet.
    """
    for order in ledger.orders.live:
        _fit_to_settings(ledger, order)
    if work_changed:
        _match_work(ledger, report, added)
    for order in ledger.orders.live:
        if order.status == "deferred":
            _review(ledger, order, report)
    report.orders = ledger.orders.live


def deferral_stands(order: OrderRow, now: Instant, exposure: Exposure, turn: Instant) -> bool:
    """Whether `follow` leaves a live order as it is, after samples or a new step. The step ends at `turn`."""
    if order.status != "deferred":
        return True
    assert order.until is not None
    return not why_deferral_ends(order, now, exposure) and order.review_at == min(start_of(order.until), turn)


def _fit_to_settings(ledger: "Ledger", order: OrderRow) -> None:
    cancelled, any_method = order._replace(status="cancelled"), order._replace(method=None)
    if ledger.asset.retired_at is not None:
        ledger.orders.change(order, cancelled, reason="The asset has been retired.")
    elif flaw := misfit(order, ledger.vocabulary):
        new = cancelled if misfit(any_method, ledger.vocabulary) else any_method
        ledger.orders.change(order, new, reason=f"The asset has been given another model. {flaw.detail}.")


def _match_work(ledger: "Ledger", report: Report, added: Iterable[Event]) -> None:
    book = ledger.orders
    if not (orders := book.all()):
        return
    arrival = _arrival(ledger, report, added)
    since = min(*map(records_needed_since, orders), *(event.time for event in arrival.work), LATEST)
    selection = log.Selection(log.WORK, since, include_voided=True)
    records = list(log.stream(ledger.connection, ledger.asset.key, selection))
    matcher = Matcher(orders, records, arrival, cache(partial(_is_corrective, ledger)))
    matches = matcher.matches()
    for order in orders:
        if record := matches.get(order.id):
            event = record.event
            done = order._replace(status="done", event=record.id, done_at=event.time, superseded_by=None)
            reason = f"The {event.type.label} of {format_date(event.time)} has been recorded."
            book.change(order, done, record.recorded_by, reason)
        elif voided := matcher.voided.get(order.id):
            reason = f"The record of its {voided.event.type.label}, event {voided.id}, has been voided."
            order = book.change(order, order._replace(status="open"), voided.voided_by, reason)
            _fit_to_settings(ledger, order)
    for order in book.live:
        if repair := matcher.superseding(order):
            reason = f"The part was repaired on {format_date(repair.event.time)}, before this inspection."
            book.change(order, order._replace(superseded_by=repair.id), repair.recorded_by, reason)
        else:
            book.change(
                order, order._replace(superseded_by=None), reason="No repair comes before it any more."
            )


def _arrival(ledger: "Ledger", report: Report, added: Iterable[Event]) -> Arrival:
    work = [event for event in added if event.type is not EventType.SAMPLE]
    periods = fleet.periods(ledger.connection, ledger.asset.key) if work else []
    current = [period for period in periods if ledger.now < period.valid_until][:1] or periods[-1:]
    before = (current[0].status.action, current[0].status.component) if current else ("none", None)
    return Arrival(work, before, (report.advice.action, report.advice.component))


def _is_corrective(ledger: "Ledger", repair: Event) -> bool:
    """Whether the part was down, by a failure's record, a finding or a monitor's report."""
    step, replay = ledger.calendar.step_at(repair.time), ledger.replay
    failed = replay.tracker.condition(replay.at(ledger.head_before(step), step).state).failed
    [record] = derived.records(ledger.connection, ledger.asset.key, step, step)
    jobs = [work[:3] for work in record.work if work.type == EventType.REPAIR]
    endings = [segment.ending for segment in walk(record, ledger.vocabulary, failed=failed) if segment.repair]
    return endings[jobs.index(repair[:3])] == "corrective_repair"


def _review(ledger: "Ledger", order: OrderRow, report: Report) -> None:
    assert order.until is not None
    until = start_of(order.until)
    if why := why_deferral_ends(order, ledger.now, report.exposure):
        ended_at = min(until, ledger.now)  # No server may have run at its date.
        reason = f"The deferral has ended: {why}."
        ledger.orders.change(order, order._replace(status="open"), reason=reason, at=ended_at)
    else:  # Without events, the risk changes only as a step begins.
        ledger.orders.change(order, order._replace(review_at=min(until, report.next.at)))
