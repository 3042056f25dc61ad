"""The exact Bayes filter of a component.

A belief has the axes [..., rate, damage, sensitivity]. Leading axes hold many beliefs of one model, and each
is updated on its own. No function changes the belief that it is given. For example:

    beliefs = np.stack([initial_belief(model)] * 3)
    beliefs = advance(beliefs, model).belief
    beliefs, conflicts, log_normalisers = observe(beliefs, sensor.log_likelihood(three_values), model)
"""

from collections.abc import Sequence

import numpy as np

from wearcast.arrays import Bools, Floats, Floats32
from wearcast.inference.component.survival import Survival, survival_of
from wearcast.inference.component.waypoints import resumed
from wearcast.inference.update import CONFLICT, SMALLEST, Update, normalise
from wearcast.models.component.deterioration import Deterioration
from wearcast.models.component.model import ComponentModel, Repair

_FEW_STEPS = 256  # Fewer don't pay for matrix powers that are used only once.
_LOWEST = -1e300  # Stands for a log-likelihood of −∞ where one is subtracted


def initial_belief(model: ComponentModel) -> Floats:
    """P(state of a new part)."""
    return _independent(model.rate_prior, model.initial, model)


def observe(belief: Floats, log_likelihood: Floats, model: ComponentModel) -> Update:
    """P(state | earlier evidence, this reading), for a working part.

    `log_likelihood` is [..., damage, sensitivity or 1]: one for each belief, or one that all share.
    """

    def restart(conflict: Bools) -> Floats:
        logs = np.broadcast_to(log_likelihood[..., None, :, :], belief.shape)[conflict]
        return observe_afresh(belief[conflict], logs, model)

    weights, best = weights_of(log_likelihood)
    return normalise(belief * weights, 3, restart, CONFLICT, best)


def observe_afresh(beliefs: Floats, log_likelihood: Floats, model: ComponentModel) -> Floats:
    """What `observe` makes of beliefs [part, rate, damage, sensitivity] that are in conflict with it."""
    fresh = _restart(beliefs, model)
    with np.errstate(divide="ignore"):
        logs = np.log(fresh) + log_likelihood
    joint = np.exp(logs - logs.max(axis=(1, 2, 3), keepdims=True, initial=_LOWEST))
    return normalise(joint, 3, lambda impossible: fresh[impossible]).belief


def weights_of(log_likelihood: Floats) -> tuple[Floats, Floats]:
    """The likelihood scaled to at most 1, in a shape that multiplies a belief, and the log of its scale."""
    if log_likelihood.ndim == 2:
        best = np.maximum.reduce(log_likelihood[:-1], None, initial=_LOWEST)
        scaled = log_likelihood - best
    else:
        best = log_likelihood[..., :-1, :].max(axis=(-2, -1), initial=_LOWEST)
        scaled = (log_likelihood - best[..., None, None])[..., None, :, :]
    return np.exp(np.minimum(scaled, 0.0)), best


def advance(belief: Floats, model: ComponentModel, deterioration: Deterioration | None = None) -> Update:
    """P(state at k+1 | evidence up to k, no failure reported). The normaliser is the chance of surviving.

    `deterioration` replaces the model's own for a step whose inputs were measured.
    """
    step = deterioration or model.deterioration
    ahead = step.apply(belief)
    ahead[..., -1, :] = 0.0
    return normalise(ahead, 3, lambda conflict: _restart(step.apply(belief[conflict]), model))


def wait(belief: Floats, steps: int, model: ComponentModel, pace: float = 1.0) -> Update:
    """The result of `advance` so many times over, with the steps' log normalisers summed.

    Each step has `pace` times the usual use.
    """
    step = model.deterioration.at_pace(pace)
    survival = survival_of(step) if pace == 1 else Survival(step, leaps=steps > _FEW_STEPS)
    may_restart = survival.least_likely_step < CONFLICT
    if survival.dense and not may_restart:
        return survival.leap(belief, steps)

    def restarting(belief: Floats, count: int) -> Update:
        _, conflict, log_survived = survival.leap(belief, 0)
        for _ in range(count):
            belief, restarted, log_step = advance(belief, model, step)
            conflict, log_survived = conflict | restarted, log_survived + log_step
        return Update(belief, conflict, log_survived)

    walk = restarting if may_restart else survival.leap
    return resumed(walk, belief, steps, step, (model.deterioration.token, pace))


