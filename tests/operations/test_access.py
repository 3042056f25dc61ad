import json
import re
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection

import httpx
import pytest

from tests.databases import sqlite_url
from tests.events import inspection, sample
from tests.serving import run_wearcast, running_service, served_process, wait_for
from wearcast.api import access, health
from wearcast.api.access import COOKIE
from wearcast.api.routing import flattened, stated_access
from wearcast.roles import Role
from wearcast.twin import keys

READERS = {"viewer", "operator", "planner", "admin"}
SENDERS = {"ingest", "operator", "planner", "admin"}
OPERATORS, PLANNERS = {"operator", "planner", "admin"}, {"planner", "admin"}
OPEN = {"GET /healthz", "GET /readyz", "HEAD /healthz", "HEAD /readyz", "GET /sign-in", "POST /sign-in"}
# A route that is no GET and is not listed here fails the test.
WRITERS = {
    "POST /v1/assets/{id}/samples": SENDERS,
    "POST /v1/samples": SENDERS,
    "POST /v1/telegraf": SENDERS,
    "POST /v1/assets/{id}/what-if": READERS,
    "POST /v1/model-drafts": READERS,
    "POST /v1/assets/{id}/inspections": OPERATORS,
    "POST /v1/assets/{id}/repairs": OPERATORS,
    "POST /v1/assets/{id}/failures": OPERATORS,
    "DELETE /v1/assets/{id}/events/{event_id}": OPERATORS,
    "POST /v1/imports": OPERATORS,
    "POST /v1/orders": OPERATORS,
    "PATCH /v1/orders/{id}": OPERATORS,
    "POST /v1/studies/{id}/trips/{trip}/orders": OPERATORS,
    "PUT /v1/import-profiles/{name}": OPERATORS,
    "DELETE /v1/import-profiles/{name}": OPERATORS,
    "PUT /v1/models/{name}": PLANNERS,
    "POST /v1/assets": PLANNERS,
    "PUT /v1/assets/{id}": PLANNERS,
    "DELETE /v1/assets/{id}": PLANNERS,
    "POST /v1/studies": PLANNERS,
    "DELETE /v1/studies/{id}": PLANNERS,
}


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def new_key(api, role, **more):
    key, _ = keys.create_key(api.twins, Role(role), **more)
    wait_for(lambda: api.get("/v1/fleet").status_code == 401)
    return bearer(key)


def every_route(routes):
    for route in routes:
        if router := getattr(route, "original_router", None):
            yield from every_route(router.routes)
        else:
            yield from (f"{method} {route.path}" for method in getattr(route, "methods", None) or ["GET"])


def test_every_route_admits_just_the_roles_that_it_should(sqlite_api):
    callers = {role.value: new_key(sqlite_api, role) for role in Role} | {"none": {}, "wrong": bearer("wc_0")}
    routes = set(every_route(sqlite_api.app.routes))
    assert routes > {*WRITERS, "GET /openapi.json", "GET /docs", "GET /metrics", "GET /v1/assets"}
    for route in sorted(routes):
        method, path = re.sub(r"\{[^}]*\}", "1", route).split()
        allowed = set(callers) if route in OPEN else READERS if method in ("GET", "HEAD") else WRITERS[route]
        for caller, headers in callers.items():
            with sqlite_api.stream(method, path, headers=headers) as response:
                refusal = 401 if caller in ("none", "wrong") else 403
                assert response.status_code < 500, route
                if route not in OPEN or method != "POST":
                    got = response.status_code if response.status_code in (401, 403) else None
                    assert got == (None if caller in allowed else refusal), f"{route} for {caller}"


def test_a_write_that_no_one_has_listed_needs_an_admin(sqlite_api):
    planner, admin = new_key(sqlite_api, "planner"), new_key(sqlite_api, "admin")
    assert [sqlite_api.post("/v1/new", headers=key).status_code for key in ({}, planner, admin)] == [
        401,
        403,
        404,
    ]


def test_an_ingest_key_for_a_tag_reaches_only_those_assets(api):
    api.register("mine", tags=["north"])
    api.register("theirs", tags=["south"])
    key = new_key(api, "ingest", tag="north")
    one = {"samples": [sample("2025-01-01", 0.1)]}
    assert [
        api.post(f"/v1/assets/{a}/samples", json=one, headers=key).status_code for a in ("mine", "theirs")
    ] == [200, 403]
    both = [sample("2025-01-02", 0.1, asset=asset) for asset in ("mine", "theirs")]
    lines = "m,asset=mine shm=0.1 1736000000000000000\nm,asset=theirs shm=0.1 1736000000000000000"
    for answer in (
        api.post("/v1/samples", json={"samples": both}, headers=key),
        api.post("/v1/telegraf", content=lines, headers=key),
    ):
        assert (answer.json()["accepted"], [one["index"] for one in answer.json()["rejected"]]) == (1, [1])


