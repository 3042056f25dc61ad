"""Nielsen and Sørensen (2010): when to replace a main bearing, asked once a year."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from wearcast.decisions.rule_strategy import compile_rules
from wearcast.decisions.rules.cost_rate import CostRateLimit
from wearcast.inference.component import filter as bayes
from wearcast.inference.component.forecast import expectation, mean_life
from wearcast.models.catalogue import load_model
from wearcast.models.component.model import ComponentModel
from wearcast.reproduce.case import Paper, Row, RunStudy

_READINGS = (0.7, 1.8, 3.6, 9.3)  # Millimetres, at the ages 1 to 4


class _Birthday(NamedTuple):
    age: int
    failure_probability: float  # In the coming year
    repair: bool


def _birthdays(model: ComponentModel, readings: Sequence[float | None]) -> Iterator[_Birthday]:
    year, gauge = model.step.steps_per_year, model.inspections["visual"].sensor
    [rule] = compile_rules(model, {"repair": {"rule": "cost_rate", "horizon_steps": year}}).triggers["repair"]
    assert isinstance(rule, CostRateLimit)
    belief = bayes.initial_belief(model)
    for age, reading in enumerate(readings, start=1):
        belief = bayes.wait(belief, year, model).belief
        if reading is not None:
            belief = bayes.observe(belief, gauge.log_likelihood(reading), model).belief
        probability = float(expectation(belief, rule.weights))
        yield _Birthday(age, probability, bool(probability >= rule.limits(age * year, age * year)))


def _rows(run: RunStudy) -> Iterator[Row]:
    model = load_model("main-bearing")
    assert isinstance(model, ComponentModel)
    steps = mean_life(bayes.initial_belief(model), model)
    assert steps is not None
    yield Row(
        "mean life, years", 10, steps * model.step.years, note="The bins overstate the smallest cracks' lives"
    )

    unseen = list(_birthdays(model, [None] * len(_READINGS)))
    for age, probability, _ in unseen[1:]:
        yield Row(f"no inspections: P(failure in year {age + 1})", "0.10 to 0.15", probability)
    yield Row("no inspections: age at repair, years", 3, next(day.age for day in unseen if day.repair))

    seen = list(_birthdays(model, _READINGS))
    for day, reading, paper in zip(seen, _READINGS, ["very low"] * 3 + ["above 0.9"], strict=True):
        yield Row(
            f"after reading {reading} mm: P(failure in year {day.age + 1})", paper, day.failure_probability
        )
    yield Row("with inspections: age at repair, years", 4, next(day.age for day in seen if day.repair))


PAPER = Paper(
    "2010",
    "Nielsen and Sørensen (2010), Planning of O&M for offshore wind turbines using Bayesian graphical models",
    "main-bearing",
    _rows,
)
