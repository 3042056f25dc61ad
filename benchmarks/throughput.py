"""Asset updates a second: a plant's polls by each way in, many clients, and a large fleet's new step.

The bare route inserts the same rows into the same table, with the same durability.
"""

import argparse
import json
import random
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import cached_property, partial
from statistics import median

from sqlalchemy import text

from benchmarks.bridged import Message, bridged, packets
from benchmarks.clients import prepared, send_all
from benchmarks.fleets import DESIGNS, Fleet, Point, Site, as_samples
from benchmarks.report import Figure, progress, show
from benchmarks.stopwatch import Stopwatch, cpu_stopwatch
from tests.serving import Service
from wearcast.histories.instants import SECOND, format_time, from_datetime, to_datetime
from wearcast.store import fleet as statuses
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
            _wait_while(database, _has_unannounced)
        fleet.multiply(site.url, size)
        return self.server(site), fleet

    @cached_property
    def usual(self) -> tuple[Server, Fleet]:
        return self.with_fleet()

    @cached_property
    def bare(self) -> tuple[Server, Fleet]:
        """Its assets have the same histories. It calls them by their keys, so it looks nothing up."""
        ours, _ = self.usual
        fleet = Fleet(ours.service, "bare", POLL)
        with closing(Database(ours.site.url)) as database, database.read() as connection:
            fleet.ids = list(connection.scalars(text("SELECT key FROM assets WHERE id LIKE 'bare-%'")))
        return self.server(ours.site, [sys.executable, "-m", "benchmarks.bare"]), fleet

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
                detail=_rates(seconds, name, "bare"),
            )
            for name in trials
        ]


def _rates(seconds: Mapping[str, float], name: str, other: str) -> str:
    return f"{POLL / seconds[name]:,.0f} assets a second; {other} {POLL / seconds[other]:,.0f}"


def _plain(points: Sequence[Point]) -> bytes:
    return prepared("POST", "/v1/samples", json.dumps(as_samples(points)).encode())


def _to_its_asset(points: Sequence[Point]) -> bytes:
    return prepared("POST", f"/v1/assets/{points[0].asset}/samples", json.dumps(as_samples(points)).encode())


def _lines(points: Sequence[Point]) -> bytes:
    lines = (f'opcua,asset={a} {c}={v},Quality="OK (0x0)" {1000 * t}\n' for a, c, t, v in points)
    return prepared("POST", "/v1/telegraf", "".join(lines).encode())


def _metrics(points: Sequence[Point]) -> bytes:
    metrics = [
        {
            "name": "opcua",
            "tags": {"asset": a},
            "fields": {c: v, "Quality": "OK (0x0)"},
            "timestamp": t // 1000,
        }
        for a, c, t, v in points
    ]
    return prepared("POST", "/v1/telegraf", json.dumps({"metrics": metrics}).encode())


def _one_message(points: Sequence[Point]) -> list[Message]:
    return [("plant/poll", json.dumps(as_samples(points)).encode())]


def _a_message_each(points: Sequence[Point]) -> list[Message]:
    return [
        (f"wearcast/{a}/{c}", json.dumps({"time": format_time(t), "value": v}).encode())
        for a, c, t, v in points
    ]


def poll(bench: Bench) -> list[Figure]:
    (ours, fleet), (bare, its_fleet) = bench.usual, bench.bare
    forms = {"A poll of 1,000 assets": _plain, "By line protocol": _lines, "By Telegraf's JSON": _metrics}
    trials = {name: partial(ours.poll, fleet, form) for name, form in forms.items()}
    return bench.against_bare(trials, partial(bare.poll, its_fleet, _plain), 0.25)


def mqtt(bench: Bench) -> Iterator[Figure]:
    """From the first byte to the broker until the last sample is committed."""
    (ours, fleet), (bare, its_fleet) = bench.usual, bench.bare
    ways = (
        ("one message", "plant/poll", _one_message),
        ("1,000 messages", "wearcast/{asset}/{channel}", _a_message_each),
    )
    for name, topic, form in ways:
        with bridged(ours.site, topic) as bridge:
            stopwatch = bench.stopwatch(bridge.pid, bridge.database_url)

            def trial(bridge=bridge, form=form, stopwatch=stopwatch) -> float:
                messages = form(fleet.poll(ours.site.clock()))
                published, started = packets(messages), stopwatch()
                bridge.send(published, len(messages), POLL)
                seconds = stopwatch() - started
                bridge.wait_until_quiet()
                return seconds

            def warm_bare() -> float:
                return [bare.poll(its_fleet, _plain) for _ in range(2)][1]

            bridge.wait_until_quiet()
            yield from bench.against_bare({f"By MQTT, in {name}": trial}, warm_bare, 0.25, share=0.25)


def _against_plain(
    bench: Bench, trials: Mapping[str, Trial], target: float, share: float = 1
) -> list[Figure]:
    ours, fleet = bench.usual
    seconds = bench.medians({"plain": partial(ours.poll, fleet, _plain), **trials}, share)
    return [
        Figure(
            f"{name}: time ÷ plain",
            seconds[name] / seconds["plain"],
            at_most=target,
            detail=_rates(seconds, name, "plain"),
        )
        for name in trials
    ]


