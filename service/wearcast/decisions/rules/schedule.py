"""The trigger of the rules that fire in fixed steps of an asset's life."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

from wearcast.decisions.advice import Check
from wearcast.decisions.rules.trigger import Trigger
from wearcast.decisions.situation import Situation
from wearcast.histories.instants import format_date


@dataclass(frozen=True, eq=False)
class Schedule(Trigger):
    steps: Sequence[int]  # Increasing

    def first_from(self, step: int) -> int | None:
        position = bisect_left(self.steps, step)
        return self.steps[position] if position < len(self.steps) else None

    def fires(self, situation: Situation) -> bool:
        due = self.owed_since(situation)
        return due is not None and due <= situation.step

    def check(self, situation: Situation) -> Check:
        due = self.owed_since(situation)
        if due is None:
            return self.result(situation.step, None, False, "")
        work = "inspection" if self.site.decision == "inspect" else "repair"
        date = format_date(situation.calendar.start_of(due))
        if self.fires(situation):
            return self.result(situation.step, due, True, f"the scheduled {work} has been due since {date}")
        return self.result(situation.step, due, False, f"the next scheduled {work} is on {date}")

    def owed_since(self, situation: Situation) -> int | None:
        return self.first_from(situation.owed_from)

    def next_due(self, situation: Situation) -> int | None:
        return self.first_from(situation.step)

    def describe(self) -> None:
        return None
