"""A request may replay only so many steps. Past that it is refused before the work, and a command does it."""

import json
from itertools import count
from types import SimpleNamespace

import pytest

from tests.events import inspection, sample
from tests.limits.large import chain, crack
from tests.random_models import changed
from tests.serving import run_wearcast
from wearcast import builtin_document
from wearcast.models.catalogue import model_from_text
from wearcast.twin import audit, register, rehearsal, replay_limit

MOST = 8  # Steps with events
SETTINGS = {"model": "daily", "commissioned_at": "2025-01-01T00:00:00Z", "strategy": {}}
EVERY_WEEK = {"inspect": {"rule": "interval", "steps": 7}}
DAILY = changed("blade-shm", {"step": "P1D"}) | {"usage": {"channel": "h", "type": "counter", "per_step": 2}}
on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


def day(number, hour=12):
    return f"2025-01-{number:02}T{hour:02}:00:00Z"


@pytest.fixture
def limited(api, monkeypatch):
    """The asset `a` has a sample on every second day from the 2nd to the 20th: two steps too many."""
    api.ok("PUT", "/v1/models/daily", DAILY)
    api.ok("PUT", "/v1/assets/a", SETTINGS)
    api.tell("a", sample(day(2), 5, "h"), *(sample(day(n), 0.1, "shm") for n in range(2, 21, 2)))
    monkeypatch.setattr(replay_limit, "most_steps", lambda model, has_inputs: MOST)
    monkeypatch.setattr(rehearsal, "LONG_SECONDS", 0)
    return api


def post(api, *samples):
    return api.ok("POST", "/v1/samples", {"samples": [one | {"asset": "a"} for one in samples]})


def test_an_event_that_is_too_far_back_is_rejected_alone(limited):
    times = day(4, 23), day(5, 0), day(21), day(2)
    answer = post(limited, *(sample(time, 0.1, "shm") for time in times))
    [rejected] = answer["rejected"]
    assert (answer["accepted"], answer["duplicates"]) == (2, 1)
    assert (rejected["index"], rejected["reason"]) == (0, "invalid_time")
    assert day(5, 0) in rejected["detail"]
    assert "`wearcast import`" in rejected["detail"]
    work = limited.post("/v1/assets/a/inspections", json=inspection(day(3), "d1"))
    assert (work.status_code, work.json()["errors"][0]["pointer"]) == (422, "/time")
    file = limited.post("/v1/imports", content=f"asset,time,shm\na,{day(3)},0.3\na,{day(19)},0.3\n").json()
    assert (file["accepted"], file["rejected_count"], audit.verify_asset(limited.twins, "a")) == (1, 1, None)


@on_sqlite
@pytest.mark.parametrize("route", ["/v1/samples", "/v1/assets/a/samples"])
def test_an_asset_warns_of_a_sample_that_was_too_far_back(limited, route, caplog):
    def warns(*samples):
        limited.ok("POST", route, {"samples": [one | {"asset": "a"} for one in samples]})
        statuses = limited.items("/v1/assets")[0]["status"], limited.ask("a", "recommendation")
        return {any(one["code"] == "missed_samples" for one in status["warnings"]) for status in statuses}

    assert warns(*(sample(time, 0.2, "shm") for time in (day(2), "soon"))) == {False}
    assert warns(sample(day(3), 0.7, "shm"), sample(day(21), 0.1, "shm")) == {True}
    assert f"[('{day(3)}', 'shm', 0.7, None)]" in caplog.text
    assert warns(sample(day(22), 0.1, "shm")) == {True}


@on_sqlite
def test_a_file_that_corrects_work_too_far_back_says_so_and_the_rest_is_stored(limited):
    def take(*rows):
        text = "Equipment,Type,Order,Date,Status,Cost\n" + "".join(f"a,Repair,{row}\n" for row in rows)
        answer = limited.post("/v1/imports", content=text, params={"on_conflict": "replace"})
        return answer.raise_for_status().json()

    limited.twins.limits_replays = False
    take(*(f"{order},{day(2, order)},TECO,5" for order in (1, 2, 3)))
    limited.twins.limits_replays = True
    answer = take(f"1,{day(2, 1)},TECO,6", f"2,{day(19)},TECO,5", "3,,CLSD NCMP,5", f"4,{day(20)},TECO,5")
    assert (answer["accepted"], answer["voided"], answer["rejected_by_reason"]["conflict"]) == (1, 0, 2)
    assert "`wearcast import`" in answer["rejected"][1]["detail"]
    [warning] = answer["warnings"]
    assert (warning["code"], "`wearcast void`" in warning["detail"]) == ("stored_not_done", True)
    repairs = [one["time"] for one in limited.items("/v1/assets/a/events") if one["type"] == "repair"]
    assert repairs == [day(2, 1), day(2, 2), day(2, 3), day(20)]


