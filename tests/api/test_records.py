"""Several records of one job, which their references tell apart."""

import base64
import json

import pytest

from tests.events import failure, inspection, repair, sample
from tests.random_models import random_document
from wearcast.twin.audit import verify_asset

EVENTS, DAY = "/v1/assets/a/events", "2025-06-01"
LINKS = ["https://example.com/report.pdf?page=2#tip", "HTTP://example.com:8080/ærø.jpg"]
SLIGHT = inspection(DAY, "d2", reference="D-1", cost=400, links=LINKS)
GRAVE = inspection(DAY, "d5", reference="D-2")


def belief(api, asset):
    return api.ask(asset, "belief") | {"asset": None}


def test_a_category_5_beside_a_category_2_ends_in_repair_until_it_is_voided(api):
    for asset, records in {"a": (SLIGHT, GRAVE), "b": (GRAVE, SLIGHT), "grave": (GRAVE,)}.items():
        api.register(asset)
        assert api.tell(asset, *records)["recommendation"]["action"] == "repair"
    assert belief(api, "a") == belief(api, "b") == belief(api, "grave")
    slight, grave = api.items(EVENTS)
    assert (slight.items() >= SLIGHT.items(), "links" in grave) == (True, False)
    assert api.items("/v1/assets/a/history")[-1]["events"] == [slight, grave]

    api.ok("DELETE", f"/v1/assets/b/events/{api.items('/v1/assets/b/events')[0]['id']}")
    assert belief(api, "b") == belief(api, "grave")
    api.ok("DELETE", f"{EVENTS}/{grave['id']}")
    assert api.ask("a", "belief")["damage"]["d5"] < 0.01
    assert api.ask("a", "belief")["damage"]["d2"] > 0.5
    assert [verify_asset(api.twins, asset) for asset in "ab"] == [None, None]


def test_a_reference_joins_the_identity_and_a_conflict_says_so(api):
    api.register()
    plain = inspection(DAY, "d2")
    posts = [SLIGHT, SLIGHT, plain, plain, SLIGHT | {"links": []}, plain | {"outcome": "d5"}]
    answers = [api.post("/v1/assets/a/inspections", json=one) for one in posts]
    assert [answer.status_code for answer in answers] == [201, 200, 201, 200, 409, 409]
    assert "with the reference 'D-1'" in answers[-2].json()["detail"]
    assert "a `reference` of its own to keep both records" in answers[-1].json()["detail"]


def test_a_repair_of_several_orders_is_applied_once_and_lasts_while_one_stands(sqlite_api):
    api, day = sqlite_api, "2020-01-05"
    for asset in ("a", "once", "never"):
        api.register(asset, random_document(0), {}, "2020-01-01T00:00:00Z")
        api.tell(asset, failure("2020-01-02", reference="N-1"), failure("2020-01-02", reference="N-2"))
    api.tell("once", repair(day))
    ids = [api.tell("a", repair(day, reference=order, cost=5))["event"]["id"] for order in ("1", "2")]
    for event_id in ids:
        assert api.ask("a", "belief", f"{day}T01:00:00Z") == api.ask("once", "belief", f"{day}T01:00:00Z") | {
            "asset": "a"
        }
        api.ok("DELETE", f"{EVENTS}/{event_id}")
    assert belief(api, "a") == belief(api, "never")


def test_a_systems_records_of_one_component_are_one_job(sqlite_api):
    for asset in "ab":
        sqlite_api.register(asset, "air-heater", {}, "2025-05-01T00:00:00Z")
    worn = inspection(DAY, 1, component="honeycomb", reference="1", cost=20, links=LINKS)
    sqlite_api.tell("a", worn, inspection(DAY, 0, component="honeycomb", reference="2"))
    sqlite_api.tell("b", worn)
    assert belief(sqlite_api, "a") == belief(sqlite_api, "b")
    assert [(one["reference"], one.get("links")) for one in sqlite_api.items(EVENTS)] == [
        ("1", LINKS),
        ("2", None),
    ]


@pytest.mark.parametrize(("reference", "action"), [("D-2", "none"), ("D-3", "repair"), (None, "repair")])
def test_a_supposed_record_replaces_only_the_one_of_its_reference(sqlite_api, reference, action):
    sqlite_api.register(strategy={"repair": {"rule": "inspection", "at_least": "d4"}})
    sqlite_api.tell("a", SLIGHT, GRAVE)
    body = {"events": [inspection(DAY, "d1", reference=reference)]}
    assert sqlite_api.ok("POST", "/v1/assets/a/what-if", body)["recommendation"]["action"] == action


def test_pages_end_anywhere_among_the_records_of_a_job(api):
    api.register()
    voided = api.tell("a", sample(DAY, 0.1), repair(DAY, reference="b"))["event"]["id"]
    api.ok("DELETE", f"{EVENTS}/{voided}")
    api.tell("a", *(repair(DAY, reference=reference) for reference in ("c", None, "b", "a")))
    for types, first in ((None, [None]), ("repair", [])):
        listed = api.items(EVENTS, limit=1, include_voided=True, type=types)
        assert [event.get("reference") for event in listed] == [*first, None, "a", "b", "b", "c"]
    # Release 0.1.0 gave out cursors with no reference in them.
    old = base64.urlsafe_b64encode(json.dumps([1748736000000000, 3, "repair", 0]).encode()).decode()
    assert [event["reference"] for event in api.ok("GET", EVENTS, cursor=old)["items"]] == ["a", "b", "c"]
