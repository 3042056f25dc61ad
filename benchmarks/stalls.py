"""How long a long job makes others wait: another asset's write, a read and /readyz, against their idle p99.

The long history is ten years of hourly steps, and its asset gets a live sample every second throughout.
"""

import argparse
import io
import json
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property, partial
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from sqlalchemy import text

from benchmarks.bridged import bridged, packets
from benchmarks.fleets import START, Fleet, Site, as_samples
from benchmarks.report import Figure, progress, show
from benchmarks.timing import Timer
from tests.plans.stored import job, store_plan, trip
from tests.random_models import changed
from tests.serving import RISK_BASED, environment, process
from wearcast.histories.instants import SECOND, format_time
from wearcast.twin.audit import verify_asset
from wearcast.twin.models import open_twins

HOUR = 3_600 * SECOND
_PROBE_PAUSE, _IDLE_SECONDS = 0.02, 10
_HOURLY = {"step": "PT1H", "lifetime_steps": 20_000}
_COUNTER = {"channel": "hours", "type": "counter", "per_step": 1}
Job = Callable[[], object]


class Bench(ExitStack):
    def __init__(self, options: argparse.Namespace) -> None:
        super().__init__()
        self.size, self.hours = options.size, round(87_600 * options.size)
        self.site = self.enter_context(Site(options.postgres))
        self.service = self.enter_context(self.site.serving())
        self.service.timeout = 600
        self.twins = open_twins(self.site.url, self.site.clock)
        self.enter_context(closing(self.twins.database))
        self.began = START - self.hours * HOUR
        self.settings = {
            "model": "hourly",
            "commissioned_at": format_time(self.began),
            "strategy": RISK_BASED,
        }
        self.numbers = count(1)
        for name, steps in (("hourly", 175_200), ("refitted", 150_000)):
            changes = _HOURLY | {"deterioration.mean_steps_to_failure": steps}
            self.service.ok("PUT", f"/v1/models/{name}", changed("blade-shm", changes) | {"usage": _COUNTER})
        self.service.register("other")
        self.service.ok("PUT", "/v1/assets/long", self.settings)
        self.sample("long", self.began, 0, "hours")
        self.upload(self.history("long", self.began + HOUR // 2, HOUR, self.hours))

    def history(self, asset: str, start: int, every: int, samples: int) -> bytes:
        values, file = np.random.default_rng(0).normal(0.05, 0.1, samples), io.StringIO()
        file.write("asset,time,shm\n")
        file.writelines(f"{asset},{format_time(start + n * every)},{v:.4f}\n" for n, v in enumerate(values))
        return file.getvalue().encode()

    def upload(self, file: bytes) -> None:
        answer = self.service.post("/v1/imports", content=file)
        assert answer.json().get("accepted"), answer.text

    def sample(self, asset: str, at: int, value: float = 0.1, channel: str = "shm") -> None:
        self.service.tell(
            asset, {"type": "sample", "time": format_time(at), "channel": channel, "value": value}
        )

    def put(self, **changes: object) -> Job:
        self.settings |= changes
        return partial(self.service.ok, "PUT", "/v1/assets/long", self.settings)

    def void_first(self, asset: str) -> Job:
        event = self.service.ok("GET", f"/v1/assets/{asset}/events", limit=2)["items"][1]
        return partial(self.service.ok, "DELETE", f"/v1/assets/{asset}/events/{event['id']}")

    def command(self, *arguments: object) -> None:
        with process([*self.site.clock.program, *map(str, arguments)], environment(self.site.url)) as started:
            assert started.wait(600) == 0, started.output()

    def scaled(self, number: int) -> int:
        return max(1, round(number * self.size))

    @cached_property
    def fleet(self) -> Fleet:
        return Fleet(self.service, "blade", self.scaled(2_000))

    @contextmanager
    def probing(self) -> Iterator[dict[str, list[float]]]:
        """The seconds of each request, by its kind, once the block has ended."""
        seconds, stop = defaultdict(list), threading.Event()

        def write(asset: str, timer: Timer) -> float:
            sample = {"time": format_time(self.site.clock()), "channel": "shm", "value": 0.1}
            return timer.post(f"/v1/assets/{asset}/samples", {"samples": [sample]})

        def repeat(kind: str, request: Callable[[Timer], float], pause: float = _PROBE_PAUSE) -> None:
            timer = Timer(self.service.url)
            while not stop.wait(pause):
                seconds[kind].append(request(timer))

        with ThreadPoolExecutor(5) as pool:
            probes = [
                pool.submit(repeat, "write", partial(write, "other")),
                pool.submit(repeat, "read", lambda timer: timer.get("/v1/assets/other/recommendation")),
                pool.submit(repeat, "list", lambda timer: timer.get("/v1/assets?limit=2")),
                pool.submit(repeat, "readyz", lambda timer: timer.get("/readyz")),
                pool.submit(repeat, "live", partial(write, "long"), 1),
            ]
            try:
                yield seconds
            finally:
                stop.set()
        for probe in probes:
            probe.result()
        seconds.pop("live", None)

    def peak_megabytes(self) -> float:
        status = Path(f"/proc/{self.service.process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def late(bench: Bench) -> Job:
    return partial(bench.sample, "long", bench.began + HOUR)


def void(bench: Bench) -> Job:
    return bench.void_first("long")


def strategy(bench: Bench) -> Job:
    return bench.put(strategy=RISK_BASED | {"inspect": {"rule": "interval", "steps": 8_760}})


def model(bench: Bench) -> Job:
    return bench.put(model="refitted")


def date(bench: Bench) -> Job:
    """Every step gets another number, so every record is written again."""
    return bench.put(commissioned_at=format_time(bench.began - 25 * HOUR))


def counter(bench: Bench) -> Job:
    return partial(bench.sample, "long", bench.site.clock(), 0.9 * bench.hours, "hours")


def damaged(bench: Bench) -> Job:
    key = "(SELECT key FROM assets WHERE id = 'broken')"
    bench.service.ok("PUT", "/v1/assets/broken", bench.settings)
    bench.upload(bench.history("broken", bench.began, HOUR, bench.hours))
    with bench.twins.database.write() as connection:
        connection.execute(
            text(f"UPDATE checkpoints SET snapshot = :bad WHERE asset_key = {key}"), {"bad": b"?"}
        )
    return partial(bench.sample, "broken", bench.site.clock())


def rebuild(bench: Bench) -> Job:
    return partial(bench.command, "rebuild")


def dense(bench: Bench) -> Job:
    """A void reads its step again, which has 500,000 samples."""
    bench.service.register("dense", commissioned_at=format_time(START - 240 * HOUR))
    bench.upload(bench.history("dense", START - 240 * HOUR, SECOND, bench.scaled(500_000)))
    return bench.void_first("dense")


def register(bench: Bench) -> Job:
    """2,000 assets with a year of history get another strategy."""
    ids, other = set(bench.fleet.ids), {"strategy": {"inspect": {"rule": "interval", "steps": 24}}}
    found = (one for one in bench.service.items("/v1/assets", limit=1_000) if one["id"] in ids)
    entries = [{name: one[name] for name in ("id", "model", "commissioned_at")} | other for one in found]
    return _posting(bench, "/v1/assets", {"assets": entries})


def orders(bench: Bench) -> Job:
    """A trip of 1,000 jobs."""
    method = next(iter(changed("blade-shm", {})["inspections"]))
    jobs = (job(asset, method=method) for asset in bench.fleet.ids[: bench.scaled(1_000)])
    store_plan(SimpleNamespace(twins=bench.twins), trip("2025-07-01", *jobs))
    return _posting(bench, "/v1/studies/p/trips/1/orders", {})


def batch(bench: Bench) -> Job:
    """Five samples for each of 2,000 assets, in each of five requests."""
    times = (START + next(bench.numbers) for _ in count())
    polls = [[point for _ in range(5) for point in bench.fleet.poll(next(times))] for _ in range(5)]
    requests = [_posting(bench, "/v1/samples", as_samples(points)) for points in polls]
    return lambda: [request() for request in requests]


def upload(bench: Bench) -> Job:
    return partial(bench.upload, _file(bench, "uploaded"))


def command(bench: Bench) -> Job:
    """`wearcast import` beside the server."""
    (path := bench.site.folder / "samples.csv").write_bytes(_file(bench, "imported"))
    return partial(bench.command, "import", path)


def bridge(bench: Bench) -> Job:
    """A backlog of 20,000 messages for `wearcast mqtt`."""
    points = [point for _ in range(10) for point in bench.fleet.poll(START + next(bench.numbers))]
    payloads = (json.dumps({"time": format_time(p.time), "value": p.value}).encode() for p in points)
    published = packets([(f"w/{p.asset}/{p.channel}", one) for p, one in zip(points, payloads, strict=True)])
    running = bench.enter_context(bridged(bench.site, "w/{asset}/{channel}"))
    running.wait_until_quiet()
    return partial(running.send, published, len(points), len(points))


def _file(bench: Bench, asset: str) -> bytes:
    """A million samples."""
    bench.service.register(asset)
    return bench.history(asset, START - 20_000 * HOUR, 60 * SECOND, bench.scaled(1_000_000))


def _posting(bench: Bench, path: str, body: object) -> Job:
    """Encoding the body, or decoding the answer, would hold up the probes' threads."""
    content, headers = json.dumps(body).encode(), {"Content-Type": "application/json"}
    return lambda: bench.service.post(path, content=content, headers=headers).raise_for_status()


_REPLAYS = (late, void, strategy, model, date, counter, damaged, rebuild, dense)
CASES = {case.__name__: case for case in (*_REPLAYS, register, orders, batch, upload, command, bridge)}


def measure(bench: Bench, names: list[str]) -> Iterator[Figure]:
    with bench.probing():  # To warm up
        time.sleep(1)
    with bench.probing() as idle:
        time.sleep(_IDLE_SECONDS)
    p99 = {kind: np.quantile(seconds, 0.99) for kind, seconds in idle.items()}
    yield Figure("Idle p99 of a write", 1000 * p99["write"], "ms", detail=_in_ms(p99))
    for name in progress(names, "Measuring"):
        long_job = CASES[name](bench)
        with bench.probing() as busy:
            time.sleep(0.1)
            started = time.perf_counter()
            long_job()
            took = time.perf_counter() - started
        for what, share in ((f"{name}, {took:.1f} s: p99", 0.99), (f"{name}: the longest", 1)):
            found = {kind: np.quantile(seconds, share) for kind, seconds in busy.items()}
            ratio = max(found[kind] / p99[kind] for kind in p99)
            yield Figure(f"{what} ÷ idle p99", ratio, at_most=10, detail=_in_ms(found))
    yield Figure("The server's peak memory", bench.peak_megabytes(), "MB", at_most=400)
    difference = verify_asset(bench.twins, "long")
    yield Figure("Differences from a replay", int(bool(difference)), "", at_most=0, detail=difference or "")


def _in_ms(seconds: dict[str, float]) -> str:
    return ", ".join(f"{kind} {1000 * seconds[kind]:.1f}" for kind in sorted(seconds)) + " ms"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"Of {', '.join(CASES)}; by default all")
    parser.add_argument("--postgres", action="store_true")
    parser.add_argument("--size", type=float, default=1, help="The share of each job's full size")
    options = parser.parse_args()
    if unknown := set(options.cases) - CASES.keys():
        parser.error(f"There is no case {min(unknown)}")
    with Bench(options) as bench:
        figures = list(measure(bench, options.cases or list(CASES)))
    return show(f"Stalls on {'PostgreSQL' if options.postgres else 'SQLite'}", figures)


if __name__ == "__main__":
    sys.exit(main())
