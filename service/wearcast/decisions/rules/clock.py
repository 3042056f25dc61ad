"""The trigger of the rules that count steps from the last work."""

from dataclasses import dataclass
from typing import Literal

from wearcast.decisions.advice import Check
from wearcast.decisions.rules.trigger import Trigger
from wearcast.decisions.situation import Situation
from wearcast.histories.instants import format_date


@dataclass(frozen=True, eq=False)
class Clock(Trigger):
    """Fires from `steps` after the last work of a kind, until its own work is done.

    A repair and commissioning restart both kinds of clock. An inspection restarts only its own.
    """

    since: Literal["repair", "inspection"]
    steps: int

    @property
    def fires_once(self) -> bool:
        """Whether its work leaves the clock running, so that it does not fire again until a repair."""
        return self.since == "repair" and self.site.decision == "inspect"

    def owed_since(self, situation: Situation) -> int | None:
        due = situation.step - self._elapsed(situation) + self.steps
        is_answered = self.fires_once and situation.step - situation.since_inspection >= due
        return None if is_answered else due

    def fires(self, situation: Situation) -> bool:
        due = self.owed_since(situation)
        return due is not None and due <= situation.step

    def check(self, situation: Situation) -> Check:
        elapsed = self._elapsed(situation)
        if (due := self.owed_since(situation)) is None:
            return self.result(elapsed, self.steps, False, "")
        work = "inspection" if self.site.decision == "inspect" else "repair"
        origin = "the last repair" if self.since == "repair" else "the last inspection or repair"
        what = f"the {work} {self.model.step.in_words(self.steps)} after "
        what += "commissioning" if elapsed == situation.step else origin
        date = format_date(situation.calendar.start_of(due))
        if self.fires(situation):
            return self.result(elapsed, self.steps, True, f"{what} has been due since {date}")
        return self.result(elapsed, self.steps, False, f"{what} is on {date}")

    def next_due(self, situation: Situation) -> int | None:
        due = self.owed_since(situation)
        return None if due is None else max(due, situation.step)

    def describe(self) -> None:
        return None

    def _elapsed(self, situation: Situation) -> int:
        return situation.age if self.since == "repair" else situation.since_inspection
