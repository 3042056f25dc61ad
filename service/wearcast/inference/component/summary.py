"""The filter of a component whose model may have a summary monitor, of which only the latest reading counts.

    belief ∝ P(state | age, survival, inspections, other monitors) × p(latest summary | state when read)

The first factor is the *carried* belief. All other evidence applies to both beliefs, and a new reading makes
the belief afresh from the carried one. For one part, with a reading in its second step:

    beliefs = advance(initial(model), model).beliefs
    beliefs, conflict, _ = read(beliefs, Reading(0.4), model)

Without such a monitor these functions give what those of `filter` give, so a caller needs no two cases.
With one, the damage states often count down the steps that remain, and a restart from uniform damage would
give a worn part half a life. So there a conflict takes the worse case.
"""

import math
from collections.abc import Callable
from itertools import repeat
from typing import NamedTuple

import numpy as np

from wearcast.arrays import Floats
from wearcast.inference.component import filter as bayes
from wearcast.inference.component import forecast
from wearcast.inference.component.survival import Survival, survival_of
from wearcast.inference.component.waypoints import resumed
from wearcast.inference.update import CONFLICT, Update
from wearcast.models.component.deterioration import Deterioration, Paced
from wearcast.models.component.model import ComponentModel, Repair
from wearcast.sensors.sensor import Reading, log
from wearcast.tuples import maker


class Beliefs(NamedTuple):
    belief: Floats  # [rate, damage, sensitivity], with the latest reading: advice and forecasts rest on it.
    carried: Floats | None = None  # Without any reading since the last repair. None without a summary monitor


class Updated(NamedTuple):
    beliefs: Beliefs
    conflict: bool  # Of either belief
    log_normaliser: float  # log P(this evidence | the belief before it); for a summary, given the carried one


def paired(own: Floats, carried: Floats | None = None) -> list[Beliefs]:
    """The beliefs of each part, from arrays [part, …]."""
    return list(map(maker(Beliefs), zip(own, repeat(None) if carried is None else carried, strict=False)))


def initial(model: ComponentModel) -> Beliefs:
    """Of a new part."""
    return _afresh(bayes.initial_belief(model), model)


def forget(beliefs: Beliefs) -> Beliefs:
    """Without the latest reading. Call it before the other evidence of a segment that has a new one."""
    return beliefs if beliefs.carried is None else Beliefs(beliefs.carried, beliefs.carried)


def read(beliefs: Beliefs, reading: Reading, model: ComponentModel) -> Updated:
    """Put a reading of the summary monitor in the place of the earlier one."""
    monitor, carried = model.summary_monitor, beliefs.carried
    assert monitor is not None
    assert carried is not None
    belief, conflict, log_seen = _weigh(carried, monitor.log_likelihood(*monitor.credited(reading)), model)
    return Updated(Beliefs(belief, carried), bool(conflict), float(log_seen))


def observe(beliefs: Beliefs, log_likelihood: Floats, model: ComponentModel) -> Updated:
    """Take an inspection's finding, or another monitor's reading."""
    if beliefs.carried is None:
        return _single(bayes.observe(beliefs.belief, log_likelihood, model))
    carried = own = _weigh(beliefs.carried, log_likelihood, model)
    if beliefs.belief is not beliefs.carried:
        own = _weigh(beliefs.belief, log_likelihood, model, carried.belief)
    return _pair(own, carried)


def advance(beliefs: Beliefs, model: ComponentModel, deterioration: Deterioration | None = None) -> Updated:
    """Survive one step. `deterioration` replaces the model's own, as for a step with another pace."""
    if beliefs.carried is None:
        return _single(bayes.advance(beliefs.belief, model, deterioration))
    return _both(beliefs, lambda belief: _survive(belief, model, deterioration or model.deterioration))


def wait(beliefs: Beliefs, steps: int, model: ComponentModel, pace: float = 1.0) -> Updated:
    """The result of `advance` so many times over, each with `pace` times the usual use."""
    if beliefs.carried is None:
        return _single(bayes.wait(beliefs.belief, steps, model, pace))
    step = model.deterioration.at_pace(pace)
    if (survival_of(step) if pace == 1 else Survival(step)).least_likely_step >= CONFLICT:
        return _both(beliefs, lambda belief: bayes.wait(belief, steps, model, pace))

    def walk(belief: Floats, count: int) -> Update:
        return _survive_all(belief, model, step, count)

    way = model.deterioration.token, pace, "stays"
    return _both(beliefs, lambda belief: resumed(walk, belief, steps, step, way))


def fail(beliefs: Beliefs, model: ComponentModel, deterioration: Deterioration | None = None) -> Updated:
    """Fail within a step."""
    return _both(beliefs, lambda belief: bayes.fail(belief, model, deterioration))


def repair(beliefs: Beliefs, method: Repair, model: ComponentModel) -> Beliefs:
    """No later reading will tell of the life before the repair, so its last one stays in both beliefs."""
    return _afresh(bayes.repair(beliefs.belief, method, model), model)


def _afresh(belief: Floats, model: ComponentModel) -> Beliefs:
    return Beliefs(belief, belief if model.summary_monitor else None)


def _both(beliefs: Beliefs, update: Callable[[Floats], Update]) -> Updated:
    own = update(beliefs.belief)
    if beliefs.carried is None:
        return _single(own)
    return _pair(own, own if beliefs.carried is beliefs.belief else update(beliefs.carried))


def _single(update: Update) -> Updated:
    return Updated(Beliefs(update.belief), bool(update.conflict), float(update.log_normaliser))


def _pair(own: Update, carried: Update) -> Updated:
    conflict = bool(own.conflict or carried.conflict)
    return Updated(Beliefs(own.belief, carried.belief), conflict, float(own.log_normaliser))


def _weigh(
    belief: Floats, log_likelihood: Floats, model: ComponentModel, instead: Floats | None = None
) -> Update:
    """Bayes' rule. In a conflict it still holds if it can, unless starting again is worse news.

    `instead` is the posterior after starting again; by default, from the filter's restart.
    """
    update = bayes.observe(belief, log_likelihood, model)
    if not update.conflict:
        return update
    cases = [update.belief if instead is None else instead]
    logs = log(belief) + log_likelihood
    if (top := logs.max()) > -math.inf:
        joint = np.exp(logs - top)
        cases.append(joint / joint.sum())

    def outlook(case: Floats) -> tuple[float, float]:
        return forecast.mean_life(case, model) or math.inf, -float(forecast.expected_damage(case, model))

    return update._replace(belief=min(cases, key=outlook))


def _survive(belief: Floats, model: ComponentModel, step: Deterioration) -> Update:
    """A part that can't have survived stays in the last states that it could reach, about to fail."""
    update = bayes.advance(belief, model, step)
    if not update.conflict:
        return update
    if isinstance(step, Paced):
        usual = Deterioration(step.transitions, step.drift, sparse=step.sparse)
        belief = _survive_all(belief, model, usual, math.ceil(step.pace)).belief
    return update._replace(belief=belief)


def _survive_all(belief: Floats, model: ComponentModel, step: Deterioration, steps: int) -> Update:
    conflict, log_survived = np.False_, np.float64(0)
    for _ in range(steps):
        before, (belief, outlived, log_step) = belief, _survive(belief, model, step)
        conflict, log_survived = conflict | outlived, log_survived + log_step  # type: ignore[assignment]
        if belief is before:  # It stays so, however long the silence.
            break
    return Update(belief, conflict, log_survived)  # type: ignore[arg-type]
