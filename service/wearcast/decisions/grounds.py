"""The numbers that a piece of advice rests on. They are stored in place of its reason, which few ever read.

grounds = grounds_of(agenda, strategy, situation, verdict(agenda, strategy, situation))
reason_from(from_json(to_json(grounds)), strategy, calendar)  # As `advise` gives it
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from wearcast.decisions.agenda import Agenda
from wearcast.decisions.precedence import Verdict, advise
from wearcast.decisions.situation import Situation, Strategy
from wearcast.decisions.waiting import earliest_step, risk_until
from wearcast.histories.calendar import Calendar

Grounds = Any  # JSON: the step, the agenda, early alarms, the figures and the risk in a wait; or the reason

_NO_BELIEF = np.empty(0)


def grounds_of(agenda: Agenda, strategy: Strategy, situation: Situation, verdict: Verdict) -> Grounds:
    """The numbers; or the reason itself, where its words need more of the belief than a few figures."""
    (action, method), risk = verdict, None
    if not strategy.goes_by_figures or (action != "none" and strategy.findings_to_foresee):
        return advise(agenda, strategy, situation).reason
    if action == "inspect" or action == "repair":
        called_in = agenda.committed.step if agenda.committed else situation.step
        earliest = earliest_step(action, method, strategy.model, situation, called_in)
        if earliest is not None and earliest > situation.step:
            risk = risk_until(earliest, strategy.model, situation)
    figures = strategy.figures(situation) if situation.figures is None else situation.figures
    return situation.step, tuple(agenda), situation.early_alarms, figures, risk


def rests_on_figures(grounds: Grounds) -> bool:
    """Whether they hold nothing else of the belief."""
    return not isinstance(grounds, str) and grounds[4] is None


def with_figures(grounds: Iterable[Grounds], figures: Iterable[Sequence[float]]) -> list[Grounds]:
    """Each of the grounds for another belief. They must rest on their figures, or have these already."""
    return [
        one if type(one) is str else (one[0], one[1], one[2], numbers, one[4])
        for one, numbers in zip(grounds, figures, strict=True)
    ]


def reason_from(grounds: Grounds, strategy: Strategy, calendar: Calendar) -> str:
    """From numbers as they were read back from JSON."""
    step, stored, early_alarms, figures, risk = grounds
    agenda = Agenda.from_json(stored)
    situation = agenda.situation(calendar, step, _NO_BELIEF, None, early_alarms, figures)
    return advise(
        agenda, strategy, situation if risk is None else situation._replace(risk_in_wait=risk)
    ).reason
