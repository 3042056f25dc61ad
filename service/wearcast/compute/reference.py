"""Named tuples by reference.

Numba passes a tuple of arrays as some ten arguments for each array. With a kernel's tables that took
a fifth of the running time, and much of the compiling time. A reference points to a packed copy, which
has only each array's address and shape, so that a fleet's many tables take little of the cache.
"""

from functools import reduce
from itertools import accumulate
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import lower_builtin, lower_getattr_generic, models, register_model, type_callable

Table = TypeVar("Table", bound=tuple[Any, ...])


class Reference(types.Type):  # type: ignore[misc]
    def __init__(self, table: Any) -> None:
        self.table = table
        super().__init__(name=f"&{table}")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return f"Ref{self.table.instance_class.__name__}", ()


def by_reference(table: Table) -> Table:
    """In a kernel: a pointer with the same fields, good until the function that made it returns."""
    return table


def _is_packed(field: Any) -> bool:
    return isinstance(field, types.Array) and field.layout == "C"


def packed_type(manager: Any, table: Any) -> Any:
    fields = (
        types.Tuple([types.CPointer(field.dtype), *[types.intp] * field.ndim]) if _is_packed(field) else field
        for field in table
    )
    return ir.LiteralStructType([manager.lookup(field).get_value_type() for field in fields])


def pack(context: Any, builder: Any, table: Any, value: Any) -> Any:
    fields = cgutils.unpack_tuple(builder, value)
    for number, kind in enumerate(table):
        if _is_packed(kind):
            model = context.data_model_manager[kind]
            data, shape = (model.get(builder, fields[number], name) for name in ("data", "shape"))
            fields[number] = cgutils.pack_struct(builder, [data, *cgutils.unpack_tuple(builder, shape)])
    return cgutils.pack_struct(builder, fields)


def _unpack(context: Any, builder: Any, kind: Any, packed: Any) -> Any:
    """A contiguous array from its address and its shape. LLVM drops whatever of it is not used."""
    model, (data, *shape) = context.data_model_manager[kind], cgutils.unpack_tuple(builder, packed)
    size = context.get_constant(types.intp, context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    strides = list(accumulate(shape[:0:-1], builder.mul, initial=size))[::-1]
    array = ir.Constant(model.get_value_type(), None)
    for name, value in {"nitems": reduce(builder.mul, shape), "itemsize": size, "data": data}.items():
        array = model.set(builder, array, value, name)
    for name, values in {"shape": shape, "strides": strides}.items():
        for axis, value in enumerate(values):
            array = builder.insert_value(array, value, [model.get_field_position(name), axis])
    return array


@register_model(Reference)
class _Pointer(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, packed_type(manager, kind.table).as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        return kind.table[kind.table.fields.index(name)] if name in kind.table.fields else None


def _make(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return cgutils.alloca_once_value(builder, pack(context, builder, signature.args[0], values[0]))


def _read(context: Any, builder: Any, kind: Reference, pointer: Any, name: str) -> Any:
    number = kind.table.fields.index(name)
    field, value = kind.table[number], builder.load(cgutils.gep_inbounds(builder, pointer, 0, number))
    return _unpack(context, builder, field, value) if _is_packed(field) else value


type_callable(by_reference)(lambda _: lambda table: Reference(table))
lower_builtin(by_reference, types.BaseNamedTuple)(_make)
lower_getattr_generic(Reference)(_read)
