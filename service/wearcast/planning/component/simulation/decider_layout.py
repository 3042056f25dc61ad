"""A strategy as the kernels read it."""

from typing import assert_never

import numpy as np

from wearcast.decisions.policy import Policy
from wearcast.decisions.rule_strategy import Rules
from wearcast.decisions.rules.belief import BeliefLimit
from wearcast.decisions.rules.inspection import FindingLimit
from wearcast.decisions.rules.kinds import StudyTrigger, study_triggers
from wearcast.decisions.rules.monitor import MonitorLimit
from wearcast.decisions.rules.schedule import Schedule
from wearcast.histories.calendar import Calendar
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
        for trigger in study_triggers((*rules.triggers["inspect"], *rules.triggers["repair"]))
    ]
    return t.Decider(
        pool.array(),
        records(t.TRIGGER, triggers),
        len(rules.triggers["inspect"]),
        rules.repair_needs_inspection,
        np.zeros((0, 0), np.float32),
        np.zeros((0, 0), np.int64),
    )


def _trigger(scenario: Scenario, trigger: StudyTrigger, pool: Pool) -> dict[str, float]:
    match trigger:
        case Schedule():
            return {"kind": t.SCHEDULE, "limits_at": pool.add(scheduled_steps(scenario, trigger))}
        case MonitorLimit():
            sensor = scenario.monitors.index(trigger.monitor)
            return {"kind": t.MONITOR, "sensor": sensor, "low": trigger.low, "high": trigger.high}
        case FindingLimit():
            limits = [trigger.limits.get(name, np.inf) for name in scenario.model.inspections]
            return {"kind": t.FINDING, "sensor": len(scenario.monitors), "limits_at": pool.add(limits)}
        case BeliefLimit():
            steps = np.array(scenario.steps)
            weights = np.array([trigger.weights_under(growth) for growth in filter_growths(scenario)])
            weights = weights[:1] if (weights == weights[0]).all() else weights  # [load class, rate, damage]
            return {
                "kind": t.BELIEF_BY_AGE if trigger.falls_with_age else t.BELIEF,
                "limits_at": pool.add(np.broadcast_to(trigger.limits(steps, 1), steps.shape)),
                "weights_at": pool.add(padded(weights[..., :-1])),
                "classes": len(weights),
            }
        case _:
            assert_never(trigger)
