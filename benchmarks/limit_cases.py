"""The requests of `benchmarks.limits`. Each group stores what it needs, and yields what is to be measured."""

import gzip
import json
import time
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from tests.limits.large import chain, crack
from tests.random_models import changed
from tests.serving import RISK_BASED, Service, wait_for
from wearcast import builtin_document
from wearcast.histories.instants import SECOND, format_time

NOW = time.time_ns() // 1000
HOUR, DAY = 3600 * SECOND, 86_400 * SECOND
TEN_YEARS_AGO = NOW - 3652 * DAY
RISK = {"repair": {"rule": "failure_probability", "at_least": 0.03, "horizon_steps": 30}}
STUDY = "POST /v1/studies"


class Case(NamedTuple):
    name: str
    route: str
    body: object = None
    status: int = 200
    at_once: int = 1
    headers: Mapping[str, str] = {}


def settings(model: str, strategy: object = RISK_BASED, since: int = TEN_YEARS_AGO) -> dict[str, object]:
    return {"model": model, "commissioned_at": format_time(since), "strategy": strategy}


def samples(count: int, apart: int, start: int = TEN_YEARS_AGO, **more: str) -> list[dict[str, object]]:
    return [{"time": format_time(start + n * apart), "value": n % 89 / 400, **more} for n in range(count)]


def end_studies(server: Service) -> None:
    for study in server.items("/v1/studies"):
        server.ok("DELETE", f"/v1/studies/{study['id']}", remove=True)


def questions(server: Service, asset: str, name: str) -> Iterator[Case]:
    for what, path in (("status", ""), ("forecast", "/forecast"), ("deferral", "/deferral?steps=30")):
        yield Case(f"{name}: {what}", f"GET /v1/assets/{asset}{path}")
    yield Case(f"{name}: its page", f"GET /assets/{asset}")


def polls(server: Service) -> Iterator[Case]:
    """More assets than a process keeps between polls, so that they take all the memory that they may."""
    ids = [f"polled-{n}" for n in range(7_000)]
    entries = [{"id": one, **settings("blade-shm", since=NOW - 400 * DAY)} for one in ids]
    server.ok("POST", "/v1/assets", {"assets": entries})
    for number in range(3):
        polled = [sample for one in ids for sample in samples(1, DAY, NOW + number, asset=one)]
        yield Case("a poll of 7,000 assets", "POST /v1/samples", {"samples": polled})


def replays(server: Service) -> Iterator[Case]:
    """A load's step is the dearest there is. The other side takes minutes, so only the tests try it."""
    server.ok("PUT", "/v1/models/coarse", crack(20, 2))
    server.ok("PUT", "/v1/assets/loaded", settings("coarse", {}))
    loads = [one | {"value": 5.0} for one in samples(1_200, DAY)]
    server.ok("POST", "/v1/assets/loaded/samples", {"samples": loads})
    yield Case("that model for 1,200 days of loads", "PUT /v1/assets/loaded", settings("crack", {}), 422)


def silences(server: Service) -> Iterator[Case]:
    largest = chain(2000, 2, life=15_000, step="P1D", lifetime_steps=20_000)
    yield Case("2,000 states × 2 rates", "PUT /v1/models/chain", largest, 201)
    yield Case("2,001 states", "PUT /v1/models/chain", chain(2001), 422)
    yield Case("2,000 states × 3 rates", "PUT /v1/models/chain", chain(2000, 3), 422)
    yield Case("its asset, silent for ten years", "PUT /v1/assets/chain", settings("chain", RISK), 201)
    yield from questions(server, "chain", "2,000 × 2")
    yield Case("2,000 × 2: the model's page", "GET /models/chain")
    yield Case("a forecast of 20,000 steps", "GET /v1/assets/chain/forecast?steps=20000")
    yield Case("a forecast of 20,001 steps", "GET /v1/assets/chain/forecast?steps=20001", status=422)
    yield Case("a belief in 200 years", f"GET /v1/assets/chain/belief?at={format_time(NOW + 73_000 * DAY)}")
    yield Case("a belief in the year 4000", "GET /v1/assets/chain/belief?at=4000-01-01T00:00:00Z", status=422)


