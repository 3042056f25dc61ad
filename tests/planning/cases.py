"""Requests and models that the planning tests share."""

import json
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pytest

from tests.random_models import changed, random_document
from wearcast.compute.study import AssetNow
from wearcast.errors import InvalidInput, NotFound
from wearcast.histories.instants import parse_time
from wearcast.inference.component import filter as bayes
from wearcast.models.catalogue import load_model
from wearcast.planning.component.evaluate import prepare as prepare_evaluation
from wearcast.reproduce.strategies import damage, every, finding, risk
from wearcast.studies.local import LocalSources, run_prepared
from wearcast.studies.prepare import prepare

EXAMPLES = Path(__file__).parents[2] / "examples"
REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "strategy-costs.json").read_text())


@dataclass(frozen=True)
class SourcesWithAssets(LocalSources):
    assets: dict = field(default_factory=dict)

    def asset(self, asset_id):
        if asset_id not in self.assets:
            raise NotFound(f"No asset has the id {asset_id!r}")
        return self.assets[asset_id]


def run(request, workers=1, progress=None, **assets):
    study = prepare(request, SourcesWithAssets(assets=assets))
    return run_prepared(study, None, progress or (lambda _: None), workers)[0]


def evaluate(model, strategy, **more):
    return run({"type": "evaluate", "model": model, "strategy": strategy, **more})


def coin(fails, **fields):
    """A part that fails in each step with the same probability."""
    return {
        "step": "P1M",
        "lifetime_steps": 4,
        "damage": {"states": ["sound", "fault"], "sizes": [0, 1], "initial": [1, 0]},
        "deterioration": {"type": "table", "prior": [1], "transitions": [[[1 - fails, fails], [0, 1]]]},
        "inspections": {
            "look": {"type": "categorical", "cost": 1, "outcomes": ["a", "b"], "table": [[1, 0], [0, 1]]}
        },
        "repairs": {"repair": {"cost": 10}},
        "failure": {"cost": 100},
        **fields,
    }


def assert_methods_agree(model, strategy, lifetimes=20_000, **more):
    exact = evaluate(model, strategy, method="exact", **more)
    simulated = evaluate(model, strategy, method="simulation", lifetimes=lifetimes, **more)
    assert abs(simulated["cost"]["total"] - exact["cost"]["total"]) < 4 * simulated["cost"]["std_error"]
    for event in ("inspection", "repair", "failure"):
        chances = np.array(exact["per_step"][event])
        margin = 5 * np.sqrt(chances / lifetimes) + 3 / lifetimes
        assert (abs(simulated["per_step"][event] - chances) < margin).all()
    for work, methods in exact["by_method"].items():
        assert simulated["by_method"][work] == pytest.approx(methods, abs=0.07)


def trial_of(request, **assets):
    return prepare_evaluation(
        {"type": "evaluate", **request}, SourcesWithAssets(assets=assets)
    ).simulator.trial


def refusal(request, **assets):
    """The first flaw."""
    with pytest.raises(InvalidInput) as raised:
        prepare(request, SourcesWithAssets(assets=assets))
    return raised.value.flaws[0]


def asset_at(document, step, *, belief=None, age=None, failed=False, commissioned="2020-01-01T00:00:00Z"):
    belief = bayes.initial_belief(load_model(document)) if belief is None else belief
    return AssetNow(document, parse_time(commissioned), step, step if age is None else age, failed, belief)


def either(*rules):
    return {"rule": "any", "of": list(rules)}


def watch(channel, **limit):
    return {"rule": "monitor", "channel": channel, **limit}


def age(steps):
    return {"rule": "age", "steps": steps}


def since_inspection(steps):
    return {"rule": "since_inspection", "steps": steps}


def waiting_document(seed, *, weather=False):
    """A rich model whose repairs take time, with closed seasons. Without `weather` the others are open."""
    rng = np.random.default_rng(seed)
    leads = [(2, 0, 1), (0, 3, 0), (0, 0, 2)][seed % 3]
    document = changed(
        rich_document(seed) | {"lifetime_steps": 24},
        dict(
            zip(
                ("repairs.replace.lead_steps", "repairs.patch.lead_steps", "failure.lead_steps"),
                leads,
                strict=True,
            )
        ),
    )
    for kind, chances in document["access"].items():
        is_open = rng.permutation(12) >= 5
        document["access"][kind] = (is_open * (np.array(chances) if weather else 1.0)).tolist()
    if seed % 2:
        document["repairs"]["replace"] |= {"after_failure": True, "table": [[0.6, 0.3, 0.1, 0]] * 4}
    return document


def rich_document(seed, *, seasons=True):
    """A random model with changing prices, discounting, and an index whose sensitivity does not last."""
    rng = np.random.default_rng(seed)
    document = changed(
        random_document(seed, states=4, lifetime_steps=18),
        {
            "step": "P1M",
            "discount_rate": 0.2,
            "repairs.replace.cost": [20, 30, 15],
            "inspections.rope.cost": [3, 1],
            "failure.cost": [100, 140, 90, 60, 110],
            f"monitors.{('strain', 'vibration', 'strain')[seed % 3]}.sensitivity.persistent": seed % 3 == 2,
        },
    )
    if seasons:
        kinds = ("inspection", "preventive_repair", "corrective_repair")
        document["access"] = {kind: rng.uniform(0.3, 1, 12).tolist() for kind in kinds}
        document["failure"]["downtime_cost_per_step"] = [10, 25]
    return document


