"""A server with one asset of a long history, and the clients that time their requests to it."""

import argparse
import io
import random
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property, partial
from itertools import count
from pathlib import Path

import numpy as np

from benchmarks.fleets import START, Fleet, Site
from benchmarks.timing import Timer
from tests.random_models import changed
from tests.serving import RISK_BASED, environment, process
from wearcast.histories.instants import SECOND, format_time
from wearcast.twin.models import open_twins

HOUR = 3_600 * SECOND
_PROBE_PAUSE = 0.02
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
    def probing(self, *, is_live: bool = True) -> Iterator[dict[str, list[float]]]:
        """The seconds of each request, by its kind, once the block has ended.

        With `is_live`, the long asset gets a sample every second meanwhile.
        """
        seconds, stop = defaultdict(list), threading.Event()

        def write(asset: str, timer: Timer) -> float:
            sample = {"time": format_time(self.site.clock()), "channel": "shm", "value": 0.1}
            return timer.post(f"/v1/assets/{asset}/samples", {"samples": [sample]})

        def repeat(kind: str, request: Callable[[Timer], float], pause: float = _PROBE_PAUSE) -> None:
            timer, chance = Timer(self.service.url), random.Random(kind)
            timer.get("/healthz")  # It connects.
            # With equal pauses, probes that have once met would go on waiting for each other.
            while not stop.wait(pause * chance.uniform(0.5, 1.5)):
                seconds[kind].append(request(timer))

        with ThreadPoolExecutor(5) as pool:
            probes = [
                pool.submit(repeat, "write", partial(write, "other")),
                pool.submit(repeat, "read", lambda timer: timer.get("/v1/assets/other/recommendation")),
                pool.submit(repeat, "list", lambda timer: timer.get("/v1/assets?limit=2")),
                pool.submit(repeat, "readyz", lambda timer: timer.get("/readyz")),
            ]
            if is_live:
                probes.append(pool.submit(repeat, "live", partial(write, "long"), 1))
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
