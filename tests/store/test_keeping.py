"""What a process keeps between polls is bounded, and never takes the place of what is stored."""

import gc
import random
import shutil
import tracemalloc
from contextlib import closing, suppress

import pytest

from tests import databases
from tests.serving import Clock
from tests.store.both_ways import KINDS
from wearcast import allocator, memory
from wearcast.histories.instants import SECOND
from wearcast.store import fleet
from wearcast.twin import assets, audit, ingest
from wearcast.twin.batch import keeping, members
from wearcast.twin.batch.members import KEPT
from wearcast.twin.ingest import Sample
from wearcast.twin.models import open_twins, put_model
from wearcast.twin.register import register_assets


class Plant:
    def __init__(self, twins, clock, monkeypatch):
        self.twins, self.clock, self.chance = twins, clock, random.Random(0)
        self.keep = keeping.Keep(keeping.BUDGET)
        monkeypatch.setattr(members, "KEPT", self.keep)

    def register(self, name, size):
        self.kind, self.ids = KINDS[name], [f"a{number}" for number in range(size)]
        put_model(self.twins, "m", self.kind.model)
        settings = {"model": "m", "commissioned_at": "2025-06-01T00:00:00Z", "strategy": self.kind.strategy}
        register_assets(self.twins, [{"id": asset, **settings} for asset in self.ids])

    def poll(self, count=1, **values):
        for _ in range(count):
            self.clock.now += SECOND
            days = self.clock.now / SECOND / 86_400
            read = [(asset, values or self.kind.read(self.chance, days)) for asset in self.ids]
            samples = [Sample(0, one, self.clock.now, *pair) for one, own in read for pair in own.items()]
            assert not ingest.add_samples(self.twins, samples).rejected

    def check(self):
        assert [audit.verify_asset(self.twins, asset) for asset in self.ids] == [None] * len(self.ids)
        with self.twins.database.read() as connection:
            stored = fleet.find_all(connection, range(1, len(self.ids) + 1))
        for key, asset in enumerate(self.ids, 1):
            status = assets.get_asset(self.twins, asset)["status"]
            assert stored[key].present.failure_probability == status["failure_probability"]
            assert stored[key].present.action == status["action"]
            assert [code for code, _ in stored[key].present.warnings] == [
                w["code"] for w in status["warnings"]
            ]
        return stored[1].present


@pytest.fixture
def plant(tmp_path, migrated, monkeypatch):
    shutil.copy(migrated, tmp_path)
    clock = Clock("2025-06-15T12:00:00Z")
    twins = open_twins(databases.sqlite_url(tmp_path), clock)
    with closing(twins.database):
        yield Plant(twins, clock, monkeypatch)


def test_a_crowded_process_forgets_what_it_keeps_before_large_work(plant, monkeypatch):
    monkeypatch.setattr(members, "KEPT", KEPT)
    plant.register("by risk", 2)
    plant.poll(3, shm=0.01)
    for taken, is_kept in ((memory.CROWDED, True), (memory.CROWDED + 1, False)):
        monkeypatch.setattr(allocator, "resident_bytes", taken.__int__)
        memory.before_large_work()
        assert (KEPT.room < keeping.BUDGET) == is_kept
    plant.poll(9, shm=0.9)
    assert plant.check().action == "inspect"


def test_samples_that_another_replica_has_taken_count(plant, monkeypatch):
    plant.register("by risk", 2)
    plant.poll(3, shm=0.01)
    with monkeypatch.context() as replica:
        replica.setattr(members, "KEPT", keeping.Keep(keeping.BUDGET))
        plant.poll(9, shm=0.9)
    plant.poll(shm=0.02)
    assert plant.check().action == "inspect"


def test_samples_that_were_rolled_back_do_not(plant, monkeypatch):
    def take_and_fail(*arguments, take=ingest.take_requests):
        take(*arguments)
        raise ZeroDivisionError

    plant.register("by risk", 2)
    plant.poll(3, shm=0.01)
    with monkeypatch.context() as failing, suppress(ZeroDivisionError):
        failing.setattr(ingest, "take_requests", take_and_fail)
        plant.poll(shm=2.9)
    plant.poll(shm=0.02)
    assert plant.check().action == "none"


def test_work_and_warnings_come_and_go_within_a_step(plant):
    plant.register("by risk", 2)
    seen = []
    for count, value in ((3, 0.01), (16, 0.9), (4, 0.9), (1, 0.8), (40, -0.4)):
        plant.poll(count, shm=value)
        status = plant.check()
        seen.append((status.action, "flatline" in dict(status.warnings)))
    assert seen == [
        ("none", False),
        ("inspect", False),
        ("inspect", True),
        ("inspect", False),
        ("none", True),
    ]


def test_a_fleet_that_does_not_fit_keeps_the_same_part_of_it(plant):
    plant.register("by risk", 20)
    plant.keep.room = 50_000
    plant.poll(2, shm=0.1)
    first = sorted(plant.keep._entries)
    plant.poll(2, shm=0.1)
    kept = [key for key, one in enumerate(plant.keep.take(range(21))) if one]
    assert kept == first
    assert 3 < len(kept) < 20
    assert plant.keep.room == 50_000
    plant.check()


@pytest.mark.parametrize("name", ["by risk", "summary among others"])
def test_it_takes_no_more_memory_than_it_counts(plant, name):
    plant.register(name, 12)
    plant.poll()
    plant.keep.take(range(13))
    tracemalloc.start()
    try:
        plant.clock.now += plant.kind.days * 86_400 * SECOND
        plant.poll(4)
        counted, (before, _) = keeping.BUDGET - plant.keep.room, tracemalloc.get_traced_memory()
        plant.keep.take(range(13))
        gc.collect(0)
        freed = before - tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert counted / 4 < freed < counted
