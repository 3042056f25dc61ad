"""From a request to the study of its type."""

from pkgutil import resolve_name

from wearcast.compute.study import Sources, Study
from wearcast.documents import Json
from wearcast.errors import InvalidInput, NotFound, listing
from wearcast.studies.registry import STUDY_TYPES, Handler


def prepare(request: Json, sources: Sources) -> Study:
    """The study, ready to run. Raises InvalidInput, with pointers, if the request can't work."""
    study: Study = resolve_name(handler_for(request, sources).prepare)(request, sources)
    return study


def prepare_locally(request: Json, sources: Sources) -> Study:
    """As `prepare`, for a study that runs in the caller's own process."""
    handler = handler_for(request, sources)
    study: Study = resolve_name(handler.local or handler.prepare)(request, sources)
    return study


def handler_for(request: Json, sources: Sources) -> Handler:
    if not isinstance(request, dict):
        raise InvalidInput.at("", "Must be a JSON object")
    name = request.get("type")
    if not isinstance(name, str) or name not in STUDY_TYPES:
        raise InvalidInput.at("/type", f"Must be one of: {listing(STUDY_TYPES)}")
    handler = STUDY_TYPES[name].system if _is_of_system(request, sources) else STUDY_TYPES[name].component
    if handler is None:
        raise InvalidInput.at("/type", f"A {name} study needs a component model, not a system")
    return handler


def _is_of_system(request: Json, sources: Sources) -> bool:
    """Whether the request's model is a system. A component's study refuses any other kind, or none."""
    model, asset = request.get("model"), request.get("asset")
    try:
        if isinstance(model, str):
            model = sources.model(model)
        elif model is None and isinstance(asset, str):
            model = sources.asset(asset).model
    except NotFound:
        pass
    return isinstance(model, dict) and model.get("kind") == "system"
