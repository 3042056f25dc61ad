"""A scenario as a POMDP over the whole life.

Beliefs and cost vectors are rows over the working states [rate × damage × sensitivity]. A failed
part has only its rate, so it has rows over the rates. A belief need not sum to 1: costs scale with it.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from wearcast.arrays import Floats, Floats32
from wearcast.decisions.policy_table import working_states
from wearcast.models.component.deterioration import Deterioration
from wearcast.models.component.model import ComponentModel, Repair
from wearcast.planning.component.scenario import Scenario, Terms
from wearcast.sensors.load import LOAD
from wearcast.sensors.sensor import Sensor


@dataclass(frozen=True, eq=False)
class Problem:
    scenario: Scenario
    model: ComponentModel
    terms: Terms  # From step 0, whatever the scenario's first; not discounted
    discount: float  # Over one step

    @property
    def steps(self) -> int:
        return self.model.lifetime_steps

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        rates, states, sensitivities = self.model.shape
        return rates, states - 1, sensitivities

    @property
    def states(self) -> int:
        return int(np.prod(self.shape))

    @property
    def repairs(self) -> list[Repair]:
        return list(self.model.repairs.values())

    @property
    def choices(self) -> int:
        return 1 + len(self.model.repairs) + len(self.model.inspections)

    @property
    def first_choices(self) -> int:
        """Those that are open at the start. An asset may have had this step's inspection."""
        backlog = self.scenario.backlog
        return 1 + len(self.repairs) if backlog and backlog.inspected_in == backlog.step else self.choices

    @property
    def monitors(self) -> list[Sensor]:
        """The monitors in use whose readings tell of the state."""
        return list(self.model.damage_monitors) if self.scenario.use_monitoring else []

    @property
    def inspections(self) -> list[Sensor]:
        return [method.sensor for method in self.model.inspections.values()]

    @property
    def load_meter(self) -> Sensor | None:
        return self.model.input_monitors.get(LOAD) if self.scenario.use_monitoring else None

    @property
    def new_part(self) -> Floats:
        return self.restore(self.model.rate_prior[None])

    @property
    def start(self) -> Floats:
        """The scenario's first belief; over the rates if it starts failed."""
        start = self.scenario.start(self.model)
        return start.sum(axis=(1, 2))[None] if self.scenario.failed else working_states(start)

    def move(self, beliefs: Floats | Floats32) -> tuple[Floats, Floats]:
        """P(working state) and P(rate, fault) one step later."""
        ahead = self.model.deterioration.apply(self._columns(beliefs))
        rates, _, sensitivities = self.shape
        return self._rows(ahead), ahead[:, -1].reshape(rates, sensitivities, -1).sum(axis=1).T

    def before_move(self, working: Floats, failed: Floats, growth: Deterioration | None = None) -> Floats:
        """The transpose of `move`: what costs after the move come to, by the state before it."""
        columns = self._columns(working)
        columns[:, -1] = np.tile(failed.T, self.shape[2])
        return self._rows((growth or self.model.deterioration).expect(columns))

    def repair(self, beliefs: Floats, method: Repair) -> Floats:
        repaired = beliefs.reshape(-1, *self.shape).sum(axis=3).reshape(-1, self.shape[1]) @ _table(method)
        return self._renewed(repaired.reshape(-1, *self.shape[:2]), method)

    def before_repair(self, costs: Floats | Floats32, method: Repair) -> Floats:
        """The transpose of `repair`."""
        before = self._before_renewal(costs, method).reshape(-1, self.shape[1]) @ _table(method).T
        return before.reshape(len(costs), -1).repeat(self.shape[2], axis=1)

    def restore(self, rates: Floats) -> Floats:
        """The beliefs after the corrective repair."""
        return self._renewed(rates[:, :, None] * self.model.initial[:-1], self.model.corrective)

    def before_restoring(self, costs: Floats | Floats32) -> Floats:
        """The transpose of `restore`."""
        return self._before_renewal(costs, self.model.corrective) @ self.model.initial[:-1]

    def _renewed(self, repaired: Floats, method: Repair) -> Floats:
        """From [belief, rate, damage]: every sensitivity is drawn afresh, and perhaps the rate."""
        if method.renews_rate:
            repaired = repaired.sum(axis=1, keepdims=True) * self.model.rate_prior[:, None]
        return (repaired[..., None] * self.model.sensitivity_prior).reshape(len(repaired), self.states)

    def _before_renewal(self, costs: Floats | Floats32, method: Repair) -> Floats:
        by_pair = (costs.reshape(-1, self.shape[2]) @ self.model.sensitivity_prior).reshape(
            -1, *self.shape[:2]
        )
        if method.renews_rate:
            return (self.model.rate_prior @ by_pair)[:, None].repeat(self.shape[0], axis=1)
        return by_pair

    def _columns(self, rows: Floats | Floats32) -> Floats:
        """As a deterioration takes them: [rate, damage, sensitivity × row], with 0 for the fault."""
        columns = np.zeros((*self.model.shape, len(rows)))
        columns[:, :-1] = rows.T.reshape(*self.shape, len(rows))
        return columns.reshape(*self.model.shape[:2], -1)

    def _rows(self, columns: Floats) -> Floats:
        return np.ascontiguousarray(columns[:, :-1].reshape(self.states, -1).T)


@lru_cache(maxsize=4)
def problem_of(scenario: Scenario) -> Problem:
    model = scenario.model
    steps = model.lifetime_steps

    def by_step(methods: list[Floats]) -> Floats:
        return np.reshape(methods, (len(methods), steps))

    terms = Terms(
        by_step([method.price.by_step(steps) for method in model.inspections.values()]),
        by_step([method.price.by_step(steps) for method in model.repairs.values()]),
        model.corrective.price.by_step(steps),
        model.downtime.by_step(steps),
        replace(scenario.as_modelled(), first_step=0, backlog=None).terms.access,
    )
    return Problem(scenario, model, terms, (1 + model.document.discount_rate) ** -model.step.years)


def _table(method: Repair) -> Floats:
    return np.ascontiguousarray(method.table[:-1, :-1])
