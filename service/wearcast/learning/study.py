"""The `fit` study: checking the request, and reading its histories."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import assert_never

import numpy as np

from wearcast.compute.runners import Runner
from wearcast.compute.study import Sources
from wearcast.documents import Json, parse
from wearcast.errors import Flaw, InvalidInput, NotFound, inside, pointer
from wearcast.histories.instants import format_time
from wearcast.histories.vocabulary import Vocabulary, component_vocabulary
from wearcast.learning import prices
from wearcast.learning.data import data_checks, late_entry, thresholds, use
from wearcast.learning.data.discovery import discover_vocabulary, suitable_step
from wearcast.learning.data.fleet import ADVANCE, FleetData, after_failure
from wearcast.learning.data.planned_life import planned_life
from wearcast.learning.data.reader import MAX_FLEET_STEPS, HistoryReader
from wearcast.learning.data.screening import Screen
from wearcast.learning.request import MAX_EVENTS, PRIOR_FAILURES, Costs, FitHistory, FitRequest, Structure
from wearcast.learning.result import FitResult, FitWarning, PlannedLife
from wearcast.learning.starts import relearned
from wearcast.learning.starts.emissions import FitContext
from wearcast.learning.starts.origin import FromModel, FromStructure, Paths, free_parts, held_monitors
from wearcast.learning.summary.plan import SummaryPlan, check_request, plan_summary
from wearcast.learning.validation.folds import Folds
from wearcast.learning.validation.held_out import FoldModel
from wearcast.learning.validation.selection import MAX_BELIEFS, SizeSearch
from wearcast.models.catalogue import load_model
from wearcast.models.component.document import MAX_JOINT_STATES
from wearcast.models.component.limits import Limit
from wearcast.models.component.model import ComponentModel
from wearcast.models.duration import Duration
from wearcast.models.system.model import SystemModel

_WORK_OF_A_FIT = 200.0  # The work of one fit for each node and joint state
_LIKE_A_SUMMARY = 1000  # A chain of so many joint states takes about as long as a summary.
# A higher layer's addition to the result, and what makes it from the request and its histories
Review = Callable[[FitResult, Sequence[FoldModel], Runner], FitResult]
Reviewer = Callable[[FitRequest, Sequence[FitHistory], FromModel | FromStructure], Review]


@dataclass(frozen=True)
class FitStudy:
    request: FitRequest  # Without its histories
    fleet: FleetData
    names: list[str]  # [asset]
    origin: FromModel | FromStructure
    life: PlannedLife
    notices: list[FitWarning]
    summary: SummaryPlan | str | None = None  # Or why none is tried; None for a fit from a model
    review: Review | None = None

    @property
    def work(self) -> float:
        """The estimated multiply-adds of the whole study."""
        origin = self.origin
        states = origin.joint_states if isinstance(origin, FromModel) else origin.size_search.max_joint_states
        if isinstance(self.summary, SummaryPlan) and self.summary.is_required:
            states = _LIKE_A_SUMMARY
        return work_of(self.request, int(self.fleet.first_substeps[-1]), states)

    def with_costs(self, costs: Json) -> "FitStudy":
        """The study with these costs, which a user may give once the histories have shown the methods."""
        document = prices.applied(self.origin.document, parse(Costs, costs))
        return replace(self, origin=replace(self.origin, document=document))

    def run(self, runner: Runner) -> Json:
        from wearcast.learning.fitting import Fitting  # It imports Numba.

        fitting = Fitting(self.request, self.fleet, self.origin, runner, self.summary)
        result = fitting.result(self.names, self.life, self.notices)
        return (self.review(result, fitting.fold_models, runner) if self.review else result).as_json()


def work_of(fit: FitRequest, nodes: int, joint_states: int) -> float:
    return _WORK_OF_A_FIT * nodes * joint_states * (fit.validation_folds + fit.starts + 4)


def prepare(request: Json, sources: Sources, reviewer: Reviewer | None = None) -> FitStudy:
    fit = parse(FitRequest, request)
    check_choices(fit)
    histories, own_models = histories_of(fit, sources)
    names = [history.id or f"history {number}" for number, history in enumerate(histories)]
    where = "/histories" if fit.histories else "/assets"

    def locate(number: int, at: str, detail: str) -> Flaw:
        if fit.histories:
            return Flaw(f"{where}/{number}{at}", detail)
        return Flaw(f"{where}/{number}", f"An event of {names[number]} does not fit: {detail}")

    if own_structure := relearned.structure_for(fit, own_models):
        fit = fit.model_copy(update={"structure": own_structure})
    if fit.structure:
        written = fit.structure.step or suitable_step(histories)
        structure, step = fit.structure.model_copy(update={"step": written}), Duration.parse(written)
        vocabulary, notices = discover_vocabulary(histories, structure, own_models)
        limits = structure.fails_at or _own_limits(own_models, vocabulary)
        vocabulary = thresholds.limited(vocabulary, limits, histories)
        held, own_correctives = [], []
        keeping_age: late_entry.Moves = ()
    else:
        model = starting_model(fit, own_models, sources)
        free = free_parts(model.document.as_json(), fit.fixed)
        held, own_correctives = held_monitors(model, free), after_failure(model)
        keeping_age = late_entry.moves_that_keep_the_age(model)
        vocabulary, notices, step = component_vocabulary(model), [], model.step
    if fit.prior_failures is not None and (fit.structure or not model.weibull):
        raise InvalidInput.at("/prior_failures", "Is only for a starting `model` with a `weibull` life")
    screen = Screen(vocabulary, held)
    reader = HistoryReader(screen.vocabulary, step, locate, keeping_age)
    fleet = reader.fleet(histories, own_correctives)
    samples = reader.samples.by_channel()
    if screen.find_stops(samples):
        fleet = HistoryReader(screen.vocabulary, step, locate, keeping_age).fleet(histories, own_correctives)
    fleet = screen.plausible(fleet, samples)
    _check_use(fleet, where)
    data = data_checks.describe(fleet)
    data_checks.require_enough(data, where, has_model=not fit.structure)
    notices += [*reader.notices(), *screen.notices, *data_checks.warnings(fleet, data, vocabulary)]
    notices += late_entry.warnings(fleet, names, [history.since is not None for history in histories])
    if vocabulary.usage:
        notices += use.warnings(vocabulary.usage, step, histories, fleet.paces[fleet.moves == ADVANCE])
    origin: FromModel | FromStructure
    summary = None
    if fit.structure:
        folds = Folds.of(fleet, fit.validation_folds, fit.seed)
        summary = plan_summary(structure, screen.vocabulary, fleet, folds)
        life = planned_life(structure.lifetime_steps, step, vocabulary.usage, reader.ages, fleet)
        origin = _from_structure(fit, structure, life.steps, vocabulary, fleet, notices)
        if own_structure:
            document = relearned.with_terms_of(own_models[0], origin.document)
            origin = replace(origin, document=prices.applied(document, fit.costs))
    else:
        life = planned_life(model.lifetime_steps, step, vocabulary.usage, reader.ages, fleet)
        origin = _from_model(fit, model, free, fleet, notices)
    review = reviewer(fit, histories, origin) if reviewer else None
    return FitStudy(
        fit.model_copy(update={"histories": None}), fleet, names, origin, life, notices, summary, review
    )


def check_choices(fit: FitRequest) -> None:
    if (fit.assets is None) == (fit.histories is None):
        raise InvalidInput.at("/histories", "Give either `histories` or the ids of live `assets`")
    if fit.model is not None and fit.structure:
        raise InvalidInput.at("/structure", "Give either a `model` to start from or a `structure`, not both")
    if fit.structure and fit.fixed:
        raise InvalidInput.at("/fixed", "Only the parts of a starting `model` can be held fixed")
    if fit.structure:
        check_request(fit.structure)
    if fit.validation_folds == 1:
        raise InvalidInput.at("/validation_folds", "Must be at least 2, or 0 for no validation")


def histories_of(fit: FitRequest, sources: Sources) -> tuple[Sequence[FitHistory], list[Json]]:
    """The histories, and the distinct models of the live assets among them."""
    histories, models = list(fit.histories or ()), []
    seen: set[str] = set()
    events = sum(len(history.events) for history in histories)
    _check_events(events, "/histories")
    for number, asset in enumerate(fit.assets or ()):
        at = pointer("assets", number)
        if asset in seen:
            raise InvalidInput.at(at, f"{asset!r} is listed twice")
        seen.add(asset)
        try:
            past = sources.history(asset)
        except NotFound as error:
            raise InvalidInput.at(at, str(error), error.code) from None
        if past.model.get("kind", "component") != "component":
            raise InvalidInput.at(at, f"{asset!r} is no component; only those are fitted or back-tested")
        events += len(past.events)
        _check_events(events, "/assets")
        start = format_time(past.commissioned_at)
        history = parse(FitHistory, {"id": asset, "commissioned_at": start, "events": list(past.events)})
        # A sample's clock may run a little ahead of the server's.
        until = max(past.until, past.commissioned_at, *(event.time for event in history.events))
        histories.append(history.model_copy(update={"until": until}))
        if past.model not in models:
            models.append(past.model)
    if fit.since is not None:
        histories = [h.model_copy(update={"since": fit.since}) if h.since is None else h for h in histories]
    return histories, models


def _own_limits(models: list[Json], vocabulary: Vocabulary) -> dict[str, Limit]:
    """The limits of the live assets' model, if they share one."""
    written = models[0].get("fails_at", {}) if len(models) == 1 else {}
    used = {*vocabulary.channels, *vocabulary.inspections}
    return {name: parse(Limit, limit) for name, limit in written.items() if name in used}


