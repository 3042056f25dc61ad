"""The probability of each state of a part, from one step to the next.

A working part that waits for no repair has a mass [rate, damage, sensitivity, age, time since inspection]
for each set of calls that it owes. One that waits has a mass [rate, damage, sensitivity, time since the
call] for each method. Of a failed part only the rate matters.
"""

from collections import defaultdict
from functools import cache
from itertools import product, zip_longest
from typing import Literal, NamedTuple, assert_never

import numpy as np

from wearcast.arrays import Floats
from wearcast.decisions.rule_strategy import Rules
from wearcast.decisions.rules.belief import BeliefLimit
from wearcast.decisions.rules.clock import Clock
from wearcast.decisions.rules.inspection import FindingLimit
from wearcast.decisions.rules.kinds import study_triggers
from wearcast.decisions.rules.monitor import MonitorLimit
from wearcast.decisions.rules.schedule import Schedule
from wearcast.inference.component import filter as bayes
from wearcast.planning.component.exact.branches import NO_CALLS, Brancher, Calls, Occasion
from wearcast.planning.component.exact.slots import edges, tick
from wearcast.planning.component.trial import Trial
from wearcast.planning.component.triggers import scheduled_steps
from wearcast.planning.results import Cost, EvaluateResult


class _Zone(NamedTuple):
    """A block of the clocks' slots in which the same clocks fall due."""

    ages: slice
    since_inspection: slice
    calls: Calls


def evaluate_exactly(trial: Trial) -> EvaluateResult:
    scenario, terms, recursion = trial.scenario, trial.scenario.terms, _Recursion(trial)
    recursion.run()
    inspections, repairs, failures = recursion.inspections, recursion.repairs, recursion.failures
    cost = Cost.of(
        inspection=float((inspections * terms.inspection).sum()),
        repair=float((repairs * terms.repair).sum()),
        failure=float(failures @ terms.failure),
        downtime=float(recursion.downtime @ terms.downtime),
    )
    events = np.array([inspections.sum(axis=0), repairs.sum(axis=0), failures])
    return scenario.result("exact", cost, events, (inspections.sum(axis=1), repairs.sum(axis=1)))


