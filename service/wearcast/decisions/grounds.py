"""What a piece of advice rests on. It is stored in place of the reason, which few ever read.

grounds = grounds_of(agenda, strategy, situation, verdict(agenda, strategy, situation))
reason_from(from_json(to_json(grounds)), strategy.figures(situation), strategy, calendar)  # As from `advise`
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wearcast.decisions.agenda import Agenda
from wearcast.decisions.precedence import Verdict, advise
from wearcast.decisions.situation import Situation, Strategy
from wearcast.decisions.waiting import earliest_step, risk_until
from wearcast.histories.calendar import Calendar

Grounds = Any  # JSON: the step, the agenda, early alarms and the risk in a wait; or the reason

_NO_BELIEF = np.empty(0)


def grounds_of(agenda: Agenda, strategy: Strategy, situation: Situation, verdict: Verdict) -> Grounds:
    """The reason itself, where its words need more of the belief than the strategy's figures."""
    (action, method), risk = verdict, None
    if not strategy.goes_by_figures or (action != "none" and strategy.findings_to_foresee):
        return advise(agenda, strategy, situation).reason
    if action == "inspect" or action == "repair":
        called_in = agenda.committed.step if agenda.committed else situation.step
        earliest = earliest_step(action, method, strategy.model, situation, called_in)
        if earliest is not None and earliest > situation.step:
            risk = risk_until(earliest, strategy.model, situation)
    return situation.step, tuple(agenda), situation.early_alarms, risk


def rests_on_figures(grounds: Grounds) -> bool:
    """Whether they hold nothing of the belief, and so serve with the figures of another."""
    return not isinstance(grounds, str) and grounds[-1] is None


def reason_from(grounds: Grounds, figures: Sequence[float], strategy: Strategy, calendar: Calendar) -> str:
    """From grounds as they were read back from JSON."""
    step, stored, early_alarms, risk = grounds
    agenda = Agenda.from_json(stored)
    situation = agenda.situation(calendar, step, _NO_BELIEF, None, early_alarms, figures)
    return advise(
        agenda, strategy, situation if risk is None else situation._replace(risk_in_wait=risk)
    ).reason
