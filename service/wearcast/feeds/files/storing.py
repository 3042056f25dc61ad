"""Stores sorted events in short transactions, so that live samples are taken in between."""

import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import filterfalse

import numpy as np
from sqlalchemy import Connection

from wearcast.arrays import Bools
from wearcast.errors import Conflict
from wearcast.feeds.files.orders import Corrections
from wearcast.feeds.files.parsed_block import QUALITIES, SampleArray, StringTable
from wearcast.feeds.files.portions import Portion, Portions
from wearcast.feeds.files.short_logs import ShortLogs
from wearcast.feeds.files.sorting import WORK, SortedEvents
from wearcast.feeds.files.work_events import WorkChecker, timely
from wearcast.histories.events import Run
from wearcast.histories.instants import format_time
from wearcast.store.log import Entry
from wearcast.twin.context import Twins
from wearcast.twin.dispatch import Posting
from wearcast.twin.ingest import Receipt, Rejection, Sample, add_posting
from wearcast.twin.intake import take_back, take_logged_work, take_runs, take_samples
from wearcast.twin.ledger import Ledger
from wearcast.twin.writing import LongReplay, write_each

# So many assets with so few samples each, or with short logs, are quicker as one batch than one by one.
_WORTH_A_BATCH, _FEW_SAMPLES = 4, 64


