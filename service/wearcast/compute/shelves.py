"""Any number of named tuples of one type, from which a kernel takes one by its number.

Numba would compile a kernel again for each length of a tuple of them, and its lists count references. So a
shelf holds each as the packed structure to which `compute.reference` points.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from wearcast.arrays import Ints
from wearcast.compute.jit import entry_point, inlined
from wearcast.compute.memory import prefetch
from wearcast.compute.reference import Reference, Table, pack, packed_type
from wearcast.compute.width import LINE


class Shelf(NamedTuple):
    slots: Ints  # [table, word]
    like: Any  # One of the tables, which tells a kernel their type


def shelve(tables: Sequence[Table]) -> Shelf:
    """The shelf only points to the tables' arrays, so the caller must keep the tables while it is in use."""
    words = -(-_put(Shelf(np.zeros((0, 0), np.int64), tables[0]), 0, tables[0]) // 8)
    shelf = Shelf(np.zeros((len(tables), words), np.int64), tables[0])
    for number, table in enumerate(tables):
        _put(shelf, number, table)
    return shelf


def fetch(shelf: Shelf, number: int) -> Any:
    """In a kernel: a reference to a table."""
    raise TypeError("Only a kernel can read a shelf")


@inlined
def fetch_ahead(shelf: Shelf, number: int) -> None:
    """Ask for a table's place on the shelf to be brought into the cache."""
    words = shelf.slots.shape[1]
    for word in range(number * words, (number + 1) * words, LINE):
        prefetch(shelf.slots, word)


def _write(shelf: Shelf, number: int, table: Table) -> None:
    raise TypeError("Only a kernel can write a shelf")


def _bytes(table: Table) -> int:
    raise TypeError("Only a kernel knows a table's size")


@entry_point
def _put(shelf: Shelf, number: int, table: Table) -> int:
    """Write a table if the shelf has that slot, and return its size."""
    if number < len(shelf.slots):
        _write(shelf, number, table)
    return _bytes(table)


def _slot(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (slots_type, like), number = (
        signature.args[0],
        context.cast(builder, values[1], signature.args[1], types.intp),
    )
    slots = context.make_array(slots_type)(context, builder, builder.extract_value(values[0], 0))
    words = cgutils.unpack_tuple(builder, slots.shape)[1]
    first = builder.gep(slots.data, [builder.mul(number, words)])
    return builder.bitcast(first, context.get_value_type(Reference(like)))


def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    packed = pack(context, builder, signature.args[2], values[2])
    builder.store(packed, _slot(context, builder, signature, values))
    return context.get_dummy_value()


def _size(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    packed = packed_type(context.data_model_manager, signature.args[0])
    return context.get_constant(types.intp, context.get_abi_sizeof(packed))


type_callable(fetch)(lambda _: lambda shelf, number: Reference(shelf[1]))
# A table of another type than the shelf's is refused when the call is compiled.
type_callable(_write)(lambda _: lambda shelf, number, table: types.void if table == shelf[1] else None)
type_callable(_bytes)(lambda _: lambda table: types.intp)
lower_builtin(fetch, types.BaseNamedTuple, types.Integer)(_slot)
lower_builtin(_write, types.BaseNamedTuple, types.Integer, types.BaseNamedTuple)(_store)
lower_builtin(_bytes, types.BaseNamedTuple)(_size)
