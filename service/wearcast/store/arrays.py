"""Columns of values as PostgreSQL's binary arrays. psycopg's own packing of a list is ten times as slow."""

from collections.abc import Sequence
from itertools import chain
from struct import Struct
from typing import Any

import numpy as np
from psycopg.adapt import Dumper
from psycopg.pq import Format

_HEADER = Struct("!5i")  # Dimensions, whether any element is null, the elements' type, length, first index
_LENGTH = Struct("!i").pack
_NULL = _LENGTH(-1)
_TYPE_IDS = {"bool": 16, "bytea": 17, "int8": 20, "text": 25, "float8": 701}
_FIXED = {"bool": Struct("!i?"), "int8": Struct("!iq"), "float8": Struct("!id")}  # A length, then the value
_LAYOUTS = {name: np.dtype(f">i4, >{element.format[-1]}") for name, element in _FIXED.items()}
_WORTH_NUMPY = 16  # Values


class PackedArray(bytes):
    """A parameter whose type the statement gives by a cast."""


class PackedArrayDumper(Dumper):
    format = Format.BINARY

    def dump(self, obj: PackedArray) -> bytes:
        return obj


def packed(values: Sequence[Any], type_name: str) -> PackedArray:
    has_nulls = None in values
    header = _HEADER.pack(1, has_nulls, _TYPE_IDS[type_name], len(values), 1)
    if type_name in _FIXED:
        return PackedArray(header + _fixed(values, type_name, has_nulls))
    if type_name == "bytea" and not has_nulls:
        return PackedArray(header + _with_lengths(values))
    distinct = set(values)
    if not has_nulls and len(distinct) > len(values) // 2:
        return PackedArray(header + _with_lengths(list(map(str.encode, values))))
    elements = {value: _element(value) for value in distinct}
    return PackedArray(header + b"".join(map(elements.__getitem__, values)))


def _fixed(values: Sequence[Any], type_name: str, has_nulls: bool) -> bytes:
    pack, size = _FIXED[type_name].pack, _FIXED[type_name].size - 4
    if has_nulls or len(values) < _WORTH_NUMPY:
        return b"".join([_NULL if value is None else pack(size, value) for value in values])
    elements = np.empty(len(values), _LAYOUTS[type_name])
    elements["f0"], elements["f1"] = size, values
    return elements.tobytes()


def _with_lengths(values: Sequence[bytes]) -> bytes:
    return b"".join(chain.from_iterable(zip(map(_LENGTH, map(len, values)), values, strict=True)))


def _element(value: str | bytes | None) -> bytes:
    if value is None:
        return _NULL
    encoded = value.encode() if isinstance(value, str) else value
    return _LENGTH(len(encoded)) + encoded
