"""The beliefs at which a policy is improved: those that it meets, and those that it may meet in the field.

Lives are followed by their beliefs alone, with each outcome drawn by its probability under the belief.
"""

from typing import NamedTuple

import numpy as np

from wearcast.arrays import Bools, Floats, Floats32, Ints
from wearcast.decisions.policy_table import NO_WORK, PolicyTable
from wearcast.planning.policies.problem import Problem
from wearcast.planning.policies.readings import planned_outcomes

# How a life strays from the policy: not at all, by late work, by a silent monitor, by work that was not
# called for, or by evidence that comes as a surprise.
FAITHFUL, LATE, DEAF, EAGER, SURPRISED = range(5)
_HABITS = [FAITHFUL, LATE, SURPRISED, FAITHFUL, EAGER, FAITHFUL, LATE, DEAF]
_STRAYS_IN_A_LIFE = 5
_NEGLIGIBLE = 1e-15  # Smaller numbers would become subnormal in single precision, which is slow.


class Met(NamedTuple):
    """The beliefs of one step."""

    working: Floats32  # Those at which the lives decide, and some that work would lead to
    failed: Floats  # Over the rates


def meet_beliefs(problem: Problem, policy: PolicyTable | None, lives: int, seed: list[int]) -> list[Met]:
    """By step. Without a policy, work is done only by chance."""
    walk = _Walk(problem, policy, lives, np.random.default_rng(seed))
    return [walk.take(step) for step in range(problem.steps)]


def normalised(beliefs: Floats) -> Floats:
    """A row of zeros becomes uniform."""
    beliefs = beliefs + 1e-300
    beliefs /= beliefs.sum(axis=1, keepdims=True)
    return beliefs


def singles(beliefs: Floats) -> Floats32:
    return np.where(beliefs > _NEGLIGIBLE, beliefs, 0).astype(np.float32)


def observed(beliefs: Floats, outcomes: Floats, random: np.random.Generator, evenness: float = 0) -> Floats:
    """Each belief after an outcome of its own. The more `evenness`, the likelier the rare ones."""
    chances = beliefs @ outcomes.T
    if evenness:
        chances = np.where(chances > 1e-9, chances, 0) ** (1 - evenness)
    below = chances.cumsum(axis=1)
    drawn = (below[:, :-1] <= below[:, -1:] * random.random((len(beliefs), 1))).sum(axis=1)
    return normalised(beliefs * outcomes[drawn])


class _Walk:
    def __init__(
        self, problem: Problem, policy: PolicyTable | None, lives: int, random: np.random.Generator
    ) -> None:
        self._problem, self._policy, self._random = problem, policy, random
        self._habits = np.resize(_HABITS, lives)
        self._monitors = [planned_outcomes(sensor, problem.model) for sensor in problem.monitors]
        self._inspections = [planned_outcomes(sensor, problem.model) for sensor in problem.inspections]
        self._beliefs = problem.new_part.repeat(lives, axis=0)
        self._failed = problem.model.rate_prior[None].repeat(lives, axis=0)
        self._straying = min(_STRAYS_IN_A_LIFE / problem.steps, 0.5)

    def take(self, step: int) -> Met:
        problem = self._problem
        self._listen()
        if step == problem.scenario.first_step and problem.scenario.asset_belief is not None:
            self._join_asset()
        failed = self._failed[: max(4, len(self._failed) // 32)]
        beliefs = [self._beliefs, *self._after_work(), problem.restore(failed)]
        met = Met(singles(np.concatenate(beliefs)), failed)
        self._work(step)
        ahead, failing = problem.move(self._beliefs)
        fails = self._random.random(len(ahead)) < failing.sum(axis=1)
        self._beliefs, self._failed = normalised(ahead), normalised(failing)
        self._beliefs[fails] = problem.restore(self._failed[fails])
        return met

    def _listen(self) -> None:
        for outcomes in self._monitors:
            silent = self._strays(DEAF, 0.7)
            heard = observed(self._beliefs, outcomes, self._random)
            heard[silent] = self._beliefs[silent]
            self._beliefs = heard
        if (surprised := self._strays(SURPRISED, self._straying)).any():
            self._beliefs[surprised] = self._surprise(self._beliefs[surprised])

    def _surprise(self, beliefs: Floats) -> Floats:
        """With the damage anywhere in some range, whatever was believed of it."""
        damage = np.arange(self._problem.shape[1])
        low, other = np.sort(self._random.choice(damage, (2, len(beliefs), 1)), axis=0)
        high = np.where(self._random.random(low.shape) < 0.3, low, other)
        rest = beliefs.reshape(-1, *self._problem.shape).sum(axis=2, keepdims=True)
        return normalised(
            (rest * ((low <= damage) & (damage <= high))[:, None, :, None]).reshape(beliefs.shape)
        )

    def _join_asset(self) -> None:
        """The other lives stay, so that the policy suits any asset of the model."""
        joining, start = 3 * len(self._beliefs) // 4, self._problem.start
        if self._problem.scenario.failed:
            self._failed[0], start = start[0], self._problem.restore(start)
        self._beliefs[:joining] = start

    def _after_work(self) -> list[Floats]:
        """Whether work pays depends on these beliefs, also where the policy does not call for it yet."""
        problem, lives = self._problem, len(self._beliefs)

        def some(count: int) -> Floats:
            return self._beliefs[self._random.choice(lives, max(count, 1), replace=False)]

        inspected = [
            observed(some(lives // 3 // len(self._inspections)), outcomes, self._random, evenness=0.7)
            for outcomes in self._inspections
        ]
        before = np.concatenate([some(lives // 3), *inspected])
        share = max(1, lives // 12 // len(problem.repairs))
        repaired = [
            problem.repair(before[self._random.choice(len(before), share)], method)
            for method in problem.repairs
        ]
        return [*inspected, *repaired]

    def _work(self, step: int) -> None:
        problem, beliefs = self._problem, self._beliefs
        first_inspection = 1 + len(problem.repairs)
        costs = self._costs(step, beliefs)
        choices = self._choose(costs, problem.terms.access[0, step])
        for number, outcomes in enumerate(self._inspections, first_inspection):
            if (lives := choices == number).any():
                beliefs[lives] = observed(beliefs[lives], outcomes, self._random, evenness=0.2)
                costs[lives] = self._costs(step, beliefs[lives])
        choices = self._choose(costs[:, :first_inspection], problem.terms.access[1, step], eagerness=0.2)
        for number, method in enumerate(problem.repairs, 1):
            if (lives := choices == number).any():
                beliefs[lives] = problem.repair(beliefs[lives], method)

    def _costs(self, step: int, beliefs: Floats) -> Floats:
        if self._policy is None:
            return np.zeros((len(beliefs), self._problem.choices))
        return self._policy.costs(step, singles(beliefs))

    def _choose(self, costs: Floats, access: float, eagerness: float = 1) -> Ints:
        choices: Ints = costs.argmin(axis=1)
        choices[self._strays(LATE, 0.85)] = NO_WORK
        eager = self._strays(EAGER if self._policy else None, self._straying * eagerness)
        choices[eager] = self._random.integers(1, costs.shape[1], eager.sum())
        choices[self._random.random(len(choices)) >= access] = NO_WORK
        return choices

    def _strays(self, habit: int | None, chance: float) -> Bools:
        """Among the lives with that habit, or among all."""
        strays: Bools = self._random.random(len(self._habits)) < chance
        return strays if habit is None else strays & (self._habits == habit)
