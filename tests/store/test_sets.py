"""Statements over sets store and find what those over one row do, whatever the set's size and values."""

from contextlib import closing

import pytest
from sqlalchemy import select

from wearcast.histories.events import Event, EventType
from wearcast.store import assets, changes, derived, location_names, log, outbox, sets, tables
from wearcast.store.assets import AssetRow
from wearcast.store.changes import PendingChange
from wearcast.store.database import Database

TEXTS = ["", "plain", 'a "quoted", {braced} \\ one', "NULL", "größer 🌀", "%s ?"]


@pytest.fixture
def connection(migrated_url):
    with closing(Database(migrated_url)) as database, database.write() as connection:
        yield connection


def registered(connection, ids):
    rows = [AssetRow(0, i, "blade-shm", 1, 0, "{}", None, "[]", 1, None) for i in ids]
    return assets.add_all(connection, rows)


def test_assets_are_locked_in_the_order_of_their_ids(connection):
    rows = registered(connection, ["b", "Z", "a.2", "a-10", "a_1", *(f"t{n}" for n in range(300))])
    wanted = [row.id for row in rows] + ["b", "none", "nul\0", "lone\ud800"]
    found = assets.find_all(connection, wanted, lock=True)
    assert list(found.values()) == sorted(rows, key=lambda row: row.id)
    assert assets.find_all(connection, []) == {}


@pytest.mark.parametrize("size", [1, 341])
def test_what_is_stored_in_sets_is_found_one_by_one(connection, size):
    keys = [row.key for row in registered(connection, [f"t{n}" for n in range(size + 1)])][:size]
    samples = [
        (key, Event(-(2**55) + key, EventType.SAMPLE, TEXTS[key % 6], *value, "good"), by)
        for key in keys
        for value, by in [((key / 7, None), "scada") if key % 2 else ((None, f"größe {key}"), None)]
    ]
    log.add_samples(connection, samples, 5)
    entries = log.all_active_at(
        connection, [(key, event.time + late) for key, event, _ in samples for late in (0, 1)]
    )
    assert entries == {key: log.active_at(connection, key, [event.time]) for key, event, _ in samples}
    stored = sorted((entry.id, key, entry) for key, found in entries.items() for entry in found.values())
    assert [(key, entry.event, entry.recorded_by) for _, key, entry in stored] == samples

    for version in (b"old", b"\0\xff new"):
        derived.put_all_records(
            connection, [(key, step, version + b"%d" % step) for key in keys for step in (3, 40, 41)]
        )
        derived.put_all_checkpoints(
            connection, [(key, step, version + b"%d" % key) for key in keys for step in (3, 40, 41)]
        )
    expected = {key: (b"\0\xff new%d" % key, b"\0\xff new41") for key in keys}
    assert derived.heads(connection, [*keys, keys[-1] + 1]) == expected
    assert [step for step, _ in derived.all_checkpoints(connection, keys[0])] == [3, 41]

    pending = [PendingChange(key, "a", "b", TEXTS[key % 6] or None, None, key, -1) for key in keys]
    changes.put_all_pending(connection, pending)
    assert changes.find_pending(connection, keys[-1]) == pending[-1]
    sets.update_all(connection, tables.pending_changes, ("held_in_step",), [(key, 7) for key in keys[1:]])
    changed = [pending[0], *(row._replace(held_in_step=7) for row in pending[1:])]
    assert changes.find_all_pending(connection, keys) == dict(zip(keys, changed, strict=True))

    sets.update_all(connection, tables.assets, ("has_orders",), [(key, key % 3 == 1) for key in keys])
    ordered = connection.scalars(select(tables.assets.c.key).where(tables.assets.c.has_orders))
    assert set(ordered) == {key for key in keys if key % 3 == 1}


def test_each_change_supersedes_the_one_before_it_of_its_subject(connection):
    a, b = (row.key for row in registered(connection, "ab"))
    subjects = [(a, ""), (b, ""), (a, "7"), (a, ""), (a, "7"), (a, "8"), (a, "7")]
    new = [
        changes.Change(n, key, "none", 10 * n, "{}", "asset", of) for n, (key, of) in enumerate(subjects, 1)
    ]
    changes.add_all(connection, new[:3])
    changes.add_all(connection, new[3:])
    stored = select(tables.changes.c.superseded_at).order_by(tables.changes.c.id)
    assert list(connection.scalars(stored)) == [40, None, 50, None, 70, None, None]


@pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)
def test_no_table_is_read_whole_though_its_statistics_say_that_it_is_empty(connection):
    def rows_scanned():
        query = "SELECT relname, seq_tup_read FROM pg_stat_xact_user_tables WHERE schemaname = current_schema"
        return dict(connection.exec_driver_sql(query).all())

    connection.exec_driver_sql(
        "ANALYZE assets, events, steps, checkpoints, bulletins, location_names, changes"
    )
    for _ in range(12):  # Enough for psycopg to prepare it, and for PostgreSQL to keep its plan
        assets.find_all(connection, ["t1"], lock=True)
    new = [AssetRow(0, f"t{n}", "blade-shm", 1, 0, "{}", None, "[]", 1, None, f"T{n}") for n in range(1_500)]
    rows = assets.add_all(connection, new)
    keys, ids = [row.key for row in rows], [row.id for row in rows]
    log.add_samples(connection, [(key, Event(1, EventType.SAMPLE, "shm", 0.1), None) for key in keys], 5)
    derived.put_all_records(connection, [(key, 1, bytes(100)) for key in keys])
    derived.put_all_checkpoints(connection, [(key, 1, bytes(100)) for key in keys])
    changes.put_all_pending(connection, [PendingChange(key, "a", "b", "x" * 100, None, 1, 1) for key in keys])
    before = rows_scanned()
    found = [
        assets.find_all(connection, ids, lock=True),
        assets.lock_free(connection, ids),
        location_names.called(connection, [row.location for row in rows]),
        derived.heads(connection, keys),
        changes.find_all_pending(connection, keys),
        log.all_active_at(connection, [(key, 1) for key in keys]),
    ]
    assert list(map(len, found)) == [len(rows)] * len(found)
    assert rows_scanned() == before
    assert len(changes.due(connection, 1, 1, 200)) == 200
    assert outbox.first_assets(connection, 200) == set()
    assert rows_scanned()["assets"] == before["assets"]


@pytest.mark.parametrize("odd_ones", [(), (0,), (300,), (340,), (3, 270, 339)])
def test_a_column_that_is_mostly_steady_is_stored_too_where_it_has_changed(connection, odd_ones):
    keys = [row.key for row in registered(connection, [f"t{n}" for n in range(341)])]
    sets.upsert_all(connection, tables.checkpoints, [(key, 0, 1, b"old") for key in keys[:-5] + keys[-2:]])
    rows = [(key, 0, 2 if n in odd_ones else 1, b"new") for n, key in enumerate(keys)]
    sets.upsert_all(connection, tables.checkpoints, rows, steady=("step",))
    assert sorted(map(tuple, connection.execute(select(tables.checkpoints)))) == sorted(rows)
