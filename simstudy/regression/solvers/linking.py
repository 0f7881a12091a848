"""Has LLVM optimise a kernel once, together with its own copies of its callees.

By default numba optimises each callee, generates machine code for it, and does both again in every
caller above it. That is two thirds of the time that it takes to compile a kernel.
"""

import operator
from typing import Any

from llvmlite.binding import parse_assembly
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.cpu import CPUTargetOptions


def require_private_parts() -> None:
    """Raises AttributeError if numba lacks one."""
    parts = "_optimize_functions", "_optimize_final_module", "_get_module_for_linking"
    operator.attrgetter(*parts)(JITCodeLibrary)
    operator.attrgetter("compile_extra")(Compiler)
    operator.attrgetter("_nrt")(CPUTargetOptions)


class KernelCompiler(Compiler):
    """Keeps a kernel's copies of its callees to itself.

    Otherwise it calls whichever copy its process met first. Each copy orders its sums in its own
    way, so the last bits would depend on whether the kernel was compiled here or read from disk.
    """

    def compile_extra(self, func: Any) -> Any:
        library = self.state.library = _new_library(self, func)
        optimise = library._optimize_final_module

        def hide_then_optimise() -> None:
            for linked in library._final_module.functions:
                if linked.linkage.name == "linkonce_odr" and "simstudy" in linked.name:
                    linked.linkage = "internal"
            optimise()

        library._optimize_final_module = hide_then_optimise
        return super().compile_extra(func)


class CalleeCompiler(Compiler):
    """Leaves a callee as LLVM's intermediate code, for kernels to link."""

    def compile_extra(self, func: Any) -> Any:
        library = self.state.library = _new_library(self, func)

        def keep_for_linking() -> None:
            library._shared_module = library._final_module.clone()
            for function in library._shared_module.functions:
                if not function.is_declaration and function.linkage.name == "external":
                    function.linkage = "linkonce_odr"
            # numba goes on to load this module, and needs only its environment's address there.
            names = [variable.name for variable in library._final_module.global_variables]
            stub = [f'@"{name}" = common global i64 0' for name in names if "NumbaEnv" in name]
            library._final_module = parse_assembly("\n".join(stub))

        def only_set_layout(module: Any) -> None:
            module.data_layout = library.codegen._data_layout

        library._optimize_functions = only_set_layout
        library._optimize_final_module = keep_for_linking
        return super().compile_extra(func)


def _new_library(compiler: Compiler, function: Any) -> Any:
    library = compiler.state.targetctx.codegen().create_library(function.__qualname__)
    library.enable_object_caching()
    return library
