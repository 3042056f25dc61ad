"""Charts of an asset's past: its damage, its readings, and its rules against their limits."""

import math
from collections.abc import Iterator, Sequence
from typing import assert_never

import numpy as np

from wearcast.decisions.advice import Check, Decision
from wearcast.decisions.description import Limit, Quantity, ReadingLimit
from wearcast.documents import Json
from wearcast.histories.events import Event, EventType
from wearcast.histories.instants import format_time
from wearcast.models.catalogue import Model
from wearcast.models.component.model import ComponentModel
from wearcast.models.system.model import SystemModel
from wearcast.phrases import amount
from wearcast.web.assets.timeline import Timeline
from wearcast.web.formats import with_unit
from wearcast.web.models.implied import worn
from wearcast.web.panels import SERIES, Chart, categories, dates, numbers, probabilities, ramp

_MAX_STACKED = 11  # With more states than this, sizes are easier to read than colours.
_MARKS = {
    EventType.INSPECTION: ("Inspection", "--inspection", "circle"),
    EventType.REPAIR: ("Repair", "--repair", "diamond"),
    EventType.FAILURE: ("Failure", "--failure", "x"),
}
_Rule = tuple[Decision, int]  # Its place among the checks of a decision


def damage_chart(model: Model, past: Timeline) -> Chart:
    if isinstance(model, SystemModel):
        chart = _components(model, past)
    elif model.size_edges is None and len(model.states) <= _MAX_STACKED:
        chart = _states(model, past)
    else:
        chart = _sizes(model, past)
    _mark_work(chart, past.work, past.times)
    return chart


def _states(model: ComponentModel, past: Timeline) -> Chart:
    note = "The probability of each state, as the twin saw it at the time. The worst is at the bottom."
    chart = Chart("damage", "Damage over time", dates(), probabilities(range=[0, 1]), note, wide=True)
    working = len(model.states) - 1
    for position, state in reversed(list(enumerate(model.states))):
        shares = [moment.belief["damage"][state] for moment in past.moments]
        chart.area(state, past.times, shares, ramp(position, working) if position < working else "--fault")
    return chart


def _sizes(model: ComponentModel, past: Timeline) -> Chart:
    axis = numbers(with_unit("Size", model.document.damage.unit), rangemode="tozero")
    note = "The median size with its 90% band, as the twin saw it at the time."
    chart = Chart("damage", "Damage over time", dates(), axis, note, wide=True)
    low, median, high = zip(*(_size_quantiles(model, moment.belief) for moment in past.moments), strict=True)
    chart.band(past.times, low, high)
    chart.line("Median", past.times, median)
    chart.limit("Failure size", [past.times[0], past.times[-1]], [float(model.sizes[-1])] * 2)
    if measured := [event for event in past.work if event.number is not None]:
        times = [format_time(event.time) for event in measured]
        chart.points(
            "Measured", times, [event.number for event in measured], "--text", symbol="cross", size=8
        )
    return chart


def _size_quantiles(model: ComponentModel, belief: Json) -> Sequence[float]:
    if "size" in belief:
        return [belief["size"][name] for name in ("p05", "p50", "p95")]
    weights = list(belief["damage"].values())
    return list(
        map(float, np.quantile(model.sizes, [0.05, 0.5, 0.95], weights=weights, method="inverted_cdf"))
    )


def _components(model: SystemModel, past: Timeline) -> Chart:
    wear = {
        part.name: [worn(part, moment.belief["components"][part.name].values()) for moment in past.moments]
        for part in model.parts
    }
    shown = sorted(wear, key=lambda name: -max(wear[name]))[: len(SERIES)]
    note = "The probability that a component is not in a good state"
    note += f", for the {len(shown)} of {len(wear)} where it was highest." if len(shown) < len(wear) else "."
    chart = Chart("damage", "Damage over time", dates(), probabilities(), note, wide=True)
    chart.lines(past.times, {name: wear[name] for name in shown})
    return chart


def _mark_work(chart: Chart, work: list[Event], times: list[str]) -> None:
    """In a lane above the plot, with a line down from each repair and failure."""
    chart.x["range"] = [times[0], times[-1]] if times[0] != times[-1] else None
    if not work:
        return
    chart.y["domain"] = [0, 0.9]
    chart.layout["yaxis2"] = {"domain": [0.91, 1], "range": [-1, 1], "visible": False, "fixedrange": True}
    for kind, (name, colour, symbol) in _MARKS.items():
        if events := [event for event in work if event.type == kind]:
            marker = {
                "color": colour,
                "symbol": symbol,
                "size": 10,
                "line": {"color": "--surface", "width": 1},
            }
            style = {"mode": "markers", "yaxis": "y2", "hoverinfo": "x+text", "cliponaxis": False}
            at = [format_time(event.time) for event in events]
            chart.add(name, at, [0] * len(at), marker=marker, text=list(map(_caption, events)), **style)
    line = {"color": "--muted", "width": 1, "dash": "dot"}
    chart.layout["shapes"] = [
        {"type": "line", "x0": time, "x1": time, "yref": "paper", "y0": 0, "y1": 0.92, "line": line}
        for time in (format_time(event.time) for event in work if event.type != EventType.INSPECTION)
    ]


