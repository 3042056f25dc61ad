"""Forecasts along held-out lives, by a fitted model and by age alone, beside what then happened.

A forecast assumes the usual use. So where parts age by use, the life that came and the baseline's ages are
counted in usual steps of use too, and neither forecast is blamed for how much a machine was run.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wearcast.arrays import Bools, Floats, Ints
from wearcast.inference.component.forecast import mean_life
from wearcast.inference.update import CONFLICT
from wearcast.learning.data.fleet import ADVANCE, FAIL, FleetData
from wearcast.learning.data.weibull import WeibullLife
from wearcast.models.component.model import ComponentModel

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_LARGEST_TABLE = 25_000_000
_FURTHEST = 20  # A quantile beyond so many times the longest life counts as infinite.


class LifeOutcomes(NamedTuple):
    """What happened after each forecast. Both arrays have the axis [forecast]."""

    remaining: Ints  # Steps to the failure, or for which the part is known to have worked
    failed: Bools


class HeldOutForecasts(NamedTuple):
    means: Floats  # [forecast]: of the remaining life; infinite if the part may never fail
    quantiles: Floats  # [forecast, quantile]
    masses: Floats  # [forecast, (50%, 90%)]: the probability of each interval, its ends included
    risks: Floats  # [forecast]: P(failure within the horizon)
    log_likelihoods: Floats  # [asset]: of its survivals and failures
    expected_failures: Floats  # [asset]


def checkpoints(fleet: FleetData, every: int) -> tuple[Ints, LifeOutcomes]:
    """The nodes from which to forecast, `every` steps apart in each life, and what followed each."""
    lives, remaining = fleet.lives, np.rint(fleet.remaining).astype(np.int64)
    nodes = np.flatnonzero(((fleet.elapsed + lives.of_node) % every == 0) & (remaining > 0))
    return nodes, LifeOutcomes(remaining[nodes], lives.failed[lives.of_node[nodes]])


def by_model(
    model: ComponentModel, fleet: FleetData, beliefs: Floats, log_moves: Floats, horizon: int
) -> HeldOutForecasts:
    """The model's forecasts from `beliefs` [forecast, rate, working state] and `log_moves` [node]."""
    beliefs = np.pad(beliefs, ((0, 0), (0, 0), (0, 1)))
    means = np.array([mean_life(belief[:, :, None], model) or np.inf for belief in beliefs])
    flat = beliefs.reshape(len(beliefs), beliefs.shape[1] * beliefs.shape[2])
    table = _failure_table(model, max(_FURTHEST * int(fleet.lives.use.max() + 0.5), horizon), horizon)

    def failed_by(steps: Ints) -> Floats:
        return np.asarray(np.einsum("fs,fs->f", flat, table[steps]))

    quantiles = np.stack([_first_reaching(failed_by, q, len(flat), len(table)) for q in QUANTILES], axis=1)
    masses = _masses(failed_by, np.minimum(quantiles, len(table) - 1))
    return HeldOutForecasts(means, quantiles, masses, flat @ table[horizon], *_by_asset(fleet, log_moves))


def log_scores(model: ComponentModel, beliefs: Floats, truths: LifeOutcomes) -> Floats:
    """[forecast]: log P(the remaining life that came, or that it is longer than was seen)."""
    longest = int(truths.remaining.max(initial=0))
    table = _failure_table(model, longest, longest).reshape(-1, *model.shape[:2])[:, :, :-1]
    by_end, by_last = (np.einsum("frd,frd->f", beliefs, table[truths.remaining - back]) for back in (0, 1))
    scores: Floats = np.log(np.maximum(np.where(truths.failed, by_end - by_last, 1 - by_end), CONFLICT))
    return scores


def by_age(law: WeibullLife, fleet: FleetData, nodes: Ints, horizon: int) -> HeldOutForecasts:
    before, ages = np.maximum(fleet.ages - fleet.paces, 0), fleet.ages[nodes]
    survivals = law.log_survival(before, fleet.paces) * (fleet.moves == ADVANCE)
    log_moves = np.where(fleet.moves == FAIL, law.log_failure(before), survivals)
    lives = np.stack([law.quantile(level, ages) for level in QUANTILES], axis=1)
    quantiles = np.clip(np.ceil(lives), 1, 1e15)

    def failed_by(steps: Ints | int) -> Floats:
        return -np.expm1(law.log_survival(ages, steps))

    means, masses = law.mean_remaining(ages), _masses(failed_by, quantiles)
    return HeldOutForecasts(means, quantiles, masses, failed_by(horizon), *_by_asset(fleet, log_moves))


def _by_asset(fleet: FleetData, log_moves: Floats) -> tuple[Floats, Floats]:
    hazards = np.where(fleet.moves == FAIL, np.exp(log_moves), -np.expm1(log_moves))
    return np.add.reduceat(log_moves, fleet.bounds[:-1]), np.add.reduceat(hazards, fleet.bounds[:-1])


def _masses(failed_by: Callable[[Ints], Floats], quantiles: Floats) -> Floats:
    p05, p25, _, p75, p95 = quantiles.astype(np.int64).T
    return np.stack([failed_by(p75) - failed_by(p25 - 1), failed_by(p95) - failed_by(p05 - 1)], axis=1)


def _failure_table(model: ComponentModel, steps: int, least: int) -> Floats:
    """[steps ahead, rate × damage]: P(fault by then | state), for as long as a quantile needs it."""
    weights = np.zeros((*model.shape[:2], 1))
    weights[:, -1] = 1
    rows = [weights.ravel()]
    while len(rows) <= least or (
        len(rows) <= min(steps, _LARGEST_TABLE // weights.size) and weights.min() < QUANTILES[-1]
    ):
        weights = model.deterioration.expect(weights)
        rows.append(weights.ravel())
    return np.minimum(rows, 1)


def _first_reaching(rising: Callable[[Ints], Floats], level: float, count: int, end: int) -> Floats:
    """The first step at which each of `count` rising functions reaches the level, found by bisection."""
    below, above = np.zeros(count, np.int64), np.full(count, end)
    for _ in range(end.bit_length()):
        middle = (below + above) // 2
        reached = rising(middle) >= level - 1e-12
        below, above = np.where(reached, below, middle), np.where(reached, middle, above)
    return np.where(above < end, above, np.inf)
