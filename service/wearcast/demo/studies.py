"""The studies that come with the demo."""

from collections.abc import Callable

from wearcast.demo.backtest import backtest_request
from wearcast.documents import Json

# Each request, or what makes it. None of them waits for a kernel to be compiled.
STUDIES: dict[str, Json | Callable[[], Json]] = {
    "demo-backtest": backtest_request,
    "demo-evaluate": {
        "type": "evaluate",
        "model": "blade-alarms",
        "strategy": {
            "inspect": {"rule": "monitor", "at_least": "high"},
            "repair": {"rule": "inspection", "at_least": "d4"},
        },
    },
    "demo-optimize": {
        "type": "optimize",
        "model": "blade-alarms",
        "families": [
            "0",
            "2",
            "4",
            {
                "name": "Regular inspections",
                "inspect": {"rule": "interval", "steps": [4, 6, 9, 12, 15, 18, 24, 36]},
                "repair": {"rule": "inspection", "at_least": ["d3", "d4", "d5"]},
            },
            {"name": "Regular repairs", "repair": {"rule": "count", "times": [1, 2, 3, 4]}},
        ],
    },
}

PLAN_ID = "demo-plan"
PLAN: Json = {
    "type": "plan",
    "assets": {"location": "north", "models": ["farm-blade", "farm-gearbox"]},
    "crews": {
        "rope team": {
            "trip_cost": 12_000,
            "methods": ["farm-blade.visual", "farm-blade.repair"],
            "jobs_per_step": 12,
        },
        "gearbox crew": {"trip_cost": 4_000},
    },
    "lifetimes": 512,
    "seconds": 1,  # For the first rough plan, which is always made. Its notes say that it is one.
}
