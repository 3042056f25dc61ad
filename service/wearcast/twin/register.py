"""Use case: registering or changing many assets at once.

The entries are taken a chunk at a time, in the order of their ids. A chunk is checked, and its new assets'
statuses are computed, before any lock is taken. A transaction then either inserts assets or locks stored
ones, in the order of their ids, so two registers can't deadlock.
"""

import json
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Annotated, NamedTuple

from pydantic import Field
from sqlalchemy import Connection

from wearcast.documents import Name, parse
from wearcast.errors import Conflict, InvalidInput, TooLarge
from wearcast.pacing import give_way
from wearcast.store import assets, changes, fleet
from wearcast.store.assets import AssetRow
from wearcast.twin.answers import Answer, doc, example
from wearcast.twin.asset_rows import RowMaker, basis
from wearcast.twin.assets import check_events, store_asset
from wearcast.twin.batch.publishing import first_reports
from wearcast.twin.changes import first_pending
from wearcast.twin.context import Twins
from wearcast.twin.ledger import Ledger
from wearcast.twin.settings import AssetSettings
from wearcast.twin.writing import write_each

MAX_ENTRIES = 10_000
_CHUNK, _FIRST_CHUNK, _CHUNK_SECONDS = 500, 10, 2
_NO_TIME = "The request had no time left for this entry; send it again, with fewer others"


class AssetEntry(AssetSettings):
    id: Name = Field(examples=["t07-blade-a"])


class RejectedAsset(Answer):
    index: Annotated[int, doc("In `assets`, from 0", 3)]
    detail: Annotated[str, example("/model: No model has the name 'blade'")]


class Registered(Answer):
    created: Annotated[int, example(147)]
    updated: Annotated[int, example(2)]
    unchanged: Annotated[int, example(0)]
    rejected: list[RejectedAsset]


class _Entry(NamedTuple):
    position: int
    settings: AssetEntry


class _Plan(NamedTuple):
    entry: _Entry
    old: AssetRow | None
    new: AssetRow


def register_assets(
    twins: Twins,
    entries: Sequence[object],
    *,
    dry_run: bool = False,
    seen: Mapping[str, AssetRow] | None = None,
    seconds: float = math.inf,
) -> Registered:
    """Store each entry, which is the body of a `PUT` with an `id`. One that is bad is rejected alone.

    Entries that were made from stored assets come with those as `seen`, and undo no change made since.
    After so many `seconds` of one core, the entries that are left are rejected.
    """
    if len(entries) > MAX_ENTRIES:
        raise TooLarge(
            f"A request takes at most {MAX_ENTRIES:,} assets, not {len(entries):,}; send it in parts"
        )
    deadline = time.thread_time() + seconds
    register = _Register(twins, dry_run, seen, deadline)
    parsed = register.parsed(entries)
    # The first chunk is small, as an entry of a large model may take a second.
    start, size = 0, _CHUNK if seconds == math.inf else _FIRST_CHUNK
    while start < len(parsed) and (began := time.thread_time()) < deadline:
        register.take(parsed[start : (start := start + size)])
        size = min(_CHUNK, math.ceil(size * _CHUNK_SECONDS / max(time.thread_time() - began, 1e-3)))
    register.receipt["rejected"] += [
        {"index": entry.position, "detail": _NO_TIME} for entry in parsed[start:]
    ]
    register.receipt["rejected"].sort(key=lambda one: one["index"])
    return register.receipt


