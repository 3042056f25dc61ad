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
from wearcast.models.sensors import DamageIndex, Gauge, Grades
from wearcast.models.system.model import Part, SystemModel
from wearcast.web.formats import amount, month_name, percent, span_of, time_unit, with_unit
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
    return [_life(model), *_inspections(model), *_monitors(model), *_access(model), _costs(model)]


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


def _size_axis(model: ComponentModel) -> tuple[dict[str, object], list[float]]:
    """With the sizes of the working states."""
    return numbers(with_unit("Size", model.document.damage.unit)), model.sizes[:-1].tolist()


def _inspections(model: ComponentModel) -> Iterator[Chart]:
    for position, (name, method) in enumerate(model.inspections.items(), start=1):
        key, sensor = f"inspection-{position}", method.sensor
        if not isinstance(sensor, Gauge):
            yield _outcomes(key, f"What the {name} inspection finds", model, sensor)
            continue
        axis, sizes = _size_axis(model)
        noise = f"{amount(sensor.noise_sd)} {model.document.damage.unit or ''}".strip()
        note = f"A defect that is found is measured with a standard deviation of {noise}."
        y = probabilities("Probability of detection", range=[0, 1.05])
        chart = Chart(key, f"What the {name} inspection detects", axis, y, note)
        chart.line("Detected", sizes, (1 - np.exp(sensor.log_likelihood(None)[:-1, 0])).tolist())
        yield chart


def _monitors(model: ComponentModel) -> Iterator[Chart]:
    for position, (name, monitor) in enumerate(model.monitors.items(), start=1):
        if isinstance(monitor, Grades):
            yield _outcomes(f"monitor-{position}", f"What {name} reports", model, monitor)
        elif isinstance(monitor, DamageIndex):
            yield _response(f"monitor-{position}", name, model, monitor)


def _outcomes(key: str, title: str, model: ComponentModel, sensor: Grades) -> Chart:
    few = model.size_edges is None and len(model.states) <= _MAX_BARS
    axis, sizes = _size_axis(model)
    x: Sequence[object] = model.states[:-1] if few else sizes
    note = "The probability of each outcome, given the true damage. The worst is at the bottom."
    chart = Chart(
        key,
        title,
        categories("True state", model.states[:-1]) if few else axis,
        probabilities(range=[0, 1]),
        note,
    )
    chart.layout["barmode"] = "stack"
    seen = [outcome for outcome in range(len(sensor.outcomes)) if sensor.table[:-1, outcome].any()]
    for grade, outcome in reversed(list(enumerate(seen))):
        draw = chart.bars if few else chart.area
        draw(sensor.outcomes[outcome], x, sensor.table[:-1, outcome].tolist(), ramp(grade, len(seen)))
    return chart


def _response(key: str, name: str, model: ComponentModel, index: DamageIndex) -> Chart:
    axis, sizes = _size_axis(model)
    unit = getattr(model.document.monitors[name], "unit", None)
    note = f"A step's mean scatters around this by {amount(index.sd(index.samples_per_step), 2)} (one sd)."
    chart = Chart(key, f"How {name} responds", axis, numbers(with_unit("Mean index", unit)), note)
    count = len(index.levels)
    levels = np.unique(np.linspace(0, count - 1, min(count, len(SERIES))).round().astype(int))
    names = [f"Sensitivity {amount(index.levels[level])}" for level in levels]
    chart.lines(sizes, {names[n]: index.means[:-1, levels[n]].tolist() for n in reversed(range(len(levels)))})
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
