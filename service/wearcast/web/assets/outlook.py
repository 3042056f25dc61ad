"""Charts of what lies ahead of an asset, and of what the twin has learned about it."""

import math
from collections.abc import Iterator, Sequence

from wearcast.documents import Json
from wearcast.histories.instants import LATEST, format_time
from wearcast.inference.component.forecast import life_quantile
from wearcast.inference.component.survival import survival_of
from wearcast.models.component.model import ComponentModel
from wearcast.models.system.model import SystemModel
from wearcast.phrases import amount
from wearcast.twin.reports import Report
from wearcast.web.models.implied import rate_names
from wearcast.web.panels import Chart, categories, dates, probabilities

FORECAST_STEPS = 1500
_POINTS = 300
_QUANTILES = {"p05": 0.05, "p50": 0.5, "p95": 0.95}
_FINER = (0.002, 0.01, 0.025, *(part / 20 for part in range(2, 19)), 0.97)


def life_chart(report: Report, forecast: Json) -> Chart:
    life, calendar = forecast["remaining_life"], report.replay.calendar
    curve = forecast["failure_probability"]
    if life["p95"] is not None:
        curve = curve[: round(1.15 * life["p95"]) + 2]
    ahead = {step + 1: curve[step] for step in range(0, len(curve), 1 + len(curve) // _POINTS)}
    # The quantiles are points of the same curve, so they carry it on where it was cut short.
    if (life["p95"] or math.inf) > len(curve):
        quantiles = _quantiles(report, life)
        ahead |= {steps: share for share, steps in quantiles.items() if steps and steps > len(curve)}
    points = {calendar.start_of(report.step + steps): share for steps, share in ahead.items()}
    points.pop(LATEST, None)
    what = "being failed on" if isinstance(report.replay.model, SystemModel) else "failure by"
    note = f"The probability of {what} each date, if no maintenance is done. The band holds 90% of lives."
    chart = Chart("remaining-life", "Remaining life", dates(), probabilities(range=[0, 1.02]), note)
    times = list(map(format_time, points))
    chart.line("Probability", times, list(points.values()))
    when = life["dates"]
    if when["p50"]:
        chart.points("Median", [when["p50"]], [0.5], "--text", symbol="diamond", size=9)
    if when["p05"] and times:
        band = {"x0": when["p05"], "x1": when["p95"] or times[-1], "yref": "paper", "y0": 0, "y1": 1}
        style = {"fillcolor": "--band", "line": {"width": 0}, "layer": "below"}
        chart.layout["shapes"] = [{"type": "rect", **band, **style}]
    return chart


def _quantiles(report: Report, life: Json) -> dict[float, int | None]:
    """The steps until each of some probabilities is reached. There are more where they cost little."""
    model, found = report.replay.model, {share: life[name] for name, share in _QUANTILES.items()}
    if isinstance(model, ComponentModel) and survival_of(model.deterioration).dense:
        belief = report.replay.tracker.standing(report.snapshot.state).belief
        found = {share: life_quantile(belief, model, share) for share in _FINER} | found
    return dict(sorted(found.items()))


def learned_charts(model: ComponentModel, belief: Json) -> Iterator[Chart]:
    if len(model.rate_prior) > 1:
        note = "How fast this asset wears. Each class is named by the mean life of a new part in it."
        axis = categories("Mean life", rate_names(model))
        chart = Chart("rate", "Rate of deterioration", axis, probabilities(), note)
        yield _before_and_now(chart, model.rate_prior.tolist(), belief["rate"])
    for position, (name, monitor) in enumerate(model.monitors.items(), start=1):
        if (index := monitor.levels) and index.level_of is not None and len(index.values) > 1:
            note = (
                "How strongly it responds to the present defect. If it is deaf, a quiet index means little."
            )
            levels = [amount(level) for level in index.values]
            if len(set(levels)) < len(levels):
                levels = [f"{number}: {level}" for number, level in enumerate(levels, start=1)]
            axis = categories("Sensitivity", levels)
            chart = Chart(f"sensitivity-{position}", f"Sensitivity of {name}", axis, probabilities(), note)
            yield _before_and_now(chart, index.prior.tolist(), belief["sensitivity"][name])


def _before_and_now(chart: Chart, prior: Sequence[float], posterior: Sequence[float]) -> Chart:
    chart.bars("Before any evidence", chart.x["categoryarray"], prior, "--neutral", "/")
    chart.bars("Now", chart.x["categoryarray"], posterior)
    return chart
