"""The tracker and the vocabulary for each kind of model."""

from collections.abc import Callable
from functools import partial
from typing import Any

from wearcast.decisions.description import StrategyDescription
from wearcast.decisions.strategies import (
    ComponentStrategyDocument,
    PolicySource,
    compile_strategy,
    describe_strategy,
)
from wearcast.decisions.system.strategies import (
    SystemStrategyDocument,
    compile_system_strategy,
    describe_system_strategy,
)
from wearcast.documents import Json
from wearcast.histories.calendar import Calendar
from wearcast.histories.vocabulary import Vocabulary, component_vocabulary, system_vocabulary
from wearcast.models.catalogue import Model
from wearcast.models.system.model import SystemModel
from wearcast.twin.component import ComponentTracker
from wearcast.twin.system import SystemTracker
from wearcast.twin.tracker import Tracker

StrategyDocument = ComponentStrategyDocument | SystemStrategyDocument
# Assets that share a model and a strategy share what was compiled, each with its own calendar.
TrackerFactory = Callable[[Calendar], Tracker[Any]]


def trackers_for(model: Model, strategy: object, policies: PolicySource) -> TrackerFactory:
    """Raises InvalidInput, with pointers into the strategy, if it does not fit the model."""
    if isinstance(model, SystemModel):
        return partial(SystemTracker, model, compile_system_strategy(model, strategy))
    return partial(ComponentTracker, model, compile_strategy(model, strategy, policies))


def strategy_description(model: Model, strategy: Json) -> StrategyDescription:
    describe = describe_system_strategy if isinstance(model, SystemModel) else describe_strategy
    return describe(strategy, model.step)


def vocabulary_of(model: Model) -> Vocabulary:
    return system_vocabulary(model) if isinstance(model, SystemModel) else component_vocabulary(model)