def _check_events(count: int, at: str) -> None:
    if count > MAX_EVENTS:
        detail = f"A fit takes at most {MAX_EVENTS:,} events; use fewer assets, or means of the samples"
        raise InvalidInput.at(at, detail)


def starting_model(fit: FitRequest, own_models: list[Json], sources: Sources) -> ComponentModel:
    if fit.model is None and len(own_models) != 1:
        detail = 'Give a `model` to start from, or a `structure` such as {"step": "P1M"}'
        raise InvalidInput.at("/model", detail)
    given = own_models[0] if fit.model is None else fit.model
    with inside("model"):
        try:
            model = load_model(sources.model(given) if isinstance(given, str) else given)
        except NotFound as error:
            raise InvalidInput.at("", str(error), error.code) from None
    match model:
        case ComponentModel():
            if summary := model.summary_monitor:
                detail = (
                    f"Only the latest reading of {summary.name} counts, and a fit can't start from such a "
                    "model. Give a `structure` in its place, such as {}, or take that monitor out"
                )
                raise InvalidInput.at(pointer("model", "monitors", summary.name), detail)
            return model
        case SystemModel():
            raise InvalidInput.at("/model", "Only a component model can be fitted")
        case _:
            assert_never(model)


def _from_model(
    fit: FitRequest, model: ComponentModel, free: Paths, fleet: FleetData, notices: list[FitWarning]
) -> FromModel:
    document = prices.applied(model.document.as_json(), fit.costs)
    if model.size_edges is not None and ("deterioration",) in free:
        detail = "Paris' law is not learned. Hold `deterioration` fixed, or give a `structure`"
        raise InvalidInput.at("/model/deterioration", detail)
    if model.size_edges is not None or model.weibull:
        free -= {("damage", "initial")}
    FitContext(model, fleet, free, notices).emissions()  # So that a sensor is refused now, and not in a task
    _check_size(math.prod(model.shape), fleet, "/model")
    return FromModel(document, free, math.prod(model.shape), fit.prior_failures or PRIOR_FAILURES)


