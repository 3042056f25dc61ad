"""The tracker and the vocabulary for each kind of model."""

from collections.abc import Callable
from functools import partial
from typing import Any

from wearcast.decisions.strategies import ComponentStrategyDocument, PolicySource, compile_strategy
from wearcast.decisions.system.document import SystemStrategyDocument
from wearcast.decisions.system.strategies import compile_system_strategy
from wearcast.histories.calendar import Calendar
from wearcast.histories.system_vocabulary import system_vocabulary
from wearcast.histories.vocabulary import Vocabulary, component_vocabulary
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


def vocabulary_of(model: Model) -> Vocabulary:
    return system_vocabulary(model) if isinstance(model, SystemModel) else component_vocabulary(model)
