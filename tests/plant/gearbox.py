"""A gearbox that the tests of a real plant share."""

from tests import live
from tests.random_models import changed

GEARBOX = {
    "step": "P1M",
    "lifetime_steps": 240,
    "damage": {
        "states": ["sound", "pitted", "spalled", "fault"],
        "sizes": [0, 0.3, 0.7, 1],
        "initial": [1, 0, 0, 0],
    },
    "deterioration": {
        "type": "progressive",
        "mean_steps_to_failure": 90,
        "sojourn_weights": [60, 22, 8],
        "rate_factors": [0.7, 1.3],
        "prior": [0.5, 0.5],
    },
    "monitors": {
        "vibration": {
            "type": "damage_index",
            "response": {"type": "linear", "baseline": 2, "gain": 4},
            "noise_sd": 0.3,
            "step_sd": 0.2,
        }
    },
    "inspections": {
        "endoscope": {
            "type": "categorical",
            "cost": 3000,
            "outcomes": ["none", "pitted", "spalled", "fault"],
            "table": [[1, 0, 0, 0], [0.3, 0.7, 0, 0], [0.05, 0, 0.95, 0], [0, 0, 0, 1]],
        }
    },
    "repairs": {"replace": {"cost": 200_000}},
    "failure": {"cost": 600_000},
}
GATED = changed(GEARBOX, {"monitors.vibration.only_when": {"channel": "rpm", "at_least": 500}})
COUNTED = GEARBOX | {"usage": {"channel": "hours", "type": "counter", "per_step": 600, "unit": "h"}}


def damage(model, events, at):
    return live.report(model, events, at).belief()["damage"]


def codes(report):
    return [warning["code"] for warning in report.warnings]