def small_bearing(**changes):
    coarse = {"damage.bins.count": 22, "deterioration.rate_classes": 3, "lifetime_steps": 30}
    return changed("main-bearing", coarse | {"inspections.visual.cost": 0.05} | changes)


SIMPLE_STRATEGIES = [
    {
        "inspect": either(every(5) | {"method": "rope"}, watch("alarm", at_least="high"), every(3)),
        "repair": either(finding("cracked"), finding("marked") | {"method": "patch"}, every(7)),
    },
    {
        "inspect": either(watch("strain", at_least=0.6), watch("vibration", at_most=0.05), every(4)),
        "repair": either(watch("strain", at_least=1.0) | {"method": "patch"}, {"rule": "count", "times": 2}),
        "repair_needs_inspection": True,
    },
    {
        "repair": either(
            watch("vibration", at_least=0.55), watch("alarm", at_least="high") | {"method": "patch"}
        )
    },
]

BELIEF_STRATEGIES = [
    {
        "inspect": either(risk(0.25, 2) | {"method": "rope"}, damage(0.33), every(4)),
        "repair": either(risk(0.45, 3), damage(0.42) | {"method": "patch"}),
    },
    {
        "inspect": either(watch("alarm", at_least="high"), every(3)),
        "repair": either({"rule": "cost_rate", "horizon_steps": 2}, every(6) | {"method": "patch"}),
        "repair_needs_inspection": True,
    },
    {
        "inspect": damage(0.35) | {"method": "rope"},
        "repair": either(finding("cracked"), watch("strain", at_least=1.2)),
    },
]

SKIP, PATCH = {"skip_needless_inspections": True}, {"method": "patch"}

CLOCK_STRATEGIES = [
    {
        "inspect": either(since_inspection(3) | {"method": "rope"}, age(2)),
        "repair": either(finding("cracked"), age(7) | PATCH, watch("strain", at_least=1.5)),
    },
    {
        "inspect": either(age(4), watch("strain", at_least=1.1) | {"method": "rope"}),
        "repair": either(since_inspection(5), every(5) | PATCH, watch("vibration", at_least=0.9), age(8)),
        "repair_needs_inspection": True,
    },
    {
        "inspect": either(since_inspection(2), every(5) | {"method": "rope"}),
        "repair": either(finding("cracked") | PATCH, age(5), watch("strain", at_least=1.3) | PATCH),
        **SKIP,
    },
    {"repair": either(since_inspection(6), age(4) | PATCH)},
]

SKIPPING_STRATEGIES = [
    {"inspect": risk(0.1, 2), "repair": either(risk(0.17, 2), damage(0.3) | PATCH), **SKIP},
    {
        "inspect": either(since_inspection(3) | {"method": "rope"}, watch("strain", at_least=0.9)),
        "repair": either({"rule": "cost_rate", "horizon_steps": 2}, finding("cracked") | PATCH, every(9)),
        "repair_needs_inspection": True,
        **SKIP,
    },
]

BEARING_STRATEGY = {
    "inspect": either(risk(0.02, 1), every(6) | {"method": "screening"}),
    "repair": either({"rule": "cost_rate", "horizon_steps": 2}, {"rule": "inspection", "at_least": 12}),
}

# The world gives outcomes and means that the model sets aside, since they would pass for good news.
_SILENT = changed(rich_document(0, seasons=False), {"monitors.strain.samples_per_step": 1})
IMPLAUSIBLE = {
    "model": changed(
        _SILENT,
        {
            "monitors.alarm.table": [[0, 0.9, 0, 0.1], [0, 0.6, 0, 0.4], [0, 0.2, 0, 0.8], [0, 0, 1, 0]],
            "monitors.alarm.outcomes": ["off", "quiet", "fault", "high"],
        },
    ),
    "true_model": changed(
        _SILENT,
        {
            "monitors.alarm.table": [
                [0.3, 0.6, 0, 0.1],
                [0.3, 0.4, 0, 0.3],
                [0.3, 0.1, 0, 0.6],
                [0, 0, 1, 0],
            ],
            "monitors.alarm.outcomes": ["off", "quiet", "fault", "high"],
            "monitors.strain.response.baseline": -1.7,
            "monitors.vibration.response.baseline": -1.7,
        },
    ),
    "strategy": {
        "inspect": either(
            watch("strain", at_most=-1.5), watch("vibration", at_most=-1.7) | {"method": "rope"}
        ),
        "repair": either(finding("cracked"), damage(0.3) | PATCH),
    },
}

# The model holds that damage never skips a state and that an inspection can't find what isn't there.
SURPRISED = {
    "model": changed("blade-alarms", {"lifetime_steps": 60, "monitors.cms.table.0": [1, 0, 0, 0]}),
    "true_model": changed(
        "blade-alarms",
        {
            "lifetime_steps": 60,
            "deterioration": {
                "type": "table",
                "prior": [1],
                "transitions": [
                    (
                        0.85 * np.eye(7) + 0.15 * np.triu(np.ones((7, 7))) / np.arange(7, 0, -1)[:, None]
                    ).tolist()
                ],
            },
        },
    ),
    "strategy": {"inspect": either(every(2), risk(0.02, 12)), "repair": damage(0.6)},
}
