"""Reading a file that a test writes on the spot."""

import io
from types import SimpleNamespace

import openpyxl
import pytest

from wearcast.errors import InvalidInput
from wearcast.feeds.files.options import Options
from wearcast.feeds.files.parsed_block import SampleRow, WorkRow
from wearcast.feeds.files.reading import open_file
from wearcast.histories.instants import format_time
from wearcast.twin.ingest import Rejection


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    with open_file(io.BytesIO(data), Options.of(options), default_asset="a") as file:
        rows = list(file.rows())
    readings = [row for row in rows if isinstance(row, SampleRow)]
    return SimpleNamespace(
        file=file,
        readings=readings,
        times=[format_time(row.time) for row in readings],
        values=[row.value for row in readings],
        work=[row for row in rows if isinstance(row, WorkRow)],
        rejected={row.position: row for row in rows if isinstance(row, Rejection)},
        detected=file.detected,
        warnings=[warning.code for warning in file.warnings],
    )


def asked_for(content, **options):
    """The parameters that the refusal of a file points to, each of which its words must name too."""
    with pytest.raises(InvalidInput) as refusal:
        read(content, **options)
    assert all(flaw.pointer[1:] in flaw.detail for flaw in refusal.value.flaws)
    return [flaw.pointer[1:] for flaw in refusal.value.flaws]


def series(*stamps, header="time;shm"):
    return header + "\n" + "".join(f"{stamp};{number}\n" for number, stamp in enumerate(stamps))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book)


def saved(book):
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()
