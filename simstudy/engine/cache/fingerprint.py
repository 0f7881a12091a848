"""A digest of a plug-in's code and of all that it reaches.

Functions are read from their bytecode, so the digest is of the code that will run, even if its
file has been edited since or never existed. Globals, closures, defaults, helpers in other files
and compiled callees are followed. Installed packages count by their version. If any part cannot
be read, there is no digest.
"""

import copyreg
import functools
import hashlib
import importlib
import importlib.util
import random
import re
import sys
import types
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simstudy.engine.cache import origins
from simstudy.engine.cache.bytecode import Dotted, read_code
from simstudy.engine.cache.reductions import reduction, without_memos
from simstudy.engine.r.functions import RFunction
from simstudy.locations import version_of
from simstudy.registry import MARK

# The generators behind `np.random.normal` and `random.random`. The engine seeds them.
GLOBAL_GENERATORS = {
    id(np.random.mtrand._rand): ("numpy.random.mtrand", "_rand"),
    id(random._inst): ("random", "_inst"),
}
_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
_SCALARS = (types.NoneType, bool, int, float, complex, str, bytes, types.EllipsisType)
# Entries of a class or a module that say where it was written, or that Python fills in lazily.
_INCIDENTAL = frozenset(
    {"__doc__", "__dict__", "__weakref__", "__module__", "__firstlineno__", "__slotnames__"}
    | {"__annotations__", "__annotate_func__", "__annotations_cache__", "_abc_impl", MARK}
    | {"__annotate__", "__classdictcell__", "__dataclass_fields__", "__dataclass_params__"}
    | {"__orig_bases__", "__builtins__", "__spec__", "__loader__", "__file__", "__cached__"}
    | {"__warningregistry__", "__path__"}
)
_IMPORTS_BY_NAME = {"import_module", "__import__", "resolve_name"}
_EVALUATES = {"eval", "exec", "query", "evaluate", "dmatrix", "dmatrices"}
_LONGEST_TEXT = 4096  # a longer one is neither a formula nor a file's name


@dataclass
class Fingerprint:
    digest: str | None = None  # None if something that it reaches cannot be read
    problem: str = ""
    user_code: bool = False  # it reaches a function or a class of the user's
    modules: set[str] = field(default_factory=set)  # the user's own that it reaches
    late_imports: set[str] = field(default_factory=set)  # of those, imported inside a function
    imports_by_name: bool = False  # so it may reach modules that its code does not show
    packages: dict[str, str] = field(default_factory=dict)  # other people's, with their versions
    r_versions: dict[str, str] = field(default_factory=dict)  # of R and its packages
    r_settings: dict[str, str] = field(default_factory=dict)  # its collation, time zone and so on
    kernels: list[Any] = field(default_factory=list)  # numba functions, callees first
    generators: list[tuple[str, Any]] = field(default_factory=list)  # each with its name
    texts: set[str] = field(default_factory=set)  # any of which may be a file's name
    # The globals that only a text names, such as `np` in a formula, and who needs each.
    quoted: list[tuple[Any, str, Any]] = field(default_factory=list)


def fingerprint(value: Any, texts: Iterable[str] = ()) -> Fingerprint:
    """`texts` are those among the arguments that the plug-in will receive."""
    walk = _Walk()
    walk.found.texts.update(texts)
    walk.visit(value)
    walk.follow_texts()
    if not walk.found.problem:
        walk.found.digest = walk.hash.hexdigest()
    return walk.found


def is_kernel(value: Any) -> bool:
    return type(value).__module__.startswith("numba.") and hasattr(value, "py_func")