def cracks(server: Service) -> Iterator[Case]:
    yield Case("1,000 bins × 9 rates", "PUT /v1/models/crack", crack(1000, 9), 201)
    yield Case("1,001 bins", "PUT /v1/models/crack", crack(1001, 9), 422)
    yield Case("its asset, silent for ten years", "PUT /v1/assets/crack", settings("crack", RISK), 201)
    yield from questions(server, "crack", "1,000 × 9")
    yield Case("1,000 × 9: the model's page", "GET /models/crack")
    for days, status in ((10, 200), (3000, 422)):
        loads = [one | {"value": 5.0} for one in samples(days, DAY, NOW, type="sample")]
        yield Case(
            f"a what-if with loads on {days:,} days",
            "POST /v1/assets/crack/what-if",
            {"events": loads},
            status,
        )
    yield from replays(server)


def tables(server: Service) -> Iterator[Case]:
    states = 1000
    rows = [[0.999 * (to == state) + 1e-6 for to in range(states)] for state in range(states - 1)]
    law = {"type": "table", "prior": [1], "transitions": [[*rows, [0] * (states - 1) + [1]]]}
    document = chain(states, step="P1D", lifetime_steps=20_000, deterioration=law)
    yield Case("a full table of 1,000 states", "PUT /v1/models/table", document, 201)
    yield Case("its asset, silent for ten years", "PUT /v1/assets/table", settings("table", RISK), 201)
    yield Case("the table: a sample", "POST /v1/assets/table/samples", {"samples": samples(1, DAY, NOW)})
    late = {"repair": {"rule": "expected_damage", "at_least": 0.9}}
    yield Case("an asset whose rule never fires", "PUT /v1/assets/new", settings("table", late, NOW), 201)
    yield Case("a sample for that one", "POST /v1/assets/new/samples", {"samples": samples(1, DAY, NOW)})
    yield from questions(server, "table", "the table")
    yield Case("the table: the model's page", "GET /models/table")
    yield Case("the list of models", "GET /v1/models", at_once=4)


def systems(server: Service) -> Iterator[Case]:
    part = builtin_document("air-heater")["components"]["ball_bearing_1"]
    for more, status in ((4, 201), (5, 422)):
        document = changed("air-heater", {f"components.c{n}": part for n in range(more)})
        yield Case(f"a system with {more} more components", "PUT /v1/models/system", document, status)
    yield Case("its asset", "PUT /v1/assets/system", settings("system", {}, NOW - 400 * DAY), 201)
    yield from questions(server, "system", "the system")
    yield Case(
        "the system: a forecast of 20,000 steps", "GET /v1/assets/system/forecast?steps=20000", status=422
    )
    yield Case("the system: a wait of a year", "GET /v1/assets/system/deferral?steps=365", status=422)


def what_ifs(server: Service) -> Iterator[Case]:
    server.ok("PUT", "/v1/assets/blade", settings("blade-shm"))
    seen = {"type": "inspection", "outcome": "d1"}
    inspections = [seen | {"time": format_time(NOW + n * SECOND)} for n in range(10_001)]
    mixed = [*inspections[:5000], *samples(5000, SECOND, NOW + 1, type="sample")]
    for name, events, status in (
        ("10,000 inspections in a step", inspections[:-1], 200),
        ("5,000 inspections between samples", mixed, 200),
        ("10,001 events", inspections, 422),
    ):
        yield Case(f"a what-if with {name}", "POST /v1/assets/blade/what-if", {"events": events}, status)


def histories(server: Service) -> Iterator[Case]:
    server.ok("PUT", "/v1/models/wide", chain(500, life=30_000, step="PT6H"))
    server.ok("PUT", "/v1/assets/wide", settings("wide", {}))
    history = "GET /v1/assets/wide/history?limit="
    yield Case("10,000 steps of history at 500 states", f"{history}10000")
    yield Case("10,000 steps of history at 500 states", f"{history}10000", at_once=6)
    yield Case("10,001 steps of history", f"{history}10001", status=422)


def pages(server: Service) -> Iterator[Case]:
    wordy = {"description": "d" * 10_000, "properties": {f"p{n}": "v" * 1000 for n in range(20)}}
    for part in range(3):
        entries = [{"id": f"wordy-{part}-{n}", **settings("blade-shm"), **wordy} for n in range(1000)]
        server.ok("POST", "/v1/assets", {"assets": entries})
    yield Case("a page of 3,000 assets of 30 kB", "GET /v1/assets?limit=10000", at_once=4)
    yield Case("their register as CSV", "GET /v1/assets?format=csv")


