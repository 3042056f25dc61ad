"""A long replay holds no lock, and stores what a replay of the log would, whatever has happened meanwhile."""

import json
import random
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sqlalchemy import func, select, update

from tests import live
from tests.events import inspection, repair, sample
from tests.random_models import changed
from tests.serving import COMMISSIONED, Clock, wait_for
from tests.store import test_order_of_events as histories
from tests.store.test_order_of_events import MODEL, OPERATED, STRATEGY, deliver, identity, void
from tests.streams.conftest import broker  # noqa: F401 (a fixture)
from tests.streams.test_mqtt import bridged
from wearcast import pacing
from wearcast.histories.events import Event, EventType
from wearcast.histories.instants import SECOND, format_time, parse_time
from wearcast.store import derived, generations, log, overlay, replacement, tables
from wearcast.store.replacement import Replacement
from wearcast.twin import assets, audit, rehearsal, replay, spare_checkpoints, writing
from wearcast.twin.component import ComponentTracker
from wearcast.twin.derivation import Derivation
from wearcast.twin.ingest import Receipt, Sample
from wearcast.twin.intake import take_samples
from wearcast.twin.ledger import Ledger
from wearcast.twin.models import open_twins, put_model
from wearcast.twin.spare_checkpoints import SpareCheckpoints
from wearcast.twin.spare_records import SpareRecords

DAYS, NOW = 100, "2020-04-10T12:00:00Z"
COUNTED = MODEL | {"usage": {"channel": "hours", "type": "counter", "per_step": 2}}
SETTINGS = {"model": "counted", "commissioned_at": COMMISSIONED, "strategy": STRATEGY}
OTHER_STRATEGY = {"inspect": {"rule": "interval", "steps": 7}}
on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


def day(number):
    return format_time(parse_time(COMMISSIONED) + round(number * 86_400) * SECOND)


class Barrier:
    """Holds each rehearsal at the end of its first round, and counts the steps filtered under a lock."""

    def __init__(self, monkeypatch):
        self.reached, self.open, self.locked_steps = threading.Event(), threading.Event(), 0
        detach, observe = Derivation.detach, ComponentTracker.observe

        def held(derivation):
            self.reached.set()
            assert self.open.wait(60)
            detach(derivation)

        def counted(*arguments):
            self.locked_steps += pacing._thread.is_awaited
            return observe(*arguments)

        monkeypatch.setattr(Derivation, "detach", held)
        monkeypatch.setattr(ComponentTracker, "observe", counted)

    def around(self, request, meanwhile):
        """The request's answer, after `meanwhile` has run in the middle of its replay."""
        self.reached.clear()
        self.open.clear()
        self.locked_steps = 0
        with ThreadPoolExecutor(1) as pool:
            answer = pool.submit(request)
            try:
                wait_for(lambda: self.reached.is_set() or answer.done())
                assert not answer.done(), answer.result().text
                meanwhile()
            finally:
                self.open.set()
            return answer.result()


@pytest.fixture
def impatient(monkeypatch):
    """More than a few steps are a long replay, however quick the machine is."""
    monkeypatch.setattr(rehearsal, "LONG_SECONDS", 0)


@pytest.fixture
def barrier(api, clock, monkeypatch, request):
    """The asset `a` has a sample on each day, and many on one. Its counter was last read long ago."""
    clock.set(NOW)
    api.ok("PUT", "/v1/models/counted", COUNTED)
    api.ok("PUT", "/v1/models/other", changed(COUNTED, {"lifetime_steps": 500}))
    for asset in "ab":
        api.ok("PUT", f"/v1/assets/{asset}", SETTINGS)
    daily = [sample(day(n + 0.25), 0.1, "strain") for n in range(1, DAYS + 1)]
    dense = [sample(day(DAYS + n / 10_000), 0.2, "vibration") for n in range(200)]
    api.tell("a", sample(day(1), 5, "hours"), *daily, *dense)
    request.getfixturevalue("impatient")
    return Barrier(monkeypatch)


def post(api, *samples, **params):
    return api.post("/v1/assets/a/samples", json={"samples": samples}, params=params)


