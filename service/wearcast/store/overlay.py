"""An asset's step records and checkpoints with changes that stay in memory until they are stored at once."""

import heapq
from bisect import bisect_left
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import islice
from operator import itemgetter

from sqlalchemy import Connection

from wearcast.histories.calendar import MAX_STEPS
from wearcast.histories.records import StepRecord
from wearcast.pacing import give_way
from wearcast.store import derived, generations, replacement
from wearcast.store.replacement import Replacement, Row

# One replay's checkpoints. Past this they are kept further apart, which bounds its memory.
CHECKPOINT_BYTES = 16 * 2**20
_NEVER = MAX_STEPS + 1
_STEP = itemgetter(0)


class Overlay:
    def __init__(self, connection: Connection, key: int) -> None:
        self.connection, self.key = connection, key
        self._clear()

    def _clear(self) -> None:
        self._records: dict[int, bytes | None] = {}  # None hides the stored one.
        self.replacement: Replacement | None = None  # It stands for all the stored ones.
        self._checkpoints: list[tuple[int, bytes]] = []  # In the order of their steps
        self.hides_from = _NEVER  # The stored checkpoints of this step and later ones
        self._spacing = derived.BLOCK
        self.size = 0  # Of the checkpoints, in bytes

    def copy_from(self, other: "Overlay") -> None:
        own = {"connection": self.connection, "_records": dict(other._records)}
        vars(self).update(vars(other), **own, _checkpoints=list(other._checkpoints))

    def holds_record(self, step: int) -> bool:
        """Whether the step's record, or its lack of one, is independent of what is stored."""
        return self.replacement is not None or step in self._records

    def records(self, first: int, last: int) -> Iterator[StepRecord]:
        """The records of the steps from `first` to `last` that have events."""
        own = self._records
        steps = range(first, last + 1) if last - first < len(own) else sorted(own)
        held = ((step, encoded) for step in steps if first <= step <= last and (encoded := own.get(step)))
        stored = self.replacement.between(first, last) if self.replacement else self._stored(first, last)
        for _, encoded in heapq.merge(held, (row for row in stored if row[0] not in own), key=_STEP):
            yield derived.decode_record(encoded)

    def put_record(self, record: StepRecord) -> None:
        self._records[record.step] = derived.encode_record(record)

    def drop_record(self, step: int) -> None:
        self._records[step] = None

    def replace_records(self, records: Iterable[StepRecord], *, renumbered: bool) -> None:
        """Replace them all. Unless the steps are `renumbered`, a few that differ are all that is written."""
        new = Replacement((record.step, derived.encode_record(record)) for record in records)
        self._records, self.replacement = {}, new
        if not renumbered:
            differing = _differences(self._stored(0, MAX_STEPS), new.between(0, MAX_STEPS))
            if len(few := dict(islice(differing, replacement.PAGE_RECORDS))) < replacement.PAGE_RECORDS:
                self._records, self.replacement = few, None

    def checkpoint_before(self, step: int) -> tuple[int, bytes] | None:
        """The step and the snapshot of the latest checkpoint before `step`."""
        place = bisect_left(self._checkpoints, step, key=_STEP)
        stored = derived.checkpoint_before(self.connection, self.key, min(step, self.hides_from))
        found = [*self._checkpoints[max(place - 1, 0) : place], *([stored] if stored else [])]
        return max(found, key=_STEP, default=None)

    def put_checkpoint(self, step: int, snapshot: bytes) -> None:
        """Add a checkpoint that no other comes after. It takes the place of the one in its block."""
        held = self._checkpoints
        if held and held[-1][0] // self._spacing == step // self._spacing:
            self.size -= len(held.pop()[1])
        held.append((step, snapshot))
        self.size += len(snapshot)
        if self.size > CHECKPOINT_BYTES and len(held) > 1:
            self._spacing *= 2
            self._keep({one[0] // self._spacing: one for one in held}.values())

    def drop_checkpoints(self, from_step: int) -> None:
        self.hides_from = min(self.hides_from, from_step)
        self._keep(self._checkpoints[: bisect_left(self._checkpoints, from_step, key=_STEP)])

    def take_checkpoints(self, choose: Callable[[list[int]], Collection[int]]) -> list[tuple[int, bytes]]:
        """Remove and return those at the steps that are chosen among all."""
        held = self._checkpoints
        chosen = choose([step for step, _ in held])
        self._keep(one for one in held if one[0] not in chosen)
        return [one for one in held if one[0] in chosen]

    def store(self) -> None:
        """Write the changes, in a transaction that holds the asset's lock."""
        connection, key = self.connection, self.key
        if (new := self.replacement) and not (new.stamp and generations.switch(connection, key, new.stamp)):
            derived.drop_records(connection, key)
            derived.put_all_records(connection, ((key, *row) for row in new.between(0, MAX_STEPS)))
        derived.drop_records(connection, key, [step for step, kept in self._records.items() if kept is None])
        rows = [(key, step, encoded) for step, encoded in self._records.items() if encoded]
        derived.put_all_records(connection, rows)
        if self.hides_from != _NEVER:
            derived.drop_checkpoints(connection, key, self.hides_from)
        derived.put_all_checkpoints(connection, [(key, *one) for one in self._checkpoints])
        self._clear()

    def _stored(self, first: int, last: int) -> Iterator[Row]:
        return derived.encoded_records(self.connection, self.key, first, last)

    def _keep(self, checkpoints: Iterable[tuple[int, bytes]]) -> None:
        self._checkpoints = list(checkpoints)
        self.size = sum(len(snapshot) for _, snapshot in self._checkpoints)


def _differences(stored: Iterator[Row], wanted: Iterable[Row]) -> Iterator[tuple[int, bytes | None]]:
    """The rows to write, and with None those to delete."""
    old = next(stored, None)
    for new in wanted:
        give_way()
        while old and old[0] < new[0]:
            yield old[0], None
            old = next(stored, None)
        if old != new:
            yield new
        if old and old[0] == new[0]:
            old = next(stored, None)
    while old:
        yield old[0], None
        old = next(stored, None)
