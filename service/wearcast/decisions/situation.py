"""What a strategy may look at when it decides for a component."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from wearcast.arrays import Floats
from wearcast.decisions.advice import DECISIONS, Caution, Check, Decision
from wearcast.decisions.description import Limit
from wearcast.decisions.findings import FindingClasses
from wearcast.histories.calendar import Calendar
from wearcast.models.component.deterioration import Deterioration
from wearcast.models.component.model import ComponentModel
from wearcast.sensors.sensor import Sensor


class Alarm(NamedTuple):
    """A monitor's reading that met a rule, and that no work has answered yet."""

    first_step: int
    last_step: int
    value: float


class Situation(NamedTuple):
    calendar: Calendar
    step: int
    age: int  # Steps since the last repair
    since_inspection: int  # Steps since the last inspection or repair
    belief: Floats
    deterioration: Deterioration | None  # Out of this step, if inputs to it were measured
    inspected: bool  # In this step
    owed_from: int  # Scheduled steps from this one on are still unanswered.
    alarms: Mapping[str, Alarm]  # By the key of the rule that they met
    findings: Mapping[str, float]  # By inspection method: the worst since the last repair
    early_alarms: Mapping[str, float] = {}  # By key: the mean of an index with too few samples to count yet
    # What would be computed from the belief, if that has been done: then the belief is not looked at.
    figures: Sequence[float] | None = None  # As `Strategy.figures` gives them
    risk_in_wait: float | None = None  # Of a failure before the work that is due can be done

    def believing(self, belief: Floats) -> "Situation":
        return self._replace(belief=belief, figures=None)


def beliefs_of(situations: Sequence[Situation]) -> Floats:
    return np.array([one.belief for one in situations])


class Watch(Protocol):
    """A rule that needs to be told of a monitor's readings."""

    @property
    def key(self) -> str: ...
    @property
    def monitor(self) -> str: ...
    def is_met(self, value: float) -> bool: ...


class Strategy(ABC):
    """Rules or a policy, as a live asset uses them. For example:

    checks = strategy.ask("repair", situation)
    method = next((check.method for check in checks if check.fired), None)
    """

    model: ComponentModel
    repair_needs_inspection: bool

    @cached_property
    def findings_to_foresee(self) -> Mapping[str, FindingClasses]:
        """If the strategy skips needless inspections: what each method that it calls for can find."""
        return {}

    def finding_limits(self, method: str) -> list[float]:
        """The findings of an inspection method from which on a rule calls for a repair."""
        return []

    def watches(self, decision: Decision) -> Sequence[Watch]:
        """The limits on readings for which the asset must keep `alarms`."""
        return ()

    @cached_property
    def all_watches(self) -> list[tuple[Watch, Sensor]]:
        """Each with its monitor: those on outcomes, and then those on means."""
        watches = [
            (one, self.model.monitors[one.monitor]) for work in DECISIONS for one in self.watches(work)
        ]
        return sorted(watches, key=lambda pair: not pair[1].outcomes)

    @abstractmethod
    def ask(self, decision: Decision, situation: Situation) -> list[Check]:
        """One check for each rule. The work is due if any fired, and the first that did names the method."""

    def calls(self, decision: Decision, situation: Situation) -> str | None:
        """The method of the first check that `ask` would find fired, without the checks and their words."""
        return next((check.method for check in self.ask(decision, situation) if check.fired), None)

    @cached_property
    def may_call_repair(self) -> bool:
        return True

    @cached_property
    def schedules_repairs(self) -> bool:
        """Whether its repair rules read a situation's `owed_from`."""
        return False

    @cached_property
    def goes_by_figures(self) -> bool:
        """Whether `figures` hold all that `ask` needs of a belief. Another package's rule may need more."""
        return True

    @abstractmethod
    def figures(self, situation: Situation) -> list[float]:
        """The numbers that the strategy takes from the situation's belief."""

    @abstractmethod
    def figures_of_each(self, beliefs: Floats, calendars: Sequence[Calendar], steps: Sequence[int]) -> Floats:
        """`figures` to the last bit, for beliefs [asset, …] in steps in which no input was measured."""

    @abstractmethod
    def leanings(self, figures: Floats, steps: Sequence[int], ages: Sequence[int]) -> list[int]:
        """For figures [asset, figure]: a number that tells on which side of each choice they lie.

        Situations that differ only in their figures, and have the same leaning, get the same `calls`.
        """

    def owed_since(self, decision: Decision, situation: Situation) -> int:
        """The earliest step with unanswered scheduled work or an alarm; else the present one."""
        return situation.step

    @abstractmethod
    def next_due(self, decision: Decision, situation: Situation) -> int | None:
        """The first step from this one on that calls for the work, if no more evidence comes."""

    def first_due(self, situation: Situation) -> tuple[int, Decision] | None:
        """The first step from this one on that calls for any work, where nothing is overdue."""
        decisions = DECISIONS[:1] if self.repair_needs_inspection else DECISIONS
        due = [(step, work) for work in decisions if (step := self.next_due(work, situation)) is not None]
        return min(due, default=None)

    @abstractmethod
    def first_due_of_each(
        self, situations: Sequence[Situation], beliefs: Floats
    ) -> list[tuple[int, Decision] | None]:
        """`first_due` in steps in which no input was measured. `beliefs` replace the situations' own."""

    def first_chance_of_repair(self, situation: Situation) -> int | None:
        """No later than the first step from this one on that commits a repair, if no evidence comes."""
        return situation.step

    def first_chance_of_each(self, situations: Sequence[Situation]) -> list[int | None]:
        """Likewise for `first_chance_of_repair`."""
        return list(map(self.first_chance_of_repair, situations))

    def cautions(self, calendar: Calendar, step: int) -> tuple[Caution, ...]:
        """Warnings about following this strategy in this step of an asset with this calendar."""
        return ()

    def limits(self) -> list[Limit]:
        """The limits that a page can draw."""
        return []
