"""The work that one strategy already calls for as a study begins, because of what has gone before."""

import json
from typing import NamedTuple

from wearcast.checks import Path
from wearcast.decisions.agenda import Agenda, for_next_inspection
from wearcast.decisions.policy import Policy
from wearcast.decisions.rule_strategy import Rules, RuleStrategy
from wearcast.decisions.rules.inspection import FindingLimit
from wearcast.decisions.rules.trigger import Trigger
from wearcast.decisions.situation import Alarm, Situation
from wearcast.documents import Json, parse
from wearcast.histories.calendar import Calendar
from wearcast.planning.component.backlog import Backlog, Commitment
from wearcast.planning.component.scenario import Scenario


class Outset(NamedTuple):
    """It knows a trigger by its rule's path, since a strategy may be compiled more than once."""

    due: frozenset[Path]  # The schedules, clocks and alarms that fire in the first step
    committed: Commitment | None

    def is_due(self, trigger: Trigger) -> bool:
        return trigger.site.path in self.due


def outset_of(scenario: Scenario, strategy: Rules | Policy, written: Json) -> Outset:
    """A committed repair binds the asset's own strategy and any policy. Other rules judge for themselves."""
    backlog = scenario.past
    committed = backlog.committed
    if committed and committed.method not in scenario.model.repairs:
        committed = None
    if isinstance(strategy, Policy) or scenario.failed:
        return Outset(frozenset(), None if scenario.failed else committed)
    agenda = Agenda(backlog.inspected_in, backlog.repaired_in, _alarms(backlog, strategy))
    now = _situation(scenario, agenda)
    asked = for_next_inspection(agenda, strategy, now)
    since = _due_since(strategy.triggers["repair"], asked)
    due = frozenset(trigger.site.path for trigger in (*_due_since(strategy.triggers["inspect"], now), *since))
    if backlog.strategy_text is None:
        return Outset(due, committed or _earlier_call(strategy, backlog, asked, since))
    if _are_alike(json.loads(backlog.strategy_text), written):
        return Outset(due, committed)
    if committed and _would_call(strategy, backlog, asked, committed):
        return Outset(due, committed)
    return Outset(due, _earlier_call(strategy, backlog, asked, since))


def _alarms(backlog: Backlog, rules: Rules) -> dict[str, Alarm]:
    """The alarms that the open readings raise under these rules. An inspection answers only its own."""
    alarms = {}
    for decision in rules.triggers:
        for watch in rules.watches(decision):
            if met := [
                alarm
                for alarm in backlog.alarms
                if alarm.monitor == watch.monitor
                and watch.is_met(alarm.value)
                and decision in (alarm.decision, "repair")
            ]:
                latest = max(met, key=lambda alarm: alarm.last_step)
                alarms[watch.key] = Alarm(min(one.first_step for one in met), latest.last_step, latest.value)
    return alarms


def _situation(scenario: Scenario, agenda: Agenda) -> Situation:
    backlog = scenario.past
    return Situation(
        calendar=Calendar(scenario.commissioned_at, scenario.model.step),
        step=scenario.first_step,
        age=scenario.age,
        since_inspection=backlog.since_inspection,
        belief=scenario.start(scenario.model),
        deterioration=None,
        inspected=backlog.is_inspected,
        owed_from=agenda.owed_from("inspect"),
        alarms=agenda.alarms,
        findings=dict(backlog.findings),
    )


def _due_since(triggers: tuple[Trigger, ...], situation: Situation) -> dict[Trigger, int]:
    """The triggers whose work is owed, in their order, each with the step in which it fell due."""
    steps = {trigger: trigger.owed_since(situation) for trigger in triggers}
    return {trigger: step for trigger, step in steps.items() if step is not None and step <= situation.step}


def _are_alike(own: Json, written: Json) -> bool:
    return "policy" not in own and parse(RuleStrategy, own) == parse(RuleStrategy, written)


def _would_call(rules: Rules, backlog: Backlog, asked: Situation, committed: Commitment) -> bool:
    """Whether these rules call for the repair that another strategy has committed."""
    if rules.repair_needs_inspection and backlog.inspected_in < committed.called_in:
        return False
    cause = next((check for check in rules.ask("repair", asked) if check.fired), None)
    return cause is not None and cause.method == committed.method


def _earlier_call(
    rules: Rules, backlog: Backlog, asked: Situation, since: dict[Trigger, int]
) -> Commitment | None:
    """The repair that these rules would have committed by now, as far as the backlog tells."""
    for trigger in rules.triggers["repair"]:
        if isinstance(trigger, FindingLimit) and trigger.check(asked).fired:
            return Commitment(trigger.method, backlog.inspected_in)
    if rules.repair_needs_inspection:
        return None
    for step in sorted(step for step in since.values() if step < backlog.step):
        due = [trigger for trigger in since if since[trigger] <= step]
        is_alarm = any(trigger.watches() for trigger in due)
        if is_alarm or rules.model.repairs[due[0].method].lead_steps or step <= backlog.inspected_in:
            return Commitment(due[0].method, step)
    return None
