"""The `failure_probability` rule: work when the risk of failing soon reaches a limit."""

from dataclasses import dataclass
from typing import Literal

from wearcast.arrays import Floats
from wearcast.decisions.description import Quantity
from wearcast.decisions.rules.belief import BeliefLimit
from wearcast.decisions.rules.trigger import RuleSite, SimpleRule
from wearcast.documents import Probability
from wearcast.fields import Steps
from wearcast.inference.component.forecast import failure_weights
from wearcast.inference.update import at_most_one
from wearcast.models.component.deterioration import Deterioration
from wearcast.models.duration import Duration
from wearcast.phrases import percent


class FailureProbabilityRule(SimpleRule):
    basis = "risk"
    rule: Literal["failure_probability"]
    at_least: Probability
    horizon_steps: Steps

    def compile(self, site: RuleSite) -> "RiskLimit":
        return RiskLimit(site, self.at_least, self.horizon_steps)

    def describe(self, step: Duration) -> str:
        horizon = step.in_words(self.horizon_steps)
        return f"when the probability of failure within {horizon} reaches {percent(self.at_least)}"


@dataclass(frozen=True, eq=False)
class RiskLimit(BeliefLimit):
    horizon: int

    def weights_under(self, deterioration: Deterioration) -> Floats:
        if deterioration is self.model.deterioration:
            return failure_weights(deterioration, self.horizon)
        later = failure_weights(self.model.deterioration, self.horizon - 1)
        return deterioration.expect(later[..., None])[..., 0]

    def values(self, beliefs: Floats, given: Deterioration | None = None) -> Floats:
        return at_most_one(super().values(beliefs, given))

    def describe(self) -> Quantity:
        title = f"Probability of failure within {self.model.step.in_words(self.horizon)}"
        return Quantity(f"risk-{self.horizon}", title, "Probability", "risk")
