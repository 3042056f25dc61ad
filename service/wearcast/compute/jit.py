"""How kernels are compiled: serial, without the GIL, and cached wherever a folder can be written.

A kernel allocates nothing, so it needs no reference counts, over which threads would fight.
"""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

from numba import njit, types

from wearcast.compute.constants import constants_of
from wearcast.compute.linking import ForLinking, ForShortLoops

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call. Calling it from Python would crash."""
    return cast(Function, _for_kernels(function, inline=False))


def inlined(function: Function) -> Function:
    """Compile a kernel into its callers, for one that is called too often to pay for its arguments."""
    return cast(Function, _for_kernels(function, inline=True))


def _for_kernels(function: Function, *, inline: bool) -> Any:
    # Unless `forceinline` is given, a function inherits it from its first caller.
    options = {"pipeline_class": ForLinking, "no_cpython_wrapper": True, "forceinline": inline}
    compiled = njit(**options, **_OPTIONS)(function)
    # Numba would compile it again for each constant that it is called with.
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, named: template(tuple(map(types.unliteral, args)), named)
    return compiled


def entry_point(
    function: Function, calls_into: Iterable[ModuleType] = (), *, has_short_loops: bool = False
) -> Function:
    """Compile a function that Python calls, and cache it with all that it calls.

    Numba notices a change only in the function's own file. So the name under which it is cached
    holds a digest of its whole folder, of this one, and of those of the modules in `calls_into`,
    and of the constants that those import. `has_short_loops` chooses `linking.ForShortLoops`.
    """
    files = inspect.getfile(function), __file__, *map(inspect.getfile, calls_into)
    folders = {Path(file).parent for file in files}
    sources = b"".join(
        path.read_bytes() for folder in sorted(folders) for path in sorted(folder.glob("*.py"))
    )
    function.__qualname__ += "_" + hashlib.sha256(sources + constants_of(function)).hexdigest()[:12]
    compiled = njit(**_OPTIONS, pipeline_class=ForShortLoops if has_short_loops else None)(function)
    with suppress(RuntimeError):  # No folder is writable, so each process compiles for itself.
        compiled.enable_caching()
        lock = Path(compiled.stats.cache_path, f"{function.__name__}.lock")
        compiled.compile = _one_process_at_a_time(lock)(compiled.compile)
    return cast(Function, compiled)


@contextmanager
def _one_process_at_a_time(lock: Path) -> Iterator[None]:
    """Processes that need a kernel at once wait for the first to compile it, and load it from the cache."""
    with ExitStack() as held:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):  # Where files can't be locked, each compiles for itself.
                fcntl.flock(held.enter_context(lock.open("a")), fcntl.LOCK_EX)
        yield
