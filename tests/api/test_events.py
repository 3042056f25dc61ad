import pytest

from tests.events import failure, inspection, repair, sample
from tests.random_models import random_document

EVENTS = "/v1/assets/a/events"
NO_LINKS = [
    *("javascript:alert(1)", "file:///C:/report.pdf", "//example.com", "https://", "http://[example.com"),
    *(
        "https://example.com/a b",
        "https://example.com/\n",
        "https://example.com:port",
        "https://me:pw@example.com",
    ),
    "https://example.com/" + "x" * 2000,
]


def test_the_same_event_again_is_200_and_other_content_409(api):
    api.register()
    found = inspection("2025-01-01", "d2", note="=1+1 <b>'; DROP TABLE events; --")
    first, again = (api.post("/v1/assets/a/inspections", json=found) for _ in range(2))
    assert (first.status_code, again.status_code) == (201, 200)
    assert first.json() == again.json()
    assert (
        first.json()["event"].items()
        >= (found | {"method": "visual", "received_at": "2025-06-15T12:00:00Z"}).items()
    )
    for other in (found | {"outcome": "d3"}, found | {"note": "another"}):
        assert api.post("/v1/assets/a/inspections", json=other).status_code == 409


def test_events_of_one_instant_differ_by_type_and_method(api):
    api.register(model=random_document(0), strategy={})
    at = "2020-01-03"
    api.tell(
        "a",
        repair(at),
        failure(at),
        inspection(at, 0, method="rope"),
        inspection(at, 0),
        sample(at, 0, "alarm"),
    )
    assert [event["type"] for event in api.items(EVENTS)] == [
        "sample",
        "inspection",
        "inspection",
        "failure",
        "repair",
    ]
    assert not api.ask("a", "belief")["failed"]


def test_a_void_undoes_an_event_and_makes_room_for_its_correction(api):
    api.register()
    before = api.ask("a", "belief")
    wrong = api.tell("a", inspection("2025-01-01", "d5"))["event"]["id"]
    assert [api.delete(f"{EVENTS}/{wrong}").status_code for _ in range(2)] == [204, 204]
    assert api.ask("a", "belief") == before
    assert api.items("/v1/assets")[0]["status"]["action"] == "none"
    api.tell("a", inspection("2025-01-01", "d1"))
    assert [event["outcome"] for event in api.items(EVENTS)] == ["d1"]
    voided = [event for event in api.items(EVENTS, include_voided=True, limit=1) if event["voided_at"]]
    assert [(event["id"], event["outcome"]) for event in voided] == [(wrong, "d5")]


def test_an_event_is_voided_only_through_its_own_asset(api):
    api.register()
    api.register("b")
    event = api.tell("b", repair("2025-01-01"))["event"]["id"]
    assert api.delete(f"{EVENTS}/{event}").status_code == 404


def test_events_are_listed_by_type_and_time_a_page_at_a_time(api):
    api.register()
    days = [f"2025-01-{day:02}" for day in range(1, 11)]
    api.tell(
        "a", *(sample(day, 0.1) for day in reversed(days)), repair(days[4], cost=3), inspection(days[4], "d1")
    )
    assert [event["time"][:10] for event in api.items(EVENTS, type="sample", limit=3)] == days
    assert [event["type"] for event in api.items(EVENTS, type=["repair", "inspection"], limit=1)] == [
        "inspection",
        "repair",
    ]
    assert len(api.items(EVENTS, since=f"{days[3]}T00:00:00Z", until=f"{days[5]}T00:00:00Z", limit=2)) == 5


@pytest.mark.parametrize(
    ("event", "pointers"),
    [
        (inspection("2025-01-01", "d9"), ["/outcome"]),
        (inspection("2025-01-01"), ["/outcome"]),
        (inspection("2025-01-01", size=3), ["/size"]),
        (inspection("2025-01-01", "d1", method="drone"), ["/method"]),
        (inspection("2025-01-01T00:00:00", "d1", note=5), ["/time", "/note"]),
        (inspection("2025-01-01", "d1", note="a\0b"), ["/note"]),
        (repair("2026-01-01"), ["/time"]),
        (repair("2019-01-01"), ["/time"]),
        (repair("2025-01-01", cost=-1, colour="red"), ["/cost", "/colour"]),
        (repair("2025-01-01", component="gear"), ["/component"]),
        (failure("2025-01-01", cost=True), ["/cost"]),
        (failure("2025-01-01", reference="", links="https://example.com"), ["/reference", "/links"]),
        (
            repair("2025-01-01", reference="a\nb", links=["https://example.com"] * 11),
            ["/reference", "/links"],
        ),
        (repair("2025-01-01", links=NO_LINKS), [f"/links/{place}" for place in range(len(NO_LINKS))]),
    ],
)
def test_bad_work_is_refused_with_a_pointer_for_each_field(sqlite_api, event, pointers):
    sqlite_api.register()
    response = sqlite_api.post(f"/v1/assets/a/{event['type']}s", json=event)
    assert (response.status_code, [error["pointer"] for error in response.json()["errors"]]) == (
        422,
        pointers,
    )
    assert sqlite_api.items(EVENTS) == []
