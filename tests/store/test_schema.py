import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import text

from tests.events import inspection, sample
from tests.serving import run_wearcast
from wearcast.store.database import Database
from wearcast.store.migrate import open_database, revisions, upgrade
from wearcast.store.tables import metadata
from wearcast.twin import audit


# Alembic compares an index on an expression only in PostgreSQL.
@pytest.mark.filterwarnings("ignore:.*expression-based index")
def test_the_migrations_lead_to_the_tables_from_the_first_revision(database_url):
    with Database(database_url).write() as connection:
        upgrade(connection, revisions()[0])
    with open_database(database_url).read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_a_transaction_that_fails_leaves_nothing(api):
    def interrupted():
        with api.twins.database.write() as connection:
            connection.execute(text("DELETE FROM models"))
            raise KeyError

    with pytest.raises(KeyError):
        interrupted()
    assert api.items("/v1/models")


def with_history(api):
    api.register()
    api.tell("a", sample("2021-01-01", 0.1), inspection("2023-01-01", "d2"), sample("2025-01-01", 0.3))
    return api.ask("a", "belief")


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE events SET number = 0.9 WHERE number = 0.1",
        "DELETE FROM steps WHERE step = 36",
        "DELETE FROM checkpoints",
        "UPDATE checkpoints SET snapshot = (SELECT snapshot FROM checkpoints WHERE step = 12)",
        "UPDATE checkpoints SET snapshot = (SELECT record FROM steps WHERE step = 12)",
        """UPDATE statuses SET next_status = replace(next_status, '"none"', '"repair"')""",
        "DELETE FROM statuses",
        "UPDATE assets SET has_orders = NOT has_orders",
        "INSERT INTO tags VALUES (1, 'stray')",
        "INSERT INTO location_names VALUES (1, 'north', 'north')",
        "UPDATE search_texts SET words = 'b'",
    ],
)
def test_verify_notices_damage_and_rebuild_puts_it_right(sqlite_api, damage):
    with_history(sqlite_api)
    with sqlite_api.twins.database.write() as connection:
        assert connection.execute(text(damage)).rowcount
    assert audit.verify_asset(sqlite_api.twins, "a") is not None
    audit.rebuild_asset(sqlite_api.twins, "a")
    assert audit.verify_asset(sqlite_api.twins, "a") is None


def test_an_asset_whose_belief_is_damaged_sinks_no_batch_and_is_rebuilt(api):
    with_history(api)
    api.register("b")
    with api.twins.database.write() as connection:
        connection.execute(
            text("UPDATE checkpoints SET snapshot = (SELECT record FROM steps WHERE step = 12)")
        )
    samples = [sample("2025-06-01", 0.2, asset=asset) for asset in "ab"]
    assert api.ok("POST", "/v1/samples", {"samples": samples})["accepted"] == 2
    assert audit.verify_asset(api.twins, "a") is None


def test_everything_but_the_log_is_rebuilt_by_the_command(api, database_url):
    belief = with_history(api)
    with api.twins.database.write() as connection:
        for table in ("steps", "checkpoints", "statuses"):
            connection.execute(text(f"DELETE FROM {table}"))
    commands = ("verify", "rebuild", "verify")
    assert [run_wearcast(command, database_url=database_url).returncode for command in commands] == [1, 0, 0]
    assert api.ask("a", "belief") == belief
