"""Slips that must not pass for a request that was meant."""

import json

import pytest

from tests.events import inspection, sample
from tests.random_models import changed, random_document
from tests.serving import COMMISSIONED
from wearcast import builtin_document


def flaws(response):
    assert response.status_code == 422, response.text
    return {error["pointer"]: error["detail"] for error in response.json()["errors"]}


@pytest.mark.parametrize(
    ("url", "pointer", "words"),
    [
        ("/v1/assets?tags=north", "/tags", "action, tag, model"),
        ("/v1/assets?action=inspect&action=repair", "/action", "only once"),
        ("/v1/assets/a/forecast?horizon_steps=3", "/horizon_steps", "at, steps"),
        ("/v1/assets/a?at=2025-01-01T00:00:00Z", "/at", "takes: none"),
    ],
)
def test_a_query_parameter_that_would_be_ignored_is_refused(sqlite_api, url, pointer, words):
    sqlite_api.register("a")
    assert words in flaws(sqlite_api.get(url))[pointer]


def test_a_list_may_be_repeated_and_a_cache_buster_passes(sqlite_api):
    sqlite_api.register("a")
    assert sqlite_api.get("/v1/assets/a/events?type=repair&type=failure&_=1700000000").status_code == 200


@pytest.mark.parametrize(
    ("model", "strategy", "pointer", "known"),
    [
        ("blade-shm", {"look_ahead": {}}, "/strategy/look_ahead", "inspect, repair"),
        ("air-heater", {"inspect": {"rule": "never"}}, "/strategy/inspect", "select, preventive"),
        ("blade-shm", {"inspect": {"rule": "interval", "step": 3}}, "/strategy/inspect/step", "rule, steps"),
    ],
)
def test_an_unknown_field_is_answered_with_those_that_there_are(sqlite_api, model, strategy, pointer, known):
    body = {"model": model, "commissioned_at": COMMISSIONED, "strategy": strategy}
    assert known in flaws(sqlite_api.put("/v1/assets/a", json=body))[pointer]


def test_a_wrong_path_or_method_is_named(sqlite_api):
    assert "no route GET /v1/asset/a" in sqlite_api.get("/v1/asset/a").json()["detail"]
    assert "no route POST /v1/assets/a" in sqlite_api.post("/v1/assets/a").json()["detail"]


def test_a_discount_rate_in_percent_is_refused(sqlite_api):
    document = changed("blade-shm", {"discount_rate": 5})
    assert list(flaws(sqlite_api.put("/v1/models/m", json=document))) == ["/discount_rate"]


def test_sorted_keys_that_change_the_default_method_get_a_warning(sqlite_api):
    document = random_document(0)
    assert sqlite_api.ok("PUT", "/v1/models/m", document)["warnings"] == []
    [warning] = sqlite_api.put("/v1/models/m", content=json.dumps(document, sort_keys=True)).json()[
        "warnings"
    ]
    assert warning["code"] == "default_changed"
    assert "repair is now 'patch', and was 'replace'" in warning["detail"]
    assert sqlite_api.ok("PUT", "/v1/models/m", builtin_document("blade-shm"))["warnings"] == []


def test_a_put_for_a_new_asset_leaves_one_with_that_id_alone(sqlite_api):
    def register(description):
        body = {"model": "blade-shm", "commissioned_at": COMMISSIONED, "strategy": {}}
        headers = {"If-None-Match": "*"}
        return sqlite_api.put("/v1/assets/a", json=body | {"description": description}, headers=headers)

    assert (register("first").status_code, register("second").status_code) == (201, 412)
    assert sqlite_api.ok("GET", "/v1/assets/a")["description"] == "first"


def test_where_outcomes_are_numbered_from_one_a_number_is_the_name_and_not_the_index(sqlite_api):
    names = {
        "inspections.drone.outcomes": ["1", "2", "3"],
        "monitors.alarm.outcomes": ["10", "20", "30", "99"],
    }
    strategy = {"repair": {"rule": "inspection", "at_least": 2}}
    sqlite_api.register("a", changed(random_document(0, indices=0), names), strategy)
    mild = sqlite_api.tell("a", inspection("2025-06-10", 1))
    assert (mild["event"]["outcome"], mild["recommendation"]["action"]) == ("1", "none")
    assert sqlite_api.tell("a", inspection("2025-06-11", 2))["recommendation"]["action"] == "repair"
    samples = [sample("2025-06-12", 20.0), sample("2025-06-13", 1)]
    [rejected] = sqlite_api.ok("POST", "/v1/assets/a/samples", {"samples": samples})["rejected"]
    assert rejected["index"] == 1
    assert [event["value"] for event in sqlite_api.items("/v1/assets/a/events", type="sample")] == ["20"]


def test_two_instants_for_one_what_if_are_refused(sqlite_api):
    sqlite_api.register("a")
    body = {"events": [], "at": "2025-01-01T00:00:00Z"}
    assert list(flaws(sqlite_api.post("/v1/assets/a/what-if?at=2024-01-01T00:00:00Z", json=body))) == ["/at"]


def test_a_system_without_its_kind_is_told_so(sqlite_api):
    document = {name: part for name, part in builtin_document("air-heater").items() if name != "kind"}
    assert list(flaws(sqlite_api.put("/v1/models/m", json=document))) == ["/kind"]
