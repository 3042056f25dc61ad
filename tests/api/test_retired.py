"""A retired asset is answered for as it was when it left the fleet."""

from tests.conftest import NOW
from tests.events import inspection, sample

LATER = "2031-01-01T00:00:00Z"
QUESTIONS = ("belief", "recommendation", "forecast", "history")


def answers(api):
    found = {question: api.ask("a", question) for question in QUESTIONS}
    found["what-if"] = api.ok("POST", "/v1/assets/a/what-if", {"events": [inspection("2025-01-01", "d3")]})
    return found | {"status": api.ok("GET", "/v1/assets/a")["status"]}


def test_a_retired_asset_stops_ageing_until_it_is_brought_back(sqlite_api, clock):
    api = sqlite_api
    api.register()
    api.tell("a", sample("2025-06-01", 0.1))
    in_service, earlier = answers(api), api.ask("a", "belief", "2024-01-01T00:00:00Z")
    api.ok("DELETE", "/v1/assets/a")
    clock.set(LATER)
    assert answers(api) == in_service
    assert in_service["belief"]["at"] == NOW
    assert all(api.ask("a", question, LATER) == in_service[question] for question in QUESTIONS)
    assert api.ask("a", "belief", "2024-01-01T00:00:00Z") == earlier

    kept_on = api.ok("POST", "/v1/assets/a/what-if", {"events": [], "at": LATER})["belief"]
    assert kept_on["expected_damage"] > in_service["belief"]["expected_damage"]
    api.register()
    assert api.ask("a", "belief") == kept_on
