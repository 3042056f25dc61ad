"""A large fleet under 32 clients: the spread of their times, the server's memory, and the size on disk.

The fleet is copied inside the database from assets that took their samples through the API.
"""

import argparse
import random
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import numpy as np
import psutil
from sqlalchemy import text

from benchmarks.fleets import copy_assets
from benchmarks.report import Figure, show
from benchmarks.timing import Feed, Timer, empty_database
from tests.serving import Service, served_process
from wearcast.histories.instants import format_time
from wearcast.twin.audit import verify_asset
from wearcast.twin.context import Twins
from wearcast.twin.models import open_twins

CLIENTS = 32
ORIGINALS = 100


def add_originals(service: Service, samples: int) -> None:
    """Blades of many ages, whose samples span the last three months."""
    start = format_time(time.time_ns() // 1000 - 91 * 86_400 * 10**6)
    for number in range(1, ORIGINALS + 1):
        service.register(
            f"blade-{number}", commissioned_at=f"{2008 + number % 15}-{1 + number % 12:02}-01T00:00:00Z"
        )
        feed = Feed(start=start, seconds=90 * 86_400 / samples, mean=number / 200)
        service.ok("POST", f"/v1/assets/blade-{number}/samples", feed.batch(samples))


def under_load(url: str, seconds: float, request: Callable[[Timer], float]) -> list[float]:
    """The time of every request, with each client sending its next as soon as it has an answer."""
    deadline = time.monotonic() + seconds

    def client(_: int) -> list[float]:
        timer, times = Timer(url), []
        while time.monotonic() < deadline and len(times) < 1_000_000:
            times.append(request(timer))
        return times

    with ThreadPoolExecutor(CLIENTS) as pool:
        return [one for times in pool.map(client, range(CLIENTS)) for one in times]


def measure(postgres: bool, assets: int, samples: int, seconds: float) -> Iterator[Figure]:
    with empty_database(postgres) as url, served_process(url) as service:
        twins = open_twins(url)
        add_originals(service, samples // assets)
        copy_assets(url, ORIGINALS, assets, "'blade-' || (key + {offset})")
        instants, lock = count(time.time_ns() // 1000 - 3600 * 10**6), threading.Lock()

        def ingest(timer: Timer, size: int) -> float:
            with lock:
                batch = [
                    {"time": format_time(next(instants)), "value": round(random.random(), 3)}
                    for _ in range(size)
                ]
            return timer.post(f"/v1/assets/blade-{random.randint(1, assets)}/samples", {"samples": batch})

        loads = {
            "one sample": (1, lambda timer: ingest(timer, 1)),
            "1,000 samples": (1000, lambda timer: ingest(timer, 1000)),
            "fleet page": (1, lambda timer: timer.get("/v1/assets")),
        }
        server, memory = psutil.Process(service.process.pid), []
        for _, request in loads.values():  # Caches and threads reach their size.
            under_load(service.url, seconds / 4, request)
        memory.append(server.memory_info().rss / 1e6)
        for name, (size, request) in loads.items():
            started, times = time.perf_counter(), under_load(service.url, seconds, request)
            rate, (p50, p99) = (
                size * len(times) / (time.perf_counter() - started),
                np.percentile(times, [50, 99]),
            )
            detail = f"{rate:,.0f} a second; p50 {1000 * p50:.0f} ms, p99 {1000 * p99:.0f} ms"
            yield Figure(f"{assets:,} assets, {name}: p99 ÷ p50", p99 / p50, at_most=10, detail=detail)
        memory.append(server.memory_info().rss / 1e6)
        detail = f"{memory[0]:.0f} MB, then {memory[1]:.0f} MB"
        yield Figure(
            f"{assets:,} assets, memory: after ÷ before", memory[1] / memory[0], at_most=1.2, detail=detail
        )
        wrong = sum(verify_asset(twins, f"blade-{random.randint(1, assets)}") is not None for _ in range(20))
        yield Figure(f"{assets:,} assets: of 20, unlike a replay", wrong, "", at_most=0)
        yield Figure(f"{assets:,} assets: database", _megabytes(twins), "MB")
        twins.database.close()


def _megabytes(twins: Twins) -> float:
    query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    if not twins.database.is_sqlite:
        query = (
            "SELECT sum(pg_total_relation_size(relid)) FROM pg_stat_user_tables "
            "WHERE schemaname = current_schema"
        )
    with twins.database.read() as connection:
        return float(connection.scalar(text(query))) / 1e6


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--assets", type=int, nargs="+", default=[10_000, 100_000])
    parser.add_argument("--samples", type=int, default=10_000_000, help="stored before the load begins")
    parser.add_argument("--seconds", type=float, default=8, help="of each load")
    parser.add_argument("--postgres", action="store_true", help="on the server in WEARCAST_TEST_POSTGRES")
    given = parser.parse_args()
    figures = [
        one
        for assets in given.assets
        for one in measure(given.postgres, assets, given.samples, given.seconds)
    ]
    return show(f"{CLIENTS} clients on {'PostgreSQL' if given.postgres else 'SQLite'}", figures)


if __name__ == "__main__":
    sys.exit(main())
