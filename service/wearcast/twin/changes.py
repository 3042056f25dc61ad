"""Use cases: recording that an asset's recommended work has changed, and announcing it to subscribers.

The transaction that causes a change stores it as the asset's one pending change, replacing any other.
`announce` numbers a pending change once the asset has been quiet; only then do subscribers see it.

A message about an order goes to the outbox as a `draft`, and `announce` numbers it too. Only `announce`
takes the lock on the numbers, and only after all its assets' locks, so that it can't be part of a deadlock.
"""

import json
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import count
from operator import attrgetter
from typing import NamedTuple

from sqlalchemy import Connection

from wearcast.decisions.advice import ACTIONS
from wearcast.documents import Json
from wearcast.histories.events import Event, EventType
from wearcast.histories.instants import EARLIEST, LATEST, SECOND, Instant, format_time
from wearcast.store import advice, assets, changes, fleet, outbox
from wearcast.store.assets import AssetRow
from wearcast.store.changes import Change, PendingChange, Topic
from wearcast.store.fleet import Period
from wearcast.store.outbox import Draft
from wearcast.twin import writing
from wearcast.twin.causes import (
    NO_WORK,
    HeadBefore,
    Occasion,
    explanation,
    extended_trail,
    first_trail,
    work_in,
)
from wearcast.twin.context import Twins
from wearcast.twin.reports import Report

MESSAGE_TYPE = "asset.action_changed"
BACKLOG_AGE = 3600 * SECOND  # An event that comes later than this is taken for part of a backlog.
LONGEST_WAIT = 3600 * SECOND  # The longest that a change waits for a backlog to end
_BATCH = 200  # Changes to a transaction: as many as fit in a turn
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
    old = old or _up_to_date(asset.key, NO_WORK)
    if work == old.announced:
        return None if old.payload is None else _up_to_date(asset.key, work)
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


def announce(twins: Twins, settle: int) -> bool:
    """Announce a batch of the outbox, and of the changes that have been quiet for `settle` microseconds.

    Returns False if nothing was due.
    """
    now = twins.now()
    due_by = now - settle, now - LONGEST_WAIT
    with twins.database.read() as connection:
        asset_ids = {*changes.due(connection, *due_by, _BATCH), *outbox.first_assets(connection, _BATCH)}
    if not asset_ids:
        return False

    def work(connection: Connection) -> None:
        # A locked asset is left for a later call, and is waited for, briefly, only if no other is due.
        held = assets.lock_free(connection, asset_ids) or assets.find_all(connection, asset_ids, lock=True)
        keys = {asset.key for asset in held.values()}
        still_due = [
            one for one in changes.find_all_pending(connection, keys).values() if one.is_due(*due_by)
        ]
        still_due.sort(key=attrgetter("waiting_since", "asset_key"))
        _announce(connection, still_due, outbox.take(connection, keys, _BATCH), now)

    with suppress(writing.MustWait):
        writing.write_at_once(twins, work)
    return True


def announce_at_once(connection: Connection, asset: AssetRow, now: Instant) -> None:
    """Announce an asset's change, unless it is held. The caller has its lock, and takes no other later."""
    pending = changes.find_pending(connection, asset.key)
    if pending and pending.payload is not None and pending.held_in_step is None:
        _announce(connection, [pending], [], now)


def changes_after(
    twins: Twins, change_id: int, topics: Collection[Topic], limit: int
) -> tuple[list[Change], int]:
    """The next changes of these topics, and the id up to which there is no other."""
    with twins.database.read() as connection:
        found = changes.after(connection, change_id, topics, limit)
        return found, found[-1].id if len(found) == limit else max(change_id, changes.last_id(connection))


def prune(twins: Twins, keep: int) -> None:
    """Delete the changes superseded over `keep` microseconds ago. Each subject's latest stays."""
    with twins.database.write() as connection:
        changes.drop_superseded(connection, twins.now() - keep)


def _announce(
    connection: Connection, pending: Sequence[PendingChange], drafts: Sequence[Draft], now: Instant
) -> None:
    ids = count(changes.next_id(connection))
    advised = [_change(next(ids), one, now) for one in pending]
    changes.add_all(connection, [*advised, *(_numbered(next(ids), draft, now) for draft in drafts)])
    advice.add_all(connection, advised)
    changes.put_all_pending(connection, [_up_to_date(one.asset_key, one.recommended) for one in pending])


def _must_hold(old: PendingChange, work: str, report: Report, delta: LogDelta, is_backlog: bool) -> bool:
    """Whether only the open step's samples have made the work less urgent, which the next may undo.

    Holding such a change means that an action which flaps is announced once, on its more urgent side.
    """
    is_more_urgent = ACTIONS.index(_action(work)) > ACTIONS.index(_action(old.announced))
    if is_more_urgent or old.waiting_since is not None:
        return False
    if delta.has_work or old.held_in_step not in (None, report.step):
        return False
    if delta == LogDelta():
        return work == old.recommended
    return not is_backlog or report.replay.calendar.step_at(delta.earliest) == report.step


def _action(work: str) -> str:
    return work.partition("\t")[0]


def _up_to_date(key: int, work: str) -> PendingChange:
    return PendingChange(key, work, work, None, None, None, EARLIEST)


def _payload(asset: AssetRow, report: Report) -> str:
    is_retired = asset.retired_at is not None
    fields: Json = {**report.heading(), **report.status(), **(_RETIRED if is_retired else {})}
    return json.dumps(fields | {"tags": json.loads(asset.tags), "retired": is_retired})


def _change(change_id: int, pending: PendingChange, now: Instant) -> Change:
    assert pending.payload is not None
    fields = json.loads(pending.payload) | {"previous_action": _action(pending.announced)}
    fields |= explanation(pending.trail, fields["failure_probability"])
    message = _message(change_id, MESSAGE_TYPE, fields, now)
    return Change(change_id, pending.asset_key, fields["action"], now, message)


def _numbered(change_id: int, draft: Draft, now: Instant) -> Change:
    message = _message(change_id, draft.type, json.loads(draft.payload), now)
    topic = draft.type.partition(".")[0]
    return Change(change_id, draft.asset_key, draft.action, now, message, topic, draft.subject)


def _message(change_id: int, message_type: str, fields: Json, now: Instant) -> str:
    message = {"type": message_type, "timestamp": format_time(now), "data": {"id": change_id, **fields}}
    return json.dumps(message, separators=(",", ":"))
