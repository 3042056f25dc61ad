"""Use case: events as CSV that imports again to the same beliefs."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence

from wearcast.documents import Json
from wearcast.feeds.files.names import escape_formulas, note_cell
from wearcast.feeds.files.references import links_cell, reference_cell
from wearcast.histories.instants import format_time
from wearcast.histories.vocabulary import Vocabulary
from wearcast.store import log
from wearcast.store.log import Entry, Selection
from wearcast.twin.context import Twins
from wearcast.twin.events import as_document
from wearcast.twin.kinds import kind_of
from wearcast.twin.ledger import require_asset

_FIRST_COLUMNS = (
    *("asset", "type", "time"),
    *("channel", "value", "quality"),
    *("method", "component", "outcome", "size", "cost", "note"),
)
_LAST_COLUMNS = ("reference", "links")  # After `voided_at` too, since programs may count on its place
COLUMNS = (*_FIRST_COLUMNS, *_LAST_COLUMNS)
_PAGE = 1_000


def export_events(twins: Twins, asset_ids: Iterable[str], selection: Selection) -> Iterator[str]:
    """The events as CSV, in chunks. An unknown asset raises NotFound before the first chunk is made."""
    with twins.database.read() as connection:
        rows = [require_asset(connection, asset_id) for asset_id in asset_ids]
        known = [kind_of(twins.model(connection, row.model, row.model_version)).vocabulary for row in rows]
    columns = (*_FIRST_COLUMNS, "voided_at", *_LAST_COLUMNS) if selection.include_voided else COLUMNS

    def parts() -> Iterator[str]:
        yield csv_text([columns])
        for row, vocabulary in zip(rows, known, strict=True):
            for entries in _pages(twins, row.key, selection):
                cells = (_cells(row.id, entry, vocabulary) for entry in entries)
                yield csv_text(map(event.get, columns) for event in cells)

    return parts()


def _pages(twins: Twins, key: int, selection: Selection) -> Iterator[list[Entry]]:
    """An asset's events in pages, each read in its own transaction so a slow download holds none open."""
    after = None
    while True:
        with twins.database.read() as connection:
            entries = log.page(connection, key, selection, after, _PAGE)
        yield entries
        if len(entries) < _PAGE:
            return
        after = entries[-1].position


def _cells(asset_id: str, entry: Entry, vocabulary: Vocabulary) -> dict[str, object]:
    cells: Json = {"asset": asset_id, **as_document(entry.event, vocabulary.named_by)}
    for name in ("asset", "channel", "value", "method", "component", "outcome"):
        if isinstance(cells.get(name), str):
            cells[name] = escape_formulas(cells[name])
    if "note" in cells:
        cells["note"] = note_cell(cells["note"])
    if "reference" in cells:
        cells["reference"] = reference_cell(cells["reference"])
    if "links" in cells:
        cells["links"] = links_cell(cells["links"])
    if entry.voided_at is not None:
        cells["voided_at"] = format_time(entry.voided_at)
    return cells


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()


def as_csv(rows: Iterable[Sequence[object]]) -> bytes:
    """A file in which no spreadsheet takes a text for a formula."""
    cells = ([escape_formulas(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    # Without the byte-order mark, Excel reads the file in the machine's own code page.
    return csv_text(cells).encode("utf-8-sig")
