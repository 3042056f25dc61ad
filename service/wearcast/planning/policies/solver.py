"""Point-based value iteration over a finite life: one pass from the last step to the first.

Every alpha vector is the exact cost, by state, of a plan that could be carried out. So whatever beliefs it
was made for, its mean at any belief is no less than the best that can be done there.
"""

from typing import NamedTuple, TypeVar

import numpy as np

from wearcast.arrays import Floats, Floats32, Ints
from wearcast.decisions.policy_table import PolicyTable, fingerprint
from wearcast.planning.component.scenario import Scenario
from wearcast.planning.policies.effort import RoundSize
from wearcast.planning.policies.pomdp import Pomdp, planned_outcomes, pomdp_of
from wearcast.planning.policies.pruning import distinct, prune, representatives
from wearcast.planning.policies.sampling import (
    BeliefSample,
    normalised,
    observe_drawn,
    sample_beliefs,
    to_float32,
)

_RARE = 1e-5  # An outcome less likely than this gets the plan that suits it best over all beliefs.
# A repair is made this much dearer and an inspection twice, so that a tie goes to less work, however rounded.
_TIE = 1e-5
_GUIDE_STEPS = 12
_Rows = TypeVar("_Rows", Floats, Floats32)


class Solution(NamedTuple):
    table: PolicyTable
    cost: float  # The computed cost from the scenario's start
    beliefs: int  # How many were sampled
    guide: list[Floats32]  # The unpruned alpha vectors for no work in a few steps, which steer the bound


def solve(scenario: Scenario, earlier: PolicyTable | None, size: RoundSize, seed: list[int]) -> Solution:
    """One round: sample beliefs by following the earlier policy, and find the best plans for them."""
    pomdp = pomdp_of(scenario)
    samples = sample_beliefs(pomdp, earlier, size.lives, seed)
    backward = _BackwardPass(pomdp, size, np.random.default_rng([*seed, 1]))
    guiding = np.linspace(scenario.first_step, pomdp.steps, _GUIDE_STEPS, endpoint=False).astype(int)
    beliefs, cost = sum(len(step.working) for step in samples), 0.0
    kept: list[list[Floats32]] = []
    guide: list[Floats32] = []
    for step in reversed(range(pomdp.steps)):
        choices, costs = backward.backup(step, samples.pop())
        kept.append(prune(choices, costs, 1 + len(pomdp.repairs), size.stored))
        if step in guiding:
            guide.append(choices[0])
        if step == scenario.first_step:
            cost = backward.cost_at_start(np.concatenate(choices[: pomdp.first_choices]))
    return Solution(_table(pomdp, kept[::-1]), cost, beliefs, guide)


class _BackwardPass:
    def __init__(self, pomdp: Pomdp, size: RoundSize, random: np.random.Generator) -> None:
        self._pomdp, self._limit, self._random = pomdp, size.vectors, random
        self._monitors = [planned_outcomes(sensor, pomdp.model) for sensor in pomdp.monitors]
        self._inspections = [planned_outcomes(sensor, pomdp.model) for sensor in pomdp.inspections]
        # The alpha vectors of the step last backed up: for no work, for any choice, and for a failed part
        self._waiting = self._working = np.zeros((1, pomdp.states), np.float32)
        self._failed = np.zeros((1, pomdp.shape[0]))

    def backup(self, step: int, sample: BeliefSample) -> tuple[list[Floats32], list[Floats32]]:
        """For each choice: the step's alpha vectors, and their costs [vector, sampled belief]."""
        beliefs = representatives(sample.working, self._waiting, self._limit, self._random)
        self._waiting = distinct(self._wait(step, beliefs))
        choices = [self._waiting, *self._repair(step, beliefs, self._waiting)]
        choices += self._inspect(step, beliefs, np.concatenate(choices))
        self._failed = self._restore(step, sample.failed, self._waiting)
        vectors = np.concatenate(choices)
        costs = vectors @ sample.working.T
        self._working = vectors[(costs == costs.min(axis=0)).any(axis=1)]
        return choices, np.split(costs, np.cumsum([len(each) for each in choices[:-1]]))

    def cost_at_start(self, open_to_asset: Floats32) -> float:
        scenario, start = self._pomdp.scenario, self._pomdp.start
        vectors: Floats | Floats32 = self._failed if scenario.failed else open_to_asset
        if scenario.asset_belief is None:
            vectors, _ = self._backup_monitors(start.repeat(self._limit, axis=0))
        return float((vectors @ start[0]).min())

    def _wait(self, step: int, beliefs: Floats32) -> Floats32:
        pomdp, terms = self._pomdp, self._pomdp.terms
        ahead, failing = pomdp.move(beliefs)
        plans, plan_of = self._backup_monitors(normalised(ahead))
        after_failure = _best(normalised(failing), self._failed)
        pairs, _ = _distinct_rows(np.column_stack([plan_of, after_failure]))
        loss = terms.failure[step] + terms.downtime[step]
        working, failed = plans[pairs[:, 0]].astype(np.float64), self._failed[pairs[:, 1]]
        alphas = pomdp.backup_move(pomdp.discount * working, loss + pomdp.discount * failed)
        return alphas.astype(np.float32)

    def _backup_monitors(self, beliefs: Floats) -> tuple[Floats32, Ints]:
        """The alpha vectors from before the monitors report, and the index of each belief's best."""
        stages = [beliefs]
        for outcomes in self._monitors[:-1]:
            stages.append(observe_drawn(stages[-1], outcomes, self._random, evenness=0.3))
        plans = self._working
        for outcomes, stage in reversed(list(zip(self._monitors, stages, strict=False))):
            plans, plan_of = _backup_outcomes(to_float32(stage), outcomes, plans)
        return plans, plan_of if self._monitors else _best(to_float32(beliefs), plans)

    def _repair(self, step: int, beliefs: Floats32, waiting: Floats32) -> list[Floats32]:
        pomdp, access, choices = self._pomdp, self._pomdp.terms.access[1, step], []
        for method, price in zip(pomdp.repairs, pomdp.terms.repair[:, step], strict=True):
            done = (price + pomdp.backup_repair(waiting, method)).astype(np.float32)
            choices.append(_attempted(done, _best(beliefs, done), beliefs, waiting, access))
        return choices

    def _inspect(self, step: int, beliefs: Floats32, uninspected: Floats32) -> list[Floats32]:
        terms, choices = self._pomdp.terms, []
        for outcomes, price in zip(self._inspections, terms.inspection[:, step].tolist(), strict=True):
            plans, plan_of = _backup_outcomes(beliefs, outcomes, uninspected)
            choices.append(_attempted(price + plans, plan_of, beliefs, uninspected, terms.access[0, step]))
        return choices

    def _restore(self, step: int, rates: Floats, waiting: Floats32) -> Floats:
        pomdp, access = self._pomdp, self._pomdp.terms.access[2, step]
        restored = pomdp.backup_restore(waiting)
        down = pomdp.terms.downtime[step] + pomdp.discount * self._failed
        return _attempted(restored, _best(rates, restored), rates, down, access)


