"""The bounds that any model can afford: the hints are the state itself."""

import math
from functools import reduce

import numpy as np

from wearcast.arrays import Floats
from wearcast.planning.component.simulation.loads import typical_readings, under_typical_readings
from wearcast.planning.policies.bound.recursion import least_cost
from wearcast.planning.policies.problem import Problem
from wearcast.planning.policies.readings import MAX_ENTRIES, bounding_outcomes

_MAX_OUTCOMES = 500
_MAX_WORK = 1e10


def informed_bound(problem: Problem) -> float:
    outcomes = heard_outcomes(problem)
    if outcomes is not None:
        entries = outcomes.size * problem.choices
        work = len(problem.scenario.steps) * entries * (sum(problem.shape[:2]) + 40)
        if entries <= MAX_ENTRIES and work <= _MAX_WORK:
            return least_cost(problem, _KnownLate(problem, outcomes))
    return least_cost(problem, _Known(problem))


def heard_outcomes(problem: Problem) -> Floats | None:
    """[outcome of all monitors together, state]; None if there are too many, or if loads are read."""
    tables = [bounding_outcomes(monitor, problem.model) for monitor in problem.monitors]
    finite = [table for table in tables if table is not None]
    if problem.load_meter or len(finite) < len(tables) or math.prod(map(len, finite)) > _MAX_OUTCOMES:
        return None
    nothing = np.ones((1, problem.states))
    return reduce(lambda some, more: (some[:, None] * more).reshape(-1, problem.states), finite, nothing)


class _Known:
    """Perfect information. A point is a state with this step's load reading, if there is one."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._growths, self._chances = [problem.model.deterioration], np.ones(1)
        if problem.load_meter:
            self._chances = typical_readings(problem.model).probabilities
            self._growths = list(under_typical_readings(problem.model, problem.model))
        self.points = len(self._growths) * problem.states

    def wait(self, step: int, choices: Floats, failed: Floats) -> Floats:
        later = self._over_loads(choices.min(axis=0))
        return np.ravel([self._problem.before_move(later, failed[None], growth) for growth in self._growths])

    def repair(self, method: int, waiting: Floats) -> Floats:
        by_load = waiting.reshape(len(self._growths), -1)
        return self._problem.before_repair(by_load, self._problem.repairs[method]).ravel()

    def inspect(self, step: int, method: int, choices: Floats) -> Floats:
        least: Floats = choices.min(axis=0)
        return least

    def restore(self, waiting: Floats) -> Floats:
        return self._problem.before_restoring(self._over_loads(waiting)).ravel()

    def start(self, choices: Floats) -> float:
        return float(self._over_loads(choices.min(axis=0))[0] @ self._problem.start[0])

    def _over_loads(self, costs: Floats) -> Floats:
        return self._chances[None] @ costs.reshape(len(self._growths), -1)


class _KnownLate(_Known):
    """The fast informed bound (Hauskrecht, 2000): a decision knows the state of the step before."""

    def __init__(self, problem: Problem, outcomes: Floats) -> None:
        super().__init__(problem)
        self._outcomes = outcomes

    def wait(self, step: int, choices: Floats, failed: Floats) -> Floats:
        problem = self._problem
        heard = (choices[:, None] * self._outcomes).reshape(-1, problem.states)
        later = problem.before_move(heard, np.zeros((len(heard), len(failed))))
        least: Floats = later.reshape(len(choices), -1, problem.states).min(axis=0).sum(axis=0)
        return least + problem.before_move(np.zeros((1, problem.states)), failed[None]).ravel()
