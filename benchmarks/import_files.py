"""The files that the benchmark of imports reads."""

import random
import subprocess
import sys
import zlib
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path

ALARMS = ("none", "low", "high")
FLEET = 100


def write(path: Path, rows: int, line: Callable[[int, float], str], header: str) -> Path:
    draw = random.Random(1)
    with path.open("w") as file:
        file.write(header + "\n")
        file.writelines(line(row, draw.gauss(0.2, 0.2)) for row in range(rows))
    return path


def moment(row: int) -> datetime:
    return datetime.fromisoformat("2020-01-01") + timedelta(seconds=10 * row)


def long_file(path: Path, rows: int) -> Path:
    return write(
        path, rows, lambda n, v: f"a0,shm,{moment(n).isoformat()}Z,{v:.4f}\n", "asset,channel,time,value"
    )


def outcomes_file(path: Path, rows: int) -> Path:
    def line(row: int, value: float) -> str:
        return f"alarms,cms,{moment(row).isoformat()}Z,{ALARMS[(value > 0.4) + (value > 0.6)]}\n"

    return write(path, rows, line, "asset,channel,time,value")


def _work(asset: int, job: int, time: int, value: float) -> str:
    kind, outcome = ("repair", "") if job % 10 == 9 else ("inspection", "d1" if value > 0.4 else "none")
    return f"a{asset},{kind},{moment(time).isoformat()}Z,{outcome}\n"


def work_file(path: Path, rows: int) -> Path:
    """A hundred assets in turn, each with something done every day: nine inspections, then a repair."""

    def line(row: int, value: float) -> str:
        day = row // FLEET
        return _work(row % FLEET, day, 8640 * day, value)

    return write(path, rows, line, "asset,type,time,outcome")


def log_file(path: Path, assets: int, each: int, *, newest_first: bool = False) -> Path:
    """Six years of work in the order of its times, which are each asset's own. Every tenth is a repair."""
    draw, gap = random.Random(1), 6 * 365 * 8640 / each
    jobs = sorted(
        (int(gap * (job + draw.random() / 2)), a, job) for a in range(assets) for job in range(each)
    )
    if newest_first:
        jobs.reverse()

    def line(row: int, value: float) -> str:
        time, asset, job = jobs[row]
        return _work(asset, job, time, value)

    return write(path, len(jobs), line, "asset,type,time,outcome")


def orders_file(path: Path, plain: Path) -> Path:
    """A log with an order's number, a note and a cost in each row."""
    header, *rows = plain.read_text().splitlines()
    draw = random.Random(1)
    lines = (
        f"{row},WO-{n + 1000},Seen from the ground; photo {n},{draw.uniform(50, 900):.2f}"
        for n, row in enumerate(rows)
    )
    path.write_text("\n".join([f"{header},work order,note,cost", *lines, ""]))
    return path


def polls_file(path: Path, assets: int, polls: int) -> Path:
    """A sample of each asset every ten minutes, up to an hour ago."""
    first = datetime.now(UTC).replace(microsecond=0) - timedelta(minutes=10 * polls + 60)

    def line(row: int, value: float) -> str:
        at = first + timedelta(minutes=10 * (row // assets))
        return f"a{row % assets},shm,{at.isoformat()},{value:.4f}\n"

    return write(path, assets * polls, line, "asset,channel,time,value")


def awkward_file(path: Path, rows: int) -> Path:
    """A hundred assets in turn, newest first, with day-first local times and decimal commas."""

    def line(row: int, value: float) -> str:
        at = moment(6 * ((rows - row) // FLEET) + 200_000)
        return f"a{row % FLEET};{at:%d.%m.%Y %H:%M:%S};" + f"{value:.4f}\n".replace(".", ",")

    return write(path, rows, line, "Anlage;Zeit;SHM")


def parquet_file(path: Path, text: Path) -> Path:
    """The rows of a long file, in their own types and in one row group.

    Another process writes it, since the peak memory of a child starts at its parent's.
    """
    script = (
        "import sys, pyarrow.csv, pyarrow.parquet; table = pyarrow.csv.read_csv(sys.argv[1]); "
        "pyarrow.parquet.write_table(table, sys.argv[2], row_group_size=len(table))"
    )
    subprocess.run([sys.executable, "-c", script, text, path], check=True)
    return path


def gzip_bomb(path: Path) -> Path:
    """Over a gibibyte, in members whose trailers give nothing away."""
    path.write_bytes(zlib.compress(b"0" * 2**24, wbits=31) * 65)
    return path
