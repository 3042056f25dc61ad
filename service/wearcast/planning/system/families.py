"""The families of a system's strategies: named ones with ranges that suit the model, and custom ones."""

from collections.abc import Callable, Iterable
from typing import get_args

from wearcast.decisions.system.look_ahead import typical_alarm_cost
from wearcast.decisions.system.selection import Measure, Method, Weight
from wearcast.decisions.system.strategies import compile_system_strategy
from wearcast.documents import LARGEST, Json
from wearcast.models.system.model import SystemModel
from wearcast.planning.families import Family, compile_each_value, custom_grid, custom_name
from wearcast.planning.grid import Axis, ParameterGrid
from wearcast.planning.system.simulator import SystemSimulator

MAX_CANDIDATES = 1000
_RELIABILITIES = (0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.97, 0.99, 0.995, 0.998, 0.999, 0.9999, 0.99999)


def _axis(values: Iterable[float], low: float, high: float, *, open_ends: bool = True) -> Axis:
    """An axis whose search starts with the values from `low` to `high`, and may go past them."""
    ordered = sorted({*values, low, high})
    return Axis(ordered, range(ordered.index(low), ordered.index(high) + 1), open_ends)


def _shares_of_life(model: SystemModel, parts: Iterable[int], most: int, fewest: int) -> Axis:
    def share(part: int) -> int:
        return max(1, round(model.lifetime_steps / part))

    return _axis([1, *map(share, parts)], share(most), share(fewest), open_ends=False)


def _reactive(model: SystemModel) -> list[Json]:
    methods = [method for method in get_args(Method) if method != "random"]
    select = {"method": methods, "measure": get_args(Measure), "weight": get_args(Weight)}
    return [
        {"select": {field: Axis.whole(values) for field, values in select.items()}},
        {"select": {"method": Axis.whole(["random"])}},
    ]


def _scheduled(rule: str) -> Callable[[SystemModel], list[Json]]:
    return lambda model: [
        {"preventive": {"rule": rule, "steps": _shares_of_life(model, (150, 30, 20, 10, 3, 2, 1), 60, 5)}}
    ]


def _reliability(model: SystemModel) -> list[Json]:
    return [{"preventive": {"rule": "reliability", "below": _axis(_RELIABILITIES, 0.9, 0.998)}}]


def _look_ahead(model: SystemModel) -> list[Json]:
    costs = [min(typical_alarm_cost(model) * 2.0**power, LARGEST) for power in range(-3, 7)]
    horizons = _shares_of_life(model, (80, 40, 10, 3, 2, 1), 20, 5)
    return [{"look_ahead": {"horizon_steps": horizons, "alarm_cost": _axis(costs, costs[3], costs[5])}}]


NAMED: dict[str, tuple[str, Callable[[SystemModel], list[Json]]]] = {
    "reactive": ("repair on alarms only, by each selection method", _reactive),
    "interval": ("also repair at a constant interval", _scheduled("interval")),
    "since_last_repair": ("also repair a set time after the last repair", _scheduled("since_last_repair")),
    "reliability": ("also repair when the reliability is low", _reliability),
    "look_ahead": ("repair whatever saves more than it costs", _look_ahead),
}


def named_family(name: str, simulator: SystemSimulator) -> Family:
    description, templates = NAMED[name]
    grids = [ParameterGrid.of(template) for template in templates(simulator.scenario.model)]
    return Family(name, description, grids, simulator)


def custom_family(written: Json, default_name: str, simulator: SystemSimulator) -> Family:
    """The family of a strategy with lists of candidates, which may have a `name`. Raises InvalidInput."""
    template = dict(written)
    name = custom_name(template.pop("name", default_name))
    grid = custom_grid(template, MAX_CANDIDATES)
    compile_each_value(grid, lambda strategy: compile_system_strategy(simulator.scenario.model, strategy))
    return Family(name, "as given", [grid], simulator)
