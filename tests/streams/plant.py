"""An asset whose action the tests can steer, and what they hear of it."""

import json

from tests.events import sample
from wearcast.histories.instants import SECOND, format_time, parse_time
from wearcast.twin import announcing

SETTLE = 15 * SECOND
# A step's mean index near 0 calls for nothing, and near 1 for an inspection. So do 100 silent months.
MODEL = {
    "step": "P1M",
    "lifetime_steps": 240,
    "damage": {"states": ["sound", "worn", "fault"], "sizes": [0, 1, 2], "initial": [1, 0, 0]},
    "deterioration": {
        "type": "table",
        "prior": [1],
        "transitions": [[[0.99, 0.01, 0], [0, 0.99, 0.01], [0, 0, 1]]],
    },
    "monitors": {
        "index": {
            "type": "damage_index",
            "response": {"type": "linear", "baseline": 0, "gain": 1},
            "noise_sd": 0.1,
            "step_sd": 0.1,
            "samples_per_step": 1,
        }
    },
    "inspections": {
        "visual": {
            "type": "categorical",
            "cost": 1,
            "outcomes": ["sound", "worn", "fault"],
            "table": [[1, 0, 0], [0.1, 0.9, 0], [0, 0, 1]],
        }
    },
    "repairs": {"repair": {"cost": 10}},
    "failure": {"cost": 100},
}
STRATEGY = {
    "inspect": {"rule": "expected_damage", "at_least": 0.5},
    "repair": {"rule": "inspection", "at_least": "worn"},
}


def register(api, asset="a", commissioned_at="2025-01-01T00:00:00Z", strategy=STRATEGY, **more):
    api.ok("PUT", "/v1/models/steered", MODEL)
    return api.register(asset, "steered", strategy, commissioned_at, **more)


def happen(api, asset, event, *details, **more):
    """An event of just now, a second later than the last. Returns the action."""
    clock = api.twins.now
    clock.now += SECOND
    return api.tell(asset, event(format_time(clock.now), *details, **more))["recommendation"]["action"]


def wear(api, asset="a"):
    assert happen(api, asset, sample, 1) == "inspect"


def announce(api, after=0):
    """What the server does by itself within a moment, so many microseconds from now."""
    api.twins.now.now += after
    while announcing.announce(api.twins, SETTLE):
        pass


def events_in(lines):
    """The (last id, data) of each server-sent event, as the HTML standard parses them."""
    last_id, data = None, []
    for line in lines:
        field, _, value = line.partition(":")
        if not line and data:
            yield last_id, json.loads("\n".join(data))
            data = []
        elif field == "id":
            last_id = value.removeprefix(" ")
        elif field == "data":
            data.append(value.removeprefix(" "))


def heard(api, after=0, topic=(), **options):
    """The `data` of every change so far."""
    response = api.get("/v1/changes", params={"after": after, "wait": 0, "topic": topic}, **options)
    assert response.status_code == 200, response.text
    return [message["data"] for _, message in events_in(response.text.split("\n"))]


def actions(api, after=0):
    announce(api, after)
    return [change["action"] for change in heard(api)]


def register_pump(api, *assets):
    """Assets with the channels `index` and `heat`."""
    monitors = dict.fromkeys(("index", "heat"), MODEL["monitors"]["index"])
    api.ok("PUT", "/v1/models/pump", MODEL | {"monitors": monitors})
    for asset in assets:
        api.register(asset, "pump", STRATEGY, "2025-01-01T00:00:00Z")


def samples_of(api, asset="a", fields=("channel", "value", "quality")):
    events = sorted(
        api.items(f"/v1/assets/{asset}/events"), key=lambda e: (parse_time(e["time"]), e["channel"])
    )
    return [tuple(event[field] for field in fields) for event in events]
