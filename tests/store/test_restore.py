"""A database restored under running processes, by the manual's commands where it has them."""

import os
import shlex
import shutil
import sqlite3
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import psycopg
import pytest

from tests.databases import postgres_database, sqlite_url
from tests.events import repair, sample
from tests.install.manual import blocks
from tests.random_models import changed
from tests.services import program
from tests.serving import run_wearcast, running_service, wait_for
from tests.streams import plant
from tests.streams.conftest import broker  # noqa: F401 (a fixture)
from tests.streams.edge import EdgeNode, metric
from tests.streams.test_mqtt import bridged
from wearcast.decisions.policy_table import PolicyTable, fingerprint
from wearcast.errors import Unavailable
from wearcast.feeds.mqtt.sparkplug import feed
from wearcast.models.catalogue import load_model
from wearcast.roles import Role
from wearcast.store import births, models
from wearcast.store.migrate import open_database
from wearcast.studies import leases, queue
from wearcast.twin import audit, keys, rehearsal

MANUAL = blocks("docs/reference/deployment.md", "sh")
FRAIL, STURDY = (changed("blade-shm", {"deterioration.mean_steps_to_failure": life}) for life in (40, 4000))
STUDY = {"type": "evaluate", "model": "blade-alarms", "strategy": {}}


def as_documented(beginning, url, folder):
    """Run the manual's block that begins so. Its lines for wearcast itself are forked, which is quicker."""
    (block,) = (block for block in MANUAL if block.startswith(beginning))
    for line in block.splitlines():
        if line.startswith("wearcast "):
            done = run_wearcast(*shlex.split(line)[1:], database_url=url, cwd=folder)
        else:
            program(line.split()[0])
            env = os.environ | {"WEARCAST_DATABASE_URL": url}
            for _ in range(5):
                done = subprocess.run(line, shell=True, cwd=folder, env=env, capture_output=True, text=True)
                if "deadlock" not in done.stderr:
                    break
        assert done.returncode == 0, done.stdout + done.stderr


def copy_pages(source, target):
    """As `.backup` and `.restore` do in SQLite's shell, which is safe under a running server."""
    with closing(sqlite3.connect(source, 30)) as pages, closing(sqlite3.connect(target, 30)) as copy:
        pages.backup(copy)


@pytest.fixture
def on_sqlite(sqlite_api, tmp_path):
    sqlite_api.back_up = lambda: copy_pages(tmp_path / "wearcast.db", tmp_path / "backup.db")
    sqlite_api.restore = lambda: copy_pages(tmp_path / "backup.db", tmp_path / "wearcast.db")
    return sqlite_api


@pytest.fixture
def on_postgresql(clock, tmp_path):
    with postgres_database() as url, running_service(url, clock) as api:
        api.back_up = lambda: as_documented("pg_dump", url, tmp_path)
        api.restore = lambda: as_documented("pg_restore", url, tmp_path)
        yield api


def risk_under(api, model, asset="a"):
    api.register(asset, model)
    for day in range(1, 8):  # Often enough for PostgreSQL's driver to prepare its statements
        api.tell(asset, sample(f"2021-01-0{day}", 0.1))
    listed = {item["id"]: item["status"]["failure_probability"] for item in api.items("/v1/assets")}
    return listed[asset], api.ask(asset, "forecast")["failure_probability"][-1]


def action_under_a_policy(api, choice):
    """A study ends with a policy that always makes this choice, under the id that it had before."""
    model = load_model("blade-alarms")
    choices, states = 1 + len(model.repairs) + len(model.inspections), np.prod(model.shape[::2])
    vectors = np.ones((choices, states * (model.shape[1] - 1)), np.float32)
    vectors[choice] = 0
    table = PolicyTable(fingerprint(model), 0, vectors, np.tile(np.arange(choices + 1), (240, 1)))
    queue.keep_finished(api.twins, "s", STUDY, {}, {"s": table.dump()})
    api.register("planned", "blade-alarms", {"policy": "s"})
    return api.ask("planned", "recommendation")["action"]


