"""The recorded database of release 0.1.0, with its events, is upgraded in both kinds of database."""

import gzip
import json
import sqlite3
from contextlib import closing
from operator import itemgetter
from pathlib import Path

import pytest
from sqlalchemy import exc, text

from tests.events import inspection, repair
from tests.serving import Clock, running_service
from tests.streams.plant import SETTLE, announce
from wearcast.store import deliveries, fleet
from wearcast.store.database import Database
from wearcast.store.migrate import open_database, upgrade
from wearcast.studies import queue
from wearcast.twin import audit
from wearcast.twin.context import Twins

RELEASE = Path(__file__).parents[1] / "releases/0.1.0"
_COPIED = (
    "models",
    "assets",
    "tags",
    "events",
    "steps",
    "checkpoints",
    "statuses",
    "studies",
    "study_contents",
    "policies",
    "bulletins",
)


def restore(database_url, folder):
    """Give the database the release's schema, and the rows of the release's SQLite file."""
    (folder / "release.db").write_bytes(gzip.decompress((RELEASE / "wearcast.db.gz").read_bytes()))
    database = Database(database_url)
    with closing(sqlite3.connect(folder / "release.db")) as release, database.write() as connection:
        upgrade(connection, "0004")
        release.row_factory = sqlite3.Row
        for table in _COPIED:
            rows = list(map(dict, release.execute(f"SELECT * FROM {table}")))
            if table == "statuses":
                rows = [row | {"warned": bool(row["warned"])} for row in rows]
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


def test_a_releases_statuses_are_kept_until_their_assets_are_rebuilt(database_url, tmp_path):
    restore(database_url, tmp_path)
    with closing(sqlite3.connect(tmp_path / "release.db")) as release:
        rows = release.execute("SELECT asset_key, status FROM statuses WHERE ahead = 0")
        old = {
            key: itemgetter("action", "failure_probability", "reason")(json.loads(one)) for key, one in rows
        }
    with closing(open_database(database_url)) as database, database.read() as connection:
        kept = {key: one.present for key, one in fleet.find_all(connection, old).items()}
    assert {key: (one.action, one.failure_probability, one.grounds) for key, one in kept.items()} == old != {}


def test_a_releases_study_keeps_its_request_and_its_result_as_json(database_url, tmp_path):
    restore(database_url, tmp_path)
    with closing(Database(database_url)) as database, database.write() as connection:
        stored = connection.execute(text("SELECT study_id, request, result FROM study_contents")).first()
        request = json.loads(stored.request) | {"note": "NaN, é"}
        odd = json.dumps(request | {"replaced": [float("nan"), float("-inf")]})
        connection.execute(text("UPDATE study_contents SET request = :odd"), {"odd": odd})
    with closing(open_database(database_url)) as database:
        study = json.loads(queue.study_text(Twins(database), stored.study_id))
    assert study["request"] == request | {"replaced": [None, None]}
    assert study["result"] == json.loads(stored.result)


def test_the_assets_of_a_release_are_found_and_sorted_by_their_new_figures(database_url, tmp_path):
    restore(database_url, tmp_path)
    with running_service(
        database_url, Clock(json.loads((RELEASE / "answers.json").read_text())["now"])
    ) as api:
        listed = api.items("/v1/assets", sort="risk_cost")
        costs = [asset["status"]["risk_cost"] for asset in listed]
        assert costs == sorted(costs, reverse=True)
        assert listed == [api.ok("GET", f"/v1/assets/{asset['id']}") for asset in listed]
        (blade,) = (asset for asset in api.items("/v1/assets", search="BLADE") if asset["id"] == "blade")
        assert (blade["location"], blade["channels"], blade["properties"]) == (None, {}, {})


def test_kept_changes_begin_the_record_of_advice_and_a_failed_delivery_goes_on(database_url, tmp_path):
    restore(database_url, tmp_path)
    clock = Clock(json.loads((RELEASE / "answers.json").read_text())["now"])
    with closing(sqlite3.connect(tmp_path / "release.db")) as release:
        pending = dict(release.execute("SELECT asset_key, draft FROM bulletins"))
    data = {"id": 1, **json.loads(pending[1]), "previous_action": "none"}
    message = json.dumps({"type": "asset.action_changed", "timestamp": data["at"], "data": data})
    database = Database(database_url)
    with database.write() as connection:  # The blade's change as the release would have announced it
        for statement in (
            "INSERT INTO changes VALUES (1, 1, 'repair', 0, :message, NULL)",
            "UPDATE bulletins SET told = work, draft = NULL, waiting_since = NULL WHERE asset_key = 1",
            "INSERT INTO receivers VALUES ('cmms', 1)",
            "INSERT INTO deliveries VALUES ('cmms', 1, 1, 3, 0)",
        ):
            connection.execute(text(statement), {"message": message})
    database.close()
    with running_service(database_url, clock) as api:
        with api.twins.database.write() as connection:
            claim = deliveries.claim(connection, "cmms", clock.now, clock.now)
        assert (claim.change.message, claim.attempt) == (message, 4)
        announce(api, SETTLE)
        api.tell("blade", repair("2025-06-15T12:00:00Z"))
        announce(api)
        new, kept = api.items("/v1/assets/blade/advice")
        (waiting,) = api.items("/v1/assets/bearing/advice")
    assert new["cause"].startswith("Caused by a repair")
    assert (kept["at"], kept["reason"], kept["risk_after"]) == (
        data["at"],
        data["reason"],
        data["failure_probability"],
    )
    for entry in (kept, waiting):
        assert (entry["action"], entry["risk_before"]) == ("repair", None)
        assert entry["cause"].startswith("The cause was not recorded")