def _from_structure(
    fit: FitRequest,
    structure: Structure,
    lifetime_steps: int,
    vocabulary: Vocabulary,
    fleet: FleetData,
    notices: list[FitWarning],
) -> FromStructure:
    indices: Mapping[str, list[str]] = {}
    if not structure.summary:
        indices, left_out = data_checks.plan_indices(fleet, vocabulary, structure.mix)
        notices += left_out
    data_checks.require_room(vocabulary, indices, "/structure")
    size_search = SizeSearch.of(structure, fleet, len(indices))
    _check_size(size_search.joint_states(size_search.smallest), fleet, "/structure")
    inspections: Json = {}
    for name, scale in vocabulary.inspections.items():
        inspections[name] = {"type": "categorical", "cost": None, "outcomes": list(scale.outcomes)}
        if not scale.outcomes:
            inspections[name] = {"type": "measurement", "cost": None}
            if np.isnan(fleet.inspections[name].values).any():
                inspections[name]["probability_of_detection"] = {}
    document = {
        "kind": "component",
        "step": structure.step,
        "lifetime_steps": lifetime_steps,
        "inspections": inspections,
        "repairs": {name: {"cost": None} for name in vocabulary.repairs},
        "failure": {"cost": None},
    }
    if vocabulary.usage:
        document["usage"] = vocabulary.usage.as_json()
    if vocabulary.limits:
        document["fails_at"] = {name: limit.as_json() for name, limit in vocabulary.limits.items()}
    return FromStructure(prices.applied(document, fit.costs), vocabulary, indices, size_search)


def _check_use(fleet: FleetData, at: str) -> None:
    if fleet.first_substeps[-1] - len(fleet.moves) > MAX_FLEET_STEPS:
        detail = f"The histories hold the use of over {MAX_FLEET_STEPS:,} usual steps; check `per_step`"
        raise InvalidInput.at(at, detail)


def _check_size(joint_states: int, fleet: FleetData, at: str) -> None:
    longest = fleet.longest
    if joint_states * longest > MAX_BELIEFS or 2 * joint_states > MAX_JOINT_STATES:
        detail = (
            f"{joint_states:,} joint states over the {longest:,} steps of the longest history are too much "
            f"to fit (the limit is {MAX_BELIEFS:,} for their product); use fewer states or a longer step"
        )
        raise InvalidInput.at(at, detail)
