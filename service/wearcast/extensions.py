"""Kinds of sensor and rule that another installed package adds through an entry point."""

from functools import cache
from importlib.metadata import EntryPoints, entry_points
from typing import Any

from pydantic import ValidationError, ValidationInfo, ValidatorFunctionWrapHandler, WrapValidator


def extensible(group: str) -> WrapValidator:
    """Let a tagged union of documents take further kinds: those named in the entry point `group`.

    An entry point's name is the tag, such as a `type`, and its object is the class of the document. Entry
    points are read only when a tag is not built in, so every process finds them and none starts slower.
    """

    def validate(data: Any, built_in: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        try:
            return built_in(data)
        except ValidationError as error:
            if error.error_count() == 1 and isinstance(data, dict):
                [flaw] = error.errors(include_input=False)
                if flaw["type"] == "union_tag_invalid" and not flaw["loc"]:
                    for entry in installed(group).select(name=flaw["ctx"]["tag"]):
                        return entry.load().model_validate(data, context=info.context)
            raise

    return WrapValidator(validate)


@cache
def installed(group: str) -> EntryPoints:
    return entry_points(group=group)


def is_built_in(thing: object) -> bool:
    """Whether its class is wearcast's own, and not another package's."""
    return type(thing).__module__.startswith("wearcast.")
