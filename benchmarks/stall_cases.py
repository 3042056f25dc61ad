"""The long jobs of `stalls.py`. Each function prepares one, and returns it."""

import json
from functools import partial
from itertools import count
from types import SimpleNamespace

from sqlalchemy import text

from benchmarks.bridged import bridged, packets
from benchmarks.fleets import START, as_samples
from benchmarks.stall_bench import HOUR, Bench, Job
from tests.plans.stored import job, store_plan, trip
from tests.random_models import changed
from tests.serving import RISK_BASED
from wearcast.histories.instants import SECOND, format_time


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
    return partial(bench.command, "rebuild", "long")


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
