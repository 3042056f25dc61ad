"""A small model whose numbers can be worked out by hand, and short ways to handle orders."""

import json

from tests.serving import wait_for
from wearcast.twin import announcing

TODAY = "2025-06-15"
YEARLY = {"inspect": {"rule": "interval", "steps": 12}, "repair": {"rule": "inspection", "at_least": "worn"}}


def pump(wear=0.01, fail=0.1, **more):
    exact = {
        "type": "categorical",
        "outcomes": ["good", "worn", "fault"],
        "table": [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
    }
    noise = {"type": "categorical", "outcomes": ["quiet", "loud"], "table": [[0.9, 0.1], [0.2, 0.8], [0, 1]]}
    table = [[1 - wear, wear, 0], [0, 1 - fail, fail], [0, 0, 1]]
    return {
        "step": "P1M",
        "lifetime_steps": 240,
        "damage": {"states": ["good", "worn", "fault"]},
        "deterioration": {"type": "table", "transitions": [table], "prior": [1]},
        "monitors": {"noise": noise},
        "inspections": {"visual": exact | {"cost": 100}, "scope": exact | {"cost": 300}},
        "repairs": {"swap": {"cost": 1000}, "overhaul": {"cost": 3000}},
        "failure": {"cost": 50_000},
    } | more


def make(api, action="inspect", asset="a", **more):
    response = api.post("/v1/orders", json={"asset": asset, "action": action, **more})
    assert response.status_code == 201, response.text
    return response.json()["id"]


def change(api, order, **fields):
    return api.ok("PATCH", f"/v1/orders/{order}", fields)


def read(api, order):
    return api.ok("GET", f"/v1/orders/{order}")


def statuses(api, *orders):
    return [read(api, order)["status"] for order in orders]


def messages(api, count):
    """The messages about orders, once there are so many."""

    def sent():
        found = announcing.changes_after(api.twins, 0, ["order"], 100)[0]
        return len(found) >= count and [json.loads(one.message) for one in found]

    return wait_for(sent, 20, "the messages")
