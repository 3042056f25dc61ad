"""The `interval` rule: work on a fixed calendar, counted from commissioning."""

from typing import Annotated, Literal

from pydantic import Field

from wearcast.decisions.rules.schedule import Schedule
from wearcast.decisions.rules.trigger import RuleSite, SimpleRule
from wearcast.documents import Whole
from wearcast.models.duration import Duration

_FOREVER = 2**40


class IntervalRule(SimpleRule):
    basis = "schedule"
    rule: Literal["interval"]
    steps: Annotated[int, Field(ge=1, le=1_000_000), Whole]

    def compile(self, site: RuleSite) -> Schedule:
        return Schedule(site, range(self.steps, _FOREVER, self.steps))

    def describe(self, step: Duration) -> str:
        return f"every {step.in_words(self.steps).removeprefix('1 ')}"
