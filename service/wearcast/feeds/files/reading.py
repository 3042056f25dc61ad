"""Reads a file as samples and work. It needs no database and no model, but uses the models if it has them."""

import heapq
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import compress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

import numpy as np

from wearcast.arrays import Bools, Ints
from wearcast.decisions.advice import Caution
from wearcast.feeds.files.breakdowns import OUTAGES, Breakdowns, Moment
from wearcast.feeds.files.delimited import CellBlock, Progress, no_progress
from wearcast.feeds.files.detection import ReadPlan, detect
from wearcast.feeds.files.labels import AssetLookup, ResolvedAsset
from wearcast.feeds.files.names import is_missing
from wearcast.feeds.files.options import Options
from wearcast.feeds.files.parsed_block import ParsedBlock, SampleRow, StringTable, WorkRow
from wearcast.feeds.files.roles import series_in
from wearcast.feeds.files.samples import SampleReader, factorize
from wearcast.feeds.files.table import find_table
from wearcast.feeds.files.unpacking import unpack
from wearcast.feeds.files.work import WorkReader
from wearcast.histories.events import EventType
from wearcast.histories.instants import LATEST, Instant
from wearcast.histories.vocabulary import Refusal
from wearcast.pacing import give_way
from wearcast.twin.ingest import Rejection

_OVERLONG = "The row has more cells than the header; a decimal comma or a note may lack its quotes"


@contextmanager
def open_file(
    source: Path | IO[bytes],
    options: Options,
    *,
    default_asset: str | None = None,
    lookup: AssetLookup | None = None,
    progress: Progress = no_progress,
) -> Iterator["OpenFile"]:
    """Detect a file's format in a first pass. Raises WearcastError if it can't be read without a guess."""
    with TemporaryDirectory(prefix="wearcast-") as scratch:
        table = find_table(unpack(source, Path(scratch), options.encoding), options)
        yield OpenFile(detect(table, options, lookup, default_asset, progress), lookup)


