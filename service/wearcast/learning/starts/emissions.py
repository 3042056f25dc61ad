"""The table from a sensor's class to the function that builds its emission, for a fit from a model."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar, assert_never

import numpy as np

from wearcast.errors import InvalidInput, inside
from wearcast.learning.data.data_checks import is_constant
from wearcast.learning.data.fleet import FleetData
from wearcast.learning.parameters.categorical import ROW_WEIGHT, CategoricalEmission
from wearcast.learning.parameters.damage_index import IndexEmission
from wearcast.learning.parameters.emission import Emission, Section
from wearcast.learning.parameters.measurement import MeasurementEmission, MeasurementMethod
from wearcast.learning.parameters.noise import IndexNoise
from wearcast.learning.parameters.probabilities import Probabilities
from wearcast.learning.parameters.responses import ParametricMeans, Standardiser, TabulatedMeans
from wearcast.learning.result import FitWarning
from wearcast.learning.starts.origin import Paths
from wearcast.models.component.model import ComponentModel
from wearcast.sensors.categorical import CategoricalSensor
from wearcast.sensors.damage_index import DamageIndex, IndexMonitor
from wearcast.sensors.load import LoadMeter
from wearcast.sensors.measurement import MeasurementInspection, SizeMeasurement
from wearcast.sensors.sensor import Sensor

# An outcome that the starting table rules out begins with this probability, so that data can raise it.
_UNSEEN = 1e-3
Written = TypeVar("Written")


@dataclass(frozen=True)
class FitContext:
    """What a builder may use. It may also add to the `warnings`, and raise InvalidInput."""

    model: ComponentModel
    fleet: FleetData
    free: Paths
    warnings: list[FitWarning] = field(default_factory=list)

    def emissions(self) -> tuple[Emission, ...]:
        """The emissions of the model's sensors. Raises InvalidInput for a sensor that has no builder."""
        methods = sorted(
            (one.sensor for one in self.model.inspections.values()), key=lambda s: s.is_continuous
        )
        built = [self._build(monitor, "monitors") for monitor in self.model.monitors.values()]
        return tuple(filter(None, built + [self._build(method, "inspections") for method in methods]))

    def document(self, sensor: Sensor, section: Section, kind: type[Written]) -> Written:
        """The sensor's document, which must be of the `kind` whose fields the emission writes."""
        with inside("model", section, sensor.name):
            if not isinstance(written := getattr(self.model.document, section)[sensor.name], kind):
                raise sensor.refusal("fitting")
        return written

    def _build(self, sensor: Sensor, section: Section) -> Emission | None:
        with inside("model", section, sensor.name):
            if (builder := EMISSION_BUILDERS.get(type(sensor))) is None:
                raise sensor.refusal("fitting")
        return builder(sensor, section, self)


def _categorical(sensor: CategoricalSensor, section: Section, fit: FitContext) -> Emission:
    rows, name = sensor.table[:-1], sensor.name
    seen = (fit.fleet.channels if section == "monitors" else fit.fleet.inspections)[name].values
    stuck = section == "monitors" and is_constant(seen)
    table = Probabilities.of(rows, None)
    if (section, name, "table") in fit.free and len(seen) and not stuck:
        table = Probabilities.of(np.maximum(rows, _UNSEEN * ~sensor.reports_failure), ROW_WEIGHT)
    return CategoricalEmission(section, name, table, sensor.table[-1])


def _damage_index(monitor: DamageIndex, section: Section, fit: FitContext) -> Emission:
    readings, levels = fit.fleet.index(monitor.weights, monitor.offset), monitor.levels
    if (
        len(readings.nodes)
        and not 0.5 <= (usual := np.median(readings.counts)) / monitor.samples_per_step <= 2
    ):
        detail = (
            f"{monitor.name} usually has {usual:g} samples a step in these histories, but studies assume "
            f"{monitor.samples_per_step}. If the histories are typical, change its `samples_per_step`."
        )
        fit.warnings.append(FitWarning(code="samples_per_step", detail=detail))
    varies = len(readings.nodes) > 0 and not is_constant(readings.values)
    units = (
        Standardiser.of(readings.values)
        if varies
        else Standardiser(float(monitor.means.mean()), monitor.sd(1))
    )

    def learns(*path: str) -> bool:
        return varies and (section, monitor.name, *path) in fit.free

    means, written = (
        units.transform(monitor.means[:-1].T),
        fit.document(monitor, section, IndexMonitor).response,
    )
    response: TabulatedMeans | ParametricMeans
    match written.type:
        case "table":
            response = TabulatedMeans(means, means, fault=monitor.means[-1])
        case "linear" | "exponential":
            curve = getattr(written, "shape", None)
            baseline, gain = (written.baseline - units.centre) / units.scale, written.gain / units.scale
            theta = np.array([curve or 0.0, baseline, *gain * levels.values])
            slopes = np.eye(len(levels.values)) if learns("sensitivity", "values") else levels.values[:, None]
            response = ParametricMeans(theta, means, fit.model.sizes, curve is not None, slopes)
        case _:
            assert_never(written)
    sds = monitor.noise_sd / units.scale, monitor.step_sd / units.scale
    noise = IndexNoise.unknown(readings, units)
    return IndexEmission(
        monitor.name,
        monitor.weights,
        monitor.offset,
        units,
        response,
        noise.starting_at(*sds, keeps_own=not learns("noise_sd"), keeps_shared=not learns("step_sd")),
        Probabilities.of(levels.prior, len(levels.values) if learns("sensitivity", "prior") else None),
        persistent=levels.level_of is not None,
        thresholds=monitor.thresholds,
        learns_response=learns("response"),
        learns_noise=learns("noise_sd") or learns("step_sd"),
    )


def _measurements(sensor: SizeMeasurement, section: Section, fit: FitContext) -> Emission | None:
    """One emission serves all of a model's size measurements. The first of them builds it."""
    alike = [one.sensor for one in fit.model.inspections.values() if type(one.sensor) is SizeMeasurement]
    if sensor is not alike[0]:
        return None
    points, methods = sensor.points[:-1], []
    for one in alike:
        curve = fit.document(one, section, MeasurementInspection).probability_of_detection
        # A crack's bin stands for many sizes, which would pass for noise.
        can_learn = points.shape[1] == 1 and len(fit.fleet.inspections[one.name].nodes) > 0
        noise = can_learn and (section, one.name, "noise_sd") in fit.free
        detection = can_learn and (section, one.name, "probability_of_detection") in fit.free
        methods.append(
            MeasurementMethod(one.name, (curve.maximum, curve.scale) if curve else None, noise, detection)
        )
    return MeasurementEmission(
        np.array([math.log(one.noise_sd) for one in alike]), tuple(methods), Standardiser.of(points), points
    )


def _load(meter: LoadMeter, section: Section, fit: FitContext) -> None:
    if len(fit.fleet.channels[meter.name].nodes):
        detail = f"A fit can't use the loads in {meter.name}; take that monitor out of the model"
        raise InvalidInput.at("/model/monitors", detail)


# A builder returns None if its sensor adds no emission. A subclass needs an entry of its own.
EMISSION_BUILDERS: dict[type[Sensor], Callable[[Any, Section, FitContext], Emission | None]] = {
    CategoricalSensor: _categorical,
    DamageIndex: _damage_index,
    SizeMeasurement: _measurements,
    LoadMeter: _load,
}
