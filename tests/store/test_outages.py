"""A database that is there, but can't do the work: each way ends in an answer, and in recovery."""

import sqlite3
import uuid
from contextlib import closing

import psycopg
import pytest
from sqlalchemy import make_url

from tests.databases import POSTGRES, postgres_schema, sqlite_url
from tests.events import sample
from tests.serving import running_service
from wearcast.errors import Unavailable
from wearcast.store import assets, database, engines
from wearcast.store.migrate import open_database


def post(api):
    return api.post("/v1/assets/a/samples", json={"samples": [sample("2025-01-01", 0.1)]})


def test_a_writer_that_hangs_makes_others_wait_only_so_long(database_url, clock, monkeypatch):
    for module in (database, engines):
        monkeypatch.setattr(module, "WAIT_SECONDS", 0.3)
    with running_service(database_url, clock) as api:
        api.register()
        api.timeout = 5
        with api.twins.database.write() as hung:
            assets.find(hung, "a", lock=True)
            assert post(api).status_code == 503
        assert post(api).json()["accepted"] == 1


def test_a_postgresql_that_has_become_read_only_is_waited_out(clock):
    with postgres_schema() as url, running_service(url, clock) as api:
        api.register()
        twins = api.twins

        def write_on_a_standby():
            with twins.database.write() as connection:
                connection.exec_driver_sql("SET TRANSACTION READ ONLY")
                assets.find(connection, "a", lock=True)

        with pytest.raises(Unavailable, match="read-only"):
            write_on_a_standby()
        assert post(api).json()["accepted"] == 1


def test_a_table_that_is_away_during_a_restore_is_waited_out(api):
    def rename(old, new):
        with api.twins.database.write() as connection:
            connection.exec_driver_sql(f"ALTER TABLE {old} RENAME TO {new}")

    api.register()
    rename("events", "away")
    assert post(api).status_code == 503
    rename("away", "events")
    assert post(api).json()["accepted"] == 1


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
def test_a_postgresql_database_that_is_not_utf8_is_refused(encoding):
    name = f"wearcast_test_{uuid.uuid4().hex}"
    with postgres_schema(), psycopg.connect(POSTGRES, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name} TEMPLATE template0 ENCODING '{encoding}' LOCALE 'C'")
        try:
            with pytest.raises(database.BadDatabase, match=f"{encoding}.*UTF8"):
                open_database(make_url(POSTGRES).set(database=name).render_as_string(hide_password=False))
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


def test_postgresql_is_spoken_to_in_utf8_whatever_the_environment_says(clock, monkeypatch):
    with postgres_schema() as url:
        monkeypatch.setenv("PGCLIENTENCODING", "LATIN1")
        with running_service(url, clock) as api:
            assert api.register(description="風車")["description"] == "風車"


def test_a_damaged_sqlite_file_is_named_as_the_cause(tmp_path):
    open_database(sqlite_url(tmp_path)).close()
    with closing(sqlite3.connect(tmp_path / "wearcast.db")) as plain:
        page, size = plain.execute(
            "SELECT rootpage, page_size FROM sqlite_master, pragma_page_size "
            "WHERE name = 'sqlite_autoindex_assets_1'"
        ).fetchone()
    with (tmp_path / "wearcast.db").open("r+b") as file:
        file.seek((page - 1) * size)
        file.write(b"\xff" * size)
    with pytest.raises(Unavailable, match="malformed"), open_database(sqlite_url(tmp_path)).read() as reading:
        assets.find(reading, "a")
