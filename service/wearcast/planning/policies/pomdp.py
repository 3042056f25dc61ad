"""A scenario as a POMDP, in the flat layout that the solver and the bound work in.

It covers the whole life, or else the horizon that was asked for. Its steps are numbered from 0 either way.

Beliefs and alpha vectors (expected costs by state) are rows over the working states, [row, rate × damage ×
sensitivity]. A failed part has only its rate, so its rows are [row, rate]. A belief need not sum to 1.
Each `backup_` method is the transpose of a step: it turns costs after the step into costs before it.

    ahead, failing = pomdp.move(beliefs)
    ahead @ alphas.T + failing @ failed_alphas.T == beliefs @ pomdp.backup_move(alphas, failed_alphas).T
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wearcast.arrays import Floats, Floats32
from wearcast.decisions.policy_table import working_states
from wearcast.inference.component import filter as bayes
from wearcast.memory import for_study
from wearcast.models.component.deterioration import Deterioration
from wearcast.models.component.model import ComponentModel, Price, Repair
from wearcast.planning.component.scenario import Scenario, Terms
from wearcast.planning.policies.risk_prices import RiskPrices
from wearcast.sensors.load import LOAD
from wearcast.sensors.normal import NormalSensor
from wearcast.sensors.sensor import Sensor

MAX_INTERVALS = 32  # Into which a continuous reading is cut
MAX_ENTRIES = 20_000_000  # Of outcomes × states


class Call(NamedTuple):
    """A repair that has been called for."""

    method: int
    ready_in: int  # The first step that its lead time leaves for it


class Pomdp:
    def __init__(
        self, scenario: Scenario, risk_prices: RiskPrices | None = None, access: Floats | None = None
    ) -> None:
        """Any `risk_prices` are added to the cost of a failure. `access` replaces that of its calendar."""
        self.scenario = scenario
        self.model = model = scenario.model
        self.planned = planned = scenario.steps if scenario.end_step else range(model.lifetime_steps)
        self.steps = steps = len(planned)
        self.span = range(scenario.first_step - planned.start, steps)  # The steps whose costs count
        self.discount = float(model.discount(1))  # Over one step
        self.shape = model.shape[0], model.shape[1] - 1, model.shape[2]  # Of the working states
        self.states = math.prod(self.shape)

        self.monitors = model.damage_monitors if scenario.use_monitoring else ()
        self.load_meter = model.input_monitors.get(LOAD) if scenario.use_monitoring else None
        self.inspections = [method.sensor for method in model.inspections.values()]
        self.repairs = list(model.repairs.values())
        self.choices = 1 + len(self.repairs) + len(self.inspections)  # No work, each repair, each inspection
        # An asset that has had this step's inspection can't choose another at the start.
        self.first_choices = 1 + len(self.repairs) if scenario.past.is_inspected else self.choices

        def by_step(*prices: Price) -> Floats:
            return np.reshape([price.by_step(planned.stop)[planned.start :] for price in prices], (-1, steps))

        if access is None:
            access = replace(scenario.as_modelled(), first_step=planned.start, backlog=None).terms.access
        self.terms = Terms(  # Of all the planned steps, and not discounted
            by_step(*(method.price for method in model.inspections.values())),
            by_step(*(method.price for method in self.repairs)),
            by_step(model.corrective.price)[0],
            by_step(model.downtime)[0],
            access,
        )

        self.allowance = 0.0  # The most that the prices on risk add for a strategy that keeps their limit
        if risk_prices:
            added, self.allowance = risk_prices.by_step(scenario), risk_prices.allowance(scenario)
            # The steps before an asset's own serve only other assets, and take a usual price.
            self.terms.failure[:] += np.append(np.full(self.span.start, np.median(added)), added)

        # [method, working state]: what the state in which a repair is made adds to its price
        self.surcharges = np.zeros((len(self.repairs), self.states))
        for row, method in zip(self.surcharges, self.repairs, strict=True):
            if method.surcharge is not None:
                row.reshape(self.shape)[:] = method.surcharge[:-1, None]

        # The repairs' tables are cut down to the states that the rows have.
        self._repairs = {method: replace(method, table=method.table[:-1, :-1]) for method in self.repairs}
        self._corrective = replace(model.corrective, table=model.corrective.table[-1:, :-1])
        self.new_part = working_states(bayes.initial_belief(model))
        start = scenario.start(model)
        self.start = start.sum(axis=(1, 2))[None] if scenario.failed else working_states(start)

        # What a live asset is waiting for. A part that has not failed starts at once.
        self.restorable_in = self.span.start + scenario.corrective_from
        self.committed: Call | None = None
        if (call := scenario.past.committed) and call.method in model.repairs and not scenario.failed:
            ready_in = self.span.start + scenario.wait_left(call)
            self.committed = Call(model.methods("repair").index(call.method), ready_in)
        # The methods for which a call may have to wait
        self.awaited = [
            number
            for number, method in enumerate(self.repairs)
            if method.lead_steps or (self.committed and self.committed.method == number)
        ]
        self._last_access = int(np.flatnonzero(self.terms.access[1]).max(initial=-1))

    def ready_steps(self, method: int, step: int, since: int) -> range:
        """When the lead time may end of a repair that is awaited in `step`, and called `since` or later.

        The asset's own call counts too. The end of the life stands for all later steps.
        """
        lead, call = self.repairs[method].lead_steps, self.committed
        earliest = min(since + lead, call.ready_in if call and call.method == method else self.steps)
        return range(min(max(step, earliest), self.steps), min(step + lead, self.steps) + 1)

    def longest_wait(self, method: int) -> int:
        """The most `ready_steps` that any step has, or slightly more."""
        lead, call = self.repairs[method].lead_steps, self.committed
        earliest = min(lead, call.ready_in) if call and call.method == method else lead
        return 1 + max(min(lead, self.steps - earliest), 0)

    def is_too_late(self, method: int, step: int) -> bool:
        """Whether the life is sure to end before a repair with a lead time, called in this step, is made."""
        lead = self.repairs[method].lead_steps
        return lead > 0 and step + lead > self._last_access

    def move(self, beliefs: Floats | Floats32) -> tuple[Floats, Floats]:
        """P(working state) and P(rate, fault) one step later."""
        ahead = self.model.deterioration.apply(self._columns(beliefs))
        rates, _, sensitivities = self.shape
        return self._rows(ahead), ahead[:, -1].reshape(rates, sensitivities, -1).sum(axis=1).T

    def backup_move(self, working: Floats, failed: Floats, given: Deterioration | None = None) -> Floats:
        """The transpose of `move`, under the `given` deterioration or the model's own.

        `failed` has a row for each row of `working`, or one for all.
        """
        columns = self._columns(working)
        columns[:, -1] = np.tile(failed.T, columns.shape[2] // len(failed))
        return self._rows((given or self.model.deterioration).expect(columns))

    def repair(self, beliefs: Floats, method: Repair) -> Floats:
        repaired = bayes.repair(beliefs.reshape(-1, *self.shape), self._repairs[method], self.model)
        return repaired.reshape(beliefs.shape)

    def backup_repair(self, alphas: Floats | Floats32, method: Repair) -> Floats:
        before = bayes.expect_repair(alphas.reshape(-1, *self.shape), self._repairs[method], self.model)
        return before.reshape(len(alphas), -1).repeat(self.shape[2], axis=1)

    def restore(self, failed: Floats) -> Floats:
        """The beliefs of failed parts after the corrective repair."""
        return bayes.repair(failed[..., None, None], self._corrective, self.model).reshape(-1, self.states)

    def backup_restore(self, alphas: Floats | Floats32) -> Floats:
        return bayes.expect_repair(alphas.reshape(-1, *self.shape), self._corrective, self.model)[..., 0]

    def _columns(self, rows: Floats | Floats32) -> Floats:
        """Rows as [rate, damage, sensitivity × row], which a deterioration moves in one product per rate."""
        columns = np.zeros((*self.model.shape, len(rows)))
        columns[:, :-1] = rows.T.reshape(*self.shape, len(rows))
        return columns.reshape(*self.model.shape[:2], -1)

    def _rows(self, columns: Floats) -> Floats:
        return np.ascontiguousarray(columns[:, :-1].reshape(self.states, -1).T)


pomdp_of = for_study(4)(Pomdp)


@for_study(256)
def planned_outcomes(sensor: Sensor, model: ComponentModel) -> Floats:
    """[outcome, working state]: the likelihoods to plan a policy on, which tell no more than readings.

    The solver takes readings as independent. In a long run of correlated ones, each tells as much as an
    independent one with (1 + correlation) / (1 − correlation) times the variance.
    """
    if correlation := sensor.error_correlation:
        assert isinstance(sensor, NormalSensor)
        widening = math.sqrt((1 + correlation) / (1 - correlation))
        return _by_state(sensor.outcome_table(MAX_INTERVALS, widening), model)
    return _by_state(sensor.outcome_table(MAX_INTERVALS), model)


@for_study(256)
def bounding_outcomes(sensor: Sensor, model: ComponentModel) -> Floats | None:
    """Likelihoods for the lower bound, which tell no less than readings. None if the sensor has none.

    Correlated readings have none: a state that the bound reveals would tell their error, and so what follows.
    """
    table = None if sensor.error_correlation else sensor.bounding_table(MAX_ENTRIES)
    return None if table is None else _by_state(table, model)


def _by_state(table: Floats, model: ComponentModel) -> Floats:
    """A table [outcome, working damage, sensitivity or 1] as rows, without outcomes that no state gives."""
    rates, states, sensitivities = model.shape
    table = table[table.any(axis=(1, 2)), None]
    return np.broadcast_to(table, (len(table), rates, states - 1, sensitivities)).reshape(len(table), -1)
