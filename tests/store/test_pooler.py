"""wearcast behind a real PgBouncer in transaction mode, where no session is its own."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import psycopg
import pytest
from sqlalchemy import make_url

from tests.databases import postgres_schema
from tests.events import sample
from tests.services import pgbouncer
from tests.serving import COMMISSIONED, RISK_BASED, running_service
from wearcast.store import assets, changes
from wearcast.store.database import Database
from wearcast.twin import audit

SESSIONS = 3
SETTINGS = """
    SELECT current_setting('lock_timeout'), current_setting('synchronous_commit'),
        current_setting('search_path')
"""
LEFT_BEHIND = """
    SELECT (SELECT count(*) FROM pg_prepared_statements) + (SELECT count(*) FROM pg_cursors WHERE name <> '')
        + (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid())
        + (SELECT count(*) FROM pg_settings WHERE source = 'session'
            AND name NOT IN ('client_encoding', 'application_name', 'DateStyle', 'TimeZone'))
        + pg_my_temp_schema()::int
"""


def left_in_sessions(url):
    """For each of the pooler's sessions, how much of its state is not that of a new one."""
    plain = make_url(url).difference_update_query(["options"]).render_as_string(hide_password=False)
    with ExitStack() as stack:  # Each open transaction holds another session.
        clients = [stack.enter_context(psycopg.connect(plain)) for _ in range(SESSIONS)]
        return [client.execute(LEFT_BEHIND).fetchone()[0] for client in clients]


def test_concurrent_requests_get_their_own_answers_and_leave_nothing_in_the_sessions(clock):
    names = [f"a{number:02}" for number in range(24)]
    with postgres_schema() as direct, pgbouncer(direct, SESSIONS) as url:
        with running_service(url, clock) as api:  # It migrates through the pooler.
            settings = {"model": "blade-shm", "commissioned_at": COMMISSIONED, "strategy": RISK_BASED}
            api.ok("POST", "/v1/assets", {"assets": [{"id": name, **settings} for name in names]})  # By COPY

            def use(name):
                for day in range(1, 7):
                    answer = api.tell(name, sample(f"2025-06-0{day}", 0.1))
                    assert (answer["accepted"], answer["recommendation"]["asset"]) == (1, name)
                    assert api.ok("GET", f"/v1/assets/{name}")["id"] == name

            with ThreadPoolExecutor(6) as threads:
                list(threads.map(use, names[:6]))
            poll = [{"asset": name, **sample("2025-06-10", 0.2)} for name in names]
            assert api.ok("POST", "/v1/samples", {"samples": poll})["accepted"] == len(names)
            with api.twins.database.write() as connection:
                changes.next_id(connection)  # An advisory lock
                assert len(list(changes.recommendation_states(connection))) == len(names)  # A server's cursor
            assert not any(audit.verify_asset(api.twins, name) for name in names)
        assert left_in_sessions(url) == [0] * SESSIONS
        with psycopg.connect(direct) as connection:
            assert connection.execute("SELECT count(*) FROM events").fetchone() == (6 * 6 + len(names),)


@pytest.mark.parametrize("ignored", ["", "options"], ids=["options refused", "options dropped"])
def test_each_transaction_is_durable_and_has_its_timeout_and_schema(ignored):
    careless = "SET synchronous_commit = off"
    with (
        postgres_schema() as direct,
        pgbouncer(direct, first_query=careless, ignore_startup_parameters=ignored) as url,
        closing(Database(url)) as database,
    ):
        schema = make_url(direct).query["options"].partition("=")[2]
        for transaction in (database.write, database.write, database.read):
            with transaction() as connection:
                assert connection.exec_driver_sql(SETTINGS).one() == ("30s", "local", schema)


@pytest.mark.parametrize(("given", "used"), [("off", "local"), ("remote_apply", "remote_apply")])
@pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)
def test_a_direct_connection_keeps_its_settings_and_prepares_its_statements(migrated_url, given, used):
    url = make_url(migrated_url)
    url = url.update_query_dict({"options": f"{url.query['options']} -csynchronous_commit={given}"})
    with closing(Database(url.render_as_string(hide_password=False))) as database:
        with database.write() as connection:
            for _ in range(10):
                assets.find(connection, "a")
        with database.write() as connection:
            assert connection.exec_driver_sql(SETTINGS).one()[:2] == ("30s", used)
            assert connection.exec_driver_sql("SELECT count(*) FROM pg_prepared_statements").scalar() > 0
