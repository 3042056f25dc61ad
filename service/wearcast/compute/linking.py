"""Compiling a kernel that only other kernels call, as far as its callers need.

Numba links a copy of each callee into its caller. Left to itself, it also optimises every function with those
copies and makes machine code of it, and so again at each level of the calls. Only an entry point's code ever
runs, so the rest is left as LLVM's intermediate code, which halves the time that compiling takes.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _IntermediateCode(JITCodeLibrary):  # type: ignore[misc]
    # With no machine code, there is no variable in which to note the function's Python environment.
    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        """The entry point's library does this, once."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class ForLinking(Compiler):  # type: ignore[misc]
    """A `pipeline_class` for Numba, whose result can be linked but not run."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _IntermediateCode(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