def test_a_key_for_a_tag_cannot_tell_which_other_assets_exist(sqlite_api):
    def answers():
        one = sample("2025-01-01", 0.1)
        return [
            (answer.status_code, answer.text)
            for name in ("theirs", "retired", "T07", "south/T07", "south")
            for answer in (
                api.post(f"/v1/assets/{name}/samples", json={"samples": [one]}, headers=key),
                api.post(f"/v1/assets/{name}/samples", json={"samples": []}, headers=key),
                api.post("/v1/samples", json={"samples": [one | {"asset": name}]}, headers=key),
                api.post("/v1/telegraf", content=f"m,asset={name} rpm=1 1736000000000000000", headers=key),
                api.get(f"/v1/assets/{name}", headers=key),
            )
        ]

    api = sqlite_api
    key = new_key(api, "ingest", tag="north")
    before = answers()
    api.headers.update(new_key(api, "admin"))
    api.register("theirs", tags=["south"], location="south/T07")
    api.register("retired")
    api.ok("DELETE", "/v1/assets/retired")
    assert answers() == before
    assert before[0][0] == 403


def test_each_event_and_each_void_records_who_made_it(api):
    api.register()
    scada, crew, lead = (
        new_key(api, role, name=name)
        for role, name in [("ingest", "scada"), ("operator", "crew"), ("admin", "lead")]
    )
    api.post("/v1/assets/a/samples", json={"samples": [sample("2025-01-01", 0.1)]}, headers=scada)
    found = api.post("/v1/assets/a/inspections", json=inspection("2025-02-01", "d1"), headers=crew).json()[
        "event"
    ]
    api.post("/v1/imports?asset=a", content="time,shm\n2025-03-01T00:00:00Z,0.2\n", headers=crew)
    api.delete(f"/v1/assets/a/events/{found['id']}", headers=lead)
    log = api.get("/v1/assets/a/events?include_voided=true", headers=lead).json()["items"]
    assert [(e["recorded_by"], e["voided_by"]) for e in log] == [
        ("scada", None),
        ("crew", "lead"),
        ("crew", None),
    ]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:8000", "Origin": "http://localhost:8000"}, 200),
        ({"Host": "[::1]:8000"}, 200),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 200),
        ({"Host": "rebound.example"}, 403),
        ({"Host": "127.0.0.1.rebound.example"}, 403),
        ({"Origin": "https://elsewhere.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"}, 403),
        ({"X-Forwarded-For": "192.0.2.7"}, 403),
    ],
)
def test_without_a_key_only_its_own_machine_and_pages_reach_the_service(sqlite_api, headers, status):
    assert sqlite_api.get("/v1/assets", headers=headers).status_code == status


def test_a_browsers_cookie_counts_only_for_the_services_own_pages(sqlite_api):
    cookie = {"Cookie": f"{COOKIE}={new_key(sqlite_api, 'admin')['Authorization'].split()[1]}"}
    origins = sqlite_api.url, "https://elsewhere.example"
    assert [
        sqlite_api.delete("/v1/assets/a", headers=cookie | {"Origin": o}).status_code for o in origins
    ] == [404, 403]


def test_keys_from_the_command_line_and_no_secret_anywhere(database_url, tmp_path):
    def wearcast(*arguments):
        return run_wearcast("keys", *arguments, database_url=database_url)

    with served_process(database_url, log_level="debug") as server:
        assert server.get("/v1/assets").status_code == 200
        key = wearcast("create", "--role", "viewer", "--name", "wall screen").stdout.removesuffix("\n")
        assert re.fullmatch(r"\S{40,}", key)
        assert [server.get("/v1/assets", headers=h).status_code for h in ({}, bearer(key))] == [401, 200]
        server.get(f"/v1/assets/{key}?key={key}", headers=bearer(key))
        listed = wearcast("list").stdout
        assert wearcast("revoke", "wall screen").returncode == 0
        assert [server.get("/v1/assets", headers=h).status_code for h in ({}, bearer(key))] == [401, 401]
        logged = server.process.output()
    stored = b"".join(path.read_bytes() for path in tmp_path.iterdir()).decode("latin-1")
    assert "wall screen" in listed
    assert key.split("_")[-1] not in listed + logged + stored


