"""A fit whose validation has a back-test, and whose model knows the histories that it was fitted to."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wearcast.backtests import fit_work, provenance
from wearcast.backtests.following import Case
from wearcast.backtests.reading import CaseReader
from wearcast.backtests.study import BacktestStudy, in_words
from wearcast.compute.backtest_result import BacktestResult, BacktestWarning
from wearcast.compute.runners import Runner
from wearcast.compute.study import Sources
from wearcast.decisions.rule_strategy import compile_rules
from wearcast.documents import Json
from wearcast.errors import Flaw, InvalidInput, inside
from wearcast.histories.calendar import Calendar
from wearcast.learning import study as fitting
from wearcast.learning.request import FitHistory, FitRequest
from wearcast.learning.result import FitResult, FitWarning
from wearcast.learning.starts.from_model import compiled
from wearcast.learning.starts.origin import FromModel, FromStructure
from wearcast.learning.validation.held_out import FoldModel
from wearcast.models.component.compile import compile_component
from wearcast.models.component.document import MAX_DIGESTS
from wearcast.models.component.model import ComponentModel
from wearcast.models.duration import Duration

_MOST_STEPS, _MOST_EVENTS = 25_000, 250_000  # Of the assets that are followed, which takes some seconds
_MOST_CHECKED_STEPS = 1_000_000
_RISK_LIMIT = 0.1  # Without prices: on failing within a tenth of an average life


def prepare(request: Json, sources: Sources) -> fitting.FitStudy:
    study = prepare_any_size(request, sources)
    fit_work.check_study(study)
    return study


def prepare_any_size(request: Json, sources: Sources) -> fitting.FitStudy:
    return fitting.prepare(request, sources, _Review.of)


def check(request: Json, sources: Sources) -> None:
    """As `prepare`, unless the histories span too many steps for a server to lay them out."""
    if fit_work.outline(request, sources) <= _MOST_CHECKED_STEPS:
        prepare(request, sources)


def default_strategy(model: ComponentModel, horizon_steps: int) -> Json:
    """Repair when waiting costs more or, without one price to weigh, when failure has become likely."""
    repair = next(iter(model.repairs.values()))
    if repair.price.cycle and model.corrective.price.cycle and repair.surcharge is None:
        return {
            "repair": {"rule": "cost_rate", "horizon_steps": min(repair.lead_steps + 1, model.lifetime_steps)}
        }
    steps = min(repair.lead_steps + horizon_steps, model.lifetime_steps)
    return {"repair": {"rule": "failure_probability", "at_least": _RISK_LIMIT, "horizon_steps": steps}}


@dataclass(frozen=True)
class _Review:
    strategy: Json | None
    histories: dict[int, FitHistory]  # By number: the followed and the digested, of a large fleet a sample
    followed: list[int]
    assets: int
    earlier: str | None  # The starting model's `fitted_to`

    @classmethod
    def of(
        cls, fit: FitRequest, histories: Sequence[FitHistory], origin: FromModel | FromStructure
    ) -> "_Review":
        fit_work.check_strategy(fit)
        if fit.strategy is not None and isinstance(origin, FromModel):
            with inside("strategy"):
                compile_rules(compiled(origin.document), fit.strategy)
        shuffled = np.random.default_rng(fit.seed).permutation(len(histories)).tolist()
        followed = sorted(_affordable(histories, shuffled, Duration.parse(origin.document["step"])))
        kept = {number: histories[number] for number in {*followed, *shuffled[: MAX_DIGESTS // 2]}}
        return cls(fit.strategy, kept, followed, len(histories), origin.document.get("fitted_to"))

    def __call__(self, result: FitResult, folds: Sequence[FoldModel], runner: Runner) -> FitResult:
        model, validation = compiled(result.model), result.validation
        try:
            cases = self._read(model, list(self.histories))
            digests = provenance.digests(cases.values(), self.earlier)
            result = result.model_copy(update={"model": result.model | {"fitted_to": digests}})
            if validation is None:
                return result
            strategy = (
                default_strategy(model, validation.horizon_steps) if self.strategy is None else self.strategy
            )
            backtest = self._backtest(model, cases, folds, strategy, replace(runner, report=lambda _: None))
        except InvalidInput as error:  # The fit has taken long, and stands without its back-test.
            warning = FitWarning(code="not_backtested", detail=f"No back-test could be made: {error}")
            return result.model_copy(update={"warnings": [*result.warnings, warning]})
        return result.model_copy(update={"validation": validation.model_copy(update={"backtest": backtest})})

    def _backtest(
        self,
        whole: ComponentModel,
        read: dict[int, Case],
        folds: Sequence[FoldModel],
        strategy: Json,
        runner: Runner,
    ) -> BacktestResult:
        cases: dict[int, Case] = {}
        for held_out, document in folds:
            model, numbers = compile_component(document), [n for n in self.followed if held_out[n]]
            with inside("strategy"):
                rules = compile_rules(model, strategy)
            own = read if _channels(model) == _channels(whole) else self._read(model, numbers)
            cases |= {number: own[number]._replace(strategy=rules) for number in numbers}
        notices = []
        if len(cases) < self.assets:
            detail = (
                f"To save time, it follows {len(cases):,} of the {self.assets:,} assets, drawn at random."
            )
            notices.append(BacktestWarning(code="sample_of_assets", detail=detail))
        ordered = [cases[number] for number in sorted(cases)]
        return BacktestStudy(ordered, [0] * len(ordered), [in_words(strategy, whole)], notices).result(runner)

    def _read(self, model: ComponentModel, numbers: list[int]) -> dict[int, Case]:
        reader = CaseReader(model, lambda number, at, detail: Flaw(f"/histories/{number}{at}", detail))
        idle = compile_rules(model, {})
        cases, followed = {}, set(self.followed)
        for number in numbers:
            history = self.histories[number]
            cases[number] = reader.case(
                number, history if number in followed else provenance.abridged(history, model), idle
            )
        reader.finish()
        return cases


def _affordable(histories: Sequence[FitHistory], order: list[int], step: Duration) -> Iterator[int]:
    steps = events = 0
    for number in order:
        if steps >= _MOST_STEPS or events >= _MOST_EVENTS:
            return
        history = histories[number]
        calendar, times = Calendar(history.commissioned_at, step), {event.time for event in history.events}
        steps += len(set(map(calendar.step_at, times))) + 1  # Silent steps cost little.
        events += len(history.events)
        yield number


def _channels(model: ComponentModel) -> set[str]:
    return {channel for monitor in model.monitors.values() for channel in monitor.channels}
