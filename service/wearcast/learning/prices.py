"""Costs, which come from the user and never from the fit."""

from wearcast.documents import Json
from wearcast.errors import InvalidInput, listing, pointer
from wearcast.learning.request import Costs
from wearcast.learning.result import FitWarning

_SECTIONS = {"inspection": "inspections", "repair": "repairs"}


def applied(document: Json, costs: Costs) -> Json:
    """A copy of the document with the costs that were given. Raises InvalidInput for an unknown method."""
    priced = dict(document)
    for kind, section in _SECTIONS.items():
        given, methods = getattr(costs, kind), document.get(section, {})
        if given is None or not (methods or isinstance(given, dict)):
            continue
        by_method = given if isinstance(given, dict) else dict.fromkeys(methods, given)
        for name in by_method:
            if name not in methods:
                detail = f"There is no method {name!r}; there are: {listing(methods)}"
                raise InvalidInput.at(pointer("costs", kind, name), detail)
        priced[section] = methods | {name: methods[name] | {"cost": cost} for name, cost in by_method.items()}
    if costs.failure is not None:
        priced["failure"] = document["failure"] | {"cost": costs.failure}
    return priced


def unpriced(document: Json) -> list[tuple[str, str]]:
    """The kind and the method of each cost that is not known. A failure has no method."""
    methods = [
        (kind, name)
        for kind, section in _SECTIONS.items()
        for name, method in document.get(section, {}).items()
        if method["cost"] is None
    ]
    return methods + [("failure", "")] * (document["failure"]["cost"] is None)


def missing(document: Json) -> list[FitWarning]:
    unknown = unpriced(document)
    paths = [f"{_SECTIONS[kind]}.{name}.cost" if name else "failure.cost" for kind, name in unknown]
    if not paths:
        return []
    detail = (
        f"Costs can't be learned, so these are null: {listing(paths)}. The model can follow live assets, "
        "but no study will plan with it until you fill them in, or give `costs` in the request."
    )
    return [FitWarning(code="costs_missing", detail=detail)]
