"""A component's belief, forecast and readings, as the fields of an answer."""

from functools import reduce

import numpy as np

from wearcast.arrays import Floats
from wearcast.documents import Json
from wearcast.histories.records import StepRecord, Tallies, merged
from wearcast.inference.component import forecast
from wearcast.models.component.deterioration import Deterioration
from wearcast.models.component.model import ComponentModel

_QUANTILES = {"p05": 0.05, "p50": 0.5, "p95": 0.95}


def belief(model: ComponentModel, table: Floats, failed: bool, *, joint: bool) -> Json:
    indices = {name: monitor.levels for name, monitor in model.monitors.items() if monitor.levels}
    combinations = table.sum(axis=(0, 1))
    fields: Json = {
        "damage": dict(zip(model.states, table.sum(axis=(0, 2)).tolist(), strict=True)),
        "rate": table.sum(axis=(1, 2)).tolist(),
        "sensitivity": {
            name: (
                index.prior if index.level_of is None else np.bincount(index.level_of, combinations)
            ).tolist()
            for name, index in indices.items()
        },
        "expected_damage": float(forecast.expected_damage(table, model)),
        "failed": failed,
    }
    if model.size_edges is not None:
        quantiles = {
            name: forecast.size_quantile(table, model.size_edges, p) for name, p in _QUANTILES.items()
        }
        fields["size"] = {"mean": fields["expected_damage"], **quantiles, "unit": model.document.damage.unit}
    if joint:
        levels = {name: len(index.values) for name, index in indices.items() if index.level_of is not None}
        by_damage = table.transpose(1, 0, 2)
        fields["joint"] = {
            "axes": ["damage", "rate", *(f"sensitivity.{name}" for name in levels)],
            "shape": [*by_damage.shape[:2], *levels.values()],
            "probabilities": by_damage.ravel().tolist(),
        }
    return fields


def outlook(model: ComponentModel, table: Floats, first: Deterioration | None, steps: int) -> Json:
    quantiles = {name: forecast.life_quantile(table, model, p, first) for name, p in _QUANTILES.items()}
    return {
        "failure_probability": forecast.failure_curve(table, model, steps, first).tolist(),
        "remaining_life": {"mean": forecast.mean_life(table, model, first), **quantiles},
    }


def readings(model: ComponentModel, record: StepRecord) -> Json:
    nothing: Tallies = {}
    tallies = reduce(merged, record.passages, nothing)
    fields: Json = {}
    for name, monitor in model.monitors.items():
        if reading := monitor.read(tallies):
            value, count = reading
            summary = {"worst" if monitor.outcomes else "mean": monitor.stated(value)}
            fields[name] = {"count": count, **summary}
    return fields
