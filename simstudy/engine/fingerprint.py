"""A digest of a plug-in's code and of all that it reaches.

Functions are read from their bytecode: comments and layout count for nothing, and the digest is
of the code that will run, even if its file has been edited since or never existed. Globals,
closures, defaults, helpers in other files and compiled callees are followed. Installed packages
count by their version.
"""

import copyreg
import dis
import functools
import hashlib
import importlib
import importlib.metadata
import importlib.util
import random
import sys
import types
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simstudy.errors import InputError, defined_at
from simstudy.locations import is_library_file, is_own_file
from simstudy.registry import MARK

# The generators behind `np.random.normal` and `random.random`. The engine seeds them.
GLOBAL_GENERATORS = {
    id(np.random.mtrand._rand): ("numpy.random.mtrand", "_rand"),
    id(random._inst): ("random", "_inst"),
}
# Entries of a class or a module that say where it was written, or that Python fills in lazily.
_INCIDENTAL = frozenset(
    {"__doc__", "__dict__", "__weakref__", "__module__", "__firstlineno__", "__slotnames__"}
    | {"__annotations__", "__annotate_func__", "__annotations_cache__", "_abc_impl", MARK}
    | {"__dataclass_fields__", "__dataclass_params__", "__orig_bases__", "__wrapped__"}
    | {"__builtins__", "__spec__", "__loader__", "__file__", "__cached__", "__warningregistry__"}
)


@dataclass
class Fingerprint:
    digest: str | None = None  # None if something that it reaches cannot be read
    problem: str = ""
    modules: set[str] = field(default_factory=set)  # the user's own that it reaches
    late_imports: set[str] = field(default_factory=set)  # of those, imported inside a function
    packages: dict[str, str] = field(default_factory=dict)  # other people's, with their versions
    kernels: list[Any] = field(default_factory=list)  # numba functions, callees first


def fingerprint(value: Any) -> Fingerprint:
    walk = _Walk()
    try:
        walk.visit(value)
    except InputError:
        raise
    except Exception as error:  # whatever cannot be pickled cannot be read either
        walk.found.problem = str(error)
    else:
        walk.found.digest = walk.hash.hexdigest()
    return walk.found


@functools.cache
def version_of(package: str) -> str:
    if package in sys.stdlib_module_names:
        return ""
    try:
        return importlib.metadata.version(package)
    except (importlib.metadata.PackageNotFoundError, ValueError):
        version = getattr(sys.modules.get(package), "__version__", None)
        owners = [] if version else importlib.metadata.packages_distributions().get(package, [])
        return str(version or " ".join(map(importlib.metadata.version, sorted(set(owners)))))


