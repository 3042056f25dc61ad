"""What exact evaluation and the kernels both need to know of a strategy's triggers."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from wearcast.arrays import Bools
from wearcast.decisions.findings import FindingClasses
from wearcast.decisions.rule_strategy import Rules
from wearcast.decisions.rules.belief import BeliefLimit
from wearcast.decisions.rules.inspection import FindingLimit
from wearcast.decisions.rules.monitor import MonitorLimit
from wearcast.decisions.rules.schedule import Schedule
from wearcast.decisions.rules.trigger import Trigger
from wearcast.inference.update import CONFLICT


def method_number(trigger: Trigger) -> int:
    return trigger.model.methods(trigger.site.decision).index(trigger.method)


def scheduled_steps(steps: range, schedule: Schedule) -> Bools:
    """[step of the study]: whether the schedule fires. The first step is left to the study's outset."""
    fires, step = np.zeros(len(steps), dtype=bool), schedule.first_from(steps.start + 1)
    for due in schedule.steps[schedule.steps.index(step) :] if step is not None else ():
        if due >= steps.stop:
            break
        fires[due - steps.start] = True
    return fires


def alarming_readings(limit: MonitorLimit) -> list[tuple[float, float]]:
    """The closed ranges of readings that raise the alarm: those that meet it, and are not set aside."""
    monitor = limit.model.monitors[limit.monitor]
    if not monitor.implausible_outcomes:
        low, high = monitor.plausible_samples()
        low, high = max(low, limit.low), min(high, limit.high)
        return [(low, high)] if low <= high else []

    def raises(grade: int) -> bool:
        return limit.is_met(grade) and monitor.outcomes[grade] not in monitor.implausible_outcomes

    runs = [list(grades) for is_alarm, grades in groupby(range(len(monitor.outcomes)), raises) if is_alarm]
    return [(run[0], run[-1]) for run in runs]


def possible_findings(rules: Rules, inspection: str) -> FindingClasses:
    """The classes of findings to foresee that a working part can give, over the working states."""
    values, likelihoods = rules.findings_to_foresee[inspection]
    possible = likelihoods[:, :-1].any(axis=(1, 2))
    return FindingClasses(values[possible], likelihoods[possible, :-1])


def sure_repair(rules: Rules, inspection: str, first_due: int) -> str | None:
    """The repair to which every finding of a working part leads, if no rule looks at the belief.

    `first_due` is the position of the first repair trigger that fires whatever is found, or is past the last.
    """
    repairs = set(_repairs_after(rules, inspection, first_due))
    return repairs.pop() if len(repairs) == 1 else None


def skipping_needs_belief(rules: Rules) -> bool:
    """Whether it depends on the belief which inspections are skipped as needless."""
    if rules.findings_to_foresee and any(isinstance(one, BeliefLimit) for one in rules.triggers["repair"]):
        return True
    return any(
        not sure_repair(rules, inspection, first_due) and not _is_always_needed(rules, inspection, first_due)
        for inspection, first_due in _occasions(rules)
    )


def never_skips(rules: Rules) -> bool:
    """Whether no inspection is ever skipped, whatever the belief."""
    return not skipping_needs_belief(rules) and not any(sure_repair(rules, *one) for one in _occasions(rules))


def _occasions(rules: Rules) -> Iterator[tuple[str, int]]:
    """Each inspection that may be skipped, with each `first_due` that it may meet."""
    triggers = rules.triggers["repair"]
    firsts = [at for at, trigger in enumerate(triggers) if not isinstance(trigger, FindingLimit)]
    return ((name, first) for name in rules.findings_to_foresee for first in (*firsts, len(triggers)))


def _is_always_needed(rules: Rules, inspection: str, first_due: int) -> bool:
    """Whether, for each repair, every working state can give a finding that does not lead to it."""
    repairs = np.array(_repairs_after(rules, inspection, first_due), dtype=object)
    likelihoods = possible_findings(rules, inspection).likelihoods
    # Then under any belief at least one such class has a chance above CONFLICT.
    least = CONFLICT * len(repairs)
    return all(likelihoods[repairs != name].sum(axis=0).min() > least for name in rules.model.repairs)


def _repairs_after(rules: Rules, inspection: str, first_due: int) -> list[str | None]:
    """For each possible finding: the repair that is then called for."""

    def fires(position: int, trigger: Trigger, finding: float) -> bool:
        if isinstance(trigger, FindingLimit):
            return finding >= trigger.limits.get(inspection, np.inf)
        return position == first_due

    triggers = list(enumerate(rules.triggers["repair"]))
    return [
        next((trigger.method for position, trigger in triggers if fires(position, trigger, finding)), None)
        for finding in possible_findings(rules, inspection).values.tolist()
    ]
