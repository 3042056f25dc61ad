"""Clients that write to servers at full speed, and remember what was acknowledged."""

import random
import threading
from collections import Counter
from contextlib import contextmanager
from itertools import count
from time import sleep, time_ns

import httpx

from tests.events import inspection, sample
from tests.serving import COMMISSIONED, RISK_BASED, Service, served_process, wait_for
from wearcast.histories.instants import SECOND, format_time, parse_time
from wearcast.twin import audit

_START, _DAY = parse_time("2021-01-01T00:00:00Z"), 86_400 * SECOND


class Writers:
    """Clients of three kinds.

    A mixed one sends batches for `assets`, in any order and mostly late, and inspections. A polling one sends
    the present sample of most of `assets` and `polled`, and a single one that of any one of them.
    """

    def __init__(self, assets, polled=()):
        self.assets, self.acknowledged, self.statuses = assets, set(), Counter()
        self.fleet, self.polls = [*assets, *polled], 0  # Those that were acknowledged
        self._numbers, self._lock, self._began = count(), threading.Lock(), time_ns() // 1000

    def register(self, server):
        entries = [
            {"id": asset, "model": "blade-shm", "strategy": RISK_BASED, "commissioned_at": format_time(start)}
            for asset, start in zip(self.fleet, count(parse_time(COMMISSIONED), -7 * _DAY), strict=False)
        ]
        server.ok("POST", "/v1/assets", {"assets": entries})

    @contextmanager
    def writing(self, mixed, polling=(), single=()):
        """One thread for each URL, while the block runs. A thread ends when its server does."""
        stop, kinds = threading.Event(), ((mixed, self._mixed), (polling, self._poll), (single, self._single))
        threads = [
            threading.Thread(target=self._write, args=(url, kind, stop))
            for urls, kind in kinds
            for url in urls
        ]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            stop.set()
            for thread in threads:
                thread.join()

    def check(self, twins):
        """Every acknowledged event is stored once, and all that is derived equals a replay."""
        with twins.database.read() as connection:
            rows = connection.exec_driver_sql(
                "SELECT assets.id, time FROM events JOIN assets ON asset_key = key"
            )
            stored = Counter((asset, format_time(time)) for asset, time in rows)
        assert self.acknowledged <= stored.keys()
        assert set(stored.values()) == {1}
        assert {asset: audit.verify_asset(twins, asset) for asset in self.fleet} == dict.fromkeys(self.fleet)

    def _mixed(self, chance):
        def time():  # No two are the same, and they jump about in three years.
            return format_time(_START + chance.randrange(1000) * _DAY + next(self._numbers))

        if chance.random() < 0.15:
            asset, body = chance.choice(self.assets), inspection(time(), "none")
            return f"/v1/assets/{asset}/inspections", body, {(asset, body["time"])}
        return _posted(
            [sample(time(), chance.random() / 4, asset=a) for a in chance.choices(self.assets, k=6)]
        )

    def _poll(self, chance):
        time, some = self._present(), chance.sample(self.fleet, 9 * len(self.fleet) // 10)
        return _posted([sample(time, chance.random() / 2, asset=asset) for asset in some])

    def _single(self, chance):
        asset = chance.choice(self.fleet)
        path = chance.choice(["/v1/samples", f"/v1/assets/{asset}/samples"])
        return _posted([sample(self._present(), chance.random() / 2, asset=asset)], path)

    def _present(self):
        return format_time(self._began + next(self._numbers))

    def _write(self, url, kind, stop):
        chance = random.Random(next(self._numbers))
        with Service(url) as client:
            for _ in range(100_000):
                if stop.is_set():
                    return
                path, body, sent = kind(chance)
                for _ in range(chance.choice([1, 1, 2])):
                    try:
                        answer = client.post(path, json=body)
                    except httpx.TransportError:
                        return
                    with self._lock:
                        self.statuses[answer.status_code] += 1
                        if answer.is_success:
                            self.acknowledged |= sent
                            self.polls += kind == self._poll


def _posted(samples, path="/v1/samples"):
    return path, {"samples": samples}, {(one["asset"], one["time"]) for one in samples}


def kill_under_load(database_url, writers, times):
    """For each of `times`, start a server and kill it at a random moment while it is written to."""
    chance = random.Random(0)
    for _ in times:
        with served_process(database_url) as server:
            if not writers.acknowledged:
                writers.register(server)
            before, url = writers.polls, [server.url]
            with writers.writing(url * 2, polling=url * 2, single=url * 8):
                wait_for(lambda before=before: writers.polls > before)
                sleep(chance.uniform(0, 0.4))
                server.process.kill()
