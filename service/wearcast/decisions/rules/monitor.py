"""The `monitor` rule: work when a monitor's reading reaches a limit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from pydantic import Field

from wearcast.arrays import Floats
from wearcast.decisions.advice import Check
from wearcast.decisions.description import ReadingLimit
from wearcast.decisions.rules.trigger import RuleSite, SimpleRule, Trigger, or_worse, shown
from wearcast.decisions.situation import Situation, Watch
from wearcast.documents import Name, Real
from wearcast.errors import listing, pointer
from wearcast.histories.instants import format_date
from wearcast.models.duration import Duration
from wearcast.phrases import amount
from wearcast.sensors.categorical import outcome_index


class MonitorRule(SimpleRule):
    basis = "alarm"
    rule: Literal["monitor"]
    channel: Name | None = Field(None, description="The monitor's name, if the model has several")
    at_least: Real | Name | None = None
    at_most: Real | None = None

    def compile(self, site: RuleSite) -> "MonitorLimit":
        monitors = site.model.monitors
        name = self.channel or (next(iter(monitors)) if len(monitors) == 1 else None)
        if name is None or name not in monitors:
            raise site.refusal("channel", f"Name one of the model's monitors; it has: {listing(monitors)}")
        if outcomes := monitors[name].outcomes:
            grade = outcome_index(outcomes, self.at_least)
            if grade is None or self.at_most is not None:
                detail = f"{name} needs at_least with one of its outcomes: {listing(outcomes)}"
                raise site.refusal("at_least" if self.at_most is None else "at_most", detail)
            return MonitorLimit(site, name, grade)
        if self.at_least is None and self.at_most is not None:
            return MonitorLimit(site, name, high=self.at_most)
        if not isinstance(self.at_least, float) or self.at_most is not None:
            detail = f"{name} gives numbers, so it needs a number in either at_least or at_most"
            raise site.refusal("at_least", detail)
        return MonitorLimit(site, name, self.at_least)

    def describe(self, step: Duration) -> str:
        reading = f"{amount(self.at_most, 4)} or less" if self.at_least is None else or_worse(self.at_least)
        return f"when {self.channel or 'the monitor'} reads {reading}"


@dataclass(frozen=True, eq=False)
class MonitorLimit(Trigger):
    """Fires on a reading from `low` to `high`, one of which is infinite. An outcome counts as its index."""

    monitor: str
    low: float = -math.inf
    high: float = math.inf

    @cached_property
    def key(self) -> str:
        return pointer(*self.site.path)

    def is_met(self, value: float) -> bool:
        return self.low <= value <= self.high

    def watches(self) -> tuple[Watch, ...]:
        return (self,)

    def fires(self, situation: Situation) -> bool:
        return self.key in situation.alarms

    def check(self, situation: Situation) -> Check:
        limit, alarm = self.describe().level, situation.alarms.get(self.key)
        if alarm is None:
            detail = f"{self.monitor} has no unanswered reading at {shown(limit)}"
            if (early := situation.early_alarms.get(self.key)) is not None:
                detail = (
                    f"{self.monitor} reads {shown(early)} so far, against the limit of {shown(limit)}, but "
                    "counts only once this step has all its samples or is over"
                )
            return self.result(early, limit, False, detail)
        value = self.model.monitors[self.monitor].stated(alarm.value)
        date = format_date(situation.calendar.start_of(alarm.last_step))
        detail = (
            f"{self.monitor} read {shown(value)} in the step from {date}, "
            f"at or {'above' if self.high == math.inf else 'below'} the limit of {shown(limit)}"
        )
        return self.result(value, limit, True, detail)

    def owed_since(self, situation: Situation) -> int | None:
        return alarm.first_step if (alarm := situation.alarms.get(self.key)) else None

    def next_due(self, situation: Situation) -> None:
        return None

    def next_due_of_each(self, situations: Sequence[Situation], beliefs: Floats) -> list[int | None]:
        return [None] * len(situations)

    def describe(self) -> ReadingLimit:
        level = self.low if self.high == math.inf else self.high
        return ReadingLimit(self.monitor, self.model.monitors[self.monitor].stated(level))
