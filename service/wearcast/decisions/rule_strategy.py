"""A strategy of rules: its document, and its triggers for one model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
from pydantic import Field

from wearcast.arrays import Floats
from wearcast.decisions.advice import DECISIONS, Check, Decision
from wearcast.decisions.description import Limit, StrategyDescription
from wearcast.decisions.findings import FindingClasses, finding_classes
from wearcast.decisions.rules.belief import BeliefLimit
from wearcast.decisions.rules.inspection import FindingLimit
from wearcast.decisions.rules.kinds import Rule
from wearcast.decisions.rules.schedule import Schedule
from wearcast.decisions.rules.trigger import Leaf, RuleSite, Trigger
from wearcast.decisions.situation import Situation, Strategy, Watch, beliefs_of
from wearcast.documents import Document, parse
from wearcast.errors import Flaw, InvalidInput, listing, pointer
from wearcast.extensions import is_built_in
from wearcast.histories.calendar import Calendar
from wearcast.models.component.model import ComponentModel
from wearcast.models.duration import Duration

MAX_RULES = 20


class RuleStrategy(Document):
    """When to inspect and when to repair. A missing rule is `never`."""

    inspect: Rule | None = None
    repair: Rule | None = None
    repair_needs_inspection: bool = False
    skip_needless_inspections: bool = Field(
        False,
        description="Repair at once where every finding that is still possible would lead to that repair",
    )

    def leaves(self, decision: Decision) -> list[Leaf]:
        rule = self.inspect if decision == "inspect" else self.repair
        return list(rule.leaves((decision,))) if rule else []

    def describe(self, step: Duration) -> StrategyDescription:
        sentences, bases = [], []
        for decision in DECISIONS:
            if leaves := self.leaves(decision):
                whens = (
                    f"({leaf.method}) " * bool(leaf.method) + leaf.rule.describe(step) for leaf in leaves
                )
                sentences.append(f"{decision.capitalize()} {', or '.join(whens)}.")
                bases.append(
                    f"{decision} on {' or '.join(dict.fromkeys(leaf.rule.basis for leaf in leaves))}"
                )
        if self.repair_needs_inspection:
            sentences.append("Repair only in a step with an inspection.")
        if self.skip_needless_inspections:
            sentences.append("Skip an inspection if every possible finding would lead to the same repair.")
        brief = ", ".join(bases).capitalize() or "Run to failure"
        return StrategyDescription(sentences or ["Run to failure."], brief)


@dataclass(frozen=True, eq=False)
class Rules(Strategy):
    """Work is called for when any of its triggers fires; the first that does names the method."""

    model: ComponentModel
    triggers: Mapping[Decision, tuple[Trigger, ...]]
    repair_needs_inspection: bool
    skip_needless_inspections: bool = False

    @cached_property
    def findings_to_foresee(self) -> Mapping[str, FindingClasses]:
        methods = {trigger.method for trigger in self.triggers["inspect"] if self.skip_needless_inspections}
        return {
            method: finding_classes(self.model, method, self.finding_limits(method)) for method in methods
        }

    def finding_limits(self, method: str) -> list[float]:
        limits = [trigger.limits for trigger in self.triggers["repair"] if isinstance(trigger, FindingLimit)]
        return [one[method] for one in limits if method in one]

    def watches(self, decision: Decision) -> list[Watch]:
        return [watch for trigger in self.triggers[decision] for watch in trigger.watches()]

    def ask(self, decision: Decision, situation: Situation) -> list[Check]:
        return [trigger.check(situation) for trigger in self.triggers[decision]]

    def calls(self, decision: Decision, situation: Situation) -> str | None:
        if not self.goes_by_figures:  # Another package's trigger may have changed only its `check`.
            return super().calls(decision, situation)
        for trigger in self.triggers[decision]:
            if trigger.fires(situation):
                return trigger.site.method
        return None

    @cached_property
    def goes_by_figures(self) -> bool:
        return all(map(is_built_in, chain(*self.triggers.values())))

    @cached_property
    def may_call_repair(self) -> bool:
        return bool(self.triggers["repair"])

    @cached_property
    def schedules_repairs(self) -> bool:
        return any(isinstance(one, Schedule) or not is_built_in(one) for one in self.triggers["repair"])

    def figures(self, situation: Situation) -> list[float]:
        return [trigger.value(situation) for trigger in self._belief_limits]

    def figures_of_each(self, beliefs: Floats, calendars: Sequence[Calendar], steps: Sequence[int]) -> Floats:
        figures = np.empty((len(beliefs), len(self._belief_limits)))
        for trigger in self._belief_limits:
            figures[:, trigger.site.figure] = trigger.values(beliefs)
        return figures

    def leanings(self, figures: Floats, steps: Sequence[int], ages: Sequence[int]) -> list[int]:
        """A bit for each limit on the belief."""
        found = np.zeros(len(figures), np.int64)
        for place, trigger in enumerate(self._belief_limits):
            found += trigger.fires_at(figures[:, place], steps, ages) << place
        return found.tolist()

    def owed_since(self, decision: Decision, situation: Situation) -> int:
        owed = (trigger.owed_since(situation) for trigger in self.triggers[decision])
        return min([situation.step, *(step for step in owed if step is not None)])

    def next_due(self, decision: Decision, situation: Situation) -> int | None:
        steps = (trigger.next_due(situation) for trigger in self.triggers[decision])
        return min((step for step in steps if step is not None), default=None)

    def first_due_of_each(
        self, situations: Sequence[Situation], beliefs: Floats
    ) -> list[tuple[int, Decision] | None]:
        found: list[tuple[int, Decision] | None] = [None] * len(situations)
        for decision in DECISIONS[:1] if self.repair_needs_inspection else DECISIONS:
            for trigger in self.triggers[decision]:
                steps = trigger.next_due_of_each(situations, beliefs)
                if steps.count(None) == len(steps):
                    continue
                found = [
                    first if step is None or (first and first[0] <= step) else (step, decision)
                    for first, step in zip(found, steps, strict=True)
                ]
        return found

    def first_chance_of_repair(self, situation: Situation) -> int | None:
        return self.first_chance_of_each([situation])[0]

    def first_chance_of_each(self, situations: Sequence[Situation]) -> list[int | None]:
        skipped = self.triggers["inspect"] if self.findings_to_foresee else ()
        direct = () if self.repair_needs_inspection else self.triggers["repair"]
        beliefs = beliefs_of(situations)
        dues = [trigger.next_due_of_each(situations, beliefs) for trigger in (*skipped, *direct)]
        return [
            min((step for due in dues if (step := due[place]) is not None), default=None)
            for place in range(len(situations))
        ]

    def limits(self) -> list[Limit]:
        return [
            Limit(decision, place, described)
            for decision, triggers in self.triggers.items()
            for place, trigger in enumerate(triggers)
            if (described := trigger.describe())
        ]

    @cached_property
    def _belief_limits(self) -> list[BeliefLimit]:
        return _belief_limits(self.triggers)


def _belief_limits(triggers: Mapping[Decision, tuple[Trigger, ...]]) -> list[BeliefLimit]:
    return [trigger for trigger in chain(*triggers.values()) if isinstance(trigger, BeliefLimit)]


def compile_rules(model: ComponentModel, strategy: object) -> Rules:
    """Compile a strategy of rules. Raises InvalidInput, with pointers, if it does not fit the model."""
    document = parse(RuleStrategy, strategy)
    flaws: list[Flaw] = []
    triggers: dict[Decision, tuple[Trigger, ...]] = dict.fromkeys(DECISIONS, ())
    for decision in DECISIONS:
        leaves = document.leaves(decision)
        if len(leaves) > MAX_RULES:
            flaws.append(Flaw(pointer(decision), f"Holds {len(leaves)} rules; the limit is {MAX_RULES}"))
            break
        for leaf in leaves:
            try:
                method, figure = _method(model, decision, leaf), len(_belief_limits(triggers))
                site = RuleSite(model, decision, leaf.rule.rule, method, leaf.path, figure)
                triggers[decision] += (leaf.rule.compile(site),)
            except InvalidInput as error:
                flaws += error.flaws
    if flaws:
        raise InvalidInput(flaws)
    return Rules(model, triggers, document.repair_needs_inspection, document.skip_needless_inspections)


def _method(model: ComponentModel, decision: Decision, leaf: Leaf) -> str:
    names = model.methods(decision)
    if not names:
        raise InvalidInput.at(pointer(*leaf.path), "The model has no inspection method; leave this rule out")
    if leaf.method is not None and leaf.method not in names:
        detail = f"The model has no method {leaf.method!r} to {decision}; it has: {listing(names)}"
        raise InvalidInput.at(pointer(*leaf.method_path), detail)
    return leaf.method or names[0]