class _Walk:
    def __init__(self) -> None:
        self.hash = hashlib.blake2b(digest_size=16)
        self.found = Fingerprint()
        self._seen: dict[int, tuple[int, Any]] = {}  # holds the objects, so that ids stay unique
        self._user_functions: list[types.FunctionType] = []
        self._name = ""  # of the variable or attribute being read

    def write(self, *parts: Any) -> None:
        self.hash.update(ascii(parts).encode())

    def visit(self, value: Any) -> None:
        kind = type(value)
        try:
            if kind in _SCALARS:
                self.write(value)
                if kind is str and len(value) < _LONGEST_TEXT:
                    self.found.texts.add(value)
            elif kind is tuple:
                self._items("tuple", value)
            elif id(value) in GLOBAL_GENERATORS:
                self.write(GLOBAL_GENERATORS[id(value)])
            elif id(value) in self._seen:
                self.write("again", self._seen[id(value)][0])
            else:
                self._seen[id(value)] = len(self._seen), value
                self._object(value)
        except Exception as error:  # the walk goes on, since packing needs what it finds
            self.found.problem = self.found.problem or str(error) or type(error).__name__

    def follow_texts(self) -> None:
        """Reach what is named only in a text: a global in a formula, a module to import."""
        followed: set[Any] = set()
        while True:
            texts = tuple(sorted(self.found.texts))
            new = [
                (function, name)
                for function in self._user_functions
                for name in _quoted_globals(function, texts)
                if (id(function), name) not in followed
            ]
            names = texts if self.found.imports_by_name else ()
            modules = [name for name in names if name not in followed and origins.is_module(name)]
            if not (new or modules):
                return
            for function, name in new:
                followed.add((id(function), name))
                self.found.quoted.append((function, name, function.__globals__[name]))
                self._named({name: function.__globals__[name]})
            for name in modules:
                followed.add(name)
                self._late_import(name, (), None)

    def _items(self, kind: str, items: Iterable[Any]) -> None:
        self.write(kind)
        for item in items:
            self.visit(item)
        self.write("end")

    def _named(self, members: Any) -> None:
        self.write("dict")
        for name, value in list(members.items()):
            if type(name) is str and name.isidentifier():  # a variable's name, not a text
                self.write(name)
                self._name = name
            else:
                self.visit(name)
            self.visit(value)
        self.write("end")

    def _object(self, value: Any) -> None:
        kind = type(value)
        if kind is list:
            self._items("list", value)
        elif kind in (dict, types.MappingProxyType):
            self._named(value)
        elif kind in (set, frozenset):
            self._items("set", sorted(value, key=repr))
        elif kind is np.ndarray and not value.dtype.hasobject:
            self.write(str(value.dtype), value.shape)
            self.hash.update(value.tobytes())
        elif isinstance(value, types.ModuleType):
            if not self._installed(value.__name__, ""):
                self._named(_members(value))
        elif isinstance(value, types.FunctionType):
            self._function(value)
        elif isinstance(value, types.CodeType):
            self.write(read_code(value).digest)
        elif reduced := reduction(value):
            self._items("object", reduced[:3])
        elif isinstance(value, type):
            self._class(value)
        elif isinstance(value, property):
            self._items("property", [kind, value.fget, value.fset, value.fdel])
        elif isinstance(value, functools.cached_property):
            self._items("property", [kind, value.func])
        elif isinstance(value, types.MethodType):
            self._items("method", [value.__func__, value.__self__])
        elif kind in (staticmethod, classmethod):
            self._items("method", [kind, value.__func__])
        elif isinstance(value, types.MemberDescriptorType | types.GetSetDescriptorType):
            self.write(value.__name__)
        elif isinstance(value, RFunction):
            self.found.user_code = True
            self.found.r_versions |= value.file.versions
            self.found.r_settings |= value.file.settings
            self._items("R", [value.name, value.kind, *vars(value.file).values()])
        elif not self._of_numba(value):
            self._instance(value)

    def _class(self, kind: type) -> None:
        if not isinstance(kind.__module__, str):  # the type of a function that Cython has compiled
            self.write(kind.__name__)
            return
        # A class that a library makes to order bears the library's name, but cannot be imported.
        if origins.is_importable(kind) and self._installed(kind.__module__, kind.__qualname__):
            return
        self._note_author(kind.__module__)
        self._items("class", [kind.__name__, type(kind), kind.__bases__, _members(kind)])

    def _of_numba(self, value: Any) -> bool:
        """numba's objects pickle with serial numbers, and change as they compile."""
        kind = type(value)
        if is_kernel(value):
            declared = [] if getattr(value, "_can_compile", True) else value.nopython_signatures
            options = [value.targetoptions, str(value.locals), str(declared)]
            self._items("kernel", [kind, value.py_func, *options])
            self.found.kernels.append(value)
        elif kind.__module__ == "llvmlite.ir.types":
            self.write("llvm", str(value))
        elif any(base.__module__ == "numba.core.types.abstract" for base in kind.__mro__):
            self._items("type", [kind, vars(value) | {"_code": None}])
        elif kind.__module__.startswith("numba.") and hasattr(value, "__wrapped__"):
            declared = value.types if getattr(value, "_frozen", False) else []  # of `vectorize`
            self._items("wrapper", [kind, value.__wrapped__, declared])
        else:
            return False
        return True

    def _instance(self, value: Any) -> None:
        """Anything else is read as pickle would read it."""
        if isinstance(value, _GENERATORS) and not isinstance(value, random.SystemRandom):
            self.found.generators.append((self._name, value))
        if isinstance(value, np.ufunc) and not origins.is_installed_ufunc(value):
            raise TypeError(f"the code of the ufunc {value.__name__} is hidden")
        reduce = copyreg.dispatch_table.get(type(value), lambda x: x.__reduce_ex__(4))
        reduced = value.__name__ if isinstance(value, np.ufunc) else reduce(value)
        if not isinstance(reduced, str):
            state = [without_memos(value, part) for part in reduced[2:3]]
            items = [list(part or ()) for part in reduced[3:5]]
            self._items("object", [*reduced[:2], *state, *items])
            return
        module = getattr(value, "__module__", None) or "builtins"
        self._items("global", [type(value), reduced])
        if not self._installed(module, reduced):  # pickle takes only its name, as of an lru_cache
            if not hasattr(value, "__dict__"):
                raise TypeError(f"{module}.{reduced} is compiled code of your own")
            self._named({k: v for k, v in _members(value).items() if k != "cache_parameters"})

    def _installed(self, module: str, name: str) -> bool:
        """Whether a name is an installed package's, whose version then stands for its code."""
        if origins.author(module) != "library":
            self._note_author(module)
            return False
        self._package(module, name)
        return True

    def _note_author(self, module: str) -> None:
        # A named tuple's `__new__` is generated, in a module that does not exist.
        if origins.author(module) == "user" and not module.startswith("namedtuple_"):
            self.found.user_code = True
            if module != "__main__" and module in sys.modules:
                self.found.modules.add(module)

    def _package(self, module: str, name: str) -> None:
        package = module.partition(".")[0]
        if version := version_of(package):
            self.found.packages[package] = version
        self.write(module, name, version)

    def _function(self, function: types.FunctionType) -> None:
        scope, code = function.__globals__, function.__code__
        # functools.wraps rewrites __module__; the globals say where the code really is.
        module = scope.get("__name__") or ""
        own = [function.__defaults__, function.__kwdefaults__, _closure(function)]
        if self._installed(module, function.__qualname__):
            if "<locals>" in code.co_qualname:  # a decorator's wrapper, perhaps
                self._items("made", [code.co_qualname, *own])
            return
        read = read_code(code)
        self._name = ""
        self.write(read.digest)
        self._items("function", [*own, _members(function)])
        for dotted in dict.fromkeys(read.globals):
            if dotted[0] in scope:
                self._follow(scope[dotted[0]], dotted)
        for name, wanted in read.imports:
            self._late_import(name, wanted, scope.get("__package__"))
        if origins.author(module) == "user":
            self._user_functions.append(function)
            self.found.texts |= read.texts
            self.found.imports_by_name |= bool(read.names & _IMPORTS_BY_NAME) or any(
                dotted[:2] == ("sys", "modules") for dotted in read.globals
            )

    def _follow(self, value: Any, dotted: Dotted) -> None:
        """Of a user's module, only the attribute that is taken counts; if it is passed on, all."""
        name, *attributes = dotted
        self.write(name)
        is_module = isinstance(value, types.ModuleType)
        if is_module and attributes and attributes[0] in _members(value):
            if not self._installed(value.__name__, ""):
                self._follow(vars(value)[attributes[0]], tuple(attributes))
        else:
            self._name = name
            self.visit(value)

    def _late_import(self, name: str, wanted: tuple[str, ...], package: str | None) -> None:
        try:
            name = importlib.util.resolve_name(name, package)
            top = name.partition(".")[0]
            if top != "simstudy" and origins.is_installed_package(top):
                self._package(name, "")  # without the cost of importing it
                return
            module = __import__(name, fromlist=wanted)
        except ImportError:  # the plug-in will fail in the same way, unless it is prepared for it
            self.write("absent", name)
            return
        except Exception as error:
            self.found.problem = f"importing {name} failed: {error}"
            return
        for attribute in wanted:
            self._follow(module, (name, attribute))
        if not wanted:
            self.visit(module)
        self._note_author(name)
        self.found.late_imports |= {top, name} & self.found.modules


def _members(owner: Any) -> dict[str, Any]:
    return {name: value for name, value in vars(owner).items() if name not in _INCIDENTAL}


def _closure(function: types.FunctionType) -> dict[str, Any]:
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    return {name: cell.cell_contents for name, cell in cells if cell != types.CellType()}


def _quoted_globals(function: types.FunctionType, texts: tuple[str, ...]) -> list[str]:
    """The globals that a formula, a query or `eval` could look up on a function's behalf."""
    names, scope = read_code(function.__code__).names, function.__globals__
    if "globals" in names:
        return [name for name in scope if not name.startswith("_")]
    words = _words_of_code(texts, evaluated=not _EVALUATES.isdisjoint(names))
    return sorted(words & scope.keys() - _INCIDENTAL)


@functools.lru_cache(maxsize=2)
def _words_of_code(texts: tuple[str, ...], evaluated: bool) -> set[str]:
    """Every word of a formula or a query; of other texts, only what is called as a function."""
    words: set[str] = set()
    for text in texts:
        is_code = evaluated or "~" in text or "@" in text
        words.update(re.findall(r"\w+" if is_code else r"\w+(?=\(|\.\w+\()", text))
    return words
