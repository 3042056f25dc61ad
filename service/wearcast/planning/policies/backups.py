"""The steps of a point-based backup: from the alpha vectors after an event to the best ones before it."""

from typing import TypeVar

import numpy as np

from wearcast.arrays import Floats, Floats32, Ints
from wearcast.planning.policies.pomdp import Pomdp, planned_outcomes
from wearcast.planning.policies.sampling import normalised, observe_drawn, to_float32

_RARE = 1e-5  # An outcome less likely than this gets the plan that suits it best over all beliefs.
_Rows = TypeVar("_Rows", Floats, Floats32)


class Monitoring:
    """The readings with which every step begins."""

    def __init__(self, pomdp: Pomdp, random: np.random.Generator) -> None:
        self._monitors = [planned_outcomes(sensor, pomdp.model) for sensor in pomdp.monitors]
        self._random = random

    def backup(self, beliefs: Floats, plans: Floats32) -> tuple[Floats32, Ints]:
        """The alpha vectors from before the monitors report, and the index of each belief's best."""
        stages = [beliefs]
        for outcomes in self._monitors[:-1]:
            stages.append(observe_drawn(stages[-1], outcomes, self._random, evenness=0.3))
        for outcomes, stage in reversed(list(zip(self._monitors, stages, strict=False))):
            plans, plan_of = backup_outcomes(to_float32(stage), outcomes, plans)
        return plans, plan_of if self._monitors else best(to_float32(beliefs), plans)


class Wear:
    """The passage from a step's beliefs, once its work is done, to the next step's, after its readings."""

    def __init__(
        self, pomdp: Pomdp, monitoring: Monitoring, step: int, beliefs: Floats32, failed: Floats
    ) -> None:
        """`failed` are the next step's alpha vectors for a part that fails in this one."""
        self._pomdp, self._monitoring, self.step, self.beliefs = pomdp, monitoring, step, beliefs
        ahead, self._failing = pomdp.move(beliefs)
        self._ahead, self._after_failure = normalised(ahead), best(normalised(self._failing), failed)
        self._failed = pomdp.terms.failure[step] + pomdp.terms.downtime[step] + pomdp.discount * failed

    def backup(self, later: Floats32) -> Floats32:
        """Alpha vectors that go on with the best of `later` for what the monitors report."""
        plans, plan_of = self._monitoring.backup(self._ahead, later)
        pairs, _ = distinct_rows(np.column_stack([plan_of, self._after_failure]))
        return self._moved(plans[pairs[:, 0]], self._failed[pairs[:, 1]])

    def backup_unheard(self, later: Floats32) -> Floats32:
        """For each of `later`, the alpha vector that goes on with it whatever the monitors report."""
        return self._moved(later, self._failed[best(self._failing.sum(axis=0)[None], self._failed)])

    def _moved(self, working: Floats32, failed: Floats) -> Floats32:
        pomdp = self._pomdp
        return pomdp.backup_move(pomdp.discount * working.astype(np.float64), failed).astype(np.float32)


def backup_outcomes(beliefs: Floats32, outcomes: Floats, vectors: Floats32) -> tuple[Floats32, Ints]:
    """Alpha vectors that go on with the best of `vectors` for each outcome, and each belief's index."""
    table = to_float32(outcomes)
    typical = to_float32(normalised(outcomes * (beliefs.mean(axis=0) + 1e-6 / beliefs.shape[1])))
    following = np.tile(best(typical, vectors), (len(beliefs), 1))
    likely = beliefs @ table.T > _RARE
    for outcome in np.flatnonzero(likely.any(axis=0)):
        rows = np.flatnonzero(likely[:, outcome])
        following[rows, outcome] = best(beliefs[rows], vectors * table[outcome])
    following, plan_of = distinct_rows(following)
    plans = np.zeros((len(following), beliefs.shape[1]))
    for likelihood, chosen in zip(outcomes, following.T, strict=True):
        plans += (vectors * likelihood)[chosen]
    return plans.astype(np.float32), plan_of


def attempted(done: _Rows, plan_of: Ints, beliefs: _Rows, blocked: _Rows, access: float) -> _Rows:
    """Alpha vectors for work that access may block: each belief's best if it is done, and if it is not."""
    if access == 1:
        return done[np.unique(plan_of)]
    pairs, _ = distinct_rows(np.column_stack([plan_of, best(beliefs, blocked)]))
    otherwise = blocked[pairs[:, 1]]
    return otherwise + float(access) * (done[pairs[:, 0]] - otherwise)


def best(beliefs: _Rows, vectors: _Rows) -> Ints:
    """The index of each belief's cheapest vector."""
    cheapest: Ints = (beliefs @ vectors.T).argmin(axis=1)
    return cheapest


def distinct_rows(rows: Ints) -> tuple[Ints, Ints]:
    """The distinct rows, and the position of each row among them. A rare clash of keys loses one plan."""
    keys = rows @ np.cumprod(np.full(rows.shape[1], 1_000_003))
    _, first, position = np.unique(keys, return_index=True, return_inverse=True)
    return rows[first], position
