"""Charts of what lies ahead of an asset, and of what the twin has learned about it."""

import math
from collections.abc import Iterator, Sequence

from wearcast.histories.instants import LATEST, format_time
from wearcast.phrases import amount
from wearcast.twin.answers import QUANTILES, BeliefFields, Forecast
from wearcast.twin.model_kind import ModelKind
from wearcast.twin.reports import Report
from wearcast.web.formats import numbered_if_alike, span_of
from wearcast.web.panels import Chart, categories, dates, probabilities

FORECAST_STEPS = 1500
_POINTS = 300
_FINER = (0.002, 0.01, 0.025, *(part / 20 for part in range(2, 19)), 0.97)


def life_chart(report: Report, forecast: Forecast) -> Chart:
    life, calendar = forecast["remaining_life"], report.replay.calendar
    curve = forecast["failure_probability"]
    if life["p95"] is not None:
        curve = curve[: round(1.15 * life["p95"]) + 2]
    ahead = {step + 1: curve[step] for step in range(0, len(curve), 1 + len(curve) // _POINTS)}
    # The quantiles are points of the same curve, so they carry it on where it was cut short.
    if (life["p95"] or math.inf) > len(curve):
        finer = {} if life.get("usage") else report.life_quantiles(_FINER)  # Those assume the usual use.
        quantiles = finer | {share: life[name] for name, share in QUANTILES.items()}
        ahead |= {steps: share for share, steps in sorted(quantiles.items()) if steps and steps > len(curve)}
    points = {calendar.start_of(report.step + steps): share for steps, share in ahead.items()}
    points.pop(LATEST, None)
    what = "failure by" if report.kind.vocabulary.can_fail else "being failed on"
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


def learned_charts(kind: ModelKind, belief: BeliefFields) -> Iterator[Chart]:
    if len(rates := belief.get("rate") or []) > 1:
        prior, lives = zip(*kind.rate_classes(), strict=True)
        names = ["unlimited" if life is None else span_of(life, kind.model.step) for life in lives]
        note = "How fast this asset wears. Each class is named by the mean life of a new part in it."
        axis = categories("Mean life", numbered_if_alike(names))
        chart = Chart("rate", "Rate of deterioration", axis, probabilities(), note)
        yield _before_and_now(chart, prior, rates)
    note = "How strongly it responds to the present defect. If it is deaf, a quiet index means little."
    for position, (name, (_, _, levels)) in enumerate(kind.monitors.items(), start=1):
        if levels and levels.level_of is not None and len(levels.values) > 1:
            axis = categories("Sensitivity", numbered_if_alike([amount(level) for level in levels.values]))
            chart = Chart(f"sensitivity-{position}", f"Sensitivity of {name}", axis, probabilities(), note)
            yield _before_and_now(chart, levels.prior.tolist(), (belief["sensitivity"] or {})[name])


def _before_and_now(chart: Chart, prior: Sequence[float], posterior: Sequence[float]) -> Chart:
    chart.bars("Before any evidence", chart.x["categoryarray"], prior, "--neutral", "/")
    chart.bars("Now", chart.x["categoryarray"], posterior)
    return chart
