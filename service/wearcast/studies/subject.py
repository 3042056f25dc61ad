"""What a study is about, for lists, and for putting its result to use on the right model."""

from typing import NamedTuple

from wearcast.documents import Json
from wearcast.studies.sources import DatabaseSources

_NAMING_PATHS = ("study.model", "study.asset")


class Subject(NamedTuple):
    words: str
    model: str | None = None  # None unless the model is a stored one
    model_version: int | None = None


def subject_of(request: Json, sources: DatabaseSources) -> Subject:
    """Of a request that has been checked. A sweep's is that of its first point."""
    if request["type"] == "sweep":
        return subject_of(first_point(request), sources)
    model, asset = request.get("model"), request.get("asset")
    if asset is not None:
        return Subject(asset, *sources.model_of(asset))
    subject = Subject("a model in the request")
    if isinstance(model, str):
        subject = Subject(model, model, sources.version_of(model))
    if request["type"] == "fit":
        count = len(request.get("assets") or request.get("histories") or [])
        return subject._replace(words="1 history" if count == 1 else f"{count} histories")
    return subject


def first_point(sweep: Json) -> Json:
    """A sweep's study, which may name its model or asset only through the values."""
    paths, values = sweep["parameter"], sweep["values"][0]
    changes = {paths: values} if isinstance(paths, str) else dict(zip(paths, values, strict=True))
    named = {path.removeprefix("study."): changes[path] for path in _NAMING_PATHS if path in changes}
    return {**sweep["study"], **named}
