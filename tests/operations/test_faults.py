"""Real processes that race, are killed, and lose their database."""

import json
import resource
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from tests.databases import own_postgres, sqlite_url
from tests.events import sample
from tests.serving import WEARCAST, environment, process, run_wearcast, served_process, wait_for
from tests.writers import Writers, kill_under_load
from wearcast.errors import Unavailable
from wearcast.store.migrate import open_database
from wearcast.twin.models import open_twins

ASSETS = ["a", "b", "c", "d"]
POLLED = [f"p{number}" for number in range(100)]  # So many that a poll is stored in pieces
STUDY = {"type": "evaluate", "model": "blade-alarms", "strategy": {}}


def test_two_servers_and_two_workers_that_start_at_once_lose_nothing_in_a_race(database_url):
    writers = Writers(ASSETS)
    with ExitStack() as stack, ThreadPoolExecutor(2) as pool:
        workers = [
            stack.enter_context(process([*WEARCAST, "worker"], environment(database_url))) for _ in range(2)
        ]
        servers = list(
            pool.map(lambda _: stack.enter_context(served_process(database_url, study_workers=0)), range(2))
        )
        for asset in ASSETS:
            list(pool.map(lambda server, asset=asset: server.register(asset), servers))
        studies = [server.ok("POST", "/v1/studies", STUDY)["id"] for server in servers]
        with writers.writing([server.url for server in servers] * 3):
            wait_for(lambda: writers.statuses.total() >= 120)
        ended = [servers[0].ok("GET", f"/v1/studies/{study}", wait=50) for study in studies]
        assert [worker.poll() for worker in workers] == [None, None]
    assert {(study["status"], study["attempts"]) for study in ended} == {("done", 1)}
    assert set(writers.statuses) == {200, 201}
    writers.check(open_twins(database_url))


def test_two_replicas_with_overlapping_polls_neither_deadlock_nor_disagree_with_a_replay(migrated_url):
    writers = Writers(ASSETS, POLLED)
    with (
        served_process(migrated_url, study_workers=0) as one,
        served_process(migrated_url, study_workers=0) as other,
    ):
        writers.register(one)
        both = [one.url, other.url]
        with writers.writing(both, polling=both, single=both):
            wait_for(lambda: writers.polls >= 4)
        assert "Traceback" not in one.process.output() + other.process.output()
    assert set(writers.statuses) <= {200, 201}
    writers.check(open_twins(migrated_url))


def test_nothing_acknowledged_is_lost_to_kill_9(database_url):
    writers = Writers(ASSETS, POLLED[:12])
    kill_under_load(database_url, writers, range(3))
    writers.check(open_twins(database_url))


def post(server, day):
    return server.post("/v1/assets/a/samples", json={"samples": [sample(f"2025-01-{day:02}", 0.1)]})


def test_the_service_waits_out_a_database_that_has_gone_away():
    with own_postgres() as postgres, served_process(postgres.url) as server:
        server.register()
        assert post(server, 1).status_code == 200
        postgres.stop()
        for refused in (post(server, 2), server.get("/v1/assets"), server.get("/readyz")):
            assert (refused.status_code, refused.headers["Retry-After"]) == (503, "2")
        assert server.get("/healthz").status_code == 200
        postgres.start()
        wait_for(lambda: server.get("/readyz").status_code == 200)
        assert post(server, 2).json()["accepted"] == 1
        assert len(server.items("/v1/assets/a/events")) == 2
        assert "Traceback" not in server.process.output()


def test_one_error_after_a_restart_of_the_database_renews_every_connection():
    with own_postgres() as postgres, closing(open_database(postgres.url)) as database:
        with database.write(), database.write(), database.read(), database.read():
            database.check()
        postgres.stop()
        postgres.start()
        with pytest.raises(Unavailable):
            database.check()
        with database.write() as one, database.write() as two, database.read() as three:
            assert [each.exec_driver_sql("SELECT 1").scalar() for each in (one, two, three)] == [1, 1, 1]


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux, to limit a running process")
def test_the_service_waits_out_a_full_disk(tmp_path):
    with served_process(sqlite_url(tmp_path)) as server:
        server.register()
        written = Path(tmp_path, "wearcast.db-wal").stat().st_size
        before = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (written, before[1]))
        assert [one.status_code for one in (post(server, 1), server.get("/readyz"))] == [503, 503]
        assert server.get("/v1/assets").status_code == 200
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, before)
        wait_for(lambda: server.get("/readyz").status_code == 200)
        assert post(server, 1).json()["accepted"] == 1
    assert run_wearcast("verify", database_url=sqlite_url(tmp_path)).returncode == 0


def test_sigterm_lets_requests_finish(tmp_path):
    body = json.dumps({"samples": [sample("2025-01-01", 0.1)]}).encode()
    with served_process(sqlite_url(tmp_path), study_workers=0) as server, ExitStack() as stack:
        server.register()
        study = server.ok("POST", "/v1/studies", STUDY)["id"]
        address = "127.0.0.1", server.base_url.port
        sending, waiting = (
            stack.enter_context(socket.create_connection(address, timeout=15)) for _ in range(2)
        )
        head = f"POST /v1/assets/a/samples HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n\r\n"
        sending.sendall(head.encode() + body[:5])
        waiting.sendall(f"GET /v1/studies/{study}?wait=600 HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        server.ok("GET", "/v1/assets")  # By its answer, the server has seen the other two.
        server.process.terminate()
        assert b'"queued"' in waiting.makefile("rb").read()
        sending.sendall(body[5:])
        assert b'"accepted":1' in sending.makefile("rb").read()
        assert server.process.wait(30) in (0, -signal.SIGTERM)


def test_a_backup_taken_under_load_restores_all_that_was_acknowledged_before_it(tmp_path):
    writers, before = Writers(ASSETS), Writers(ASSETS)
    (tmp_path / "restored").mkdir()
    copy = tmp_path / "restored/wearcast.db"
    with served_process(sqlite_url(tmp_path)) as server:
        for asset in ASSETS:
            server.register(asset)
        with writers.writing([server.url]):
            before.acknowledged = set(
                wait_for(lambda: len(writers.acknowledged) > 50 and writers.acknowledged.copy())
            )
            assert run_wearcast("backup", copy, database_url=sqlite_url(tmp_path)).returncode == 0
    assert list(copy.parent.iterdir()) == [copy]
    before.check(open_twins(sqlite_url(copy.parent)))
    assert "overwrites nothing" in run_wearcast("backup", copy, database_url=sqlite_url(tmp_path)).stderr
