"""The hidden states that no one sees, and what sensors and inspectors make of them."""

from collections.abc import Iterator

import numpy as np

from wearcast.arrays import Floats
from wearcast.decisions.advice import Advice
from wearcast.histories.events import Event, EventType
from wearcast.histories.instants import Instant
from wearcast.histories.vocabulary import NOTHING_FOUND
from wearcast.inference.component import filter as bayes
from wearcast.inference.system import filter as system_filter
from wearcast.models.component.model import ComponentModel
from wearcast.models.sensors import DamageIndex, Gauge, Grades, LoadMeter
from wearcast.models.system.model import SystemModel
from wearcast.planning.system.world import World, draw

_ONLY_LIFE = np.zeros(1, dtype=np.int64)


class TrueComponent:
    """It wears and is repaired by the filter's own steps, taken from a belief that is certain."""

    rate: int
    damage: int
    sensitivity: int

    def __init__(self, model: ComponentModel, seed: int) -> None:
        self.model, self.random = model, np.random.default_rng(seed)
        self._deterioration = model.deterioration  # Under this step's load, once that is drawn
        self._draw_state(bayes.initial_belief(model))

    @property
    def failed(self) -> bool:
        return self.damage == len(self.model.states) - 1

    def repair(self, time: Instant, advice: Advice) -> Event:
        name = advice.method or next(iter(self.model.repairs))
        method = self.model.corrective if self.failed else self.model.repairs[name]
        self._draw_state(bayes.repair(self._certainty(), method, self.model))
        return Event(time, EventType.REPAIR, name)

    def deteriorate(self) -> None:
        self._draw_state(self._deterioration.apply(self._certainty()))
        self._deterioration = self.model.deterioration

    def samples(self, times: list[Instant]) -> Iterator[Event]:
        for name, monitor in self.model.monitors.items():
            if isinstance(monitor, Grades):
                yield Event(times[0], EventType.SAMPLE, name, outcome=self._outcome(monitor))
            elif isinstance(monitor, DamageIndex):
                for time, value in zip(times, self._index(monitor, len(times)), strict=True):
                    yield Event(time, EventType.SAMPLE, name, value)
            else:
                yield Event(times[0], EventType.SAMPLE, name, self._load(monitor))

    def inspection(self, time: Instant, method: str) -> Event:
        sensor = self.model.inspections[method].sensor
        if not isinstance(sensor, Gauge):
            return Event(time, EventType.INSPECTION, method, outcome=self._outcome(sensor))
        point = self.damage, self.random.integers(sensor.points.shape[1])
        if self.random.random() > sensor.detection[point]:
            return Event(time, EventType.INSPECTION, method, outcome=NOTHING_FOUND)
        size = self.random.normal(sensor.points[point], sensor.noise_sd)
        return Event(time, EventType.INSPECTION, method, round(float(size), 2))

    def _outcome(self, sensor: Grades) -> str:
        return sensor.outcomes[self._draw(sensor.table[self.damage])]

    def _index(self, index: DamageIndex, count: int) -> list[float]:
        level = self._draw(index.level_prior) if index.level_of is None else index.level_of[self.sensitivity]
        mean = self.random.normal(index.means[self.damage, level], index.step_sd)
        return [round(float(value), 3) for value in self.random.normal(mean, index.noise_sd, count)]

    def _load(self, meter: LoadMeter) -> float:
        load = meter.growth.law.load.at_score(self.random.normal(size=1))
        self._deterioration = meter.growth.under_loads(load, np.ones(1))
        return round(float(self.random.normal(load[0], meter.noise_sd)), 3)

    def _certainty(self) -> Floats:
        belief = np.zeros(self.model.shape)
        belief[self.rate, self.damage, self.sensitivity] = 1
        return belief

    def _draw_state(self, belief: Floats) -> None:
        state = np.unravel_index(self._draw(belief.ravel()), belief.shape)
        self.rate, self.damage, self.sensitivity = map(int, state)

    def _draw(self, probabilities: Floats) -> int:
        return int(draw(probabilities[None], self.random.random(1))[0])


class TrueSystem:
    failed = False  # A system has alarms, and no fault state.

    def __init__(self, model: SystemModel, seed: int) -> None:
        self.model, self.random = model, np.random.default_rng(seed)
        self._world = World(model, system_filter.initial_belief(model), 1, np.random.SeedSequence(seed))

    def repair(self, time: Instant, advice: Advice) -> Event:
        component = advice.more["component"]
        self._world.repair(_ONLY_LIFE, self.model.part_names.index(component))
        return Event(time, EventType.REPAIR, component)

    def deteriorate(self) -> None:
        self._world.advance()

    def samples(self, times: list[Instant]) -> Iterator[Event]:
        [reading] = draw(self._world.likelihood(_ONLY_LIFE), self.random.random(1))
        yield Event(times[0], EventType.SAMPLE, self.model.channel, outcome=self.model.outcomes[reading])
