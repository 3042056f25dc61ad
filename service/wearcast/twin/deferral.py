"""Use case: what putting off an asset's work would risk and cost."""

from typing import Annotated

from wearcast.decisions.advice import Action, Advice, Deferral
from wearcast.decisions.deferral import check_reach
from wearcast.errors import InvalidInput
from wearcast.histories.instants import Instant, format_date, format_time
from wearcast.inference.component import survival
from wearcast.phrases import amount, percent
from wearcast.twin import effort
from wearcast.twin.answers import Heading, Timestamp, doc, example
from wearcast.twin.reports import Report

_WORK = {"inspect": "inspection", "repair": "repair", "corrective_repair": "corrective repair"}


class DeferralCost(Heading):
    steps: Annotated[int, example(3)]
    action: Annotated[Action, doc("The work that is due, or falls due within the steps", "repair")]
    method: str | None
    component: str | None
    until: Annotated[Timestamp, doc("When it would be done: after the steps, its lead time and its season")]
    failure_probability: Annotated[float, doc("Before `until`", 0.012)]
    extra_cost: Annotated[
        float | None, doc("The expected cost with the wait, less that without; null if it has no price", 4400)
    ]
    detail: str


def cost_of_deferral(report: Report, steps: int) -> DeferralCost:
    """Raises InvalidInput if the model is too large to look so far ahead."""
    replay, most = report.replay, effort.longest_walk(report.replay.model)
    check_reach(steps, most)
    advice, due, until = report.advice, report.step, report.step + steps
    if (upcoming := report.next_due) and (first := replay.calendar.step_at(upcoming[0])) < until:
        advice, due = replay.tracker.advise(replay.advance(report.snapshot, first).state), first
    try:  # The strategy looks ahead again after each inspection within the wait.
        with survival.at_most(2 * survival.MOST_PRODUCTS):
            outcome = replay.tracker.deferral(report.snapshot.state, advice, due, until, most)
    except survival.TooFar:
        detail = "The wait holds more inspections than a model this large can follow; ask for fewer steps"
        raise InvalidInput.at("/steps", detail) from None
    end = replay.calendar.start_of(outcome.until)
    falls_due = None if due == report.step else replay.calendar.start_of(due)
    return {
        **report.heading(),
        "steps": steps,
        "action": advice.action,
        "method": advice.method,
        "component": advice.component,
        "until": format_time(end),
        "failure_probability": outcome.failure_probability,
        "extra_cost": outcome.extra_cost,
        "detail": _in_words(advice, outcome, falls_due, format_date(end)),
    }


def _in_words(advice: Advice, outcome: Deferral, falls_due: Instant | None, end: str) -> str:
    risk = f"The probability of failure until then is {percent(outcome.failure_probability)}."
    if advice.action == "none":
        return f"No work falls due before {end}, unless new evidence comes, so none is put off. {risk}"
    if advice.action == "corrective_repair" and advice.component is None:
        risk = "The part has failed, and stays down until then."
    work = _WORK[advice.action] + (
        "" if falls_due is None else f" that falls due on {format_date(falls_due)}"
    )
    cost = outcome.remark
    if outcome.extra_cost is not None:
        effect = "save" if outcome.extra_cost < 0 else "cost"
        cost = f"The wait is expected to {effect} {amount(abs(outcome.extra_cost))}."
    return f"The {work} would be done from {end}. {risk} {cost}"