def advance_each(
    beliefs: Floats, model: ComponentModel, paces: Sequence[float], waits: Sequence[int]
) -> tuple[Floats, Bools]:
    """For each belief, `advance` at its own pace and then `wait` for its own number of steps.

    The results are theirs to the last bit, but for those that are marked as conflicts, which mean nothing.
    """
    beliefs, conflicts, _ = surviving(worn_each(beliefs, model, paces))
    if not any(waits):
        return beliefs, conflicts
    survival, left = survival_of(model.deterioration), np.array(waits)
    if survival.least_likely_step < CONFLICT:
        parts = [(1, left > done) for done in range(max(waits))]
    else:
        parts = survival.parts_of_leaps(left)
    for steps, which in parts:
        if which.any():
            beliefs[which], conflict, _ = wait(beliefs[which], steps, model)
            conflicts[which] |= conflict
    return beliefs, conflicts


def worn_each(beliefs: Floats, model: ComponentModel, paces: Sequence[float]) -> Floats:
    """Each belief's distribution one step later, at its own pace."""
    step = model.deterioration
    return step.apply(beliefs) if paces.count(1) == len(paces) else step.apply_at(beliefs, np.array(paces))


def surviving(worn: Floats) -> Update:
    """The same given that no part has failed, in place. One that is marked as a conflict means nothing."""
    worn[..., -1, :] = 0.0
    return normalise(worn, 3)


def fail(belief: Floats, model: ComponentModel, deterioration: Deterioration | None = None) -> Update:
    """P(state | evidence, the part failed within a step). The normaliser is the chance of that failure."""
    step = deterioration or model.deterioration

    def restart(conflict: Bools) -> Floats:
        fresh = _restart(belief[conflict], model)
        failed = step.apply(fresh)[..., -1, :]
        # If no rate class that is still possible can fail, the failure tells nothing of the rate.
        return normalise(failed, 2, lambda immortal: fresh[immortal].sum(axis=2), SMALLEST).belief

    least = CONFLICT * step.transitions[:, :-1, -1].max() or np.inf
    posterior = np.zeros(belief.shape)
    posterior[..., -1, :], conflict, log_failed = normalise(step.apply(belief)[..., -1, :], 2, restart, least)
    return Update(posterior, conflict, log_failed)


def repair(belief: Floats, method: Repair, model: ComponentModel) -> Floats:
    """P(state after the repair). Every sensitivity is drawn afresh. The belief need not sum to 1.

    The damage axis follows the method's table, so a caller may leave the same states out of both.
    """
    before = np.add.reduce(belief, -1)
    after: Floats = before.reshape(-1, before.shape[-1]).dot(method.table)
    after = after.reshape(*before.shape[:-1], after.shape[-1], 1)
    if method.renews_rate:
        after = np.add.reduce(after, -3, keepdims=True) * model.rate_prior[:, None, None]
    return after * model.sensitivity_prior


def expect_repair(values: Floats | Floats32, method: Repair, model: ComponentModel) -> Floats:
    """E[values after the repair | state before it]: the transpose of `repair`.

    `values` have the axes of a belief. The result is [..., rate, damage]: no sensitivity outlasts a repair.
    """
    after: Floats = (values.reshape(-1, values.shape[-1]) @ model.sensitivity_prior).reshape(
        values.shape[:-1]
    )
    if method.renews_rate:
        after = (model.rate_prior @ after)[..., None, :].repeat(len(model.rate_prior), axis=-2)
    return (after.reshape(-1, after.shape[-1]) @ method.table.T).reshape(*after.shape[:-1], -1)


def _restart(belief: Floats, model: ComponentModel) -> Floats:
    """The belief after a conflict: its rate marginal × uniform working damage × the sensitivity prior."""
    working = len(model.states) - 1
    return _independent(belief.sum(axis=(-2, -1)), np.append(np.full(working, 1 / working), 0.0), model)


def _independent(rate: Floats, damage: Floats, model: ComponentModel) -> Floats:
    return rate[..., None, None] * damage[:, None] * model.sensitivity_prior
