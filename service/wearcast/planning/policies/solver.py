"""Point-based value iteration over a finite life: one pass from the last step to the first.

Every vector is the exact cost, by state, of a plan that could be carried out. So whatever beliefs it
was made for, its mean at any belief is no less than the best that can be done there.
"""

from typing import NamedTuple

import numpy as np

from wearcast.arrays import Floats, Floats32, Ints
from wearcast.decisions.policy_table import PolicyTable, fingerprint
from wearcast.planning.component.scenario import Scenario
from wearcast.planning.policies.effort import Effort
from wearcast.planning.policies.problem import Problem, problem_of
from wearcast.planning.policies.pruning import distil, distinct, representatives
from wearcast.planning.policies.readings import planned_outcomes
from wearcast.planning.policies.sampling import Met, meet_beliefs, normalised, observed, singles

_RARE = 1e-5  # An outcome less likely than this gets the plan that suits it best over all beliefs.
# A repair is made this much dearer and an inspection twice, so that a tie goes to less work, however rounded.
_TIE = 1e-5
_GUIDE_STEPS = 12


class SolverTask(NamedTuple):
    scenario: Scenario
    earlier: PolicyTable | None
    effort: Effort
    seed: list[int]


class Solution(NamedTuple):
    table: PolicyTable
    cost: float  # Computed, for the scenario's start
    beliefs: int
    guide: list[Floats32]  # The vectors for no work in a few steps, before they were distilled


def solve(task: SolverTask) -> Solution:
    """One round: meet beliefs by following the earlier policy, and find the best plans for them."""
    problem = problem_of(task.scenario)
    met = meet_beliefs(problem, task.earlier, task.effort.lives, task.seed)
    backward = _Pass(problem, task.effort, np.random.default_rng([*task.seed, 1]))
    guiding = np.linspace(task.scenario.first_step, problem.steps, _GUIDE_STEPS, endpoint=False).astype(int)
    beliefs, cost = sum(len(step.working) for step in met), 0.0
    kept: list[list[Floats32]] = []
    guide: list[Floats32] = []
    for step in reversed(range(problem.steps)):
        choices, costs = backward.back_up(step, met.pop())
        kept.append(distil(choices, costs, 1 + len(problem.repairs), task.effort.stored))
        if step in guiding:
            guide.append(choices[0])
        if step == task.scenario.first_step:
            cost = backward.cost_at_start(np.concatenate(choices[: problem.first_choices]))
    return Solution(_table(problem, kept[::-1]), cost, beliefs, guide)


class _Pass:
    def __init__(self, problem: Problem, effort: Effort, random: np.random.Generator) -> None:
        self._problem, self._limit, self._random = problem, effort.vectors, random
        self._monitors = [planned_outcomes(sensor, problem.model) for sensor in problem.monitors]
        self._inspections = [planned_outcomes(sensor, problem.model) for sensor in problem.inspections]
        # The vectors of the step last backed up: for no work, for any choice, and for a part that is failed
        self._waiting = self._working = np.zeros((1, problem.states), np.float32)
        self._failed = np.zeros((1, problem.shape[0]))

    def back_up(self, step: int, met: Met) -> tuple[list[Floats32], list[Floats32]]:
        """For each choice: the step's vectors, and their costs [vector, belief met]."""
        beliefs = representatives(met.working, self._waiting, self._limit, self._random)
        self._waiting = distinct(self._wait(step, beliefs))
        choices = [self._waiting, *self._repair(step, beliefs, self._waiting)]
        choices += self._inspect(step, beliefs, np.concatenate(choices))
        self._failed = self._restore(step, met.failed, self._waiting)
        vectors = np.concatenate(choices)
        costs = vectors @ met.working.T
        self._working = vectors[(costs == costs.min(axis=0)).any(axis=1)]
        return choices, np.split(costs, np.cumsum([len(each) for each in choices[:-1]]))

    def cost_at_start(self, open_to_asset: Floats32) -> float:
        scenario, start = self._problem.scenario, self._problem.start
        vectors: Floats | Floats32 = self._failed if scenario.failed else open_to_asset
        if scenario.asset_belief is None:
            vectors, _ = self._listen(start.repeat(self._limit, axis=0))
        return float((vectors @ start[0]).min())

    def _wait(self, step: int, beliefs: Floats32) -> Floats32:
        problem, terms = self._problem, self._problem.terms
        ahead, failing = problem.move(beliefs)
        plans, plan_of = self._listen(normalised(ahead))
        after_failure = (normalised(failing) @ self._failed.T).argmin(axis=1)
        pairs, _ = _numbered(np.column_stack([plan_of, after_failure]))
        loss = terms.failure[step] + terms.downtime[step]
        working, failed = plans[pairs[:, 0]].astype(np.float64), self._failed[pairs[:, 1]]
        return problem.before_move(problem.discount * working, loss + problem.discount * failed).astype(
            np.float32
        )

    def _listen(self, beliefs: Floats) -> tuple[Floats32, Ints]:
        """The plans from before the monitors report, and the one for each belief."""
        stages = [beliefs]
        for outcomes in self._monitors[:-1]:
            stages.append(observed(stages[-1], outcomes, self._random, evenness=0.3))
        plans = self._working
        for outcomes, stage in reversed(list(zip(self._monitors, stages, strict=False))):
            plans, plan_of = _before_outcome(singles(stage), outcomes, plans)
        return plans, plan_of if self._monitors else _best(singles(beliefs), plans)

    def _repair(self, step: int, beliefs: Floats32, waiting: Floats32) -> list[Floats32]:
        problem, access, choices = self._problem, self._problem.terms.access[1, step], []
        for method, price in zip(problem.repairs, problem.terms.repair[:, step], strict=True):
            done = (price + problem.before_repair(waiting, method)).astype(np.float32)
            choices.append(_attempted(done, _best(beliefs, done), beliefs, waiting, access))
        return choices

    def _inspect(self, step: int, beliefs: Floats32, uninspected: Floats32) -> list[Floats32]:
        terms, choices = self._problem.terms, []
        for outcomes, price in zip(self._inspections, terms.inspection[:, step].tolist(), strict=True):
            plans, plan_of = _before_outcome(beliefs, outcomes, uninspected)
            choices.append(_attempted(price + plans, plan_of, beliefs, uninspected, terms.access[0, step]))
        return choices

    def _restore(self, step: int, rates: Floats, waiting: Floats32) -> Floats:
        problem, access = self._problem, self._problem.terms.access[2, step]
        restored = problem.before_restoring(waiting)
        down = problem.terms.downtime[step] + problem.discount * self._failed
        pairs, _ = _numbered(
            np.column_stack([(rates @ costs.T).argmin(axis=1) for costs in (restored, down)])
        )
        failed: Floats = access * restored[pairs[:, 0]] + (1 - access) * down[pairs[:, 1]]
        return failed


