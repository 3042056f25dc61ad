"""The `count` rule: work so many times in the planned life, evenly spaced."""

from typing import Annotated, Literal

from pydantic import Field

from wearcast.decisions.rules.schedule import Schedule
from wearcast.decisions.rules.trigger import RuleSite, SimpleRule
from wearcast.documents import Whole
from wearcast.fields import MAX_LIFETIME_STEPS
from wearcast.models.duration import Duration
from wearcast.phrases import counted


class CountRule(SimpleRule):
    basis = "schedule"
    rule: Literal["count"]
    times: Annotated[int, Field(ge=0, le=MAX_LIFETIME_STEPS), Whole]

    def compile(self, site: RuleSite) -> Schedule:
        life, parts = site.model.lifetime_steps, self.times + 1
        if parts > life:
            raise site.refusal("times", f"Must be less than the model's {life} lifetime steps")
        return Schedule(site, [(2 * life * j + parts) // (2 * parts) for j in range(1, parts)])

    def describe(self, step: Duration) -> str:
        return f"{counted(self.times, 'time')} in its life, evenly spaced"
