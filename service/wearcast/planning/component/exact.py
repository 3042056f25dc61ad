"""The exact cost of rules that don't look at the belief, by forward recursion over the hidden state.

Scheduled work that access has blocked stays due, so the state also holds which schedule is owed.
Triggers are known by their position in their decision's list, where the first that fires counts.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import NamedTuple, assert_never

import numpy as np

from wearcast.arrays import Floats
from wearcast.decisions.rule_strategy import MAX_RULES, Rules
from wearcast.decisions.rules.belief import BeliefLimit
from wearcast.decisions.rules.inspection import FindingLimit
from wearcast.decisions.rules.kinds import study_triggers
from wearcast.decisions.rules.monitor import MonitorLimit
from wearcast.decisions.rules.schedule import Schedule
from wearcast.inference.component import filter as bayes
from wearcast.planning.component.trial import Trial, method_number, scheduled_steps
from wearcast.planning.results import Cost, EvaluateResult
from wearcast.sensors.sensor import Sensor

_NONE = MAX_RULES + 1  # After every trigger, and one for a live asset's backlog


class _Firsts(NamedTuple):
    """The first trigger of each decision that fires, or that is owed."""

    inspect: int = _NONE
    repair: int = _NONE

    def earliest(self, other: "_Firsts") -> "_Firsts":
        return _Firsts(min(self.inspect, other.inspect), min(self.repair, other.repair))


class _Branches(NamedTuple):
    """What happens to a working part in a step. Probabilities are given [damage, sensitivity]."""

    work: Floats  # [inspection methods, then repair methods, damage, sensitivity]
    repairs: list[int]  # The methods that can occur
    unrepaired: dict[_Firsts, Floats]  # By what is owed afterwards


def evaluate_exactly(trial: Trial) -> EvaluateResult:
    scenario, recursion = trial.scenario, _Recursion(trial)
    terms, methods = scenario.terms, len(scenario.model.inspections)
    work, failures, down = (np.array(column) for column in zip(*recursion.steps(), strict=True))
    inspections, repairs = work.T[:methods], work.T[methods:]
    cost = Cost.of(
        inspection=float((inspections * terms.inspection).sum()),
        repair=float((repairs * terms.repair).sum()),
        failure=float(failures @ terms.failure),
        downtime=float(down @ terms.downtime),
    )
    events = np.array([inspections.sum(axis=0), repairs.sum(axis=0), failures])
    return scenario.result("exact", cost, events, (inspections.sum(axis=1), repairs.sum(axis=1)))


class _Recursion:
    def __init__(self, trial: Trial) -> None:
        rules = trial.strategy
        assert isinstance(rules, Rules)
        self._scenario, self._rules, self._world = trial.scenario, rules, trial.scenario.world
        self._inspect, self._repair = self._rules.triggers["inspect"], self._rules.triggers["repair"]
        self._repairs = [self._world.repairs[name] for name in self._scenario.model.repairs]
        self._scheduled = np.full((len(trial.scenario.steps), 2), _NONE)  # [step, decision]: the first
        self._monitor_limits: list[tuple[int, int, MonitorLimit]] = []  # With its decision and position
        self._finding_limits: dict[int, FindingLimit] = {}  # By position
        for decision, triggers in enumerate((self._inspect, self._repair)):
            for position, trigger in enumerate(study_triggers(triggers)):
                match trigger:
                    case Schedule():
                        firsts = self._scheduled[:, decision]
                        firsts[scheduled_steps(self._scenario, trigger) & (firsts == _NONE)] = position
                    case MonitorLimit():
                        self._monitor_limits.append((decision, position, trigger))
                    case FindingLimit():
                        self._finding_limits[position] = trigger
                    case BeliefLimit():
                        raise AssertionError("A rule that looks at the belief has no exact cost")
                    case _:
                        assert_never(trigger)
        self._alarms = self._alarm_chances()
        self._branches = cache(self._branch)

    def steps(self) -> Iterator[tuple[Floats, float, float]]:
        """For each step: P(each method is used), P(a failure), P(it ends in the fault state)."""
        scenario, world = self._scenario, self._world
        working = {_Firsts(): scenario.start(world).copy()}
        down = _take_failed(working[_Firsts()])
        methods = len(scenario.model.inspections)
        for step, (scheduled, access) in enumerate(
            zip(map(_Firsts._make, self._scheduled.tolist()), scenario.terms.access.T.tolist(), strict=True)
        ):
            is_monitored = step > 0 or scenario.asset_belief is None
            work = np.zeros(methods + len(self._repairs))
            after = {_Firsts(): bayes.repair(down * access[2], world.corrective, world)}
            down = down * (1 - access[2])
            for owed, mass in working.items():
                branches = self._branches(scheduled.earliest(owed), owed, is_monitored, access[0], access[1])
                work += branches.work.reshape(len(work), -1) @ mass.sum(axis=0).ravel()
                for method in branches.repairs:
                    repaired = mass * branches.work[methods + method]
                    after[_Firsts()] += bayes.repair(repaired, self._repairs[method], world)
                for still_owed, chance in branches.unrepaired.items():
                    after[still_owed] = after.get(still_owed, 0.0) + mass * chance
            working = {owed: world.deterioration.apply(mass) for owed, mass in after.items()}
            failed = sum(map(_take_failed, working.values()), start=np.zeros_like(down))
            down = down + failed
            yield work, float(failed.sum()), float(down.sum())

    def _alarm_chances(self) -> dict[_Firsts, Floats]:
        """Given the state, monitors are independent of each other, while rules on one monitor are not."""
        chances = {_Firsts(): np.ones(self._world.shape[1:])}
        for name in dict.fromkeys(limit.monitor for *_, limit in self._monitor_limits):
            joint: dict[_Firsts, Floats] = defaultdict(lambda: np.zeros(self._world.shape[1:]))
            limits = [entry for entry in self._monitor_limits if entry[2].monitor == name]
            bounds = [bound for *_, limit in limits for bound in (limit.low, limit.high)]
            for low, high, chance in _stretches(self._world.monitors[name], bounds):
                met = [_NONE, _NONE]
                for decision, position, limit in limits:
                    if limit.low <= low and high <= limit.high:
                        met[decision] = min(met[decision], position)
                for earlier, earlier_chance in chances.items():
                    joint[earlier.earliest(_Firsts(*met))] += earlier_chance * chance
            chances = joint
        return chances

    def _finding_chances(self, method: str) -> Iterator[tuple[int, Floats]]:
        """The first repair trigger that a finding meets, with the chance of such a finding."""
        limits = {at: trigger.limits.get(method, np.inf) for at, trigger in self._finding_limits.items()}
        for low, _, chance in _stretches(self._world.inspections[method].sensor, list(limits.values())):
            yield min((at for at, limit in limits.items() if limit <= low), default=_NONE), chance

    def _branch(
        self, due: _Firsts, owed: _Firsts, is_monitored: bool, can_inspect: float, can_repair: float
    ) -> _Branches:
        shape, methods = self._world.shape[1:], len(self._scenario.model.inspections)
        work = np.zeros((methods + len(self._repairs), *shape))
        unrepaired: dict[_Firsts, Floats] = defaultdict(lambda: np.zeros(shape))
        needs_inspection = self._rules.repair_needs_inspection

        def ask_for_repair(chance: Floats, first: int, inspection_owed: int) -> None:
            if first != _NONE:
                work[methods + method_number(self._repair[first])] += chance * can_repair
                chance = chance * (1 - can_repair)
            unrepaired[_Firsts(inspection_owed, due.repair)] += chance

        for alarms, chance in (self._alarms if is_monitored else {_Firsts(): np.ones(shape)}).items():
            first = due.earliest(alarms)
            if first.inspect != _NONE:
                trigger = self._inspect[first.inspect]
                work[method_number(trigger)] += chance * can_inspect
                for finding, finding_chance in self._finding_chances(trigger.method):
                    ask_for_repair(chance * can_inspect * finding_chance, min(first.repair, finding), _NONE)
                chance = chance * (1 - can_inspect)
            if not needs_inspection:
                ask_for_repair(chance, first.repair, due.inspect)
            else:
                unrepaired[owed if first.inspect == _NONE else due] += chance
        repairs = np.flatnonzero(work[methods:].any(axis=(1, 2))).tolist()
        return _Branches(work, repairs, {owed: chance for owed, chance in unrepaired.items() if chance.any()})


def _take_failed(mass: Floats) -> Floats:
    """Move the fault state's mass into an array of its own."""
    failed = np.zeros_like(mass)
    failed[:, -1], mass[:, -1] = mass[:, -1], 0
    return failed


def _stretches(sensor: Sensor, bounds: list[float]) -> Iterator[tuple[float, float, Floats]]:
    """Cut the readings at the bounds: each stretch's ends, and its chance [damage, sensitivity or 1]."""
    cuts = sorted({-np.inf, *bounds, np.inf})
    tails = [np.ones(1), *(sensor.chance_of_at_least(cut) for cut in cuts[1:-1]), np.zeros(1)]
    for (low, high), (from_low, from_high) in zip(pairwise(cuts), pairwise(tails), strict=True):
        yield low, high, from_low - from_high
