"""A strategy as the kernels read it."""

import numpy as np

from wearcast.arrays import Floats
from wearcast.decisions.policy import Policy
from wearcast.decisions.rules import Rules
from wearcast.decisions.triggers import (
    BeliefLimit,
    CostRateLimit,
    FindingLimit,
    MonitorLimit,
    Schedule,
    Trigger,
)
from wearcast.histories.calendar import Calendar
from wearcast.inference.component.forecast import failure_weights
from wearcast.planning.component.kernels import tables as t
from wearcast.planning.component.scenario import Scenario
from wearcast.planning.component.simulation.filter_layout import filter_growths
from wearcast.planning.component.simulation.pool import Pool, padded, records
from wearcast.planning.component.trial import method_number, scheduled_steps


def lay_out_decider(scenario: Scenario, strategy: Rules | Policy) -> t.Decider:
    return _policy(scenario, strategy) if isinstance(strategy, Policy) else _rules(scenario, strategy)


def _policy(scenario: Scenario, policy: Policy) -> t.Decider:
    calendar, table = Calendar(scenario.commissioned_at, scenario.model.step), policy.table
    starts = table.starts[[policy.planned_step(calendar, step) for step in scenario.steps]]
    vectors = table.vectors.copy()  # For a read-only array Numba would compile the kernels again.
    return t.Decider(vectors.astype(np.float64).ravel(), records(t.TRIGGER, []), 0, False, vectors, starts)


def _rules(scenario: Scenario, rules: Rules) -> t.Decider:
    pool = Pool()
    triggers = [
        {"method": method_number(trigger)} | _trigger(scenario, trigger, pool)
        for trigger in (*rules.triggers["inspect"], *rules.triggers["repair"])
    ]
    return t.Decider(
        pool.array(),
        records(t.TRIGGER, triggers),
        len(rules.triggers["inspect"]),
        rules.repair_needs_inspection,
        np.zeros((0, 0), np.float32),
        np.zeros((0, 0), np.int64),
    )


def _trigger(scenario: Scenario, trigger: Trigger, pool: Pool) -> dict[str, float]:
    match trigger:
        case Schedule():
            return {"kind": t.SCHEDULE, "limits_at": pool.add(scheduled_steps(scenario, trigger))}
        case MonitorLimit():
            sensor = scenario.monitors.index(trigger.monitor)
            return {"kind": t.MONITOR, "sensor": sensor, "low": trigger.low, "high": trigger.high}
        case FindingLimit():
            limits = [trigger.limits.get(name, np.inf) for name in scenario.model.inspections]
            return {"kind": t.FINDING, "sensor": len(scenario.monitors), "limits_at": pool.add(limits)}
    steps, weights = np.array(scenario.steps), _weights(scenario, trigger)
    return {
        "kind": t.BELIEF_BY_AGE if isinstance(trigger, CostRateLimit) else t.BELIEF,
        "limits_at": pool.add(np.broadcast_to(trigger.limits(steps, 1), steps.shape)),
        "weights_at": pool.add(padded(weights[..., :-1])),
        "classes": len(weights),
    }


def _weights(scenario: Scenario, trigger: BeliefLimit) -> Floats:
    """[load class, rate, damage], with one class if the load makes no difference."""
    growths = filter_growths(scenario)
    if trigger.horizon is None or len(growths) == 1:
        return trigger.weights[None]
    later = failure_weights(scenario.model.deterioration, trigger.horizon - 1)[..., None]
    return np.array([growth.expect(later)[..., 0] for growth in growths])
