"""The dashboard's pages as the fleet and an asset's history grow: python -m benchmarks.dashboard"""

import argparse
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial

from benchmarks.report import Figure, progress, show
from benchmarks.timing import Feed, Timer, empty_database, in_ms, medians
from tests.serving import RISK_BASED, Clock, running_service
from wearcast.histories.instants import SECOND, format_time
from wearcast.models.catalogue import builtin_document
from wearcast.twin.assets import put_asset

NOW = "2025-06-15T12:00:00Z"
VIEWS = {
    "Fleet page": "/",
    "Search": "/?search=blade-77",
    "One tag": "/?tag=farm-3",
    "Warnings": "/?warned=true",
}


def fleet_page(postgres: bool) -> Iterator[Figure]:
    """Some assets are due, and some are past their planned life, which is a warning."""
    with ExitStack() as stack:
        timers = {}
        for size in (1_000, 10_000):
            database = stack.enter_context(empty_database(postgres))
            service = stack.enter_context(running_service(database, Clock(NOW)))
            for hundred in progress(range(size // 100), f"Registering {size:,} assets"):
                for number in range(100 * hundred, 100 * hundred + 100):
                    start = f"{2004 + number % 21}-{1 + number % 12:02}-01T00:00:00Z"
                    settings = {"model": "blade-shm", "strategy": RISK_BASED, "tags": [f"farm-{number % 10}"]}
                    put_asset(service.twins, f"blade-{number}", settings | {"commissioned_at": start})
            timers[f"{size:,}"] = Timer(service.url)
        for name, path in VIEWS.items():
            seconds = medians(40, {size: partial(timer.get, path) for size, timer in timers.items()})
            ratio = seconds["10,000"] / seconds["1,000"]
            yield Figure(f"{name}: time at 10,000 ÷ 1,000 assets", ratio, at_most=5, detail=in_ms(seconds))


def asset_page(postgres: bool) -> Iterator[Figure]:
    """Hourly steps, each with a sample."""
    model, clock = builtin_document("blade-shm") | {"step": "PT1H", "lifetime_steps": 20_000}, Clock(NOW)
    model["deterioration"]["mean_steps_to_failure"] = 200_000
    with empty_database(postgres) as database, running_service(database, clock) as service:
        timer, pages = Timer(service.url), {}
        for steps in progress((4_400, 44_000), "Storing histories"):
            start = format_time(clock.now - steps * 3600 * SECOND)
            service.register(f"a{steps}", model, commissioned_at=start)
            timer.post(
                f"/v1/assets/a{steps}/samples", Feed(start=start, seconds=3600, mean=0.05).batch(steps)
            )
            pages[f"{steps:,} steps"] = partial(timer.get, f"/assets/a{steps}")
        seconds = medians(5, pages)
    short, long = seconds.values()
    yield Figure("Asset page: time at 5 years ÷ 6 months", long / short, at_most=2, detail=in_ms(seconds))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgres", action="store_true", help="in place of SQLite")
    postgres = parser.parse_args().postgres
    return show("The dashboard", [*fleet_page(postgres), *asset_page(postgres)])


if __name__ == "__main__":
    sys.exit(main())
