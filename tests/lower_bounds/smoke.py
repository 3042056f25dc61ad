"""A short use of each library. `.ci/lower-bounds` runs this file, and `make test` does not."""

import json
import re
import sys
import threading
from contextlib import ExitStack
from datetime import datetime
from importlib.metadata import version

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from packaging.version import Version

from tests.databases import sqlite_url
from tests.lower_bounds.pins import pin, requirements
from tests.services import free_port
from tests.serving import (
    COMMISSIONED,
    RISK_BASED,
    UNFORKED,
    environment,
    process,
    run_wearcast,
    served_process,
    wait_for,
)
from tests.streams.broker import Broker
from tests.streams.receivers import SECRET, Receiver
from tests.studies.test_registry import BLADE, EXAMPLES
from wearcast.checks import Checks
from wearcast.learning.summary import boosting
from wearcast.sensors.summary_trees import Trees
from wearcast_client import Client

SETTINGS = {"model": "blade-shm", "commissioned_at": COMMISSIONED, "strategy": RISK_BASED}
SIMULATION = {"type": "evaluate", "model": BLADE, "strategy": {}, "method": "simulation", "lifetimes": 64}
# A Sparkplug payload whose one metric is the double shm = 0.25 at 2025-06-01T12:00:00Z
SPARKPLUG = bytes.fromhex("1217 0a0373686d 1880dcf3daf232 200a 69000000000000d03f")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    url = sqlite_url(tmp_path_factory.mktemp("served"))
    with served_process(url, program=UNFORKED) as api, Client(api.url, timeout=300) as api.client:
        api.database_url = url
        yield api


def values_of(server, asset):
    return [event["value"] for event in server.client.events(asset)]


def test_each_dependency_is_at_its_lower_bound():
    pins = dict(pin(requirement).split("==") for requirement in requirements())
    assert {name: Version(version(name)) for name in pins} == {name: Version(at) for name, at in pins.items()}


def test_samples_are_advised_on_announced_and_shown(database_url):
    with ExitStack() as stack:
        receiver = stack.enter_context(Receiver())
        threading.Thread(target=receiver.serve_forever, daemon=True).start()
        stack.callback(receiver.shutdown)
        hooks = {"webhook_urls": receiver.url, "webhook_allowed_hosts": receiver.host}
        hooks |= {"webhook_secret": SECRET, "changes_settle_seconds": 0}
        api = stack.enter_context(served_process(database_url, program=UNFORKED, **hooks))
        client, names = stack.enter_context(Client(api.url)), [f"a{number}" for number in range(30)]

        client.register_assets({"id": name, **SETTINGS} for name in names)
        poll = [{"asset": name, "time": "2025-06-01T00:00:00Z", "value": 0.1} for name in names]
        assert client.post_samples(poll)["accepted"] == len(names)
        client.post_failure("a0", time="2025-06-02T00:00:00Z")
        assert client.recommendation("a0")["action"] == "corrective_repair"
        assert client.forecast("a1")["remaining_life"]
        wait_for(lambda: ("a0", "corrective_repair") in receiver.changes(), what="the webhook")
        assert "a0" in {change["data"]["asset"] for change in client.changes(after=0, wait=0)}

        client.create_order("a0", "repair", planned_for="2099-01-01T00:00:00Z")
        assert "BEGIN:VEVENT" in api.get("/v1/orders.ics").text
        assert "wearcast_samples_total" in client.metrics()
        for path in ("/", "/assets/a1", "/models/blade-shm", "/orders", "/docs", "/openapi.json"):
            assert api.get(path).status_code == 200, path
        for path in re.findall(r'(?:src|href)="(/[^"]+\.(?:js|css))"', api.get("/docs").text):
            assert api.get(path).status_code == 200, path
    assert run_wearcast("verify", database_url=database_url).returncode == 0


def test_the_command_shows_its_help_and_its_tables(server):
    assert "serve" in run_wearcast("--help").stdout
    assert "--on-conflict" in run_wearcast("import", "--help").stdout
    assert run_wearcast("keys", "list", database_url=server.database_url).returncode == 0


