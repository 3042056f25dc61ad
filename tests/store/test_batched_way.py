"""The batched way and the way of one asset store the same, to the last bit."""

import json
import os
import random
import shutil
from collections import Counter
from contextlib import closing

import pytest
from pydantic import TypeAdapter
from sqlalchemy import select

from tests import databases
from tests.events import failure, inspection, repair
from tests.serving import Clock
from tests.store.both_ways import KINDS, made_up_policy, relatives, store_policy
from wearcast.documents import parse
from wearcast.histories.event_documents import EventDocument
from wearcast.histories.instants import SECOND, format_date, format_time, parse_time
from wearcast.store import tables
from wearcast.store.fleet_list import FleetFilter
from wearcast.store.log import Selection
from wearcast.twin import announcing, assets, audit, events, fleet, ingest
from wearcast.twin.batch import appending, in_step, members, publishing, reporting, sampling, turning
from wearcast.twin.dispatch import Posting
from wearcast.twin.ingest import Sample
from wearcast.twin.models import open_twins, put_model
from wearcast.twin.orders.writing import change_order, create_order
from wearcast.twin.register import register_assets
from wearcast.twin.sharing import store_together

START, DAY = parse_time("2025-06-15T12:00:00Z"), 86_400 * SECOND
DOCUMENT = TypeAdapter(EventDocument)
SEEDS = range(int(os.environ.get("WEARCAST_TEST_SEEDS", "1")))
_COMPARED = (tables.steps, tables.checkpoints, tables.statuses, tables.pending_changes)
_OF_EVENTS = [tables.events.c[name] for name in ("asset_key", "time", "type", "source", "number", "quality")]


class Ways:
    """Two databases that are told the same. The second never takes the batched way."""

    def __init__(self, batched, alone, monkeypatch):
        self.batched, self.alone, self.counts = batched, alone, Counter()
        cohorts, take_together, or_none = members.cohorts, sampling.take_together, members.or_none

        def counted(twins, connection, parts):
            taken = take_together(twins, connection, parts)
            if twins is batched:
                self.counts.update(together=len(taken), deliveries=len(parts))
            else:
                assert not taken
            return taken

        def counted_turn(twins, connection, locked):
            done = publishing.publish_together(twins, connection, locked)
            if twins is batched:
                self.counts.update({"turned together": len(done), "turned": len(locked)})
            return done

        def counted_in_step(some):
            outlines = [member.outline for member in some]
            in_step.report_in_step(some)
            for member, outline in zip(some, outlines, strict=True):
                if member.sheet:
                    self.counts["same outline" if member.outline is outline else "new outline"] += 1

        def counted_openings(cohort, some, by_outline=turning.openings_by_outline):
            found = by_outline(cohort, some)
            self.counts["turned by outline"] += sum(map(bool, found))
            return found

        monkeypatch.setattr(turning, "openings_by_outline", counted_openings)
        for module in (appending, reporting):
            monkeypatch.setattr(module, "report_in_step", counted_in_step)
        monkeypatch.setattr(fleet, "publish_together", counted_turn)
        for module in (sampling, publishing):
            monkeypatch.setattr(
                module, "cohorts", lambda twins, *rest: cohorts(twins, *rest) if twins is batched else ()
            )
        for module in (sampling, publishing, members):  # Or a fault of the batch would only make it slow.
            monkeypatch.setattr(module, or_none.__name__, lambda _, work: work())
        monkeypatch.setattr(ingest, "take_together", counted)
        monkeypatch.setattr("wearcast.decisions.policy._WORTH_A_SWEEP", 2)

    def do(self, act, *arguments, **options):
        one, other = (act(twins, *arguments, **options) for twins in (self.batched, self.alone))
        assert one == other
        return one


def stored(twins):
    with twins.database.read() as connection:
        found = {table.name: sorted(map(tuple, connection.execute(select(table)))) for table in _COMPARED}
        found["events"] = Counter(
            map(tuple, connection.execute(select(*_OF_EVENTS, tables.events.c.voided_at)))
        )
        messages = map(json.loads, connection.scalars(select(tables.advice.c.message)))
        found["advice"] = sorted(str(one["data"] | {"id": 0}) for one in messages)  # Ties have no order.
        orders = select(tables.orders.c["id", "status", "revision", "review_at"])
        return found | {"orders": sorted(map(tuple, connection.execute(orders)))}


def void_one(twins, asset, share):
    listed = events.list_events(twins, asset, Selection(), 1000, None)["items"]
    if listed:
        events.void_event(twins, asset, listed[int(share * len(listed))]["id"])


def record(twins, asset, event):
    events.record_work(twins, asset, parse(DOCUMENT, event))


def order(twins, asset, until):
    made, _ = create_order(twins, {"asset": asset, "action": "repair", "note": until or "Open"})
    if until:
        change_order(twins, made["id"], {"status": "deferred", "until": until, "note": "Later"})


def settle(twins):
    while fleet.turn_steps(twins):
        pass
    while announcing.announce(twins, 0):
        pass


