"""Imports real exports, and compares what is read with the `expected.json` in their folder.

python -m benchmarks.exports FOLDER
"""

import json
import math
import sys
import tempfile
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

from benchmarks.report import Figure, progress, show
from wearcast.feeds.files.importing import import_file
from wearcast.feeds.files.options import Options
from wearcast.feeds.files.parsed_block import SampleRow
from wearcast.feeds.files.reading import open_file
from wearcast.histories.instants import from_datetime
from wearcast.twin import assets
from wearcast.twin.models import open_twins

SETTINGS = {"model": "blade-shm", "commissioned_at": "2010-01-01T00:00:00Z", "strategy": {}}


def instant(text):
    moment = datetime.fromisoformat(text)
    return from_datetime(moment if moment.tzinfo else moment.replace(tzinfo=UTC))


def differences(twins, path, expected):
    """Each fact about the file, as read and as expected."""
    options = Options(asset=path.name, column=expected["value_column"], timezone="UTC")
    with open_file(path, options) as file:
        readings = [row for row in file.rows() if isinstance(row, SampleRow)]
    summary = import_file(twins, path, options)
    detected, filled = summary["detected"], expected["rows"] - expected["empty_values"]
    repeated = summary["duplicates"] + summary["rejected_by_reason"].get("conflict", 0)
    facts = {
        "encoding": (detected["encoding"].removesuffix("-sig"), expected["encoding"].removesuffix("-sig")),
        "header": (detected["header_row"], expected["header_line"]),
        "first data line": (detected["first_data_row"], expected["first_data_line"]),
        "rows": (summary["rows"], expected["rows"]),
        "empty": (summary["skipped_empty"], expected["empty_values"]),
        "values": (summary["accepted"] + repeated, filled),
        "sum": (round(math.fsum(row.value for row in readings), 8), expected["sum"]),
    }
    facts |= {
        name: (detected[name], expected[name])
        for name in ("delimiter", "decimal", "time_column", "time_format")
    }
    if not expected["empty_values"]:  # What is expected counts the times of empty cells too.
        times = [row.time for row in readings]
        facts["first and last"] = (
            (times[0], times[-1]),
            (instant(expected["first"]), instant(expected["last"])),
        )
        facts["repeated"] = repeated, expected["repeated_timestamps"]
        facts["backward"] = sum(b < a for a, b in pairwise(times)), expected["backward_steps"]
    for name, series in expected.get("series", {}).items():
        values = [row.value for row in readings if row.channel == name]
        facts[name] = (
            (len(values), round(sum(values), 8)),
            (series["rows"] - series["empty_values"], series["sum"]),
        )
    return len(facts), [
        f"{name}: {got!r}, not {right!r}" for name, (got, right) in facts.items() if got != right
    ]


def main(folder):
    files = json.loads((folder / "expected.json").read_text(encoding="utf-8"))["files"]
    figures = []
    with tempfile.TemporaryDirectory() as scratch:
        twins = open_twins(f"sqlite:///{scratch}/exports.db")
        for name in progress(list(files), "Importing"):
            assets.put_asset(twins, name, SETTINGS)
            count, wrong = differences(twins, folder / name, files[name])
            detail = "; ".join(wrong) or f"{count} facts compared"
            figures.append(Figure(name, len(wrong), "differ", at_most=0, detail=detail))
        twins.database.close()
    return show("Real exports", figures)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])) if len(sys.argv) == 2 else __doc__)
