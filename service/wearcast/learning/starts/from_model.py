"""First drafts for a fleet that has a model already."""

import math
from dataclasses import dataclass, replace

import numpy as np

from wearcast.arrays import Floats
from wearcast.learning.data.checkup import is_constant
from wearcast.learning.data.fleet import Fleet
from wearcast.learning.parts.draft import Draft, Renewal
from wearcast.learning.parts.gauges import Gauges, Method
from wearcast.learning.parts.gradings import ROW_WEIGHT, Grading, Section
from wearcast.learning.parts.indices import Index
from wearcast.learning.parts.noise import Noise
from wearcast.learning.parts.probabilities import Probabilities
from wearcast.learning.parts.responses import Curves, Formula, Units
from wearcast.learning.parts.sensor import Sensor
from wearcast.learning.parts.wear import PSEUDO_MOVES, FreeTable, Paces, Wear
from wearcast.learning.starts.fixed_parts import FixedParts
from wearcast.learning.starts.origin import FromModel
from wearcast.models.catalogue import load_model
from wearcast.models.component import document as doc
from wearcast.models.component.model import ComponentModel
from wearcast.sensors.categorical import CategoricalSensor
from wearcast.sensors.damage_index import DamageIndex, ExponentialResponse, IndexMonitor, TableResponse
from wearcast.sensors.measurement import MeasurementInspection, SizeMeasurement

# An outcome that the starting table rules out begins with this probability, so that data can raise it.
_UNSEEN = 1e-3


def draft_from_model(origin: FromModel, fleet: Fleet) -> Draft:
    model = load_model(origin.document)
    assert isinstance(model, ComponentModel)
    return _Revision(model, origin.held, fleet).draft()


