import socket
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from sqlalchemy import make_url

from tests.databases import postgres_schema, sqlite_url
from tests.services import free_port
from tests.serving import run_wearcast
from wearcast.store.engines import BadDatabase
from wearcast.store.migrate import open_database


def refusal(*arguments, **settings):
    ended = run_wearcast("serve", *arguments, **settings)
    assert (ended.returncode, ended.stderr.count("\n")) == (1, 1), ended.stderr
    return ended.stderr


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"port": "eighty"}, "WEARCAST_PORT"),
        ({"dask_scheduler": "somewhere"}, "WEARCAST_DASK_SCHEDULER"),
        ({"database_url": "mysql://root@127.0.0.1/x"}, "sqlite or postgresql"),
        ({"database_url": "wearcast.db"}, "must look like"),
        ({"database_url": "sqlite:///no/such/folder.db"}, "unable to open"),
    ],
)
def test_a_bad_setting_stops_the_start_with_one_line(tmp_path, settings, words):
    assert words in refusal(cwd=tmp_path, **settings)


def test_an_unreachable_database_stops_the_start_and_keeps_its_password():
    said = refusal(database_url=f"postgresql://ops:s3cret@127.0.0.1:{free_port()}/x?password=s3cret")
    assert "Can't use the database" in said
    assert "s3cret" not in said


def test_a_port_in_use_stops_the_start(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "already in use" in refusal("--port", taken.getsockname()[1], cwd=tmp_path)


def test_a_file_that_is_no_database_is_left_alone(tmp_path):
    (tmp_path / "wearcast.db").write_text("Minutes of the meeting\n" * 20)
    assert "not a database" in refusal(cwd=tmp_path)


def test_a_database_from_a_newer_version_is_refused_untouched(tmp_path):
    open_database(sqlite_url(tmp_path)).close()
    with closing(sqlite3.connect(tmp_path / "wearcast.db", isolation_level=None)) as newer:
        newer.executescript("UPDATE alembic_version SET version_num = '9999'; PRAGMA journal_mode = DELETE")
    before = (tmp_path / "wearcast.db").read_bytes()
    assert "newer wearcast" in refusal(cwd=tmp_path)
    assert b"".join(path.read_bytes() for path in tmp_path.iterdir()) == before  # The lock files are empty.


def test_the_server_starts_and_checks_a_study_without_the_slow_libraries():
    script = (
        "import sys, wearcast.app, wearcast.cli; from wearcast.studies import local, prepare\n"
        "prepare.prepare({'type': 'optimize', 'model': 'blade-shm'}, local.LocalSources())\n"
        "print(*{'numba', 'lightgbm', 'sklearn', 'distributed', 'plotly', 'scipy.stats'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == []


@pytest.mark.parametrize("command", ["verify", "rebuild", "ready", "export", "keys list", "keys revoke ops"])
def test_a_command_in_the_wrong_folder_does_not_find_all_well_in_an_empty_database(tmp_path, command):
    ended = run_wearcast(*command.split(), cwd=tmp_path)
    assert (ended.returncode, list(tmp_path.iterdir())) == (1, [])
    assert "There is no database at wearcast.db" in ended.stderr


def test_a_misspelled_setting_is_pointed_out(tmp_path):
    said = run_wearcast("ready", cwd=tmp_path, db_url="postgresql://db/x", port=1, service_host="a").stderr
    assert said.count("warning") == 1
    assert "WEARCAST_DB_URL is no setting; did you mean WEARCAST_DATABASE_URL?" in said


def test_too_old_a_sqlite_is_named_as_the_cause(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(BadDatabase, match=r"needs 3\.35"):
        open_database(sqlite_url(tmp_path))


@pytest.mark.parametrize(("default", "used"), [("off", "local"), ("remote_apply", "remote_apply")])
def test_a_commit_reaches_the_disk_whatever_postgresql_does_by_default(default, used):
    with postgres_schema() as text:
        url = make_url(text)
        options = f"{url.query['options']} -csynchronous_commit={default}"
        url = url.update_query_dict({"options": options}).render_as_string(hide_password=False)
        with closing(open_database(url)) as database, database.write() as connection:
            assert connection.exec_driver_sql("SHOW synchronous_commit").scalar() == used