@pytest.mark.parametrize("kind", ["on_sqlite", "on_postgresql"])
def test_a_version_or_policy_that_is_used_again_is_the_new_one(kind, request):
    api = request.getfixturevalue(kind)
    sturdy = risk_under(api, STURDY, "twin")
    api.back_up()
    assert min(risk_under(api, FRAIL)) > 100 * max(sturdy)
    assert action_under_a_policy(api, 0) == "none"

    api.restore()
    assert api.get("/v1/assets/a").status_code == api.get("/v1/models/a").status_code == 404
    assert risk_under(api, STURDY) == sturdy
    assert api.ok("GET", "/v1/assets/a")["model_version"] == 1
    assert action_under_a_policy(api, 1) == "repair"
    assert audit.verify_asset(api.twins, "a") is None


def test_a_transaction_reads_the_edition_once_and_no_model_again(sqlite_api):
    names = [sqlite_api.register(f"a{number}", STURDY)["id"] for number in range(3)]
    for _ in range(2):
        with sqlite_api.twins.database.read() as connection:
            statements, driver = [], connection.connection.driver_connection
            driver.set_trace_callback(statements.append)
            for name in names * 2:
                sqlite_api.twins.model(connection, name, 1)
            driver.set_trace_callback(None)
    assert len(statements) == 1


@pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)
def test_a_read_that_waited_for_a_restore_does_not_find_an_empty_database(migrated_url):
    def names():
        with database.read() as connection:
            return models.names(connection)

    waits = (
        "SELECT 1 FROM pg_locks WHERE NOT granted AND relation IN ('edition'::regclass, 'models'::regclass)"
    )
    with closing(open_database(migrated_url)) as database, ThreadPoolExecutor(1) as thread:
        with psycopg.connect(migrated_url) as restore:
            for table in (
                "edition",
                "models",
            ):  # To a snapshot, a truncated table is as new as a restored one.
                restore.execute(f"CREATE TEMPORARY TABLE dumped_{table} AS TABLE {table}")
                restore.execute(f"TRUNCATE {table} CASCADE; INSERT INTO {table} TABLE dumped_{table}")
            reading = thread.submit(names)
            wait_for(lambda: restore.execute(waits).fetchone())
        with pytest.raises(Unavailable, match="being restored"):
            reading.result()
        assert "blade-shm" in names()


def test_an_open_stream_begins_again_when_ids_are_used_again(on_sqlite):
    api = on_sqlite
    for asset in "ab":
        plant.register(api, asset)
    api.back_up()
    plant.wear(api, "a")
    plant.announce(api, plant.SETTLE)
    with api.stream("GET", "/v1/changes?after=0&wait=20") as response:
        events = plant.events_in(response.iter_lines())
        heard = [next(events)]
        api.restore()
        plant.wear(api, "b")
        plant.announce(api, plant.SETTLE)
        heard.append(next(events))
    assert [(number, message["data"]["asset"]) for number, message in heard] == [("1", "a"), ("1", "b")]


def test_the_keys_are_those_of_the_backup_and_a_stream_ends_with_its_own_key(on_sqlite):
    api, twins = on_sqlite, on_sqlite.twins

    def status(key):
        return api.get("/v1/assets", headers={"Authorization": f"Bearer {key}"}).status_code

    plant.register(api)
    old, _ = keys.create_key(twins, Role.ADMIN, "old")
    api.back_up()
    keys.revoke_key(twins, "old")
    new, _ = keys.create_key(twins, Role.VIEWER, "new")
    wait_for(lambda: (status(old), status(new)) == (401, 200))
    with api.stream("GET", "/v1/changes?wait=20", headers={"Authorization": f"Bearer {new}"}) as response:
        api.restore()
        keys.create_key(twins, Role.VIEWER, "new")
        wait_for(lambda: (status(old), status(new)) == (200, 401))
        api.headers["Authorization"] = f"Bearer {old}"
        plant.wear(api)
        plant.announce(api, plant.SETTLE)
        assert list(plant.events_in(response.iter_lines())) == []


