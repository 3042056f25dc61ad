"""How well the held-out assets were predicted, in the figures of a study's result."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from wearcast.arrays import Bools, Floats, Ints
from wearcast.learning.result import CalibrationBin, ForecastScores, LifeErrors, Validation, Verdict
from wearcast.learning.validation.forecasts import HeldOutForecasts, LifeOutcomes
from wearcast.learning.validation.selection import HeldOutScores, total_and_error

_BIN_EDGES = (0.0, 0.01, 0.05, 0.2, 0.5, 0.8, 1.0)
Arrays = TypeVar("Arrays", LifeOutcomes, HeldOutForecasts, HeldOutScores)


class FoldResult(NamedTuple):
    log_likelihood: float
    truths: LifeOutcomes
    model: HeldOutForecasts
    age_only: HeldOutForecasts


def summarise(folds: Sequence[FoldResult], failures: int, horizon: int) -> Validation:
    totals, *by_fold = zip(*folds, strict=True)
    truths, model, age_only = map(concatenated, by_fold)
    scores, total = _scores(model, truths, horizon), sum(totals)
    gain, error = total_and_error(model.log_likelihoods - age_only.log_likelihoods)
    verdict, summary = _verdict(gain, error, failures)
    return Validation(
        **dict(scores),
        folds=len(folds),
        failures=failures,
        horizon_steps=horizon,
        log_likelihood=total,
        evidence_log_likelihood=total - scores.failure_log_likelihood,
        age_only=_scores(age_only, truths, horizon),
        gain=gain,
        gain_std_error=error,
        verdict=verdict,
        summary=summary,
    )


def concatenated(parts: Sequence[Arrays]) -> Arrays:
    return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))


def _verdict(gain: float, error: float, failures: int) -> tuple[Verdict, str]:
    if failures < 2:
        return "unclear", "There are too few failures to tell whether the model is better than age alone."
    if gain > 2 * error:
        return "better", "The model foresees the failures of held-out assets clearly better than age alone."
    if gain < -2 * error:
        return "worse", "The model foresees the failures of held-out assets worse than age alone."
    return "unclear", "The held-out assets don't show that the model foresees failures better than age alone."


def _scores(forecasts: HeldOutForecasts, truths: LifeOutcomes, horizon: int) -> ForecastScores:
    return ForecastScores(
        failure_log_likelihood=forecasts.log_likelihoods.sum(),
        expected_failures=forecasts.expected_failures.sum(),
        remaining_life=_remaining_life(forecasts, truths) if truths.failed.any() else None,
        calibration=_calibration(forecasts.risks, truths, horizon),
    )


def _remaining_life(forecasts: HeldOutForecasts, truths: LifeOutcomes) -> LifeErrors:
    truth = truths.remaining[truths.failed]
    errors = forecasts.means[truths.failed] - truth
    p05, p25, p50, p75, p95 = forecasts.quantiles[truths.failed].T
    return LifeErrors(
        forecasts=len(truth),
        rmse=_finite(np.sqrt(np.mean(errors**2))),
        mae=_finite(np.abs(p50 - truth).mean()),
        bias=_finite(errors.mean()),
        coverage_50=np.mean((p25 <= truth) & (truth <= p75)),
        expected_coverage_50=forecasts.masses[truths.failed, 0].mean(),
        expected_coverage_90=forecasts.masses[truths.failed, 1].mean(),
        coverage_90=np.mean((p05 <= truth) & (truth <= p95)),
        width_90=(p95 - p05).mean() if np.isfinite(p95).all() else None,
    )


def _calibration(risks: Floats, truths: LifeOutcomes, horizon: int) -> list[CalibrationBin]:
    bin_of = np.searchsorted(_BIN_EDGES[1:-1], risks, side="right")
    return [
        CalibrationBin(
            low=low,
            high=high,
            forecasts=int(inside.sum()),
            predicted=risks[inside].mean(),
            observed=share_failed(truths.remaining[inside], truths.failed[inside], horizon),
        )
        for number, (low, high) in enumerate(pairwise(_BIN_EDGES))
        if (inside := bin_of == number).any()
    ]


def share_failed(steps: Ints, failed: Bools, horizon: int) -> float:
    """Kaplan and Meier's estimate of P(failure within the horizon)."""
    ends = np.minimum(steps, horizon + 1)
    at_risk = np.cumsum(np.bincount(ends)[::-1])[::-1]
    hazards = np.bincount(ends, failed) / at_risk
    return float(1 - np.prod(1 - hazards[: horizon + 1]))


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
