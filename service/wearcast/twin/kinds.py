"""The one place that tells the kinds of model apart, for the twin and its pages."""

from typing import assert_never

from wearcast.decisions.strategies import ComponentStrategyDocument
from wearcast.decisions.system.strategies import SystemStrategyDocument
from wearcast.memory import remembered
from wearcast.models.catalogue import Model
from wearcast.models.component.model import ComponentModel
from wearcast.models.system.model import SystemModel
from wearcast.twin.component_kind import ComponentKind
from wearcast.twin.model_kind import ModelKind
from wearcast.twin.system_kind import SystemKind

StrategyDocument = ComponentStrategyDocument | SystemStrategyDocument


@remembered
def kind_of(model: Model) -> ModelKind:
    match model:
        case ComponentModel():
            return ComponentKind(model)
        case SystemModel():
            return SystemKind(model)
        case _:
            assert_never(model)
