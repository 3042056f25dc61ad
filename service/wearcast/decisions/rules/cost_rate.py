"""The `cost_rate` rule: work when waiting any longer would raise the expected cost per unit of time."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from wearcast.arrays import Floats, Ints
from wearcast.decisions.rules.failure_probability import RiskLimit
from wearcast.decisions.rules.trigger import RuleSite, SimpleRule
from wearcast.decisions.situation import Situation
from wearcast.fields import Steps
from wearcast.models.duration import Duration


class CostRateRule(SimpleRule):
    basis = "cost rate"
    rule: Literal["cost_rate"]
    horizon_steps: Steps

    def compile(self, site: RuleSite) -> "CostRateLimit":
        model = site.model
        repair = site.method if site.decision == "repair" else next(iter(model.repairs))
        if not (model.repairs[repair].price.cycle and model.corrective.price.cycle):
            raise site.refusal("rule", "Needs the model's costs of a repair and of a failure")
        if model.repairs[repair].surcharge is not None:
            detail = (
                f"The cost_rate rule needs one price for the repair {repair!r}, which has prices `by_state`; "
                "use a policy, which weighs them, or the failure_probability or expected_damage rule"
            )
            raise site.refusal("rule", detail)
        return CostRateLimit(site, math.nan, self.horizon_steps, repair)

    def describe(self, step: Duration) -> str:
        return f"when waiting {step.in_words(self.horizon_steps)} more would raise the cost per year"


@dataclass(frozen=True, eq=False)
class CostRateLimit(RiskLimit):
    """Fires at a risk above horizon / (age × (failure cost / repair cost − 1))."""

    falls_with_age = True
    repair: str  # The method whose price counts

    def limits(self, steps: Ints | int, ages: Ints | int) -> Floats | float:
        if isinstance(steps, int) and isinstance(ages, int):  # The same, in a tenth of the time
            prices = self.model.repairs[self.repair].price.cycle, self.model.corrective.price.cycle
            one, other = (cycle[steps % len(cycle)] for cycle in prices)
            at_stake = ages * (other - one)
            return math.nextafter(one * self.horizon / at_stake if at_stake > 0 else math.inf, math.inf)
        repair = np.take(self.model.repairs[self.repair].price.cycle, steps, mode="wrap")
        failure = np.take(self.model.corrective.price.cycle, steps, mode="wrap")
        stake = np.asarray(ages * (failure - repair), dtype=np.float64)
        limit = np.divide(repair * self.horizon, stake, out=np.full_like(stake, np.inf), where=stake > 0)
        just_above: Floats = np.nextafter(limit, np.inf)
        return just_above

    def stated_limit(self, situation: Situation) -> float | None:
        limit = float(self.limits(situation.step, situation.age))
        return float(f"{limit:.15g}") if math.isfinite(limit) else None
