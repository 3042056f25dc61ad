"""The service's speed: ingest beside a bare route, a long history, the fleet list, and the start."""

import argparse
import compileall
import statistics
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import count

import psutil

import wearcast
from benchmarks.report import Figure, progress, show
from benchmarks.timing import Feed, Timer, empty_database, in_ms, medians
from tests.events import sample
from tests.random_models import changed
from tests.serving import RISK_BASED, Clock, running_service, served_process, wait_for
from wearcast.histories.instants import SECOND, format_time, parse_time
from wearcast.models.catalogue import builtin_document, load_model
from wearcast.twin.assets import put_asset

BEARING_STRATEGY = {"repair": {"rule": "cost_rate", "horizon_steps": 4}}


def ingest(postgres: bool) -> Iterator[Figure]:
    with ExitStack() as stack:
        url = stack.enter_context(empty_database(postgres))
        ours = stack.enter_context(served_process(url))
        bare = stack.enter_context(served_process(url, program=[sys.executable, "-m", "benchmarks.bare"]))
        ours.register("bare")  # The first asset, so its key is 1
        ours.register("ours")
        to_ours, to_bare, feed = Timer(ours.url), Timer(bare.url), Feed()
        for name, size, rounds in (("One sample a request", 1, 2000), ("Batches of 1,000", 1000, 100)):
            seconds = medians(
                rounds,
                {
                    "wearcast": lambda size=size: to_ours.post("/v1/assets/ours/samples", feed.batch(size)),
                    "bare": lambda size=size: to_bare.post("/v1/assets/1/samples", feed.batch(size)),
                },
            )
            yield Figure(
                f"{name}: rate ÷ bare",
                seconds["bare"] / seconds["wearcast"],
                at_least=0.5,
                detail=in_ms(seconds),
            )


def long_history(postgres: bool) -> Iterator[Figure]:
    with empty_database(postgres) as url, served_process(url) as service:
        timer, feed = Timer(service.url), Feed()
        service.register("new", commissioned_at=Feed().time())
        service.register("old", commissioned_at="2005-01-01T00:00:00Z")
        past = Feed(start="2005-01-01T00:00:00Z", seconds=600)
        for _ in progress(range(20), "Posting a million samples"):
            timer.post("/v1/assets/old/samples", past.batch(50_000))
        requests = {
            "a sample": lambda asset: timer.post(f"/v1/assets/{asset}/samples", feed.batch(1)),
            "the recommendation": lambda asset: timer.get(f"/v1/assets/{asset}/recommendation"),
        }
        for name, request in requests.items():
            seconds = medians(1000, {asset: lambda a=asset, r=request: r(a) for asset in ("old", "new")})
            ratio = seconds["old"] / seconds["new"]
            yield Figure(
                f"After 1,000,000 samples, {name}: time ÷ new", ratio, at_most=1.5, detail=in_ms(seconds)
            )


