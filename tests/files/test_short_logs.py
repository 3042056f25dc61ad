"""The short logs of many assets are stored together as each asset's ledger would, to the last bit."""

import io
import itertools
import random
import shutil
from contextlib import closing

import numpy as np
import pytest

from tests import databases
from tests.serving import Clock
from tests.store.both_ways import KINDS, Kind, made_up_policy, rule, store_policy
from tests.store.test_batched_way import DAY, SEEDS, START, order, settle, stored
from wearcast.feeds.files import portions
from wearcast.feeds.files.importing import import_file
from wearcast.feeds.files.options import Options
from wearcast.feeds.files.parsed_block import SAMPLE
from wearcast.feeds.files.sorting import WORK
from wearcast.histories.instants import EARLIEST, format_time
from wearcast.models.catalogue import builtin_document
from wearcast.store import derived
from wearcast.store.fleet import expired
from wearcast.twin.assets import retire_asset
from wearcast.twin.audit import verify_asset
from wearcast.twin.batch import members, working
from wearcast.twin.ingest import Sample, add_samples
from wearcast.twin.models import open_twins, put_model
from wearcast.twin.register import register_assets
from wearcast.twin.replay import Replay

IDS = [f"a{number}" for number in range(8)]
SIZES = ["none", "0.5", "2", "6", "300"]  # The last is past the size of a failure.
_BEARING = builtin_document("main-bearing")
_MEASURED = Kind(
    _BEARING | {"monitors": {}, "inspections": {"screening": _BEARING["inspections"]["screening"]}},
    {"repair": rule("inspection", at_least=5)},
    lambda *_: {},
    91,
)
FLEETS = KINDS | {"run to failure": KINDS["by risk"]._replace(strategy={}), "measured": _MEASURED}
TOGETHER = 5 + 6 + 5  # In each import: all but those with an order, a refusal or a late row, and the retired


def log_of(kind, draw, since, until):
    """The last assets have several records in most steps, and seldom a repair to answer a call for one."""
    findings = [
        f"inspection,{method},{outcome}"
        for method, inspection in kind.model.get("inspections", {}).items()
        for outcome in 2 * inspection.get("outcomes", SIZES)[:5]
    ]
    rows = []
    for asset in IDS:
        is_dense = asset in IDS[-2:]
        jobs = ["repair,,", *3 * findings] if is_dense else ["repair,,", "repair,,", "failure,,", *findings]
        times = [draw.randrange(since, until) for _ in range(25 if is_dense else 5)]
        rows += [f"{asset},{format_time(time)},{draw.choice(jobs)}\n" for time in times + times[:2]]
    draw.shuffle(rows)
    return rows


def imported(twins, rows):
    file = io.BytesIO("".join(["asset,time,type,method,outcome\n", *rows]).encode())
    return import_file(twins, file, Options.of({}))


def registered(twins, kind, start):
    put_model(twins, "m", kind.model)
    strategy = (
        store_policy(twins, "p", made_up_policy(kind.model)) if kind.strategy is None else kind.strategy
    )
    settings = {"model": "m", "commissioned_at": format_time(start), "strategy": strategy}
    register_assets(twins, [{"id": asset, **settings} for asset in IDS])
    return settings


def told(twins, kind, seed):
    """What is answered and stored, as logs come after nothing, after samples, again, and late."""
    draw, step = random.Random(seed), kind.days * DAY
    start = START - 30 * step
    twins.now.now = start + 9 * step  # So the first log finds statuses that have run out amid its steps.
    registered(twins, kind, start)
    twins.now.now = START
    order(twins, "a0", None)

    def take(rows):
        return imported(twins, rows), stored(twins)

    first = log_of(kind, draw, start, start + 18 * step)
    yield take(
        [*first, f"a1,{format_time(start - 1)},repair,,\n", f"a2,{format_time(start)},repair,magic,\n"]
    )
    at = start + int(19.5 * step)
    add_samples(twins, [Sample(0, a, at, *one) for a in IDS for one in kind.read(draw, 200).items()])
    retire_asset(twins, "a3")
    yield take(log_of(kind, draw, at + 1, START - step))
    settle(twins)
    yield take([*log_of(kind, draw, START - step, START), *(row for row in first if row.startswith("a4"))])


def counting(monkeypatch):
    """A list that gets the id of each asset whose log the batched way has stored."""
    together, take = [], working.LogWriter.take

    def counted(*arguments):
        for taken in take(*arguments):
            together.extend(taken)
            yield taken

    monkeypatch.setattr(working.LogWriter, "take", counted)
    return together


def check(url, kind, seed, tmp_path, migrated, monkeypatch):
    together = counting(monkeypatch)
    monkeypatch.setattr(members, "or_none", lambda _, work: work())  # Or a fault would only make it slow.
    batched = open_twins(url, Clock(format_time(START)))
    with closing(batched.database):
        ours = list(told(batched, kind, seed))
        assert not any(verify_asset(batched, asset) for asset in IDS)
    count = len(together)
    monkeypatch.setattr(portions, "MOST_RECORDS", 0)
    (folder := tmp_path / "alone").mkdir()
    shutil.copy(migrated, folder)
    alone = open_twins(databases.sqlite_url(folder), Clock(format_time(START)))
    with closing(alone.database):
        for one, right in zip(ours, told(alone, kind, seed), strict=True):
            assert one == right
    assert len(together) == count
    return count


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", FLEETS)
def test_both_ways_store_and_answer_the_same(name, seed, tmp_path, migrated, monkeypatch):
    shutil.copy(migrated, tmp_path)
    count = check(databases.sqlite_url(tmp_path), FLEETS[name], seed, tmp_path, migrated, monkeypatch)
    has_counter = FLEETS[name].model.get("usage", {}).get("type") == "counter"
    assert count == (0 if has_counter else TOGETHER)


