"""Every problem has a code, and the manual lists them all."""

import re
import time
from pathlib import Path
from typing import get_args

import pytest

from tests.events import inspection, sample
from tests.serving import COMMISSIONED
from wearcast import errors
from wearcast.api import problems
from wearcast.roles import Role
from wearcast.twin import assets, keys
from wearcast_client import ApiError, Client

ROOT = Path(__file__).parents[2]
CODES = get_args(errors.Code)
MANUAL = dict(
    re.findall(r"^\| `(\w+)` \| ([\d, ]+) \|", (ROOT / "docs/reference/problems.md").read_text(), re.M)
)
SOURCES = {path: path.read_text() for path in (ROOT / "service/wearcast").rglob("*.py")}
SETTINGS = {"model": "blade-shm", "commissioned_at": COMMISSIONED, "strategy": {}}


def code_of(response):
    assert response.headers["content-type"] == problems.MEDIA_TYPE
    code = response.json()["code"]
    assert str(response.status_code) in MANUAL[code]
    return code


def test_the_manual_has_the_codes_of_the_source_and_each_is_used():
    assert sorted(MANUAL) == sorted(CODES)
    source = "".join(SOURCES.values())
    assert [code for code in CODES if source.count(f'"{code}"') < 2] == []


def test_one_function_makes_every_problem():
    """It demands a code, which mypy holds to the list."""
    makers = {path.name for path, source in SOURCES.items() if "problem+json" in source}
    assert makers == {"problems.py"}
    assert SOURCES[Path(ROOT, "service/wearcast/api/problems.py")].count("Response(") == 1
    assert [path for path, source in SOURCES.items() if "raise HTTPException" in source] == []


def test_every_class_of_error_has_a_code_that_fits_its_status(sqlite_api):
    classes = [errors.WearcastError]
    for kind in classes:
        classes += kind.__subclasses__()
        assert str(problems.status_of(kind.__new__(kind))) in MANUAL[kind.code], kind
    assert assets.IncompatibleEvents in classes


def test_refusals_that_a_program_handles_differently_have_different_codes(sqlite_api):
    api, found = sqlite_api, inspection("2024-01-01", "d1")
    api.register("a")
    api.register("old")
    api.ok("DELETE", "/v1/assets/old")
    api.tell("a", found)
    put, post, get = api.put, api.post, api.get
    refusals = [
        ("unknown_route", get("/v1/nothing")),
        ("unknown_route", get("/nothing")),
        ("method_not_allowed", api.delete("/v1/telegraf")),
        ("not_found", get("/static/1/nothing.js")),
        ("unknown_asset", get("/v1/assets/b/advice")),
        ("unknown_asset", put("/v1/assets/b", json=SETTINGS, headers={"If-Match": '"1"'})),
        ("unknown_asset", post("/v1/studies", json={"type": "evaluate", "asset": "b", "strategy": {}})),
        ("unknown_event", api.delete("/v1/assets/a/events/99")),
        ("unknown_model", get("/v1/models/nothing")),
        ("unknown_model", put("/v1/assets/b", json=SETTINGS | {"model": "nothing"})),
        ("unknown_model", post("/v1/studies", json={"type": "evaluate", "model": "nothing", "strategy": {}})),
        ("unknown_model_version", put("/v1/assets/b", json=SETTINGS | {"model_version": 9})),
        ("unknown_policy", put("/v1/assets/b", json=SETTINGS | {"strategy": {"policy": "nothing"}})),
        ("unknown_study", get("/v1/studies/nothing")),
        ("unknown_profile", post("/v1/imports?profile=nothing", content="time,shm\n")),
        ("retired_asset", post("/v1/assets/old/inspections", json=found)),
        ("conflicting_event", post("/v1/assets/a/inspections", json=found | {"outcome": "d2"})),
        (
            "incompatible_events",
            put("/v1/assets/a", json=SETTINGS | {"commissioned_at": "2025-01-01T00:00Z"}),
        ),
        ("stale_revision", put("/v1/assets/a", json=SETTINGS, headers={"If-Match": '"7"'})),
        ("already_exists", put("/v1/assets/a", json=SETTINGS, headers={"If-None-Match": "*"})),
        ("future", post("/v1/assets/a/inspections", json=inspection("2030-01-01", "d1"))),
        ("before_commissioning", post("/v1/assets/a/inspections", json=inspection("2010-01-01", "d1"))),
        ("invalid_input", get("/v1/assets?limit=0")),
        ("invalid_input", post("/v1/telegraf?rename=x", content="m shm=1")),
        ("invalid_json", put("/v1/assets/a", content="{")),
        ("invalid_cursor", get("/v1/assets/a/advice?cursor=x")),
        ("unknown_parameter", get("/v1/assets?colour=red")),
        ("unclear_file", post("/v1/imports?asset=a", content="time,shm\n01/02/2024 10:00Z,0.1\n")),
        ("unsupported_encoding", post("/v1/telegraf", content="x", headers={"Content-Encoding": "br"})),
        ("too_large", post("/v1/samples", content="[" * 1_000_001)),
        ("cross_site", get("/v1/assets", headers={"Sec-Fetch-Site": "cross-site"})),
        ("local_only", get("/v1/assets", headers={"Host": "wearcast.example"})),
    ]
    assert [code_of(response) for _, response in refusals] == [code for code, _ in refusals]
    with Client(api.url) as client, pytest.raises(ApiError) as refusal:
        client.asset("b")
    assert refusal.value.code == "unknown_asset"


def test_each_refusal_of_a_key_has_its_code(sqlite_api):
    def sent_with(key):
        body, headers = (
            {"samples": [sample("2024-01-01", 0)]},
            {"Authorization": f"Bearer {key}"} if key else {},
        )
        return code_of(api.post("/v1/assets/a/samples", json=body, headers=headers))

    api = sqlite_api
    api.register()
    viewer, revoked = (keys.create_key(api.twins, Role.VIEWER)[0] for _ in range(2))
    tagged = keys.create_key(api.twins, Role.INGEST, tag="north")[0]
    keys.revoke_key(api.twins, revoked)
    time.sleep(keys.TRUST_SECONDS)
    codes = list(map(sent_with, (None, revoked, viewer, tagged)))
    assert codes == ["missing_key", "invalid_key", "insufficient_role", "outside_tag"]


def test_a_defect_and_an_outage_have_codes(sqlite_api, monkeypatch):
    monkeypatch.setattr(assets, "get_asset", None)
    assert code_of(sqlite_api.get("/v1/assets/a")) == "internal_error"
    with sqlite_api.twins.database.write() as connection:
        connection.exec_driver_sql("DROP TABLE alembic_version")
    assert code_of(sqlite_api.get("/readyz")) == "database_unavailable"


def test_a_refused_method_is_answered_with_all_that_the_path_takes(sqlite_api):
    paths = sqlite_api.get("/openapi.json").json()["paths"]
    assert {"get", "put", "delete"} <= paths["/v1/assets/{id}"].keys()
    for path, operations in paths.items():
        refused = sqlite_api.request("TRACE", re.sub(r"\{\w+\}", "1", path))
        allowed = set(refused.headers["allow"].lower().split(", ")) - {"head"}
        assert (path, code_of(refused), allowed) == (path, "method_not_allowed", operations.keys() - {"head"})
