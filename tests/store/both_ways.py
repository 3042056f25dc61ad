"""Kinds of fleet on which the batched way is held to the way of one asset."""

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from sqlalchemy import insert

from tests.random_models import changed, random_document
from tests.summaries import countdown
from wearcast.decisions.policy_table import PolicyTable, fingerprint
from wearcast.histories.instants import parse_time
from wearcast.inference.component.forecast import failure_weights
from wearcast.models.catalogue import builtin_document, load_model
from wearcast.sensors.summary_features import count_features
from wearcast.store import tables


class Kind(NamedTuple):
    model: dict
    strategy: dict | None  # None for a policy
    read: Callable  # From a source of chance and the days since the start: values by channel
    days: int = 1  # Of a step, about


def rule(name, **fields):
    return {"rule": name, **fields}


def any_of(*rules):
    return rule("any", of=list(rules))


def _index(chance, _):
    return {"shm": chance.choice([chance.uniform(0, 0.6)] * 6 + [0.25, -1.5, 9])}


def _alarm(chance, _):
    return {"cms": chance.choices(["none", "low", "high", "fault"], [30, 6, 3, 0.5])[0]}


def _mixed(chance, days):
    return {
        "alarm": chance.choices(["quiet", "low", "high", "fault"], [30, 6, 3, 0.3])[0],
        "strain": chance.choice([chance.uniform(0, 0.8)] * 5 + [-9]),
        "vibration": chance.uniform(0, 1),
    }


def _operated(chance, days):
    return _mixed(chance, days) | {
        "rpm": chance.choice([0, 1, 1, 3]),
        "hours": 2.5 * days + chance.random() / 9,
    }


def _learned():
    rng, count = np.random.default_rng(0), 10
    trees = {
        "count": count,
        "feature": [*rng.integers(count_features(2, 1), size=count).tolist(), *[0] * 2 * count],
        "child": [*range(count, 3 * count, 2), *[0] * 2 * count],
        "value": [*rng.normal(size=count).tolist(), *(rng.uniform(0, 1.4, 2 * count) / count).tolist()],
    }
    channel = {"known_range": [-1, 1], "loading": 0.8, "damaged_end": "high"}
    channels = [{"name": name, **channel} for name in "xy"]
    fields = {"channels": channels, "indices": [[1, 1]], "trees": trees, "reading_range": [0, 1]}
    return {"mean_life": 30, "late_after": 20, **fields}


