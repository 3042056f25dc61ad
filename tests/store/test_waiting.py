"""Writers wait their turn, and take nothing from readers, probes or other assets' writers meanwhile."""

import fcntl
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from contextvars import Context

import pytest

from tests.databases import postgres_schema
from tests.events import repair, sample
from tests.serving import running_service, wait_for
from wearcast import pacing
from wearcast.api import lanes
from wearcast.errors import Unavailable
from wearcast.store import assets
from wearcast.store.write_lock import WriteLock
from wearcast.turns import Turns
from wearcast.twin import context


def mend(api, asset, minute):
    return api.post(f"/v1/assets/{asset}/repairs", json=repair(f"2025-06-01T00:{minute:02}:00Z"))


def test_writes_that_wait_for_a_locked_asset_leave_connections_for_the_others(clock, monkeypatch):
    with postgres_schema() as url, running_service(url, clock) as api, ThreadPoolExecutor(30) as pool:
        api.register("a")
        api.register("b")
        queue = api.twins.database.locked_out
        monkeypatch.setattr(queue, "_most_waiting", 12)
        with api.twins.database.write() as hung:
            assets.find(hung, "a", lock=True)
            writes = [pool.submit(mend, api, "a", minute) for minute in range(16)]
            wait_for(lambda: sum(one.done() for one in writes) >= 2)
            assert {one.result().headers["retry-after"] for one in writes if one.done()} == {"2"}
            assert mend(api, "b", 0).status_code == 201
            assert api.tell("b", sample("2025-06-02", 0.1))["accepted"] == 1
            assert (api.ask("a", "belief")["asset"], api.get("/readyz").status_code) == ("a", 200)
            assert sum(not one.done() for one in writes) > 10  # The size of the writers' pool
        statuses = [one.result().status_code for one in writes]
        assert set(statuses) == {201, 503}
        assert len(api.items("/v1/assets/a/events")) == statuses.count(201)


def test_writes_take_no_thread_of_a_reader_and_a_full_queue_is_refused_at_once(sqlite_api, monkeypatch):
    monkeypatch.setattr(lanes.WRITERS, "threads", 41)  # More than the readers have
    monkeypatch.setattr(lanes.WRITERS, "most_waiting", 1)
    (api := sqlite_api).register()
    with ThreadPoolExecutor(43) as pool:
        with api.twins.database.write():
            writes = [pool.submit(mend, api, "a", minute) for minute in range(43)]
            [refusal] = wait_for(lambda: [one.result() for one in writes if one.done()])
            assert (refusal.status_code, refusal.headers["retry-after"]) == (503, "2")
            for path in ("/readyz", "/healthz", "/v1/assets", "/v1/assets/a/belief", "/assets/a"):
                assert api.get(path).status_code == 200
        assert sum(one.result().status_code == 201 for one in writes) == 42


def test_a_probe_needs_no_connection_of_the_readers(api):
    database = api.twins.database
    with ExitStack() as readers:
        for _ in range(database._reader.pool.size()):
            readers.enter_context(database.read())
        assert api.get("/readyz").status_code == 200


def test_a_model_is_not_first_used_under_a_lock(sqlite_api, monkeypatch):
    under_lock, compile_strategy = [], context._trackers

    def noting(*arguments):
        under_lock.append(pacing._thread.is_awaited)
        return compile_strategy(*arguments)

    monkeypatch.setattr(context, "_trackers", noting)
    sqlite_api.register()
    assert under_lock == [False]


def test_turns_come_in_order_and_one_key_has_one_at_a_time():
    turns, order = Turns("tests", at_once=2), []

    def take(name, key):
        with turns.turn(60, key):
            order.append(name)

    with ThreadPoolExecutor(4) as pool:
        with turns.turn(0, "a"):
            for number in range(3):
                pool.submit(take, number, "a")
                wait_for(lambda: turns.waiting == number + 1)  # noqa: B023
            take("another key", "b")
            with pytest.raises(Unavailable, match="waited too long for tests"):
                turns.turn(0.01, "a").__enter__()
        take("straight back", "a")
    assert order == ["another key", 0, 1, 2, "straight back"]


def test_a_job_of_many_transactions_lets_another_process_have_every_other_turn(tmp_path):
    """Two locks on one database share nothing but its files, as those of two processes do."""
    job, server, order = WriteLock(str(tmp_path / "db")), WriteLock(str(tmp_path / "db")), []

    def short_write():
        with server.held(60):
            order.append("server")

    def is_waited_for():
        with (tmp_path / "db-next").open() as file:
            try:
                return fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return True

    with ThreadPoolExecutor(1) as pool:
        for _ in range(3):
            with job.held(60):
                order.append("job")
                pool.submit(short_write)
                wait_for(is_waited_for)
    assert order == ["job", "server"] * 3
    with job.held(60), pytest.raises(Unavailable, match="another of wearcast's processes"):
        server.held(0.01).__enter__()


class Naps:
    """A clock that moves only by sleeping."""

    now = 100.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds

    def pause(self):
        before = self.now
        Context().run(pacing.give_way)
        return self.now - before


def test_long_work_pauses_for_young_requests_only_and_keeps_a_share_of_the_time(monkeypatch):
    monkeypatch.setattr(pacing, "time", naps := Naps())
    monkeypatch.setattr(pacing, "_thread", pacing._Thread())
    assert naps.pause() == 0
    with pacing.request():
        pacing.give_way()  # A short request does not wait for itself.
        with pacing.awaited():
            assert (naps.pause(), naps.now) == (0, 100)
        assert (naps.pause(), naps.pause()) == (pytest.approx(0.012, abs=0.0011), 0)
        naps.sleep(0.005)
        assert naps.pause() > 0
        naps.sleep(pacing.SHORT_SECONDS)
        assert naps.pause() == 0


def test_only_so_many_readers_wait_for_the_fleets_statuses(sqlite_api, clock, monkeypatch):
    (api := sqlite_api).register()
    queue = api.twins.database.catching_up
    monkeypatch.setattr(queue, "_most_waiting", 1)
    with ThreadPoolExecutor(3) as pool:
        with api.twins.database.write():
            clock.set("2026-01-01T00:00:00Z")
            lists = [pool.submit(api.get, "/v1/assets") for _ in range(3)]
            wait_for(lambda: any(one.done() for one in lists))
            assert api.ask("a", "belief")["step"] == 72
        assert sorted(one.result().status_code for one in lists) == [200, 200, 503]
