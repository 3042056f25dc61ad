"""The rate and the memory of `wearcast import`, against reading with `csv` and inserting bare.

python -m benchmarks.imports [--rows 10000000] [--postgres] [--parquet | --shapes]
"""

import argparse
import csv
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks.import_files import (
    FLEET,
    awkward_file,
    gzip_bomb,
    log_file,
    long_file,
    orders_file,
    outcomes_file,
    parquet_file,
    polls_file,
    work_file,
)
from benchmarks.report import Figure, progress, show
from benchmarks.timing import Feed, Timer, empty_database
from tests.serving import WEARCAST, environment, served_process
from wearcast.store.database import Database
from wearcast.twin.models import open_twins
from wearcast.twin.register import register_assets

SETTINGS = {"model": "blade-shm", "commissioned_at": "2020-01-01T00:00:00Z", "strategy": {}}
INSERT = (
    "INSERT INTO events (asset_key, time, type, source, number, outcome, quality, received_at) "
    "VALUES (1, ?, ?, ?, ?, ?, 'good', 0)"
)
WORK_TARGET = 0.15
Rows = Iterator[list[str]]


class Cost(NamedTuple):
    seconds: float  # On SQLite of the processor, so that other work counts little; else of the clock
    megabytes: float = 0


@contextmanager
def fleet(postgres: bool, size: int = FLEET) -> Iterator[str]:
    """The URL of a database with assets and no events."""
    with empty_database(postgres) as url:
        twins = open_twins(url)
        alarms = SETTINGS | {"id": "alarms", "model": "blade-alarms"}
        register_assets(twins, [*(SETTINGS | {"id": f"a{number}"} for number in range(size)), alarms])
        twins.database.close()
        yield url


def imported(url: str, file: Path, expected: str, *options: str) -> Cost:
    command, started = [*WEARCAST, "import", str(file), *options], time.perf_counter()
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, env=environment(url), text=True, **output) as child:
        said = child.stdout.read()
        usage = os.wait4(child.pid, 0)[2]
    if expected not in said:
        raise RuntimeError(said)
    seconds = usage.ru_utime + usage.ru_stime if url.startswith("sqlite") else time.perf_counter() - started
    return Cost(seconds, usage.ru_maxrss * 1024 / 1e6)


def as_numbers(rows: Rows) -> Iterator[tuple]:
    parse = datetime.fromisoformat
    return ((round(parse(at).timestamp() * 1e6), 0, name, float(value), None) for _, name, at, value in rows)


def as_outcomes(rows: Rows) -> Iterator[tuple]:
    parse = datetime.fromisoformat
    return ((round(parse(at).timestamp() * 1e6), 0, name, None, value) for _, name, at, value in rows)


def as_work(rows: Rows) -> Iterator[tuple]:
    parse, types = datetime.fromisoformat, {"inspection": 1, "repair": 3}
    return ((round(parse(at).timestamp() * 1e6), types[kind], a, None, found) for a, kind, at, found in rows)


def as_orders(rows: Rows) -> Iterator[tuple]:
    return as_work(row[:4] for row in rows)


def as_polls(rows: Rows) -> Iterator[tuple]:
    parse = datetime.fromisoformat
    return ((round(parse(at).timestamp() * 1e6), 0, a, float(value), None) for a, _, at, value in rows)


def bare(url: str, file: Path, parsed: Callable[[Rows], Iterator[tuple]] | None) -> Cost:
    """Into the table of events; or, not `parsed`, as text into one with no index."""
    database = Database(url)
    with database.write() as connection:
        connection.exec_driver_sql("CREATE TABLE plain (asset text, channel text, time text, value text)")
    statement = INSERT if parsed else "INSERT INTO plain VALUES (?, ?, ?, ?)"
    statement = statement if database.is_sqlite else statement.replace("?", "%s")
    clock = time.process_time if database.is_sqlite else time.perf_counter
    started = clock()
    with file.open(newline="") as text:
        rows, count = (parsed or iter)(islice(csv.reader(text), 1, None)), None
        while count is None or count > 0:
            with database.write() as connection:
                cursor = connection.connection.cursor()
                cursor.executemany(statement, islice(rows, 20_000))
                count = cursor.rowcount
    seconds = clock() - started
    database.close()
    return Cost(seconds)