@dataclass(frozen=True)
class _Revision:
    model: ComponentModel
    held: FixedParts
    fleet: Fleet

    def draft(self) -> Draft:
        model, document, drift = self.model, self.model.document, self.model.deterioration.drift
        repairs = [
            Renewal(
                None if document.repairs[name].table is None else method.table[:-1, :-1], method.renews_rate
            )
            for name, method in model.repairs.items()
        ]
        rates = len(model.rate_prior)
        return Draft(
            document.as_json(),
            self._shares(model.initial[:-1], 1, "damage", "initial"),
            self._shares(model.rate_prior, rates, "deterioration", "prior"),
            None if drift is None else self._shares(drift, 10, "deterioration", "rate_transitions"),
            self._wear(),
            not self.held("deterioration", "transitions"),
            (Renewal(None, True), Renewal(None, model.corrective.renews_rate), *repairs),
            tuple(self._sensors()),
        )

    def _shares(self, rows: Floats, weight: float, *path: str) -> Probabilities:
        return Probabilities.of(rows, None if self.held(*path) else weight)

    def _wear(self) -> Wear | FreeTable:
        law, transitions = self.model.document.deterioration, self.model.deterioration.transitions[:, :-1]
        rates, states, _ = transitions.shape
        if not isinstance(law, doc.ProgressiveDeterioration) or self.held("deterioration"):
            leaving = 1 - transitions.diagonal(axis1=1, axis2=2)[:, :, None]
            return FreeTable(Probabilities.of(transitions, PSEUDO_MOVES / rates / np.maximum(leaving, 1e-6)))
        weights = np.array(law.sojourn_weights or [1.0] * states)
        paces = Paces.of(np.array(law.rate_factors), weights.sum() / weights / law.mean_steps_to_failure)
        keeps_factors = self.held("deterioration", "rate_factors")
        keeps_paces = self.held("deterioration", "sojourn_weights")
        return Wear(replace(paces, keeps_factors=keeps_factors, keeps_paces=keeps_paces))

    def _sensors(self) -> list[Sensor]:
        sensors: list[Sensor] = []
        for name, monitor in self.model.monitors.items():
            if isinstance(monitor, DamageIndex):
                sensors.append(self._index(name, monitor))
            elif isinstance(monitor, CategoricalSensor):
                sensors.append(self._grading("monitors", name, monitor))
        gauges = {}
        for name, method in self.model.inspections.items():
            if isinstance(method.sensor, CategoricalSensor):
                sensors.append(self._grading("inspections", name, method.sensor))
            elif isinstance(method.sensor, SizeMeasurement):
                gauges[name] = method.sensor
        return [*sensors, self._gauges(gauges)] if gauges else sensors

    def _grading(self, section: Section, name: str, grades: CategoricalSensor) -> Grading:
        rows = grades.table[:-1]
        heard = (self.fleet.channels if section == "monitors" else self.fleet.inspections)[name].values
        is_table = getattr(self.model.document, section)[name].type == "categorical"
        stuck = section == "monitors" and is_constant(heard)
        if self.held(section, name, "table") or not is_table or stuck or not len(heard):
            return Grading(section, name, Probabilities.of(rows, None), grades.table[-1])
        table = Probabilities.of(np.maximum(rows, _UNSEEN * ~grades.reports_failure), ROW_WEIGHT)
        return Grading(section, name, table, grades.table[-1])

    def _index(self, name: str, monitor: DamageIndex) -> Index:
        readings = self.fleet.index(monitor.weights, monitor.offset)
        mute = not len(readings.nodes) or is_constant(readings.values)
        units = Units(float(monitor.means.mean()), monitor.sd(1)) if mute else Units.of(readings.values)

        def held(*path: str) -> bool:
            return mute or self.held("monitors", name, *path)

        noise = Noise.unknown(readings, units)
        keeps_noise = held("noise_sd") and held("step_sd")
        return Index(
            name,
            monitor.weights,
            monitor.offset,
            units,
            self._response(name, monitor, units, keeps_levels=held("sensitivity", "values")),
            noise.starting_at(
                monitor.noise_sd / units.scale,
                monitor.step_sd / units.scale,
                keeps_own=held("noise_sd"),
                keeps_shared=held("step_sd"),
            ),
            Probabilities.of(
                monitor.levels.prior, None if held("sensitivity", "prior") else len(monitor.levels.values)
            ),
            persistent=monitor.levels.level_of is not None,
            thresholds=monitor.thresholds,
            learns_response=not held("response"),
            learns_noise=not keeps_noise,
        )

    def _response(
        self, name: str, monitor: DamageIndex, units: Units, *, keeps_levels: bool
    ) -> Curves | Formula:
        written = self.model.document.monitors[name]
        assert isinstance(written, IndexMonitor)
        response, means = written.response, units.inward(monitor.means[:-1].T)
        if isinstance(response, TableResponse):
            return Curves(means, means, fault=monitor.means[-1])
        shape = response.shape if isinstance(response, ExponentialResponse) else None
        baseline, slopes = (response.baseline - units.centre) / units.scale, response.gain / units.scale
        return Formula(
            np.array([shape or 0.0, baseline, *slopes * monitor.levels.values]),
            means,
            self.model.sizes,
            shape is not None,
            monitor.levels.values[:, None] if keeps_levels else np.eye(len(monitor.levels.values)),
        )

    def _gauges(self, gauges: dict[str, SizeMeasurement]) -> Gauges:
        points = next(iter(gauges.values())).points[:-1]
        methods = []
        for name in gauges:
            written = self.model.document.inspections[name]
            assert isinstance(written, MeasurementInspection)
            curve = written.probability_of_detection
            # A crack's bin stands for many sizes, which would pass for noise.
            free = points.shape[1] == 1 and len(self.fleet.inspections[name].nodes) > 0
            methods.append(
                Method(
                    name,
                    (curve.maximum, curve.scale) if curve else None,
                    learns_noise=free and not self.held("inspections", name, "noise_sd"),
                    learns_detection=free and not self.held("inspections", name, "probability_of_detection"),
                )
            )
        log_sds = np.array([math.log(gauge.noise_sd) for gauge in gauges.values()])
        return Gauges(log_sds, tuple(methods), Units.of(points), points)
