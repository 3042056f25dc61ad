"""A live asset's tracker, with the two further questions that a back-test asks of it."""

import numpy as np

from wearcast.decisions.advice import Decision
from wearcast.decisions.rule_strategy import Rules
from wearcast.decisions.rules.belief import BeliefLimit
from wearcast.decisions.rules.trigger import Trigger
from wearcast.decisions.situation import Situation
from wearcast.histories.calendar import MAX_STEPS
from wearcast.inference.component.outlook import Outlook
from wearcast.memory import remembered
from wearcast.twin.component import ComponentTracker, State

_POLICY_SIGHT = 2000  # A policy looks for its next work over so many steps at most, one by one.


class BacktestTracker(ComponentTracker):
    """It can suppose an inspection that was never made, and tell how long a silence changes nothing.

    The methods about a silence take a state whose step has no events. Each gives a step, up to `limit`,
    before which its answer surely holds. That may be the state's own.
    """

    def as_if_inspected(self, state: State, step: int) -> State:
        """The state if an inspection in `step` had answered the calls until then, and had told nothing."""
        agenda = state.agenda
        if step <= agenda.inspected_in:
            return state
        watched = {watch.key for watch in self._strategy.watches("inspect")}
        alarms = {
            key: alarm for key, alarm in agenda.alarms.items() if key not in watched or alarm.last_step > step
        }
        return state._replace(agenda=agenda._replace(inspected_in=step, alarms=alarms))

    def idle_until(self, state: State, limit: int) -> int:
        """No work falls due, where none is."""
        sight = self._model.lifetime_steps
        if not isinstance(self._strategy, Rules):
            sight = min(sight, _POLICY_SIGHT)
            if limit - state.step < sight:
                return state.step
        due = self.next_due(state)
        return min(limit, state.step + sight, due[0] if due else limit)

    def due_until(self, state: State, limit: int) -> int:
        """Some work stays due."""
        if state.agenda.committed:
            return limit
        situation = self._situation(state)
        triggers = self._triggers("inspect")
        if not self._strategy.repair_needs_inspection:
            triggers += self._triggers("repair")
        return max((_fires_until(trigger, situation, limit) for trigger in triggers), default=state.step)

    def inspects_until(self, state: State, limit: int) -> int:
        """Every step calls for the same inspection, even if the last had one, and for no repair."""
        triggers = self._triggers("inspect")
        is_plain = len({trigger.method for trigger in triggers}) == 1 and not self._model.document.access
        if not is_plain or self._strategy.findings_to_foresee:
            return state.step
        situation = self._situation(state)
        ends = (_fires_until(one, situation, limit) for one in triggers if isinstance(one, BeliefLimit))
        until = min(max(ends, default=state.step), state.step + self._model.lifetime_steps)
        repair = self._strategy.next_due("repair", situation) if until > state.step else None
        return until if repair is None else min(until, repair)

    def _triggers(self, decision: Decision) -> tuple[Trigger, ...]:
        return self._strategy.triggers[decision] if isinstance(self._strategy, Rules) else ()


def _fires_until(trigger: Trigger, situation: Situation, limit: int) -> int:
    step = situation.step
    if not isinstance(trigger, BeliefLimit):
        owed = trigger.owed_since(situation)
        return limit if owed is not None and owed <= step else step
    for first, values in _outlook(trigger).blocks(situation.belief):
        ahead = np.arange(first, first + len(values))
        fires = values >= trigger.limits(step + ahead, situation.age + ahead)
        if not fires.all():
            return min(step + first + int(fires.argmin()), limit)
        if step + first + len(values) >= limit:
            break
    return limit


@remembered
def _outlook(trigger: BeliefLimit) -> Outlook:
    return Outlook(trigger.model.deterioration, trigger.weights, MAX_STEPS + 1)
