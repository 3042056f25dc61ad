"""Solved policies that the tests share, and the oracle that they are checked against."""

import json
from functools import cache, cached_property, partial

import numpy as np

from tests.planning.cases import SourcesWithAssets
from wearcast.decisions.policy_table import working_states
from wearcast.inference.component import filter as bayes
from wearcast.models.catalogue import load_model
from wearcast.planning.component.evaluate import prepare as prepare_evaluation
from wearcast.studies.local import run_prepared
from wearcast.studies.prepare import prepare


def price_at(price, step):
    return price.cycle[step % len(price.cycle)]


def once(function):
    """As `cache`, but quick to set up."""
    kept = []

    def value():
        if not kept:
            kept.append(function())
        return kept[0]

    return value


class Solved:
    """A policy study that has been run, and more studies with its policy at hand."""

    def __init__(self, request, workers=1, **assets):
        self.request = {"type": "policy", "lifetimes": 4000, **request}
        self.sources = SourcesWithAssets(assets=assets)
        self.result = self.run(self.request, workers)
        self.strategy = self.result["strategy"]

    def run(self, request, workers=1):
        result, policies = run_prepared(prepare(request, self.sources), None, lambda _: None, workers)
        self.sources.policies.update(policies)
        return result

    def evaluation(self, **changes):
        common = {name: value for name, value in self.request.items() if name != "limit"}
        return common | {"type": "evaluate", "strategy": self.strategy} | changes

    def trial(self, **changes):
        return prepare_evaluation(self.evaluation(**changes), self.sources).simulator.trial

    @cached_property
    def policy(self):
        return self.trial().strategy


def solved(model, **more):
    return _solved(json.dumps({"model": model, **more}))


@cache
def _solved(request):
    return Solved(json.loads(request))


class DecisionTrees:
    """Expected costs by going down every branch, with the live filter and nothing of the solver.

    It takes categorical sensors, monthly steps, and a life that begins in January. With a policy it
    takes that policy's choices; without, the cheapest of all at every node. A `call` is a repair's name
    and the step in which its lead time ends. A repair without a lead time that access blocks right after
    an inspection stays due too.
    """

    def __init__(self, document, table=None, *, end=None):
        self.model, self.table = load_model(document), table
        self.end = end or self.model.lifetime_steps
        self.failure_lead = document["failure"].get("lead_steps", 0)
        self.leads = {name: method.get("lead_steps", 0) for name, method in document["repairs"].items()}
        self.costs = {name: method["cost"] for name, method in document["repairs"].items()}
        self.access = document.get("access", {})
        self.discount = (1 + document.get("discount_rate", 0)) ** (-1 / 12)
        self.known = {}

    def whole_life(self):
        return self.hear(0, bayes.initial_belief(self.model), list(self.model.monitors.values()))

    def hear(self, step, belief, monitors, call=None):
        if not monitors:
            return self.await_repair(step, belief, call) if call else self.decide_on_inspection(step, belief)
        return self.over_outcomes(
            belief, monitors[0], lambda after: self.hear(step, after, monitors[1:], call)
        )

    def over_outcomes(self, belief, sensor, then):
        chances = belief.sum(axis=(0, 2)) @ sensor.table
        return sum(
            chance * then(bayes.observe(belief, sensor.log_likelihood(outcome), self.model).belief)
            for outcome, chance in enumerate(chances)
            if chance > 0
        )

    def decide_on_inspection(self, step, belief):
        without = once(lambda: self.decide_on_repair(step, belief))

        def inspect(method):
            later = self.over_outcomes(
                belief, method.sensor, lambda after: self.decide_on_repair(step, after, inspected=True)
            )
            return self.attempt("inspection", step, price_at(method.price, step) + later, without())

        inspections = [partial(inspect, method) for method in self.model.inspections.values()]
        return self.choose(step, belief, [without] * (1 + len(self.model.repairs)) + inspections)

    def decide_on_repair(self, step, belief, *, inspected=False):
        without = once(lambda: self.wait(step, belief))

        def call_for(name, lead):
            if lead or inspected:
                return self.await_repair(step, belief, (name, step + lead))
            return self.attempt("preventive_repair", step, self.repair(step, belief, name), without())

        return self.choose(step, belief, [without, *(partial(call_for, *one) for one in self.leads.items())])

    def await_repair(self, step, belief, call):
        name, ready_in = call
        if step < ready_in:
            return self.wait(step, belief, call)
        blocked = self.wait(step, belief, (name, step + 1)) if "preventive_repair" in self.access else 0
        return self.attempt("preventive_repair", step, self.repair(step, belief, name), blocked)

    def repair(self, step, belief, name):
        method = self.model.repairs[name]
        price, cost = price_at(method.price, step), self.costs[name]
        if isinstance(cost, dict):
            price = belief.sum(axis=(0, 2))[:-1] @ cost["by_state"]
        return price + self.wait(step, bayes.repair(belief, method, self.model))

    def choose(self, step, belief, costs):
        """Each cost is a function, so that a policy goes down only the branch that it takes."""
        if self.table is None:
            return min(cost() for cost in costs)
        expected = self.table.costs(step - self.table.first_step, working_states(belief))
        return costs[expected[0, : len(costs)].argmin()]()

    def attempt(self, work, step, done, blocked):
        possible = self.access.get(work, [1] * 12)[step % 12]
        return possible * done + (1 - possible) * blocked

    def wait(self, step, belief, call=None):
        key = step, call, belief.round(13).tobytes()
        if key not in self.known:
            model = self.model
            failing = model.deterioration.apply(belief)[:, -1].sum()
            cost = failing * (price_at(model.corrective.price, step) + price_at(model.downtime, step))
            if step + 1 < self.end:
                monitors = list(model.monitors.values())
                survived = self.hear(step + 1, bayes.advance(belief, model).belief, monitors, call)
                failed = self.stand_still(
                    step + 1, bayes.fail(belief, model).belief, step + 1 + self.failure_lead
                )
                cost += self.discount * ((1 - failing) * survived + failing * failed)
            self.known[key] = cost
        return self.known[key]

    def stand_still(self, step, belief, ready_in):
        if step == self.end:
            return 0
        down = price_at(self.model.downtime, step) + self.discount * self.stand_still(
            step + 1, belief, ready_in
        )
        if step < ready_in:
            return down
        restored = self.wait(step, bayes.repair(belief, self.model.corrective, self.model))
        return self.attempt("corrective_repair", step, restored, down)


def certain_of(model, damage):
    belief = np.zeros(model.shape)
    belief[:, damage] = np.outer(model.rate_prior, model.sensitivity_prior)
    return belief
