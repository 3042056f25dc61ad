"""A system through the routes that every asset has."""

import pytest

from tests.events import failure, inspection, repair, sample
from tests.systems.networks import series_system
from tests.systems.unrolled import Unrolled
from wearcast.models.catalogue import builtin_document
from wearcast.twin.audit import verify_asset

START = "2025-01-01T00:00:00Z"
THRESHOLD = {"preventive": {"rule": "reliability", "below": 0.97}}
EVENTS = [
    sample("2025-01-03", "normal"),
    sample("2025-01-05T06:00:00Z", "low"),
    sample("2025-01-05T07:00:00Z", "normal"),
    inspection("2025-01-05T08:00:00Z", "dirty", component="honeycomb"),
    repair("2025-01-05T09:00:00Z", component="honeycomb"),
    sample("2025-01-05T10:00:00Z", 0),
    sample("2025-01-08", "super_low", "measured_temperature"),
]


def register(api, asset="heater", strategy=THRESHOLD, model="air-heater"):
    return api.register(asset, model, strategy, START)


def answers(api, asset):
    asked = [api.ask(asset, question) for question in ("belief", "recommendation", "forecast")]
    return [{**answer, "asset": None} for answer in asked]


def test_the_belief_is_that_of_the_unrolled_network(api):
    register(api)
    api.tell("heater", *EVENTS)
    oracle = Unrolled(builtin_document("air-heater"))
    oracle.advance(), oracle.advance(), oracle.read("normal")
    oracle.advance(), oracle.advance(), oracle.read("low"), oracle.see("honeycomb", "dirty")
    oracle.repair("honeycomb"), oracle.read("normal")
    oracle.advance(), oracle.advance(), oracle.advance(), oracle.read("super_low")

    belief = api.ask("heater", "belief", "2025-01-08T12:00:00Z", joint="true")
    for name, marginal in oracle.marginals().items():
        ours = (belief["components"] | belief["nodes"])[name]
        assert list(ours.values()) == pytest.approx(marginal, abs=1e-9)
    assert (belief["step"], belief["alarm"], "damage" in belief) == (7, True, False)
    assert belief["joint"]["axes"] == list(belief["components"])
    assert sum(belief["joint"]["probabilities"][2::3]) == pytest.approx(
        belief["components"]["heater_insulation"]["low_integrity"]
    )


def test_an_alarm_names_a_component_and_ranks_the_others_until_it_is_cleared(api):
    register(api, strategy={})
    advice = api.tell("heater", sample("2025-06-15T06:00:00Z", "super_low"))["recommendation"]
    first = advice["component"]
    assert advice["action"] == "corrective_repair"
    assert first == advice["ranking"][0]["component"]
    assert first in advice["reason"]
    assert len({entry["component"] for entry in advice["ranking"]}) == 10

    still = api.tell(
        "heater", repair("2025-06-15T07:00:00Z", component=first), sample("2025-06-15T08:00:00Z", "super_low")
    )["recommendation"]
    assert still["action"] == "corrective_repair"
    assert (still["ranking"][-1]["component"], still["ranking"][-1]["eligible"]) == (first, False)
    cleared = api.tell("heater", repair("2025-06-15T09:00:00Z", component=still["component"]))[
        "recommendation"
    ]
    assert (cleared["action"], cleared["component"]) == ("none", None)


@pytest.mark.parametrize("strategy", [THRESHOLD, {"select": {"method": "random"}}])
def test_late_events_give_the_same_answers(api, strategy):
    register(api, "prompt", strategy), register(api, "late", strategy)
    api.tell("prompt", *EVENTS)
    for event in reversed(EVENTS):
        api.tell("late", event)
    assert answers(api, "late") == answers(api, "prompt")
    assert verify_asset(api.twins, "late") is None


def test_a_voided_repair_is_as_if_it_had_never_come(api):
    register(api, "right"), register(api, "wrong")
    api.tell("right", *EVENTS), api.tell("wrong", *EVENTS)
    mistake = api.tell("wrong", repair("2025-02-01", component="ball_bearing_1"))["event"]
    assert mistake["component"] == "ball_bearing_1"
    assert answers(api, "wrong") != answers(api, "right")
    api.ok("DELETE", f"/v1/assets/wrong/events/{mistake['id']}")
    assert answers(api, "wrong") == answers(api, "right")


def test_two_components_can_be_repaired_at_one_instant(api):
    register(api)
    api.tell("heater", *(repair("2025-03-01", component=f"hub_reduction_gear_{line}") for line in (1, 2)))
    components = api.ask("heater", "belief", "2025-03-01T01:00:00Z")["components"]
    assert components["hub_reduction_gear_1"]["broken"] == components["hub_reduction_gear_2"]["broken"] == 0


