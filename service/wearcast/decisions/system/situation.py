"""What a system's strategy looks at, and what it answers.

Arrays have a leading axis of lives. A study asks about many at once and a live asset about one, through
the same code.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wearcast.arrays import Bools, Floats, Ints
from wearcast.decisions.advice import Check
from wearcast.decisions.description import Limit, Quantity
from wearcast.histories.calendar import Calendar
from wearcast.models.system.model import SystemModel

NEVER = -(2**40)  # The step of a repair that has not been made
_TIE = 1e-9
_FLOOR = 1e-300

# From weights [row, joint state] to their means [life, row] under each life's belief
Means = Callable[[Floats], Floats]


class Logbook(NamedTuple):
    """The steps of the repairs so far."""

    latest: Ints  # [life]: of any component; -1 before the first
    by_part: Ints  # [life, component]

    def eligible(self, step: int, tabu_steps: int, opened_with_alarm: Bools) -> Bools:
        """[life, component]. An opening alarm lifts the tabu, but nothing is repaired twice in a step."""
        return self.by_part < np.where(opened_with_alarm, step, step - tabu_steps)[:, None]

    def free_from(self, tabu_steps: int) -> Ints:
        """[life]: the first step after the latest repair in which some component is not tabu."""
        first: Ints = np.maximum(self.latest, self.by_part.min(axis=1) + tabu_steps) + 1
        return first


class Occasion(NamedTuple):
    """Lives that must each choose a component, for the same reason."""

    step: int
    means: Means
    corrective: bool  # An alarm stands.
    alarm_believed: bool  # The beliefs have taken that alarm.
    eligible: Bools  # [life, component]; at least one in each life
    chance: Callable[[], Floats]  # [life, component], uniform from 0 to 1


class Appraisal(NamedTuple):
    scores: Floats  # [life, component]
    priorities: Floats  # [life, component]: the highest eligible one is repaired
    worthwhile: Bools  # [life]


class SystemStrategy(ABC):
    """When to repair a system, and which component. By default it repairs only on an alarm."""

    tabu_steps: int  # A repaired component is barred for so many steps.
    repeats = False  # Whether preventive work may go on after a repair in the same step

    @abstractmethod
    def appraise(self, occasion: Occasion) -> Appraisal: ...

    @abstractmethod
    def explain(self, score: float) -> str:
        """A clause on why the component with this score comes first."""

    def is_due(self, step: int, logbook: Logbook, means: Means) -> Bools:
        """[life]: whether to consider preventive work, by the beliefs without this step's readings."""
        return np.zeros(len(logbook.latest), dtype=np.bool_)

    def check(self, step: int, logbook: Logbook, unread: Floats, belief: Floats, calendar: Calendar) -> Check:
        """For one life: whether preventive work is called for, and why."""
        return Check("repair", "never", None, None, False, None, "the strategy plans no preventive work")

    def next_due(self, step: int, logbook: Logbook, belief: Floats) -> int | None:
        """For one life: the first step from this one that calls for preventive work, without evidence."""
        return None

    def limits(self) -> list[Limit]:
        """The limits that a page can draw."""
        return []


def preventive_limit(quantity: Quantity) -> Limit:
    return Limit("repair", 1, quantity)  # The first check of a system's recommendation is its alarm.


def means_of(belief: Floats) -> Means:
    return lambda weights: (weights @ belief)[None]


def prices(model: SystemModel, *, corrective: bool) -> Floats:
    return np.array([part.corrective_cost if corrective else part.preventive_cost for part in model.parts])


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    return numerator / np.maximum(denominator, _FLOOR)


def pick(priorities: Floats, eligible: Bools) -> Ints:
    """[life]: the eligible component of highest priority. A tie goes to the first in the document."""
    offered = np.where(eligible, priorities, -np.inf)
    best = offered.max(axis=1, keepdims=True)
    return (offered >= best - _TIE * np.abs(best)).argmax(axis=1)  # type: ignore[no-any-return]
