"""What a system's preventive rules share. Each adds a time for work to repairing on an alarm."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from wearcast.arrays import Bools, Floats
from wearcast.decisions.advice import Check
from wearcast.decisions.description import Limit
from wearcast.decisions.system import selection
from wearcast.decisions.system.selection import Select
from wearcast.decisions.system.situation import Appraisal, Logbook, Means, Occasion
from wearcast.documents import Document
from wearcast.histories.calendar import Calendar
from wearcast.models.duration import Duration
from wearcast.models.system.model import SystemModel


class PreventiveDocument(Document):
    """A subclass adds its `rule`, as a `Literal`, and its fields."""

    basis: ClassVar[str]  # What it decides on, in a word or two

    @abstractmethod
    def compile(self, model: SystemModel, select: Select, tabu_steps: int) -> "Reactive": ...

    @abstractmethod
    def describe(self, step: Duration) -> str:
        """When the rule fires, as words that follow "Repair"."""


@dataclass(frozen=True, eq=False)
class Reactive:
    """A strategy that repairs only on an alarm."""

    model: SystemModel
    select: Select
    tabu_steps: int
    repeats = False

    def is_due(self, step: int, logbook: Logbook, means: Means) -> Bools:
        return np.zeros(len(logbook.latest), dtype=np.bool_)

    def appraise(self, occasion: Occasion) -> Appraisal:
        return selection.appraise(self.model, self.select, occasion)

    def check(self, step: int, logbook: Logbook, unread: Floats, belief: Floats, calendar: Calendar) -> Check:
        return Check("repair", "never", None, None, False, None, "the strategy plans no preventive work")

    def next_due(self, step: int, logbook: Logbook, belief: Floats) -> int | None:
        return None

    def limits(self) -> list[Limit]:
        return []

    def explain(self, score: float) -> str:
        return selection.explain(self.select, score)