def step(bench: Bench) -> list[Figure]:
    """Each poll comes a month after the last, and so is every asset's first in a new step."""
    server, fleet = bench.with_fleet()
    database = bench.enter_context(closing(Database(server.site.url)))

    def trial() -> float:
        later = _month_after(server.site.clock())
        request = _plain(fleet.poll(later))
        server.site.clock.set(later)
        seconds = server.timed([request])
        _wait_while(database, _has_unannounced)
        return seconds

    return _against_plain(bench, {"As a new step begins": trial}, 2, share=0.5)


def _designs(bench: Bench, names: Mapping[str, str], target: float) -> list[Figure]:
    ours, _ = bench.usual
    fleets = {title: Fleet(ours.service, name, POLL, DESIGNS[name]) for name, title in names.items()}
    return _against_plain(
        bench, {title: partial(ours.poll, fleet, _plain) for title, fleet in fleets.items()}, target
    )


def models(bench: Bench) -> list[Figure]:
    return _designs(bench, {"models": "With 200 models"}, 2)


def kinds(bench: Bench) -> list[Figure]:
    names = {
        "gates": "With a gate, 2 samples an asset",
        "counters": "With a counter, 2 samples an asset",
        "scores": "With a summary monitor",
        "summaries": "With a learned summary, 3 samples an asset",
    }
    return _designs(bench, names, 3)


def clients(bench: Bench) -> list[Figure]:
    (ours, fleet), (bare, its_fleet) = bench.usual, bench.bare
    forms = {
        "32 clients, one sample a request": _plain,
        "The same, each answered with its advice": _to_its_asset,
    }
    trials = {name: partial(ours.crowd, fleet, form) for name, form in forms.items()}
    return bench.against_bare(trials, partial(bare.crowd, its_fleet, _plain), 1, share=0.25)


def turn(bench: Bench) -> Iterator[Figure]:
    """A month passes at once, so that every asset enters a new step, with no sample."""
    server, fleet = bench.with_fleet(bench.options.fleet)
    clock, size = server.site.clock, len(fleet.ids)
    with closing(Database(server.site.url)) as database:
        clock.set(now := _month_after(clock()))
        started, began = server.stopwatch(), time.perf_counter()
        _wait_while(database, lambda connection: statuses.expired(connection, now, ahead=0, limit=1))
        seconds, turned = server.stopwatch() - started, time.perf_counter()
        _wait_while(database, _has_unannounced)
        with database.read() as connection:
            changes = connection.scalar(text(f"SELECT count(*) FROM changes WHERE announced_at >= {now}"))
    detail = f"{turned - began:.1f} s by the clock"
    yield Figure(
        f"A step turns for {size:,} assets", size / seconds, "a second", at_least=3_000, detail=detail
    )
    yield Figure(
        "Then all its changes are announced after",
        time.perf_counter() - turned,
        "s",
        detail=f"{changes:,} changes",
    )


def growth(bench: Bench) -> Iterator[Figure]:
    large, small = (
        bench.with_fleet(size) for size in (bench.options.fleet, max(POLL, bench.options.fleet // 10))
    )
    sizes = [f"{len(fleet.ids):,}" for _, fleet in (large, small)]
    loads = {
        "32 clients": (lambda server, fleet: server.crowd(fleet, _plain), 0.5),
        "A poll of random assets": (lambda server, fleet: server.poll(fleet, _plain, scattered=True), 2),
    }
    for name, (load, share) in loads.items():
        seconds = bench.medians({"large": partial(load, *large), "small": partial(load, *small)}, share)
        ratio, detail = seconds["small"] / seconds["large"], _rates(seconds, "large", "small")
        yield Figure(f"{name}: rate at {sizes[0]} ÷ at {sizes[1]}", ratio, at_least=0.8, detail=detail)


def _month_after(instant: int) -> int:
    moment = to_datetime(instant + SECOND)
    return from_datetime(moment.replace(year=moment.year + moment.month // 12, month=moment.month % 12 + 1))


def _has_unannounced(connection) -> bool:
    return bool(connection.scalar(text("SELECT 1 FROM bulletins WHERE waiting_since IS NOT NULL LIMIT 1")))


def _wait_while(database: Database, holds: Callable[..., object]) -> None:
    deadline = time.monotonic() + 3_600
    while True:
        with database.read() as connection:
            if not holds(connection):
                return
        assert time.monotonic() < deadline, "The server's work in the background does not end"
        time.sleep(0.05)


PARTS = {part.__name__: part for part in (poll, mqtt, step, models, kinds, clients, turn, growth)}
_ALONE = (turn, growth)  # Their large fleets are dropped afterwards.


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--postgres", action="store_true", help="on the server in WEARCAST_TEST_POSTGRES")
    parser.add_argument("--rounds", type=int, default=20, help="the polls of each kind")
    parser.add_argument("--fleet", type=int, default=100_000, help="the assets of a large fleet")
    parser.add_argument("--cpu", action="store_true", help="time the servers' CPU, for a busy machine")
    options, figures = parser.parse_args(), []
    with Bench(options) as shared:
        for part in [PARTS[name] for name in options.parts or PARTS]:
            print(f"Measuring {part.__name__} …", file=sys.stderr)
            with Bench(options) as own:
                figures += part(own if part in _ALONE else shared)
    title = f"Throughput on {'PostgreSQL' if options.postgres else 'SQLite'}"
    return show(title + (", by CPU time" if options.cpu else ""), figures)


if __name__ == "__main__":
    sys.exit(main())
