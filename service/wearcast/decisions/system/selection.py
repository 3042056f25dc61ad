"""Strategies that choose a component by the selection methods and weightings of Türkali (2020)."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from wearcast.arrays import Bools, Floats
from wearcast.decisions.system.situation import Appraisal, Occasion, SystemStrategy, prices, ratio
from wearcast.documents import Document
from wearcast.inference.system.dynamics import advance, change
from wearcast.memory import remembered
from wearcast.models.duration import Duration
from wearcast.models.system.model import SystemModel
from wearcast.phrases import percent

Method = Literal["FEM", "FEL", "REM", "REL", "random"]
Measure = Literal["fp", "wp"]
Weight = Literal["number", "cost", "normalised"]


class Select(Document):
    """How the component is chosen."""

    method: Method = Field("FEL", description="Failure or replacement effect, myopic or one step ahead")
    measure: Measure = Field("fp", description="Look at the worst state (fp) or at the good ones (wp)")
    weight: Weight = "normalised"


_OF_FAILURE = ("FEM", "FEL")
_ONE_STEP_AHEAD = ("FEL", "REL")


@dataclass(frozen=True, eq=False)
class Reactive(SystemStrategy):
    """Repairs on an alarm, by a selection method. A preventive rule's subclass adds other times for work."""

    model: SystemModel
    select: Select
    tabu_steps: int

    def appraise(self, occasion: Occasion) -> Appraisal:
        model, select = self.model, self.select
        always = np.ones(len(occasion.eligible), dtype=np.bool_)
        if select.method == "random":
            chances = occasion.chance()
            return Appraisal(chances, chances, always)
        # The failure effect is judged as if the alarm had sounded, even for preventive work.
        assume_alarm = select.method in _OF_FAILURE and not occasion.alarm_believed
        scores = occasion.means(_score_weights(model, select.method, select.measure, assume_alarm))
        if assume_alarm:
            scores = ratio(scores[:, :-1], scores[:, -1:])
        costs = prices(model, corrective=occasion.corrective)
        if select.weight == "normalised":
            weights = _normalised(costs, scores, occasion.eligible)
        else:
            weights = costs if select.weight == "cost" else np.ones_like(costs)
        highest_wins = (select.method in _OF_FAILURE) == (select.measure == "fp")
        return Appraisal(scores, ratio(scores, weights) if highest_wins else -scores * weights, always)

    def explain(self, score: float) -> str:
        if self.select.method == "random":
            return "it was drawn at random"
        worst = self.select.measure == "fp"
        when = "in the next step" if self.select.method in _ONE_STEP_AHEAD else "now"
        if self.select.method in _OF_FAILURE:
            event = f"given an alarm, it is in {'its worst' if worst else 'a good'} state {when}"
        else:
            event = f"once it is repaired, the reading {when} is {'an alarm' if worst else 'normal'}"
        order = "ranks first" if self.select.weight == "number" else "ranks first for its cost"
        return f"it {order} ({event} with probability {percent(score)})"


class PreventiveDocument(Document):
    """A preventive rule. A subclass adds its `rule`, as a `Literal`, and its fields."""

    basis: ClassVar[str]  # What it decides on, in a word or two

    @abstractmethod
    def compile(self, model: SystemModel, select: Select, tabu_steps: int) -> Reactive: ...

    @abstractmethod
    def describe(self, step: Duration) -> str:
        """When the rule fires, as words that follow "Repair"."""


@remembered
def _score_weights(model: SystemModel, method: Method, measure: Measure, assume_alarm: bool) -> Floats:
    """[component, joint state]: weights whose means under a belief are the components' scores.

    Where an alarm is assumed, a last row is added, by whose mean the others are to be divided.
    """
    count, alarm = len(model.parts), model.likelihood[-1:]
    if method not in _OF_FAILURE:
        reading = model.likelihood[[-1 if measure == "fp" else 0]]
        if method in _ONE_STEP_AHEAD:
            reading = advance(reading, model, backward=True)
        return np.concatenate([change(reading, part.repair, model, backward=True) for part in model.parts])
    weights = np.empty((count + assume_alarm, model.size))
    for row, part in enumerate(model.parts):  # One by one, as all together would take a large system's memory
        states = model.distribution(part.name)
        own = states[-1:] if measure == "fp" else (part.good @ states)[None]
        if method in _ONE_STEP_AHEAD:
            own = advance(own, model, backward=True)
        weights[row] = change(own * alarm, model.redraw, model, backward=True) if assume_alarm else own
    if assume_alarm:
        weights[count] = change(alarm, model.redraw, model, backward=True)
    return weights


def _normalised(costs: Floats, scores: Floats, eligible: Bools) -> Floats:
    """The costs, mapped linearly onto the range of the scores. Both ranges are those of the eligible."""

    def span(values: Floats) -> tuple[Floats, Floats]:
        low = np.where(eligible, values, np.inf).min(axis=1, keepdims=True)
        return low, np.where(eligible, values, -np.inf).max(axis=1, keepdims=True) - low

    (cheapest, cost_range), (lowest, score_range) = span(costs), span(scores)
    return lowest + score_range * ratio(np.clip(costs - cheapest, 0, cost_range), cost_range)
