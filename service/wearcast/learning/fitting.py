"""Running a fit: choose the sizes, validate them, and fit the whole fleet from several starts."""

import math
import operator
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from wearcast.arrays import Bools
from wearcast.compute.runners import Runner
from wearcast.documents import Json
from wearcast.errors import listing
from wearcast.learning import prices, tasks
from wearcast.learning.data import data_checks
from wearcast.learning.data.fleet import FleetData
from wearcast.learning.em.e_step import EStep
from wearcast.learning.em.split_merge import split_merge
from wearcast.learning.em.squarem import EMRun, squarem, warm_start
from wearcast.learning.parameters.model import Parameters
from wearcast.learning.parameters.valid_ranges import with_valid_ranges
from wearcast.learning.request import FitRequest
from wearcast.learning.result import (
    FitResult,
    FitWarning,
    FleetSummary,
    PlannedLife,
    Sizes,
    SizeTrial,
    Validation,
)
from wearcast.learning.starts.from_model import parameters_from_model
from wearcast.learning.starts.from_structure import parameters_from_structure
from wearcast.learning.starts.origin import FromModel, FromStructure
from wearcast.learning.validation import summary
from wearcast.learning.validation.selection import HeldOutScores
from wearcast.models.component.document import ComponentDocument
from wearcast.phrases import counted

_FOLDS = 5  # The folds on which sizes are chosen, if the request wants no validation
_ENOUGH_HELD_OUT = 40  # Sizes are chosen on as many folds as hold so many assets, and at least two.
_HELD_OUT_ROUNDS, _START_ROUNDS = 30, 5
_FORECASTS = 5000  # Validation makes about so many forecasts at most.
_SPLIT_MERGE_GAIN = 20  # A split and merge must gain so many tolerances: more than its extra rounds would.
# The shares of the progress bar at which the selection, the validation and the starts end.
_SELECTED, _VALIDATED, _STARTED = 0.6, 0.75, 0.85


