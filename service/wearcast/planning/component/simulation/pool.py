"""Many arrays as one, so that a kernel takes few arguments whatever the model."""

import math
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from wearcast.arrays import Floats
from wearcast.compute.width import LANES, LINE
from wearcast.planning.component.kernels.tables import BAND, Records


class Pool:
    def __init__(self) -> None:
        self._parts: list[Floats] = []
        self._size = 0

    def add(self, values: ArrayLike) -> int:
        """Append the values, and return their position, which begins a cache line."""
        flat = np.asarray(values, dtype=np.float64).ravel()
        position, gap = self._size, -len(flat) % LINE
        self._parts += [flat, np.zeros(gap)]
        self._size += len(flat) + gap
        return position

    def add_bands(self, rows: Floats, present: np.typing.NDArray[np.bool_]) -> Records:
        """Append each row from its first `present` entry to its last, and return the rows' BAND records.

        `rows` may have one more axis than `present`, if an entry is more than one number.
        """
        columns = present.shape[-1]
        first = present.argmax(axis=-1)
        length = np.where(present.any(axis=-1), columns - present[..., ::-1].argmax(axis=-1) - first, 0)
        offsets = np.arange(columns) - first[..., None]
        start = self.add(rows[(offsets >= 0) & (offsets < length[..., None])])
        bands = np.zeros(first.shape, BAND)
        bands["first"], bands["length"] = first, length
        before = length.cumsum().reshape(length.shape) - length
        bands["weights_at"] = start + before * math.prod(rows.shape[present.ndim :])
        return bands

    def array(self) -> Floats:
        joined = aligned_zeros(self._size)
        if self._parts:
            np.concatenate(self._parts, out=joined)
        return joined


def records(kind: np.dtype[np.void], rows: Iterable[Mapping[str, float]]) -> Records:
    """A structured array of the rows. A field that a row leaves out is 0."""
    return np.array([tuple(row.get(name, 0) for name in kind.names or ()) for row in rows], kind)


def padded(values: Floats, filler: float = 0.0) -> Floats:
    """The values, with their last axis filled up to a multiple of LANES."""
    result = np.full((*values.shape[:-1], whole_vectors(values.shape[-1])), filler)
    result[..., : values.shape[-1]] = values
    return result


def whole_vectors(length: int) -> int:
    return -(-length // LANES) * LANES


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that begin a cache line, since a vector that straddles two takes twice as long to load."""
    size = math.prod(shape)
    spare = np.zeros(size + LINE)
    start = -spare.ctypes.data // 8 % LINE
    return spare[start : start + size].reshape(shape)
