"""From a request to the study of its type."""

from importlib import import_module

from wearcast.compute.study import Prepare, Sources, Study
from wearcast.documents import Json
from wearcast.errors import InvalidInput, NotFound, listing

# The module whose `prepare` takes each type of request, by the kind of model. A module is imported
# when it is first needed, which keeps the numerical libraries out of the server's start.
_MODULES = {
    "evaluate": {"component": "planning.component.evaluate", "system": "planning.system.evaluate"},
    "optimize": {"component": "planning.component.optimize", "system": "planning.system.optimize"},
    "policy": {"component": "planning.policies.study"},
    "fit": {"component": "learning.study"},
}


def prepare(request: Json, sources: Sources) -> Study:
    """The study, ready to run. Raises InvalidInput, with pointers, if the request can't work."""
    if not isinstance(request, dict):
        raise InvalidInput.at("", "Must be a JSON object")
    study_type = request.get("type")
    if study_type == "sweep":
        sweep: Study = import_module("wearcast.planning.sweep").prepare(request, sources, prepare)
        return sweep
    if not isinstance(study_type, str) or study_type not in _MODULES:
        raise InvalidInput.at("/type", f"Must be one of: {listing([*_MODULES, 'sweep'])}")
    kind = _kind_of_model(request, sources)
    if kind not in _MODULES[study_type]:
        raise InvalidInput.at("/type", f"A {study_type} study needs a component model, not a {kind}")
    return _prepare_in(_MODULES[study_type][kind])(request, sources)


def _prepare_in(module: str) -> Prepare:
    function: Prepare = import_module(f"wearcast.{module}").prepare
    return function


def _kind_of_model(request: Json, sources: Sources) -> str:
    """Anything amiss counts as a component, whose study then says what is wrong."""
    model, asset = request.get("model"), request.get("asset")
    try:
        if isinstance(model, str):
            model = sources.model(model)
        elif model is None and isinstance(asset, str):
            model = sources.asset(asset).model
    except NotFound:
        pass
    return "system" if isinstance(model, dict) and model.get("kind") == "system" else "component"
