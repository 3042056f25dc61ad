"""The true hidden state of a simulated asset, and the samples and findings that it gives."""

import math
from collections.abc import Iterator
from typing import assert_never

import numpy as np

from wearcast.arrays import Floats
from wearcast.decisions.advice import Advice
from wearcast.histories.events import Event, EventType
from wearcast.histories.instants import Instant
from wearcast.histories.vocabulary import NOTHING_FOUND
from wearcast.inference.component import filter as bayes
from wearcast.inference.system import filter as system_filter
from wearcast.models.catalogue import Model
from wearcast.models.component.deterioration import Input
from wearcast.models.component.model import ComponentModel
from wearcast.models.system.model import SystemModel
from wearcast.planning.system.world import TrueStates, draw
from wearcast.sensors.sensor import Sensor, TrueState, draw_index

_ONLY_LIFE = np.zeros(1, dtype=np.int64)


class TrueComponent:
    """A component that wears and is repaired by the filter's own steps, from a belief that is certain."""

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
        inputs: dict[str, float] = {}
        for name, monitor in self.model.monitors.items():
            if monitor.input:
                distribution = self.model.deterioration.inputs[monitor.input]
                inputs[monitor.input] = float(distribution.at_score(self.random.normal(size=1))[0])
            values = monitor.draw(TrueState(self.damage, self.sensitivity, inputs), self.random, len(times))
            for time, value in zip(times, values.tolist(), strict=False):
                yield Event(time, EventType.SAMPLE, name, *_number_and_outcome(monitor, round(value, 3)))
        self._deterioration = self.model.deterioration.given({name: Input(inputs[name]) for name in inputs})

    def inspection(self, time: Instant, method: str) -> Event:
        sensor = self.model.inspections[method].sensor
        [value] = sensor.draw(TrueState(self.damage, self.sensitivity), self.random, 1).tolist()
        return Event(time, EventType.INSPECTION, method, *_number_and_outcome(sensor, round(value, 2)))

    def _certainty(self) -> Floats:
        belief = np.zeros(self.model.shape)
        belief[self.rate, self.damage, self.sensitivity] = 1
        return belief

    def _draw_state(self, belief: Floats) -> None:
        state = np.unravel_index(draw_index(belief.ravel(), self.random), belief.shape)
        self.rate, self.damage, self.sensitivity = map(int, state)


def _number_and_outcome(sensor: Sensor, value: float) -> tuple[float | None, str | None]:
    if sensor.outcomes:
        return None, sensor.outcomes[int(value)]
    return (None, NOTHING_FOUND) if math.isnan(value) else (value, None)


class TrueSystem:
    failed = False  # A system has alarms, and no fault state.

    def __init__(self, model: SystemModel, seed: int) -> None:
        self.model, self.random = model, np.random.default_rng(seed)
        self._world = TrueStates(model, system_filter.initial_belief(model), 1, np.random.SeedSequence(seed))

    def repair(self, time: Instant, advice: Advice) -> Event:
        assert advice.component is not None
        self._world.repair(_ONLY_LIFE, self.model.part_names.index(advice.component))
        return Event(time, EventType.REPAIR, advice.component)

    def deteriorate(self) -> None:
        self._world.advance()

    def samples(self, times: list[Instant]) -> Iterator[Event]:
        [reading] = draw(self._world.likelihood(_ONLY_LIFE), self.random.random(1))
        yield Event(times[0], EventType.SAMPLE, self.model.channel, outcome=self.model.outcomes[reading])


def true_asset(model: Model, seed: int) -> TrueComponent | TrueSystem:
    match model:
        case ComponentModel():
            return TrueComponent(model, seed)
        case SystemModel():
            return TrueSystem(model, seed)
        case _:
            assert_never(model)
