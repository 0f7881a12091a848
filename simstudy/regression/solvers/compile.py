"""The ways in which a function is compiled: as a kernel, or as one of its callees.

Quick compilation and the disk cache lean on numba's private parts. Without those, kernels are
compiled plainly in each process, and a warning says so.
"""

import contextlib
import functools
import gc
import logging
from collections.abc import Callable, Iterator
from typing import Any

import numba

# Sums may be reordered, and so vectorised; infinities and NaN keep their meaning.
OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an entry point, called from Python with arrays and scalars, and keep it on disk."""
    compiled = _jit(function, is_kernel=True, nogil=True)
    compile_for, cache = compiled.compile, None
    if _has_private_parts():
        from simstudy.regression.solvers.kernel_cache import KernelCache

        compiled._cache = cache = KernelCache(function)
        compiled.is_uncompiled = cache.is_empty

    def compile_then_unlock(signature: Any) -> Any:
        try:
            with _jit_enabled(), _no_collection():
                return compile_for(signature)
        finally:  # even if it fails or is interrupted, or other processes would wait for ever
            if cache is not None:
                cache.unlock()

    compiled.compile = compile_then_unlock
    return compiled


def callee(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. Its machine code is kept with theirs."""
    return _jit(function, is_kernel=False, no_cpython_wrapper=True)


def in_place(function: Callable[..., Any]) -> Any:
    """A callee that makes no array and returns none, and so need not count references to them.

    Counting takes an atomic operation for each array of a state, at each use of that state.
    """
    uncounted = {"_nrt": False} if _has_private_parts() else {}
    return _jit(function, is_kernel=False, no_cpython_wrapper=True, **uncounted)


def inline(function: Callable[..., Any]) -> Any:
    """A callee that LLVM must inline, for the body of a hot loop."""
    return _jit(function, is_kernel=False, no_cpython_wrapper=True, forceinline=True)


def _jit(function: Callable[..., Any], is_kernel: bool, **options: Any) -> Any:
    if _has_private_parts():
        from simstudy.regression.solvers.linking import CalleeCompiler, KernelCompiler

        options["pipeline_class"] = KernelCompiler if is_kernel else CalleeCompiler
        options.setdefault("_nrt", True)  # or it would follow its first caller
    with _jit_enabled():
        return numba.njit(function, **OPTIONS, **options)


@contextlib.contextmanager
def _jit_enabled() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is for debugging one's own code. Lanes exist only once compiled."""
    config: Any = numba.config
    before, config.DISABLE_JIT = config.DISABLE_JIT, 0
    try:
        yield
    finally:
        config.DISABLE_JIT = before


@contextlib.contextmanager
def _no_collection() -> Iterator[None]:
    """numba makes millions of small objects, which the collector would go through many times."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@functools.cache
def _has_private_parts() -> bool:
    try:
        from simstudy.regression.solvers import kernel_cache, linking

        linking.require_private_parts()
        kernel_cache.require_private_parts()
    except (ImportError, AttributeError) as error:
        logging.getLogger("simstudy").warning(
            "numba %s lacks a part that simstudy uses (%s). Kernels are compiled plainly: more "
            "slowly, and again in each process.",
            numba.__version__,
            error,
        )
        return False
    return True