def void_at(api, time):
    [event] = api.ok("GET", "/v1/assets/a/events", since=time, limit=1)["items"]
    return api.delete(f"/v1/assets/a/events/{event['id']}")


def after_damage(api):
    with api.twins.database.write() as connection:
        connection.execute(update(tables.checkpoints).values(snapshot=b"damaged"))
    return post(api, sample(day(7), 0.3, "strain"))


def rebuild(api):
    audit.rebuild_asset(api.twins, "a")
    return api.get("/v1/assets/a")


CAUSES = {
    "a late sample": lambda api: post(api, sample(day(2), 0.7, "strain")),
    "a replaced sample": lambda api: post(api, sample(day(2.25), 0.4, "strain"), on_conflict="replace"),
    "late work": lambda api: api.post("/v1/assets/a/repairs", json=repair(day(3), method="patch")),
    "a void": lambda api: void_at(api, day(4)),
    "a step's many samples": lambda api: void_at(api, day(DAYS)),
    "a batch": lambda api: api.post(
        "/v1/samples", json={"samples": [sample(day(5), 0.3, "strain", asset="a")]}
    ),
    "Telegraf": lambda api: api.post(
        "/v1/telegraf", content=f"wearcast,asset=a strain=0.3 {1000 * parse_time(day(6))}"
    ),
    "a file": lambda api: api.post("/v1/imports", content=f"asset,time,strain\na,{day(8)},0.3\n"),
    "a counter's gap": lambda api: post(api, sample(day(DAYS + 0.3), 400, "hours")),
    "a rebuild": rebuild,
    "a strategy": lambda api: api.put("/v1/assets/a", json=SETTINGS | {"strategy": OTHER_STRATEGY}),
    "a register": lambda api: api.post(
        "/v1/assets", json={"assets": [SETTINGS | {"id": "a", "model": "other"}]}
    ),
    "a date": lambda api: api.put("/v1/assets/a", json=SETTINGS | {"commissioned_at": day(0.5)}),
}


def test_others_are_served_during_a_long_replay_of_any_cause_and_it_catches_up_with_them(api, barrier):
    times = (day(DAYS + 0.4 + n / 1000) for n in count())

    def meanwhile():
        for asset in "ba":
            assert api.tell(asset, sample(next(times), 0.2, "strain"))["accepted"] == 1
        assert (api.ask("a", "belief")["asset"], api.ok("GET", "/readyz")) == ("a", {"status": "ok"})

    for cause, request in CAUSES.items():
        answer = barrier.around(lambda: request(api), meanwhile)  # noqa: B023
        assert answer.is_success, (cause, answer.text)
        assert barrier.locked_steps < DAYS / 3, cause
        assert audit.verify_asset(api.twins, "a") is None, cause


@on_sqlite
def test_a_counters_long_gap_is_replayed_once_and_gives_the_answers_of_a_plain_replay(
    api, barrier, clock, monkeypatch
):
    clock.set(now := day(DAYS + 1.5))
    barrier.around(lambda: post(api, sample(day(DAYS + 1.2), 400, "hours")), lambda: None)
    barrier.locked_steps = 0
    barrier.reached.clear()
    api.tell("a", inspection(day(DAYS + 1.3), "clean", method="rope"))
    assert (barrier.locked_steps < 5, barrier.reached.is_set()) == (True, False)
    belief, stored = api.ask("a", "belief"), api.items("/v1/assets/a/events", limit=1000)
    fields = "type", "time", "channel", "value", "outcome", "method"
    events = [{name: event[name] for name in fields if name in event} for event in stored]
    monkeypatch.setattr(replay, "SHORT_GAP", 2 * DAYS)
    assert belief["damage"] == live.report(COUNTED, events, now, STRATEGY).belief()["damage"]


@on_sqlite
def test_a_damaged_checkpoint_is_rebuilt_away_from_the_lock(api, barrier):
    answer = barrier.around(lambda: after_damage(api), lambda: api.tell("b", sample(day(1), 0.2, "strain")))
    assert (answer.json()["accepted"], audit.verify_asset(api.twins, "a")) == (1, None)
    assert barrier.locked_steps < DAYS / 3