def _backup_outcomes(beliefs: Floats32, outcomes: Floats, vectors: Floats32) -> tuple[Floats32, Ints]:
    """Alpha vectors that go on with the best of `vectors` for each outcome, and each belief's index."""
    table = to_float32(outcomes)
    typical = to_float32(normalised(outcomes * (beliefs.mean(axis=0) + 1e-6 / beliefs.shape[1])))
    following = np.tile(_best(typical, vectors), (len(beliefs), 1))
    likely = beliefs @ table.T > _RARE
    for outcome in np.flatnonzero(likely.any(axis=0)):
        rows = np.flatnonzero(likely[:, outcome])
        following[rows, outcome] = _best(beliefs[rows], vectors * table[outcome])
    following, plan_of = _distinct_rows(following)
    plans = np.zeros((len(following), beliefs.shape[1]))
    for likelihood, chosen in zip(outcomes, following.T, strict=True):
        plans += (vectors * likelihood)[chosen]
    return plans.astype(np.float32), plan_of


def _attempted(done: _Rows, plan_of: Ints, beliefs: _Rows, blocked: _Rows, access: float) -> _Rows:
    """Alpha vectors for work that access may block: each belief's best if it is done, and if it is not."""
    if access == 1:
        return done[np.unique(plan_of)]
    pairs, _ = _distinct_rows(np.column_stack([plan_of, _best(beliefs, blocked)]))
    otherwise = blocked[pairs[:, 1]]
    return otherwise + float(access) * (done[pairs[:, 0]] - otherwise)


def _best(beliefs: _Rows, vectors: _Rows) -> Ints:
    best: Ints = (beliefs @ vectors.T).argmin(axis=1)
    return best


def _distinct_rows(rows: Ints) -> tuple[Ints, Ints]:
    """The distinct rows, and the position of each row among them. A rare clash of keys loses one plan."""
    keys = rows @ np.cumprod(np.full(rows.shape[1], 1_000_003))
    _, first, position = np.unique(keys, return_index=True, return_inverse=True)
    return rows[first], position


def _table(pomdp: Pomdp, steps: list[list[Floats32]]) -> PolicyTable:
    ties = 1 + _TIE * np.repeat([0, 1, 2], [1, len(pomdp.repairs), len(pomdp.inspections)])
    sets = [each * tie for choices in steps for each, tie in zip(choices, ties.tolist(), strict=True)]
    edges = np.cumsum([0, *map(len, sets)])
    starts = edges[np.arange(len(steps))[:, None] * pomdp.choices + np.arange(pomdp.choices + 1)]
    scenario = pomdp.scenario
    return PolicyTable(fingerprint(pomdp.model), scenario.commissioned_at, np.concatenate(sets), starts)
