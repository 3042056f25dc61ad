"""From a system's strategy document to the strategy."""

from functools import cache

from pydantic import TypeAdapter

from wearcast.decisions.system import document as doc
from wearcast.decisions.system.look_ahead import LookAhead, typical_alarm_cost
from wearcast.decisions.system.preventive import Reactive, ReliabilityLimit, Scheduled
from wearcast.decisions.system.situation import SystemStrategy
from wearcast.documents import parse
from wearcast.models.system.model import SystemModel


def compile_system_strategy(model: SystemModel, strategy: object) -> SystemStrategy:
    """Raises InvalidInput with pointers into the strategy."""
    document = parse(_schema(), strategy)
    if isinstance(document, doc.LookAheadStrategy):
        settings = document.look_ahead
        alarm_cost = typical_alarm_cost(model) if settings.alarm_cost is None else settings.alarm_cost
        return LookAhead(model, settings.horizon_steps, alarm_cost)
    common = model, document.select, document.tabu_steps
    match document.preventive:
        case doc.ConstantInterval(rule=rule, steps=steps) | doc.SinceLastRepair(rule=rule, steps=steps):
            return Scheduled(*common, rule, steps)
        case doc.ReliabilityRule(below=below):
            return ReliabilityLimit(*common, below)
    return Reactive(*common)


@cache
def _schema() -> TypeAdapter[doc.SelectionStrategy | doc.LookAheadStrategy]:
    return TypeAdapter(doc.SystemStrategyDocument)
