"""A strategy as the kernels read it."""

from typing import assert_never

import numpy as np

from wearcast.compute.float32 import with_spare_vectors
from wearcast.decisions.advice import DECISIONS
from wearcast.decisions.policy import Policy
from wearcast.decisions.rule_strategy import Rules
from wearcast.decisions.rules.belief import BeliefLimit
from wearcast.decisions.rules.clock import Clock
from wearcast.decisions.rules.inspection import FindingLimit
from wearcast.decisions.rules.kinds import StudyTrigger, study_triggers
from wearcast.decisions.rules.monitor import MonitorLimit
from wearcast.decisions.rules.schedule import Schedule
from wearcast.histories.calendar import Calendar
from wearcast.planning.component.kernels import tables as t
from wearcast.planning.component.scenario import Scenario
from wearcast.planning.component.simulation.filter_layout import filter_growths
from wearcast.planning.component.simulation.pool import Pool, padded, records
from wearcast.planning.component.trial import Trial
from wearcast.planning.component.triggers import (
    alarming_readings,
    method_number,
    possible_findings,
    scheduled_steps,
)

NO_DECIDER = t.Decider(
    pool=np.zeros(0),
    triggers=records(t.TRIGGER, []),
    first_repair_trigger=0,
    repair_needs_inspection=False,
    findings=records(t.FINDING_CLASS, []),
    committed=-1,
    first_ready_in=0,
    vectors=np.zeros((0, 0), np.float32),
    starts=np.zeros((0, 0), np.int64),
)


def lay_out_decider(trial: Trial) -> t.Decider:
    scenario, strategy, committed = trial.scenario, trial.strategy, trial.outset.committed
    blank = NO_DECIDER._replace(
        repair_needs_inspection=strategy.repair_needs_inspection,
        committed=scenario.model.methods("repair").index(committed.method) if committed else -1,
        first_ready_in=scenario.wait_left(committed) if committed else scenario.corrective_from,
    )
    return (
        _policy(blank, scenario, strategy) if isinstance(strategy, Policy) else _rules(blank, trial, strategy)
    )


def _policy(blank: t.Decider, scenario: Scenario, policy: Policy) -> t.Decider:
    calendar, table = Calendar(scenario.commissioned_at, scenario.model.step), policy.table
    starts = table.starts[[policy.planned_step(calendar, step) for step in scenario.steps]]
    vectors = with_spare_vectors(table.vectors)
    return blank._replace(pool=vectors.astype(np.float64).ravel(), vectors=vectors, starts=starts)


def _rules(blank: t.Decider, trial: Trial, rules: Rules) -> t.Decider:
    pool = Pool()
    inspect, repair = (
        [
            {"method": method_number(trigger), "is_due": trial.outset.is_due(trigger)} | record
            for trigger in study_triggers(rules.triggers[decision])
            for record in _records(trial.scenario, trigger, pool)
        ]
        for decision in DECISIONS
    )
    findings = [
        {"method": number, "likelihood_at": pool.add(likelihood), "value": value}
        for number, name in enumerate(rules.model.inspections)
        if name in rules.findings_to_foresee
        for value, likelihood in zip(*possible_findings(rules, name), strict=True)
    ]
    return blank._replace(
        pool=pool.array(),
        triggers=records(t.TRIGGER, inspect + repair),
        first_repair_trigger=len(inspect),
        findings=records(t.FINDING_CLASS, findings),
    )


def _records(scenario: Scenario, trigger: StudyTrigger, pool: Pool) -> list[dict[str, float]]:
    """One record for a trigger, or for an alarm one for each range of the readings that raise it."""
    match trigger:
        case Schedule():
            return [{"kind": t.SCHEDULE, "limits_at": pool.add(scheduled_steps(scenario.steps, trigger))}]
        case Clock():
            row = t.REPAIR if trigger.since == "repair" else t.INSPECT
            last = trigger.steps if trigger.fires_once else np.inf
            return [{"kind": t.CLOCK, "sensor": row, "low": trigger.steps, "high": last}]
        case MonitorLimit():
            sensor, ranges = scenario.monitors.index(trigger.monitor), alarming_readings(trigger)
            return [{"kind": t.MONITOR, "sensor": sensor, "low": low, "high": high} for low, high in ranges]
        case FindingLimit():
            limits = [trigger.limits.get(name, np.inf) for name in scenario.model.inspections]
            return [{"kind": t.FINDING, "sensor": len(scenario.monitors), "limits_at": pool.add(limits)}]
        case BeliefLimit():
            steps = np.array(scenario.steps)
            weights = np.array([trigger.weights_under(growth) for growth in filter_growths(scenario)])
            weights = weights[:1] if (weights == weights[0]).all() else weights  # [load class, rate, damage]
            record: dict[str, float] = {
                "kind": t.BELIEF_BY_AGE if trigger.falls_with_age else t.BELIEF,
                "limits_at": pool.add(np.broadcast_to(trigger.limits(steps, 1), steps.shape)),
                "weights_at": pool.add(padded(weights[..., :-1])),
                "classes": len(weights),
            }
            return [record]
        case _:
            assert_never(trigger)