def play(ways, kind, chance, clock, *, size=8, rounds=12):
    """Each round is a poll and perhaps some other event. Then come polls alone."""
    step, ids = kind.days * DAY, [f"a{number}" for number in range(size)]
    ways.do(lambda twins: bool(put_model(twins, "m", kind.model)))
    strategy = kind.strategy or ways.do(store_policy, "p", made_up_policy(kind.model))
    models = ["m"] * size
    for place, model in enumerate(relatives(kind.model) if kind.strategy else (), start=5):
        models[place] = name = f"m{place}"
        ways.do(lambda twins, *named: bool(put_model(twins, *named)), name, model)
    oldest = 25 if "score" in kind.model["monitors"] else 110
    starts = [format_time(START - int(chance.uniform(0, oldest) * step)) for _ in ids[1:]]
    entries = [
        {"id": asset, "model": model, "commissioned_at": start, "strategy": strategy}
        for asset, model, start in zip(ids, models, [format_time(START), *starts], strict=True)
    ]
    assert ways.do(register_assets, entries)["created"] == size
    advised = ids[2:4]
    inspections, sent = kind.model.get("inspections", {}), []
    for _ in range(rounds):
        before = clock.now
        clock.now += int(chance.choice([0.001, 0.001, 0.3, 0.3, 1, 1, 1, 3.5]) * step)
        times = sorted(
            {clock.now, *(chance.randint(before + 1, clock.now) for _ in range(chance.choice([0, 0, 3])))}
        )
        poll = [
            Sample(0, asset, time, channel, value, "bad" if chance.random() < 0.03 else None)
            for asset in ids[:-1]  # The last stays silent.
            if chance.random() < 0.85
            for time in times
            for channel, value in kind.read(chance, (time - START) / DAY + 200).items()
            if chance.random() < 0.9
        ]
        again = chance.sample(sent, min(len(sent), 3))
        late = [one._replace(time=one.time + chance.choice([0, 1]), quality="uncertain") for one in again[:1]]
        poll += (
            again
            + (late if chance.random() < 0.4 else [])
            + poll[:1]
            + [Sample(0, ids[1], clock.now, "?", 1)]
        )
        chance.shuffle(poll)
        poll = [one._replace(position=position) for position, one in enumerate(poll)]
        ways.do(
            ingest.add_samples,
            [one for one in poll if one.asset not in advised],
            replace=chance.random() < 0.3,
        )
        ways.do(
            store_together,
            [Posting([one for one in poll if one.asset == own], asset_id=own) for own in advised],
        )
        sent += poll
        asset, at, luck = chance.choice(ids[:-1]), format_time(clock.now), chance.random()
        if luck < 0.25 and inspections:
            method = chance.choice(list(inspections))
            ways.do(
                record, asset, inspection(at, chance.choice(inspections[method]["outcomes"]), method=method)
            )
        elif luck < 0.45:
            ways.do(record, asset, chance.choice([repair, repair, failure])(at))
        elif luck < 0.55:
            ways.do(void_one, asset, chance.random())
        elif luck < 0.75:
            ways.do(order, asset, chance.choice([None, format_date(clock.now + 3 * step)]))
        if chance.random() < 0.5:
            ways.do(settle)
        for rows, right in zip(stored(ways.batched).values(), stored(ways.alone).values(), strict=True):
            assert rows == right
    for gap in (*[SECOND] * 4, step, step, SECOND, step, step):
        clock.now += gap
        days = (clock.now - START) / DAY + 200
        values = [(asset, *pair) for asset in ids[:-1] for pair in kind.read(chance, days).items()]
        ways.do(ingest.add_samples, [Sample(0, asset, clock.now, *pair) for asset, *pair in values])
        assert stored(ways.batched) == stored(ways.alone)
    ways.do(settle)
    return ids


def check(url, kind, seed, tmp_path, migrated, monkeypatch):
    clock, folder = Clock(format_time(START)), tmp_path / "alone"
    folder.mkdir()
    shutil.copy(migrated, folder)
    batched, alone = open_twins(url, clock), open_twins(databases.sqlite_url(folder), clock)
    with closing(batched.database), closing(alone.database):
        ways = Ways(batched, alone, monkeypatch)
        ids = play(ways, kind, random.Random(seed), clock)
        assert ways.counts["together"] > 0.7 * ways.counts["deliveries"] > 0
        assert ways.counts["turned together"] > 0.5 * ways.counts["turned"] > 0
        assert ways.counts["new outline"] > 20
        # Where inspections are skipped, a reason is words, and these assets all have work due.
        assert ways.counts["same outline"] > 0 or kind is KINDS["skipping inspections"]
        monitors = kind.model["monitors"].values()
        has_more_to_follow = "usage" in kind.model or any(one.get("latest_only") for one in monitors)
        assert ways.counts["turned by outline"] > 0 or has_more_to_follow
        listed = {one["id"]: one for one in fleet.list_fleet(batched, FleetFilter(), 100, None)["items"]}
        for asset in ids:
            assert audit.verify_asset(batched, asset) is None
            status = assets.get_asset(alone, asset)["status"]
            assert listed[asset]["status"] == status


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", KINDS)
def test_both_ways_store_and_answer_the_same(name, seed, tmp_path, migrated, monkeypatch):
    shutil.copy(migrated, tmp_path)
    check(databases.sqlite_url(tmp_path), KINDS[name], f"{name} {seed}", tmp_path, migrated, monkeypatch)


def test_on_each_database_too(migrated_url, tmp_path, migrated, monkeypatch):
    check(migrated_url, KINDS["gate and counter"], 0, tmp_path, migrated, monkeypatch)
