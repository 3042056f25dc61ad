"""Use cases: numbering pending changes and drafts, and reading them as a subscriber.

A change is announced once its asset has been quiet. Only `announce` takes the lock on the numbers, and only
after all its assets' locks, so that it can't be part of a deadlock.
"""

import json
from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import count
from operator import attrgetter

from sqlalchemy import Connection

from wearcast.documents import Json
from wearcast.histories.instants import SECOND, Instant, format_time
from wearcast.store import advice, assets, changes, outbox
from wearcast.store.assets import AssetRow
from wearcast.store.changes import Change, PendingChange, Topic
from wearcast.store.outbox import Draft
from wearcast.twin import writing
from wearcast.twin.causes import (
    explanation,
)
from wearcast.twin.changes import action_in, up_to_date
from wearcast.twin.context import Twins

MESSAGE_TYPE = "asset.action_changed"
LONGEST_WAIT = 3600 * SECOND  # The longest that a change waits for a backlog to end
_BATCH = 200  # Changes to a transaction: as many as fit in a turn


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
    changes.put_all_pending(connection, [up_to_date(one.asset_key, one.recommended) for one in pending])


def _change(change_id: int, pending: PendingChange, now: Instant) -> Change:
    assert pending.payload is not None
    fields = json.loads(pending.payload) | {"previous_action": action_in(pending.announced)}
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
