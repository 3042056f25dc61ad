"""The recorded database of release 0.1.0, with its events, is upgraded in both kinds of database."""

import gzip
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import exc, text

from tests.events import inspection
from tests.serving import Clock, running_service
from wearcast.store.database import Database
from wearcast.store.migrate import upgrade
from wearcast.twin import audit

RELEASE = Path(__file__).parents[1] / "releases/0.1.0"
_COPIED = ("models", "assets", "tags", "events", "steps", "checkpoints", "studies", "policies")


def restore(database_url, folder):
    """Give the database the release's schema, and the rows of the release's SQLite file."""
    (folder / "release.db").write_bytes(gzip.decompress((RELEASE / "wearcast.db.gz").read_bytes()))
    database = Database(database_url)
    with closing(sqlite3.connect(folder / "release.db")) as release, database.write() as connection:
        upgrade(connection, "0004")
        release.row_factory = sqlite3.Row
        for table in _COPIED:
            rows = list(map(dict, release.execute(f"SELECT * FROM {table}")))
            names, values = ", ".join(rows[0]), ", ".join(f":{name}" for name in rows[0])
            connection.execute(text(f"INSERT INTO {table} ({names}) VALUES ({values})"), rows)
        if connection.dialect.name == "postgresql":
            connection.execute(text("SELECT setval('events_id_seq', max(id)) FROM events"))
    database.close()


def test_the_events_of_a_release_stay_as_they_were_and_take_further_records(database_url, tmp_path):
    restore(database_url, tmp_path)
    recorded = json.loads((RELEASE / "answers.json").read_text())
    logs = {path: answer for path, answer in recorded["answers"].items() if "/events" in path}
    with running_service(database_url, Clock(recorded["now"])) as api:
        assert {path: api.get(path).json() for path in logs} == logs
        api.tell("blade", inspection("2024-12-10", "d5", reference="D-2"))
        assert "found d5" in api.ask("blade", "recommendation")["reason"]
        again = "asset,time,order,finding,cost,note\nblade,2024-12-10T00:00Z,D-1,d4,800,Tip\n"
        assert api.post("/v1/imports", content=again).json()["duplicates"] == 1
        assert {audit.verify_asset(api.twins, asset) for asset in audit.asset_ids(api.twins)} == {None}
        columns = "asset_key, time, type, source, quality, received_at"
        with pytest.raises(exc.IntegrityError), api.twins.database.write() as connection:
            connection.execute(
                text(f"INSERT INTO events ({columns}) SELECT {columns} FROM events WHERE type = 0")
            )
