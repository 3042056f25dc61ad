"""A monitor or an inspection whose outcome is the number of uncertain thresholds that the size exceeds."""

from typing import Literal

import numpy as np
from pydantic import Field

from wearcast.distributions import Distribution
from wearcast.fields import Cost, Outcomes
from wearcast.sensors.categorical import CategoricalSensor
from wearcast.sensors.document import MonitorFields, SensorDocument, Site
from wearcast.sensors.sensor import Sensor


class _Thresholds(SensorDocument):
    type: Literal["size_thresholds"]
    outcomes: Outcomes = Field(description="Nothing found, one for each threshold, then the fault")
    thresholds: list[Distribution] = Field(min_length=1, max_length=100)

    def compile(self, site: Site) -> Sensor:
        site.checks.distinct((*site.path, "outcomes"), self.outcomes)
        points, count = site.points[:-1], len(self.thresholds) + 2
        if len(self.outcomes) != count:
            site.refuse(
                "outcomes", f"Needs {count} entries: nothing found, one for each threshold, the fault"
            )
        exceeded = [threshold.cdf(points) for threshold in self.thresholds]
        at_least = np.minimum.accumulate([np.ones_like(points), *exceeded, np.zeros_like(points)]).mean(2)
        table = np.zeros((len(site.points), count))
        table[:-1, :-1] = (at_least[:-1] - at_least[1:]).T
        table[-1, -1] = 1
        return CategoricalSensor(site, self.outcomes, table)


class ThresholdsMonitor(MonitorFields, _Thresholds):
    pass


class ThresholdsInspection(_Thresholds):
    cost: Cost
