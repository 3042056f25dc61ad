"""The counts of steps that exact evaluation adds to the hidden state: clocks, and repairs that wait.

Each count is an axis with a slot for each step gone by. The last slot also holds all that is older.
"""

from typing import Literal, NamedTuple

import numpy as np

from wearcast.arrays import Floats
from wearcast.decisions.rule_strategy import Rules
from wearcast.decisions.rules.clock import Clock
from wearcast.planning.component.backlog import Commitment
from wearcast.planning.component.scenario import Scenario


class Slots(NamedTuple):
    """The length of each axis."""

    age: int = 1
    since_inspection: int = 1
    waiting: tuple[int, ...] = ()  # By repair method

    @classmethod
    def of(cls, scenario: Scenario, rules: Rules, committed: Commitment | None) -> "Slots":
        called = {trigger.method for trigger in rules.triggers["repair"]} | {committed and committed.method}
        waits = (scenario.wait_for(name) if name in called else 0 for name in scenario.model.repairs)
        age, since = (edges(scenario, rules, since)[-1] + 1 for since in ("repair", "inspection"))
        return cls(age, since, tuple(wait + 1 for wait in waits))

    @property
    def copies(self) -> int:
        """How many copies of the hidden state they make."""
        return self.age * self.since_inspection + sum(slots for slots in self.waiting if slots > 1)


def edges(scenario: Scenario, rules: Rules, since: Literal["repair", "inspection"]) -> list[int]:
    """The readings of one kind of clock, from 0, at which a trigger begins or ceases to fall due."""
    at_first = scenario.age if since == "repair" else scenario.past.since_inspection
    found = {0}
    for clock in (*rules.triggers["inspect"], *rules.triggers["repair"]):
        if isinstance(clock, Clock) and clock.since == since and clock.steps < at_first + len(scenario.steps):
            found |= {clock.steps, clock.steps + clock.fires_once}
    return sorted(found)


def tick(mass: Floats, axis: int) -> Floats:
    """The mass one step later on an axis of slots, which is counted from the last axis."""
    if mass.shape[axis] == 1:
        return mass
    later = np.empty_like(mass)
    old, new = mass.swapaxes(axis, -1), later.swapaxes(axis, -1)
    new[..., 0], new[..., 1:] = 0, old[..., :-1]
    new[..., -1] += old[..., -1]
    return later
