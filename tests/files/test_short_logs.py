"""The short logs of many assets are stored together as each asset's ledger would, to the last bit."""

import io
import random
import shutil
from contextlib import closing

import pytest

from tests import databases
from tests.serving import Clock
from tests.store.both_ways import KINDS, made_up_policy, store_policy
from tests.store.test_batched_way import DAY, START, order, settle, stored
from wearcast.feeds.files import portions
from wearcast.feeds.files.importing import import_file
from wearcast.feeds.files.options import Options
from wearcast.histories.instants import format_time
from wearcast.twin.assets import retire_asset
from wearcast.twin.audit import verify_asset
from wearcast.twin.batch import members, working
from wearcast.twin.ingest import Sample, add_samples
from wearcast.twin.models import open_twins, put_model
from wearcast.twin.register import register_assets

IDS = [f"a{number}" for number in range(8)]
TOGETHER = 5 + 6 + 5  # In each import: all but those with an order, a refusal or a late row, and the retired


def log_of(kind, draw, since, until):
    jobs = ["repair,,", "repair,,", "failure,,"] + [
        f"inspection,{method},{outcome}"
        for method, inspection in kind.model.get("inspections", {}).items()
        for outcome in 2 * inspection["outcomes"][:4]
    ]
    rows = []
    for asset in IDS:
        times = [draw.randrange(since, until) for _ in range(5)]
        rows += [f"{asset},{format_time(time)},{draw.choice(jobs)}\n" for time in times + times[:2]]
    draw.shuffle(rows)
    return rows


def told(twins, kind):
    """What is answered and stored, as logs come after nothing, after samples, again, and late."""
    draw, step = random.Random(1), kind.days * DAY
    start = START - 30 * step
    put_model(twins, "m", kind.model)
    strategy = kind.strategy or store_policy(twins, "p", made_up_policy(kind.model))
    settings = {"model": "m", "commissioned_at": format_time(start), "strategy": strategy}
    register_assets(twins, [{"id": asset, **settings} for asset in IDS])
    order(twins, "a0", None)

    def take(rows):
        file = io.BytesIO("".join(["asset,time,type,method,outcome\n", *rows]).encode())
        return import_file(twins, file, Options.of({})), stored(twins)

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


def check(url, kind, tmp_path, migrated, monkeypatch):
    together, take = [], working.LogWriter.take

    def counted(*arguments):
        for taken in take(*arguments):
            together.extend(taken)
            yield taken

    monkeypatch.setattr(working.LogWriter, "take", counted)
    monkeypatch.setattr(members, "or_none", lambda _, work: work())  # Or a fault would only make it slow.
    batched = open_twins(url, Clock(format_time(START)))
    with closing(batched.database):
        ours = list(told(batched, kind))
        assert not any(verify_asset(batched, asset) for asset in IDS)
    count = len(together)
    monkeypatch.setattr(portions, "MOST_RECORDS", 0)
    (folder := tmp_path / "alone").mkdir()
    shutil.copy(migrated, folder)
    alone = open_twins(databases.sqlite_url(folder), Clock(format_time(START)))
    with closing(alone.database):
        for one, right in zip(ours, told(alone, kind), strict=True):
            assert one == right
    assert len(together) == count
    return count


@pytest.mark.parametrize("name", KINDS)
def test_both_ways_store_and_answer_the_same(name, tmp_path, migrated, monkeypatch):
    shutil.copy(migrated, tmp_path)
    count = check(databases.sqlite_url(tmp_path), KINDS[name], tmp_path, migrated, monkeypatch)
    has_counter = KINDS[name].model.get("usage", {}).get("type") == "counter"
    assert count == (0 if has_counter else TOGETHER)


def test_on_each_database_too(migrated_url, tmp_path, migrated, monkeypatch):
    assert check(migrated_url, KINDS["by risk"], tmp_path, migrated, monkeypatch) == TOGETHER
