"""Probabilities below 1e-308, or 1e-38 in float32, as zeros.

Beliefs are full of states that the evidence has all but ruled out, and x86 processors are slow on
numbers that small. On other processors these functions do nothing.
"""

import platform
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from wearcast.compute.lanes import built_as

_X86 = platform.machine().lower() in ("x86_64", "amd64")
_FLUSH_TO_ZERO = 0x8000  # In the MXCSR register, which each thread has for itself
_INT32, _INT64 = ir.IntType(32), ir.IntType(64)


def _register(b: Any, instruction: str, mode: Any) -> Any:
    """Run `stmxcsr` or `ldmxcsr` on a slot that holds `mode`, and return what it then holds."""
    slot = cgutils.alloca_once_value(b, b.trunc(mode, _INT32))
    if _X86:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
        function = cgutils.get_or_insert_function(b.module, kind, f"llvm.x86.sse.{instruction}")
        b.call(function, [b.bitcast(slot, cgutils.voidptr_t)])
    return b.zext(b.load(slot), _INT64)


def _flush(b: Any) -> Any:
    mode = _register(b, "stmxcsr", _INT64(0))
    _register(b, "ldmxcsr", b.or_(mode, _INT64(_FLUSH_TO_ZERO)))
    return mode


@built_as(types.int64, _flush)
def flush_underflows() -> int:
    """In a kernel, make this thread flush subnormal results to zero. Returns the mode to restore."""
    return 0


@built_as(types.void, lambda b, mode: _register(b, "ldmxcsr", mode))
def restore_underflows(mode: int) -> None:
    pass
