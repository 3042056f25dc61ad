"""A rule with a trigger of its own, which no study knows."""

from typing import Literal

from wearcast.decisions.rules.trigger import SimpleRule, Trigger


class EvenStepsRule(SimpleRule):
    basis = "even steps"
    rule: Literal["even_steps"]

    def compile(self, site):
        return EvenSteps(site)

    def describe(self, step):
        return "in every even step"


class EvenSteps(Trigger):
    def check(self, situation):
        return self.result(situation.step, None, situation.step % 2 == 0, f"this is step {situation.step}")

    def next_due(self, situation):
        return situation.step + situation.step % 2

    def describe(self):
        return None
