"""Plug-ins and data packed for workers.

The user's modules travel by value. A worker then runs exactly the code that was fingerprinted,
needs no shared disk, and gives each plug-in its own copy of any state.
"""

import functools
import importlib
import io
import logging
import marshal
import pickle
import sys
import types
import uuid
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import cloudpickle

from simstudy.engine.fingerprint import GLOBAL_GENERATORS, Fingerprint, fingerprint
from simstudy.errors import StudyError, describe
from simstudy.registry import Plugin

_installed: set[str] = set()  # the user's modules that `unpack` has made importable here


@dataclass(frozen=True)
class Parcel:
    id: str
    found: Fingerprint
    content: Any  # bytes, unless it cannot be pickled
    portable: bool


class Parcels(dict[str, Parcel]):
    """The parcels of one run, by id. Each object is fingerprinted and packed once."""

    def __init__(self) -> None:
        self._packed: dict[int, tuple[Parcel, Any]] = {}

    def pack(self, value: Any) -> Parcel:
        if id(value) not in self._packed:
            parcel = _pack(value)
            self._packed[id(value)] = parcel, value
            self[parcel.id] = parcel
        return self._packed[id(value)][0]


def unpack(content: Any) -> Any:
    if not isinstance(content, bytes):
        return content
    try:
        value, late_imports = pickle.loads(content)
    except Exception as error:
        raise StudyError(
            f"A worker could not load a plug-in: {describe(error)}. "
            "Try runner=inline, which runs it in this process."
        ) from error
    for name in late_imports.keys() - sys.modules.keys():
        sys.modules[name] = late_imports[name]
        _installed.add(name)
    return value


def forget_modules() -> None:
    """Remove the modules that came in parcels, since another run may bring edited ones."""
    while _installed:
        sys.modules.pop(_installed.pop(), None)


def _pack(value: Any) -> Parcel:
    log = logging.getLogger("simstudy")
    if isinstance(value, Plugin):
        title = f"The {value.kind} {value.name!r}"
        found = fingerprint((value.function, value.fixed, value.fixed_seed, value.batch))
    else:
        title, found = "The loaded data", fingerprint(value)
    if found.digest is None:
        log.warning("%s runs uncached: it cannot be fingerprinted (%s).", title, found.problem)
    _drop_stale_machine_code(found)
    late_imports = {name: sys.modules[name] for name in found.late_imports}
    for modules, extra in ((found.modules, late_imports), (set(), {})):
        try:
            return Parcel(uuid.uuid4().hex, found, _dumps((value, extra), modules), True)
        except Exception as error:
            problem = describe(error)
    log.warning("%s cannot be sent to a worker (%s), so it runs in this process.", title, problem)
    return Parcel(uuid.uuid4().hex, found, value, False)


def _drop_stale_machine_code(found: Fingerprint) -> None:
    """numba's `cache=True` misses an edit to a callee in another file, so recompile those."""
    theirs = [kernel for kernel in found.kernels if kernel.py_func.__module__ in found.modules]
    if len({kernel.py_func.__module__ for kernel in theirs}) > 1:
        for kernel in theirs:
            kernel.recompile()


def _dumps(value: Any, modules: Collection[str]) -> bytes:
    added = [
        sys.modules[name] for name in set(modules) - cloudpickle.list_registry_pickle_by_value()
    ]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        buffer = io.BytesIO()
        _Pickler(buffer, {"__main__", *modules}).dump(value)
        return buffer.getvalue()
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, by_value: Collection[str]) -> None:
        super().__init__(file)
        self._by_value = by_value

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, types.CodeType):  # cloudpickle drops the file's name, which errors need
            return marshal.loads, (marshal.dumps(obj),)
        if id(obj) in GLOBAL_GENERATORS:
            return _attribute, GLOBAL_GENERATORS[id(obj)]
        if isinstance(obj, functools._lru_cache_wrapper) and obj.__module__ in self._by_value:
            return _memoised, (obj.__wrapped__, obj.cache_parameters())
        return super().reducer_override(obj)


def _attribute(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)


def _memoised(function: Any, options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)
