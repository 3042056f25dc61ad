"""What can happen in one step to a working part that waits for no repair, and how likely each is.

Triggers are known by their position in their decision's list, where the first that fires counts.
Probabilities are given [damage, sensitivity].
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from wearcast.arrays import Floats
from wearcast.decisions.rule_strategy import MAX_RULES, Rules
from wearcast.decisions.rules.inspection import FindingLimit
from wearcast.decisions.rules.monitor import MonitorLimit
from wearcast.decisions.rules.trigger import Trigger
from wearcast.planning.component.scenario import Scenario
from wearcast.planning.component.triggers import alarming_readings, method_number, sure_repair
from wearcast.sensors.sensor import Sensor

_NONE = MAX_RULES  # After every trigger


class Calls(NamedTuple):
    """The first trigger of each decision that fires, or that is owed."""

    inspect: int = _NONE
    repair: int = _NONE
    is_alarm: bool = False  # An alarm is among the calls for a repair.

    @classmethod
    def of(cls, rules: Rules, firing: Iterable[Trigger]) -> "Calls":
        firsts, is_alarm = {"inspect": _NONE, "repair": _NONE}, False
        for trigger in firing:
            decision = trigger.site.decision
            firsts[decision] = min(firsts[decision], rules.triggers[decision].index(trigger))
            is_alarm |= decision == "repair" and isinstance(trigger, MonitorLimit)
        return cls(firsts["inspect"], firsts["repair"], is_alarm)

    def joined(self, other: "Calls") -> "Calls":
        inspect, repair = min(self.inspect, other.inspect), min(self.repair, other.repair)
        return Calls(inspect, repair, self.is_alarm or other.is_alarm)


NO_CALLS = Calls()


class Occasion(NamedTuple):
    """What sets one step apart from another."""

    can_inspect: float
    can_repair: float
    is_monitored: bool = True
    is_inspected: bool = False  # Before the study began


class Branches(NamedTuple):
    work: Floats | None  # [inspection methods then repair methods, state]; None if no work is done
    repaired: dict[int, Floats]  # By method
    committed: dict[int, Floats]  # By method
    left: dict[tuple[Calls, bool], Floats]  # By what stays owed, and whether the part was inspected


class _Found(NamedTuple):
    """Branches as they are being added up."""

    inspected: dict[int, Floats]
    repaired: dict[int, Floats]
    committed: dict[int, Floats]
    left: dict[tuple[Calls, bool], Floats]


class Brancher:
    def __init__(self, scenario: Scenario, rules: Rules) -> None:
        self._rules, self._world = rules, scenario.world
        self._certain = np.ones(self._world.shape[1:])
        self._waits = [scenario.wait_for(name) for name in scenario.model.repairs]
        self._alarms = self._alarm_chances()

    def branches(self, due: Calls, occasion: Occasion) -> Branches:
        """The branches of a step in which the schedules, the clocks and earlier alarms make these calls."""
        found = _Found(*(defaultdict(lambda: 0 * self._certain) for _ in _Found._fields))
        for alarms, chance in (self._alarms if occasion.is_monitored else {NO_CALLS: self._certain}).items():
            self._decide(found, due.joined(alarms), chance, occasion)
        rows = [found.inspected[method] for method in range(len(self._rules.model.inspections))]
        rows += [found.repaired[method] for method in range(len(self._waits))]
        work = np.tile(np.reshape(rows, (len(rows), -1)), self._world.shape[0])
        repaired, committed = _possible(found.repaired), _possible(found.committed)
        return Branches(work if work.any() else None, repaired, committed, _possible(found.left))

    def _decide(self, found: _Found, calls: Calls, chance: Floats, occasion: Occasion) -> None:
        rules = self._rules

        def call(method: int, chance: Floats, *, commits: bool) -> None:
            made = 0.0 if self._waits[method] else occasion.can_repair
            found.repaired[method] += chance * made
            if commits or self._waits[method]:
                found.committed[method] += chance * (1 - made)
            else:
                found.left[owed, False] += chance * (1 - made)

        owed = NO_CALLS if rules.repair_needs_inspection and calls.inspect == _NONE else calls
        if calls.inspect != _NONE and not occasion.is_inspected:
            trigger = rules.triggers["inspect"][calls.inspect]
            if rules.findings_to_foresee and (sure := sure_repair(rules, trigger.method, calls.repair)):
                call(rules.model.methods("repair").index(sure), chance, commits=False)
                return
            inspected, chance = chance * occasion.can_inspect, chance * (1 - occasion.can_inspect)
            found.inspected[method_number(trigger)] += inspected
            for finding, finding_chance in self._finding_chances(trigger.method):
                if (first := min(calls.repair, finding)) == _NONE:
                    found.left[NO_CALLS, True] += inspected * finding_chance
                else:
                    call(self._method(first), inspected * finding_chance, commits=True)
        if calls.repair != _NONE and (occasion.is_inspected or not rules.repair_needs_inspection):
            call(self._method(calls.repair), chance, commits=calls.is_alarm or occasion.is_inspected)
        else:
            found.left[owed, False] += chance

    def _method(self, position: int) -> int:
        return method_number(self._rules.triggers["repair"][position])

    def _alarm_chances(self) -> dict[Calls, Floats]:
        """Given the state, monitors are independent of each other, while rules on one monitor are not."""
        triggers = (*self._rules.triggers["inspect"], *self._rules.triggers["repair"])
        limits = [trigger for trigger in triggers if isinstance(trigger, MonitorLimit)]
        chances = {NO_CALLS: self._certain}
        for name in dict.fromkeys(limit.monitor for limit in limits):
            joint: dict[Calls, Floats] = defaultdict(lambda: 0 * self._certain)
            width = 1 if self._world.monitors[name].outcomes else 0  # An outcome reaches up to the next.
            ranges = [
                (one, low, high + width)
                for one in limits
                if one.monitor == name
                for low, high in alarming_readings(one)
            ]
            bounds = [bound for _, *ends in ranges for bound in ends]
            for low, high, chance in _stretches(self._world.monitors[name], bounds):
                met = Calls.of(
                    self._rules, (one for one, least, most in ranges if least <= low < high <= most)
                )
                for earlier, earlier_chance in chances.items():
                    joint[earlier.joined(met)] += earlier_chance * chance
            chances = joint
        return chances

    def _finding_chances(self, method: str) -> Iterator[tuple[int, Floats]]:
        """The first repair trigger that a finding meets, with the chance of such a finding."""
        limits = {
            position: trigger.limits.get(method, np.inf)
            for position, trigger in enumerate(self._rules.triggers["repair"])
            if isinstance(trigger, FindingLimit)
        }
        for low, _, chance in _stretches(self._world.inspections[method].sensor, list(limits.values())):
            yield min((at for at, limit in limits.items() if limit <= low), default=_NONE), chance


def _possible(chances: dict[Any, Floats]) -> dict[Any, Floats]:
    return {key: chance for key, chance in chances.items() if chance[:-1].any()}


def _stretches(sensor: Sensor, bounds: list[float]) -> Iterator[tuple[float, float, Floats]]:
    """Cut the readings at the bounds: each stretch's ends, and its chance [damage, sensitivity or 1]."""
    cuts = sorted({-np.inf, *bounds, np.inf})
    tails = [np.ones(1), *(sensor.chance_of_at_least(cut) for cut in cuts[1:-1]), np.zeros(1)]
    for (low, high), (from_low, from_high) in zip(pairwise(cuts), pairwise(tails), strict=True):
        yield low, high, from_low - from_high
