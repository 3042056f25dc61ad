"""A new threshold rule: a count that a new part would reach with no more than a given probability."""

from itertools import count
from typing import Literal

from wearcast.decisions.rules.monitor import MonitorLimit
from wearcast.decisions.rules.trigger import SimpleRule
from wearcast.documents import Name, Probability


class FalseAlarmRule(SimpleRule):
    basis = "unusual count"
    rule: Literal["false_alarm"]
    channel: Name
    probability: Probability

    def compile(self, site):
        if (monitor := site.model.monitors.get(self.channel)) is None:
            raise site.refusal("channel", "The model has no such monitor")
        chances = ((site.model.initial @ monitor.chance_of_at_least(n)[:, 0], n) for n in count())
        return MonitorLimit(
            site, self.channel, next(n for chance, n in chances if chance <= self.probability)
        )

    def describe(self, step):
        return f"when {self.channel} reads what only {self.probability:.0%} of new parts do"