_SLOW = changed(
    random_document(7, states=4, lifetime_steps=300),
    {
        "deterioration.transitions": [
            [[1 - p, p, 0, 0], [0, 1 - p, p, 0], [0, 0, 1 - p, p], [0, 0, 0, 1]] for p in (0.01, 0.04)
        ]
    },
)
_OPERATED = changed(
    _SLOW | {"usage": {"channel": "hours", "type": "counter", "per_step": 2}},
    {"monitors.alarm.only_when": {"channel": "rpm", "at_least": 1}, "repairs.replace.lead_steps": 2},
)
_SEASONS = changed(
    "offshore-seasons",
    {"access.inspection": [0, 0, *[1] * 9, 0], "access.preventive_repair": [0, 0, 0, *[1] * 8, 0]},
)
_RISK = rule("failure_probability", at_least=0.03, horizon_steps=12)
_WATCHFUL = {
    "inspect": any_of(rule("monitor", channel="strain", at_least=0.6), rule("since_inspection", steps=40)),
    "repair": any_of(
        rule("monitor", channel="alarm", at_least="high", method="patch"),
        rule("inspection", at_least="cracked"),
        rule("expected_damage", at_least=0.55),
    ),
}
KINDS = {
    "by risk": Kind(
        builtin_document("blade-shm"),
        {"inspect": _RISK, "repair": rule("inspection", at_least="d4")},
        _index,
        30,
    ),
    "scheduled": Kind(
        builtin_document("blade-alarms"),
        {
            "inspect": any_of(
                rule("interval", steps=30), rule("monitor", at_least="high"), rule("age", steps=50)
            ),
            "repair": any_of(rule("count", times=2), rule("inspection", at_least="d3")),
            "repair_needs_inspection": True,
        },
        _alarm,
        30,
    ),
    "in season, with a lead time": Kind(
        changed(_SEASONS, {"repairs.repair.lead_steps": 2}),
        {"inspect": rule("interval", steps=45), "repair": rule("cost_rate", horizon_steps=3)},
        _alarm,
        30,
    ),
    "skipping inspections": Kind(
        builtin_document("offshore-fatigue"),
        {"inspect": _RISK, "repair": _RISK | {"at_least": 0.001}, "skip_needless_inspections": True},
        _alarm,
        30,
    ),
    "three monitors": Kind(_SLOW, _WATCHFUL, _mixed),
    "gate and counter": Kind(_OPERATED, _WATCHFUL, _operated),
    "amount of use": Kind(
        changed(_SLOW, {"usage": {"channel": "hours", "type": "amount", "per_step": 2}}),
        {"repair": rule("age", steps=70)},
        lambda chance, days: _mixed(chance, days) | {"hours": chance.choice([0, 0.7, 1, 2.5, 30])},
    ),
    "summary among others": Kind(
        changed(_OPERATED, {"monitors.strain.latest_only": True}), _WATCHFUL, _operated
    ),
    "learned summary": Kind(
        countdown(90, summary=_learned()),
        {"inspect": None, "repair": any_of(_RISK | {"at_least": 0.3}, rule("monitor", at_least=0.95))},
        lambda chance, _: {"x": chance.gauss(0, 0.5), "y": chance.gauss(0, 0.5)},
    ),
    "policy": Kind(builtin_document("blade-shm"), None, _index, 30),
    "policy in season": Kind(changed(_SEASONS, {"repairs.repair.lead_steps": 1}), None, _alarm, 30),
}


def relatives(model):
    """One that wears and costs otherwise, and so can share the arrays; and one whose monitors forbid that."""
    law, monitors = dict(model["deterioration"]), copy.deepcopy(model["monitors"])
    if "mean_steps_to_failure" in law:
        law["mean_steps_to_failure"] *= 0.7
    elif isinstance(law.get("transitions"), list):
        transitions = np.array(law["transitions"])
        law["transitions"] = (0.6 * transitions + 0.4 * np.eye(transitions.shape[-1])).tolist()
    for monitor in monitors.values():
        if "noise_sd" in monitor:
            monitor["noise_sd"] *= 1.5
    return changed(model | {"deterioration": law}, {"failure.cost": 777}), model | {"monitors": monitors}


def made_up_policy(document, steps=90, vectors=3):
    """It inspects at some risk and repairs at more, with limits that differ from step to step."""
    model, rng = load_model(document), np.random.default_rng(0)
    risk = np.repeat(failure_weights(model.deterioration, 12)[:, :-1], model.shape[2])
    bases, slopes = np.array([[10, 14, 10.3], [30, 0, 20]])[:, :, None, None]  # No work, repair, inspection
    table = (bases + slopes * risk) * rng.uniform(1, 1.02, (steps, 3, vectors, 1))
    starts = vectors * (3 * np.arange(steps)[:, None] + np.arange(4))
    flat = table.reshape(-1, len(risk)).astype(np.float32)
    return PolicyTable(fingerprint(model), parse_time("2001-01-01T00:00:00Z"), flat, starts)


def store_policy(twins, policy_id, table):
    study = {"id": policy_id, "type": "policy", "subject": "", "created_at": 0, "status": "done"}
    with twins.database.write() as connection:
        connection.execute(insert(tables.studies), study | {"progress": 1, "attempts": 1})
        connection.execute(
            insert(tables.policies), {"id": policy_id, "study_id": policy_id, "policy": table.dump()}
        )
    return {"policy": policy_id}