@on_sqlite
def test_a_counters_reading_reaches_back_to_the_one_before_it(limited):
    answer = post(limited, sample(day(21), 45, "h"), sample(day(21), 0.1, "shm"))
    assert (answer["accepted"], "counter's last reading" in answer["rejected"][0]["detail"]) == (1, True)
    assert post(limited, sample(day(10), 20, "h"))["accepted"] == 0
    file = limited.post("/v1/imports", content=f"asset,time,h\na,{day(22)},46\na,{day(23)},47\n").json()
    assert (file["accepted"], file["rejected_count"]) == (0, 2)
    assert post(limited, sample(day(22), 1, "h"))["accepted"] == 1  # A new meter tells nothing of the gap.


@on_sqlite
def test_only_the_steps_that_have_loads_count_as_slow_for_new_settings(api, monkeypatch):
    monkeypatch.setattr(replay_limit, "most_steps", lambda model, has_inputs: 4 if has_inputs else 40)
    monkeypatch.setattr(rehearsal, "LONG_SECONDS", 0)
    api.ok("PUT", "/v1/models/daily", crack(20, 2))
    api.ok("PUT", "/v1/assets/a", SETTINGS)
    api.tell("a", sample(day(1), 5, "scada"), *(inspection(day(n), size=0.5) for n in range(2, 11)))
    api.ok("PUT", "/v1/assets/a", SETTINGS | {"strategy": EVERY_WEEK})
    api.tell("a", *(sample(day(n), 5, "scada") for n in range(11, 21)))
    refusal = api.put("/v1/assets/a", json=SETTINGS).json()["detail"]
    assert "need 20 steps to be replayed, and a request has time for 7" in refusal  # 20 / (11 / 4 + 9 / 40)


def test_new_settings_are_refused_by_the_steps_that_they_would_have(limited, monkeypatch):
    def put(**changes):
        answer = limited.put("/v1/assets/a", json=SETTINGS | changes)
        return answer.json().get("detail", answer.status_code)

    for days in (2, 3):
        limited.ok("PUT", f"/v1/models/by-{days}", DAILY | {"step": f"P{days}D"})
    for changes in ({"strategy": EVERY_WEEK}, {"commissioned_at": day(1, 5)}, {"model": "by-2"}):
        assert "need 10 steps to be replayed, and a request has time for 8" in put(**changes)
    assert (limited.ok("GET", "/v1/assets/a")["revision"], put(description="No replay")) == (1, 200)
    for events, expected in ((10, "need over 10 events"), (11, "200")):
        monkeypatch.setattr(replay_limit, "MOST_EVENTS", events)
        assert expected in str(put(model="by-3"))


@on_sqlite
def test_the_commands_do_what_a_request_may_not(limited, database_url, tmp_path):
    first = limited.ok("GET", "/v1/assets/a/events", limit=3)["items"][2]["id"]
    refusal = limited.delete(f"/v1/assets/a/events/{first}")
    assert (refusal.status_code, "`wearcast void`" in refusal.json()["detail"]) == (422, True)
    assert run_wearcast("void", "a", first, database_url=database_url).returncode == 0
    assert first not in [event["id"] for event in limited.items("/v1/assets/a/events")]
    limited.twins.limits_replays = False  # As in a command, which would not see this test's low limit
    assert post(limited, sample(day(1), 0.1, "shm"))["accepted"] == 1
    limited.ok("PUT", "/v1/assets/a", SETTINGS | {"strategy": EVERY_WEEK})


@on_sqlite
def test_a_request_for_many_assets_begins_no_further_replay_once_its_time_is_up(limited, monkeypatch):
    ids = "bc"
    for asset in ids:
        limited.ok("PUT", f"/v1/assets/{asset}", SETTINGS)
        limited.tell(asset, *(sample(day(n), 0.1, "shm") for n in range(2, 2 + MOST - 1)))
    with monkeypatch.context() as patch:
        patch.setattr(replay_limit, "SECONDS", 1e-9)
        late = {"samples": [sample(day(1), 0.1, "shm", asset=asset) for asset in ids]}
        refusal = limited.post("/v1/samples", json=late)
        assert (refusal.status_code, "1 samples are stored" in refusal.json()["detail"]) == (503, True)
    assert limited.ok("POST", "/v1/samples", late) == {"accepted": 1, "duplicates": 1, "rejected": []}
    monkeypatch.setattr(register, "time", SimpleNamespace(thread_time=count(0, 8).__next__))
    entries = [SETTINGS | {"id": asset, "strategy": EVERY_WEEK} for asset in ids]
    answer = limited.ok("POST", "/v1/assets", {"assets": entries})
    assert (answer["updated"], "no time left" in answer["rejected"][0]["detail"]) == (1, True)


@pytest.mark.parametrize(
    ("document", "most"),
    [
        (builtin_document("blade-shm"), 1_300_000),
        (builtin_document("main-bearing"), 89_000),
        (builtin_document("air-heater"), 291_000),
        (chain(2000, 2, life=15_000), 85_000),
        (crack(1000, 9), 1_100),
    ],
)
def test_the_limits_are_those_of_the_manual(document, most):
    model = model_from_text(json.dumps(document))
    assert most <= replay_limit.most_steps(model, bool(getattr(model, "input_monitors", None))) < 1.1 * most
