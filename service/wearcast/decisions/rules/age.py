"""The `age` rule: work so many steps after the last repair, or after commissioning."""

from typing import Annotated, Literal

from pydantic import Field

from wearcast.decisions.rules.clock import Clock
from wearcast.decisions.rules.trigger import RuleSite, SimpleRule
from wearcast.documents import Whole
from wearcast.models.duration import Duration


class AgeRule(SimpleRule):
    basis = "age"
    rule: Literal["age"]
    steps: Annotated[int, Field(ge=1, le=1_000_000), Whole]

    def compile(self, site: RuleSite) -> Clock:
        return Clock(site, "repair", self.steps)

    def describe(self, step: Duration) -> str:
        return f"{step.in_words(self.steps)} after the last repair"