class _Walk:
    def __init__(self) -> None:
        self.hash = hashlib.blake2b(digest_size=16)
        self.found = Fingerprint()
        self._seen: dict[int, tuple[int, Any]] = {}  # holds the objects, so that ids stay unique

    def write(self, *parts: Any) -> None:
        self.hash.update(ascii(parts).encode())

    def visit(self, value: Any) -> None:
        kind = type(value)
        if value is None or kind in (bool, int, float, complex, str, bytes, types.EllipsisType):
            self.write(value)
        elif kind is tuple:
            self._items("tuple", value)
        elif id(value) in GLOBAL_GENERATORS:
            self.write(GLOBAL_GENERATORS[id(value)])
        elif id(value) in self._seen:
            self.write("again", self._seen[id(value)][0])
        else:
            self._seen[id(value)] = len(self._seen), value
            self._object(value)

    def _items(self, kind: str, items: Iterable[Any]) -> None:
        self.write(kind)
        for item in items:
            self.visit(item)
        self.write("end")

    def _object(self, value: Any) -> None:
        kind = type(value)
        if kind is list:
            self._items("list", value)
        elif kind in (dict, types.MappingProxyType):
            self._items("dict", value.items())
        elif kind in (set, frozenset):
            self._items("set", sorted(value, key=repr))
        elif kind is np.ndarray and not value.dtype.hasobject:
            self.write(str(value.dtype), value.shape)
            self.hash.update(value.tobytes())
        elif isinstance(value, types.ModuleType):
            self._module(value, None)
        elif isinstance(value, types.FunctionType):
            self._function(value)
        elif isinstance(value, type):
            if not self._installed(value.__module__, value.__qualname__):
                self._items("class", [value.__name__, value.__bases__, _members(value)])
        elif kind.__module__.startswith("numba.") and hasattr(value, "py_func"):
            self._items("kernel", [kind, value.py_func, value.targetoptions])
            self.found.kernels.append(value)
        elif kind.__module__ == "llvmlite.ir.types":  # compiling fills in a cache of its name
            self.write("llvm", str(value))
        elif any(base.__module__ == "numba.core.types.abstract" for base in kind.__mro__):
            self._items("type", [kind, vars(value) | {"_code": None}])  # less its serial number
        elif isinstance(value, property):
            self._items("property", [value.fget, value.fset])
        elif isinstance(value, functools.cached_property):
            self._items("property", [value.func])
        elif isinstance(value, types.MethodType):
            self._items("method", [value.__func__, value.__self__])
        elif "__wrapped__" in getattr(value, "__dict__", ()) or kind in (staticmethod, classmethod):
            self._items("wrapper", [kind, value.__wrapped__])  # lru_cache, np.mean, an intrinsic
        elif isinstance(value, types.MemberDescriptorType | types.GetSetDescriptorType):
            self.write(value.__name__)
        else:
            self._instance(value)

    def _instance(self, value: Any) -> None:
        """Anything else is read as pickle would read it."""
        reduce = copyreg.dispatch_table.get(type(value), lambda x: x.__reduce_ex__(4))
        reduced = value.__name__ if isinstance(value, np.ufunc) else reduce(value)
        if isinstance(reduced, str):
            self._installed(getattr(value, "__module__", None) or "builtins", reduced)
            self._items("global", [type(value), reduced])
        else:
            self._items("object", [*reduced[:3], *(list(part or ()) for part in reduced[3:5])])

    def _installed(self, module: str, name: str) -> bool:
        """Whether a name is somebody else's, in which case their version stands for its code."""
        loaded = sys.modules.get(module)
        file = getattr(loaded, "__file__", None) or next(iter(getattr(loaded, "__path__", [])), "")
        if module == "__main__" or loaded is None or (file and is_own_file(file)):
            return False
        package = module.partition(".")[0]
        if not (is_library_file(file) if file else package in sys.stdlib_module_names):
            self.found.modules.add(module)
            return False
        if version := version_of(package):
            self.found.packages[package] = version
        self.write(module, name, version)
        return True

    def _function(self, function: types.FunctionType) -> None:
        closure = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
        reached = {name: cell.cell_contents for name, cell in closure.items()}
        # functools.wraps rewrites __module__; the globals say where the code really is.
        if self._installed(function.__globals__.get("__name__", ""), function.__qualname__):
            if "<locals>" in function.__code__.co_qualname:  # a decorator's wrapper, perhaps
                self._items("made", [function.__code__.co_qualname, reached])
            return
        code = _read(function.__code__)
        self._items("function", [code.digest, function.__defaults__, function.__kwdefaults__])
        self.visit(_members(function))
        scope = function.__globals__
        reached |= {name: scope[name] for name in code.globals if name in scope}
        for name, value in reached.items():
            _refuse_shared_generator(function, name, value)
            self.write(name)
            self._use(value, code.attributes)
        for name in code.imports:
            self._late_import(name, scope.get("__package__"), code.attributes)

    def _use(self, value: Any, attributes: frozenset[str]) -> None:
        if isinstance(value, types.ModuleType):
            self._module(value, attributes)
        else:
            self.visit(value)

    def _module(self, module: types.ModuleType, attributes: frozenset[str] | None) -> None:
        """Follow the attributes of a user's module that the code names; if it names none, all."""
        if self._installed(module.__name__, ""):
            return
        members = _members(module)
        named = sorted(members.keys() & (attributes or ()))
        if attributes is None or not named or "getattr" in attributes:
            self._seen.setdefault(id(module), (len(self._seen), module))
            self._items("module", members.items())
            return
        for name in named:
            self.write(name)
            self._use(members[name], attributes - {name})

    def _late_import(self, name: str, package: str | None, attributes: frozenset[str]) -> None:
        name = importlib.util.resolve_name(name, package)
        top = name.partition(".")[0]
        spec = None if top in sys.modules else importlib.util.find_spec(top)
        if top not in sys.modules and (spec is None or is_library_file(spec.origin or "")):
            self.write(top, name, spec and version_of(top))  # as `_installed`, without importing
        elif top == "simstudy" or not self._installed(importlib.import_module(top).__name__, name):
            module = importlib.import_module(name)
            for attribute in sorted(attributes) if hasattr(module, "__path__") else ():
                if importlib.util.find_spec(f"{name}.{attribute}"):  # from package import module
                    importlib.import_module(f"{name}.{attribute}")
            self._module(module, attributes)
            self.found.late_imports |= {top, name} & self.found.modules


def _members(owner: Any) -> dict[str, Any]:
    return {name: value for name, value in vars(owner).items() if name not in _INCIDENTAL}


def _refuse_shared_generator(function: types.FunctionType, name: str, value: Any) -> None:
    shared = isinstance(value, np.random.Generator | np.random.RandomState | random.Random)
    if shared and id(value) not in GLOBAL_GENERATORS:
        raise InputError(
            f"{function.__name__}{defined_at(function)} draws from {name!r}, a generator made "
            "outside it, so every worker would repeat the same draws. Give the function a "
            "parameter named rng, and draw from that."
        )


@dataclass(frozen=True)
class _Code:
    digest: str
    globals: tuple[str, ...]
    attributes: frozenset[str]
    imports: tuple[str, ...]


@functools.lru_cache(maxsize=4096)
def _read(code: types.CodeType) -> _Code:
    """The instructions of a function and of those nested in it, and the names that they use."""
    arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    steps: list[Any] = [arguments, code.co_argcount, code.co_exceptiontable]
    names: list[str] = []
    imports: list[str] = []
    attributes = set(code.co_names)
    level = 0
    for step in dis.get_instructions(code):
        # On Python 3.11, `dis` does not decode the constant that holds a call's keywords.
        value = code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.argval
        if isinstance(value, types.CodeType):
            inner = _read(value)
            names += inner.globals
            imports += inner.imports
            attributes |= inner.attributes
            value = inner.digest
        elif isinstance(value, frozenset):
            value = sorted(map(repr, value))
        elif step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            names.append(value)
        elif step.opname == "IMPORT_NAME":
            imports.append("." * level + value)
        elif step.opname in ("LOAD_CONST", "LOAD_SMALL_INT") and isinstance(value, int):
            level = value  # an import loads its number of leading dots just before
        if step.opname not in ("NOP", "EXTENDED_ARG"):
            steps.append((step.opname, value))
    digest = hashlib.blake2b(ascii(steps).encode(), digest_size=16).hexdigest()
    return _Code(digest, tuple(dict.fromkeys(names)), frozenset(attributes), tuple(imports))