class OpenFile:
    def __init__(self, plan: ReadPlan, lookup: AssetLookup | None) -> None:
        self._lookup = lookup
        self._plan, self._roles = plan, plan.layout.roles
        self.detected = plan.detected()
        self.strings = StringTable()
        self.row_count = self.skipped_empty = self.skipped_other = 0  # Counted as blocks are parsed
        self._samples, self._work = SampleReader(plan, self.strings), WorkReader(plan)
        self.unused_end = plan.unused_end
        places = (address for address in plan.labels.addresses if address.is_location)
        self.located = {one.asset.id for place in places for one in place.recipients}  # Assets, by id

    @property
    def warnings(self) -> list[Caution]:
        """What was assumed about the file, and what was left out of the rows that have been parsed."""
        return [*self._plan.warnings, *self._plan.times.warnings, *self._work.details.warnings()]

    def rows(self) -> Iterator[SampleRow | WorkRow | Rejection]:
        """All rows, in the file's order. A row of a wide file gives a sample for each channel."""
        for parsed in self.parsed_blocks():
            yield from self.rows_of(parsed)

    def rows_of(
        self, parsed: ParsedBlock, most: int | None = None
    ) -> Iterator[SampleRow | WorkRow | Rejection]:
        """The rows of one parsed block, in order, with at most `most` samples from each column."""
        sample_rows = (self.strings.sample_rows(samples[:most]) for samples in parsed.samples)
        return heapq.merge(*sample_rows, parsed.work, sorted(parsed.rejected), key=lambda row: row[0])

    def parsed_blocks(self, progress: Progress = no_progress) -> Iterator[ParsedBlock]:
        """The file's rows a block at a time, with the samples in arrays."""
        self.row_count = self.skipped_empty = self.skipped_other = 0
        breakdowns = self._breakdowns()
        self._work.details.left_out.clear()
        for block in self._plan.table.blocks(progress):
            parsed = self._read(block)
            parsed.work = breakdowns.completed(parsed.work)
            self.row_count += parsed.rows
            self.skipped_empty += parsed.skipped_empty
            self.skipped_other += parsed.skipped_other
            yield parsed

    def _breakdowns(self) -> Breakdowns:
        """The file's failures and repairs, read ahead if any row may depend on another."""
        plan, lookup = self._plan, self._lookup
        table, times = plan.table, plan.times.columns
        is_needed = plan.meanings.types.may_be(EventType.FAILURE) and (
            not plan.layout.values
            or plan.ends is not None
            or plan.repair_after is not None
            or times.clock is not None
            or any(times.has_only_date(row) for row in table.head if len(row) == len(table.header))
        )
        blocks = plan.table.blocks(no_progress) if plan.layout.has_work and is_needed else ()
        rows = (row for block in blocks for row in self._read(block, only_work=True).work)

        def stored(assets: Collection[str]) -> Iterator[tuple[str, list[Moment]]]:
            for asset, entries in lookup.work_of(assets, OUTAGES) if lookup else ():
                yield asset, [(one.event.type, one.event.time) for one in entries]

        return Breakdowns(rows, stored, plan.repair_after, lookup.now() if lookup else LATEST)

    def _read(self, block: CellBlock, *, only_work: bool = False) -> ParsedBlock:
        parsed, layout = ParsedBlock(rows=len(block.lines)), self._plan.layout
        times, problems = self._plan.times.read(block, series_in(block, self._roles))
        is_left = np.ones(len(block.lines), np.bool_)
        timeless = {}  # Orders that lack a time, perhaps since they are not done
        for row in problems.keys() | block.overlong:
            cells, is_left[row] = block.row(row), False
            if row not in problems:
                parsed.rejected.append(Rejection(block.lines[row], "invalid_value", _OVERLONG))
            elif self._plan.table.is_non_data(cells):
                parsed.rows -= 1
            elif not layout.values and self._plan.times.columns.lacks_only_time(self._plan.table, cells):
                timeless[row], is_left[row] = problems[row], True
            else:
                parsed.rejected.append(Rejection(block.lines[row], "invalid_time", problems[row]))
        self._drop_unwanted(block, is_left, parsed)
        if layout.has_work:
            self._read_work(block, times, timeless, is_left, parsed)
        if layout.values and is_left.any() and not only_work:
            self._samples.read(block, np.flatnonzero(is_left), times, parsed)
        return parsed

    def _drop_unwanted(self, block: CellBlock, is_left: Bools, parsed: ParsedBlock) -> None:
        is_kept = np.ones(len(block.lines), np.bool_)
        for column, skipped in self._plan.meanings.skipped.items():
            words, word_of = factorize(block, column)
            is_kept &= np.array([word not in skipped for word in words])[word_of]
        if "voided" in self._roles:
            stamps, stamp_of = factorize(block, self._roles["voided"])
            is_kept &= np.array([is_missing(stamp) for stamp in stamps])[stamp_of]
        cells, cell_of = factorize(block, self._roles.get("asset"))
        targets = [self._plan.labels.targets.get(cell) for cell in cells]
        is_wanted = is_kept & np.array([isinstance(target, ResolvedAsset) for target in targets])[cell_of]
        for row in np.flatnonzero(is_left & ~is_wanted).tolist():
            if is_kept[row] and isinstance(refusal := targets[cell_of[row]], Refusal):
                parsed.rejected.append(Rejection(block.lines[row], refusal.reason, refusal.detail))
            else:
                parsed.skipped_other += 1
        is_left &= is_wanted

    def _read_work(
        self, block: CellBlock, times: Ints, timeless: dict[int, str], is_left: Bools, parsed: ParsedBlock
    ) -> None:
        """Parse a block's work. A log's row is either work or a sample; any other row may hold both."""
        plan, layout = self._plan, self._plan.layout
        may_be_work = is_left.copy()
        if layout.values:
            cells, cell_of = factorize(block, self._roles.get("type"))
            is_sample = np.array([plan.meanings.types.kind(cell) is EventType.SAMPLE for cell in cells])
            may_be_work &= ~is_sample[cell_of]
        if layout.is_log:
            is_left &= ~may_be_work
        ends: dict[int, Instant | str] = {}
        if plan.ends is not None:
            instants, problems = plan.ends.read(block, series_in(block, self._roles))
            ends = {**dict(enumerate(instants.tolist())), **problems}
        if not may_be_work.any():
            return
        rows = enumerate(zip(zip(*block.columns, strict=True), block.lines, times.tolist(), strict=True))
        for index, (row, line, time) in compress(rows, may_be_work.tolist()):
            give_way()
            try:
                self._work.read(row, line, timeless.get(index, time), ends.get(index), parsed)
            except Refusal as refusal:
                parsed.rejected.append(Rejection(line, refusal.reason, refusal.detail))
