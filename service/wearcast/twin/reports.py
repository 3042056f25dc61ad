"""An asset's status, belief, recommendation and forecast at one instant."""

from collections.abc import Iterable, Sequence
from copy import copy
from functools import cached_property

from wearcast.decisions.advice import Action, Advice, Check
from wearcast.decisions.description import Limit
from wearcast.histories.instants import EARLIEST, LATEST, Instant, format_time
from wearcast.store.fleet import Statuses
from wearcast.store.orders import OrderRow
from wearcast.store.stored_status import StoredStatus
from wearcast.twin import dues, effort
from wearcast.twin.answers import (
    QUANTILES,
    Belief,
    Forecast,
    Heading,
    LifeDates,
    LifeForecast,
    Notice,
    OrderSummary,
    Recommendation,
    RemainingUse,
    RuleCheck,
    Status,
    timestamp,
)
from wearcast.twin.kinds import kind_of
from wearcast.twin.model_kind import ModelKind
from wearcast.twin.orders.answering import Exposure, answer_to
from wearcast.twin.replay import Head, Replay, Snapshot
from wearcast.twin.tracker import Risk


class Report:
    """An asset at one instant, with the events of `head`. Each part is computed once, when asked for."""

    def __init__(
        self,
        asset_id: str,
        replay: Replay,
        head: Head,
        at: Instant,
        known: tuple[Snapshot, Snapshot] | None = None,
    ) -> None:
        """`known` has the snapshots after the head's events and at that instant, if they are at hand."""
        self.asset_id, self.replay, self.head, self.at = asset_id, replay, head, at
        if known is None:
            closed = replay.at(head, head.record.step)
            known = closed, replay.advance(closed, replay.calendar.step_at(at))
        self._closed, self.snapshot = known
        self.step = self.snapshot.step
        self._following: Snapshot | None = None
        self._tracker = replay.tracker
        self.orders: Sequence[OrderRow] = ()  # Those that are live at this instant, if the ledger has told

    @cached_property
    def next(self) -> "Report":
        """The asset as the next step begins, if no more events come."""
        replay, step = self.replay, self.step + 1
        known = self._closed, self._following or replay.advance(self.snapshot, step)
        return Report(self.asset_id, replay, self.head, replay.calendar.start_of(step), known)

    @cached_property
    def advice(self) -> Advice:
        return self._tracker.advise(self.snapshot.state)

    @cached_property
    def warnings(self) -> list[Notice]:
        return [{"code": code, "detail": detail} for code, detail in self._cautions]

    @cached_property
    def _cautions(self) -> Sequence[Sequence[str]]:
        return self.replay.cautions(self.snapshot)

    @property
    def kind(self) -> ModelKind:
        return kind_of(self.replay.model)

    def heading(self) -> Heading:
        return {"asset": self.asset_id, "at": format_time(self.at), "step": self.step}

    def take(
        self, statuses: Statuses, next_due: tuple[Instant, Action] | None, following: Snapshot | None
    ) -> None:
        """Spare the report what a batch has found. `following` is the snapshot as the next step begins."""
        self.statuses, self.stored, self.next_due = statuses, statuses.present, next_due
        self._cautions, self._following = statuses.present.warnings, following

    def about(self, asset_id: str) -> "Report":
        """This report for another asset with the same settings and events, with all that it has computed."""
        report = copy(self)
        report.asset_id = asset_id
        return report

    @cached_property
    def statuses(self) -> Statuses:
        """Those that the fleet keeps: for this step and for the next."""
        self._pass_on(self.next)
        return Statuses(
            self.next.at, self.replay.calendar.start_of(self.step + 2), self.stored, self.next.stored
        )

    def _pass_on(self, following: "Report") -> None:
        """Spare the next step's report what this one knows already."""
        action, next_action = self.advice.action, following.advice.action
        if action == next_action == "none" and (not self.next_due or self.next_due[0] > following.at):
            following.next_due = self.next_due
        elif action == next_action:
            following.due = self.due
        elif next_action != "none" and self.step == self.head.record.step:
            following.due = dues.Due(next_action, following.at)

    @cached_property
    def due(self) -> dues.Due | None:
        """The work that is due, and since when."""
        (opening, record), action = self.head, self.advice.action
        if action == "none" or self.step == record.step:
            return dues.in_step(self.replay, opening.due, record, action)
        return dues.in_silence(self.replay, opening.due, record, self._closed, self.step, action)

    def status(self) -> Status:
        return as_answer(self.stored, self.advice.reason)

    @cached_property
    def stored(self) -> StoredStatus:
        """The status as numbers."""
        advice, (chance, damage, life), last = self.advice, self._risk, self.head.record.latest
        since = self.due.since if self.due else None
        cost = self.kind.failure_cost(self.step, failed=advice.action == "corrective_repair")
        grounds, figures = self._tracker.grounds(self.snapshot.state, advice)
        return StoredStatus(
            *(advice.action, advice.method, advice.component, since, self._cautions, grounds),
            *(chance, damage, life, None if cost is None else chance * cost),
            since if self.due else self.next_due and self.next_due[0],
            None if last == EARLIEST else last,
            figures,
        )

    @cached_property
    def exposure(self) -> Exposure:
        advice, (chance, _, life) = self.advice, self._risk
        return Exposure(advice.action, chance, life, advice.method, advice.component)

    @cached_property
    def _risk(self) -> Risk:
        return self._tracker.risk(self.snapshot.state)

    def order(self) -> OrderSummary | None:
        return answer_to(self.exposure, self.orders, self.at) if self.orders else None

    def status_with_order(self) -> Status:
        """The status as users read it. The one that is stored has no order, which changes by itself."""
        return {**self.status(), "order": self.order()}

    def belief(self, *, joint: bool = False) -> Belief:
        state = self.snapshot.state
        fields, table = self._tracker.describe(state), self._tracker.joint(state) if joint else None
        belief: Belief = {**self.heading(), **fields, "joint": table, "warnings": self.warnings}
        if not joint:
            del belief["joint"]
        return belief

    def recommendation(self) -> Recommendation:
        advice = self.advice
        due, next_action = self.next_due or (None, None)
        answer: Recommendation = {
            "asset": self.asset_id,
            "at": format_time(self.at),
            "step": self.step,
            "action": advice.action,
            "method": advice.method,
            "reason": advice.reason,
            "checks": list(map(_rule_check, advice.checks)),
            "next_due": timestamp(due),
            "next_action": next_action,
            "earliest": None if advice.action == "none" else self._date_in(advice.wait),
            "order": self.order(),
            "warnings": self.warnings,
        }
        if advice.ranking is not None:
            answer["component"], answer["ranking"] = advice.component, advice.ranking
        return answer

    def forecast(self, steps: int, usage_per_step: float | None = None) -> Forecast:
        """Raises InvalidInput if the model can't be asked about that use."""
        usage, pace = self.replay.vocabulary.usage, 1.0
        effort.check_forecast(self.replay.model, steps)
        if usage_per_step is not None:
            pace = effort.checked_pace(self.replay.model, usage_per_step, steps)
        prognosis = self._tracker.forecast(self.snapshot.state, steps, pace)
        life = prognosis["remaining_life"]
        in_steps = [life["mean"], *(life[name] for name in QUANTILES)]
        mean, p05, p50, p95 = map(self._date_in, in_steps)
        dates = LifeDates(mean=mean, p05=p05, p50=p50, p95=p95)
        remaining = LifeForecast(
            mean=life["mean"], p05=life["p05"], p50=life["p50"], p95=life["p95"], dates=dates
        )
        if "beyond" in life:
            remaining["beyond"] = life["beyond"]
        if usage:
            use = usage.per_step if usage_per_step is None else usage_per_step
            used = [None if count is None else count * use for count in in_steps]
            remaining["usage"] = RemainingUse(
                per_step=use, unit=usage.unit, mean=used[0], p05=used[1], p50=used[2], p95=used[3]
            )
        curve = prognosis["failure_probability"]
        return {**self.heading(), "failure_probability": curve, "remaining_life": remaining}

    def life_quantiles(self, shares: Iterable[float]) -> dict[float, int | None]:
        """The steps until the failure probability reaches each share. Empty if that would take long."""
        belief = self._tracker.condition(self.snapshot.state).belief
        return self.kind.quick_life_quantiles(belief, shares)

    def limits(self) -> list[Limit]:
        return self._tracker.limits()

    @cached_property
    def next_due(self) -> tuple[Instant, Action] | None:
        if self.advice.action != "none":
            return self.at, self.advice.action
        if self.next.advice.action != "none":
            return self.next.at, self.next.advice.action
        due = self._tracker.next_due(self.next.snapshot.state)
        return None if due is None else (self.replay.calendar.start_of(due[0]), due[1])

    def _date_in(self, steps: float | None) -> str | None:
        if steps is None:
            return None
        instant = max(self.at, self.replay.calendar.start_of(self.step + round(steps)))
        return None if instant == LATEST else format_time(instant)


def as_answer(stored: StoredStatus, reason: str) -> Status:
    status: Status = {
        "action": stored.action,
        "method": stored.method,
        "component": stored.component,
        "reason": reason,
        "failure_probability": stored.failure_probability,
        "risk_cost": stored.risk_cost,
        "next_due": timestamp(stored.next_due),
        "due_since": timestamp(stored.due_since),
        "expected_damage": stored.expected_damage,
        "last_event_at": timestamp(stored.last_event_at),
        "warnings": [{"code": code, "detail": detail} for code, detail in stored.warnings],
    }
    if stored.median_life_days is not None:
        status["median_life_days"] = stored.median_life_days
    return status


def _rule_check(check: Check) -> RuleCheck:
    decision, rule, value, limit, fired, method, detail = check
    return {
        "decision": decision,
        "rule": rule,
        "value": value,
        "threshold": limit,
        "fired": fired,
        "method": method,
        "detail": detail,
    }