def test_files_of_each_format_are_imported(server, tmp_path):
    server.client.put_asset("filed", **SETTINGS)
    server.client.put_asset("noted", **SETTINGS)
    book = openpyxl.Workbook()
    book.active.append(["asset", "time", "shm"])
    book.active.append(["filed", datetime.fromisoformat("2025-01-01"), 0.125])
    book.save(tmp_path / "book.xlsx")
    columns = {"asset": ["filed"], "time": [datetime.fromisoformat("2025-02-01T00:00Z")], "shm": [0.25]}
    pq.write_table(pa.table(columns), tmp_path / "columns.parquet")
    time = "2025-03-01 01:00 W. Europe Standard Time"  # A zone's name that Babel knows
    (tmp_path / "plain.csv").write_text(f"asset,time,shm\nfiled,{time},0.5\n")
    note = "Лопасть заменена после осмотра и трещин больше не обнаружено"
    (tmp_path / "work.csv").write_text(f"asset,time,type,note\nnoted,2025-03-01,repair,{note}\n", "cp1251")

    for name in ("book.xlsx", "columns.parquet", "work.csv"):
        done = run_wearcast("import", tmp_path / name, "--timezone", "UTC", database_url=server.database_url)
        assert done.returncode == 0, done.stderr
    with (tmp_path / "plain.csv").open("rb") as file:
        answer = server.post("/v1/imports", params={"timezone": "Europe/Oslo"}, files={"file": file})
    assert answer.is_success, answer.text
    assert sorted(values_of(server, "filed")) == [0.125, 0.25, 0.5]
    assert [event["note"] for event in server.client.events("noted")] == [note]


def test_the_bridge_takes_json_and_sparkplug(server, tmp_path):
    server.client.put_asset("bridged", **SETTINGS)
    messages = {
        "wearcast/{asset}/{channel}": ("wearcast/bridged/shm", json.dumps({"ts": 1748000000, "value": 0.5})),
        "spBv1.0/+/DDATA/+/{asset}": ("spBv1.0/plant/DDATA/plc/bridged", SPARKPLUG),
    }
    broker = Broker(tmp_path)
    try:
        broker.start()
        for count, (pattern, message) in enumerate(messages.items(), start=1):
            broker.publish([message], retain=True)
            settings = environment(server.database_url, mqtt_url=broker.url, mqtt_topic=pattern)
            with process([*UNFORKED, "mqtt"], settings):
                wait_for(lambda n=count: len(values_of(server, "bridged")) == n, what=pattern)
                wait_for(lambda: broker.retained("wearcast/bridged/recommendation"), what="its advice")
    finally:
        broker.stop()
    assert sorted(values_of(server, "bridged")) == [0.25, 0.5]


@pytest.mark.parametrize(("name", "kind"), EXAMPLES)
def test_a_small_study_of_each_type_is_run(server, name, kind):
    assert server.client.run_study({"type": name, **EXAMPLES[name, kind]})


def test_a_simulation_on_dask_gives_the_local_result(server, tmp_path):
    port, dask = free_port(), [sys.executable, "-m", "dask"]
    address = f"tcp://127.0.0.1:{port}"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    local = server.client.run_study(SIMULATION)
    with (
        process([*dask, "scheduler", "--port", str(port), *loopback], cwd=tmp_path),
        process([*dask, "worker", address, "--nthreads", "1", "--no-nanny", *loopback], cwd=tmp_path),
        served_process(sqlite_url(tmp_path), program=UNFORKED, dask_scheduler=address) as api,
        Client(api.url) as client,
    ):
        assert client.run_study(SIMULATION) == local


def test_the_trees_of_a_summary_are_those_that_lightgbm_grew():
    rows = np.random.default_rng(0).normal(size=(100, 3))
    booster = boosting.grow(rows, np.sin(rows[:, 0]), 0)
    trees = Trees.of(boosting.flattened([booster]), 3, Checks(), ())
    assert trees.sums(rows) == pytest.approx(booster.predict(rows), abs=1e-5)
