"""What is just within a limit is served, and what is just past it is refused by name."""

import gzip
import socket

import pytest

from tests.events import sample
from tests.limits.large import chain
from tests.serving import COMMISSIONED
from wearcast.errors import InvalidInput
from wearcast.studies.local import LocalSources, run_study
from wearcast.studies.prepare import prepare
from wearcast.twin import effort, questions, sharing
from wearcast.web.assets import samples

MARCH = [sample(f"2021-03-{day:02}", 0.1) for day in range(1, 7)]


def test_a_question_reads_only_so_many_events_again(api, monkeypatch):
    monkeypatch.setattr(questions, "MOST_READ", 3)
    api.register()
    api.tell("a", *MARCH)
    assert api.get("/v1/assets/a/belief?at=2021-03-03T12:00:00Z").status_code == 200
    [flaw] = api.get("/v1/assets/a/belief?at=2021-03-04T12:00:00Z").json()["errors"]
    assert flaw["pointer"] == "/at"
    assert api.get("/v1/assets/a/belief", params={"at": flaw["detail"].split()[-1]}).status_code == 200
    for day, status in (("2021-03-07", 200), ("2021-03-05", 422)):
        assert api.post("/v1/assets/a/what-if", json={"events": [sample(day, 0.3)]}).status_code == status


def test_the_chart_of_samples_says_when_it_has_too_many_to_draw(sqlite_api, monkeypatch):
    monkeypatch.setattr(samples, "MOST_EVENTS", 5)
    sqlite_api.register()
    sqlite_api.tell("a", *MARCH)
    channel = sqlite_api.items("/v1/assets/a/events")[0]["channel"]
    for day, words in ((5, "5 samples"), (6, "too many to draw")):
        asked = {"channel": channel, "since": COMMISSIONED, "until": f"2021-03-0{day}T12:00:00Z"}
        assert words in sqlite_api.get("/assets/a/samples", params=asked).json()["note"]


def test_each_repeat_of_a_large_models_batch_gets_further(sqlite_api, monkeypatch):
    large, small = [f"l{n}" for n in range(6)], [f"s{n}" for n in range(300)]
    sqlite_api.ok("PUT", "/v1/models/large", chain(300, 2))
    settings = {"commissioned_at": "2025-01-01T00:00:00Z", "strategy": {}}
    for model, ids in (("large", large), ("blade-shm", small)):
        sqlite_api.ok(
            "POST", "/v1/assets", {"assets": [{"id": one, "model": model, **settings} for one in ids]}
        )
    monkeypatch.setattr(effort, "MAX_SECONDS", 1e-9)
    monkeypatch.setattr(sharing, "NARROW", 0)

    def poll(ids):
        polled = [{"asset": one, **sample("2025-02-01", 0.1)} for one in ids]
        return sqlite_api.post("/v1/samples", json={"samples": polled})

    assert poll(small).json()["accepted"] == 300
    monkeypatch.setattr("wearcast.twin.pieces.NARROW", 1)
    refusal = poll(large)
    assert (refusal.status_code, "send fewer" in refusal.text) == (503, True)
    assert any(poll(large).status_code == 200 for _ in large)
    assert [len(sqlite_api.items(f"/v1/assets/{one}/events")) for one in large] == [1] * 6


def test_a_fit_that_runs_locally_has_no_limit_on_its_work(monkeypatch):
    monkeypatch.setattr("wearcast.planning.requests.MAX_WORK", 1)
    monkeypatch.setattr("wearcast.studies.local.run_prepared", lambda study, *_: ({"work": study.work}, {}))
    events = [*MARCH, {"type": "failure", "time": "2021-05-01T00:00:00Z"}]
    history = {"commissioned_at": COMMISSIONED, "events": events}
    request = {"type": "fit", "model": "blade-shm", "histories": [history]}
    assert run_study(request)["work"] > 1
    with pytest.raises(InvalidInput, match="the limit is 1"):
        prepare(request, LocalSources())


def test_the_length_of_a_url(sqlite_api):
    assert sqlite_api.get("/v1/assets?tag=a" + "&" * 65_000).status_code == 200
    assert long_request(sqlite_api, 66_000) == b"400"


def long_request(service, length):
    """The status. httpx would not send so long a URL."""
    url = service.get("/readyz").request.url
    with socket.create_connection((url.host, url.port), 10) as connection:
        connection.sendall(b"GET /v1/assets?tag=a" + b"&" * length + b" HTTP/1.1\r\nHost: localhost\r\n\r\n")
        return connection.recv(100).split()[1]


@pytest.mark.parametrize("encoding", ["identity", "gzip"])
def test_the_size_of_a_file(sqlite_api, monkeypatch, encoding):
    sqlite_api.register()
    table = b"time,value\n" + b"2021-03-01T00:00:00Z,0.1\n" * 20
    body, headers = gzip.compress(table) if encoding == "gzip" else table, {"Content-Encoding": encoding}
    for most, status in ((len(table) - 1, 413), (len(table), 200)):
        monkeypatch.setattr("wearcast.api.imports.MAX_BYTES", most)
        assert sqlite_api.post("/v1/imports?asset=a", content=body, headers=headers).status_code == status


def test_the_queue_for_a_shared_commit(sqlite_api, monkeypatch):
    sqlite_api.register()
    for most, status in ((0, 503), (1, 200)):
        monkeypatch.setattr(sharing, "MOST_WAITING", most)
        assert sqlite_api.post("/v1/assets/a/samples", json={"samples": MARCH}).status_code == status