def twice(url: str, file: Path, rows: int) -> Cost:
    """Of the second time."""
    imported(url, file, f" {rows:,} accepted")
    return imported(url, file, f" {rows:,} duplicates")


def uploaded(url: str, file: Path, rows: int) -> tuple[float, list[float]]:
    """The server's peak megabytes, and the seconds that each live sample took meanwhile."""
    with (
        served_process(url) as service,
        file.open("rb") as body,
        ThreadPoolExecutor() as pool,
    ):
        upload = pool.submit(service.post, "/v1/imports", content=body, timeout=3600)
        server, timer, feed = psutil.Process(service.process.pid), Timer(service.url), Feed()
        peak, waits = 0, []
        while not upload.done():
            waits.append(timer.post("/v1/assets/a1/samples", feed.batch(1)))
            peak = max(peak, server.memory_info().rss)
            time.sleep(0.1)
        if upload.result().json().get("accepted") != rows:
            raise RuntimeError(upload.result().text)
    return peak / 1e6, waits


def main_parquet(rows: int, postgres: bool) -> int:
    """Parquet against the same rows as CSV. Each is imported three times in turn, and its best run counts."""
    with tempfile.TemporaryDirectory() as name:
        text = long_file(Path(name) / "whole.csv", rows)
        files = text, parquet_file(Path(name) / "whole.parquet", text)
        costs: dict[Path, list[Cost]] = {file: [] for file in files}
        for file in progress([*files] * 3, "Importing"):
            with fleet(postgres) as url:
                costs[file].append(imported(url, file, f" {rows:,} accepted"))
    as_text, as_parquet = (min(cost.seconds for cost in costs[file]) for file in files)
    text_peak, parquet_peak = (max(cost.megabytes for cost in costs[file]) for file in files)
    rates = f"{rows / as_parquet:,.0f} against {rows / as_text:,.0f} rows/s"
    return show(
        f"Importing {rows:,} rows as Parquet and as CSV, with the time to start",
        [
            Figure("Parquet's rate ÷ CSV's", as_text / as_parquet, at_least=1, detail=rates),
            Figure(
                "peak memory of the larger of its two processes",
                parquet_peak,
                "MB",
                at_most=300,
                detail=f"CSV takes {text_peak:.0f} MB",
            ),
        ],
    )