def bodies(server: Service) -> Iterator[Case]:
    server.ok("PUT", "/v1/assets/fed", settings("blade-shm"))
    route, most = "POST /v1/assets/fed/samples", samples(100_001, SECOND)
    yield Case("100,000 samples", route, {"samples": most[:-1]}, at_once=8)
    yield Case("100,001 samples", route, {"samples": most}, 413)
    blank = b'{"samples": []}'.ljust(2**25)
    yield Case("a body of 32 MiB", route, blank, at_once=12)
    yield Case("a byte more", route, blank + b" ", 413)
    yield Case(
        "3 GiB in gzip", route, gzip.compress(b" " * 2**24, 1) * 200, 413, 4, {"Content-Encoding": "gzip"}
    )
    for name, item in (("numbers", b"0.1,"), ("lists", b"[],")):
        filled = b'{"samples": [' + item * ((2**25 - 20) // len(item)) + b"0]}"
        yield Case(f"32 MiB of {name}", route, filled, 413, 3)


def fleets(server: Service) -> Iterator[Case]:
    server.ok("PUT", "/v1/models/many", builtin_document("blade-shm"))
    entries = [
        {"id": f"m{n}", **settings("many", since=NOW - 400 * DAY), "tags": ["many"]} for n in range(10_001)
    ]
    yield Case("registering 10,000 assets", "POST /v1/assets", {"assets": entries[:-1]})
    yield Case("registering 10,001", "POST /v1/assets", {"assets": entries}, 413)
    polled = [one for n in range(10_000) for one in samples(1, DAY, NOW - DAY, asset=f"m{n}")]
    server.ok("POST", "/v1/samples", {"samples": polled})
    yield Case("the check of their model", "GET /v1/models/many/fit")
    yield Case("the dashboard's fleet", "GET /")
    yield Case(
        "a back-test of them", STUDY, {"type": "backtest", "assets": [f"m{n}" for n in range(10_000)]}, 202
    )
    yield Case("a plan for them", STUDY, {"type": "plan", "assets": {"tag": "many"}, "lifetimes": 100}, 202)
    end_studies(server)


def fits(server: Service) -> Iterator[Case]:
    ids = [f"long-{n}" for n in range(11)]
    for asset, count in zip(ids, [99_900] * 10 + [1001], strict=True):
        server.ok("PUT", f"/v1/assets/{asset}", settings("blade-shm"))
        server.ok("POST", f"/v1/assets/{asset}/samples", {"samples": samples(count, HOUR // 2)})
    fit = {"type": "fit", "assets": ids[:10]}
    yield Case("a fit of 999,000 events, under one key", STUDY, fit, 202, 3, {"Idempotency-Key": "once"})
    wait_for(lambda: server.items("/v1/studies", status="running"), what="the fit to begin")
    yield Case("a back-test of 999,000 events", STUDY, fit | {"type": "backtest"}, 202)
    yield Case("a fit of 1,000,001 events", STUDY, fit | {"assets": ids}, 413)
    yield Case(
        "a fit of too much work",
        STUDY,
        fit | {"max_rounds": 10_000, "tolerance": 1e-9, "model": chain(1000, step="P1D")},
        422,
    )
    end_studies(server)
    yield Case("99,900 events as CSV", "GET /v1/assets/long-0/events?format=csv")


def studies(server: Service) -> Iterator[Case]:
    history = {"commissioned_at": format_time(TEN_YEARS_AGO), "events": samples(45_000, HOUR, type="sample")}
    given = {"type": "fit", "model": "blade-shm"}
    yield Case("a fit of 45,000 events, read at once", STUDY, given | {"histories": [history]}, 202, 2)
    body = json.dumps(given | {"histories": [history] * 10}, separators=(",", ":")).encode()
    yield Case(f"a fit of 450,000 events in {len(body) / 2**20:.0f} MiB", STUDY, body, 202, 2)
    end_studies(server)
    study = {"type": "evaluate", "model": chain(2000, 2), "strategy": {}}
    sweep = {"type": "sweep", "parameter": "deterioration.mean_steps_to_failure", "study": study}
    for count, status in ((100, 202), (101, 422)):
        yield Case(
            f"a sweep of {count} largest models",
            STUDY,
            sweep | {"values": [1e5 + n for n in range(count)]},
            status,
        )
    end_studies(server)


def service(server: Service) -> Iterator[Case]:
    """What an ordinary user may come to ask, one after the other, so that what each leaves behind adds up."""
    for group in (polls, silences, what_ifs, histories, fits):
        yield from group(server)


GROUPS: dict[str, Callable[[Service], Iterator[Case]]] = {
    group.__name__: group for group in (service, pages, bodies, studies, fleets, systems, cracks, tables)
}