@on_sqlite
def test_nothing_is_stored_before_the_replay_ends_and_an_event_that_comes_meanwhile_can_refuse_it(
    api, barrier
):
    def meanwhile():
        assert api.ok("GET", "/v1/assets/a")["model"] == "counted"
        api.tell("a", inspection(day(DAYS + 0.4), "clean", method="rope"))

    without = COUNTED | {"inspections": {"drone": COUNTED["inspections"]["rope"]}}
    api.ok("PUT", "/v1/models/without", without)
    body = SETTINGS | {"model": "without", "strategy": OTHER_STRATEGY}
    answer = barrier.around(lambda: api.put("/v1/assets/a", json=body), meanwhile)
    assert (answer.status_code, answer.json()["code"]) == (409, "incompatible_events")
    assert (api.ok("GET", "/v1/assets/a")["model"], audit.verify_asset(api.twins, "a")) == ("counted", None)


@on_sqlite
def test_too_many_long_replays_of_one_asset_are_refused_at_once(api, barrier, monkeypatch):
    queue = api.twins.database.long_replays
    monkeypatch.setattr(queue, "_most_waiting", 4)
    late = [sample(day(80 + n), 0.7, "strain") for n in range(4)]
    with ThreadPoolExecutor(2) as pool:
        waiting = []

        def meanwhile():
            waiting.extend(pool.submit(post, api, one) for one in late[1:3])
            wait_for(lambda: queue.waiting == 2)
            refusal = post(api, late[3])
            assert (refusal.status_code, refusal.headers["retry-after"]) == (503, "2")

        barrier.around(lambda: post(api, late[0]), meanwhile)
        assert [one.result().json()["accepted"] for one in waiting] == [1, 1]
    assert audit.verify_asset(api.twins, "a") is None


@on_sqlite
def test_a_replay_with_too_many_bytes_of_checkpoints_keeps_them_further_apart(api, barrier, monkeypatch):
    def checkpoints():
        with api.twins.database.read() as connection:
            return dict(derived.all_checkpoints(connection, 1))

    barrier.open.set()
    before, belief = checkpoints(), api.ask("a", "belief", day(50))
    monkeypatch.setattr(overlay, "CHECKPOINT_BYTES", 3 * max(map(len, before.values())))
    audit.rebuild_asset(api.twins, "a")
    assert (list(before), list(checkpoints())) == ([15, 31, 47, 63, 79, 95, 100], [63, 100])
    assert (api.ask("a", "belief", day(50)), audit.verify_asset(api.twins, "a")) == (belief, None)


@on_sqlite
def test_no_checkpoint_is_left_of_a_backlogs_sample_that_has_overtaken_it(api, barrier, clock, monkeypatch):
    clock.set(day(3 * DAYS))
    backlog = [sample(day(DAYS + n), 0.7, "strain") for n in range(1, DAYS)]
    monkeypatch.setattr(overlay, "CHECKPOINT_BYTES", 1)
    answer = barrier.around(lambda: post(api, *backlog), lambda: api.tell("a", backlog[20]))
    assert (answer.json()["duplicates"], audit.verify_asset(api.twins, "a")) == (1, None)


@on_sqlite
def test_a_late_message_holds_no_lock_and_is_counted_after_its_replay(api, barrier, broker):  # noqa: F811
    with bridged(api, broker) as bridge:
        try:
            broker.publish([("wearcast/a/strain", json.dumps({"time": day(2), "value": 0.7}))])
            assert barrier.reached.wait(60)
            for asset in "ba":
                assert api.tell(asset, sample(day(DAYS + 0.4), 0.2, "strain"))["accepted"] == 1
            assert bridge.counts()["accepted"] == 0
        finally:
            barrier.open.set()
        wait_for(lambda: bridge.counts()["accepted"] == 1)
    assert (barrier.locked_steps < DAYS / 3, audit.verify_asset(api.twins, "a")) == (True, None)


