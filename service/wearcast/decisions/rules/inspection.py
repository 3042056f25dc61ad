"""The `inspection` rule: repair when an inspection's finding reaches a limit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from pydantic import Field

from wearcast.arrays import Floats
from wearcast.decisions.advice import Check
from wearcast.decisions.rules.trigger import RuleSite, SimpleRule, Trigger, or_worse, shown
from wearcast.decisions.situation import Situation
from wearcast.documents import Name, Real
from wearcast.errors import listing
from wearcast.models.duration import Duration
from wearcast.sensors.categorical import outcome_index


class InspectionRule(SimpleRule):
    basis = "finding"
    rule: Literal["inspection"]
    at_least: Real | Name = Field(description="An outcome, or a size for a measurement")

    def compile(self, site: RuleSite) -> "FindingLimit":
        """A number is a size if any method measures one. A name applies to each method with that outcome."""
        if site.decision == "inspect":
            raise site.refusal("rule", "The inspection rule can only call for a repair")
        outcomes = {name: method.sensor.outcomes for name, method in site.model.inspections.items()}
        measuring = [name for name in outcomes if not outcomes[name]]
        if measuring and isinstance(self.at_least, float):
            return FindingLimit(site, dict.fromkeys(measuring, self.at_least))
        grades = {name: outcome_index(outcomes[name], self.at_least) for name in outcomes}
        if limits := {name: grade for name, grade in grades.items() if grade is not None}:
            return FindingLimit(site, limits)
        known = dict.fromkeys(outcome for names in outcomes.values() for outcome in names)
        choices = [f"one of: {listing(known)}"] * bool(known) + ["a size"] * bool(measuring)
        advice = "use " + ", or ".join(choices) if choices else "the model has no inspection method"
        raise site.refusal("at_least", f"No inspection has the outcome {self.at_least!r}; {advice}")

    def describe(self, step: Duration) -> str:
        return f"when an inspection finds {or_worse(self.at_least)}"


@dataclass(frozen=True, eq=False)
class FindingLimit(Trigger):
    limits: Mapping[str, float]  # By inspection method: the least outcome index or size that fires

    def fires(self, situation: Situation) -> bool:
        return bool(situation.findings and self._met(situation))

    def check(self, situation: Situation) -> Check:
        found = [name for name in self.limits if name in situation.findings]
        if not found:
            return self._unfound
        met = self._met(situation)
        name = (met or found)[0]
        sensor = self.model.inspections[name].sensor
        limit = sensor.stated(self.limits[name])
        value = sensor.stated(situation.findings[name])
        side = "at or above" if met else "below"
        detail = f"the {name} inspection found {shown(value)}, {side} the limit of {shown(limit)}"
        return self.result(value, limit, bool(met), detail)

    def next_due(self, situation: Situation) -> None:
        return None

    def next_due_of_each(self, situations: Sequence[Situation], beliefs: Floats) -> list[int | None]:
        return [None] * len(situations)

    def describe(self) -> None:
        return None

    @cached_property
    def _unfound(self) -> Check:
        name, limit = next(iter(self.limits.items()))
        return self.result(None, self.model.inspections[name].sensor.stated(limit), False, "")

    def _met(self, situation: Situation) -> list[str]:
        found = situation.findings
        return [name for name, limit in self.limits.items() if name in found and found[name] >= limit]
