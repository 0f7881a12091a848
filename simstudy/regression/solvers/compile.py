"""Compiles kernels with numba, once per machine.

numba's own disk cache watches only a kernel's file, so it serves stale code after an edit to a
callee elsewhere; it also lets every process compile the same kernel, and fails on a damaged file
or a read-only install. `kernel` swaps in a cache without those faults.
"""

import ast
import contextlib
import functools
import hashlib
import inspect
import logging
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numba
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.compiler import Compiler
from numba.core.serialize import dumps

from simstudy.locations import PACKAGE, bundled, user_cache

# Sums may be reordered, and so vectorised; infinities and NaN keep their meaning.
OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an entry point, called from Python with arrays and scalars, and keep it on disk."""
    compiled = numba.njit(function, nogil=True, pipeline_class=_OwnCallees, **OPTIONS)
    cache, compile_for = _KernelCache(function), compiled.compile

    def compile_then_unlock(signature: Any) -> Any:
        try:
            return compile_for(signature)
        finally:  # even if it fails or is interrupted, or other processes would wait for ever
            cache.unlock()

    compiled._cache, compiled.compile = cache, compile_then_unlock
    return compiled


def callee(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. Its machine code is kept with theirs."""
    return numba.njit(function, no_cpython_wrapper=True, **OPTIONS)


def inline(function: Callable[..., Any]) -> Any:
    """A callee that LLVM must inline, for the body of a hot loop."""
    return numba.njit(function, no_cpython_wrapper=True, forceinline=True, **OPTIONS)


class _OwnCallees(Compiler):
    """Keeps a kernel's copies of its callees to itself.

    Otherwise it calls whichever copy its process met first. Each copy orders its sums in its own
    way, so the last bits would depend on whether the kernel was compiled here or read from disk.
    """

    def compile_extra(self, func: Any) -> Any:
        library = self.state.targetctx.codegen().create_library(func.__qualname__)
        library.enable_object_caching()
        optimise = library._optimize_final_module

        def hide_then_optimise() -> None:
            for linked in library._final_module.functions:
                if linked.linkage.name == "linkonce_odr" and "simstudy" in linked.name:
                    linked.linkage = "internal"
            optimise()

        library._optimize_final_module, self.state.library = hide_then_optimise, library
        return super().compile_extra(func)


class _KernelCache(NullCache):
    """One checksummed file per kernel, signature, CPU and state of the sources."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._sources = _source_digest(Path(inspect.getfile(function)))
        self._lock: IO[bytes] | None = None
        # Only its two conversions are used; its constructor would insist on a writable folder.
        self._codec = CompileResultCacheImpl.__new__(CompileResultCacheImpl)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        path = self._path(sig, target_context.codegen())
        payload = _read(path)
        if payload is None and path is not None:
            self._lock = _wait_for_lock(path.with_suffix(".lock"))
            payload = _read(path)  # whoever held the lock has just compiled it
        if payload is None:
            name = (
                f"{self._function.__module__.split('.')[-1]}.{self._function.__name__.strip('_')}"
            )
            logging.getLogger("simstudy").info(
                "Compiling the kernel %s, once for this machine", name
            )
            return None
        return self._codec.rebuild(target_context, pickle.loads(payload))

    def save_overload(self, sig: Any, data: Any) -> None:
        path = self._path(sig, data.codegen)
        if path is not None and not data.library.has_dynamic_globals:
            payload = dumps(self._codec.reduce(data))
            with contextlib.suppress(OSError):  # a full disk only costs another compilation
                path.write_bytes(hashlib.sha256(payload).digest() + payload)

    def _path(self, sig: Any, codegen: Any) -> Path | None:
        folder = _cache_folder()
        versions = (numba.__version__, sys.version, numba.config.BOUNDSCHECK)
        key = repr((str(sig), codegen.magic_tuple(), self._sources, versions))
        name = f"{self._function.__name__}-{hashlib.sha256(key.encode()).hexdigest()[:20]}.kernel"
        return None if folder is None else folder / name

    def unlock(self) -> None:
        lock, self._lock = self._lock, None
        if lock is not None:
            lock.close()


def _read(path: Path | None) -> bytes | None:
    try:
        content = path.read_bytes() if path else b""
    except OSError:
        return None
    checksum, payload = content[:32], content[32:]
    return payload if hashlib.sha256(payload).digest() == checksum else None


def _wait_for_lock(path: Path) -> IO[bytes] | None:
    """An advisory lock, which the system releases if its holder dies; None where there is none."""
    try:
        import fcntl

        file = path.open("ab")
        fcntl.flock(file, fcntl.LOCK_EX)
    except (ImportError, OSError):
        return None
    return file


@functools.cache
def _source_digest(path: Path) -> str:
    """A digest of a file, of our modules that it imports in any way, and so on down."""
    reached, waiting = set(), [path]
    while waiting:
        if (file := waiting.pop()) not in reached:
            reached.add(file)
            waiting += _read_source(file)[1]
    return hashlib.sha256(b"".join(sorted(_read_source(file)[0] for file in reached))).hexdigest()


@functools.cache
def _read_source(path: Path) -> tuple[bytes, list[Path]]:
    """A file's checksum, and the files of ours that it imports."""
    source = path.read_bytes()
    modules = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            modules += [_place(alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            name = node.module or ""
            package = path.parents[node.level - 1] if node.level else None
            base = package.joinpath(*name.split(".")) if package else _place(name)
            if base is not None:  # each name may be a module, or something in `base`
                modules += [base, *(base / alias.name for alias in node.names)]
    files = [f for m in modules if m for f in (m.with_suffix(".py"), m / "__init__.py")]
    return hashlib.sha256(source).digest(), [file for file in files if file.is_file()]


def _place(module: str) -> Path | None:
    """Where a module of ours is, less its suffix. Those that no kernel can use are left out."""
    top, *parts = module.split(".")
    if top != "simstudy" or not parts or parts[0] in ("errors", "locations", "registry"):
        return None
    if parts[0] == "papers":
        return bundled("experiments").joinpath(*parts[1:])
    return PACKAGE.joinpath(*parts)


@functools.cache
def _cache_folder() -> Path | None:
    """The first folder that is ours to write in. Kernels are code, so nobody else's will do."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    chosen = [Path(numba.config.CACHE_DIR) / "simstudy"] if numba.config.CACHE_DIR else []
    spare = Path(tempfile.gettempdir()) / f"simstudy-kernels-{user}"
    for folder in [*chosen, PACKAGE / "__pycache__", user_cache() / "kernels", spare]:
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o700 if folder == spare else 0o777, parents=True, exist_ok=True)
            if folder.stat().st_uid == user and os.access(folder, os.W_OK):
                return folder
    return None