@on_sqlite
def test_most_checkpoints_are_replaced_around_the_commit_unless_they_are_outdated_by_then(
    api, barrier, monkeypatch
):
    def steps():
        with api.twins.database.read() as connection:
            return derived.checkpoint_steps(connection, 1, 0)

    def after_commit(spare, commit):
        seen.append(steps())
        if len(seen) == 2:
            with api.twins.database.write() as connection:
                ledger = Ledger.to_write(api.twins, connection, "a")
                take_samples(
                    ledger, [Sample(0, "a", parse_time(day(40)), "strain", 0.9, None)], Receipt(), False, None
                )
                ledger.publish()
        fill(spare, commit)

    barrier.open.set()
    before, seen, fill = steps(), [], SpareCheckpoints.after_commit
    monkeypatch.setattr(spare_checkpoints, "BYTES_AT_ONCE", 1)
    monkeypatch.setattr(SpareCheckpoints, "after_commit", after_commit)
    for late in (2, 3):
        assert post(api, sample(day(late), 0.7, "strain")).is_success
        assert (seen[-1], steps(), audit.verify_asset(api.twins, "a")) == ([95, 100], before, None)


class Killed(BaseException):
    """After it, nothing more is written."""


def count_rows(api):
    """Of the asset `a`: all its rows in `steps`, and those that are its records."""
    with api.twins.database.read() as connection:
        every = connection.scalar(select(func.count()).where(tables.steps.c.asset_key == 1))
        return every, derived.count_records(connection, 1, 0, 2**31)


def put_from(twins, start, model="counted"):
    assets.put_asset(twins, "a", SETTINGS | {"commissioned_at": day(start), "model": model})


@pytest.fixture
def small_pages(barrier, monkeypatch):
    barrier.open.set()
    monkeypatch.setattr(replacement, "PAGE_RECORDS", 34)


@pytest.mark.usefixtures("small_pages")
def test_renumbered_records_are_stored_before_the_commit_and_polls_go_on_with_them(api, monkeypatch):
    def counted(connection, rows):
        written.extend(rows := list(rows))
        put(connection, rows)

    def staged(*arguments, **more):
        pages.append(len(more["records"]))
        return stage(*arguments, **more)

    def with_live_sample(spare, new):
        stage_all(spare, new)
        api.tell("a", sample(next(times), 0.2, "strain"))

    written, pages, times = [], [], (day(DAYS + 0.4 + n / 1000) for n in count())
    put, stage, stage_all = derived.put_all_records, generations.stage, SpareRecords.stage
    monkeypatch.setattr(derived, "put_all_records", counted)
    monkeypatch.setattr(generations, "stage", staged)
    monkeypatch.setattr(SpareRecords, "stage", with_live_sample)
    api.ok("PUT", "/v1/models/slow", changed(COUNTED, {"step": "P10D"}))
    for start, model, records in ((-200, "counted", DAYS), (0, "slow", 11), (0, "counted", DAYS)):
        put_from(api.twins, start, model)
        time = next(times)
        api.ok("POST", "/v1/samples", {"samples": [sample(time, 0.3, "strain", asset=one) for one in "ab"]})
        assert (count_rows(api), audit.verify_asset(api.twins, "a")) == ((records, records), None)
    assert (pages, len(written)) == ([34, 34, 32, 11, 34, 34, 32], 3 * 4)


@on_sqlite
@pytest.mark.usefixtures("small_pages")
def test_a_process_may_end_between_any_two_transactions_of_a_renumbering(api, monkeypatch):
    def mortal(*arguments):
        if next(begun) >= last:
            raise Killed
        return attempt(*arguments)

    attempt, remains = writing._attempt, set()
    for last in count(2):
        begun = count()
        with monkeypatch.context() as patch, suppress(Killed):
            patch.setattr(writing, "_attempt", mortal)
            put_from(api.twins, -last)
            break
        assert audit.verify_asset(api.twins, "a") is None
        remains.add(count_rows(api)[0] - DAYS)
        if last % 2:  # Otherwise the next renumbering must clear up.
            audit.rebuild_asset(api.twins, "a")
            assert count_rows(api) == (DAYS, DAYS)
    assert (remains >= {0, 32, 34, 68, DAYS}, count_rows(api)) == (True, (DAYS, DAYS))


