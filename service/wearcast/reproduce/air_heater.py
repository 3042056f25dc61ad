"""Türkali (2020): maintenance of a power plant's air heater, in six cost scenarios."""

from collections.abc import Iterator
from typing import NamedTuple

from wearcast.documents import Json
from wearcast.models.catalogue import builtin_document
from wearcast.reproduce.case import Paper, Row, RunStudy

_LIFETIMES = 400


class Prices(NamedTuple):
    downtime_per_hour: int  # The price of downtime during corrective work
    hours_factor: int  # Multiplies the hours of corrective work
    all_work_stops: bool  # Otherwise a drive line is serviced while the other runs.


SCENARIOS = {
    "R25": Prices(25_000, 1, False),
    "R50": Prices(50_000, 1, False),
    "R50-2AD": Prices(50_000, 2, False),
    "depR25": Prices(25_000, 1, True),
    "depR50": Prices(50_000, 1, True),
    "depR50-2AD": Prices(50_000, 2, True),
}


def scenario_model(name: str) -> Json:
    prices, document = SCENARIOS[name], builtin_document("air-heater")
    document["downtime_cost_per_hour"]["corrective"] = prices.downtime_per_hour
    for component in document["components"].values():
        component["repair"]["corrective"]["hours"] *= prices.hours_factor
        component["repair"]["preventive"]["stops_system"] |= prices.all_work_stops
    return document


def _threshold(below: float) -> Json:
    return {"preventive": {"rule": "reliability", "below": below}}


# The thesis's means of 30 or 50 lives, from its Tables 5.8 to 5.14; costs to the nearest hundred.
_REPAIRS = [
    ("random", {"select": {"method": "random"}}, 19.14),
    ("FEL wp", {"select": {"method": "FEL", "measure": "wp", "weight": "number"}}, 14.78),
]
_COSTS = [
    ("R25", "reactive", {}, 813_000),
    ("R25", "every 5 days", {"preventive": {"rule": "interval", "steps": 5}}, 339_400),
    ("R25", "5 days after a repair", {"preventive": {"rule": "since_last_repair", "steps": 5}}, 339_800),
    ("R25", "threshold 0.97", _threshold(0.97), 303_400),
    ("R50", "threshold 0.97", _threshold(0.97), 447_700),
    ("R50-2AD", "threshold 0.99", _threshold(0.99), 651_700),
    ("depR25", "threshold 0.9", _threshold(0.9), 800_200),
    ("depR50", "threshold 0.97", _threshold(0.97), 1_228_900),
    ("depR50-2AD", "threshold 0.97", _threshold(0.97), 1_777_200),
]
_WITH_READINGS = {"reactive": {}, "threshold 0.97": _threshold(0.97), "look-ahead": {"look_ahead": {}}}


def rows(run: RunStudy) -> Iterator[Row]:
    def evaluate(scenario: str, strategy: object, readings: str) -> Json:
        request = {"type": "evaluate", "model": scenario_model(scenario), "lifetimes": _LIFETIMES}
        return run({**request, "strategy": strategy, "readings": readings})

    note = "readings ignored, as in the thesis"
    for method, strategy, repairs in _REPAIRS:
        counts = evaluate("R25", strategy, "ignored")["counts"]
        yield Row(
            f"Repairs, reactive, {method}", repairs, counts["repairs"], counts["repairs_std_error"], note
        )
    for scenario, policy, plan, cost in _COSTS:
        yield Row.of_cost(f"{scenario}, {policy}", cost, evaluate(scenario, plan, "ignored")["cost"], note)
    for policy, plan in _WITH_READINGS.items():
        found = evaluate("R25", plan, "used")["cost"]
        yield Row.of_cost(f"R25, {policy}, readings used", "not studied", found, "normal readings count")


PAPER = Paper(
    key="2020",
    citation="Türkali (2020), Evaluation of alternative maintenance strategies on a complex system in "
    "thermal power systems",
    subject="air-heater; repairs, and costs in Turkish lira, over 300 days",
    rows=rows,
)
