"""What it costs to put off a component's work: the expected cost with the wait, less that without.

Without the wait, the part follows its strategy, and each repair that is called for is made as soon as it can
be. With the wait, one inspection at its end stands for all those in it, and the same repairs come later.
Both are counted up to the part's repair or failure.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from wearcast.arrays import Floats
from wearcast.decisions import agenda as agendas
from wearcast.decisions import precedence
from wearcast.decisions.advice import Advice, Deferral
from wearcast.decisions.agenda import Agenda
from wearcast.decisions.findings import finding_classes
from wearcast.decisions.situation import Situation, Strategy
from wearcast.decisions.step_prices import StepPrices
from wearcast.decisions.waiting import first_open_step
from wearcast.errors import InvalidInput
from wearcast.inference.component.forecast import failure_probability
from wearcast.inference.update import CONFLICT
from wearcast.models.component.model import Price, Repair

_MOST_INSPECTIONS = 200
_NO_PRICE = "The model lacks a price for this work or for a failure, so the cost is not known."
_NO_ACCESS = "The model's access allows the work in no month in which a step begins."


class Part(NamedTuple):
    agenda: Agenda
    situation: Situation


class _Call(NamedTuple):
    """A repair that is called for without the wait."""

    step: int
    share: Floats  # [rate, damage, 1]: P(state in that step, this call)
    made_in: int


class _Unknown(Exception):
    """The cost can't be told. The argument says why."""


