"""A trip becomes work orders."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.events import failure, inspection, repair
from tests.orders.plant import YEARLY, change, make, pump, read
from tests.plans.stored import CREW, add_pumps, job, store_plan, trip
from tests.serving import run_wearcast
from wearcast.errors import Conflict
from wearcast.store import orders
from wearcast.twin.orders import trip_orders

JULY, MAY = "2025-07-01", "2026-05-01"
LATER = "2025-06-16T12:00:00Z"


def order(api, number=1, plan="p", **body):
    return api.post(f"/v1/studies/{plan}/trips/{number}/orders", json=body or None)


def refusal(response):
    return response.status_code, response.json()["code"]


def outcomes(response):
    return [(one["id"], one["outcome"]) for one in response.json()["orders"]]


def test_each_job_gets_an_order_once_whatever_happens_to_it_later(api, clock):
    add_pumps(api, "a", "b", "c")
    store_plan(api, trip(JULY, job("b", "repair", call_on="2025-06-20"), job("a"), job("c")))
    first = order(api)
    assert (first.status_code, first.json()["detail"]) == (201, "3 orders made.")
    fields = "asset", "action", "method", "planned_for", "assignee", "note"
    assert [tuple(map(read(api, number).get, fields)) for number, _ in outcomes(first)[:2]] == [
        (
            "b",
            "repair",
            "swap",
            JULY,
            CREW,
            "Trip 1 of plan p. It has a lead time: call for it by 2025-06-20.",
        ),
        ("a", "inspect", "visual", JULY, CREW, "Trip 1 of plan p."),
    ]
    b, a, c = (number for number, _ in outcomes(first))
    clock.set("2025-07-05T12:00:00Z")
    api.tell("b", repair(JULY))
    change(api, a, planned_for="2025-07-09")
    change(api, c, status="cancelled")
    before, again = api.items("/v1/orders"), order(api)
    assert (again.status_code, outcomes(again)) == (200, [(one, "existing") for one in (b, a, c)])
    assert [one["status"] for one in again.json()["orders"]] == ["done", "open", "cancelled"]
    assert api.items("/v1/orders") == before


def test_callers_at_once_make_one_set_of_orders(api):
    add_pumps(api, "a", "b")
    store_plan(api, trip(JULY, job("b"), job("a")))
    with ThreadPoolExecutor(4) as pool:
        statuses = sorted(pool.map(lambda _: order(api).status_code, range(4)))
    assert (statuses, len(api.items("/v1/orders"))) == ([200, 200, 200, 201], 2)


def test_a_failure_on_the_way_leaves_no_order(api, monkeypatch):
    add_pumps(api, "a", "b")
    store_plan(api, trip(JULY, job("a"), job("b")))

    def fail(*_):
        raise Conflict("No room")

    with monkeypatch.context() as patch:
        patch.setattr(orders, "keep_new_keys", fail)
        assert (order(api).status_code, api.items("/v1/orders")) == (409, [])
    assert order(api).json()["created"] == 2


def test_an_order_that_is_made_while_a_trip_is_worked_out_is_planned_in_place_of_a_second(api, monkeypatch):
    add_pumps(api, "a", "b")
    store_plan(api, trip(JULY, job("a"), job("b")))
    write = trip_orders.write
    monkeypatch.setattr(trip_orders, "write", lambda *given: make(api, asset="b") and write(*given))
    assert outcomes(order(api)) == [(2, "created"), (1, "planned")]


def test_a_live_order_is_planned_in_place_of_a_second(sqlite_api, clock):
    api = sqlite_api
    add_pumps(api, "a", "b", "c", "d")
    known = make(api, "repair", "a", reference="WO-1", note="Leaks", assignee="anyone")
    timed = make(api, "inspect", "d", planned_for=f"{JULY}T08:00:00Z")
    store_plan(api, trip(JULY, job("a", "repair", order=known), job("b"), job("c"), job("d", order=timed)))
    clock.set(LATER)
    newer, other_method = make(api, asset="b", planned_for="2025-09-01"), make(api, asset="c", method="scope")
    assert outcomes(order(api)) == [
        (known, "planned"),
        (newer, "planned"),
        (5, "created"),
        (timed, "planned"),
    ]
    planned = {"planned_for": JULY, "assignee": CREW, "method": "swap", "reference": "WO-1"}
    assert read(api, known).items() > (planned | {"note": "Leaks\nTrip 1 of plan p."}).items()
    assert [read(api, one)["planned_for"] for one in (newer, other_method, timed)] == [
        *(JULY, None, f"{JULY}T08:00:00Z")
    ]


@pytest.mark.parametrize("numbers", [(1, 2), (2, 1)])
def test_two_trips_to_one_asset_take_no_order_from_each_other(sqlite_api, numbers):
    add_pumps(sqlite_api, "a")
    make(sqlite_api)
    for name in ("p", "q"):  # The second plan was made before the first was ordered.
        store_plan(sqlite_api, trip(JULY, job("a")), trip(MAY, job("a")), name=name)
    for name in ("p", "q"):
        assert [order(sqlite_api, number, name).status_code for number in numbers] == [201, 201]
        assert [one["planned_for"] for one in sqlite_api.items("/v1/orders")] == [MAY, JULY]
        assert read(sqlite_api, 1)["note"] == f"Trip 1 of plan {name}."


def other_model(api):
    api.register("a", pump(repairs={"overhaul": {"cost": 1}}), YEARLY, "2025-01-01T00:00:00Z")


@pytest.mark.parametrize(
    ("happen", "reason"),
    [
        (lambda api: api.ok("DELETE", "/v1/assets/a"), "It has been retired."),
        (lambda api: api.tell("a", repair("2025-06-10")), "Its repair of 2025-06-10 has been recorded since"),
        (lambda api: api.tell("a", inspection("2025-06-16", "good")), "Its inspection of 2025-06-16 has"),
        (lambda api: api.tell("a", failure("2025-06-16")), "Its failure of 2025-06-16 has"),
        (lambda api: change(api, 1, status="cancelled"), "Its order 1 has been cancelled"),
        (lambda api: change(api, 1, method="overhaul"), "Its order 1 is for the method overhaul"),
        (lambda api: change(api, 1, status="deferred", until=MAY, note="x"), f"deferred until {MAY}"),
        (other_model, "a model without the method swap"),
    ],
)
def test_what_has_happened_since_the_plan_stops_the_trip_unless_it_is_skipped(
    sqlite_api, clock, happen, reason
):
    api = sqlite_api
    add_pumps(api, "a", "b")
    api.tell("b", inspection("2025-06-01", "good"))  # The plan knew of this.
    known = job("a", "repair", order=make(api, "repair"))
    store_plan(api, trip(JULY, known, job("b")))
    store_plan(api, trip(JULY, known), name="alone")
    clock.set(LATER)
    happen(api)
    api.delete(f"/v1/assets/b/events/{api.tell('b', repair('2025-06-16'))['event']['id']}")  # A mistake
    refused = order(api)
    assert (refusal(refused), len(api.items("/v1/orders"))) == ((409, "outdated_plan"), 1)
    assert refused.json()["detail"].startswith("The plan is out of date for 1 of the trip's 2 jobs. a: ")
    assert reason in refused.json()["detail"]
    assert refusal(order(api, plan="alone", skip_outdated=True)) == (409, "outdated_plan")
    answer = order(api, skip_outdated=True).json()
    assert ([one["asset"] for one in answer["orders"]], answer["skipped"][0]["asset"]) == (["b"], "a")
    assert order(api).status_code == 200


def test_a_trip_whose_date_has_passed_needs_another(sqlite_api, clock):
    add_pumps(sqlite_api, "a")
    store_plan(sqlite_api, trip("2025-06-15", job("a"), crew=None))
    clock.set(LATER)
    assert "2025-06-15, has passed" in order(sqlite_api).json()["detail"]
    assert order(sqlite_api, planned_for="2025-06-15").json()["errors"][0]["pointer"] == "/planned_for"
    [made] = order(sqlite_api, planned_for="2025-06-16").json()["orders"]
    assert (made["planned_for"], made["assignee"], made["overdue"]) == ("2025-06-16", None, False)


@pytest.mark.usefixtures("no_workers")
def test_only_a_finished_plan_of_live_assets_has_trips_to_order(sqlite_api):
    api = sqlite_api
    add_pumps(api, "pump-1")
    new = {"type": "plan", "fleet": [{"model": "pump", "count": 1}], "crews": {}}
    store_plan(api, trip(JULY, job("pump-1"), crew=None), request=new)
    other = api.ok("POST", "/v1/studies", {"type": "evaluate", "model": "pump", "strategy": {}})["id"]
    stopped = api.ok("POST", "/v1/studies", new)["id"]
    api.delete(f"/v1/studies/{stopped}")
    assert [
        refusal(order(api, *where)) for where in ((1,), (2,), (0,), (1, "x"), (1, other), (1, stopped))
    ] == [
        (409, "plan_of_new_assets"),
        (404, "unknown_trip"),
        (404, "unknown_trip"),
        (404, "unknown_study"),
        (404, "not_found"),
        (409, "no_result"),
    ]
    assert api.items("/v1/orders") == []


def test_the_command_orders_a_trip(sqlite_api, clock):
    add_pumps(sqlite_api, "a", "b")
    store_plan(sqlite_api, trip("2099-07-01", job("a"), job("b")))
    sqlite_api.delete("/v1/assets/a")
    url = str(sqlite_api.twins.database)
    refused = run_wearcast("orders", "trip", "p", 1, database_url=url)
    assert (refused.returncode, "a: It has been retired." in refused.stderr) == (1, True)
    done = run_wearcast("orders", "trip", "p", 1, "--skip-outdated", "--by", "planner", database_url=url)
    assert (done.stdout, read(sqlite_api, 1)["created_by"]) == ("1\n", "planner")
    assert done.stderr.splitlines()[-1] == "1 order made; 1 job left out as out of date."
