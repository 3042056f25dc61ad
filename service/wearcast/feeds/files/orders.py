"""Compares a file's orders with the stored ones, to find those that have moved or been taken back."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from wearcast.feeds.files.labels import AssetLookup
from wearcast.feeds.files.parsed_block import UndoneRow, WorkRow
from wearcast.histories.events import EventType
from wearcast.histories.instants import Instant
from wearcast.histories.jobs import number_in
from wearcast.store.log import WORK, Entry

_Order = tuple[EventType, str]  # With its number


@dataclass
class Corrections:
    """The stored records that a file contradicts."""

    moved: dict[tuple[int, EventType], list[Entry]] = field(default_factory=dict)  # By a row's line and type
    withdrawn: dict[str, list[Entry]] = field(default_factory=dict)  # By asset: repairs of undone orders
    suspect: dict[str, list[Entry]] = field(default_factory=dict)  # The same, stored without a reference
    kept: dict[str, list[Entry]] = field(default_factory=dict)  # Withdrawn, but too far back for a request


@dataclass
class _Asset:
    lines: dict[_Order, dict[Instant, list[int]]] = field(default_factory=dict)
    # The failures and repairs, with their lines
    instants: dict[tuple[EventType, Instant], list[int]] = field(default_factory=dict)
    moved: list[WorkRow] = field(default_factory=list)
    undone: list[UndoneRow] = field(default_factory=list)


class Orders:
    def __init__(self) -> None:
        self._assets: dict[str, _Asset] = defaultdict(_Asset)
        self._rejected: set[int] = set()
        self._span: list[Instant] = []  # The first and the last time of all work

    def note(self, work: Iterable[WorkRow], undone: Iterable[UndoneRow]) -> None:
        inspection, times = EventType.INSPECTION, self._span
        for row in work:
            times.append(row.time)
            if row.type is inspection and not row.is_order:
                continue
            asset = self._assets[row.asset]
            if row.type is not inspection:
                asset.instants.setdefault((row.type, row.time), []).append(row.line)
            if row.is_order and row.reference:
                lines = asset.lines.setdefault((row.type, number_in(row.reference)), {})
                lines.setdefault(row.time, []).append(row.line)
            if row.moved_from is not None:
                asset.moved.append(row)
        self._span = [min(times), max(times)] if times else []
        for other in undone:
            self._assets[other.asset].undone.append(other)

    def forget(self, lines: Iterable[int]) -> None:
        """Note the lines that were not stored after all."""
        if self._assets:
            self._rejected.update(lines)

    def outages(self) -> dict[str, set[tuple[EventType, Instant]]]:
        """The failures and repairs that the file has added or repeated, for each asset that has any."""
        found: dict[str, set[tuple[EventType, Instant]]] = defaultdict(set)
        for name, asset in self._assets.items():
            for (kind, time), lines in asset.instants.items():
                if not self._rejected.issuperset(lines):
                    found[name].add((kind, time))
        return found

    def corrections(self, lookup: AssetLookup) -> Corrections:
        found = Corrections()
        # Where an order has rows at several times, each is a part of it, and another time is a further part.
        has_parts = any(len(times) > 1 for asset in self._assets.values() for times in asset.lines.values())
        span = range(min(self._span, default=0), max(self._span, default=0) + 1)
        names = [name for name, asset in self._assets.items() if asset.lines or asset.moved or asset.undone]
        for name, stored in lookup.work_of(names, WORK):
            asset = self._assets[name]
            for line, entry in dict.fromkeys(
                [*_redated(asset, stored, has_parts, span), *_moved(asset, stored)]
            ):
                found.moved.setdefault((line, entry.event.type), []).append(entry)
            for entry in _undone(asset, stored):
                (found.withdrawn if entry.event.reference else found.suspect).setdefault(name, []).append(
                    entry
                )
        return found


def _redated(asset: _Asset, stored: list[Entry], has_parts: bool, span: range) -> Iterator[tuple[int, Entry]]:
    """The lines of orders that are stored with another time, each with that record."""
    present = {(e.event.type, number_in(e.event.reference), e.event.time) for e in stored}
    for entry in stored:
        event = entry.event
        order = event.type, number_in(event.reference)
        times = asset.lines.get(order, {})
        # A standing order for inspections comes again in each month's file.
        may_recur = has_parts or event.type is EventType.INSPECTION
        if event.time not in times and (event.time in span or not may_recur):
            new = (lines for time, lines in times.items() if (*order, time) not in present)
            yield from ((line, entry) for lines in new for line in lines)


def _moved(asset: _Asset, stored: list[Entry]) -> Iterator[tuple[int, Entry]]:
    """The lines of repairs that now follow a failure, each with its record from before that was known."""
    repairs = defaultdict(list)
    for entry in stored:
        if (
            entry.event.type is EventType.REPAIR
            and (entry.event.type, entry.event.time) not in asset.instants
        ):
            repairs[entry.event.time].append(entry)
    for row in asset.moved:
        numbers = {"", number_in(row.reference or "")}
        for entry in repairs.get(row.moved_from or 0, ()):
            event = entry.event
            if (
                number_in(event.reference) in numbers
                and event.note in (None, row.note)
                and event.cost in (None, row.cost)
            ):
                yield row.line, entry


def _undone(asset: _Asset, stored: list[Entry]) -> Iterator[Entry]:
    """The stored repairs for which the file has only rows that are not done."""
    numbers = {number_in(row.order) for row in asset.undone if row.order}
    notes: dict[Instant | None, set[str | None]] = defaultdict(lambda: {None})
    for row in asset.undone:
        notes[row.time].add(row.note)
    for entry in (entry for entry in stored if entry.event.type is EventType.REPAIR):
        event, number = entry.event, number_in(entry.event.reference)
        if number:
            if number in numbers and (event.type, number) not in asset.lines:
                yield entry
        elif (
            event.time in notes
            and event.note in notes[event.time]
            and (event.type, event.time) not in asset.instants
        ):
            yield entry
