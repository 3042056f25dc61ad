"""The exact cost of rules that don't look at the belief, by forward recursion over the hidden state.

Scheduled work that access has blocked stays due, so the state also holds which schedule is owed.
Triggers are known by their position in their decision's list, where the first that fires counts.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from wearcast.arrays import Floats
from wearcast.decisions.rules import MAX_RULES, Rules
from wearcast.decisions.triggers import FindingLimit, MonitorLimit, Schedule
from wearcast.inference.component import filter as bayes
from wearcast.models.sensors import DamageIndex, Gauge, Grades, Monitor
from wearcast.planning.component.trial import Trial, method_number, scheduled_steps
from wearcast.planning.results import ByMethod, Cost, EvaluateResult, PerStep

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
    model, terms, methods = scenario.model, scenario.terms, len(scenario.model.inspections)
    work, failures, down = (np.array(column) for column in zip(*recursion.steps(), strict=True))
    inspections, repairs = work.T[:methods], work.T[methods:]
    per_step = PerStep(
        first_step=scenario.first_step,
        inspection=inspections.sum(axis=0).tolist(),
        repair=repairs.sum(axis=0).tolist(),
        failure=failures.tolist(),
    )
    return EvaluateResult(
        method="exact",
        cost=Cost.of(
            inspection=float((inspections * terms.inspection).sum()),
            repair=float((repairs * terms.repair).sum()),
            failure=float(failures @ terms.failure),
            downtime=float(down @ terms.downtime),
        ),
        counts=per_step.counts(),
        per_step=per_step,
        by_method=ByMethod(
            inspection=dict(zip(model.inspections, inspections.sum(axis=1).tolist(), strict=True)),
            repair=dict(zip(model.repairs, repairs.sum(axis=1).tolist(), strict=True)),
        ),
    )


class _Recursion:
    def __init__(self, trial: Trial) -> None:
        rules = trial.strategy
        assert isinstance(rules, Rules)
        self._scenario, self._rules, self._world = trial.scenario, rules, trial.scenario.world
        self._inspect, self._repair = self._rules.triggers["inspect"], self._rules.triggers["repair"]
        self._repairs = [self._world.repairs[name] for name in self._scenario.model.repairs]
        self._alarms = self._alarm_chances()
        self._branches = cache(self._branch)

    def steps(self) -> Iterator[tuple[Floats, float, float]]:
        """For each step: P(each method is used), P(a failure), P(it ends in the fault state)."""
        scenario, world = self._scenario, self._world
        working = {_Firsts(): scenario.start(world).copy()}
        down = _take_failed(working[_Firsts()])
        methods = len(scenario.model.inspections)
        for step, (scheduled, access) in enumerate(
            zip(self._schedule(), scenario.terms.access.T.tolist(), strict=True)
        ):
            heard = step > 0 or scenario.asset_belief is None
            work = np.zeros(methods + len(self._repairs))
            after = {_Firsts(): bayes.repair(down * access[2], world.corrective, world)}
            down = down * (1 - access[2])
            for owed, mass in working.items():
                branches = self._branches(scheduled.earliest(owed), owed, heard, access[0], access[1])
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

    def _schedule(self) -> list[_Firsts]:
        firsts = np.full((len(self._scenario.steps), 2), _NONE)
        for column, triggers in zip(firsts.T, (self._inspect, self._repair), strict=True):
            for position, trigger in reversed(list(enumerate(triggers))):
                if isinstance(trigger, Schedule):
                    column[scheduled_steps(self._scenario, trigger)] = position
        return [_Firsts(*pair) for pair in firsts.tolist()]

    def _alarm_chances(self) -> dict[_Firsts, Floats]:
        """Given the state, monitors are independent of each other, while rules on one monitor are not."""
        chances = {_Firsts(): np.ones(self._world.shape[1:])}
        limits = [trigger for trigger in (*self._inspect, *self._repair) if isinstance(trigger, MonitorLimit)]
        for name in dict.fromkeys(limit.monitor for limit in limits):
            joint: dict[_Firsts, Floats] = defaultdict(lambda: np.zeros(self._world.shape[1:]))
            bounds = [bound for limit in limits if limit.monitor == name for bound in (limit.low, limit.high)]
            for low, high, chance in _stretches(self._world.monitors[name], bounds):
                met = _Firsts(
                    *(
                        _first(
                            isinstance(t, MonitorLimit)
                            and t.monitor == name
                            and t.low <= low
                            and high <= t.high
                            for t in triggers
                        )
                        for triggers in (self._inspect, self._repair)
                    )
                )
                for earlier, earlier_chance in chances.items():
                    joint[earlier.earliest(met)] += earlier_chance * chance
            chances = joint
        return chances

    def _finding_chances(self, method: str) -> Iterator[tuple[int, Floats]]:
        limits = [
            t.limits.get(method, np.inf) if isinstance(t, FindingLimit) else np.inf for t in self._repair
        ]
        for low, _, chance in _stretches(self._world.inspections[method].sensor, limits):
            yield _first(limit <= low for limit in limits), chance

    def _branch(
        self, due: _Firsts, owed: _Firsts, heard: bool, can_inspect: float, can_repair: float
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

        for alarms, chance in (self._alarms if heard else {_Firsts(): np.ones(shape)}).items():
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


def _first(fired: Iterator[bool]) -> int:
    return next((position for position, fires in enumerate(fired) if fires), _NONE)


def _stretches(sensor: Monitor | Gauge, bounds: list[float]) -> Iterator[tuple[float, float, Floats]]:
    """Cut the readings at the bounds: each stretch's ends, and its chance [damage, sensitivity or 1]."""
    cuts = sorted({-np.inf, *bounds, np.inf})
    tails = [np.ones(1), *(_chance_of_at_least(sensor, cut) for cut in cuts[1:-1]), np.zeros(1)]
    for (low, high), (from_low, from_high) in zip(pairwise(cuts), pairwise(tails), strict=True):
        yield low, high, from_low - from_high


def _chance_of_at_least(sensor: Monitor | Gauge, limit: float) -> Floats:
    chance: Floats
    if isinstance(sensor, Grades):
        chance = sensor.table[:, int(limit) :].sum(axis=1, keepdims=True)
    elif isinstance(sensor, Gauge):
        found = sensor.detection * ndtr((sensor.points - limit) / sensor.noise_sd)
        chance = found.mean(axis=1, keepdims=True)
    else:
        assert isinstance(sensor, DamageIndex)
        by_level = ndtr((sensor.means - limit) / sensor.sd(sensor.samples_per_step))
        persistent = sensor.level_of is not None
        chance = by_level[:, sensor.level_of] if persistent else (by_level @ sensor.level_prior)[:, None]
    return chance
