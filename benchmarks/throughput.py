"""Asset updates a second: a plant's polls by each way in, many clients, and a large fleet's new step.

The bare route inserts the same rows into the same table, with the same durability.
"""

import argparse
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import closing
from functools import partial

from sqlalchemy import text

from benchmarks import forms
from benchmarks.bench import POLL, Bench, Trial, has_unannounced, rates, wait_while
from benchmarks.bridged import bridged, packets
from benchmarks.fleets import DESIGNS, Fleet
from benchmarks.report import Figure, show
from tests.streams.edge import EdgeNode
from wearcast.histories.instants import SECOND, from_datetime, to_datetime
from wearcast.store import fleet as statuses
from wearcast.store.database import Database


def poll(bench: Bench) -> list[Figure]:
    (ours, fleet), (bare, its_fleet) = bench.usual, bench.bare
    ways = {
        "A poll of 1,000 assets": forms.plain,
        "By line protocol": forms.lines,
        "By Telegraf's JSON": forms.metrics,
    }
    trials = {name: partial(ours.poll, fleet, form) for name, form in ways.items()}
    return bench.against_bare(trials, partial(bare.poll, its_fleet, forms.plain), 0.25)


def mqtt(bench: Bench) -> Iterator[Figure]:
    """From the first byte to the broker until the last sample is committed."""
    (ours, fleet), (bare, its_fleet) = bench.usual, bench.bare
    ways = (
        ("one message", "plant/poll", forms.one_message),
        ("1,000 messages", "wearcast/{asset}/{channel}", forms.a_message_each),
        ("1,000 messages of Sparkplug B", "spBv1.0/#", partial(forms.sparkplug, EdgeNode())),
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
                """The quicker of two. More would lengthen its assets' histories, which slows it."""
                return min(bare.poll(its_fleet, forms.plain) for _ in range(2))

            bridge.wait_until_quiet()
            yield from bench.against_bare({f"By MQTT, in {name}": trial}, warm_bare, 0.25, share=0.25)


def _against_plain(
    bench: Bench, trials: Mapping[str, Trial], target: float, share: float = 1
) -> list[Figure]:
    ours, fleet = bench.usual
    seconds = bench.medians({"plain": partial(ours.poll, fleet, forms.plain), **trials}, share)
    return [
        Figure(
            f"{name}: time ÷ plain",
            seconds[name] / seconds["plain"],
            at_most=target,
            detail=rates(seconds, name, "plain"),
        )
        for name in trials
    ]


def step(bench: Bench) -> list[Figure]:
    """Each poll comes a month after the last, and so is every asset's first in a new step."""
    server, fleet = bench.with_fleet()
    database = bench.enter_context(closing(Database(server.site.url)))

    def trial() -> float:
        later = _month_after(server.site.clock())
        request = forms.plain(fleet.poll(later))
        server.site.clock.set(later)
        seconds = server.timed([request])
        wait_while(database, has_unannounced)
        return seconds

    return _against_plain(bench, {"As a new step begins": trial}, 2, share=0.5)


def _designs(bench: Bench, names: Mapping[str, str], target: float) -> list[Figure]:
    ours, _ = bench.usual
    fleets = {title: Fleet(ours.service, name, POLL, DESIGNS[name]) for name, title in names.items()}
    return _against_plain(
        bench, {title: partial(ours.poll, fleet, forms.plain) for title, fleet in fleets.items()}, target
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
    ways = {
        "32 clients, one sample a request": forms.plain,
        "The same, each answered with its advice": forms.to_its_asset,
    }
    trials = {name: partial(ours.crowd, fleet, form) for name, form in ways.items()}
    return bench.against_bare(trials, partial(bare.crowd, its_fleet, forms.plain), 1, share=0.25)


def turn(bench: Bench) -> Iterator[Figure]:
    """A month passes at once, so that every asset enters a new step, with no sample."""
    server, fleet = bench.with_fleet(bench.options.fleet)
    clock, size = server.site.clock, len(fleet.ids)
    with closing(Database(server.site.url)) as database:
        clock.set(now := _month_after(clock()))
        started, began = server.stopwatch(), time.perf_counter()
        wait_while(database, lambda connection: statuses.expired(connection, now, ahead=0, limit=1))
        seconds, turned = server.stopwatch() - started, time.perf_counter()
        wait_while(database, has_unannounced)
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
        "32 clients": (lambda server, fleet: server.crowd(fleet, forms.plain), 0.5),
        "A poll of random assets": (lambda server, fleet: server.poll(fleet, forms.plain, scattered=True), 2),
    }
    for name, (load, share) in loads.items():
        seconds = bench.medians({"large": partial(load, *large), "small": partial(load, *small)}, share)
        ratio, detail = seconds["small"] / seconds["large"], rates(seconds, "large", "small")
        yield Figure(f"{name}: rate at {sizes[0]} ÷ at {sizes[1]}", ratio, at_least=0.8, detail=detail)


def _month_after(instant: int) -> int:
    moment = to_datetime(instant + SECOND)
    return from_datetime(moment.replace(year=moment.year + moment.month // 12, month=moment.month % 12 + 1))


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
