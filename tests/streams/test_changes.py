import random
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from tests import databases
from tests.events import failure, inspection, repair, sample
from tests.serving import running_service, served_process, wait_for
from tests.streams.plant import SETTLE, actions, announce, events_in, happen, heard, register, wear
from wearcast.histories.instants import SECOND, format_time
from wearcast.roles import Role
from wearcast.store import changes as stored
from wearcast.twin import announcing, change_marks, ingest, keys
from wearcast.twin.fleet import turn_steps

TEN_YEARS_AGO = "2015-06-01T00:00:00Z"
DAY = 86_400 * SECOND


def next_month(api, clock, month):
    clock.set(f"{month}-01T00:00:00Z")
    while turn_steps(api.twins):
        pass


def test_a_change_says_what_to_do_and_why(api):
    register(api, tags=["north"])
    assert actions(api, SETTLE) == []
    wear(api)
    announce(api)

    (change,) = heard(api)
    recommendation = api.ask("a", "recommendation")
    assert (change["id"], change["previous_action"], change["tags"]) == (1, "none", ["north"])
    for field in ("asset", "at", "step", "action", "method", "reason"):
        assert change[field] == recommendation[field]


def test_recorded_work_is_told_at_once_within_a_step(api):
    register(api)
    for event, *details in [(sample, 1), (inspection, "worn"), (repair,), (failure,), (repair,)]:
        happen(api, "a", event, *details)
        announce(api)
    assert actions(api) == ["inspect", "repair", "none", "corrective_repair", "none"]


def test_time_alone_notifies(api, clock):
    register(api, strategy={"inspect": {"rule": "interval", "steps": 6}})
    clock.set("2025-07-01T00:00:00Z")
    wait_for(lambda: not turn_steps(api.twins))
    clock.now += SETTLE
    assert [change["action"] for change in wait_for(lambda: heard(api), 10)] == ["inspect"]


@pytest.mark.parametrize(("flips", "in_the_end"), [(5, ["inspect"]), (6, ["inspect", "none"])])
def test_flipping_within_a_step_notifies_once_and_its_end_tells_the_rest(api, clock, flips, in_the_end):
    register(api)
    for flip, value in enumerate([0.8, -0.5, 1.9, -0.5, 1.7, -0.5][:flips]):
        assert happen(api, "a", sample, value) == ("none" if flip % 2 else "inspect")
        assert actions(api, DAY) == ["inspect"]
    register(api)  # The same settings again, as a nightly job puts them
    assert actions(api, SETTLE) == ["inspect"]

    next_month(api, clock, "2025-07")
    assert actions(api, SETTLE) == in_the_end


def test_an_inspection_ends_the_hold_on_an_all_clear(sqlite_api):
    register(sqlite_api)
    wear(sqlite_api)
    announce(sqlite_api)
    assert happen(sqlite_api, "a", sample, -0.5) == "none"
    assert actions(sqlite_api, SETTLE) == ["inspect"]
    happen(sqlite_api, "a", inspection, "sound")
    assert actions(sqlite_api) == ["inspect", "none"]


@pytest.mark.parametrize("newest_first", [False, True])
def test_a_ten_year_backfill_in_many_transactions_notifies_only_of_its_end(api, newest_first):
    assert register(api, commissioned_at=TEN_YEARS_AGO)["status"]["action"] == "inspect"
    history = []
    for year in range(2016, 2025, 2):
        history += [sample(f"{year}-01-10", 0), sample(f"{year}-05-10", 1)]
        history += [inspection(f"{year}-06-10", "worn"), repair(f"{year}-07-10")]
    history += [failure("2025-03-10")]
    if newest_first:
        history = [*history[-2::-1], history[-1]]
    passed = set()
    for event in history:
        passed.add(api.tell("a", event)["recommendation"]["action"])
        announce(api, SETTLE - SECOND)
    assert len(passed) > 1
    assert heard(api) == []
    assert actions(api, SECOND) == ["corrective_repair"]


def test_a_backlog_that_clears_an_asset_is_not_held_to_the_end_of_the_step(sqlite_api):
    register(sqlite_api, commissioned_at=TEN_YEARS_AGO)
    assert actions(sqlite_api, SETTLE) == ["inspect"]
    sqlite_api.tell("a", sample("2025-04-10", 0), sample("2025-06-10", 0))
    assert actions(sqlite_api, SETTLE) == ["inspect", "none"]


def test_a_backlog_that_never_ends_holds_a_change_for_an_hour_at_most(sqlite_api, clock):
    register(sqlite_api)
    for minutes in range(0, 70, 10):
        sqlite_api.tell("a", sample(format_time(clock.now - DAY), 1))
        assert actions(sqlite_api) == (["inspect"] if minutes == 60 else [])
        if minutes < 60:  # As if samples had come throughout: the clock moves while the asset is locked.
            with sqlite_api.twins.database.write() as connection:
                clock.now += 600 * SECOND
                stored.put_pending(
                    connection, stored.find_pending(connection, 1)._replace(last_activity_at=clock.now)
                )


def test_retiring_withdraws_due_work_and_coming_back_raises_it_again(api):
    register(api)
    wear(api)
    announce(api)
    api.ok("DELETE", "/v1/assets/a")
    announce(api, SETTLE)
    register(api)
    assert actions(api, SETTLE) == ["inspect", "none", "inspect"]
    assert [change["retired"] for change in heard(api)] == [False, True, False]


