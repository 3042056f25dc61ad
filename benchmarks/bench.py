"""The servers and fleets of the benchmark of throughput, and how their trials are timed."""

import argparse
import random
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import cached_property
from statistics import median

from sqlalchemy import text

from benchmarks.clients import send_all
from benchmarks.fleets import Fleet, Point, Site
from benchmarks.report import Figure, progress
from benchmarks.stopwatch import Stopwatch, cpu_stopwatch
from tests.serving import Service
from wearcast.store.database import Database

POLL, CLIENTS = 1_000, 32
Trial = Callable[[], float]  # It does its work once, and returns the seconds that it took.


class Server:
    """A server on a site, with the trials that it can be put to."""

    def __init__(self, bench: "Bench", site: Site, service: Service) -> None:
        self.site, self.service = site, service
        self.stopwatch = bench.stopwatch(service.process.pid, service.database_url)

    def timed(self, requests: Sequence[bytes], clients: int = 1) -> float:
        started = self.stopwatch()
        send_all(self.service.url, requests, clients)
        return self.stopwatch() - started

    def poll(
        self, fleet: Fleet, form: Callable[[Sequence[Point]], bytes], *, scattered: bool = False
    ) -> float:
        numbers = random.sample(range(len(fleet.ids)), POLL) if scattered else range(POLL)
        return self.timed([form(fleet.poll(self.site.clock(), numbers))])

    def crowd(self, fleet: Fleet, form: Callable[[Sequence[Point]], bytes]) -> float:
        """As many requests as a poll has samples, each with one sample of a random asset."""
        now, numbers = self.site.clock(), random.choices(range(len(fleet.ids)), k=POLL)
        return self.timed([form(fleet.poll(now + at, [n])) for at, n in enumerate(numbers)], CLIENTS)


class Bench(ExitStack):
    def __init__(self, options: argparse.Namespace) -> None:
        super().__init__()
        self.options = options

    def stopwatch(self, pid: int, database_url: str) -> Stopwatch:
        return self.enter_context(cpu_stopwatch(pid, database_url)) if self.options.cpu else time.perf_counter

    def server(self, site: Site | None = None, program: Sequence[str] | None = None) -> Server:
        site = site or self.enter_context(Site(self.options.postgres))
        return Server(self, site, self.enter_context(site.serving(program, changes_settle_seconds=0)))

    def with_fleet(self, size: int = POLL) -> tuple[Server, Fleet]:
        """A server on a database of its own."""
        site = self.enter_context(Site(self.options.postgres))
        if size == POLL:
            return (server := self.server(site)), Fleet(server.service, "blade", POLL)
        with site.serving(changes_settle_seconds=0) as service, closing(Database(site.url)) as database:
            fleet = Fleet(service, "blade", POLL)
            wait_while(database, has_unannounced)
        fleet.multiply(site.url, size)
        return self.server(site), fleet

    @cached_property
    def usual(self) -> tuple[Server, Fleet]:
        return self.with_fleet()

    @cached_property
    def bare(self) -> tuple[Server, Fleet]:
        """Its assets have the same histories. It calls them by their keys, so it looks nothing up.

        It has a database of its own, since a server that meets another writer splits its polls.
        """
        site = self.enter_context(Site(self.options.postgres))
        with site.serving() as service:
            fleet = Fleet(service, "bare", POLL)
        with closing(Database(site.url)) as database, database.read() as connection:
            fleet.ids = list(connection.scalars(text("SELECT key FROM assets ORDER BY key")))
        return self.server(site, [sys.executable, "-m", "benchmarks.bare"]), fleet

    def medians(self, trials: Mapping[str, Trial], share: float = 1) -> dict[str, float]:
        """The trials take turns, so that all meet the same state of the machine. One round warms up."""
        rounds = range(1 + max(3, round(share * self.options.rounds)))
        seconds = [[trial() for trial in trials.values()] for _ in progress(rounds, "Measuring")]
        return dict(zip(trials, map(median, zip(*seconds[1:], strict=True)), strict=True))

    def against_bare(
        self, trials: Mapping[str, Trial], bare: Trial, target: float, share: float = 1
    ) -> list[Figure]:
        seconds = self.medians({"bare": bare, **trials}, share)
        return [
            Figure(
                f"{name}: rate ÷ bare",
                seconds["bare"] / seconds[name],
                at_least=target,
                detail=rates(seconds, name, "bare"),
            )
            for name in trials
        ]


def rates(seconds: Mapping[str, float], name: str, other: str) -> str:
    return f"{POLL / seconds[name]:,.0f} assets a second; {other} {POLL / seconds[other]:,.0f}"


def has_unannounced(connection) -> bool:
    return bool(connection.scalar(text("SELECT 1 FROM bulletins WHERE waiting_since IS NOT NULL LIMIT 1")))


def wait_while(database: Database, holds: Callable[..., object]) -> None:
    deadline = time.monotonic() + 3_600
    while True:
        with database.read() as connection:
            if not holds(connection):
                return
        assert time.monotonic() < deadline, "The server's work in the background does not end"
        time.sleep(0.05)