def main_shapes(rows: int, postgres: bool) -> int:
    """Logs of other shapes. Each is imported and inserted twice in turn, and the best of either counts."""
    jobs = min(rows // 2000 * 100, 100_000)
    wide, figures = jobs // 20, []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        daily, few = work_file(folder / "daily.csv", jobs), log_file(folder / "few.csv", 5, jobs // 5)
        shapes = {
            f"{FLEET} assets, a record a day": (daily, as_work, FLEET),
            "the same with numbers, notes and costs": (
                orders_file(folder / "o.csv", daily),
                as_orders,
                FLEET,
            ),
            "5 assets with long histories": (few, as_work, FLEET),
            f"{wide:,} assets, 20 records each": (log_file(folder / "many.csv", wide, 20), as_work, wide),
            "the same, newest first": (
                log_file(folder / "n.csv", wide, 20, newest_first=True),
                as_work,
                wide,
            ),
            f"{wide:,} assets, 20 samples each": (polls_file(folder / "polls.csv", wide, 20), as_polls, wide),
        }
        one = long_file(folder / "one.csv", 1)
        for shape in progress(list(shapes), "Importing"):
            (file, parsed, size), starts, ours, baselines = shapes[shape], [], [], []
            for _ in range(2):
                with fleet(postgres, size) as url:
                    baselines.append(bare(url, file, parsed).seconds)
                with fleet(postgres, size) as url:
                    starts.append(imported(url, one, " 1 accepted", "--dry-run").seconds)
                    ours.append(imported(url, file, f" {jobs:,} accepted").seconds)
            net, baseline = min(ours) - min(starts), min(baselines)
            rates = f"{jobs / net:,.0f} against {jobs / baseline:,.0f} rows/s"
            figures.append(Figure(shape, baseline / net, at_least=WORK_TARGET, detail=rates))
    how = "PostgreSQL; wall time" if postgres else "SQLite; processor time"
    return show(f"Importing {jobs:,} rows ÷ bare insert, into {how}, less the time to start", figures)


def main(rows: int, postgres: bool) -> int:
    tenth, jobs = rows // 10, min(rows // 10, 100_000)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        whole, part = long_file(folder / "whole.csv", rows), long_file(folder / "part.csv", tenth)
        outcomes, work = outcomes_file(folder / "outcomes.csv", tenth), work_file(folder / "work.csv", jobs)
        awkward, zone = awkward_file(folder / "awkward.csv", tenth), "--timezone=Europe/Berlin"
        steps = {
            "start": (imported, long_file(folder / "one.csv", 1), " 1 accepted"),
            "bare whole": (bare, whole, as_numbers),
            "whole": (imported, whole, f" {rows:,} accepted"),
            "text": (bare, whole, None),
            "bare outcomes": (bare, outcomes, as_outcomes),
            "outcomes": (imported, outcomes, f" {tenth:,} accepted"),
            "bare work": (bare, work, as_work),
            "work": (imported, work, f" {jobs:,} accepted"),
            "part": (imported, part, f" {tenth:,} accepted"),
            "again": (twice, part, tenth),
            "awkward": (imported, awkward, f" {tenth:,} accepted", zone, "--date-order=dmy"),
            "bomb": (imported, gzip_bomb(folder / "bomb.gz"), "unpacks to more"),
        }
        costs = {}
        for step in progress(list(steps), "Importing"):
            measure, *arguments = steps[step]
            with fleet(postgres) as url:
                costs[step] = measure(url, *arguments)
        with fleet(postgres) as url:
            megabytes, waits = uploaded(url, part, tenth)
    net = {step: cost.seconds - costs["start"].seconds for step, cost in costs.items()}
    if min(net[step] for step in ("whole", "part", "outcomes", "again")) <= 0:
        sys.exit("The time to start varies by more than these files take; give more --rows")

    def against_bare(what: str, step: str, count: int, target: float = 0.5) -> Figure:
        baseline = costs[f"bare {step}"].seconds
        rates = f"{count / net[step]:,.0f} against {count / baseline:,.0f} rows/s"
        return Figure(f"{what} ÷ bare insert", baseline / net[step], at_least=target, detail=rates)

    how = "PostgreSQL; wall time" if postgres else "SQLite; processor time"
    return show(
        f"Importing {rows:,} rows into {how}, less {costs['start'].seconds:.1f} s to start",
        [
            against_bare("numbers", "whole", rows),
            against_bare(f"{tenth:,} outcomes", "outcomes", tenth),
            against_bare(f"{jobs:,} inspections and repairs", "work", jobs, WORK_TARGET),
            Figure("numbers ÷ unparsed insert with no index", costs["text"].seconds / net["whole"]),
            Figure("peak memory", costs["whole"].megabytes, "MB", at_most=300),
            Figure("time a row ÷ that in a tenth of the file", net["whole"] / net["part"] / 10, at_most=1.3),
            Figure("the tenth again, all duplicates", tenth / net["again"], "rows/s"),
            Figure("a tenth, of 100 assets, newest first, local times", tenth / net["awkward"], "rows/s"),
            Figure("a tenth uploaded: the server's peak memory", megabytes, "MB", at_most=300),
            Figure(
                "a live sample meanwhile, median",
                statistics.median(waits),
                "s",
                detail=f"wall time; longest {max(waits):.2f} s",
            ),
            Figure("refusing a gzip that hides its size", net["bomb"], "s"),
        ],
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=2_000_000)
    parser.add_argument("--postgres", action="store_true", help="on the server in WEARCAST_TEST_POSTGRES")
    parser.add_argument("--parquet", action="store_true", help="compare Parquet with CSV instead")
    parser.add_argument("--shapes", action="store_true", help="measure logs of several shapes instead")
    arguments = parser.parse_args()
    run = main_parquet if arguments.parquet else main_shapes if arguments.shapes else main
    sys.exit(run(arguments.rows, arguments.postgres))
