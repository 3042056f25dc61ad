"""Strict JSON documents: the base class, common field types, and errors that point at the entry."""

import json
import math
from collections.abc import Collection, Sequence
from functools import reduce
from itertools import chain
from operator import getitem
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import ErrorDetails, from_json

from wearcast.errors import Flaw, InvalidInput, TooLarge, pointer

Json = dict[str, Any]
T = TypeVar("T")
_KnownFields = dict[int, Collection[str]]  # By the id of an object that has others

MAX_FLAWS = 100
MAX_KEYS, MAX_DEPTH = 2_000, 200
# An empty list takes two bytes to send and sixty to hold, so a text's size alone does not limit memory.
MAX_CONTAINERS = 1_000_000
# Far beyond any physical quantity, yet products and squares of such numbers can't overflow.
LARGEST = 1e30
MAX_TEXT = 10_000
_CONTAINERS = frozenset({dict, list})
_DISCRIMINATORS = ("type", "rule", "distribution")


class Document(BaseModel):
    """Refuses unknown fields, NaN, and `true` or `"1"` for a number."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _look_over(cls, data: object, info: ValidationInfo) -> object:
        if isinstance(data, dict):
            fields = cls.__pydantic_fields__  # As `model_fields`, which is a slow property
            if info.context is not None and not data.keys() <= fields.keys():
                info.context[id(data)] = fields  # Pydantic's error does not tell what is known.
            # An error for each of a million unknown keys would take more memory than a server has.
            for part in (data, *data.values()):
                if isinstance(part, dict) and len(part) > MAX_KEYS:
                    raise ValueError(f"Holds an object with more than {MAX_KEYS:,} keys")
        return data

    def as_json(self) -> Json:
        """The document as it was written: defaults are left out."""
        return self.model_dump(mode="json", exclude_unset=True)


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _storable(text: str) -> str:
    if "\x00" in text:
        raise ValueError("Text can't hold a NUL character")
    return text


def _name(text: str) -> str:
    if not text.isprintable() or text != text.strip():
        raise ValueError("A name can't hold control characters, or begin or end with a space")
    return text


Real = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
Positive = Annotated[float, Field(ge=1 / LARGEST, le=LARGEST)]
NonNegative = Annotated[float, Field(ge=0, le=LARGEST)]
Probability = Annotated[float, Field(ge=0, le=1)]
Text = Annotated[str, Field(max_length=MAX_TEXT), AfterValidator(_storable)]
Name = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_name)]
# JSON does not tell 12 from 12.0. Put it last: `Annotated[int, Field(ge=1), Whole]`.
Whole = BeforeValidator(_whole)


def decode_json(text: bytes) -> Any:
    """NaN and Infinity pass, so that whoever checks the value can say where it stands."""
    data = decode_any_shape(text)
    if len(text) > 2 * MAX_DEPTH:
        check_shape(data, most_containers(text))
    return data


def decode_any_shape(text: bytes) -> Any:
    """For a caller that has `check_shape` judge the parts one by one."""
    check_containers(text)
    try:
        # PowerShell writes a byte-order mark, or UTF-16.
        encoding = "utf-8" if text.startswith(b'{"') else json.detect_encoding(text)
        return from_json(text if encoding == "utf-8" else text.decode(encoding))
    except ValueError as error:
        raise InvalidInput.at("", _misencoded(text) or f"This is not JSON: {error}", "invalid_json") from None


def most_containers(text: bytes) -> int:
    """JSON has no more lists and objects than this. It has fewer if its strings hold brackets."""
    return text.count(b"[") + text.count(b"{")


def check_containers(text: bytes) -> None:
    if len(text) > MAX_CONTAINERS and most_containers(text) > MAX_CONTAINERS:
        raise TooLarge(f"The JSON holds more than {MAX_CONTAINERS:,} lists and objects; send it in parts")


def check_shape(data: object, containers: float = math.inf) -> None:
    """Raises InvalidInput if decoded JSON is nested too deeply, or has an object with too many keys.

    Once it has seen so many `containers`, it looks for no more.
    """
    level: list[Any] = [data] if type(data) in _CONTAINERS else []
    for depth in range(MAX_DEPTH):
        if not level:
            return
        objects = [part for part in level if type(part) is dict]
        if max(map(len, objects), default=0) > MAX_KEYS:
            where = pointer(*_path_to(max(objects, key=len), data, depth) or ())
            raise InvalidInput.at(where, f"Is an object with more than {MAX_KEYS:,} keys")
        if (containers := containers - len(level)) <= 0:
            return
        lists = [part for part in level if type(part) is list] if len(objects) < len(level) else ()
        inside = chain(chain.from_iterable(map(dict.values, objects)), chain.from_iterable(lists))
        level = [part for part in inside if type(part) in _CONTAINERS]
    if level:  # The parser lets an empty list or object pass one level deeper.
        raise InvalidInput.at("", f"The JSON has more than {MAX_DEPTH} levels of nesting", "invalid_json")


def _path_to(part: object, data: Any, depth: int) -> list[str | int] | None:
    if depth == 0:
        return [] if data is part else None
    for key, inner in data.items() if isinstance(data, dict) else enumerate(data):
        if type(inner) in _CONTAINERS and (rest := _path_to(part, inner, depth - 1)) is not None:
            return [key, *rest]
    return None


def _misencoded(text: bytes) -> str | None:
    """What is wrong with a text's encoding, if anything. A code page is never guessed: names would change."""
    if text.startswith(b"\x1f\x8b"):
        return "This is gzip, not JSON; unpack it, or send it with the header Content-Encoding: gzip"
    encoding = json.detect_encoding(text)
    try:
        text.decode(encoding)
    except UnicodeDecodeError as error:
        line = error.object[: error.start].decode(error.encoding, errors="replace").count("\n") + 1
        if not encoding.startswith("utf-8"):
            return f"The text is {encoding.upper()}, but is damaged on line {line}. Save it again as UTF-8"
        byte = error.object[error.start : error.start + 1]
        return (
            f"The text is not JSON, as it is not UTF-8: line {line} has the byte 0x{byte.hex().upper()}, "
            f"which is {byte.decode('cp1252', errors='replace')!r} in Windows-1252 (ANSI). Save it as UTF-8"
        )
    return None