@dataclass(frozen=True)
class BatchWriter:
    twins: Twins
    events: SortedEvents
    strings: StringTable
    corrections: Corrections
    dry_run: bool
    replace: bool
    by: str | None
    located: Collection[str] = ()  # The assets that the file reaches through their locations
    _checker: WorkChecker = field(default_factory=WorkChecker)

    def receipts(self) -> Iterator[Receipt]:
        """Store all events, and yield each receipt once what it tells of has been committed."""
        if self.replace:
            yield from write_each(self.twins, sorted(self.corrections.withdrawn), self._withdraw)
        portions = Portions(self.events, self.strings.names)
        logs = ShortLogs(self.twins, self.events, self._checker, self.by)
        for each in portions:
            few = [] if self.dry_run else [portion for portion in each if _has_few_samples(portion)]
            if len(few) >= _WORTH_A_BATCH:
                yield self._store_together(np.concatenate([portion.events for portion in few]))
                each[:] = filterfalse(_has_few_samples, each)
            short = [] if self.dry_run else [portion for portion in each if self._is_short_log(portion)]
            if len(short) >= _WORTH_A_BATCH:
                stored: dict[str, Receipt] = {}
                for receipts in logs.receipts(short):
                    stored |= receipts
                    yield from receipts.values()
                each[:] = (portion for portion in each if portion.asset not in stored)
            parts = [part for portion in each for part in portions.parts(portion)]
            for portion, receipt, seconds in write_each(self.twins, parts, partial(self._store, portions)):
                portions.note(portion, seconds)
                yield receipt

    def _is_short_log(self, portion: Portion) -> bool:
        """Whether it is one in which no record corrects a stored one."""
        moved, events = self.corrections.moved, portion.events
        return portion.is_short_log and (
            not moved or moved.keys().isdisjoint(events[["line", "quality"]].tolist())
        )

    def _store_together(self, events: SampleArray) -> Receipt:
        """Store a few samples of each of many assets, as those of a poll are."""
        samples = self._samples(events, range(len(events)))  # A location's line is several assets' sample.
        posting = Posting(samples, replace=self.replace, by=self.by)
        # The command can't see the writers that wait for it, which are in the server's process.
        receipt = add_posting(self.twins, posting, has_company=lambda: True).receipt
        for index, rejection in enumerate(receipt.rejected):
            asset, line = samples[rejection.position].asset, int(events["line"][rejection.position])
            is_named = asset in self.located and rejection.reason != "unknown_asset"
            receipt.rejected[index] = (rejection.by(asset) if is_named else rejection)._replace(position=line)
        return receipt

    def _withdraw(self, connection: Connection, asset: str) -> Receipt:
        receipt = Receipt()
        with self._trying(connection), suppress(Conflict):  # A retired asset stays as it is.
            ledger = Ledger.to_write(self.twins, connection, asset)
            if kept := take_back(ledger, self.corrections.withdrawn[asset], receipt, self.by):
                self.corrections.kept[asset] = kept
            self._publish(ledger, receipt)
        return receipt

    def _store(
        self, portions: Portions, connection: Connection, portion: Portion
    ) -> tuple[Portion, Receipt, float]:
        began = time.thread_time()
        with self._trying(connection):
            receipt = self._take(connection, portion, portions)
        return portion, receipt, time.thread_time() - began

    def _take(self, connection: Connection, portion: Portion, portions: Portions) -> Receipt:
        asset, events, _ = portion
        try:
            ledger = Ledger.to_write(self.twins, connection, asset)
        except Conflict as retired:
            lines = events["line"].tolist()
            return Receipt(rejected=[Rejection(line, "unknown_asset", str(retired)) for line in lines])
        receipt, is_work, is_late = Receipt(), events["channel"] == WORK, events["time"][0] < ledger.latest
        # Work goes first: work that came after the samples around it would have them read again.
        if work := np.count_nonzero(is_work):
            self._take_work(ledger, events if work == len(events) else events[is_work], receipt)
        if work < len(events):
            self._take_samples(ledger, events[~is_work] if work else events, receipt)
        if asset in self.located:
            receipt.name_asset(asset, 0)
        try:
            self._publish(ledger, receipt)
        except LongReplay:
            if not is_late:  # A late portion replays all that follows it, however small it is.
                portions.note_long_replay(portion)
            raise
        return receipt

    @contextmanager
    def _trying(self, connection: Connection) -> Iterator[None]:
        """In a dry run, what the block writes is undone at its end."""
        if not self.dry_run:
            yield
            return
        with connection.begin_nested() as savepoint:
            yield
            savepoint.rollback()

    def _publish(self, ledger: Ledger, receipt: Receipt) -> None:
        if (receipt.accepted or receipt.voided) and not self.dry_run:
            ledger.publish()
            receipt.closed_orders += ledger.orders.closed

    def _take_samples(self, ledger: Ledger, samples: SampleArray, receipt: Receipt) -> None:
        """Store samples: as arrays if they are good and alone at their instant, and else one by one."""
        samples = samples.take(samples["channel"].argsort(kind="stable"))
        channels, times = samples["channel"], samples["time"]
        singly = samples["quality"] != 0
        repeats = (times[1:] == times[:-1]) & (channels[1:] == channels[:-1])
        singly[1:] |= repeats
        singly[:-1] |= repeats
        plain = {code: (channels == code) & ~singly for code in np.unique(channels[~singly]).tolist()}
        runs = [self._run(code, samples, rows) for code, rows in plain.items()]
        for channel in take_runs(ledger, runs, receipt, self.by):
            singly |= plain[self.strings.code(channel)]
        if singly.any():
            rest = samples[singly]
            take_samples(ledger, self._samples(rest, rest["line"].tolist()), receipt, self.replace, self.by)

    def _run(self, channel: int, samples: SampleArray, rows: Bools) -> Run:
        names, times, codes = self.strings.names, samples["time"][rows], samples["outcome"][rows]
        if not codes.any():
            return Run(names[channel], times, samples["number"][rows])
        distinct, indices = np.unique(codes, return_inverse=True)
        return Run(names[channel], times, indices, tuple(names[code] for code in distinct.tolist()))

    def _samples(self, samples: SampleArray, positions: Iterable[int]) -> list[Sample]:
        names = self.strings.names
        values = samples["number"].tolist()
        for index in np.flatnonzero(samples["outcome"]).tolist():
            values[index] = names[samples["outcome"][index]]
        qualities = map((None, *QUALITIES[1:]).__getitem__, samples["quality"].tolist())
        assets, channels = (map(names.__getitem__, samples[name].tolist()) for name in ("asset", "channel"))
        rows = zip(positions, assets, samples["time"].tolist(), channels, values, qualities, strict=True)
        return list(map(Sample._make, rows))

    def _take_work(self, ledger: Ledger, stubs: SampleArray, receipt: Receipt) -> None:
        rows, moved = self.events.work_in(stubs), self.corrections.moved
        earlier: list[tuple[int, Entry]] = []  # With the line of the row that corrects it
        if moved:
            kept = []
            for row in rows:
                line, _, kind, _ = row
                entries = moved.get((line, kind), [])
                if staying := [one for one in entries if not self.replace or ledger.too_late(one.event)]:
                    receipt.rejected.append(Rejection(line, "conflict", _moved(staying[0], self.replace)))
                    continue
                kept.append(row)
                earlier += [(line, entry) for entry in entries]
            rows = iter(kept)
        checked = self._checker.events(ledger.vocabulary, rows, receipt.rejected)
        take_logged_work(ledger, timely(ledger, checked, receipt.rejected), receipt, self.replace, self.by)
        if earlier:
            rejected = {rejection.position for rejection in receipt.rejected}
            take_back(ledger, [entry for line, entry in earlier if line not in rejected], receipt, self.by)


def _has_few_samples(portion: Portion) -> bool:
    """Whether it has nothing else, too: a record of work counts as several samples."""
    return portion.size == len(portion.events) <= _FEW_SAMPLES


def _moved(entry: Entry, is_too_late: bool) -> str:
    remedy = "`wearcast import`, which has no limit on a replay," if is_too_late else "on_conflict=replace"
    return (
        f"Event {entry.id} is this {entry.event.type.label} at another time, "
        f"{format_time(entry.event.time)}; use {remedy} to correct it"
    )
