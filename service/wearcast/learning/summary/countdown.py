"""The hidden states of a summary model, which count down the steps to the failure."""

from dataclasses import dataclass

import numpy as np
import scipy  # It loads its parts on first use, which keeps them out of preparing a study.

from wearcast.arrays import Bools, Floats, Ints
from wearcast.learning.data.fleet import Lifetimes

_MOST_STATES = 200
_REACHED = 0.998  # The states reach this quantile of the lives.
_FURTHEST = 4  # No life is taken to be longer than so many times the oldest age that was seen.
_PSEUDO_ASSETS = 2  # At each age, so many parts follow the fitted law beside those that were seen.
_HORIZON = 0.35  # The time scale of the wear, as a share of the mean life
_TAIL = 0.1  # The first state's stay is at least this share of the reach, so that no life is too long.


@dataclass(frozen=True, eq=False)
class Countdown:
    """Each working state leads to the next, and the last one to the fault."""

    move: Floats  # [state]: the probability of moving on in a step
    initial: Floats  # [state]
    mean_life: float  # Up to the oldest age that was seen

    @classmethod
    def of(cls, lives: Lifetimes) -> "Countdown":
        """A stay lasts one step next to the fault, and grows from there if the states would not reach."""
        failed_by, mean_life = _life_distribution(lives)
        reach = max(int(failed_by.searchsorted(_REACHED)), 2)
        place = np.arange(min(_MOST_STATES, reach)) / _MOST_STATES
        stays, growth = np.ones(len(place)), 0.0
        while stays.sum() < reach:
            growth += 0.02
            stays = np.exp(growth * place**3) if reach < 3 * _MOST_STATES else 1 + np.expm1(growth) * place**2
        edges = stays.cumsum() + np.append(stays[1:] - 1, 0) / 2  # A life goes to the nearest state.
        shares = np.diff(np.interp(edges, np.arange(len(failed_by)), failed_by), prepend=0) + 1e-9
        stays[-1] = max(stays[-1], _TAIL * reach)
        shares[-1] += 1 - _REACHED
        return cls((1 / stays[::-1]).round(7), shares[::-1] / shares.sum(), float(f"{mean_life:.5g}"))

    @property
    def steps_left(self) -> Floats:
        """[state]: the mean remaining life."""
        return (1 / self.move)[::-1].cumsum()[::-1]

    def wear(self, remaining: Floats | Ints) -> Floats:
        """What the trees learn: 1 at the failure, and fading with the remaining life as its signs do."""
        return np.exp(-remaining / (_HORIZON * self.mean_life))

    def by_age(self, oldest: int) -> Floats:
        """[age, state]: the belief about a part of which only its survival is known."""
        beliefs = [self.initial]
        for _ in range(oldest):
            beliefs.append(survive(beliefs[-1], self.move)[0])
        return np.array(beliefs)

    def survival(self, least: int) -> Floats:
        """[steps, state]: P(working so many steps later), for over `least` steps and while it matters."""
        rows = [np.ones(len(self.move))]
        while len(rows) <= least + 1 or rows[-1][0] > 0.01:
            rows.append(rows[-1] * (1 - self.move) + self.move * np.append(rows[-1][1:], 0))
        return np.array(rows)


def survive(beliefs: Floats, move: Floats) -> tuple[Floats, Floats]:
    """The beliefs [..., state] after a step that was survived, and its probability.

    A part that can't have survived stays as it is.
    """
    moved = beliefs * move
    after = beliefs - moved
    after[..., 1:] += moved[..., :-1]
    chance = after.sum(axis=-1, keepdims=True)
    return np.divide(after, chance, out=beliefs.copy(), where=chance > 1e-300), chance[..., 0]


def _life_distribution(lives: Lifetimes) -> tuple[Floats, float]:
    """[age]: P(failed by then), and the mean life.

    It is Kaplan and Meier's estimate with late entry, shrunk to a log-logistic law and smoothed in log age.
    """
    entry = np.rint(lives.entry).astype(np.int64)
    end = np.maximum(np.rint(lives.use).astype(np.int64), entry + lives.failed)
    failed, ages = lives.failed, np.arange(1, _FURTHEST * end.max() + 1)
    law = _log_logistic(entry, end, failed)
    at_risk = np.cumsum(np.bincount(entry, minlength=len(ages)) - np.bincount(end, minlength=len(ages)))
    failures = np.bincount(end[failed] - 1, minlength=len(ages)) + _PSEUDO_ASSETS * _hazard(law, ages)
    survival = np.cumprod(1 - failures / (at_risk + _PSEUDO_ASSETS))
    survival[-1] = 0
    grid = np.linspace(np.log(0.25), np.log(len(ages)), 1000)
    mass = np.diff(np.interp(np.exp(grid), np.append(0, ages), np.append(0, 1 - survival)), prepend=0)
    width = np.clip(1.8 * np.exp(-law[1]) * failed.sum() ** -0.2, 0.01, 0.3)
    offsets = np.arange(1 - len(grid), len(grid)) * (grid[1] - grid[0])
    kernel = (1 + (offsets / width) ** 2 / 5) ** -3  # Student's t with 5 degrees of freedom
    smooth = np.convolve(kernel, mass / np.convolve(kernel, np.ones(len(grid)), "valid"), "valid")
    failed_by = np.interp(np.log(ages), grid, smooth.cumsum())
    return np.append(0, failed_by / failed_by[-1]), 1 + float(survival[: end.max()].sum())


def _log_logistic(entry: Ints, end: Ints, failed: Bools) -> Floats:
    """The logs of the law's median and of its shape."""

    def loss(law: Floats) -> float:
        survived = (_log_survival(law, end - failed) - _log_survival(law, entry)).sum()
        return float(0.1 * (law[1] - 1) ** 2 - survived - np.log(_hazard(law, end[failed])).sum())

    start = np.array([np.log(end.mean() + 1), 1])
    return scipy.optimize.minimize(loss, start, method="Nelder-Mead", bounds=[(-5, 30), (-3, 6)]).x


def _log_survival(law: Floats, ages: Ints) -> Floats:
    logs: Floats = -np.logaddexp(0, np.exp(law[1]) * (np.log(ages + 1e-9) - law[0]))
    return logs


def _hazard(law: Floats, ages: Ints) -> Floats:
    return 1e-300 - np.expm1(_log_survival(law, ages) - _log_survival(law, ages - 1))