@pytest.mark.usefixtures("small_pages")
def test_records_that_another_replica_has_staged_are_never_switched_to(api, monkeypatch):
    def overtaken(spare, new):
        stage(spare, new)
        stage(SpareRecords(spare._asset, spare._commit), Replacement([(3, b"theirs")]))

    stage = SpareRecords.stage
    monkeypatch.setattr(SpareRecords, "stage", overtaken)
    put_from(api.twins, -5)
    assert (count_rows(api), audit.verify_asset(api.twins, "a")) == ((DAYS + 1, DAYS), None)


@on_sqlite
@pytest.mark.usefixtures("small_pages")
def test_staged_records_are_deleted_if_their_settings_are_refused_after_all(api, monkeypatch):
    def with_early_sample(spare, new):
        stage(spare, new)
        with api.twins.database.write() as connection:
            log.add(connection, 1, [Event(parse_time(day(0.1)), EventType.SAMPLE, "strain", 0.1)], 0, None)

    stage = SpareRecords.stage
    monkeypatch.setattr(SpareRecords, "stage", with_early_sample)
    with pytest.raises(assets.IncompatibleEvents):
        put_from(api.twins, 0.5)
    assert count_rows(api)[0] == count_rows(api)[1]


@pytest.mark.usefixtures("impatient")
def test_whatever_another_replica_does_during_a_rehearsal_the_result_is_that_of_a_replay(
    migrated_url, monkeypatch
):
    ours, theirs = (open_twins(migrated_url, Clock(histories.NOW)) for _ in range(2))
    put_model(ours, "operated", OPERATED)
    put_model(ours, "other", changed(OPERATED, {"monitors.alarm.only_when": None}))
    monkeypatch.setattr(rehearsal, "_FEW_STEPS", 1)
    monkeypatch.setattr(replacement, "PAGE_RECORDS", 2)
    monkeypatch.setattr(spare_checkpoints, "BYTES_AT_ONCE", 1)
    detach, meanwhile, numbers, interruptions = Derivation.detach, [], count(), []

    def interrupted(derivation):
        if meanwhile:
            interruptions.append(acts := meanwhile.copy())
            meanwhile.clear()
            for one in acts:
                one(theirs)
        detach(derivation)

    monkeypatch.setattr(Derivation, "detach", interrupted)

    @settings(max_examples=3)
    @given(st.lists(histories.operation | histories.any_event, min_size=12, max_size=20, unique_by=identity))
    def check(events):
        chance = random.Random(asset := f"a{next(numbers)}")

        def put(twins):
            model, start = chance.choice(["operated", "other"]), chance.choice([0, 0, -0.25, -20])
            body = {"model": model, "commissioned_at": day(start)}
            assets.put_asset(twins, asset, body | {"strategy": chance.choice([STRATEGY, OTHER_STRATEGY])})

        def act(twins):
            some = chance.sample(events, chance.choice([1, 3]))
            if (kind := chance.random()) < 0.6:
                deliver(twins, asset, some)
            elif kind < 0.85:
                void(twins, asset, set(map(identity, some)))
            else:
                put(twins)

        put(ours)
        deliver(ours, asset, events[::2])
        for _ in range(6):
            meanwhile[:] = [act] * chance.choice([1, 2])
            act(ours)
            assert audit.verify_asset(ours, asset) is None

    try:
        check()
    finally:
        ours.database.close()
        theirs.database.close()
    assert len(interruptions) > 3


@on_sqlite
def test_a_register_commits_the_assets_before_one_with_a_long_replay_and_counts_each_once(api, barrier):
    def meanwhile():
        assert [api.ok("GET", f"/v1/assets/{asset}")["model"] for asset in "0ab"] == [
            "other",
            *["counted"] * 2,
        ]

    api.ok("PUT", "/v1/assets/0", SETTINGS)
    body = {"assets": [SETTINGS | {"id": asset, "model": "other"} for asset in "0ab"]}
    answer = barrier.around(lambda: api.post("/v1/assets", json=body), meanwhile)
    assert answer.json() == {"created": 0, "updated": 3, "unchanged": 0, "rejected": []}
