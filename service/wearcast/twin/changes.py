"""Recording that an asset's recommended work has changed, and drafting the messages about its orders.

The transaction that causes a change stores it as the asset's one pending change, replacing any other.
Subscribers see neither a change nor a draft until `announcing.py` has numbered it.
"""

import json
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import NamedTuple

from sqlalchemy import Connection

from wearcast.decisions.advice import ACTIONS
from wearcast.documents import Json
from wearcast.histories.events import Event, EventType
from wearcast.histories.instants import EARLIEST, LATEST, SECOND, Instant, format_time
from wearcast.store import changes, fleet
from wearcast.store.assets import AssetRow
from wearcast.store.changes import PendingChange
from wearcast.store.fleet import Period
from wearcast.store.outbox import Draft
from wearcast.twin.causes import (
    NO_WORK,
    HeadBefore,
    Occasion,
    extended_trail,
    first_trail,
    work_in,
)
from wearcast.twin.reports import Report

BACKLOG_AGE = 3600 * SECOND  # An event that comes later than this is taken for part of a backlog.
_RETIRED = dict.fromkeys(("method", "component", "next_due", "due_since")) | {
    "action": "none",
    "reason": "The asset is retired.",
}


class LogDelta(NamedTuple):
    """A summary of the events that a transaction has added to an asset's log, or voided."""

    earliest: Instant = LATEST
    has_work: bool = False

    def including(self, events: Iterable[Event]) -> "LogDelta":
        earliest, has_work = self
        for event in events:
            if event.time < earliest:
                earliest = event.time
            if event.type is not EventType.SAMPLE:
                has_work = True
        return LogDelta(earliest, has_work)


def record(
    connection: Connection,
    asset: AssetRow,
    report: Report,
    now: Instant,
    delta: LogDelta,
    occasion: Occasion,
    head_before: HeadBefore,
) -> None:
    """Bring the asset's pending change in line with its report, before the report's status is stored.

    The caller holds the asset's lock.
    """
    old, statuses = changes.find_pending(connection, asset.key), partial(fleet.periods, connection, asset.key)
    if new := revised(old, asset, report, now, delta, occasion, head_before, statuses):
        changes.put_pending(connection, new)


def revised(
    old: PendingChange | None,
    asset: AssetRow,
    report: Report,
    now: Instant,
    delta: LogDelta,
    occasion: Occasion,
    head_before: HeadBefore,
    old_statuses: Callable[[], list[Period]],
) -> PendingChange | None:
    """The pending change that must take the place of `old`, if any must."""
    work = NO_WORK if asset.retired_at is not None else work_in(report)
    old = old or up_to_date(asset.key, NO_WORK)
    if work == old.announced:
        return None if old.payload is None else up_to_date(asset.key, work)
    is_backlog, has_changed = delta.earliest < now - BACKLOG_AGE, work != old.recommended
    is_news = has_changed or delta.has_work or bool(occasion.voided or occasion.notes(asset))
    if asset.retired_at is None and _must_hold(old, work, report, delta, is_backlog):
        if not is_news:
            return None
        new = old._replace(held_in_step=report.step)
    elif is_news or is_backlog or old.held_in_step is not None:
        # New settings come with no events, and an asset's history often follows them.
        is_active = is_backlog or (has_changed and delta == LogDelta())
        since = now if old.waiting_since is None else old.waiting_since
        active_at = now if is_active else old.last_activity_at
        new = old._replace(held_in_step=None, waiting_since=since, last_activity_at=active_at)
    else:
        return None
    trail = extended_trail(old, work, asset, report, occasion, head_before, old_statuses)
    return new._replace(recommended=work, payload=_payload(asset, report), trail=trail)


def stands(old: PendingChange | None, work: str, is_backlog: bool) -> bool:
    """Whether `revised` is sure to find nothing, after new samples or a new step. It needs no report."""
    if old is None:
        return work == NO_WORK
    if work == old.announced:
        return old.payload is None
    return work == old.recommended and old.held_in_step is None and not is_backlog


def first_pending(asset: AssetRow, report: Report, now: Instant) -> PendingChange | None:
    """What `record` would store for a new asset."""
    if (work := work_in(report)) == NO_WORK:
        return None
    return PendingChange(
        asset.key, NO_WORK, work, _payload(asset, report), None, now, now, first_trail(report)
    )


def draft(
    asset: AssetRow,
    message_type: str,
    subject: str | int,
    fields: Mapping[str, object],
    now: Instant,
    *,
    action: str,
) -> Draft:
    """A message such as `order.created`, to be added to the outbox under the asset's lock.

    `subject` is the order's id. A later message of the same subject may take this one's place, so `fields`
    holds the whole order, as `{"order": {…}}`. `action` is the work that is still to be done, and "none" once
    the order is closed: a new receiver hears only of the others.
    """
    assert message_type.startswith("order.")
    assert subject != ""
    payload = {"asset": asset.id, "at": format_time(now), **fields, "tags": json.loads(asset.tags)}
    return Draft(asset.key, message_type, str(subject), action, json.dumps(payload))


def _must_hold(old: PendingChange, work: str, report: Report, delta: LogDelta, is_backlog: bool) -> bool:
    """Whether only the open step's samples have made the work less urgent, which the next may undo.

    Holding such a change means that an action which flaps is announced once, on its more urgent side.
    """
    is_more_urgent = ACTIONS.index(action_in(work)) > ACTIONS.index(action_in(old.announced))
    if is_more_urgent or old.waiting_since is not None:
        return False
    if delta.has_work or old.held_in_step not in (None, report.step):
        return False
    if delta == LogDelta():
        return work == old.recommended
    return not is_backlog or report.replay.calendar.step_at(delta.earliest) == report.step


def action_in(work: str) -> str:
    return work.partition("\t")[0]


def up_to_date(key: int, work: str) -> PendingChange:
    return PendingChange(key, work, work, None, None, None, EARLIEST)


def _payload(asset: AssetRow, report: Report) -> str:
    is_retired = asset.retired_at is not None
    fields: Json = {**report.heading(), **report.status(), **(_RETIRED if is_retired else {})}
    return json.dumps(fields | {"tags": json.loads(asset.tags), "retired": is_retired})
