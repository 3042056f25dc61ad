"""Charts and tables of what a model implies."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from wearcast.arrays import Floats
from wearcast.inference.component import filter as bayes
from wearcast.inference.component import forecast
from wearcast.inference.system import filter as system_filter
from wearcast.inference.system import forecast as system_forecast
from wearcast.models.catalogue import Model
from wearcast.models.component.model import ComponentModel, Price
from wearcast.models.system.model import Part, SystemModel
from wearcast.phrases import amount
from wearcast.sensors.sensor import Description
from wearcast.web.formats import month_name, percent, span_of, time_unit, with_unit
from wearcast.web.panels import (
    SERIES,
    Chart,
    Column,
    Panel,
    Table,
    categories,
    numbers,
    probabilities,
    ramp,
)

_POINTS = 300
_MAX_BARS = 12


def implied(model: Model) -> list[Panel]:
    if isinstance(model, SystemModel):
        return [_system_life(model), _system_wear(model), _components(model)]
    return [_life(model), *_sensors(model), *_access(model), _costs(model)]


def mean_life(model: Model) -> float | None:
    """Of a new asset with no maintenance, in steps."""
    if isinstance(model, SystemModel):
        return system_forecast.remaining_life(system_filter.initial_belief(model), model)["mean"]
    return forecast.mean_life(bayes.initial_belief(model), model)


def rate_names(model: ComponentModel) -> list[str]:
    """Each rate class by the mean life of a new part in it."""
    names = ["unlimited" if life is None else span_of(life, model.step) for life in _class_lives(model)]
    return names if len(set(names)) == len(names) else [f"{n}: {name}" for n, name in enumerate(names, 1)]


def worn(part: Part, shares: Iterable[float]) -> float:
    """The probability that a component is not in a good state, from that of each state."""
    return min(1.0, float(~part.good @ list(shares)))


def _class_lives(model: ComponentModel) -> list[float | None]:
    return [forecast.mean_life(_new_part(model, rate), model) for rate in range(len(model.rate_prior))]


def _new_part(model: ComponentModel, rate: int) -> Floats:
    belief = np.zeros((*model.shape[:2], 1))
    belief[rate, :, 0] = model.initial
    return belief


def _ages(model: Model) -> tuple[list[int], list[float], str]:
    """Steps across the planned life, the same in a handy unit, and the axis's title."""
    steps = sorted(
        {*range(0, model.lifetime_steps, 1 + model.lifetime_steps // _POINTS), model.lifetime_steps}
    )
    unit, length = time_unit(model.lifetime_steps, model.step)
    return steps, [step * length for step in steps], f"Age ({unit})"


def _life(model: ComponentModel) -> Chart:
    steps, ages, title = _ages(model)
    note = "The probability that a new part has failed by each age, with no maintenance."
    chart = Chart("life", "Life distribution", numbers(title), probabilities(), note)
    beliefs = {"Any part": bayes.initial_belief(model)}
    if len(model.rate_prior) > 1:
        lives = [life or np.inf for life in _class_lives(model)]
        beliefs["Fastest class"] = _new_part(model, int(np.argmin(lives)))
        beliefs["Slowest class"] = _new_part(model, int(np.argmax(lives)))
    curves = {
        name: [0, *forecast.failure_curve(one, model, steps[-1]).tolist()] for name, one in beliefs.items()
    }
    chart.lines(ages, {name: [curve[step] for step in steps] for name, curve in curves.items()})
    return chart


def _sensors(model: ComponentModel) -> Iterator[Chart]:
    inspections = [method.sensor for method in model.inspections.values()]
    for role, sensors in (("inspection", inspections), ("monitor", list(model.monitors.values()))):
        for position, sensor in enumerate(sensors, start=1):
            if description := sensor.describe():
                yield _sensor(f"{role}-{position}", model, description)


def _sensor(key: str, model: ComponentModel, description: Description) -> Chart:
    title, note, _, axis, style = description
    curves: dict[str, Sequence[float]] = {name: curve.tolist() for name, curve in description.curves.items()}
    as_bars = style == "shares" and model.size_edges is None and len(model.states) <= _MAX_BARS
    x: Sequence[object] = model.sizes[:-1].tolist()
    x_axis = numbers(with_unit("Size", model.document.damage.unit))
    if as_bars:
        x, x_axis = model.states[:-1], categories("True state", model.states[:-1])
    top = 1 if style == "shares" else 1.05
    y_axis = numbers(axis) if style == "numbers" else probabilities(axis, range=[0, top])
    chart = Chart(key, title, x_axis, y_axis, note)
    if style != "shares":
        chart.lines(x, {**curves})
        return chart
    chart.layout["barmode"] = "stack"
    for grade, (outcome, shares) in reversed(list(enumerate(curves.items()))):
        (chart.bars if as_bars else chart.area)(outcome, x, shares, ramp(grade, len(curves)))
    return chart


def _access(model: ComponentModel) -> Iterator[Chart]:
    if access := model.document.access:
        months = [month_name(month) for month in range(1, 13)]
        y, note = probabilities(range=[0, 1.05]), "The probability that the work is possible."
        chart = Chart("access", "Access by season", categories("Month", months), y, note)
        chart.lines(months, {kind.replace("_", " ").capitalize(): shares for kind, shares in access})
        yield chart


def _costs(model: ComponentModel) -> Table:
    prices = {f"Inspection: {name}": method.price for name, method in model.inspections.items()}
    prices |= {f"Repair: {name}": method.price for name, method in model.repairs.items()}
    prices["Failure, with its repair"] = model.corrective.price
    if any(model.downtime.cycle):
        prices[f"Downtime, for {model.step.in_words(1)}"] = model.downtime
    note = f"Discounted by {percent(rate)} a year." if (rate := model.document.discount_rate) else ""
    rows = [(name, _price(price)) for name, price in prices.items()]
    return Table("costs", "Costs", [Column("Work"), Column("Cost", _shown_price)], rows, note, wide=False)


def _price(price: Price) -> float | str | None:
    if len(set(price.cycle)) > 1:
        return f"{amount(min(price.cycle))} to {amount(max(price.cycle))}"
    return price.cycle[0] if price.cycle else None


def _shown_price(price: float | str | None) -> str:
    return "not given" if price is None else price if isinstance(price, str) else amount(price, 6)


def _system_life(model: SystemModel) -> Chart:
    steps, ages, title = _ages(model)
    node = model.document.performance
    note = f"The probability that {node} is {model.network.states[node][-1]}, with no maintenance."
    chart = Chart("life", "Life distribution", numbers(title), probabilities(), note)
    curve = system_forecast.failure_curve(system_filter.initial_belief(model), model, steps[-1])
    chart.line("Failed", ages[1:], [float(curve[step - 1]) for step in steps[1:]])
    return chart


def _system_wear(model: SystemModel) -> Chart:
    belief = system_filter.wait(system_filter.initial_belief(model), model.lifetime_steps, model)
    states = system_filter.marginals(belief, model)
    ranked = sorted((worn(part, states[part.name]), part.name) for part in model.parts)
    shares, names = zip(*ranked, strict=True)
    note = f"Not in a good state after {model.step.in_words(model.lifetime_steps)}, with no maintenance."
    chart = Chart("wear", "Which components wear", probabilities(), categories("", names, dtick=1), note)
    chart.add("Worn", shares, names, type="bar", orientation="h", marker={"color": SERIES[0]})
    chart.layout |= {"hovermode": "y unified", "height": max(260, 22 * len(names))}
    return chart


def _components(model: SystemModel) -> Table:
    columns = [Column("Component"), Column("States"), Column("Worn by")]
    columns += [Column("Preventive repair", amount), Column("Corrective repair", amount)]
    rows = [
        (
            part.name,
            ", ".join(part.states),
            ", ".join(model.document.components[part.name].parents),
            part.preventive_cost,
            part.corrective_cost,
        )
        for part in model.parts
    ]
    return Table("components", "Components", columns, rows, "Costs include the downtime.")
