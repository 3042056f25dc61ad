"""A system's rules that go by the clock: `interval` and `since_last_repair`."""

from dataclasses import dataclass
from typing import Literal, assert_never

import numpy as np

from wearcast.arrays import Bools, Floats, Ints
from wearcast.decisions.advice import Check
from wearcast.decisions.system.selection import PreventiveDocument, Reactive, Select
from wearcast.decisions.system.situation import Logbook, Means
from wearcast.fields import Steps
from wearcast.histories.calendar import Calendar
from wearcast.histories.instants import format_date
from wearcast.models.duration import Duration
from wearcast.models.system.model import SystemModel


class ConstantInterval(PreventiveDocument):
    basis = "schedule"
    rule: Literal["interval"]
    steps: Steps

    def compile(self, model: SystemModel, select: Select, tabu_steps: int) -> Reactive:
        return Scheduled(model, select, tabu_steps, self.rule, self.steps)

    def describe(self, step: Duration) -> str:
        return f"every {step.in_words(self.steps).removeprefix('1 ')}"


class SinceLastRepair(PreventiveDocument):
    basis = "time since repair"
    rule: Literal["since_last_repair"]
    steps: Steps

    def compile(self, model: SystemModel, select: Select, tabu_steps: int) -> Reactive:
        return Scheduled(model, select, tabu_steps, self.rule, self.steps)

    def describe(self, step: Duration) -> str:
        return f"{step.in_words(self.steps)} after the last repair"


@dataclass(frozen=True, eq=False)
class Scheduled(Reactive):
    """Preventive work that falls due by the clock, and stays due until some component is repaired."""

    rule: Literal["interval", "since_last_repair"]
    steps: int

    def is_due(self, step: int, logbook: Logbook, means: Means) -> Bools:
        return self._due_step(logbook) <= step

    def check(self, step: int, logbook: Logbook, unread: Floats, belief: Floats, calendar: Calendar) -> Check:
        due = int(self._due_step(logbook)[0])
        date = format_date(calendar.start_of(due))
        detail = (
            "the scheduled repair has been due since" if due <= step else "the next scheduled repair is on"
        )
        return Check("repair", self.rule, step, due, due <= step, None, f"{detail} {date}")

    def next_due(self, step: int, logbook: Logbook, belief: Floats) -> int | None:
        return max(step, int(self._due_step(logbook)[0]))

    def _due_step(self, logbook: Logbook) -> Ints:
        free = logbook.free_from(self.tabu_steps)
        match self.rule:
            case "since_last_repair":
                return np.maximum(logbook.latest + self.steps, free)
            case "interval":  # Its last step. An interval in which every component is tabu is dropped.
                return (free // self.steps + 1) * self.steps - 1
            case _:
                assert_never(self.rule)
