"""The `expected_damage` rule: work when the mean size of the damage reaches a limit."""

from typing import Literal

import numpy as np

from wearcast.arrays import Floats
from wearcast.decisions.description import Quantity
from wearcast.decisions.rules.belief import BeliefLimit
from wearcast.decisions.rules.trigger import RuleSite, SimpleRule
from wearcast.documents import Real
from wearcast.models.component.deterioration import Deterioration
from wearcast.models.duration import Duration
from wearcast.phrases import amount


class ExpectedDamageRule(SimpleRule):
    basis = "damage"
    rule: Literal["expected_damage"]
    at_least: Real

    def compile(self, site: RuleSite) -> "DamageLimit":
        return DamageLimit(site, self.at_least)

    def describe(self, step: Duration) -> str:
        return f"when the expected damage reaches {amount(self.at_least, 4)}"


class DamageLimit(BeliefLimit):
    def weights_under(self, deterioration: Deterioration) -> Floats:
        return np.tile(self.model.sizes, (self.model.shape[0], 1))

    def describe(self) -> Quantity:
        return Quantity("expected-damage", "Expected damage", "Expected damage")