class Wait:
    def __init__(
        self, strategy: Strategy, now: Part, advance: Callable[[Part, int], Part], most_steps: int
    ) -> None:
        """`advance` gives a part in a later step, if it lasts until then and no evidence comes."""
        self._strategy, self._model, self._advance = strategy, strategy.model, advance
        self._part, self._now, self._most_steps = now, now.situation, most_steps
        self._prices = StepPrices(self._model, self._now.calendar, self._now.step)
        # By the repair's method, and the step in which it is made after the wait
        self._calls: dict[tuple[str, int], list[_Call]] = defaultdict(list)

    def until(self, later: int, advice: Advice, due: int) -> Deferral:
        """What comes of doing nothing before the step `later`, where `advice` is that of the step `due`."""
        soonest = later if advice.action == "none" or advice.wait is None else due + advice.wait
        later = first_open_step(self._model, self._now.calendar, advice.action, max(later, soonest)) or later
        check_reach(later - self._now.step, self._most_steps)
        has_failed = advice.action == "corrective_repair"
        risk = 1.0 if has_failed else self._risk(self._now, later)
        try:
            if advice.wait is None:
                raise _Unknown(_NO_ACCESS)
            cost = self._downtime(soonest, later) if has_failed else self._cost(advice, soonest, later)
        except _Unknown as unknown:
            return Deferral(later, risk, None, str(unknown))
        return Deferral(later, risk, cost)

    def _downtime(self, soonest: int, later: int) -> float:
        if not any(self._model.downtime.cycle):
            raise _Unknown("The model has no `downtime_cost_per_step`, so the cost is not known.")
        return float(self._prices.of(self._model.downtime, soonest, later).sum())

    def _cost(self, advice: Advice, soonest: int, later: int) -> float:
        if not self._model.corrective.price.cycle:
            raise _Unknown(_NO_PRICE)
        if soonest == later:
            return 0.0
        cost = -self._follow_strategy(advice, soonest, later)
        if advice.action == "inspect":
            price = self._model.inspections[advice.method or ""].price
            cost += (1 - self._risk(self._now, later)) * self._price(price, later)
        for (name, late), calls in self._calls.items():
            check_reach(
                late - self._now.step + sum(call.made_in - call.step for call in calls), 2 * self._most_steps
            )
            method, failures = self._model.repairs[name], self._prices.failures(self._now.step, late)
            cost += self._until_repair(calls, method, late, failures)
            cost -= sum(self._until_repair([call], method, call.made_in, failures) for call in calls)
        return cost

    def _follow_strategy(self, advice: Advice, step: int, later: int) -> float:
        """Note the repairs that would be called for before `later`. Returns the inspections' cost."""
        part, alive, cost = (
            self._part,
            1.0,
            0.0,
        )  # `alive` is the probability of neither a failure nor a call.
        for _ in range(_MOST_INSPECTIONS):
            alive *= 1 - self._risk(part.situation, step)
            part, method = self._advance(part, step), advice.method or ""
            if advice.action == "repair":
                self._call(method, step, alive * part.situation.belief, step, later)
                return cost
            cost += alive * self._price(self._model.inspections[method].price, step)
            part, passed = self._inspected(part, method, alive, later)
            alive *= passed
            if alive <= CONFLICT or (work := self._next_work(part, later)) is None:
                return cost
            advice, step = work
        raise _Unknown(
            f"It would take the place of over {_MOST_INSPECTIONS} inspections; plan it in a study."
        )

    def _inspected(self, part: Part, method: str, alive: float, later: int) -> tuple[Part, float]:
        """Note the repairs that findings call for. The rest goes on as one part, with its probability."""
        agenda, situation = part
        classes = finding_classes(self._model, method, self._strategy.finding_limits(method))
        rest, likeliest = np.zeros_like(situation.belief), 0.0
        shares: dict[str, Floats] = {}
        for finding, likelihood in zip(classes.values.tolist(), classes.likelihoods, strict=True):
            joint = situation.belief * likelihood
            if (chance := joint.sum()) <= CONFLICT:
                continue
            found = situation._replace(belief=joint / chance)
            after = agendas.after_inspection(part.agenda, self._strategy, found, method, finding)
            if after.committed:
                repair = after.committed.cause.method or ""
                shares[repair] = shares.get(repair, 0) + joint
            else:
                rest += joint
                agenda, likeliest = (after, chance) if chance > likeliest else (agenda, likeliest)
        for repair, share in shares.items():
            lead = self._model.repairs[repair].lead_steps
            self._call(repair, situation.step, alive * share, situation.step + lead, later + lead)
        passed = float(rest.sum())
        return Part(agenda, situation._replace(belief=rest / (passed or 1))), passed

    def _next_work(self, part: Part, later: int) -> tuple[Advice, int] | None:
        """The advice that follows the part's step, and the step of its work, if that is before `later`."""
        part = self._advance(part, part.situation.step + 1)
        advice = precedence.advise(part.agenda, self._strategy, part.situation)
        if advice.action == "none":
            due = self._strategy.first_due(part.situation)
            if due is None or due[0] >= later:
                return None
            part = self._advance(part, due[0])
            advice = precedence.advise(part.agenda, self._strategy, part.situation)
        if advice.action == "none" or advice.wait is None or part.situation.step + advice.wait >= later:
            return None
        return advice, part.situation.step + advice.wait

    def _call(self, method: str, step: int, share: Floats, ready: int, ready_later: int) -> None:
        soon, late = (
            first_open_step(self._model, self._now.calendar, "repair", one) for one in (ready, ready_later)
        )
        if soon is None or late is None:
            raise _Unknown(_NO_ACCESS)
        self._calls[method, late].append(_Call(step, share.sum(axis=2, keepdims=True), soon))

    def _until_repair(self, calls: Sequence[_Call], method: Repair, end: int, failures: Floats) -> float:
        """What the parts of these calls cost, if those that last are repaired in the step `end`."""
        now, joining = self._now, {call.step: call.share for call in calls}
        working, cost = np.zeros_like(calls[0].share), 0.0
        for step in range(calls[0].step, end):
            measured = now.deterioration if step == now.step else None
            working = (measured or self._model.deterioration).apply(working + joining.get(step, 0))
            cost += float(working[:, -1].sum() * failures[step - now.step])
            working[:, -1] = 0
        by_damage = (working + joining.get(end, 0)).sum(axis=(0, 2))
        if method.surcharge is not None:
            cost += float(by_damage @ method.surcharge * self._prices.discounts(end, end + 1)[0])
        return cost + float(by_damage.sum()) * self._price(method.price, end)

    def _price(self, price: Price, step: int) -> float:
        if not price.cycle:
            raise _Unknown(_NO_PRICE)
        return float(self._prices.of(price, step, step + 1)[0])

    def _risk(self, start: Situation, step: int) -> float:
        """The probability of failure before a step begins."""
        return float(failure_probability(start.belief, self._model, step - start.step, start.deterioration))


def check_reach(steps: int, most: int) -> None:
    if steps > most:
        detail = f"The wait would take {steps:,} steps, and this model can be followed through {most:,}"
        raise InvalidInput.at("/steps", detail)
