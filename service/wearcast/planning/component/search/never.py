"""Writing `never` in place of a rule that stands for it, but would fire on an asset that lives on."""

from wearcast.decisions.advice import DECISIONS, Decision
from wearcast.decisions.agenda import Agenda
from wearcast.documents import Json
from wearcast.planning.component.scenario import Scenario

_TIMED = ("interval", "age", "since_inspection")


def with_never(scenario: Scenario, shortest: int, strategy: Json) -> Json:
    """The strategy less each schedule or clock of `shortest` steps or more that the study never reaches."""

    def kept(decision: Decision, rule: Json) -> Json | None:
        if rule["rule"] != "any":
            is_idle = (
                rule["rule"] in _TIMED
                and rule["steps"] >= shortest
                and _first_due(scenario, decision, rule) >= scenario.steps.stop
            )
            return None if is_idle or (rule["rule"] == "count" and not rule["times"]) else rule
        parts = [part for written in rule["of"] if (part := kept(decision, written))]
        if len(parts) == 1 < len(rule["of"]):
            method = parts[0].get("method") or rule.get("method")
            return parts[0] | {"method": method} if method else parts[0]
        return rule | {"of": parts} if parts else None

    decisions = (decision for decision in DECISIONS if strategy.get(decision))
    return strategy | {one: kept(one, strategy[one]) or {"rule": "never"} for one in decisions}


def _first_due(scenario: Scenario, decision: Decision, rule: Json) -> int:
    """The step in which a schedule or a clock first calls for work that is not done yet."""
    past, steps = scenario.past, int(rule["steps"])
    if rule["rule"] == "interval":
        owed_from = max(Agenda(past.inspected_in, past.repaired_in).owed_from(decision), 1)
        return -(-owed_from // steps) * steps
    return scenario.first_step + steps - (scenario.age if rule["rule"] == "age" else past.since_inspection)
