"""Running a fit: choose the sizes, validate them, and fit the whole fleet from several starts."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from wearcast.arrays import Bools
from wearcast.compute.runners import Runner
from wearcast.documents import Json
from wearcast.errors import listing
from wearcast.learning import prices, tasks
from wearcast.learning.data import checkup
from wearcast.learning.em.climb import Climb, climb, warmed
from wearcast.learning.em.expectation import Examination
from wearcast.learning.em.regrouping import regrouped
from wearcast.learning.parts.draft import Draft
from wearcast.learning.result import FitResult, FitWarning, FleetSummary, Sizes, SizeTrial, Validation
from wearcast.learning.starts.from_model import draft_from_model
from wearcast.learning.starts.from_structure import draft_from_structure
from wearcast.learning.starts.origin import FromModel
from wearcast.learning.starts.sizes import Shape
from wearcast.learning.study import FitStudy
from wearcast.learning.tasks import Effort
from wearcast.learning.validation import summary
from wearcast.learning.validation.selection import Merits, select
from wearcast.models.component.document import ComponentDocument

_FOLDS = 5  # For choosing sizes, where no validation is wanted
_ENOUGH_HELD_OUT = 40  # Sizes are chosen on as many folds as hold so many assets, and at least two.
_HELD_OUT_EFFORT = Effort(rounds=30, tolerance=0.05)
_FORECASTS = 5000
_START_ROUNDS = 5
_REGROUPING_GAIN = 20  # Tolerances: more than its few extra rounds would have gained by themselves
# The shares of the progress bar at which the selection, the validation and the starts end.
_SELECTED, _VALIDATED, _STARTED = 0.6, 0.75, 0.85


class Fitting:
    def __init__(self, study: FitStudy, runner: Runner) -> None:
        self._study, self._runner, self._fleet, self._request = study, runner, study.fleet, study.request
        self._data = checkup.describe(study.fleet)
        self._folds = self._split(self._request.validation_folds or _FOLDS)
        self._fitted: dict[tuple[Shape | None, int], tuple[Draft, Merits]] = {}

    def result(self) -> FitResult:
        shape, tried = self._choose()
        self._runner.report(_SELECTED)
        checked = self._validate(shape) if self._request.validation_folds and self._folds else None
        self._runner.report(_VALIDATED)
        final, starts = self._fit(shape)
        warnings = [*self._study.notices, *self._doubts(final, checked)]
        warnings += prices.missing(self._study.origin.document)
        self._runner.report(1.0)
        return FitResult(
            model=_described(final.draft.as_json(), self._data, warnings),
            log_likelihood=final.trace[-1],
            converged=final.converged,
            rounds=len(final.trace) - 1,
            trace=final.trace,
            starts=starts,
            sizes=Sizes(**_sizes(shape)) if shape else None,
            selection=[SizeTrial(**_sizes(other), log_likelihood=score) for other, score in tried.items()],
            validation=checked,
            data=self._data,
            warnings=warnings,
        )

    def _split(self, count: int) -> list[Bools]:
        """Each fold's assets, with the failures shared out evenly. None if there is only one asset."""
        fleet, count = self._fleet, min(count, self._fleet.assets)
        failures = np.bincount(fleet.asset_of, fleet.lives.failed[fleet.lives.of_node]) > 0
        shuffled = np.random.default_rng(self._request.seed).permutation(fleet.assets)
        fold_of = np.empty(fleet.assets, np.int64)
        fold_of[shuffled[failures[shuffled].argsort(kind="stable")]] = np.arange(fleet.assets) % count
        return [fold_of == fold for fold in range(count)] if count > 1 else []

    def _drafter(self, shape: Shape | None) -> tasks.Drafter:
        origin = self._study.origin
        if isinstance(origin, FromModel):
            return partial(draft_from_model, origin)
        assert shape is not None
        return partial(draft_from_structure, origin, shape)

    def _held_out(self, shape: Shape | None, folds: Sequence[int]) -> list[tuple[Draft, Merits]]:
        new = [fold for fold in folds if (shape, fold) not in self._fitted]
        effort = _HELD_OUT_EFFORT._replace(rounds=min(self._request.max_rounds, _HELD_OUT_EFFORT.rounds))
        jobs = (
            tasks.HoldOut(
                self._fleet, self._folds[fold], self._drafter(shape), self._nearest(shape, fold), effort
            )
            for fold in new
        )
        for fold, fitted in zip(new, self._runner.map(tasks.fit_without, jobs), strict=True):
            self._fitted[shape, fold] = fitted
        return [self._fitted[shape, fold] for fold in folds]

    def _nearest(self, shape: Shape | None, fold: int) -> Draft | None:
        """The fold's latest fit with the same states and levels, whose sensors suit this shape too."""
        alike = [
            draft
            for (other, same_fold), (draft, _) in self._fitted.items()
            if shape
            and other
            and (other.states, other.levels, same_fold) == (shape.states, shape.levels, fold)
        ]
        return alike[-1] if alike else None

    def _choose(self) -> tuple[Shape | None, dict[Shape, float]]:
        origin = self._study.origin
        if isinstance(origin, FromModel):
            return None, {}
        if not origin.sizing.is_open or not self._folds:
            return origin.sizing.smallest, {}
        needed = math.ceil(_ENOUGH_HELD_OUT * len(self._folds) / self._fleet.assets)
        folds = range(min(max(needed, 2), len(self._folds)))

        def judge(shape: Shape) -> Merits:
            by_fold = [merits for _, merits in self._held_out(shape, folds)]
            self._runner.report(_SELECTED * -math.expm1(-len(self._fitted) / len(folds) / 20))
            return Merits(*map(np.concatenate, zip(*by_fold, strict=True)))

        return select(origin.sizing, judge)

    def _validate(self, shape: Shape | None) -> Validation:
        data = self._data
        every, horizon = math.ceil(data.steps / _FORECASTS), max(round(data.steps / data.lives / 10), 1)
        fitted = self._held_out(shape, range(len(self._folds)))
        jobs = (
            tasks.Check(self._fleet, fold, draft, every, horizon)
            for fold, (draft, _) in zip(self._folds, fitted, strict=True)
        )
        return summary.summarise(list(self._runner.map(tasks.check, jobs)), data.failures, horizon)

    def _fit(self, shape: Shape | None) -> tuple[Climb, list[float]]:
        """Each start gets a few rounds. The best goes on, with every round spread over the workers."""
        request, fleet = self._request, self._fleet
        draft = self._drafter(shape)(fleet)
        if shape and (shape, 0) in self._fitted:
            draft = warmed(draft, self._fitted[shape, 0][0])
        brief = Effort(min(_START_ROUNDS, request.max_rounds), request.tolerance)
        seeds = [None, *((request.seed, start) for start in range(1, request.starts))]
        effort = brief if len(seeds) > 1 else brief._replace(rounds=0)
        starts = list(self._runner.map(tasks.set_out, (tasks.Start(fleet, draft, s, effort) for s in seeds)))
        self._runner.report(_STARTED)
        best = self._finish(max(starts, key=_height))
        # A regrouping that ends higher counts as one more round.
        while best.converged and len(best.trace) <= request.max_rounds:
            others = regrouped(best.draft, Examination(fleet, draft))
            jobs = (tasks.Start(fleet, other, None, brief) for other in others)
            rival = max(self._runner.map(tasks.set_out, jobs), key=_height, default=best)
            if _height(rival) < _height(best) + max(_REGROUPING_GAIN * request.tolerance * fleet.assets, 1):
                break
            best = self._finish(rival._replace(trace=[*best.trace, _height(rival)]))
        return best, [_height(start) for start in starts]

    def _finish(self, start: Climb) -> Climb:
        if start.converged:
            return start
        done = len(start.trace) - 1
        rest = climb(
            Examination(self._fleet, start.draft),
            start.draft,
            self._request.max_rounds - done,
            self._request.tolerance * self._fleet.assets,
            self._runner.map,
            lambda more: self._runner.report(1 - (1 - _STARTED) * math.exp(-(done + more) / 20)),
        )
        return rest._replace(trace=start.trace + rest.trace[1:])

    def _doubts(self, final: Climb, checked: Validation | None) -> Iterator[FitWarning]:
        if not final.converged:
            detail = (
                f"The likelihood was still rising after {len(final.trace) - 1} rounds; raise `max_rounds`."
            )
            yield FitWarning(code="not_converged", detail=detail)
        conflicts = Examination(self._fleet, final.draft).scores(final.draft).conflicts
        if len(conflicts):
            names = [self._study.names[asset] for asset in np.unique(self._fleet.asset_of[conflicts])]
            detail = f"Some events defy even the fitted model. Check the records of: {listing(names)}."
            yield FitWarning(code="model_conflict", detail=detail)
        if not self._folds:
            detail = "With one asset none can be held out, so nothing is validated and no size is chosen."
            yield FitWarning(code="not_validated", detail=detail)
        if checked and checked.remaining_life:
            if checked.verdict != "better":
                yield FitWarning(code="no_better_than_age", detail=checked.summary)
            if (coverage := checked.remaining_life.coverage_90) < 0.8:
                detail = f"The 90% interval held only {coverage:.0%} of the held-out remaining lives."
                if checked.failures < 0.8 * self._data.lives:
                    detail += (
                        " Only lives that ended in a failure can be checked, and those are the short ones."
                    )
                yield FitWarning(code="narrow_intervals", detail=detail)


def _height(ascent: Climb) -> float:
    return ascent.trace[-1]


def _sizes(shape: Shape) -> Json:
    return {
        "damage_states": shape.states + 1,
        "rate_classes": shape.rates,
        "sensitivity_levels": shape.levels,
        "renews_rate": shape.renews_rate,
    }


def _described(document: Json, data: FleetSummary, warnings: list[FitWarning]) -> Json:
    """The document in its usual order. It says what it rests on, since it will travel without the result."""
    doubts = [notice.detail for notice in warnings if notice.code in checkup.THIN_DATA]
    assets, failures = checkup.counted(data.assets, "asset"), checkup.counted(data.failures, "failure")
    basis = f"Fitted to {assets} with {failures} in {checkup.counted(data.steps, 'step')}."
    earlier = (document.get("description") or "").partition("Fitted to ")[0].strip()[:5000]
    document = document | {"description": " ".join(filter(None, [earlier, basis, *doubts]))}
    return {field: document[field] for field in ComponentDocument.model_fields if field in document}