def test_on_each_database_too(migrated_url, tmp_path, migrated, monkeypatch):
    assert check(migrated_url, KINDS["by risk"], 1, tmp_path, migrated, monkeypatch) == TOGETHER


@pytest.fixture
def fleet(migrated_url):
    """Twins whose assets have no events, their settings, and a log of three records for each."""
    twins = open_twins(migrated_url, Clock(format_time(START)))
    times = [format_time(START - days * DAY) for days in (300, 200, 100)]
    with closing(twins.database):
        settings = registered(twins, KINDS["by risk"], START - 400 * DAY)
        yield twins, settings, [f"{asset},{time},inspection,,none\n" for asset in IDS for time in times]


def meanwhile(monkeypatch, act):
    """Have `act` come between working the logs out and storing them."""
    work_out = working._work_out
    monkeypatch.setattr(working, "_work_out", lambda *arguments: (work_out(*arguments), act())[0])


def test_an_asset_that_changes_while_its_log_is_worked_out_is_left_to_its_ledger(fleet, monkeypatch):
    twins, settings, rows = fleet

    def change():
        add_samples(twins, [Sample(0, "a0", START - 250 * DAY, "shm", 0.5)])
        register_assets(twins, [settings | {"id": "a1", "commissioned_at": format_time(START - 900 * DAY)}])
        order(twins, "a2", None)
        retire_asset(twins, "a3")
        imported(twins, rows[12:15])

    together = counting(monkeypatch)
    meanwhile(monkeypatch, change)
    summary = imported(twins, rows)
    assert sorted(together) == IDS[5:]
    assert (summary["accepted"], summary["duplicates"], summary["rejected_count"]) == (18, 3, 3)
    assert not any(verify_asset(twins, asset) for asset in IDS)


def test_no_status_is_stored_whose_step_has_ended_meanwhile(fleet, monkeypatch):
    twins, _, rows = fleet
    meanwhile(monkeypatch, lambda: setattr(twins.now, "now", START + 31 * DAY))
    assert imported(twins, rows)["accepted"] == len(rows)
    with twins.database.read() as connection:
        assert expired(connection, twins.now(), ahead=0, limit=10) == []


def test_a_fault_in_the_batch_costs_no_asset_its_log(fleet, monkeypatch):
    twins, _, rows = fleet
    dump, together = Replay.dump, counting(monkeypatch)

    def faulty(replay, opening):
        if replay.calendar.commissioned_at == EARLIEST and opening.state.agenda.repaired_in >= 0:
            raise ArithmeticError  # Only a cohort's codec has that calendar.
        return dump(replay, opening)

    monkeypatch.setattr(Replay, "dump", faulty)
    repair = f"a2,{format_time(START - 150 * DAY)},repair,,\n"
    assert imported(twins, [*rows, repair])["accepted"] == len(rows) + 1
    assert sorted(together) == [asset for asset in IDS if asset != "a2"]
    assert not any(verify_asset(twins, asset) for asset in IDS)


def test_a_record_that_meets_a_fault_is_not_left_out_when_the_batch_is_tried_again(fleet, monkeypatch):
    twins, _, rows = fleet
    encode, calls = derived.encode_record, itertools.count()

    def faulty(record):
        if next(calls) == 2:
            raise MemoryError
        return encode(record)

    monkeypatch.setattr(derived, "encode_record", faulty)
    assert imported(twins, rows)["accepted"] == len(rows)
    assert not any(verify_asset(twins, asset) for asset in IDS)


def test_a_late_event_that_leaves_the_head_as_it_was_is_kept_beside_the_log(fleet, monkeypatch):
    twins, _, rows = fleet
    times = [format_time(START - days * DAY) for days in (360, 310)]
    imported(twins, [f"a0,{time},inspection,,d1\n" for time in times])
    milder, late = f"asset,time,type,outcome,reference\na0,{times[0]},inspection,none,7\n".encode(), []
    together = counting(monkeypatch)
    meanwhile(monkeypatch, lambda: late.append(import_file(twins, io.BytesIO(milder), Options.of({}))))
    assert imported(twins, rows)["accepted"] == len(rows)
    assert (late[0]["accepted"], sorted(together)) == (1, IDS)
    assert not verify_asset(twins, "a0")


def test_a_short_log_is_whole_for_the_batch_and_in_parts_for_a_ledger(monkeypatch):
    monkeypatch.setattr(portions, "_FIRST", 5 * portions.WORK_WEIGHT)
    times = [0, 1, 2, 3, 4, 4, 5, 6, *7 * [7], 8]
    cutter = portions.Portions([np.array([(0, time, 0, WORK, 0, 0, 0) for time in times], SAMPLE)], ["a"])
    [[whole]] = cutter
    parts = [part.events["time"].tolist() for part in cutter.parts(whole)]
    assert parts == [[0, 1, 2, 3], [4, 4, 5, 6], 7 * [7], [8]]
