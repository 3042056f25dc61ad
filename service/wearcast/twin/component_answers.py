"""A component's belief, forecast and readings, as the fields of an answer."""

from collections.abc import Collection, Sequence
from functools import partial, reduce

import numpy as np

from wearcast.arrays import Floats
from wearcast.histories.records import StepRecord
from wearcast.histories.tallies import Tallies, merged
from wearcast.inference.component import forecast
from wearcast.inference.component.medians import median_lives
from wearcast.models.component.deterioration import Deterioration
from wearcast.models.component.model import ComponentModel
from wearcast.sensors.sensor import Reading
from wearcast.store.stored_status import ALL_BUT_SURE
from wearcast.twin.answers import QUANTILES, BeliefFields, JointTable, RemainingLife, StepReading
from wearcast.twin.tracker import Prognosis, Risk

Risks = tuple[list[float], list[float], list[float | None]]  # The fields of `Risk`, as columns


def belief(model: ComponentModel, table: Floats, failed: bool) -> BeliefFields:
    combinations, mean = table.sum(axis=(0, 1)), float(forecast.expected_damage(table, model))
    sensitivities = {
        name: levels.prior if levels.level_of is None else np.bincount(levels.level_of, combinations)
        for name, monitor in model.monitors.items()
        if (levels := monitor.levels)
    }
    damage = table.sum(axis=(0, 2))
    fields: BeliefFields = {
        # Divided by the sum, so that rounding leaves a state that is certain at exactly 1
        "damage": dict(zip(model.states, (damage / damage.sum()).tolist(), strict=True)),
        "rate": [1.0] if model.has_age_phases else table.sum(axis=(1, 2)).tolist(),
        "sensitivity": {name: shares.tolist() for name, shares in sensitivities.items()},
        "expected_damage": mean,
        "failed": failed,
    }
    if model.size_edges is not None:
        p05, p50, p95 = (forecast.size_quantile(table, model.size_edges, p) for p in QUANTILES.values())
        unit = model.document.damage.unit
        fields["size"] = {"mean": mean, "p05": p05, "p50": p50, "p95": p95, "unit": unit}
    return fields


def joint(model: ComponentModel, table: Floats) -> JointTable:
    counts = {
        f"sensitivity.{name}": len(monitor.levels.values)
        for name, monitor in model.monitors.items()
        if monitor.levels and monitor.levels.level_of is not None
    }
    by_rate = table.sum(axis=0, keepdims=True) if model.has_age_phases else table
    by_damage = by_rate.transpose(1, 0, 2)
    return {
        "axes": ["damage", "rate", *counts],
        "shape": [*by_damage.shape[:2], *counts.values()],
        "probabilities": by_damage.ravel().tolist(),
    }


def risk(model: ComponentModel, table: Floats, first: Deterioration | None, failed: bool) -> Risk:
    damage = float(forecast.expected_damage(table, model))
    if failed:
        return Risk(1.0, damage)
    chance = model.step.over_a_year(lambda n: float(forecast.failure_probability(table, model, n, first)))
    median = forecast.life_quantile(table, model, 0.5, first) if chance > ALL_BUT_SURE else None
    return Risk(chance, damage, _in_days(median, model))


def risks(model: ComponentModel, tables: Floats, failed: Collection[int] = ()) -> Risks:
    """`risk` for many beliefs, in steps in which no input was measured. `failed` are places among them."""
    chances = model.step.over_a_year(partial(forecast.failure_probability, tables, model))
    lives: list[float | None] = [None] * len(tables)
    doomed = [n for n in np.flatnonzero(chances > ALL_BUT_SURE).tolist() if n not in failed]
    if doomed:
        for n, median in zip(
            doomed, median_lives(tables[doomed], model, model.step.year[0] + 1), strict=True
        ):
            lives[n] = _in_days(median, model)
    if failed:
        chances[list(failed)] = 1.0
    return chances.tolist(), forecast.expected_damage(tables, model).tolist(), lives


def _in_days(steps: int | None, model: ComponentModel) -> float | None:
    return None if steps is None else round(steps * model.step.years * 365.25, 6)


def prognosis(model: ComponentModel, table: Floats, first: Deterioration | None, steps: int) -> Prognosis:
    p05, p50, p95 = forecast.life_quantiles(table, model, list(QUANTILES.values()), first)
    life = RemainingLife(mean=forecast.mean_life(table, model, first), p05=p05, p50=p50, p95=p95)
    if p95 is None:
        life["beyond"] = forecast.furthest_quantile(model)
    curve = forecast.failure_curve(table, model, steps, first)
    return {"failure_probability": curve.tolist(), "remaining_life": life}


def readings(model: ComponentModel, record: StepRecord, summed: Reading | None) -> dict[str, StepReading]:
    """`summed` is the last reading that a summariser gave in the step."""
    passages: Sequence[Tallies] = record.passages
    tallies = reduce(merged, passages)
    found: dict[str, StepReading] = {}
    for name, monitor in model.monitors.items():
        if reading := summed if monitor.summariser else monitor.read(tallies):
            found[name] = {"count": reading.samples}
            if isinstance(value := monitor.stated(reading.value), str):
                found[name]["worst"] = value
            else:
                found[name]["mean"] = value
    return found