def test_a_transaction_that_fails_leaves_no_change(api, clock, monkeypatch):
    register(api)

    def fail(connection, *_):
        assert connection.exec_driver_sql("SELECT count(draft) FROM bulletins").scalar() == 1
        raise OSError("The disk is full")

    monkeypatch.setattr("wearcast.store.fleet.put_all", fail)
    with pytest.raises(OSError, match="full"):
        ingest.add_samples(api.twins, [ingest.Sample(0, "a", clock.now, "index", 1)])
    assert actions(api, SETTLE) == []


def test_no_subscriber_is_left_believing_that_less_is_due(sqlite_api, clock):
    api, chance = sqlite_api, random.Random(0)
    urgency = ["none", "inspect", "repair", "corrective_repair"].index
    register(api)
    for _ in range(80):
        when = format_time(clock.now - chance.choice([0, 0, 0, 2 * DAY, 40 * DAY]) - chance.randrange(SECOND))
        events = [sample(when, chance.uniform(-3, 4))] * 8
        events += [
            inspection(when, chance.choice(["sound", "worn"])),
            repair(when),
            repair(when),
            failure(when),
        ]
        api.tell("a", chance.choice(events))
        clock.now += chance.choice([SETTLE, DAY, 9 * DAY])
        turn_steps(api.twins)
        believed = ["none", *actions(api, SETTLE)][-1]
        assert urgency(believed) >= urgency(api.ask("a", "recommendation")["action"])
    told = heard(api)
    assert len(told) > 5
    assert [change["previous_action"] for change in told[1:]] == [change["action"] for change in told[:-1]]


def test_an_open_stream_hears_a_change_and_resumes_where_it_was_cut_off(api):
    for asset in "abc":
        register(api, asset)
    wear(api, "a")
    announce(api)
    with api.stream("GET", "/v1/changes", params={"wait": 20}) as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        wear(api, "b")
        last_id, message = next(events_in(response.iter_lines()))
    assert (message["type"], message["data"]["asset"]) == ("asset.action_changed", "b")

    wear(api, "c")
    announce(api)
    assert [change["asset"] for change in heard(api, headers={"Last-Event-ID": last_id})] == ["c"]


def test_a_stream_gives_an_id_to_resume_from_before_its_first_event(sqlite_api):
    register(sqlite_api)
    wear(sqlite_api)
    announce(sqlite_api)
    assert sqlite_api.get("/v1/changes?wait=0").text == "retry: 2000\nid: 1\n\n"
    assert len(heard(sqlite_api, headers={"Last-Event-ID": "9" * 30})) == 1  # Of another database
    assert sqlite_api.get("/v1/changes", headers={"Last-Event-ID": "soon"}).status_code == 422


def test_a_stream_ends_unheard_once_its_key_is_revoked(sqlite_api, clock):
    api = sqlite_api
    register(api)
    key, row = keys.create_key(api.twins, Role.VIEWER)
    time.sleep(keys.TRUST_SECONDS)
    with api.stream("GET", "/v1/changes?wait=20", headers={"Authorization": f"Bearer {key}"}) as response:
        assert response.status_code == 200
        keys.revoke_key(api.twins, row.id)
        ingest.add_samples(api.twins, [ingest.Sample(0, "a", clock.now, "index", 1)])
        assert list(events_in(response.iter_lines())) == []
    assert change_marks.latest(api.twins).id == 1


def test_old_changes_go_but_a_subscriber_that_was_away_still_learns_the_present(api):
    register(api, "a")
    register(api, "b")
    wear(api, "b")
    announce(api)
    for event, *details in [(sample, 1), (inspection, "worn")]:
        happen(api, "a", event, *details)
        announce(api)
    announcing.prune(api.twins, DAY)
    assert len(heard(api)) == 3
    announce(api, DAY + SECOND)
    announcing.prune(api.twins, DAY)
    assert [(change["asset"], change["action"]) for change in heard(api)] == [
        ("b", "inspect"),
        ("a", "repair"),
    ]


def test_an_id_waits_for_the_commit_of_the_one_before(clock):
    def take_id():
        with api.twins.database.write() as connection:
            return stored.next_id(connection)

    with databases.postgres_schema() as url, running_service(url, clock) as api, ThreadPoolExecutor() as pool:
        register(api)
        with api.twins.database.write() as connection:
            stored.add_all(connection, [stored.Change(stored.next_id(connection), 1, "none", 0, "{}")])
            second = pool.submit(take_id)
            time.sleep(0.3)
            assert not second.done()
        assert second.result() == 2


def test_two_servers_announce_each_change_once(api, database_url, clock):
    assets = [f"t{number}" for number in range(24)]
    for asset in assets:
        register(api, asset)
    with running_service(database_url, clock) as other, ThreadPoolExecutor(4) as pool:

        def wear_and_announce(number):
            server = (api, other)[number % 2]
            server.tell(assets[number], sample(format_time(clock.now), 1))
            announce(server)

        with other.stream("GET", "/v1/changes", params={"wait": 20}) as response:
            list(pool.map(wear_and_announce, range(len(assets))))
            events = events_in(response.iter_lines())
            live = [next(events)[1]["data"] for _ in assets]
    assert [change["id"] for change in live] == list(range(1, len(assets) + 1))
    assert sorted(change["asset"] for change in heard(api)) == sorted(assets)


def test_open_streams_hold_up_neither_requests_nor_sigterm(tmp_path):
    with served_process(databases.sqlite_url(tmp_path)) as api, ExitStack() as opened:
        streams = [opened.enter_context(api.stream("GET", "/v1/changes")) for _ in range(50)]  # Threads: 40
        assert api.get("/v1/assets").status_code == 200
        api.process.send_signal(signal.SIGTERM)
        for stream in streams:
            stream.read()  # Raises if the server cuts it off, as it does when its patience ends.
        api.process.wait(30)
        assert "Traceback" not in api.process.output()
