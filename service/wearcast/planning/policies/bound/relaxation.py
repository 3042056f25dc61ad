"""Dynamic programming over a finite set of beliefs (points), to which revealed information leads back."""

from typing import Protocol

import numpy as np

from wearcast.arrays import Floats
from wearcast.planning.policies.pomdp import Pomdp


class Relaxation(Protocol):
    """Each method turns costs after an event into costs before it.

    `choices` are costs [choice, point], `waiting` [point] those of no work, and `failed` [rate].
    """

    points: int

    def wait(self, step: int, choices: Floats, failed: Floats) -> Floats: ...
    def repair(self, method: int, waiting: Floats) -> Floats: ...
    def inspect(self, step: int, method: int, choices: Floats) -> Floats: ...
    def restore(self, waiting: Floats) -> Floats: ...
    def start(self, choices: Floats) -> float: ...


def least_cost(pomdp: Pomdp, relaxation: Relaxation) -> float:
    """The least expected cost from the scenario's start under the relaxation. A failure reveals the rate."""
    terms, discount = pomdp.terms, pomdp.discount
    choices, failed = np.zeros((pomdp.choices, relaxation.points)), np.zeros(pomdp.shape[0])
    for step in reversed(pomdp.scenario.steps):
        may_inspect, may_repair, may_restore = terms.access[:, step]
        loss = terms.failure[step] + terms.downtime[step]
        waiting = relaxation.wait(step, discount * choices, loss + discount * failed)
        repairs = [
            _attempted(price + relaxation.repair(method, waiting), waiting, may_repair)
            for method, price in enumerate(terms.repair[:, step])
        ]
        uninspected = np.array([waiting, *repairs])
        blocked = uninspected.min(axis=0)
        inspections = [
            _attempted(price + relaxation.inspect(step, method, uninspected), blocked, may_inspect)
            for method, price in enumerate(terms.inspection[:, step])
        ]
        choices = np.array([*uninspected, *inspections])
        failed = _attempted(
            relaxation.restore(waiting), terms.downtime[step] + discount * failed, may_restore
        )
    if pomdp.scenario.failed:
        return float(pomdp.start[0] @ failed)
    return relaxation.start(choices[: pomdp.first_choices])


def _attempted(done: Floats, blocked: Floats, access: float) -> Floats:
    return access * done + (1 - access) * blocked
