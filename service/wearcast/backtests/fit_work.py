"""The limit on a fit's work, and what can be told of a fit without reading its events."""

import math

from wearcast.compute.study import Sources
from wearcast.decisions.rule_strategy import RuleStrategy
from wearcast.documents import Json, parse
from wearcast.errors import InvalidInput, inside, pointer
from wearcast.histories.calendar import Calendar
from wearcast.learning import study as fitting
from wearcast.learning.data.reader import too_long
from wearcast.learning.request import FitHistory, FitRequest
from wearcast.learning.starts import relearned
from wearcast.learning.starts.origin import FromModel, free_parts
from wearcast.models.duration import Duration
from wearcast.planning.requests import check_work

_CHOSEN_STEPS = 400  # About the most that a life has, where the fit chooses its step
_ADVICE = "use fewer assets, a later `since`, a longer step, fewer states, `starts` or `validation_folds`"


def check_study(study: fitting.FitStudy) -> None:
    """Refuse a fit that would take too long even if its search kept the smallest model."""
    origin = study.origin
    if isinstance(origin, FromModel):
        states = origin.joint_states
    else:
        states = origin.size_search.joint_states(origin.size_search.smallest)
    _check(study.request, int(study.fleet.first_substeps[-1]), states)


def outline(request: Json, sources: Sources) -> int:
    """Check all that does not depend on the events. Returns about how many steps the histories span."""
    fit = parse(FitRequest, request)
    fitting.check_choices(fit)
    histories, own_models = fitting.histories_of(fit, sources)
    if structure := fit.structure or relearned.structure_for(fit, own_models):
        step = structure.step and Duration.parse(structure.step)
        states = ((structure.damage_states or 2) - 1) * (structure.rate_classes or 1)
    else:
        model = fitting.starting_model(fit, own_models, sources)
        free_parts(model.document.as_json(), fit.fixed)
        step, states = model.step, math.prod(model.shape)
    check_strategy(fit)
    if not step:
        return _CHOSEN_STEPS * len(histories)
    steps, where = 0, "assets" if fit.assets else "histories"
    for number, history in enumerate(histories):
        first, last = _span(history, step)
        if flaw := too_long(last, steps := steps + max(last - first, 0)):
            raise InvalidInput.at(pointer(where, number), flaw)
    _check(fit, steps, states)
    return steps


def check_strategy(fit: FitRequest) -> None:
    """The form of the rules for the validation's back-test."""
    if fit.strategy is None:
        return
    if not fit.validation_folds:
        raise InvalidInput.at("/strategy", "Is for the validation's back-test; give `validation_folds`")
    with inside("strategy"):
        if "policy" in fit.strategy:
            raise InvalidInput.at("/policy", "A policy belongs to one model; give rules")
        parse(RuleStrategy, fit.strategy)


def _span(history: FitHistory, step: Duration) -> tuple[int, int]:
    start = history.commissioned_at
    ends = [event.time for event in history.events] if history.until is None else [history.until]
    calendar, since = Calendar(start, step), start if history.since is None else max(history.since, start)
    return calendar.step_at(since), calendar.step_at(max([start, *ends]))


def _check(fit: FitRequest, steps: int, states: int) -> None:
    work, advice = fitting.work_of(fit, steps, states), _ADVICE
    usual_rounds, usual_tolerance = (
        FitRequest.model_fields[one].default for one in ("max_rounds", "tolerance")
    )
    if fit.max_rounds > usual_rounds and fit.tolerance < usual_tolerance:  # It may never converge.
        work, advice = work * fit.max_rounds / usual_rounds, f"lower `max_rounds`, or {advice}"
    check_work(work, "/assets" if fit.assets else "/histories", advice)
