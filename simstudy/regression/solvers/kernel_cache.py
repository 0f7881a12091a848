"""Keeps compiled kernels on disk, once per machine.

numba's own disk cache watches only a kernel's file, so it serves stale code after an edit to a
callee elsewhere; it also lets every process compile the same kernel, and fails on a damaged file
or a read-only install.
"""

import ast
import contextlib
import functools
import hashlib
import inspect
import logging
import operator
import os
import pickle
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numba
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.codegen import CPUCodegen
from numba.core.serialize import dumps

from simstudy.locations import PACKAGE, bundled, user_cache


def require_private_parts() -> None:
    """Raises AttributeError if numba lacks one."""
    operator.attrgetter("reduce", "rebuild")(CompileResultCacheImpl)
    operator.attrgetter("magic_tuple")(CPUCodegen)
    operator.attrgetter("load_overload", "save_overload")(NullCache)


class KernelCache(NullCache):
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
            _say_compiling()
            return None
        return self._codec.rebuild(target_context, pickle.loads(payload))

    def save_overload(self, sig: Any, data: Any) -> None:
        path = self._path(sig, data.codegen)
        if path is not None and not data.library.has_dynamic_globals:
            payload = dumps(self._codec.reduce(data))
            with contextlib.suppress(OSError):  # a full disk only costs another compilation
                path.write_bytes(hashlib.sha256(payload).digest() + payload)

    def is_empty(self) -> bool:
        """Whether the kernel has yet to be compiled on this machine, for any arguments."""
        folder = _cache_folder()
        return folder is not None and not any(folder.glob(f"{self._stem()}-*.kernel"))

    def _stem(self) -> str:
        state = (self._sources, numba.__version__, sys.version, numba.config.BOUNDSCHECK)
        return f"{self._function.__name__.strip('<>')}-{_digest(state)}"

    def _path(self, sig: Any, codegen: Any) -> Path | None:
        folder, target = _cache_folder(), _digest((str(sig), codegen.magic_tuple()))
        return None if folder is None else folder / f"{self._stem()}-{target}.kernel"

    def unlock(self) -> None:
        lock, self._lock = self._lock, None
        if lock is not None:
            lock.close()


def _digest(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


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
def _say_compiling() -> None:
    """Say it once for a command and all its workers, which share a process group."""
    folder = _cache_folder()
    if folder is not None and hasattr(os, "getpgrp"):
        try:
            (folder / f"said-{os.getpgrp()}-{time.strftime('%j')}").touch(exist_ok=False)
        except FileExistsError:
            return
        except OSError:
            pass
    message = "Compiling the solvers (first run only)"
    log = logging.getLogger("simstudy")
    if log.isEnabledFor(logging.INFO):
        log.info("%s", message)
    elif sys.stderr is not None:  # a wait of some seconds needs a word, even with no logging
        sys.stderr.write(f"simstudy: {message}\n")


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
