"""Reads a row of a log as an inspection, a repair or a failure."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from operator import itemgetter
from typing import NamedTuple, assert_never

from wearcast.documents import LARGEST
from wearcast.errors import listing
from wearcast.feeds.files.detection import ReadPlan
from wearcast.feeds.files.labels import ResolvedAsset
from wearcast.feeds.files.names import (
    PADDING,
    SKIP,
    folded,
    is_missing,
    key,
    matching,
    note_in,
    quoted,
    word_in,
)
from wearcast.feeds.files.parsed_block import ParsedBlock, UndoneRow, WorkRow
from wearcast.feeds.files.references import reference_in
from wearcast.feeds.files.statuses import Status
from wearcast.feeds.files.values import is_number, number_in
from wearcast.feeds.files.work_details import DetailReader
from wearcast.histories.events import EventType
from wearcast.histories.instants import SECOND, Instant, from_datetime
from wearcast.histories.vocabulary import NOTHING_FOUND, Refusal, Scale
from wearcast.tuples import maker

_PLANNED = ("bas", "bsc", "eck", "plan", "sched", "targ")  # How the headers of planned dates begin
_WORDS = ("type", "method", "component", "outcome", "size", "value")  # The roles that say what was done
_MOST_JOBS = 20_000
_REPAIR = EventType.REPAIR
_work_row = maker(WorkRow)


class _Job(NamedTuple):
    type: EventType
    method: str | None = None
    outcome: str | None = None
    size: float | None = None


class WorkReader:
    def __init__(self, plan: ReadPlan) -> None:
        self._plan, self._meanings, self._rename_in = plan, plan.meanings, plan.labels.rename_in
        self._columns = dict(plan.layout.roles)
        if plan.layout.is_log and plan.layout.values:  # It may hold what an inspection found, too.
            self._columns["value"] = next(iter(plan.layout.values))
        worded = [self._columns[role] for role in _WORDS if role in self._columns]
        worded += [status.column for status in plan.meanings.statuses]
        self._words_in = itemgetter(*worded) if worded else lambda row: ()
        # A log repeats a few jobs. These are the inspections and repairs that were done, by model and words.
        self._jobs: dict[tuple[object, object], _Job] = {}
        self._asset_column = self._columns.get("asset")
        self.details = DetailReader(plan)
        self._are_ends_planned = plan.ends is not None and key(
            plan.table.header[plan.ends.columns.date]
        ).startswith(_PLANNED)

    def read(
        self,
        row: Sequence[str],
        line: int,
        time: Instant | str,
        end: Instant | str | None,
        parsed: ParsedBlock,
    ) -> None:
        """Add a row's work, if it was done. A time is text where it says what is wrong. Raises Refusal."""
        target = self._plan.labels.targets["" if self._asset_column is None else row[self._asset_column]]
        assert isinstance(target, ResolvedAsset)
        words = target.vocabulary, self._words_in(row)  # A location has no vocabulary, and never has a job.
        if (job := self._jobs.get(words)) and not isinstance(time, str):
            parsed.work.append(self._work(row, line, target, time, job))
            return
        kind = self._kind_of(row)
        if kind is EventType.SAMPLE and self._plan.layout.values:
            return
        status = self._meanings.status(row, kind)
        if target.is_location and status != SKIP:
            raise Refusal("unknown_asset", "asset", _not_located(target))
        # A breakdown has happened, though its order is still open.
        if status == "done" or (status == "open" and kind is EventType.FAILURE):
            if isinstance(time, str):
                raise Refusal("invalid_time", "time", time)
            work = self._work(row, line, target, time, job := self._job(row, target, kind))
            if kind is EventType.FAILURE:
                work = self._ended(work, row, end, is_open=status == "open")
            elif len(self._jobs) < _MOST_JOBS:
                self._jobs[words] = job
            parsed.work.append(work)
            return
        is_only_unwanted = any(one.is_skipped_though_done(row[one.column]) for one in self._meanings.statuses)
        if kind is EventType.REPAIR and not is_only_unwanted:
            parsed.undone.append(self._undone(row, target.asset, None if isinstance(time, str) else time))
        if status != SKIP:
            raise Refusal("invalid_value", "status", self._why_not_done(row, status))
        parsed.skipped_other += 1

    def _kind_of(self, row: Sequence[str]) -> EventType | None:
        """What a row is, as far as it says. A row that holds only samples is a sample."""
        layout, cell = self._plan.layout, self._cell(row, "type")
        kind = self._meanings.types.kind(cell)
        if kind is None and is_missing(cell) and not layout.is_log:
            findings = [self._cell(row, role) for role in ("outcome", "size")]
            if any(not is_missing(found) or folded(found) == NOTHING_FOUND for found in findings):
                return EventType.INSPECTION
            return EventType.SAMPLE if layout.values else None
        return kind

    def _undone(self, row: Sequence[str], asset: str, time: Instant | None) -> UndoneRow:
        reference = reference_in(self._cell(row, "reference"))[0]
        order = reference if self.details.is_order(reference) else None
        return UndoneRow(asset, time, order, note_in(self._cell(row, "note")))

    def _why_not_done(self, row: Sequence[str], status: Status) -> str:
        cells = (row[one.column] for one in self._meanings.statuses if one.status(row[one.column]) == status)
        word = word_in(next(cells, ""))
        if status == "unknown":
            return f"Its status, {quoted(word)}, does not say that the work is done; give rename"
        return f"Its status is {quoted(word)}: the work is not done"

    def _job(self, row: Sequence[str], target: ResolvedAsset, kind: EventType | None) -> _Job:
        """What was done, for a row of the given kind. Raises Refusal."""
        if kind is None:
            raise Refusal(
                "invalid_value", "type", "The row does not say what was done; give type, or a column of types"
            )
        cells = {role: row[column] for role, column in self._columns.items()}
        vocabulary = target.vocabulary
        named_by = vocabulary.named_by if vocabulary else "method"
        name = self._rename_in(named_by)(cells.get(named_by, ""))
        match kind:
            case EventType.SAMPLE:
                raise Refusal("invalid_value", "value", "The row is a sample, but no column is called value")
            case EventType.INSPECTION:
                scales = vocabulary.inspections if vocabulary else {}
                method = _method(name, scales)
                return _Job(kind, method, *self._finding(cells, scales.get(method or next(iter(scales), ""))))
            case EventType.REPAIR:
                return _Job(kind, _method(name, vocabulary.repairs if vocabulary else ()))
            case EventType.FAILURE:
                return _Job(kind)
            case _:
                assert_never(kind)

    def _work(
        self, row: Sequence[str], line: int, target: ResolvedAsset, time: Instant, job: _Job
    ) -> WorkRow:
        day_end = self._day_end(row, time) if job.type is _REPAIR else None
        details = self.details.of(row, line)
        return _work_row((line, target.asset, time, *job, *details, day_end, None, None, False))

    def _ended(
        self, failure: WorkRow, row: Sequence[str], end: Instant | str | None, *, is_open: bool
    ) -> WorkRow:
        """A failure with its end, which is given as a time or as what is wrong with it."""
        failure = failure._replace(is_open=is_open)
        if end is None or self._plan.ends is None or (is_open and self._are_ends_planned):
            return failure
        columns = self._plan.ends.columns
        if isinstance(end, str):
            is_blank = is_missing(row[columns.date]) or not row[columns.date].strip(PADDING + "0./-")
            self.details.leave_out("end", failure.line, None if is_blank else end)
        elif end >= failure.time or (columns.has_only_date(row) and failure.time < self._next_midnight(end)):
            return failure._replace(end=max(end, failure.time))
        else:
            self.details.leave_out("end", failure.line, "It is before the start")
        return failure

    def _cell(self, row: Sequence[str], role: str) -> str:
        return row[self._columns[role]] if role in self._columns else ""

    def _day_end(self, row: Sequence[str], time: Instant) -> Instant | None:
        return self._next_midnight(time) if self._plan.times.columns.has_only_date(row) else None

    def _next_midnight(self, midnight: Instant) -> Instant:
        with suppress(OverflowError, ValueError, OSError):
            local = datetime.fromtimestamp(midnight // SECOND, self._plan.times.zone or UTC)
            return from_datetime(local + timedelta(days=1))
        return midnight

    def _finding(self, cells: dict[str, str], scale: Scale | None) -> tuple[str | None, float | None]:
        word, size = cells.get("outcome", ""), cells.get("size", "")
        size_role, rename = "size", self._rename_in("outcome")
        if not (word + size).strip(PADDING):
            word, size_role = cells.get("value", ""), "value"
        elif not size.strip(PADDING):
            size_role = "outcome"
        if scale is not None and scale.outcomes:  # A size beside the grade is for people.
            return self._plan.labels.outcome(rename(word), scale), None
        if size_role != "size" and is_number(word) and (scale is not None or size_role == "value"):
            word, size = "", word
        if NOTHING_FOUND in (folded(rename(word)), folded(rename(size))) and not is_number(size):
            return NOTHING_FOUND, None
        measured = self._number(size, size_role)
        size_suffices = scale is not None and measured is not None and folded(word) != NOTHING_FOUND
        return None if is_missing(word) or size_suffices else rename(word), measured

    def _number(self, cell: str, role: str) -> float | None:
        if is_missing(cell):
            return None
        number = number_in(cell, self._plan.decimals.get(self._columns[role]))
        if math.isnan(number) or abs(number) > LARGEST:
            raise Refusal(
                "invalid_value", role, f"The {role}, {quoted(cell.strip())}, is not a finite number"
            )
        return number


def _not_located(target: ResolvedAsset) -> str:
    ids = listing(one.asset.id for one in target.address.recipients) if target.address else ""
    return f"{quoted(target.asset)} is a location, and work must name its asset by id, one of: {ids}"


def _method(name: str, known: Iterable[str]) -> str | None:
    return matching(name, known) or (None if is_missing(name) else name)