class _Register:
    def __init__(
        self, twins: Twins, dry_run: bool, seen: Mapping[str, AssetRow] | None, deadline: float
    ) -> None:
        self._twins, self._dry_run, self._seen, self._deadline = twins, dry_run, seen, deadline
        self._begun: set[int] = set()  # The positions of entries whose replay is not to be in vain
        self.receipt: Registered = {"created": 0, "updated": 0, "unchanged": 0, "rejected": []}

    def parsed(self, entries: Sequence[object]) -> list[_Entry]:
        """The well-formed entries, in the order of their ids."""
        by_id: dict[str, _Entry] = {}
        for position, entry in enumerate(entries):
            with self._rejecting(position):
                settings = parse(AssetEntry, entry)
                if "/" in settings.id:
                    raise InvalidInput.at("/id", "Can't hold a slash, since no route could name the asset")
                if settings.id in by_id:
                    raise InvalidInput.at("/id", f"An earlier entry has the id {settings.id!r} too")
                by_id[settings.id] = _Entry(position, settings)
        return [by_id[asset_id] for asset_id in sorted(by_id)]

    def take(self, chunk: list[_Entry]) -> None:
        plans = self._plans(chunk)
        done = {plan.new.id for plan in plans if self._dry_run or plan.new == plan.old}
        if not self._dry_run:
            done |= self._add([plan.new for plan in plans if plan.old is None])
            done |= self._relabel([plan for plan in plans if _changes_only_labels(plan)])
        for plan in plans:
            if plan.new.id in done:
                self._count(plan.old, plan.new)
        # What is left needs a replay, or another writer has come between.
        rest = [plan.entry for plan in plans if plan.new.id not in done]
        for entry, result in zip(rest, write_each(self._twins, rest, self._put), strict=True):
            if isinstance(result, _Plan):
                self._count(result.old, result.new)
            else:
                self._reject(entry.position, result)

    def _plans(self, chunk: list[_Entry]) -> list[_Plan]:
        plans = []
        with self._twins.database.read() as connection:
            maker = RowMaker(self._twins, connection)
            stored = assets.find_all(connection, [entry.settings.id for entry in chunk])
            for entry in chunk:
                with self._rejecting(entry.position):
                    old = stored.get(entry.settings.id)
                    new = self._row(maker, entry.settings, old)
                    if old is not None and self._dry_run and basis(new) != basis(old):
                        ledger = Ledger(self._twins, connection, new)
                        check_events(ledger, ledger.entries())
                    plans.append(_Plan(entry, old, new))
        return plans

    def _row(self, maker: RowMaker, settings: AssetEntry, old: AssetRow | None) -> AssetRow:
        new = maker.row(settings.id, settings, old)
        if self._seen is not None and old not in (new, self._seen.get(settings.id)):
            raise Conflict("Someone else has just changed this asset; send it again")
        return new

    def _add(self, rows: list[AssetRow]) -> set[str]:
        """Insert new assets with their statuses. Returns the ids of those that were still new."""
        if not rows:
            return set()
        periods, pending = {}, {}
        with self._twins.database.read() as connection:
            for row, report in first_reports(self._twins, connection, rows):
                periods[row.id] = report.statuses
                pending[row.id] = first_pending(row, report, self._twins.now())
        with self._twins.database.write() as connection:
            added = assets.add_all(connection, self._with_policies_held(connection, rows))
            fleet.put_all(connection, ((row.key, periods[row.id]) for row in added))
            due = (one._replace(asset_key=row.key) for row in added if (one := pending[row.id]))
            changes.add_pending(connection, due)
        return {row.id for row in added}

    def _with_policies_held(self, connection: Connection, rows: list[AssetRow]) -> list[AssetRow]:
        maker = RowMaker(self._twins, connection)
        policies = {text: json.loads(text).get("policy") for text in {row.strategy for row in rows}}
        return [row for row in rows if not (policy := policies[row.strategy]) or maker.hold_policy(policy)]

    def _relabel(self, plans: list[_Plan]) -> set[str]:
        """Store changes that leave the status as it is. Returns the ids, but for any changed meanwhile."""
        if not plans:
            return set()
        with self._twins.database.write() as connection:
            stored = assets.find_all(connection, [plan.new.id for plan in plans], lock=True)
            rows = [plan.new for plan in plans if stored[plan.new.id] == plan.old]
            assets.change_all(connection, rows)
        return {row.id for row in rows}

    def _put(self, connection: Connection, entry: _Entry) -> _Plan | InvalidInput | Conflict:
        """Store an entry as a `PUT` would. A refusal comes before the asset's first write."""
        if entry.position not in self._begun and time.thread_time() >= self._deadline:
            return Conflict(_NO_TIME)
        self._begun.add(entry.position)
        try:
            while True:  # Until no other writer has registered the same id first
                old = assets.find(connection, entry.settings.id, lock=True)
                new = self._row(RowMaker(self._twins, connection), entry.settings, old)
                if ledger := store_asset(self._twins, connection, old, new):
                    ledger.publish()
                    return _Plan(entry, old, new)
        except (InvalidInput, Conflict) as error:
            return error

    def _count(self, old: AssetRow | None, new: AssetRow) -> None:
        if old is None:
            self.receipt["created"] += 1
        else:
            self.receipt["unchanged" if new == old else "updated"] += 1

    @contextmanager
    def _rejecting(self, position: int) -> Iterator[None]:
        give_way()
        try:
            yield
        except (InvalidInput, Conflict) as error:
            self._reject(position, error)

    def _reject(self, position: int, error: Exception) -> None:
        self.receipt["rejected"].append({"index": position, "detail": str(error)})


def _changes_only_labels(plan: _Plan) -> bool:
    _, old, new = plan
    if old is None or old == new or old.retired_at is not None:
        return False
    return (basis(old), old.strategy) == (basis(new), new.strategy)
