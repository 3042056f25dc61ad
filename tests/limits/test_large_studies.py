"""Queueing a study costs the server little, however many events it has."""

import gc
import json
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import pytest

from tests.events import sample
from tests.limits.large import chain
from tests.serving import COMMISSIONED, RISK_BASED, wait_for
from wearcast.arrays import pack
from wearcast.documents import decode_json
from wearcast.errors import InvalidInput
from wearcast.histories.instants import SECOND, format_time, parse_time
from wearcast.learning.data.reader import HistoryReader
from wearcast.store import studies
from wearcast.studies import checking, given_events, queue, sources, sweep
from wearcast.studies.given_events import GivenEvents
from wearcast.studies.json_text import packed, unpacked
from wearcast.studies.prepare import prepare
from wearcast.studies.sources import PinnedSources

FIT = {"type": "fit", "assets": ["a"]}
WORK = [
    {"type": "inspection", "time": "2021-01-01T00:00:00Z", "method": "visual", "outcome": "d2", "cost": 2.5},
    {"type": "failure", "time": "2021-02-01T00:00:00Z", "reference": "WO-1"},
    {"type": "repair", "time": "2021-03-01T00:00:00Z", "method": "repair"},
]
pytestmark = pytest.mark.usefixtures("no_workers")


def samples(count):
    start = parse_time(COMMISSIONED)
    return [sample(format_time(start + 600 * SECOND * n), n % 97 / 300) for n in range(count)]


def as_its_process_reads_it(service, study):
    with service.twins.database.read() as connection:
        request, inputs = studies.request_and_inputs(connection, study["id"])
    return json.loads(unpacked(request)), PinnedSources.load(inputs)


def test_a_fit_pins_the_events_that_count_as_they_were(api, monkeypatch):
    monkeypatch.setattr("wearcast.store.pasts._PAGE", 4)
    monkeypatch.setattr(checking, "MOST_CHECKED", 5)
    for asset in "ab":
        api.register(asset)
        api.tell(asset, *samples(9), *WORK)
    api.register("c")
    api.ok("DELETE", f"/v1/assets/b/events/{api.items('/v1/assets/b/events')[3]['id']}")
    logs = {asset: api.items(f"/v1/assets/{asset}/events") for asset in "abc"}
    study = api.ok("POST", "/v1/studies", FIT | {"assets": [*"cba"]})
    api.tell("a", sample("2022-01-01", 0.9))
    request, pinned = as_its_process_reads_it(api, study)
    of_the_log = {"id", "received_at", "recorded_by", "voided_at", "voided_by", "usable"}
    for asset, log in logs.items():
        past = pinned.history(asset)
        assert list(past.events) == [{k: v for k, v in one.items() if k not in of_the_log} for one in log]
        assert (past.until, past.strategy) == (api.twins.now(), RISK_BASED)
    assert prepare(request, pinned).names == [*"cba"]

    for most, status in ((24, 202), (23, 413)):
        monkeypatch.setattr(sources, "MAX_EVENTS", most)
        assert api.post("/v1/studies", json=FIT | {"assets": [*"abc"]}).status_code == status


def test_the_histories_that_release_0_1_0_pinned_are_read():
    past = {"model": {"step": "P1M"}, "commissioned_at": 1, "until": 2, "events": WORK}
    assert vars(PinnedSources.load(pack(({}, {}, {"a": past}, []), {})).history("a")) == past | {
        "strategy": None
    }


@pytest.mark.parametrize("kind", ["fit", "backtest"])
def test_the_server_does_not_hold_a_large_studys_events(sqlite_api, monkeypatch, kind):
    monkeypatch.setattr(checking, "MOST_CHECKED", 1000)
    monkeypatch.setattr("wearcast.store.pasts._PAGE", 200)
    sqlite_api.register()
    sqlite_api.tell("a", *samples(8000))
    queue.submit(sqlite_api.twins, FIT | {"type": kind})  # It imports the study's modules.
    tracemalloc.start()
    try:
        queue.submit(sqlite_api.twins, FIT | {"type": kind})
        assert tracemalloc.get_traced_memory()[1] < 100 * 8000  # Reading them takes 1,600 bytes each.
    finally:
        tracemalloc.stop()


def test_a_large_study_is_still_refused_at_once_for_what_needs_no_reading(sqlite_api, monkeypatch, calls):
    monkeypatch.setattr(checking, "MOST_CHECKED", 5)
    sqlite_api.register()
    sqlite_api.tell("a", *samples(9))
    read = calls(HistoryReader, "fleet")
    history = {"commissioned_at": COMMISSIONED, "events": [*samples(9), *WORK]}
    given = {"type": "fit", "model": "blade-shm", "histories": [history]}
    flawed = history | {"events": [*history["events"], {"type": "repair", "time": "soon"}]}
    for request, pointer in (
        (FIT | {"assets": ["a", "ghost"]}, "/assets/1"),
        (FIT | {"model": "ghost"}, "/model"),
        (FIT | {"strategy": {"repair": {"rule": "ghost"}}}, "/strategy/repair/rule"),
        (FIT | {"type": "backtest", "strategy": {"policy": "ghost"}}, "/strategy/policy"),
        (given | {"histories": [history, flawed]}, "/histories/1/events/12/time"),
    ):
        assert sqlite_api.post("/v1/studies", json=request).json()["errors"][0]["pointer"] == pointer
    late = given | {"type": "backtest", "strategy": RISK_BASED, "since": "2021-01-01T00:00:00Z"}
    for request in (given, late):
        study = sqlite_api.ok("POST", "/v1/studies", request)
        assert study["request"] == request
        assert sqlite_api.ok("GET", f"/v1/studies/{study['id']}") == study
    assert not read