def _before_outcome(beliefs: Floats32, outcomes: Floats, vectors: Floats32) -> tuple[Floats32, Ints]:
    """Plans that go on with the best vector for each outcome, and the plan for each belief."""
    table = singles(outcomes)
    typical = singles(normalised(outcomes * (beliefs.mean(axis=0) + 1e-6 / beliefs.shape[1])))
    following = np.tile(_best(typical, vectors), (len(beliefs), 1))
    likely = beliefs @ table.T > _RARE
    for outcome in np.flatnonzero(likely.any(axis=0)):
        rows = np.flatnonzero(likely[:, outcome])
        following[rows, outcome] = _best(beliefs[rows], vectors * table[outcome])
    following, plan_of = _numbered(following)
    plans = np.zeros((len(following), beliefs.shape[1]))
    for likelihood, chosen in zip(outcomes, following.T, strict=True):
        plans += (vectors * likelihood)[chosen]
    return plans.astype(np.float32), plan_of


def _attempted(
    done: Floats32, plan_of: Ints, beliefs: Floats32, blocked: Floats32, access: float
) -> Floats32:
    """Plans for work that the weather may block, from the best for each belief in either case."""
    if access == 1:
        return done[np.unique(plan_of)]
    pairs, _ = _numbered(np.column_stack([plan_of, _best(beliefs, blocked)]))
    otherwise: Floats32 = blocked[pairs[:, 1]]
    return otherwise + np.float32(access) * (done[pairs[:, 0]] - otherwise)


def _best(beliefs: Floats32, vectors: Floats32) -> Ints:
    best: Ints = (beliefs @ vectors.T).argmin(axis=1)
    return best


def _numbered(rows: Ints) -> tuple[Ints, Ints]:
    """The distinct rows, and the position of each row among them. A rare clash of keys loses one plan."""
    keys = rows @ np.cumprod(np.full(rows.shape[1], 1_000_003))
    _, first, position = np.unique(keys, return_index=True, return_inverse=True)
    return rows[first], position


def _table(problem: Problem, steps: list[list[Floats32]]) -> PolicyTable:
    ties = 1 + _TIE * np.repeat([0, 1, 2], [1, len(problem.repairs), len(problem.inspections)])
    sets = [each * tie for choices in steps for each, tie in zip(choices, ties.tolist(), strict=True)]
    edges = np.cumsum([0, *map(len, sets)])
    starts = edges[np.arange(len(steps))[:, None] * problem.choices + np.arange(problem.choices + 1)]
    scenario = problem.scenario
    return PolicyTable(fingerprint(problem.model), scenario.commissioned_at, np.concatenate(sets), starts)
