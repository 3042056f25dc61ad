"""Several processes on one SQLite file.

Before 3.51.3, SQLite can lose a commit that coincides with the start of another connection's checkpoint.
The race is too rare to provoke, so these tests show that the two can't coincide.
"""

import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager

import psutil
import pytest

from tests.databases import sqlite_url
from tests.events import sample
from tests.serving import run_wearcast
from wearcast.errors import Unavailable
from wearcast.store import write_lock
from wearcast.store.migrate import open_database

BOTH_LOCKS = pytest.mark.parametrize("way", ["_by_flock", "_by_sqlite"])
HOLDER = """
import sys
from wearcast.store import write_lock
write_lock._lock_file = getattr(write_lock, sys.argv[2])
with write_lock.WriteLock(sys.argv[1]).held(30):
    input("!")
"""


@pytest.fixture
def path(tmp_path, migrated):
    shutil.copy(migrated, tmp_path)
    return tmp_path / "wearcast.db"


@pytest.fixture
def database(path):
    with closing(open_database(sqlite_url(path.parent))) as opened:
        yield opened


def is_locked(path):
    try:
        with write_lock.WriteLock(str(path)).held(0):
            return False
    except Unavailable:
        return True


@BOTH_LOCKS
def test_a_process_keeps_the_others_from_writing_until_it_dies(path, database, way, monkeypatch):
    monkeypatch.setattr(write_lock, "_lock_file", getattr(write_lock, way))
    (alias := path.with_name("alias.db")).symlink_to(path)
    command = [sys.executable, "-c", HOLDER, alias, way]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.read(1) == b"!"
        database.wait_seconds = 0.05
        with pytest.raises(Unavailable, match="locked by another"), database.write():
            pass
        database.check()  # Reads go on.
        holder.kill()
    with database.write() as connection:
        connection.exec_driver_sql("CREATE TABLE filler (bytes)")


@BOTH_LOCKS
def test_the_checkpoint_of_a_commit_is_over_before_the_lock_is_free(path, database, way, monkeypatch):
    lock_file, sizes = getattr(write_lock, way), []

    @contextmanager
    def watched(name):
        with lock_file(name) as take:
            yield take
            sizes.append(path.stat().st_size)

    monkeypatch.setattr(write_lock, "_lock_file", watched)
    before = path.stat().st_size
    with database.write() as connection:
        connection.exec_driver_sql("CREATE TABLE filler AS SELECT zeroblob(17000000)")  # Over 4,000 pages
        assert is_locked(path)
        assert path.stat().st_size == before
    assert sizes[-1] == path.stat().st_size > before + 16_000_000
    assert not is_locked(path)


def test_no_process_checkpoints_as_it_closes_while_another_has_the_file_open(path, database, tmp_path):
    with database.write() as connection:
        connection.exec_driver_sql("CREATE TABLE filler AS SELECT 7")
    written, url = path.stat().st_mtime_ns, sqlite_url(tmp_path)
    for command in (["backup", tmp_path / "copy.db"], ["keys", "create", "--role", "viewer"]):
        assert run_wearcast(*command, database_url=url).returncode == 0
    assert path.stat().st_mtime_ns == written
    with closing(sqlite3.connect(tmp_path / "copy.db")) as copy:
        assert copy.execute("SELECT * FROM filler").fetchall() == [(7,)]
    database.close()
    assert path.stat().st_mtime_ns > written  # The last to close does.


def test_a_process_that_is_forked_during_a_write_does_not_keep_the_lock(path):
    with write_lock.WriteLock(str(path)).held(0):
        files = [one.fd for one in psutil.Process().open_files() if one.path == f"{path}-lock"]
        child = subprocess.Popen(["cat"], stdin=subprocess.PIPE, pass_fds=files)
    with child:
        assert (len(files), is_locked(path)) == (1, False)


def test_the_lock_files_are_as_open_to_others_as_the_database_whoever_makes_them(path):
    path.chmod(0o660)
    if os.geteuid() == 0:
        os.chown(path, 1234, 5678)
    usual = os.umask(0o077)
    try:
        assert not is_locked(path)
    finally:
        os.umask(usual)
    found = [one.stat() for one in path.parent.glob("wearcast.db*")]
    assert [(one.st_mode & 0o777, one.st_uid, one.st_gid) for one in found] == [
        (0o660, path.stat().st_uid, path.stat().st_gid)
    ] * 3


def test_a_reader_cannot_write_past_the_lock(database):
    with pytest.raises(Unavailable, match="readonly"), database.read() as connection:
        connection.exec_driver_sql("CREATE TABLE filler (bytes)")


@pytest.mark.parametrize("is_replaced", [True, False])
def test_nothing_is_acknowledged_into_a_file_that_is_gone(sqlite_api, tmp_path, migrated, is_replaced):
    sqlite_api.register()
    for file in tmp_path.glob("wearcast.db*"):
        file.unlink()
    if is_replaced:
        shutil.copy(migrated, tmp_path)
    answer = sqlite_api.post("/v1/assets/a/samples", json={"samples": [sample("2025-01-01", 0.1)]})
    assert (answer.status_code, sqlite_api.get("/readyz").status_code) == (503, 503)
    assert "deleted or replaced while in use" in answer.json()["detail"]