def test_a_fit_has_a_limit_on_its_work(sqlite_api, calls):
    read = calls(HistoryReader, "fleet")
    history = {"commissioned_at": COMMISSIONED, "until": "2030-01-01T00:00:00Z", "events": []}
    request = {"type": "fit", "histories": [history] * 1000, "model": chain(500, 2, step="P1D")}
    assert "use fewer assets" in sqlite_api.post("/v1/studies", json=request).json()["detail"]
    request["model"] = chain(50, step="P1D")
    assert sqlite_api.post("/v1/studies", json=request).status_code == 202
    endless = request | {"max_rounds": 10_000, "tolerance": 1e-20}
    assert "lower `max_rounds`" in sqlite_api.post("/v1/studies", json=endless).json()["detail"]
    assert not read


def test_a_repeat_that_comes_while_the_first_is_checked_copies_nothing(sqlite_api, monkeypatch):
    sqlite_api.register()
    sqlite_api.tell("a", *samples(9), *WORK)
    copies, read_events = [], sources.read_events

    def slowly(*given):
        copies.append(1)
        wait_for(lambda: queue._CHECKING.waiting, 10, "the repeat")
        return read_events(*given)

    monkeypatch.setattr(sources, "read_events", slowly)
    with ThreadPoolExecutor() as pool:
        first, second = pool.map(lambda key: queue.submit(sqlite_api.twins, FIT, idempotency_key=key), "kk")
    assert (first, len(copies)) == (second, 1)


def test_a_slow_sweep_pins_what_its_unchecked_points_name(sqlite_api, monkeypatch):
    monkeypatch.setattr(sweep, "_CHECKING_SECONDS", -1)
    study = {"type": "evaluate", "strategy": {}}
    request = {"type": "sweep", "parameter": "study.model", "study": study}
    queued = sqlite_api.ok("POST", "/v1/studies", request | {"values": ["blade-shm", "blade-alarms"]})
    assert prepare(*as_its_process_reads_it(sqlite_api, queued)).work > 0
    queued = sqlite_api.ok("POST", "/v1/studies", request | {"values": ["blade-shm", "ghost"]})
    with pytest.raises(InvalidInput, match=r"/values/1: .*'ghost'"):
        prepare(*as_its_process_reads_it(sqlite_api, queued))


def test_a_request_that_is_written_in_pieces_is_the_same_json():
    odd = {'"é': [[], {}, None, [1.5, {"a": []}], ""], "empty": {}}
    request = odd | {"histories": [{"events": samples(4001)}, odd, 7]}
    assert unpacked(packed(request)).decode() == json.dumps(
        request, separators=(",", ":"), ensure_ascii=False
    )


def outcome(decode, text):
    try:
        return decode(text)
    except InvalidInput as error:
        return str(error)


def test_events_that_stay_text_are_those_of_the_whole_request_whatever_is_done_to_it(monkeypatch):
    monkeypatch.setattr(given_events, "MOST_CHECKED", 2)
    tricky = [{"note": 'a}, {"events":[{}]\\', "links": ["]", 1]}, {"é": None}, {}]
    request = {"histories": [{"events": tricky, 'x"events': [{}]}, {"events": []}, {"events": samples(2)}]}
    texts = [json.dumps(request, indent=indent).encode() for indent in (None, 1)]
    for text in texts:
        found = given_events.decode_request(text)
        assert [type(one["events"]) for one in found["histories"]] == [GivenEvents, list, GivenEvents]
        assert json.loads(unpacked(packed(found))) == request
    for text, stray in product(texts[:1], (b"", *(bytes([one]) for one in b'{}[],"\\\x0b'))):
        for place in range(len(text)):
            changed = text[:place] + stray + text[place + (not stray) :]
            assert outcome(given_events.decode_request, changed) == outcome(decode_json, changed), changed


def test_a_large_fit_is_checked_stored_and_repeated_with_its_events_as_text(api, monkeypatch):
    for module in (given_events, checking):
        monkeypatch.setattr(module, "MOST_CHECKED", 5)
    events = [*samples(2_001), *WORK]
    history = {"commissioned_at": COMMISSIONED, "events": events}
    request = {"type": "fit", "model": "blade-shm", "histories": [history]}
    key = {"Idempotency-Key": "k"}
    first, again = (
        api.post("/v1/studies", content=json.dumps(request, sort_keys=order), headers=key).json()
        for order in (False, True)
    )
    assert (first["request"], again, as_its_process_reads_it(api, first)[0]) == (request, first, request)
    mixed = request | {"histories": [7, history]}
    assert api.post("/v1/studies", json=mixed, headers=key).status_code == 409
    events[2_000] = events[2_000] | {"time": "soon"}
    assert api.post("/v1/studies", json=request, headers=key).status_code == 409
    [flaw] = api.post("/v1/studies", json=request).json()["errors"]
    assert flaw["pointer"] == "/histories/0/events/2000/time"


def test_the_check_of_a_sweep_keeps_none_of_its_large_models(sqlite_api):
    study = {"type": "evaluate", "model": chain(800, 2), "strategy": {}}
    request = {"type": "sweep", "parameter": "deterioration.mean_steps_to_failure", "study": study}
    queue.submit(sqlite_api.twins, request | {"values": [1e5]})
    tracemalloc.start()
    try:
        queue.submit(sqlite_api.twins, request | {"values": [2e5, 3e5]})
        gc.collect()
        assert tracemalloc.get_traced_memory()[0] < 8 * 2 * 800**2  # The transitions of one
    finally:
        tracemalloc.stop()
