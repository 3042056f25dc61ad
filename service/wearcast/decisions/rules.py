"""A strategy of rules, compiled against a model."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from wearcast.checks import Checks, Path
from wearcast.decisions import strategy_document as doc
from wearcast.decisions.advice import Caution, Check, Decision
from wearcast.decisions.situation import Situation
from wearcast.decisions.triggers import (
    BeliefLimit,
    CostRateLimit,
    FindingLimit,
    MonitorLimit,
    Schedule,
    Trigger,
)
from wearcast.documents import parse
from wearcast.errors import InvalidInput, listing, pointer
from wearcast.histories.calendar import Calendar
from wearcast.models.component.model import ComponentModel
from wearcast.models.sensors import Gauge, Grades, outcome_index

MAX_RULES = 20
_FOREVER = 2**40


@dataclass(frozen=True, eq=False)
class Rules:
    """Work is called for when any of its triggers fires; the first that does names the method."""

    triggers: Mapping[Decision, tuple[Trigger, ...]]
    repair_needs_inspection: bool

    def watches(self, decision: Decision) -> list[MonitorLimit]:
        return [trigger for trigger in self.triggers[decision] if isinstance(trigger, MonitorLimit)]

    def ask(self, decision: Decision, situation: Situation) -> list[Check]:
        return [trigger.check(situation) for trigger in self.triggers[decision]]

    def owed_since(self, decision: Decision, situation: Situation) -> int:
        owed = [t.first_from(situation.owed_from) for t in self.triggers[decision] if isinstance(t, Schedule)]
        owed += [
            situation.alarms[w.key].first_step for w in self.watches(decision) if w.key in situation.alarms
        ]
        return min([situation.step, *(step for step in owed if step is not None)])

    def next_due(self, decision: Decision, situation: Situation) -> int | None:
        steps = [
            trigger.first_from(situation.step)
            if isinstance(trigger, Schedule)
            else trigger.next_due(situation)
            for trigger in self.triggers[decision]
            if isinstance(trigger, Schedule | BeliefLimit)
        ]
        return min((step for step in steps if step is not None), default=None)

    def cautions(self, calendar: Calendar, step: int) -> tuple[Caution, ...]:
        return ()


def compile_rules(model: ComponentModel, strategy: object) -> Rules:
    """Raises InvalidInput, with pointers into the strategy, if it does not fit the model."""
    document = parse(doc.RuleStrategy, strategy)
    checks = Checks()
    triggers: dict[Decision, tuple[Trigger, ...]] = {}
    rules: dict[Decision, doc.Rule | None] = {"inspect": document.inspect, "repair": document.repair}
    for decision, rule in rules.items():
        leaves = list(_leaves(rule, (decision,), None))
        if len(leaves) > MAX_RULES:
            raise checks.refusal((decision,), f"Holds {len(leaves)} rules; the limit is {MAX_RULES}")
        compiled = []
        for leaf, path, method in leaves:
            try:
                compiled.append(_trigger(model, decision, leaf, path, _method(model, decision, path, method)))
            except _Misfit as misfit:
                checks.refuse(*misfit.args)
        triggers[decision] = tuple(compiled)
    checks.conclude()
    return Rules(triggers, document.repair_needs_inspection)


class _Misfit(Exception):
    """A rule that does not fit the model: its path, and what is wrong."""


_Method = tuple[str, Path] | None  # A method's name, and where it was given


def _leaves(rule: doc.Rule | None, path: Path, method: _Method) -> Iterator[tuple[doc.Rule, Path, _Method]]:
    if rule is None or isinstance(rule, doc.Never):
        return
    if rule.method is not None:
        method = rule.method, (*path, "method")
    if isinstance(rule, doc.AnyRule):
        for position, part in enumerate(rule.of):
            yield from _leaves(part, (*path, "of", position), method)
    else:
        yield rule, path, method


def _method(model: ComponentModel, decision: Decision, path: Path, method: _Method) -> str:
    names = list(model.inspections if decision == "inspect" else model.repairs)
    if not names:
        raise _Misfit(path, "The model has no inspection method; leave this rule out")
    if method is not None and method[0] not in names:
        raise _Misfit(
            method[1], f"The model has no method {method[0]!r} to {decision}; it has: {listing(names)}"
        )
    return method[0] if method else names[0]


def _trigger(model: ComponentModel, decision: Decision, rule: doc.Rule, path: Path, method: str) -> Trigger:
    common = model, decision, rule.rule, method
    match rule:
        case doc.IntervalRule():
            return Schedule(*common, range(rule.steps, _FOREVER, rule.steps))
        case doc.CountRule():
            life, parts = model.lifetime_steps, rule.times + 1
            if parts > life:
                raise _Misfit((*path, "times"), f"Must be less than the model's {life} lifetime steps")
            return Schedule(*common, [(2 * life * j + parts) // (2 * parts) for j in range(1, parts)])
        case doc.MonitorRule():
            return MonitorLimit(*common, pointer(*path), *_monitor_limits(model, rule, path))
        case doc.InspectionRule():
            if decision == "inspect":
                raise _Misfit((*path, "rule"), "The inspection rule can only call for a repair")
            return FindingLimit(*common, _finding_limits(model, rule.at_least, (*path, "at_least")))
        case doc.FailureProbabilityRule():
            return BeliefLimit(*common, rule.horizon_steps, rule.at_least)
        case doc.ExpectedDamageRule():
            return BeliefLimit(*common, None, rule.at_least)
        case doc.CostRateRule():
            repair = method if decision == "repair" else next(iter(model.repairs))
            if not (model.repairs[repair].price.cycle and model.corrective.price.cycle):
                raise _Misfit((*path, "rule"), "Needs the model's costs of a repair and of a failure")
            return CostRateLimit(*common, rule.horizon_steps, math.nan, repair)
    raise InvalidInput.at(pointer(*path, "rule"), f"{rule.rule} is no rule by itself")


def _monitor_limits(model: ComponentModel, rule: doc.MonitorRule, path: Path) -> tuple[str, float, float]:
    name = rule.channel or (next(iter(model.monitors)) if len(model.monitors) == 1 else None)
    if name is None or name not in model.monitors:
        raise _Misfit(
            (*path, "channel"), f"Name one of the model's monitors; it has: {listing(model.monitors)}"
        )
    monitor, at_least = model.monitors[name], (*path, "at_least")
    if isinstance(monitor, Grades):
        grade = outcome_index(monitor.outcomes, rule.at_least)
        if grade is None or rule.at_most is not None:
            field = at_least if rule.at_most is None else (*path, "at_most")
            raise _Misfit(
                field, f"{name} needs at_least with one of its outcomes: {listing(monitor.outcomes)}"
            )
        return name, grade, math.inf
    if rule.at_least is None and rule.at_most is not None:
        return name, -math.inf, rule.at_most
    if not isinstance(rule.at_least, float) or rule.at_most is not None:
        raise _Misfit(at_least, f"{name} gives numbers, so it needs a number in either at_least or at_most")
    return name, rule.at_least, math.inf


def _finding_limits(model: ComponentModel, at_least: float | str, path: Path) -> dict[str, float]:
    """A number is a size if any method measures one. A name applies to each method that has that outcome."""
    sensors = {name: method.sensor for name, method in model.inspections.items()}
    gauges = [name for name, sensor in sensors.items() if isinstance(sensor, Gauge)]
    if gauges and isinstance(at_least, float):
        return dict.fromkeys(gauges, at_least)
    graded = {name: sensor for name, sensor in sensors.items() if isinstance(sensor, Grades)}
    grades = {name: outcome_index(sensor.outcomes, at_least) for name, sensor in graded.items()}
    limits: dict[str, float] = {name: grade for name, grade in grades.items() if grade is not None}
    if not limits:
        known = dict.fromkeys(outcome for sensor in graded.values() for outcome in sensor.outcomes)
        choices = [f"one of: {listing(known)}"] * bool(known) + ["a size"] * bool(gauges)
        advice = "use " + ", or ".join(choices) if choices else "the model has no inspection method"
        raise _Misfit(path, f"No inspection has the outcome {at_least!r}; {advice}")
    return limits