def _caption(event: Event) -> str:
    method = f" ({event.source})" if event.source not in ("", event.type.label) else ""
    found = event.outcome or (event.number is not None and amount(event.number))
    return _MARKS[event.type][0] + method + (f": {found}" if found else "")


def reading_charts(model: Model, limits: list[Limit], past: Timeline) -> Iterator[Chart]:
    for position, (name, outcomes, unit) in enumerate(_monitors(model), start=1):
        heard = {time: readings[name] for time, readings in past.readings if name in readings}
        field = "worst" if outcomes else "mean"
        axis = numbers(with_unit("Mean", unit))
        if outcomes:
            axis = categories("Outcome", outcomes)
        note = f"The {field} of each step's usable samples." if heard else "No usable sample in this period."
        chart = Chart(f"readings-{position}", f"Readings of {name}", dates(), axis, note)
        if heard:
            chart.points(name, list(heard), [reading[field] for reading in heard.values()], size=5)
            for decision, _, on in limits:
                if isinstance(on, ReadingLimit) and on.monitor == name:
                    chart.limit(f"Limit to {decision}", [past.times[0], past.times[-1]], [on.level] * 2)
        yield chart


def _monitors(model: Model) -> list[tuple[str, tuple[str, ...], str | None]]:
    """Each with its outcomes, or its unit."""
    if isinstance(model, SystemModel):
        return [(model.channel, model.outcomes, None)]
    return [(name, monitor.outcomes, monitor.unit) for name, monitor in model.monitors.items()]


def rule_charts(model: Model, limits: list[Limit], past: Timeline) -> Iterator[Chart]:
    """One for each quantity that a rule watches, and the yearly risk unless a rule watches a risk."""
    watched: dict[Quantity, list[_Rule]] = {}
    for decision, place, on in limits:
        if isinstance(on, Quantity):
            watched.setdefault(on, []).append((decision, place))
    if not any(quantity.scale == "risk" for quantity in watched):
        yield _yearly_risk(model, past)
    for (key, title, label, scale), rules in watched.items():
        match scale:
            case "risk":
                axis = probabilities(label)
            case "reliability":
                axis = probabilities(label, rangemode="normal", tickformat=".5~p", hoverformat=".5~p")
            case "number":
                axis = numbers(label, rangemode="tozero")
            case _:
                assert_never(scale)
        chart = _against_limits(Chart(key, title, dates(), axis), past, rules)
        yield _on_log_scale(chart) if scale == "risk" else chart


def _yearly_risk(model: Model, past: Timeline) -> Chart:
    when = "a year later" if isinstance(model, SystemModel) else "within a year"
    note = "If no maintenance is done. The strategy sets no limit on it."
    chart = Chart("risk", f"Probability of failure {when}", dates(), probabilities(), note)
    chart.line("Probability", past.times, [moment.risk.failure_probability for moment in past.moments])
    return chart


def _against_limits(chart: Chart, past: Timeline, rules: list[_Rule]) -> Chart:
    checks = {rule: [_check(moment.checks, rule) for moment in past.moments] for rule in rules}
    chart.note = "Work is called for when it crosses the limit."
    chart.line(chart.y["title"]["text"], past.times, [check and check.value for check in checks[rules[0]]])
    for (decision, _), asked in checks.items():
        chart.limit(f"Limit to {decision}", past.times, [check and check.threshold for check in asked])
    for trace, dash in zip(chart.traces[2:], ("dot", "dashdot", "longdash"), strict=False):
        trace["line"]["dash"] = dash
    return chart


def _check(checks: Sequence[Check], rule: _Rule) -> Check | None:
    """None while the asset is failed, since no rule is asked then."""
    decision, place = rule
    own = [check for check in checks if check.decision == decision]
    return own[place] if own else None


def _on_log_scale(chart: Chart) -> Chart:
    """From well below the lowest limit, since a new part's risk may be as low as any number."""
    limits = [limit for trace in chart.traces[1:] for limit in trace["y"] if limit]
    if limits:
        highest = min(1.0, max(*limits, *(value or 0 for value in chart.traces[0]["y"])))
        ends = [math.log10(min(*limits, 1.0)) - 2.2, math.log10(highest) + 0.3]
        chart.y |= {"type": "log", "dtick": 1, "range": ends, "title": {"text": "Probability (log scale)"}}
    return chart
