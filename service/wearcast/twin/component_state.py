"""What a component's tracker knows in one step, and what a strategy is shown of it."""

from collections.abc import Mapping
from typing import NamedTuple

from wearcast.arrays import Floats
from wearcast.decisions.agenda import Agenda
from wearcast.decisions.situation import Situation
from wearcast.histories.calendar import Calendar
from wearcast.histories.instants import format_date
from wearcast.histories.summed_life import SummedLife
from wearcast.inference.component.summary import Beliefs
from wearcast.models.component.deterioration import Deterioration
from wearcast.tuples import maker
from wearcast.twin.component_warnings import Warnings


class State(NamedTuple):
    step: int
    beliefs: Beliefs
    warnings: Warnings = {}  # noqa: RUF012
    agenda: Agenda = Agenda()
    life: SummedLife | None = None  # With a summary monitor
    # The rest lasts only for the open step.
    deterioration: Deterioration | None = None  # Out of this step, if inputs to it were measured
    early_alarms: Mapping[str, float] = {}  # By watch: a mean that has too few samples to count yet
    observed_in: int = 0  # The last step that has a record. No checkpoint needs it, as a record follows each.

    @property
    def belief(self) -> Floats:
        return self.beliefs.belief

    @property
    def failed(self) -> bool:
        return self.agenda.failed_in is not None

    def with_agenda(self, agenda: Agenda) -> "State":
        step, beliefs, warnings, old, life, deterioration, early_alarms, observed_in = self
        if agenda is old:
            return self
        return new_state((step, beliefs, warnings, agenda, life, deterioration, early_alarms, observed_in))

    def detached(self) -> "State":
        """With arrays of its own. Those of a batch are rows, each of which keeps the whole alive."""
        step, (own, carried), warnings, agenda, life, *rest = self
        beliefs = Beliefs(own.copy(), None if carried is None else carried.copy())
        life = life and life._replace(memory=life.memory.copy())
        return new_state((step, beliefs, warnings, agenda, life, *rest))

    def situation(self, calendar: Calendar) -> Situation:
        step, beliefs, _, agenda, _, deterioration, early_alarms, _ = self
        return agenda.situation(calendar, step, beliefs.belief, deterioration, early_alarms)

    def date(self, calendar: Calendar) -> str:
        """The day on which the step began."""
        return format_date(calendar.start_of(self.step))


new_state = maker(State)
