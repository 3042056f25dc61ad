"""A large request as JSON, written in pieces, since `to_json` needs several times the room of its result."""

from pydantic_core import to_json

_AT_ONCE = 2_000  # Items of a list
_DEPTH = 4  # Down to the events of a history


def write_json(value: object, text: bytearray, depth: int = _DEPTH) -> None:
    """Append what `to_json` would give. A NaN, which a sweep may hold for its values to replace, is null."""
    if not (depth and value and isinstance(value, dict | list)):
        text += to_json(value, inf_nan_mode="null")
        return
    start = len(text)  # Each item comes after a comma, and the first comma becomes the opening bracket.
    if isinstance(value, dict):
        for key, item in value.items():
            text += b",%b:" % to_json(key)
            write_json(item, text, depth - 1)
    elif len(value) <= _AT_ONCE and isinstance(value[0], dict):
        for item in value:
            text += b","
            write_json(item, text, depth - 1)
    else:
        for first in range(0, len(value), _AT_ONCE):
            text += b"," + to_json(value[first : first + _AT_ONCE], inf_nan_mode="null")[1:-1]
    text[start], closing = b"{}" if isinstance(value, dict) else b"[]"
    text.append(closing)