def test_it_refuses_to_listen_beyond_loopback_without_a_key(tmp_path):
    refused = run_wearcast("serve", "--host", "0.0.0.0", "--port", "0", database_url=sqlite_url(tmp_path))
    assert (refused.returncode, refused.stderr.count("\n")) == (1, 1)
    assert "wearcast keys create" in refused.stderr


def test_metrics_add_up_over_several_workers_and_logs_are_json_with_a_request_id(tmp_path):
    with served_process(sqlite_url(tmp_path), "--workers", "2", study_workers=0, log_level="debug") as server:
        server.register()
        body = {"samples": [sample("2025-01-01", 0.1), sample("2025-01-02", None)]}
        sent = 0

        def both_have_served():
            nonlocal sent
            sent += 1
            own_id = {"X-Request-ID": f"r{sent}"}
            answer = httpx.post(
                f"{server.url}/v1/assets/a/samples", json=body, headers=own_id, verify=False, trust_env=False
            )
            assert answer.headers["X-Request-ID"] == f"r{sent}"
            lines = [json.loads(line) for line in server.process.output().splitlines()[1:]]
            return len({line["process"] for line in lines if line.get("request_id", "").startswith("r")}) == 2

        wait_for(both_have_served)
        labels = 'method="POST",route="/v1/assets/{id}/samples",status="200"'
        counted = f"wearcast_requests_total{{{labels}}} {sent}.0"
        wait_for(lambda: counted in server.get("/metrics").text, 10)
        metrics = server.get("/metrics").text
    for outcome, count in {"accepted": 1, "duplicate": sent - 1, "invalid_value": sent}.items():
        assert f'wearcast_samples_total{{outcome="{outcome}"}} {count}.0' in metrics
    assert 'wearcast_studies{status="queued"} 0.0' in metrics
    assert sum(map(float, re.findall(r"wearcast_assets\{.*\} (.*)", metrics))) == 1


def test_requests_that_come_together_share_one_look_at_their_key(tmp_path, monkeypatch, clock):
    asked, holder_of = [], keys.holder_of

    def slowly(twins, key):
        asked.append(key)
        time.sleep(0.05)
        return holder_of(twins, key)

    monkeypatch.setattr(keys, "holder_of", slowly)
    monkeypatch.setattr(access, "TRUST_SECONDS", 60)
    with running_service(sqlite_url(tmp_path), clock) as api, ThreadPoolExecutor(8) as pool:
        key, _ = keys.create_key(api.twins, Role.VIEWER)

        def status(key):
            return api.get("/v1/assets", headers=bearer(key)).status_code

        assert list(pool.map(status, [key] * 8)) == [200] * 8
        assert (status("unknown"), status("unknown")) == (401, 401)
    assert asked == [key, "unknown", "unknown"]


def test_every_route_states_who_may_call_it(sqlite_api):
    routes = list(flattened(sqlite_api.app.routes))
    assert {"/v1/samples", "/assets/{id}", "/openapi.json"} < {route.path for route in routes}
    assert [route.path for route in routes if stated_access(route) is None] == []


def test_a_route_that_states_no_role_is_closed_to_all_but_an_admin(tmp_path, monkeypatch, clock):
    monkeypatch.setattr("tests.serving._routes", [])  # Other tests must not share this route.
    monkeypatch.setattr(health.router, "routes", list(health.router.routes))
    health.router.add_api_route("/unmarked", lambda: "secret")
    with running_service(sqlite_url(tmp_path), clock) as api:
        callers = {}, new_key(api, "planner"), new_key(api, "admin")
        for path in ("/unmarked", "/unmarked%0A"):
            assert [api.get(path, headers=key).status_code for key in callers] == [401, 403, 200]


def test_a_refusal_does_not_wait_for_the_body(sqlite_api):
    viewer = new_key(sqlite_api, "viewer")
    for headers, status in (({}, 401), (viewer, 403)):
        with closing(HTTPConnection(sqlite_api.url.removeprefix("http://"), timeout=10)) as connection:
            connection.request("POST", "/v1/samples", headers=headers | {"Content-Length": "100"})
            assert connection.getresponse().status == status