class _Recursion:
    """`run` fills in, by step, P(each method is used), P(a failure) and P(it ends in the fault state)."""

    def __init__(self, trial: Trial) -> None:
        scenario, rules, steps = trial.scenario, trial.strategy, len(trial.scenario.steps)
        assert isinstance(rules, Rules)
        self._scenario, self._rules, self._world, self._slots = scenario, rules, scenario.world, trial.slots
        self._methods = [self._world.repairs[name] for name in scenario.model.repairs]
        self._branches = cache(Brancher(scenario, rules).branches)
        self._scheduled = [Calls.of(rules, trial.outset.due)] + [NO_CALLS] * (steps - 1)
        self._clocks: list[Clock] = []
        for trigger in study_triggers(trial.triggers):
            match trigger:
                case Schedule():
                    calls = Calls.of(rules, [trigger])
                    for step in np.flatnonzero(scheduled_steps(scenario.steps, trigger)).tolist():
                        self._scheduled[step] = self._scheduled[step].joined(calls)
                case Clock():
                    self._clocks.append(trigger)
                case MonitorLimit() | FindingLimit():  # The branches have their chances.
                    pass
                case BeliefLimit():
                    raise AssertionError("A rule that looks at the belief has no exact cost")
                case _:
                    assert_never(trigger)

        self.inspections = np.zeros((len(scenario.model.inspections), steps))
        self.repairs = np.zeros((len(self._methods), steps))
        self.failures, self.downtime = np.zeros((2, steps))
        self._free = self._no_free_parts()
        self._waiting: dict[int, Floats] = {}
        # [step, rate]: the failed parts whose corrective repair is possible from then on
        self._ready = np.zeros((2 * steps + 1, self._world.shape[0]))
        self._begin(trial)

    def run(self) -> None:
        scenario, world, zones = self._scenario, self._world, self._zones()
        rates, states, _ = world.shape
        fault = np.eye(states)[-1, :, None] * np.eye(rates)[..., None, None]
        restored = bayes.repair(fault, world.corrective, world).reshape(rates, -1)  # [rate before, state]
        reachable = np.zeros(rates)  # The failed parts whose lead time is over
        lead, down = scenario.corrective_wait, float(scenario.failed)
        for step, (can_inspect, can_repair, can_restore) in enumerate(scenario.terms.access.T.tolist()):
            before, self._free = self._free, self._no_free_parts()
            reachable += self._ready[step]
            restored_now = can_restore * reachable
            reachable -= restored_now
            self._free[NO_CALLS][..., 0, 0] = restored_now.dot(restored).reshape(world.shape)
            for method, mass in self._waiting.items():
                self._repair(step, method, mass[..., -1] * can_repair)
                mass[..., -1] *= 1 - can_repair
            if step:
                occasion, applying = Occasion(can_inspect, can_repair), zones
            else:  # The outset has the calls of the clocks.
                is_monitored, is_inspected = scenario.asset_belief is None, scenario.past.is_inspected
                occasion = Occasion(can_inspect, can_repair, is_monitored, is_inspected)
                applying = [_Zone(slice(None), slice(None), NO_CALLS)]
            for (owed, mass), zone in product(before.items(), applying):
                self._work(step, mass, zone, owed.joined(self._scheduled[step]).joined(zone.calls), occasion)
            failed = self._ready[step + 1 + lead]
            self._move(failed)
            self.failures[step] = newly = failed.sum()
            self.downtime[step] = down = max(down - restored_now.sum(), 0) + newly

    def _begin(self, trial: Trial) -> None:
        scenario, start = self._scenario, self._scenario.start(self._world)
        if scenario.failed:
            self._ready[scenario.corrective_from] = start.sum(axis=(1, 2))
        elif committed := trial.outset.committed:
            method = scenario.model.methods("repair").index(committed.method)
            self._waiting_for(method)[..., -1 - scenario.wait_left(committed)] = start
        else:
            age = min(scenario.age, self._slots.age - 1)
            since = min(scenario.past.since_inspection, self._slots.since_inspection - 1)
            self._free[NO_CALLS][..., age, since] = start

    def _zones(self) -> list[_Zone]:
        def stretches(since: Literal["repair", "inspection"]) -> list[tuple[slice, Calls]]:
            starts = edges(self._scenario, self._rules, since)
            clocks = [clock for clock in self._clocks if clock.since == since]
            return [
                (slice(start, stop), Calls.of(self._rules, (c for c in clocks if _falls_due(c, start))))
                for start, stop in zip_longest(starts, starts[1:])
            ]

        return [
            _Zone(ages, since, by_age.joined(by_inspection))
            for (ages, by_age), (since, by_inspection) in product(
                stretches("repair"), stretches("inspection")
            )
        ]

    def _work(self, step: int, whole: Floats, zone: _Zone, due: Calls, occasion: Occasion) -> None:
        """Take the parts in one zone of a mass through a step's readings and work."""
        inspected, repaired, committed, left = self._branches(due, occasion)
        mass = whole[..., zone.ages, zone.since_inspection]
        if inspected or repaired or committed:
            by_state = mass.sum(axis=(3, 4))
            for method, chance in inspected.items():
                self.inspections[method, step] += (by_state * chance).sum()
            for method, chance in repaired.items():
                self._repair(step, method, by_state * chance)
            for method, chance in committed.items():
                self._waiting_for(method)[..., 0] += by_state * chance
        for (owed, is_inspected), chance in left.items():
            if is_inspected:
                self._free[owed][..., zone.ages, 0] += mass.sum(axis=4) * chance[..., None]
            else:
                self._free[owed][..., zone.ages, zone.since_inspection] += mass * chance[..., None, None]

    def _repair(self, step: int, method: int, mass: Floats) -> None:
        self.repairs[method, step] += mass.sum()
        self._free[NO_CALLS][..., 0, 0] += bayes.repair(mass, self._methods[method], self._world)

    def _move(self, failed: Floats) -> None:
        """Let the damage move and the counts run on. What fails is added to `failed` [rate]."""

        def moved(mass: Floats) -> Floats:
            ahead = self._world.deterioration.apply(mass.reshape(*mass.shape[:2], -1))
            failed[:] += ahead[:, -1].sum(axis=1)
            ahead[:, -1] = 0
            return tick(ahead.reshape(mass.shape), -1)

        self._free = {owed: tick(moved(mass), -2) for owed, mass in self._free.items()}
        self._waiting = {method: moved(mass) for method, mass in self._waiting.items()}

    def _no_free_parts(self) -> dict[Calls, Floats]:
        shape = *self._world.shape, self._slots.age, self._slots.since_inspection
        return defaultdict(lambda: np.zeros(shape))

    def _waiting_for(self, method: int) -> Floats:
        if method not in self._waiting:
            self._waiting[method] = np.zeros((*self._world.shape, self._slots.waiting[method]))
        return self._waiting[method]


def _falls_due(clock: Clock, elapsed: int) -> bool:
    return elapsed == clock.steps if clock.fires_once else elapsed >= clock.steps