def fleet_list(postgres: bool) -> Iterator[Figure]:
    """Every asset's month turns at the same instant. The servers run in this process, to set their clocks."""
    with ExitStack() as stack:
        clocks, timers = {}, {}
        for size in (1_000, 10_000):
            clocks[size] = Clock("2025-06-30T12:00:00Z")
            service = stack.enter_context(
                running_service(stack.enter_context(empty_database(postgres)), clocks[size])
            )
            for hundred in progress(range(size // 100), f"Registering {size:,} assets"):
                for number in range(100 * hundred, 100 * hundred + 100):
                    start = f"{2010 + number % 15}-{1 + number % 12:02}-01T00:00:00Z"
                    body = {"model": "blade-shm", "commissioned_at": start, "strategy": RISK_BASED}
                    put_asset(service.twins, f"blade-{number}", body)
            timers[size] = Timer(service.url)
        pages = {f"{size:,}": lambda timer=timer: timer.get("/v1/assets") for size, timer in timers.items()}
        seconds = medians(200, pages)
        yield Figure(
            "Fleet page: time at 10,000 ÷ 1,000",
            seconds["10,000"] / seconds["1,000"],
            at_most=2,
            detail=in_ms(seconds),
        )
        clocks[10_000].set("2025-07-01T00:00:01Z")
        first = pages["10,000"]()
        turned = {"first": first, "median": statistics.median(pages["10,000"]() for _ in range(300))}
        for name, value in turned.items():
            detail = in_ms({name: value})
            yield Figure(
                f"The same as a month turns, {name} page", value / seconds["1,000"], at_most=2, detail=detail
            )


def bearing(postgres: bool) -> Iterator[Figure]:
    document = builtin_document("main-bearing")
    started = time.perf_counter()
    load_model(document)
    compiled = time.perf_counter()
    load_model(document)
    again = in_ms({"again": time.perf_counter() - compiled})
    yield Figure("Compiling the bearing", compiled - started, "s", at_most=1, detail=again)
    with empty_database(postgres) as url, served_process(url) as service:
        timer, start = Timer(service.url), f"{time.gmtime().tm_year - 3}-01-01T00:00:00Z"
        feeds = {"bearing": Feed("scada", mean=5.5), "blade": Feed()}
        findings = {"bearing": {"size": 3.6}, "blade": {"outcome": "d2"}}
        fresh = {kind: iter(range(1000)) for kind in feeds}

        def register(kind: str, asset: str) -> str:
            settings = ("main-bearing", BEARING_STRATEGY) if kind == "bearing" else ("blade-shm", RISK_BASED)
            service.register(asset, *settings, start)
            return asset

        def inspect(kind: str) -> float:
            asset = register(kind, f"{kind}-{next(fresh[kind])}")
            timer.post(f"/v1/assets/{asset}/samples", feeds[kind].batch(1))
            return timer.post(
                f"/v1/assets/{asset}/inspections", {"time": feeds[kind].time(), **findings[kind]}
            )

        for kind in feeds:
            register(kind, kind)
        requests = {
            "sample": lambda kind: timer.post(f"/v1/assets/{kind}/samples", feeds[kind].batch(1)),
            "inspection": inspect,
        }
        for name, request in requests.items():
            seconds = medians(300, {kind: lambda k=kind, r=request: r(k) for kind in feeds})
            yield Figure(
                f"Bearing {name}: time ÷ blade",
                seconds["bearing"] / seconds["blade"],
                at_most=3,
                detail=in_ms(seconds),
            )


def gate_and_counter(postgres: bool) -> Iterator[Figure]:
    """Samples of the monitor, of its gate and of the counter take turns, as a plant sends them."""
    usage = {"channel": "hours", "type": "counter", "per_step": 600}
    gate = {"channel": "rpm", "at_least": 500}
    operated = changed("blade-shm", {"usage": usage, "monitors.shm.only_when": gate})
    with empty_database(postgres) as url, served_process(url) as service:
        timer, feed, number = Timer(service.url), Feed(), count(1)
        service.register("plain")
        service.register("operated", operated)
        last_month = format_time(parse_time(feed.time()) - 35 * 86_400 * SECOND)
        service.tell("operated", sample(last_month, 0, "hours"), sample(last_month, 900, "rpm"))

        def poll() -> float:
            turn = next(number)
            body = feed.batch(1)
            body["samples"][0] |= [
                {},
                {"channel": "rpm", "value": 900},
                {"channel": "hours", "value": 700 + turn / 100},
            ][turn % 3]
            return timer.post("/v1/assets/operated/samples", body)

        seconds = medians(
            1500, {"operated": poll, "plain": lambda: timer.post("/v1/assets/plain/samples", feed.batch(1))}
        )
    ratio = seconds["operated"] / seconds["plain"]
    yield Figure(
        "A sample with a gate and a counter: time ÷ plain", ratio, at_most=1.5, detail=in_ms(seconds)
    )


def beside_a_study(postgres: bool) -> Iterator[Figure]:
    with empty_database(postgres) as url, served_process(url) as service:
        service.register()
        timer, feed, times = Timer(service.url), Feed(), {"idle": [], "beside": []}
        endless = {"type": "evaluate", "model": "blade-shm", "strategy": RISK_BASED, "lifetimes": 20_000_000}
        for _ in range(3):
            times["idle"] += [timer.post("/v1/assets/a/samples", feed.batch(1)) for _ in range(500)]
            study = f"/v1/studies/{service.ok('POST', '/v1/studies', endless)['id']}"
            wait_for(lambda study=study: service.ok("GET", study, wait=0.2)["progress"] > 0, 300)
            times["beside"] += [timer.post("/v1/assets/a/samples", feed.batch(1)) for _ in range(500)]
            service.ok("DELETE", study)
            wait_for(lambda: not psutil.Process(service.process.pid).children())
    seconds = {name: statistics.median(each) for name, each in times.items()}
    ratio = seconds["beside"] / seconds["idle"]
    yield Figure("A sample while a study runs: time ÷ idle", ratio, at_most=2, detail=in_ms(seconds))


def start(postgres: bool) -> Iterator[Figure]:
    compileall.compile_dir(wearcast.__path__[0], quiet=1)  # As pip does, but not for an editable install
    seconds, megabytes = [], []
    for _ in range(5):
        with empty_database(postgres) as url:
            started = time.perf_counter()
            with served_process(url) as service:
                seconds.append(time.perf_counter() - started)
                server = psutil.Process(service.process.pid)
                megabytes.append(
                    sum(p.memory_info().rss for p in [server, *server.children(recursive=True)]) / 1e6
                )
    yield Figure("Ready to serve, on an empty database", statistics.median(seconds), "s", at_most=2)
    yield Figure("Memory when ready", max(megabytes), "MB", at_most=200)


PARTS = {
    part.__name__: part
    for part in (ingest, long_history, fleet_list, bearing, gate_and_counter, beside_a_study, start)
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--postgres", action="store_true", help="on the server in WEARCAST_TEST_POSTGRES")
    arguments = parser.parse_args()
    figures = []
    for name in arguments.parts or PARTS:
        print(f"Measuring {name} …", file=sys.stderr)
        figures += PARTS[name](arguments.postgres)
    return show(f"The service on {'PostgreSQL' if arguments.postgres else 'SQLite'}", figures)


if __name__ == "__main__":
    sys.exit(main())
