"""Strategies in plain words."""

from collections.abc import Iterator

from wearcast.decisions.advice import percent
from wearcast.decisions.system.document import LookAheadSettings, Select
from wearcast.documents import Json
from wearcast.models.duration import Duration
from wearcast.web.formats import amount, counted

ACTIONS = {"corrective_repair": "Failed", "repair": "Repair", "inspect": "Inspect", "none": "No work due"}
WARNINGS = {
    "no_recent_data": "Silent sensor",
    "flatline": "Stuck sensor",
    "model_conflict": "Defies its model",
    "beyond_lifetime": "Past its planned life",
    "beyond_policy_horizon": "Past its policy's end",
    "policy_calendar": "Policy made for other seasons",
    "stale_status": "Out of date",
    "beyond_failure_size": "Implausible size",
}
_BASES = {
    "interval": "schedule",
    "count": "schedule",
    "since_last_repair": "time since repair",
    "monitor": "alarm",
    "inspection": "finding",
    "failure_probability": "risk",
    "expected_damage": "damage",
    "cost_rate": "cost rate",
    "reliability": "reliability",
}


def leaves(rule: Json | None) -> Iterator[Json]:
    """The rules that can fire, in the order of a recommendation's checks, each with its method."""
    if rule is None or rule["rule"] == "never":
        return
    if rule["rule"] != "any":
        yield rule
        return
    for part in rule["of"]:
        yield from leaves({**part, "method": part.get("method") or rule.get("method")})


def strategy_in_words(strategy: Json, step: Duration, *, system: bool) -> list[str]:
    """A sentence for each decision."""
    if "policy" in strategy:
        return ["Follow a computed policy, which weighs the whole belief and the time left."]
    if system:
        return _system_in_words(strategy, step)
    sentences = [
        f"{work.capitalize()} {', or '.join(_when(rule, step) for rule in rules)}."
        for work in ("inspect", "repair")
        if (rules := list(leaves(strategy.get(work))))
    ]
    if strategy.get("repair_needs_inspection"):
        sentences.append("Repair only in a step with an inspection.")
    return sentences or ["Run to failure."]


def strategy_in_brief(strategy: Json, *, system: bool) -> str:
    """What its decisions rest on, without the numbers."""
    if "policy" in strategy:
        return "Computed policy"
    if "look_ahead" in strategy:
        return "Look ahead"
    if system:
        return "Repair on " + " or ".join(["alarm", *_bases(strategy.get("preventive"))])
    parts = [
        f"{work} on {' or '.join(bases)}"
        for work in ("inspect", "repair")
        if (bases := _bases(strategy.get(work)))
    ]
    return ", ".join(parts).capitalize() or "Run to failure"


def _bases(rule: Json | None) -> list[str]:
    return list(dict.fromkeys(_BASES[leaf["rule"]] for leaf in leaves(rule)))


def _when(rule: Json, step: Duration) -> str:
    method = f"({rule['method']}) " if rule.get("method") else ""
    return method + _condition(rule, step)


def _condition(rule: Json, step: Duration) -> str:
    limit = rule.get("at_least")
    horizon = step.in_words(int(rule.get("horizon_steps", 1)))
    match rule["rule"]:
        case "interval":
            return f"every {step.in_words(int(rule['steps'])).removeprefix('1 ')}"
        case "since_last_repair":
            return f"{step.in_words(int(rule['steps']))} after the last repair"
        case "count":
            return f"{counted(int(rule['times']), 'time')} in its life, evenly spaced"
        case "monitor":
            reading = f"{_level(rule['at_most'])} or less" if limit is None else _or_worse(limit)
            return f"when {rule.get('channel') or 'the monitor'} reads {reading}"
        case "inspection":
            return f"when an inspection finds {_or_worse(rule['at_least'])}"
        case "failure_probability":
            return f"when the probability of failure within {horizon} reaches {percent(rule['at_least'])}"
        case "expected_damage":
            return f"when the expected damage reaches {amount(limit, 4)}"
        case "reliability":
            return f"when the reliability falls below {100 * rule['below']:.6g}%"
    return f"when waiting {horizon} more would raise the cost per year"


def _system_in_words(strategy: Json, step: Duration) -> list[str]:
    """A field that is left out has the default of its document."""
    if "look_ahead" in strategy:
        settings = LookAheadSettings.model_validate(strategy["look_ahead"])
        worth = "" if settings.alarm_cost is None else f", an alarm costing {amount(settings.alarm_cost)}"
        horizon = step.in_words(settings.horizon_steps)
        return [f"Repair on an alarm, and whatever saves more than it costs within {horizon}{worth}."]
    select = Select.model_validate(strategy.get("select", {}))
    how = f"by {select.method} ({select.measure}, {select.weight} weights)"
    occasions = ["on an alarm", *(_condition(rule, step) for rule in leaves(strategy.get("preventive")))]
    return [
        f"Repair {', and '.join(occasions)}.",
        f"Choose the component {'at random' if select.method == 'random' else how}.",
    ]


def _or_worse(limit: float | str) -> str:
    return f"{_level(limit)} or {'worse' if isinstance(limit, str) else 'more'}"


def _level(limit: float | str) -> str:
    return limit if isinstance(limit, str) else amount(limit, 4)
