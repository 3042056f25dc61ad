"""A monitor or an inspection that reports one of a few outcomes, by a table of probabilities."""

import re
from functools import lru_cache
from itertools import compress
from typing import Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field

from wearcast.arrays import Bools, Floats, Ints
from wearcast.fields import Cost, Outcomes, Row, Table
from wearcast.sensors.document import MonitorFields, SensorDocument, Site
from wearcast.sensors.forms import TableForm
from wearcast.sensors.sensor import Description, Prediction, Reading, Sensor, TrueState, draw_index, log

_NUMERAL = re.compile(r"-?[0-9]+(\.[0-9]+)?")


class _Categorical(SensorDocument):
    type: Literal["categorical"]
    outcomes: Outcomes = Field(description="From mildest to worst")
    table: Table[Row] = Field(description="[state][outcome]")

    def compile(self, site: Site) -> Sensor:
        site.checks.distinct((*site.path, "outcomes"), self.outcomes)
        axes = (len(site.points), "damage state"), (len(self.outcomes), "outcome")
        table = site.checks.distributions((*site.path, "table"), self.table, *axes)
        return CategoricalSensor(site, self.outcomes, table)


class CategoricalMonitor(MonitorFields, _Categorical):
    pass


class CategoricalInspection(_Categorical):
    cost: Cost


class CategoricalSensor(Sensor):
    def __init__(self, site: Site, outcomes: list[str], table: Floats) -> None:
        self.name, self.outcomes = site.name, tuple(outcomes)
        self.table = table  # [damage, outcome]
        self.reports_failure: Bools = (table[:-1].max(axis=0) == 0) & (table[-1] > 0)  # [outcome]
        self.failure_reports = frozenset(compress(outcomes, self.reports_failure))
        possible = table[:-1].max(axis=0) > 0
        has_worse = np.logical_or.accumulate(possible[::-1])[::-1]
        self.implausible_outcomes = (
            frozenset(compress(outcomes, has_worse & ~possible)) - self.failure_reports
        )
        self._is_monitor = site.path[0] == "monitors"

    def log_likelihood(self, values: Floats | float, counts: Ints | int = 1) -> Floats:
        return log(self.table.T[np.asarray(values, np.intp), :, None])

    def chance_of_at_least(self, limit: float) -> Floats:
        chance: Floats = self.table[:, int(limit) :].sum(axis=1, keepdims=True)
        return chance

    def outcome_table(self, at_most: int) -> Floats:
        return self.table[:-1].T[..., None]

    def bounding_table(self, max_entries: int) -> Floats:
        return self.outcome_table(max_entries)

    def draw(self, state: TrueState, rng: Generator, count: int) -> Floats:
        return np.array([draw_index(self.table[state.damage], rng)], np.float64)

    def describe(self) -> Description:
        title = f"What {self.name} reports" if self._is_monitor else f"What the {self.name} inspection finds"
        note = "The probability of each outcome, given the true damage. The worst is at the bottom."
        curves = zip(self.outcomes, self.table[:-1].T, strict=True)
        return Description(title, note, {name: p for name, p in curves if p.any()}, "Probability", "shares")

    def predict(self, belief: Floats, reading: Reading) -> Prediction:
        return Prediction(belief.sum(axis=1) @ self.table, int(reading.value))

    def kernel_form(self) -> TableForm:
        return TableForm(self.table)


def outcome_index(outcomes: tuple[str, ...], value: object) -> int | None:
    """The index of the outcome that a name or a number stands for, if any.

    A number is an index, unless the outcomes are themselves numbered otherwise: of the damage categories
    "1" to "5", a 2 is the category "2".
    """
    if isinstance(value, str):
        return outcomes.index(value) if value in outcomes else None
    is_number = isinstance(value, int | float) and type(value) is not bool
    return _by_number(outcomes).get(value) if is_number else None


@lru_cache(maxsize=256)
def _by_number(outcomes: tuple[str, ...]) -> dict[object, int]:
    numbered: dict[object, int] = {
        float(name): index for index, name in enumerate(outcomes) if _NUMERAL.fullmatch(name)
    }
    if any(number != index for number, index in numbered.items()):
        return numbered
    return {index: index for index in range(len(outcomes))}