def test_the_fleet_lists_systems_among_components_and_keeps_up_with_silence(api, clock):
    clock.set("2025-01-02T00:00:00Z")
    register(api), api.register("blade", commissioned_at=START)
    assert [(a["id"], a["status"]["action"]) for a in api.items("/v1/assets")] == [
        ("heater", "none"),
        ("blade", "none"),
    ]
    due = api.ask("heater", "recommendation")["next_due"]
    clock.set(due)
    (listed,) = api.items("/v1/assets", action="repair")
    status, year = listed["status"], api.ask("heater", "forecast", steps=365)["failure_probability"][-1]
    assert status["component"] == api.ask("heater", "recommendation")["component"]
    assert status["failure_probability"] == pytest.approx(year)


def test_forecast_history_and_what_if(api):
    register(api)
    forecast = api.ask("heater", "forecast", START, steps=299)
    assert round(forecast["failure_probability"][-1], 9) == 0.346710032
    life = forecast["remaining_life"]
    assert (
        forecast["failure_probability"][life["p05"] - 2]
        < 0.05
        <= forecast["failure_probability"][life["p05"] - 1]
    )

    api.tell("heater", *EVENTS)
    fifth = api.items("/v1/assets/heater/history", at="2025-01-09T00:00:00Z")[4]
    assert fifth["readings"] == {"measured_temperature": {"count": 3, "worst": "low"}}
    assert [event["component"] for event in fifth["events"]] == ["honeycomb", "honeycomb"]
    assert fifth["components"]["honeycomb"]["cleaned"] == 1

    before = answers(api, "heater")
    event = repair("2025-06-15T11:00:00Z", component="heater_insulation")
    supposed = api.ok("POST", "/v1/assets/heater/what-if", {"events": [event]})
    assert supposed["belief"]["components"]["heater_insulation"]["full_integrity"] == pytest.approx(1)
    assert (before[1]["action"], supposed["recommendation"]["action"]) == ("corrective_repair", "none")
    assert answers(api, "heater") == before


def test_warnings_reach_the_answer(sqlite_api):
    register(sqlite_api, model=series_system([0.1]))
    advice = sqlite_api.tell("heater", sample(START, "alarm"))["recommendation"]
    codes = {warning["code"] for warning in advice["warnings"]}
    assert codes == {"model_conflict", "no_recent_data", "beyond_lifetime"}


@pytest.mark.parametrize(
    ("event", "pointer"),
    [
        (repair("2025-02-01"), "/component"),
        (repair("2025-02-01", component="fan"), "/component"),
        (repair("2025-02-01", component="honeycomb", method="wash"), "/method"),
        (inspection("2025-02-01", "loose", component="honeycomb"), "/outcome"),
        (failure("2025-02-01"), ""),
    ],
)
def test_work_that_does_not_fit_a_system_is_refused(sqlite_api, event, pointer):
    register(sqlite_api)
    response = sqlite_api.post(f"/v1/assets/heater/{event['type']}s", json=event)
    assert (response.status_code, response.json()["errors"][0]["pointer"]) == (422, pointer)


def test_a_bad_system_or_strategy_is_a_422_with_a_pointer(sqlite_api):
    document = series_system([0.1])
    document["components"]["part_0"]["parents"] = ["part_0"]
    response = sqlite_api.put("/v1/models/loop", json=document)
    assert response.json()["errors"][0]["pointer"] == "/components/part_0/parents/0"
    asset = {"model": "air-heater", "commissioned_at": START, "strategy": {"select": {"method": "best"}}}
    response = sqlite_api.put("/v1/assets/heater", json=asset)
    assert (response.status_code, response.json()["errors"][0]["pointer"]) == (422, "/strategy/select/method")


def test_a_large_group_is_not_walked_through_more_steps_than_a_request_has_time_for(sqlite_api):
    def belief_far_ahead(asset):
        return sqlite_api.get(f"/v1/assets/{asset}/belief", params={"at": "2500-01-01T00:00:00Z"})

    document = series_system([0.001] * 9)
    register(sqlite_api, "apart", {}, document)
    for before, part in zip(document["components"], list(document["components"].values())[1:], strict=False):
        part |= {"parents": [before], "transition": [part["transition"]] * 2}
    register(sqlite_api, "chained", {}, document)
    assert belief_far_ahead("apart").status_code == 200
    assert "can be taken through 55,555 at once" in belief_far_ahead("chained").json()["detail"]
