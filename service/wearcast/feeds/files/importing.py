"""Use case: importing a file. Nothing is stored until the whole of it has been read."""

import heapq
from collections import Counter
from itertools import islice
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from wearcast.documents import Json
from wearcast.feeds.files.aftermath import aftermath
from wearcast.feeds.files.delimited import Progress, no_progress
from wearcast.feeds.files.options import Options
from wearcast.feeds.files.orders import Orders
from wearcast.feeds.files.parsed_block import ParsedBlock, SampleRow, WorkRow
from wearcast.feeds.files.reading import OpenFile, open_file
from wearcast.feeds.files.sorting import SortedEvents
from wearcast.feeds.files.stored_assets import StoredAssets
from wearcast.feeds.files.storing import BatchWriter
from wearcast.feeds.files.unpacking import room_on_disk
from wearcast.histories.instants import Instant, format_time
from wearcast.twin.context import Twins
from wearcast.twin.ingest import Receipt, Rejection
from wearcast.twin.orders.answers import ClosedOrder

MAX_REJECTIONS = 1000  # The most rejections that are listed; all are counted.
PREVIEW_ROWS = 10
_DETECTED, _READ = 0.08, 0.2  # The progress when detection ends, and when reading ends


def import_file(
    twins: Twins,
    source: Path | IO[bytes],
    options: Options,
    *,
    dry_run: bool = False,
    replace: bool = False,
    by: str | None = None,
    progress: Progress = no_progress,
) -> Json:
    """Import a file and summarise what was detected, taken and rejected. A dry run commits nothing."""
    summary, lookup, orders = _Summary(), StoredAssets(twins), Orders()
    with (
        room_on_disk(),
        open_file(source, options, lookup=lookup, progress=lambda done: progress(done * _DETECTED)) as file,
        TemporaryFile() as runs,
        TemporaryFile() as work,
    ):
        events = SortedEvents(file.strings, runs, work)
        for parsed in file.parsed_blocks(lambda done: progress(_DETECTED + done * (_READ - _DETECTED))):
            events.add(parsed)
            summary.note(parsed, file)
            orders.note(parsed.work, parsed.undone)
        corrections, stored = orders.corrections(lookup), 0
        writer = BatchWriter(twins, events, file.strings, corrections, dry_run, replace, by, file.located)
        for receipt in writer.receipts():
            summary.add(receipt)
            orders.forget(rejection.position for rejection in receipt.rejected)
            stored += receipt.accepted + receipt.duplicates + len(receipt.rejected)
            progress(_READ + (1 - _READ) * stored / max(events.count, 1))
    warnings = [*file.warnings, *aftermath(orders, corrections, lookup, file.unused_end, replace=replace)]
    return {
        "dry_run": dry_run,
        **summary.shown(file, lookup),
        "warnings": [one._asdict() for one in warnings],
    }


class Rejections:
    """Counts a file's rejections, and keeps the first of them."""

    def __init__(self) -> None:
        self._first: list[Rejection] = []
        self._reasons: Counter[str] = Counter()

    def add(self, rejections: list[Rejection]) -> None:
        if rejections:
            self._reasons.update(rejection.reason for rejection in rejections)
            self._first = heapq.nsmallest(MAX_REJECTIONS, self._first + rejections)

    def shown(self) -> Json:
        return {
            "rejected": [{"line": n, "reason": reason, "detail": text} for n, reason, text in self._first],
            "rejected_count": self._reasons.total(),
            "rejected_by_reason": dict(self._reasons.most_common()),
        }


class _Summary:
    def __init__(self) -> None:
        self._accepted = self._duplicates = self._voided = 0
        self._rejections = Rejections()
        self._preview: list[SampleRow | WorkRow] = []
        self._span: list[Instant] = []
        self._closed: dict[int, ClosedOrder] = {}

    def note(self, parsed: ParsedBlock, file: OpenFile) -> None:
        self._rejections.add(parsed.rejected)
        times = [work.time for work in parsed.work] + self._span
        times += [int(end) for s in parsed.samples if len(s) for end in (s["time"].min(), s["time"].max())]
        self._span = [min(times), max(times)] if times else []
        if room := PREVIEW_ROWS - len(self._preview):
            understood = (row for row in file.rows_of(parsed, room) if not isinstance(row, Rejection))
            self._preview += islice(understood, room)

    def add(self, receipt: Receipt) -> None:
        self._accepted += receipt.accepted
        self._duplicates += receipt.duplicates
        self._voided += receipt.voided
        self._closed |= {order["id"]: order for order in receipt.closed_orders}
        self._rejections.add(receipt.rejected)

    def shown(self, file: OpenFile, lookup: StoredAssets) -> Json:
        first, last = map(format_time, self._span) if self._span else (None, None)
        closed = [self._closed[order_id] for order_id in sorted(self._closed)]
        return {
            "rows": file.row_count,
            "accepted": self._accepted,
            "duplicates": self._duplicates,
            "voided": self._voided,
            **({"closed_orders": closed} if closed else {}),
            **self._rejections.shown(),
            "skipped_empty": file.skipped_empty,
            "skipped_other": file.skipped_other,
            "first_time": first,
            "last_time": last,
            "detected": file.detected,
            "preview": [_shown(row, lookup) for row in self._preview],
        }


def _shown(row: SampleRow | WorkRow, lookup: StoredAssets) -> Json:
    """A row for the preview, with the field names that the API gives an event."""
    fields = row.event_fields() | {"type": "sample", "time": format_time(row.time)}
    if isinstance(row, WorkRow):
        vocabulary = lookup.find(row.asset).vocabulary
        fields["type"] = row.type.label
        fields[vocabulary.named_by if vocabulary else "method"] = fields.pop("method")
    return {name: value for name, value in fields.items() if value is not None}
