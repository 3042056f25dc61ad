import gc
import os
import shutil
import subprocess
from types import SimpleNamespace

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

from tests import databases
from tests.forking import forked_study_process
from tests.serving import Clock, running_service
from tests.summaries import summarising  # noqa: F401 (a fixture)
from wearcast.studies import process
from wearcast.twin.models import open_twins

NOW = "2025-06-15T12:00:00Z"

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure():
    # With the default of 700, a tenth of the time goes into searching the imported modules for garbage.
    gc.set_threshold(50_000)
    databases.share_compiled_statements()
    process.subprocess = SimpleNamespace(**vars(subprocess) | {"Popen": forked_study_process})


def pytest_collection_finish():
    gc.freeze()


def pytest_runtest_logfinish():
    """Most of what outlives a test is kept for good, as Numba's code is, so later searches skip it."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def _own_settings(monkeypatch):
    """No test may reach a developer's own database through the environment."""
    for name in [name for name in os.environ if name.startswith("WEARCAST_") and "_TEST_" not in name]:
        monkeypatch.delenv(name)


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    """A database of each kind. It has no tables, unless the test also uses `migrated_url`."""
    if request.param == "sqlite":
        yield databases.sqlite_url(tmp_path)
    elif "migrated_url" in request.fixturenames:
        yield request.getfixturevalue("migrated_schema").fresh_url()
    else:
        with databases.postgres_schema() as url:
            yield url


@pytest.fixture
def clock():
    return Clock(NOW)


@pytest.fixture
def no_workers(monkeypatch):
    """Studies stay in the queue, where a server would take them up at any moment."""
    monkeypatch.setattr("wearcast.studies.worker.claim", lambda *_: None)


@pytest.fixture(scope="session")
def migrated(tmp_path_factory):
    """A SQLite file to copy, which is quicker than migrating one for each test."""
    folder = tmp_path_factory.mktemp("migrated")
    open_twins(databases.sqlite_url(folder), Clock(NOW)).database.close()
    return folder / "wearcast.db"


@pytest.fixture(scope="session")
def migrated_schema():
    with databases.ReusedSchema(lambda url: open_twins(url, Clock(NOW)).database.close()) as schema:
        yield schema


@pytest.fixture
def migrated_url(database_url, tmp_path, migrated):
    """A database of each kind, with its tables and the built-in models."""
    if database_url == databases.sqlite_url(tmp_path):
        shutil.copy(migrated, tmp_path)
    return database_url


@pytest.fixture
def api(migrated_url, clock):
    """A server on a socket, on each kind of database, whose time is `clock`."""
    with running_service(migrated_url, clock) as service:
        yield service


@pytest.fixture
def sqlite_api(tmp_path, clock, migrated):
    """The same on SQLite alone, for what has nothing to do with storage."""
    shutil.copy(migrated, tmp_path)
    with running_service(databases.sqlite_url(tmp_path), clock) as service:
        yield service
