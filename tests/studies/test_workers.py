"""Studies outlive the processes that run them."""

import signal
import subprocess
import sys
from contextlib import ExitStack, suppress

import psutil
import pytest

from tests.databases import sqlite_url
from tests.services import free_port
from tests.serving import WEARCAST, environment, process, served_process, wait_for
from wearcast import run_study
from wearcast.errors import Unavailable
from wearcast.studies import leases, queue
from wearcast.studies.settings import StudySettings
from wearcast.studies.worker import working
from wearcast.twin.models import open_twins

BY_RISK = {"repair": {"rule": "failure_probability", "at_least": 0.03, "horizon_steps": 12}}
REQUEST = {"type": "evaluate", "model": "blade-alarms", "strategy": BY_RISK, "lifetimes": 400_000, "seed": 5}
ENDLESS = REQUEST | {"lifetimes": 100_000_000}


@pytest.fixture(scope="module")
def local_result():
    return run_study(REQUEST, threads=2)


@pytest.fixture
def twins(migrated_url):
    opened = open_twins(migrated_url)
    yield opened
    opened.database.close()


def reaches(twins, study, condition):
    return wait_for(lambda: condition(now := queue.get_study(twins, study["id"])) and now, 240, "the study")


def under_way(study):
    return study["status"] == "running" and study["progress"] > 0


def has_ended(study):
    return study["ended_at"] is not None


def test_a_study_is_taken_up_again_when_its_server_is_killed(database_url, twins, local_result):
    with served_process(database_url, study_lease_seconds=2, study_threads=1) as server:
        study = server.ok("POST", "/v1/studies", REQUEST)
        reaches(twins, study, under_way)
        (runner,) = psutil.Process(server.process.pid).children()
        server.process.kill()
        with suppress(psutil.NoSuchProcess):
            wait_for(lambda: runner.status() == psutil.STATUS_ZOMBIE, what="the orphan's end")
    with process([*WEARCAST, "worker"], environment(database_url)):
        done = reaches(twins, study, has_ended)
    assert (done["status"], done["attempts"], done["result"]) == ("done", 2, local_result)


def test_a_study_that_keeps_killing_its_process_fails_with_the_reason(tmp_path):
    twins = open_twins(sqlite_url(tmp_path))
    study = queue.submit(twins, ENDLESS)
    with process([*WEARCAST, "worker"], environment(sqlite_url(tmp_path))) as worker:

        def kill_and_look():
            for child in psutil.Process(worker.pid).children():
                with suppress(psutil.NoSuchProcess):
                    child.kill()
            return has_ended(now := queue.get_study(twins, study["id"])) and now

        failed = wait_for(kill_and_look)
        assert worker.poll() is None
    assert (failed["status"], failed["attempts"]) == ("failed", 3)
    assert "SIGKILL" in failed["error"]


def test_a_study_whose_workers_keep_vanishing_fails_and_a_lost_lease_changes_nothing(twins):
    study = queue.submit(twins, REQUEST)
    lapsed = [leases.claim(twins.database, seconds=-1)[0] for _ in range(3)]
    assert not lapsed[0].renew(0.5)
    lapsed[1].finish("{}", {})
    assert leases.claim(twins.database, seconds=10) is None
    failed = queue.get_study(twins, study["id"])
    assert (failed["status"], failed["result"]) == ("failed", None)
    assert "tried 3 times" in failed["error"]


def test_a_worker_that_meets_errors_keeps_each_result_and_gives_it_to_its_own_study(tmp_path, monkeypatch):
    def failing_once(method, error):
        errors, real = [error], getattr(leases.Lease, method)

        def call(*arguments):
            if errors:
                raise errors.pop()
            return real(*arguments)

        monkeypatch.setattr(leases.Lease, method, call)

    # A process that starts from nothing takes long enough for the first lease to be renewed.
    monkeypatch.setattr("wearcast.studies.process.subprocess", subprocess)
    failing_once("renew", RuntimeError("The first study is left behind"))
    failing_once("finish", Unavailable("The database is away as the second ends"))
    twins, exact = open_twins(sqlite_url(tmp_path)), {"type": "evaluate", "model": "blade-alarms"}
    requests = [exact | {"strategy": {"repair": {"rule": "interval", "steps": n}}} for n in (50, 100)]
    _, second = (queue.submit(twins, request) for request in requests)
    with working(twins.database, StudySettings(study_lease_seconds=3600)):
        done = wait_for(lambda: has_ended(now := queue.get_study(twins, second["id"])) and now, 40)
    assert (done["attempts"], done["result"]) == (1, run_study(requests[1]))


def test_a_leased_study_goes_to_no_other_worker(twins):
    first, second = (queue.submit(twins, REQUEST)["id"] for _ in range(2))
    assert [leases.claim(twins.database, seconds=60)[0].study_id for _ in range(2)] == [first, second]
    assert leases.claim(twins.database, seconds=60) is None


@pytest.mark.parametrize("command", [["worker"], ["serve", "--port", "0"]], ids=["worker", "server"])
def test_sigterm_hands_a_study_back(tmp_path, command):
    twins = open_twins(sqlite_url(tmp_path))
    study = queue.submit(twins, ENDLESS)
    with process([*WEARCAST, *command], environment(sqlite_url(tmp_path))) as running:
        reaches(twins, study, lambda now: now["status"] == "running")
        running.terminate()
        assert running.wait(30) in (0, -signal.SIGTERM)
    after = queue.get_study(twins, study["id"])
    assert (after["status"], after["attempts"]) == ("queued", 0)


def test_a_dask_cluster_that_loses_a_worker_gives_the_local_result(tmp_path, local_result):
    from distributed import Client

    port, dask = free_port(), [sys.executable, "-m", "dask"]
    address, loopback = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    with ExitStack() as stack:
        stack.enter_context(process([*dask, "scheduler", "--port", str(port), *loopback], cwd=tmp_path))
        work = [*dask, "worker", address, "--nthreads", "1", "--no-nanny", *loopback]
        doomed, _ = (stack.enter_context(process(work, cwd=tmp_path)) for _ in range(2))
        client = stack.enter_context(Client(address, timeout=120, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        twins = open_twins(sqlite_url(tmp_path))
        study = queue.submit(twins, REQUEST)
        stack.enter_context(
            process([*WEARCAST, "worker"], environment(sqlite_url(tmp_path), dask_scheduler=address))
        )

        wait_for(lambda: all(client.processing().values()), 240, "tasks on both workers")
        assert not has_ended(queue.get_study(twins, study["id"]))
        doomed.kill()
        done = reaches(twins, study, has_ended)
    assert (done["status"], done["attempts"], done["result"]) == ("done", 1, local_result)
