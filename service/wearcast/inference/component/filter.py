"""The exact Bayes filter of a component. Beliefs have the axes [rate, damage, sensitivity].

The functions are pure: they never change the belief that they are given.
"""

from typing import NamedTuple

import numpy as np

from wearcast.arrays import Floats
from wearcast.inference.component.survival import survival_of
from wearcast.models.component.deterioration import Deterioration
from wearcast.models.component.model import ComponentModel, Repair

# Evidence less likely than this, with its likelihood scaled to a maximum of 1, contradicts the model.
CONFLICT = 1e-12


class Update(NamedTuple):
    belief: Floats
    conflict: bool  # The evidence was all but ruled out, so the belief was restarted before taking it.


def initial_belief(model: ComponentModel) -> Floats:
    """P(state of a new part)."""
    return _independent(model.rate_prior, model.initial, model.sensitivity_prior)


def observe(belief: Floats, log_likelihood: Floats, model: ComponentModel) -> Update:
    """P(state | earlier evidence, this evidence), for a working part and a sensor's log-likelihood."""
    best = log_likelihood[:-1].max()
    if best > -np.inf:
        posterior = belief * np.exp(np.minimum(log_likelihood - best, 0))
        evidence = posterior.sum()
        if evidence >= CONFLICT:
            return Update(posterior / evidence, conflict=False)
    fresh = _restart(belief, model)
    with np.errstate(divide="ignore"):
        log_posterior = np.log(fresh) + log_likelihood
    if log_posterior.max() == -np.inf:
        return Update(fresh, conflict=True)
    posterior = np.exp(log_posterior - log_posterior.max())
    return Update(posterior / posterior.sum(), conflict=True)


def advance(belief: Floats, model: ComponentModel, deterioration: Deterioration | None = None) -> Update:
    """P(state at k+1 | evidence up to k, no failure reported).

    `deterioration` replaces the model's own for a step whose load was read.
    """
    ahead = (deterioration or model.deterioration).apply(belief)
    survived = ahead[:, :-1].sum()
    if survived < CONFLICT:
        return Update(_restart(ahead, model), conflict=True)
    ahead[:, -1] = 0
    return Update(ahead / survived, conflict=False)


def wait(belief: Floats, steps: int, model: ComponentModel) -> Update:
    """P(state at k+steps | evidence up to k, no failure reported)."""
    survival = survival_of(model.deterioration)
    if survival.least_likely_step >= CONFLICT:
        return Update(survival.leap(belief, steps)[0], conflict=False)
    conflict = False
    for _ in range(steps):
        belief, restarted = advance(belief, model)
        conflict |= restarted
    return Update(belief, conflict)


def fail(belief: Floats, model: ComponentModel, deterioration: Deterioration | None = None) -> Update:
    """P(state | evidence, the part failed within a step). It teaches the rate."""
    deterioration = deterioration or model.deterioration
    worst = deterioration.transitions[:, :-1, -1].max()
    failed = deterioration.apply(belief)[:, -1]
    conflict = bool(worst == 0 or failed.sum() < CONFLICT * worst)
    if conflict:
        fresh = _restart(belief, model)
        failed = deterioration.apply(fresh)[:, -1]
        if failed.sum() == 0:  # No rate class that is still possible can fail.
            failed = fresh.sum(axis=1)
    posterior = np.zeros_like(belief)
    posterior[:, -1] = failed / failed.sum()
    return Update(posterior, conflict)


def repair(belief: Floats, method: Repair, model: ComponentModel) -> Floats:
    """P(state after the repair). Every sensitivity is drawn afresh."""
    repaired = belief.sum(axis=2) @ method.table
    if method.renews_rate:
        repaired = np.outer(model.rate_prior, repaired.sum(axis=0))
    return repaired[:, :, None] * model.sensitivity_prior  # type: ignore[no-any-return]


def _restart(belief: Floats, model: ComponentModel) -> Floats:
    """Uniform working damage × the belief's rate marginal × the sensitivity prior."""
    working = len(model.states) - 1
    uniform = np.append(np.full(working, 1 / working), 0.0)
    return _independent(belief.sum(axis=(1, 2)), uniform, model.sensitivity_prior)


def _independent(rate: Floats, damage: Floats, sensitivity: Floats) -> Floats:
    return rate[:, None, None] * damage[:, None] * sensitivity
