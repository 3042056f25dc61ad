"""The `monitors` and `inspections` of a component document, as arrays."""

import math

import numpy as np

from wearcast.arrays import Floats, Ints
from wearcast.checks import Checks, Path
from wearcast.documents import LARGEST
from wearcast.models.component import document as doc
from wearcast.models.component.damage import Damage
from wearcast.models.sensors import DamageIndex, Gauge, Grades, LoadMeter, Monitor


def persistent_levels(document: doc.ComponentDocument) -> dict[str, int]:
    """The number of levels of each monitor whose sensitivity is part of the hidden state."""
    return {
        name: len(monitor.sensitivity.values) if monitor.sensitivity else 1
        for name, monitor in sorted(document.monitors.items())
        if isinstance(monitor, doc.IndexMonitor)
        and (not monitor.sensitivity or monitor.sensitivity.persistent)
    }


def compile_monitors(document: doc.ComponentDocument, damage: Damage, checks: Checks) -> dict[str, Monitor]:
    levels = persistent_levels(document)
    combinations = np.arange(stride := math.prod(levels.values()))
    monitors: dict[str, Monitor] = {}
    for name, monitor in sorted(document.monitors.items()):
        path = ("monitors", name)
        if isinstance(monitor, doc.IndexMonitor):
            stride //= levels.get(name, 1)
            level_of = combinations // stride % levels[name] if name in levels else None
            monitors[name] = _index(name, monitor, level_of, damage, checks)
        elif not isinstance(monitor, doc.LoadMonitor):
            monitors[name] = _grades(path, monitor, damage, checks)
        elif damage.growth is None:
            checks.refuse((*path, "type"), "A load monitor needs paris deterioration")
        elif any(isinstance(other, LoadMeter) for other in monitors.values()):
            checks.refuse((*path, "type"), "A model has one load, so at most one load monitor")
        else:
            valid_range = _valid_range(path, monitor.valid_range, checks)
            monitors[name] = LoadMeter(damage.growth, monitor.noise_sd, valid_range)
    _check_channels(document, checks)
    return monitors


def compile_inspection(
    name: str, method: doc.InspectionMethod, damage: Damage, checks: Checks
) -> Grades | Gauge:
    if not isinstance(method, doc.MeasurementInspection):
        return _grades(("inspections", name), method, damage, checks)
    curve = method.probability_of_detection
    detection = np.ones_like(damage.points)
    if curve is not None:
        detection = curve.maximum * -np.expm1(-np.maximum(damage.points, 0) / curve.scale)
    return Gauge(damage.points, detection, method.noise_sd)


def _grades(
    path: Path, sensor: doc.CategoricalMonitor | doc.ThresholdsMonitor, damage: Damage, checks: Checks
) -> Grades:
    checks.distinct((*path, "outcomes"), sensor.outcomes)
    if isinstance(sensor, doc.CategoricalMonitor):
        axes = (len(damage.states), "damage state"), (len(sensor.outcomes), "outcome")
        return Grades(tuple(sensor.outcomes), checks.distributions((*path, "table"), sensor.table, *axes))
    if len(sensor.outcomes) != len(sensor.thresholds) + 2:
        checks.refuse(
            (*path, "outcomes"),
            f"Needs {len(sensor.thresholds) + 2} entries: nothing found, one for each threshold, the fault",
        )
    points = damage.points[:-1]
    exceeded = [threshold.cdf(points) for threshold in sensor.thresholds]
    at_least = np.minimum.accumulate([np.ones_like(points), *exceeded, np.zeros_like(points)]).mean(axis=2)
    table = np.zeros((len(damage.states), len(sensor.thresholds) + 2))
    table[:-1, :-1] = (at_least[:-1] - at_least[1:]).T
    table[-1, -1] = 1
    return Grades(tuple(sensor.outcomes), table)


def _index(
    name: str, monitor: doc.IndexMonitor, level_of: Ints | None, damage: Damage, checks: Checks
) -> DamageIndex:
    path = ("monitors", name)
    sensitivity = monitor.sensitivity or doc.Sensitivity(values=[1.0], prior=[1.0])
    levels = np.array(sensitivity.values)
    prior = checks.distributions((*path, "sensitivity", "prior"), sensitivity.prior, (len(levels), "level"))
    if max(monitor.noise_sd, monitor.step_sd) < 1 / LARGEST:
        checks.refuse((*path, "noise_sd"), "noise_sd or step_sd must be greater than 0")
    if monitor.thresholds is not None:
        checks.increasing((*path, "thresholds"), monitor.thresholds)
    elif monitor.likelihood == "binned":
        checks.refuse((*path, "thresholds"), "A binned likelihood needs thresholds")
    if monitor.mix and monitor.valid_range:
        checks.refuse(
            (*path, "valid_range"), "Can't apply to a mix, whose channels each have their own scale"
        )
    return DamageIndex(
        means=_response((*path, "response"), monitor, damage.sizes, levels, checks),
        levels=levels,
        level_prior=prior,
        level_of=level_of,
        noise_sd=monitor.noise_sd,
        step_sd=monitor.step_sd,
        samples_per_step=monitor.samples_per_step,
        thresholds=np.array(monitor.thresholds) if monitor.likelihood == "binned" else None,
        valid_range=_valid_range(path, monitor.valid_range, checks),
        weights=monitor.mix.weights if monitor.mix else {name: 1.0},
        offset=monitor.mix.offset if monitor.mix else 0.0,
    )


def _response(path: Path, monitor: doc.IndexMonitor, sizes: Floats, levels: Floats, checks: Checks) -> Floats:
    response = monitor.response
    if isinstance(response, doc.TableResponse):
        axes = (len(sizes), "damage state"), (len(levels), "sensitivity level")
        return checks.array((*path, "means"), response.means, *axes)
    if isinstance(response, doc.ExponentialResponse) and response.shape != 0:
        if (response.shape * sizes).max() > 100:
            checks.refuse((*path, "shape"), "shape × size must be at most 100; use sizes relative to failure")
        else:
            sizes = np.expm1(response.shape * sizes) / math.expm1(response.shape)
    return response.baseline + response.gain * np.outer(sizes, levels)


def _valid_range(path: Path, bounds: list[float] | None, checks: Checks) -> tuple[float, float]:
    if bounds is None:
        return -math.inf, math.inf
    checks.increasing((*path, "valid_range"), bounds)
    return bounds[0], bounds[1]


def _check_channels(document: doc.ComponentDocument, checks: Checks) -> None:
    """A channel read by two monitors would count its evidence twice."""
    mixes = {n: m.mix for n, m in document.monitors.items() if isinstance(m, doc.IndexMonitor) and m.mix}
    taken = set(document.monitors) - set(mixes)
    for name, mix in mixes.items():
        for channel in mix.weights:
            if channel in taken:
                checks.refuse(
                    ("monitors", name, "mix", "weights", channel), "Another monitor reads this channel"
                )
            taken.add(channel)
