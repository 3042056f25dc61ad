"""Compiling a kernel that only other kernels call as far as its callers need, and optimising all as one.

Numba links a copy of each callee into its caller. Left to itself, it also optimises every function with those
copies and makes machine code of it, and so again at each level of the calls. Only an entry point's code ever
runs, so the rest is left as LLVM's intermediate code, which halves the time that compiling takes.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from llvmlite import binding as llvm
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


class _WholeProgram(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        # Once LLVM knows all of a kernel's callers, it can drop the arguments and the status that none uses.
        # An internal copy would keep its name, under which the loader would give it to other entry points.
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = llvm.Linkage.private
        tuning = llvm.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_unrolling, tuning.loop_vectorization, tuning.slp_vectorization = False, True, False
        passes = llvm.create_pass_builder(self._codegen._tm, tuning)
        passes.getModulePassManager().run(self._final_module, passes)


class ForShortLoops(Compiler):  # type: ignore[misc]
    """A `pipeline_class` for an entry point whose many kernels have loops too short to gain by unrolling."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _WholeProgram(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)
