"""Array types, and the plain versioned format in which arrays are stored.

A packed value is the magic `WCA1`, the header's length (uint32, little-endian), the header (UTF-8
JSON: `{"fields": ..., "arrays": {name: [dtype, shape]}}`), then each array's bytes in C order.
"""

import math
import struct
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json, to_json

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

_MAGIC = b"WCA1"
_PREFIX = struct.Struct("<4sI")


def pack(fields: Any, arrays: Mapping[str, NDArray[Any]]) -> bytes:
    """JSON-able `fields` and named numeric arrays as bytes."""
    layout, parts = {}, []
    for name, array in arrays.items():
        dtype, spelled = _little_endian(array.dtype)
        layout[name] = spelled, array.shape
        parts.append(np.ascontiguousarray(array, dtype).data)
    header = to_json({"fields": fields, "arrays": layout})
    return b"".join([_PREFIX.pack(_MAGIC, len(header)), header, *parts])


def unpack(data: bytes) -> tuple[Any, dict[str, NDArray[Any]]]:
    """The inverse of `pack`. The arrays are read-only."""
    if not data.startswith(_MAGIC):
        raise ValueError("These bytes are not in an array format that this version can read")
    offset = _PREFIX.size + _PREFIX.unpack_from(data)[1]
    header = from_json(data[_PREFIX.size : offset])
    arrays = {}
    for name, (dtype, shape) in header["arrays"].items():
        end = offset + _item_size(dtype) * math.prod(shape)
        if end > len(data):
            raise ValueError("These bytes end within an array")
        # The slice is a copy. A view of `data` might be unaligned, which slows every use.
        arrays[name], offset = np.ndarray(shape, dtype, data[offset:end]), end
    return header["fields"], arrays


@cache
def _little_endian(dtype: np.dtype[Any]) -> tuple[np.dtype[Any], str]:
    stored = dtype.newbyteorder("<")
    return stored, stored.str


@cache
def _item_size(dtype: str) -> int:
    if (kind := np.dtype(dtype)).hasobject:
        raise ValueError("An array can hold only numbers")
    return kind.itemsize
