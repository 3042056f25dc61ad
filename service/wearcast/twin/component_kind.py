"""A single component's model, as the twin and its pages see it."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from wearcast.arrays import Floats
from wearcast.decisions.advice import DECISIONS
from wearcast.decisions.description import StrategyDescription
from wearcast.decisions.rule_strategy import RuleStrategy
from wearcast.decisions.strategies import PolicySource, compile_strategy, describe_strategy
from wearcast.documents import Json, parse
from wearcast.fields import MAX_LIFETIME_STEPS
from wearcast.histories.vocabulary import component_vocabulary
from wearcast.inference.component import filter as bayes
from wearcast.inference.component import forecast
from wearcast.inference.component.resolution import resolution_warnings
from wearcast.inference.component.survival import survival_of
from wearcast.models.component.age_phases import WeibullLife
from wearcast.models.component.model import ComponentModel, Price
from wearcast.models.component.weibull import misfit_in_words
from wearcast.phrases import amount
from wearcast.planning.family_titles import COMPONENT_TITLES
from wearcast.sensors.sensor import Description
from wearcast.twin.answers import QUANTILES, BeliefFields, Notice
from wearcast.twin.component import ComponentTrackers
from wearcast.twin.model_kind import DamageStyle, ModelKind, MonitorSummary, Series, TrackerFactory

_MAX_NAMED = 12  # With more damage states than this, their sizes are easier to read than their names.
_MAX_STACKED = 11  # The same over time, where each state needs a colour
_MAX_CURVES, _POINTS = 6, 300  # Of the warning time


class ComponentKind(ModelKind):
    model: ComponentModel
    name, strategy_form, can_ignore_monitors = "component", "rules", True

    def __init__(self, model: ComponentModel) -> None:
        self.model, self.vocabulary = model, component_vocabulary(model)
        self.cost_parts = {work: work for work in ("inspection", "repair", "failure")}
        self.monitors = {
            name: MonitorSummary(one.outcomes, one.unit, one.levels) for name, one in model.monitors.items()
        }
        self.summary_monitor = model.summary_monitor.name if model.summary_monitor else None
        count, is_crack = len(model.states), model.size_edges is not None
        rates = f"Rate classes: {len(model.rate_prior)}"
        if model.weibull:
            rates = f"Weibull life, of shape {amount(model.weibull.shape)}"
        self.extent = ("Size bins", count - 1, rates) if is_crack else ("Damage states", count, rates)
        self.states = () if is_crack or count > _MAX_NAMED else model.states
        self.sizes, self.size_unit = model.sizes.tolist(), model.document.damage.unit
        self.has_sizes = is_crack or "sizes" in model.document.damage.model_fields_set
        self.access = dict(model.document.access or ())
        prices = {f"Inspection: {name}": method.price for name, method in model.inspections.items()}
        prices |= _repair_prices(model)
        prices["Failure, with its repair"] = model.corrective.price
        if any(model.downtime.cycle):
            prices[f"Downtime, for {model.step.in_words(1)}"] = model.downtime
        self.prices, self.discount_rate = prices, model.document.discount_rate
        self._failure_price, self._year = model.corrective.price, model.step.steps_per_year
        self.operation = list(_operation(model))

    def trackers(self, strategy: object, policies: PolicySource) -> TrackerFactory:
        return ComponentTrackers(self.model, compile_strategy(self.model, strategy, policies))

    def describe_strategy(self, strategy: Json) -> StrategyDescription:
        return describe_strategy(strategy, self.model.step)

    def families(self) -> dict[str, str]:
        return COMPONENT_TITLES

    def failure_cost(self, step: int, *, failed: bool) -> float | None:
        return self._failure_price.mean(step, 1 if failed else self._year)

    def mean_life(self) -> float | None:
        return forecast.mean_life(bayes.initial_belief(self.model), self.model)

    def life_curves(self, ages: list[int]) -> tuple[str, list[int], Series]:
        beliefs = {"Any part": bayes.initial_belief(self.model)}
        if len(lives := [life or np.inf for _, life in self.rate_classes()]) > 1:
            beliefs["Fastest class"] = self._new_part(int(np.argmin(lives)))
            beliefs["Slowest class"] = self._new_part(int(np.argmax(lives)))
        series: Series = {}
        for name, belief in beliefs.items():
            curve = [0, *forecast.failure_curve(belief, self.model, ages[-1]).tolist()]
            series[name] = [curve[age] for age in ages]
        if self.model.weibull and self._misfit():
            series["The Weibull asked for"] = self.model.weibull.failed_by(np.array(ages)).tolist()
        return "The probability that a new part has failed by each age, with no maintenance.", ages, series

    def warning_curves(self) -> tuple[str, list[int], Series] | None:
        if not (self.model.weibull and self.model.weibull.warning):
            return None
        span, last = self.model.step.span, self.warning_quantile(0.98)
        times = sorted({*range(0, last, 1 + last // _POINTS), last})
        series: Series = {}
        for state in range(1, min(len(self.model.states) - 1, 1 + _MAX_CURVES)):
            curve = [0, *forecast.failure_curve(self._new_defect(state), self.model, last).tolist()]
            series[f"From {self.model.states[state]}"] = [curve[time] for time in times]
        note = (
            "The probability of failure within each time after a defect has reached a state. From the first "
            f"sign it takes {span(sum(self.model.weibull.warning))} on average, and one time in ten at most "
            f"{span(self.warning_quantile(0.1))}."
        )
        return note, times, series

    def warning_quantile(self, share: float) -> int:
        """The steps within which this share of new defects end in a failure, up to the longest lifetime."""
        steps = forecast.life_quantile(self._new_defect(1), self.model, share)
        return min(steps or MAX_LIFETIME_STEPS, MAX_LIFETIME_STEPS)

    def damage_series(self, beliefs: Sequence[BeliefFields]) -> tuple[DamageStyle, Series]:
        if 0 < len(self.states) <= _MAX_STACKED:
            shares = ((belief["damage"] or {}).values() for belief in beliefs)
            return "states", dict(zip(self.states, zip(*shares, strict=True), strict=True))
        sizes = zip(*map(self._size_quantiles, beliefs), strict=True)
        return "sizes", dict(zip(QUANTILES, sizes, strict=True))

    def warnings(self) -> list[Notice]:
        found = {"coarse_bins": resolution_warnings(self.model), "not_weibull": self._misfit()}
        return [{"code": code, "detail": detail} for code, details in found.items() for detail in details]

    def sensors(self) -> dict[str, Description]:
        inspections = [method.sensor for method in self.model.inspections.values()]
        return {
            f"{role}-{position}": description
            for role, sensors in (("inspection", inspections), ("monitor", self.model.monitors.values()))
            for position, sensor in enumerate(sensors, start=1)
            if (description := sensor.describe())
        }

    def rate_classes(self) -> list[tuple[float, float | None]]:
        if self.model.has_age_phases:
            return [(1.0, self.mean_life())]
        priors = enumerate(self.model.rate_prior.tolist())
        return [(prior, forecast.mean_life(self._new_part(rate), self.model)) for rate, prior in priors]

    def quick_life_quantiles(self, belief: Floats, shares: Iterable[float]) -> dict[float, int | None]:
        if not survival_of(self.model.deterioration).dense:
            return {}
        return {share: forecast.life_quantile(belief, self.model, share) for share in shares}

    def is_risk_limit(self, strategy: Json, path: str) -> bool:
        document = parse(RuleStrategy, strategy)
        leaves = (leaf for decision in DECISIONS for leaf in document.leaves(decision))
        paths = (".".join(map(str, leaf.path)) for leaf in leaves if leaf.rule.basis == "risk")
        return any(path == f"{rule}.at_least" for rule in paths)

    def _misfit(self) -> list[str]:
        return misfit_in_words(self.model.weibull, self.model.step) if self.model.weibull else []

    def _new_part(self, rate: int) -> Floats:
        belief = np.zeros((*self.model.shape[:2], 1))
        belief[rate, :, 0] = self.model.initial
        return belief

    def _new_defect(self, state: int) -> Floats:
        belief = np.zeros((*self.model.shape[:2], 1))
        belief[0, state] = 1
        return belief

    def _size_quantiles(self, belief: BeliefFields) -> list[float]:
        if size := belief.get("size"):
            return [size[name] for name in QUANTILES]
        shares, weights = list(QUANTILES.values()), list((belief["damage"] or {}).values())
        return list(map(float, np.quantile(self.sizes, shares, weights=weights, method="inverted_cdf")))


def _repair_prices(model: ComponentModel) -> dict[str, Price]:
    prices: dict[str, Price] = {}
    for name, method in model.repairs.items():
        if method.surcharge is None:
            prices[f"Repair: {name}"] = method.price
            continue
        for state, surcharge in zip(model.states[:-1], method.surcharge[:-1].tolist(), strict=True):
            prices[f"Repair: {name}, in the state {state}"] = Price((method.price.cycle[0] + surcharge,))
    return prices


def _operation(model: ComponentModel) -> Iterator[tuple[str, str]]:
    if model.weibull:
        yield from _weibull(model, model.weibull)
    if usage := model.document.usage:
        use = f"{amount(usage.per_step, 6)} {usage.unit or ''}".strip()
        yield (
            "Ageing",
            f"By the {usage.type} {usage.channel}; the usual use is {use} in {model.step.in_words(1)}",
        )
    for name, limit in (model.document.fails_at or {}).items():
        yield f"Limit: {name}", f"The part has failed once this is {limit.in_words}"
    for name, gate in model.gates.items():
        bounds = {"at least": gate.at_least, "at most": gate.at_most}
        tests = (f"{words} {amount(bound, 6)}" for words, bound in bounds.items() if bound is not None)
        yield f"Monitor: {name}", f"Used only when {gate.channel} is {' and '.join(tests)}"
    for name, method in model.document.repairs.items():
        if method.lead_steps:
            yield f"Repair: {name}", f"Has a lead time of {model.step.in_words(method.lead_steps)}"
        if method.after_failure:
            yield f"Repair: {name}", "Has its own result after a failure too"
    if lead := model.corrective.lead_steps:
        yield "Repair after a failure", f"Has a lead time of {model.step.in_words(lead)}"


def _weibull(model: ComponentModel, life: WeibullLife) -> Iterator[tuple[str, str]]:
    yield "Life", f"Weibull, with the shape {amount(life.shape)} and the scale {model.step.span(life.scale)}"
    if life.warning:
        stays = (
            f"{model.step.span(steps)} as {state}"
            for state, steps in zip(model.states[1:-1], life.warning, strict=True)
        )
        yield "P–F interval", f"{model.step.span(sum(life.warning))} on average: {', '.join(stays)}"
    for name, repair in model.repairs.items():
        if not repair.renews_rate:
            yield f"Repair: {name}", "Mends the damage, and leaves the part as old as it was"
