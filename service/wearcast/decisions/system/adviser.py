"""The advice for a live system: whether to repair, which component, and which after it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wearcast.arrays import Bools, Floats
from wearcast.decisions.advice import Action, Advice, Check, RankedComponent
from wearcast.decisions.system.situation import (
    NEVER,
    Appraisal,
    Logbook,
    Occasion,
    SystemStrategy,
    means_of,
    pick,
    prices,
)
from wearcast.documents import Json
from wearcast.histories.calendar import Calendar
from wearcast.histories.instants import format_date
from wearcast.models.system.model import SystemModel


class Memory(NamedTuple):
    """What a strategy needs of a system's past, besides the belief."""

    repaired_in: tuple[int, ...]  # [component]: the step of its latest repair
    repairs: int = 0
    alarm_in: int | None = None  # The step of the latest reading, if that is an unanswered alarm
    # The rest lasts only for the open step.
    reading: int | None = None  # The worst since the step began or a repair was made
    opened_with_alarm: bool | None = None  # None until a reading, or the answer to an alarm, settles it

    @classmethod
    def blank(cls, parts: int) -> "Memory":
        return cls((NEVER,) * parts)

    @classmethod
    def from_json(cls, stored: Json) -> "Memory":
        return cls(**{**stored, "repaired_in": tuple(stored["repaired_in"])})

    def logbook(self, lives: int = 1) -> Logbook:
        return Logbook(np.full(lives, max(-1, *self.repaired_in)), np.tile(self.repaired_in, (lives, 1)))

    @property
    def tabu_lifted(self) -> bool:
        return self.alarm_in is not None if self.opened_with_alarm is None else self.opened_with_alarm

    def after_reading(self, step: int, reading: int, *, alarm: bool) -> "Memory":
        opened = alarm if self.opened_with_alarm is None else self.opened_with_alarm
        return self._replace(alarm_in=step if alarm else None, reading=reading, opened_with_alarm=opened)

    def after_repair(self, step: int, part: int) -> "Memory":
        repaired_in = (*self.repaired_in[:part], step, *self.repaired_in[part + 1 :])
        opened = self.tabu_lifted or self.opened_with_alarm
        return Memory(repaired_in, self.repairs + 1, opened_with_alarm=opened)

    def in_a_later_step(self) -> "Memory":
        return Memory(self.repaired_in, self.repairs, self.alarm_in)


@dataclass(frozen=True)
class Adviser:
    model: SystemModel
    strategy: SystemStrategy
    calendar: Calendar

    def advise(self, step: int, memory: Memory, belief: Floats, prior: Floats) -> Advice:
        """The advice in a step. `prior` is the belief without the reading of the open segment."""
        alarm, logbook = self._alarm_check(memory), memory.logbook()
        preventive = self.strategy.check(step, logbook, prior, belief, self.calendar)
        eligible = logbook.eligible(step, self.strategy.tabu_steps, np.array([memory.tabu_lifted]))
        # A simulated life waits for the next step when nothing is eligible. An operator needs an answer.
        offered = eligible if eligible.any() else ~eligible
        occasion = Occasion(
            step, means_of(belief), alarm.fired, alarm.fired, offered, lambda: self._random_draw(memory)
        )
        ranking = self._ranking(self.strategy.appraise(occasion), offered if alarm.fired else eligible, alarm)
        checks, first = (alarm, preventive), ranking[0]
        if not alarm.fired and not preventive.fired:
            reason = f"No work is due: {alarm.detail}, and {preventive.detail}."
            return Advice("none", None, reason, checks, None, ranking)
        cause = alarm if alarm.fired else preventive
        reason = f"Repair {first['component']}: {cause.detail}; {self.strategy.explain(first['score'])}."
        action: Action = "corrective_repair" if alarm.fired else "repair"
        return Advice(action, None, reason, checks, first["component"], ranking)

    def next_due(self, step: int, memory: Memory, belief: Floats) -> tuple[int, Action] | None:
        if memory.alarm_in is not None:
            return step, "corrective_repair"
        due = self.strategy.next_due(step, memory.logbook(), belief)
        return None if due is None else (due, "repair")

    def _alarm_check(self, memory: Memory) -> Check:
        channel, outcomes = self.model.channel, self.model.outcomes
        if memory.alarm_in is None:
            value = None if memory.reading is None else outcomes[memory.reading]
            return Check("repair", "alarm", value, outcomes[-1], False, None, "no alarm stands")
        date = format_date(self.calendar.start_of(memory.alarm_in))
        detail = f"{channel} read {outcomes[-1]} in the step from {date}"
        return Check("repair", "alarm", outcomes[-1], outcomes[-1], True, None, detail)

    def _random_draw(self, memory: Memory) -> Floats:
        """Random priorities for the components. Only a repair changes them, so advice is repeatable."""
        seed = [self.calendar.commissioned_at % 2**64, memory.repairs, max(0, *memory.repaired_in)]
        return np.random.default_rng(seed).random((1, len(self.model.parts)))

    def _ranking(self, appraisal: Appraisal, eligible: Bools, alarm: Check) -> list[RankedComponent]:
        """The eligible components by priority, and then the others."""
        order = []
        for left in (eligible.copy(), ~eligible):
            for _ in range(left.sum()):
                order.append(part := int(pick(appraisal.priorities, left)[0]))
                left[0, part] = False
        costs = prices(self.model, corrective=alarm.fired)
        return [
            {
                "component": self.model.part_names[part],
                "score": float(appraisal.scores[0, part]),
                "cost": float(costs[part]),
                "eligible": bool(eligible[0, part]),
            }
            for part in order
        ]
