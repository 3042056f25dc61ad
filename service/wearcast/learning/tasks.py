"""The tasks of a fit, each of which one worker does by itself."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wearcast.arrays import Bools
from wearcast.documents import parse
from wearcast.learning.data.fleet import Fleet
from wearcast.learning.data.weibull import Weibull
from wearcast.learning.em.climb import Climb, climb, warmed
from wearcast.learning.em.expectation import Examination
from wearcast.learning.parts.draft import Draft
from wearcast.learning.validation import forecasts
from wearcast.learning.validation.selection import Merits
from wearcast.learning.validation.summary import Fold
from wearcast.models.component.compile import compile_component
from wearcast.models.component.document import ComponentDocument
from wearcast.models.component.model import ComponentModel

_SCORES_IN_A_LIFE = 20
Drafter = Callable[[Fleet], Draft]


class Effort(NamedTuple):
    rounds: int
    tolerance: float  # For each asset


@dataclass(frozen=True)
class HoldOut:
    """A fit without some of the assets. Nothing in it has seen them, not even its first draft."""

    fleet: Fleet
    held_out: Bools  # [asset]
    drafter: Drafter
    like: Draft | None  # A fit without the same assets, to start from
    effort: Effort


def fit_without(task: HoldOut) -> tuple[Draft, Merits]:
    training, held_out = task.fleet.only(~task.held_out), task.fleet.only(task.held_out)
    draft = task.drafter(training)
    draft = _climb(training, warmed(draft, task.like) if task.like else draft, task.effort).draft
    examination = Examination(held_out, draft)
    scores = examination.scores(draft)
    life = training.lives.steps.mean() + 1
    every = math.ceil(life / _SCORES_IN_A_LIFE)
    nodes, truths = forecasts.checkpoints(held_out, every)
    life_scores = forecasts.log_scores(
        _compiled(draft), examination.beliefs(draft, nodes).sum(axis=3), truths
    )
    return draft, Merits(
        np.add.reduceat(scores.moves + scores.evidence, held_out.bounds[:-1]),
        np.bincount(held_out.asset_of[nodes], life_scores, held_out.assets) * every / life,
    )


@dataclass(frozen=True)
class Check:
    fleet: Fleet
    held_out: Bools
    draft: Draft  # Fitted without them
    every: int  # Steps between two forecasts
    horizon: int


def check(task: Check) -> Fold:
    fleet, draft, lives = task.fleet.only(task.held_out), task.draft, task.fleet.only(~task.held_out).lives
    examination = Examination(fleet, draft)
    scores = examination.scores(draft)
    nodes, truths = forecasts.checkpoints(fleet, task.every)
    beliefs = examination.beliefs(draft, nodes).sum(axis=3)
    return Fold(
        float(scores.moves.sum() + scores.evidence.sum()),
        truths,
        forecasts.by_model(_compiled(draft), fleet, beliefs, scores.moves, task.horizon),
        forecasts.by_age(Weibull.fit(lives.steps, lives.failed), fleet, nodes, task.horizon),
    )


@dataclass(frozen=True)
class Start:
    fleet: Fleet
    draft: Draft
    seed: tuple[int, int] | None  # None to start from the draft as it is
    effort: Effort


def set_out(task: Start) -> Climb:
    draft = task.draft if task.seed is None else _shaken(task.fleet, task.draft, task.seed)
    return _climb(task.fleet, draft, task.effort)


def _compiled(draft: Draft) -> ComponentModel:
    return compile_component(parse(ComponentDocument, draft.as_json()))


def _climb(fleet: Fleet, draft: Draft, effort: Effort) -> Climb:
    return climb(Examination(fleet, draft), draft, effort.rounds, effort.tolerance * fleet.assets)


def _shaken(fleet: Fleet, draft: Draft, seed: tuple[int, int]) -> Draft:
    """Another start: a step of EM that partly forgets the sensors, and speeds or slows each class and state.

    As a step of EM it keeps whatever is held fixed or shared.
    """
    rng = np.random.default_rng(seed)
    examination = Examination(fleet, draft)
    counts = examination.counts(draft, trust=10 ** rng.uniform(-1.5, 0))
    rates, states, _ = counts.transitions.shape
    speeds = rng.lognormal(0, 0.25, (rates, 1, 1)) * rng.lognormal(0, 0.4, (states, 1))
    transitions = counts.transitions * np.where(np.eye(states, states + 1), 1, speeds)
    return draft.improved(counts._replace(transitions=transitions), examination.kinds, examination.widths)