@pytest.mark.usefixtures("no_workers")
def test_a_lease_from_after_the_backup_is_lost(on_sqlite):
    twins = on_sqlite.twins
    study = queue.submit(twins, STUDY)["id"]
    on_sqlite.back_up()
    lease, *_ = leases.claim(twins.database, 60)
    on_sqlite.restore()
    assert not lease.renew(0.5)
    lease.finish("{}", {})
    assert queue.get_study(twins, study)["status"] == "queued"
    assert leases.claim(twins.database, 60)[0].attempt == 1


@pytest.mark.parametrize("seconds", [0, 3600], ids=["while it runs", "as it stops"])
def test_the_bridge_stores_the_births_that_a_restore_has_undone(on_sqlite, broker, monkeypatch, seconds):  # noqa: F811
    def stored():
        with api.twins.database.read() as connection:
            return births.of_bridge(connection, "restored")

    def born(alias):
        broker.publish([node.born(), node.say("DBIRTH", "a", metric("index", 0.1, alias, alias))])
        return wait_for(lambda: f'"{alias}": "index"' in (now := stored()).get("plant/plc/a", "") and now)

    api, node = on_sqlite, EdgeNode()
    plant.register(api)
    monkeypatch.setattr(feed, "CHECK_SECONDS", seconds)
    with bridged(api, broker, mqtt_topic="spBv1.0/+/DDATA/+/{asset}", mqtt_client_id="restored"):
        born(1)
        api.back_up()
        latest = born(2)
        api.restore()
        wait_for(lambda: seconds or stored() == latest)
    assert stored() == latest


def test_the_backup_of_another_version_is_an_outage(api):
    with api.twins.database.write() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '0004'")
        connection.exec_driver_sql("ALTER TABLE assets DROP COLUMN properties")
    assert api.get("/readyz").status_code == api.get("/v1/assets/a").status_code == 503


def test_the_manuals_commands_restore_sqlite(tmp_path, migrated, clock):
    shutil.copy(migrated, tmp_path)
    url = sqlite_url(tmp_path)
    with running_service(url, clock) as api:
        api.register("kept")
        as_documented("wearcast backup", url, tmp_path)
        api.register("lost")
    as_documented("rm ", url, tmp_path)
    with running_service(url, clock) as api:
        assert [asset["id"] for asset in api.items("/v1/assets")] == ["kept"]


@pytest.mark.parametrize(
    ("kind", "is_void"), [("on_sqlite", False), ("on_sqlite", True), ("on_postgresql", False)]
)
def test_a_replay_from_before_a_restore_is_not_committed_after_it(kind, is_void, request, monkeypatch):
    api, work_out, restores = request.getfixturevalue(kind), rehearsal.Rehearsal.work_out, []
    for asset in "ab":
        api.register(asset)
    api.tell("a", *(sample(f"2021-{month:02}-15", 0.4) for month in range(1, 13)))
    api.back_up()
    if is_void:
        api.ok("DELETE", "/v1/assets/a/events/11")
    else:
        api.tell("a", repair("2021-11-20"))

    def then_restore(*arguments):
        work_out(*arguments)
        if not restores:
            restores.append(api.restore())
            api.tell(
                "b", *(sample(f"2021-01-0{day}", 0.1) for day in range(1, 5))
            )  # These take the lost ids.

    monkeypatch.setattr(rehearsal, "LONG_SECONDS", 0)
    monkeypatch.setattr(rehearsal.Rehearsal, "work_out", then_restore)
    assert api.tell("a", sample("2020-06-15", 0.1))["accepted"] == len(restores) == 1
    assert audit.verify_asset(api.twins, "a") is None