class Fitting:
    def __init__(
        self, request: FitRequest, fleet: FleetData, origin: FromModel | FromStructure, runner: Runner
    ) -> None:
        self._request, self._fleet, self._origin, self._runner = request, fleet, origin, runner
        self._data = data_checks.describe(fleet)
        self._folds = self._split(self._request.validation_folds or _FOLDS)
        self._fitted: dict[tuple[Sizes | None, int], tuple[Parameters, HeldOutScores]] = {}

    def result(self, names: list[str], life: PlannedLife, notices: list[FitWarning]) -> FitResult:
        """Run the fit. `names` are the assets', and `notices` the warnings from preparing the study."""
        sizes, tried = self._choose()
        self._runner.report(_SELECTED)
        checked = self._validate(sizes) if self._request.validation_folds and self._folds else None
        self._runner.report(_VALIDATED)
        final, starts = self._fit(sizes)
        warnings = [*notices, *self._warnings(final, checked, names), *prices.missing(self._origin.document)]
        self._runner.report(1.0)
        return FitResult(
            model=_described(with_valid_ranges(final.parameters, self._fleet), self._data, warnings),
            log_likelihood=final.log_likelihood,
            converged=final.converged,
            rounds=len(final.trace) - 1,
            trace=final.trace,
            starts=starts,
            sizes=sizes,
            selection=[SizeTrial(**dict(other), log_likelihood=score) for other, score in tried.items()],
            validation=checked,
            data=self._data,
            planned_life=life,
            warnings=warnings,
        )

    def _split(self, count: int) -> list[Bools]:
        """Each fold's assets, with the failures shared out evenly. A single asset gives no folds."""
        fleet, count = self._fleet, min(count, self._fleet.assets)
        failures = np.bincount(fleet.asset_of, fleet.lives.failed[fleet.lives.of_node]) > 0
        shuffled = np.random.default_rng(self._request.seed).permutation(fleet.assets)
        fold_of = np.empty(fleet.assets, np.int64)
        fold_of[shuffled[failures[shuffled].argsort(kind="stable")]] = np.arange(fleet.assets) % count
        return [fold_of == fold for fold in range(count)] if count > 1 else []

    def _initialiser(self, sizes: Sizes | None) -> tasks.Initialiser:
        if isinstance(self._origin, FromModel):
            return partial(parameters_from_model, self._origin)
        assert sizes is not None
        return partial(parameters_from_structure, self._origin, sizes)

    def _held_out(self, sizes: Sizes | None, folds: Sequence[int]) -> list[tuple[Parameters, HeldOutScores]]:
        """For each of the folds, the fit without its assets and that fit's scores on them."""
        new = [fold for fold in folds if (sizes, fold) not in self._fitted]
        rounds = min(self._request.max_rounds, _HELD_OUT_ROUNDS)
        fit = partial(tasks.fit_without, self._fleet, self._initialiser(sizes), rounds)
        jobs = (partial(fit, self._folds[fold], self._nearest(sizes, fold)) for fold in new)
        for fold, fitted in zip(new, self._runner.map(operator.call, jobs), strict=True):
            self._fitted[sizes, fold] = fitted
        return [self._fitted[sizes, fold] for fold in folds]

    def _nearest(self, sizes: Sizes | None, fold: int) -> Parameters | None:
        """The fold's latest fit with the same states and levels, whose emissions suit these sizes too."""
        axes = operator.attrgetter("damage_states", "sensitivity_levels")
        for (other, its_fold), (parameters, _) in reversed(self._fitted.items()):
            if sizes and its_fold == fold and axes(other) == axes(sizes):
                return parameters
        return None

    def _choose(self) -> tuple[Sizes | None, dict[Sizes, float]]:
        origin = self._origin
        if isinstance(origin, FromModel):
            return None, {}
        if not origin.size_search.is_open or not self._folds:
            return origin.size_search.smallest, {}
        needed = math.ceil(_ENOUGH_HELD_OUT * len(self._folds) / self._fleet.assets)
        folds = range(min(max(needed, 2), len(self._folds)))

        def score(sizes: Sizes) -> HeldOutScores:
            by_fold = [scores for _, scores in self._held_out(sizes, folds)]
            self._runner.report(_SELECTED * -math.expm1(-len(self._fitted) / len(folds) / 20))
            return summary.concatenated(by_fold)

        return origin.size_search.select(score)

    def _validate(self, sizes: Sizes | None) -> Validation:
        data, use = self._data, float(self._fleet.lives.use.sum())
        every, horizon = math.ceil(data.steps / _FORECASTS), max(round(use / data.lives / 10), 1)
        fitted = self._held_out(sizes, range(len(self._folds)))
        jobs = (
            partial(tasks.validate, self._fleet, fold, parameters, every, horizon)
            for fold, (parameters, _) in zip(self._folds, fitted, strict=True)
        )
        return summary.summarise(list(self._runner.map(operator.call, jobs)), data.failures, horizon)

    def _fit(self, sizes: Sizes | None) -> tuple[EMRun, list[float]]:
        """The final fit, and the starts' log-likelihoods. Each start gets a few rounds; the best goes on."""
        request, fleet = self._request, self._fleet
        parameters = self._initialiser(sizes)(fleet)
        if sizes and (sizes, 0) in self._fitted:
            parameters = warm_start(parameters, self._fitted[sizes, 0][0])
        few, height = min(_START_ROUNDS, request.max_rounds), operator.attrgetter("log_likelihood")
        seeds = [None, *((request.seed, start) for start in range(1, request.starts))]
        start = partial(tasks.run_em, fleet, parameters, few if len(seeds) > 1 else 0, request.tolerance)
        starts = list(self._runner.map(start, seeds))
        self._runner.report(_STARTED)
        best = self._finish(max(starts, key=height))
        least_gain = max(_SPLIT_MERGE_GAIN * request.tolerance * fleet.assets, 1)
        restart = partial(tasks.run_em, fleet, rounds=few, tolerance=request.tolerance)
        # A split and merge that ends higher counts as one more round.
        while best.converged and len(best.trace) <= request.max_rounds:
            variants = split_merge(best.parameters, EStep(fleet, parameters))
            rival = max(self._runner.map(restart, variants), key=height, default=best)
            if rival.log_likelihood < best.log_likelihood + least_gain:
                break
            best = self._finish(rival._replace(trace=[*best.trace, rival.log_likelihood]))
        return best, [run.log_likelihood for run in starts]

    def _finish(self, start: EMRun) -> EMRun:
        """Continue a run of EM to its end, with every E-step spread over the workers."""
        if start.converged:
            return start
        done = len(start.trace) - 1
        rest = squarem(
            EStep(self._fleet, start.parameters),
            start.parameters,
            self._request.max_rounds - done,
            self._request.tolerance * self._fleet.assets,
            self._runner.map,
            lambda more: self._runner.report(1 - (1 - _STARTED) * math.exp(-(done + more) / 20)),
        )
        return rest._replace(trace=start.trace + rest.trace[1:])

    def _warnings(self, final: EMRun, checked: Validation | None, names: list[str]) -> Iterator[FitWarning]:
        if not final.converged:
            rounds = len(final.trace) - 1
            detail = f"The likelihood was still rising after {rounds} rounds; raise `max_rounds`."
            yield FitWarning(code="not_converged", detail=detail)
        conflicts = EStep(self._fleet, final.parameters).scores(final.parameters).conflicts
        if len(conflicts):
            odd = [names[asset] for asset in np.unique(self._fleet.asset_of[conflicts])]
            detail = f"Some events defy even the fitted model. Check the records of: {listing(odd)}."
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


def _described(document: Json, data: FleetSummary, warnings: list[FitWarning]) -> Json:
    """The document in its usual order, with a description of the data: it will travel without the result."""
    caveats = [notice.detail for notice in warnings if notice.code in data_checks.THIN_DATA]
    assets, failures = counted(data.assets, "asset"), counted(data.failures, "failure")
    basis = f"Fitted to {assets} with {failures} in {counted(data.steps, 'step')}."
    earlier = (document.get("description") or "").partition("Fitted to ")[0].strip()[:5000]
    document = document | {"description": " ".join(filter(None, [earlier, basis, *caveats]))}
    return {field: document[field] for field in ComponentDocument.model_fields if field in document}
