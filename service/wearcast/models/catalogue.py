"""Loading a model of any kind, and the models that ship with wearcast."""

import json
from importlib.resources import files

from wearcast.documents import Json, parse
from wearcast.errors import InvalidInput, NotFound, listing
from wearcast.memory import remembered
from wearcast.models.component.compile import compile_component
from wearcast.models.component.document import ComponentDocument
from wearcast.models.component.model import ComponentModel
from wearcast.models.system.compile import compile_system
from wearcast.models.system.document import SystemDocument
from wearcast.models.system.model import SystemModel

Model = ComponentModel | SystemModel
ModelDocument = ComponentDocument | SystemDocument

_BUILTIN = files("wearcast.models") / "builtin"


def builtin_names() -> list[str]:
    return sorted(entry.name.removesuffix(".json") for entry in _BUILTIN.iterdir() if entry.is_file())


def builtin_document(name: str) -> Json:
    """A fresh copy of a built-in model's document."""
    if name not in builtin_names():
        raise NotFound(
            f"No built-in model is called {name!r}; there are: {listing(builtin_names())}",
            code="unknown_model",
        )
    document: Json = json.loads((_BUILTIN / f"{name}.json").read_text(encoding="utf-8"))
    return document


def load_model(model: str | Json) -> Model:
    """The compiled model for a document or a built-in's name. Raises InvalidInput with pointers."""
    return model_from_text(text_of(_parsed(builtin_document(model) if isinstance(model, str) else model)))


@remembered
def canonical(text: str) -> str:
    """A document in any spelling of JSON, as `text_of` gives it."""
    return text_of(_parsed(json.loads(text)))


def text_of(document: ModelDocument) -> str:
    """A document as JSON text, in which form a model is cached and is sent to workers."""
    return document.model_dump_json(exclude_unset=True)


@remembered
def model_from_text(text: str) -> Model:
    document = _parsed(json.loads(text))
    return compile_system(document) if isinstance(document, SystemDocument) else compile_component(document)


def _parsed(document: object) -> ModelDocument:
    kind = document.get("kind", "component") if isinstance(document, dict) else "component"
    if kind == "component" and isinstance(document, dict) and "components" in document:
        raise InvalidInput.at("/kind", "Must be system, in a document that has components")
    if kind not in ("component", "system"):
        raise InvalidInput.at("/kind", "Must be one of: component, system")
    return parse(SystemDocument, document) if kind == "system" else parse(ComponentDocument, document)
