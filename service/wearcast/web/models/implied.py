"""Charts and tables of what a model implies."""

import math

from wearcast.models.catalogue import Model
from wearcast.models.component.model import Price
from wearcast.phrases import amount
from wearcast.sensors.sensor import Description
from wearcast.twin import effort
from wearcast.twin.kinds import kind_of
from wearcast.twin.model_kind import ModelKind
from wearcast.web.formats import MONTHS, percent, time_unit, with_unit
from wearcast.web.panels import SERIES, Chart, Column, Panel, Table, categories, numbers, probabilities, ramp

_POINTS = 300
_LIVES_SHOWN = 3  # Mean lives, where the planned life holds more


def implied(model: Model) -> list[Panel]:
    kind = kind_of(model)
    sensors = (_sensor(key, kind, description) for key, description in kind.sensors().items())
    panels: list[Panel] = [_life(kind), *_warning(kind), *sensors]
    panels += [_access(kind)] if kind.access else []
    panels += [_costs(kind)] if kind.prices else []
    if kind.operation:
        panels.append(
            Table("operation", "Operation", [Column("What"), Column("How")], kind.operation, wide=False)
        )
    return panels + ([_wear(kind), _parts(kind)] if kind.parts else [])


def _life(kind: ModelKind) -> Chart:
    life = effort.quick_forecast(kind.model, kind.model.lifetime_steps)
    if kind.vocabulary.can_fail and (mean := kind.mean_life()):
        life = min(life, math.ceil(_LIVES_SHOWN * mean))
    note, ages, curves = kind.life_curves(sorted({*range(0, life, 1 + life // _POINTS), life}))
    unit, length = time_unit(life, kind.model.step)
    chart = Chart("life", "Life distribution", numbers(f"Age ({unit})"), probabilities(), note)
    chart.lines([age * length for age in ages], curves)
    return chart


def _warning(kind: ModelKind) -> list[Chart]:
    if not (found := kind.warning_curves()):
        return []
    note, times, curves = found
    unit, length = time_unit(times[-1] / 3, kind.model.step)  # The chart is about three warnings long.
    chart = Chart("warning", "Warning time", numbers(f"Time ({unit})"), probabilities(range=[0, 1.02]), note)
    chart.lines([time * length for time in times], curves)
    return [chart]


def _sensor(key: str, kind: ModelKind, description: Description) -> Chart:
    title, note, _, axis, style, scatter = description
    curves = {name: curve.tolist() for name, curve in description.curves.items()}
    by_state = kind.states and (style == "shares" or not kind.has_sizes)
    x = kind.states[:-1] if by_state else kind.sizes[:-1]
    x_axis = numbers(with_unit("Size", kind.size_unit))
    if by_state:
        x_axis = categories("True state", kind.states[:-1])
    top = 1 if style == "shares" else 1.05
    y_axis = numbers(axis) if style == "numbers" else probabilities(axis, range=[0, top])
    chart = Chart(key, title, x_axis, y_axis, note)
    if by_state and scatter:
        chart.note += " The bars reach two to either side."
        for position, (name, means) in enumerate(curves.items()):
            chart.estimates(name, x, means, [2 * scatter] * len(x), position)
        return chart
    if style != "shares":
        chart.lines(x, curves)
        return chart
    chart.layout["barmode"] = "stack"
    for grade, (outcome, shares) in reversed(list(enumerate(curves.items()))):
        (chart.bars if by_state else chart.area)(outcome, x, shares, ramp(grade, len(curves)))
    return chart


def _access(kind: ModelKind) -> Chart:
    y, note = probabilities(range=[0, 1.05]), "The probability that the work is possible."
    chart = Chart("access", "Access by season", categories("Month", MONTHS), y, note)
    chart.lines(MONTHS, {work.replace("_", " ").capitalize(): one for work, one in kind.access.items()})
    return chart


def _costs(kind: ModelKind) -> Table:
    note = f"Discounted by {percent(kind.discount_rate)} a year." if kind.discount_rate else ""
    rows = [(name, _price(price)) for name, price in kind.prices.items()]
    return Table("costs", "Costs", [Column("Work"), Column("Cost", _shown_price)], rows, note, wide=False)


def _price(price: Price) -> float | str | None:
    if len(set(price.cycle)) > 1:
        return f"{amount(min(price.cycle))} to {amount(max(price.cycle))}"
    return price.cycle[0] if price.cycle else None


def _shown_price(price: float | str | None) -> str:
    return "not given" if price is None else price if isinstance(price, str) else amount(price, 6)


def _wear(kind: ModelKind) -> Chart:
    shares, names = zip(*sorted((share, name) for name, share in kind.worn().items()), strict=True)
    life = kind.model.step.in_words(kind.model.lifetime_steps)
    note = f"Not in a good state after {life}, with no maintenance."
    chart = Chart("wear", "Which components wear", probabilities(), categories("", names, dtick=1), note)
    chart.add("Worn", shares, names, type="bar", orientation="h", marker={"color": SERIES[0]})
    chart.layout |= {"hovermode": "y unified", "height": max(260, 22 * len(names))}
    return chart


def _parts(kind: ModelKind) -> Table:
    columns = [Column("Component"), Column("States"), Column("Worn by")]
    columns += [Column("Preventive repair", amount), Column("Corrective repair", amount)]
    return Table("components", "Components", columns, kind.parts, "Costs include the downtime.")