def parse(schema: type[T] | TypeAdapter[T], data: object) -> T:
    """`data` as an instance of `schema`, or InvalidInput with a pointer for each bad field."""
    known: _KnownFields = {}
    try:
        if isinstance(schema, TypeAdapter):
            return schema.validate_python(data, context=known)
        return schema.model_validate(data, context=known)  # type: ignore[attr-defined, no-any-return]
    except ValidationError as error:
        if error.error_count() > 50_000:  # Listing them would take more memory than the input.
            raise InvalidInput.at("", f"Has {error.error_count():,} flaws; try a small part first") from None
        details = error.errors(include_url=False, include_input=False)[:MAX_FLAWS]
        raise InvalidInput(dict.fromkeys(_flaw(data, item, known) for item in details)) from None


def _flaw(data: Any, error: ErrorDetails, known: _KnownFields) -> Flaw:
    kind, message, context = error["type"], error["msg"], error.get("ctx", {})
    path = _path_in(data, error["loc"], missing=kind == "missing")
    if kind in ("union_tag_invalid", "union_tag_not_found") and context["discriminator"].startswith("'"):
        path.append(context["discriminator"].strip("'"))
        message = f"Must be one of {context['expected_tags']}" if "tag" in context else "Field required"
    elif kind == "extra_forbidden":
        fields = known.get(id(reduce(getitem, path[:-1], data)))
        message = "Unknown field" + (f"; here there can be: {', '.join(fields)}" if fields else "")
    elif kind in ("model_type", "model_attributes_type", "dict_type"):
        message = "Must be a JSON object"
    elif kind == "greater_than_equal" and context["ge"] == 1 / LARGEST:
        message = "Input should be greater than 0"
    return Flaw(pointer(*path), message.removeprefix("Value error, "))


def _path_in(data: object, location: Sequence[str | int], *, missing: bool) -> list[str | int]:
    """Pydantic's location without the names of union members, which are no part of the input."""
    path: list[str | int] = []
    tag_passed = False
    for position, part in enumerate(location):
        last = position == len(location) - 1
        if isinstance(data, dict):
            if not tag_passed and any(data.get(key) == part for key in _DISCRIMINATORS):
                tag_passed = True
                continue
            if part not in data and not (missing and last):
                continue
            data = data.get(part)
        elif isinstance(data, list) and isinstance(part, int) and part < len(data):
            data = data[part]
        else:
            continue
        path.append(part)
        tag_passed = False
    return path
