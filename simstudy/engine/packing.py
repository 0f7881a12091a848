"""Plug-ins and data packed for workers.

The user's modules travel by value. A worker then runs exactly the code that was fingerprinted,
needs no shared disk, and gives each plug-in its own copy of any state.
"""

import concurrent.futures
import functools
import hashlib
import importlib
import io
import logging
import marshal
import os
import pickle
import sys
import types
import uuid
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import cloudpickle

from simstudy.engine.cache.checksums import declared_checksums
from simstudy.engine.cache.fingerprint import GLOBAL_GENERATORS, Fingerprint, fingerprint, is_kernel
from simstudy.engine.cache.reductions import reduction
from simstudy.engine.worker.file_reads import file_names
from simstudy.errors import StudyError, describe
from simstudy.plan.signatures import mention
from simstudy.registry import Plugin

_installed: set[str] = set()  # the user's modules that `unpack` has made importable here
log = logging.getLogger("simstudy")


@dataclass
class Unpacked:
    """A plug-in or the loaded data, and what a worker must know to run it."""

    value: Any
    builtin: bool
    uses_numba: bool = False  # in the user's code or a package's, where it may draw numbers
    imports_by_name: bool = False
    files: list[str] = field(default_factory=list)  # those that its code names
    generators: list[tuple[str, Any]] = field(default_factory=list)
    quoted: list[tuple[Any, str, Any]] = field(default_factory=list)
    late_imports: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Packed:
    id: str
    title: str
    code: str  # equal for plug-ins that give equal results; the id, if that cannot be told
    builtin: bool
    found: Fingerprint
    content: bytes | Unpacked  # bytes, unless it cannot be pickled

    @property
    def portable(self) -> bool:
        return isinstance(self.content, bytes)


class Packer(dict[str, Packed]):
    """The packed plug-ins and data of one run, by id. Each object is packed once."""

    def __init__(self) -> None:
        self.sklearn_config = _changed_sklearn_config()
        self._packed: dict[tuple[Any, ...], tuple[Packed, Any]] = {}

    def pack(self, value: Any, arguments: Collection[Any] = ()) -> Packed:
        """A formula or a module's name among a plug-in's arguments makes it reach further."""
        packed = self._once(value, ())
        if not packed.builtin and (texts := tuple(file_names(arguments))):
            return self._once(value, texts, packed)
        return packed

    def _once(self, value: Any, texts: tuple[str, ...], plain: Packed | None = None) -> Packed:
        if (id(value), texts) not in self._packed:
            found = fingerprint(_parts(value), texts)
            if plain is not None and found.digest == plain.found.digest and not found.quoted:
                packed = plain
            else:
                packed = _pack(value, found, self.sklearn_config)
            self._packed[id(value), texts] = packed, value
            self[packed.id] = packed
        return self._packed[id(value), texts][0]


def unpack(content: bytes | Unpacked) -> Unpacked:
    if isinstance(content, Unpacked):
        return content
    try:
        contents: Unpacked = pickle.loads(content)
    except Exception as error:
        raise StudyError(
            f"A worker could not load a plug-in: {describe(error)}. "
            "Try runner=inline, which runs it in this process."
        ) from error
    for function, name, value in contents.quoted:
        function.__globals__[name] = value
    for name in contents.late_imports.keys() - sys.modules.keys():
        sys.modules[name] = contents.late_imports[name]
        _installed.add(name)
    return contents


def forget_modules() -> None:
    """Remove the modules that came packed, since another run may bring edited ones."""
    while _installed:
        sys.modules.pop(_installed.pop(), None)


def digest(*parts: Any) -> str:
    return hashlib.blake2b(ascii(parts).encode(), digest_size=16).hexdigest()


def _parts(value: Any) -> Any:
    if isinstance(value, Plugin):
        return value.function, value.fixed, value.fixed_seed, value.batch
    return value


def _pack(value: Any, found: Fingerprint, sklearn_config: dict[str, Any]) -> Packed:
    name = uuid.uuid4().hex
    if isinstance(value, Plugin):
        title = mention(value)
        builtin = value.builtin and not found.user_code
        code = digest(
            value.name, found.digest, declared_checksums(value), builtin or sklearn_config
        )
    else:
        title, builtin, code = "the loaded data", not found.user_code, digest(found.digest)
    contents = Unpacked(value, builtin)
    if not builtin:
        contents.uses_numba = "numba" in found.packages and _draws_in_numba(found)
        contents.imports_by_name = found.imports_by_name
        contents.files = [text for text in file_names(found.texts) if os.path.isfile(text)]  # noqa: PTH113
        contents.generators, contents.quoted = found.generators, found.quoted
    code = code if found.digest else name
    late_imports = {name: sys.modules[name] for name in found.late_imports}
    for modules, contents.late_imports in ((found.modules, late_imports), (set(), {})):
        try:
            return Packed(name, title, code, builtin, found, _dumps(contents, modules))
        except Exception as error:
            problem = describe(error)
    log.warning("No worker can be sent %s (%s), so it runs in this process.", title, problem)
    for kernel in filter(_is_users_kernel, found.kernels):
        kernel.recompile()  # see `_Pickler`
    return Packed(name, title, code, builtin, found, contents)


def _draws_in_numba(found: Fingerprint) -> bool:
    """Our own kernels draw no numbers."""
    return not found.kernels or any(map(_is_users_kernel, found.kernels))


def _is_users_kernel(value: Any) -> bool:
    return is_kernel(value) and not str(value.py_func.__module__).startswith("simstudy.")


def _changed_sklearn_config() -> dict[str, Any]:
    """What `sklearn.set_config` has changed here, which a worker would not know of."""
    if "sklearn" not in sys.modules:
        return {}
    get_config = sys.modules["sklearn"].get_config
    with concurrent.futures.ThreadPoolExecutor(1) as thread:  # each thread starts from the defaults
        defaults = thread.submit(get_config).result()
    shown_only = ("display", "print_changed_only")
    return {k: v for k, v in get_config().items() if v != defaults[k] and k not in shown_only}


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
        if is_kernel(obj) and obj.py_func.__module__ in self._by_value:
            # numba keeps machine code, in memory and on disk, through an edit to a constant or a
            # callee. Named by its fingerprint, a kernel is compiled anew when it must be.
            name = fingerprint(obj).digest or uuid.uuid4().hex
            return _kernel, (type(obj), obj._reduce_states() | {"uuid": name})
        return reduction(obj) or super().reducer_override(obj)


def _attribute(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)


def _memoised(function: Any, options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


def _kernel(kind: Any, state: dict[str, Any]) -> Any:
    return kind._rebuild(**state)
