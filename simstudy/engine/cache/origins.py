"""Whose code a module or a class is. An installed package's counts by its version alone."""

import importlib.util
import sys
import types
from typing import Any

import numpy as np

from simstudy.locations import is_library_file, is_own_file


def author(module: str) -> str:
    """Who wrote a module: "library", "simstudy" or "user"."""
    loaded = sys.modules.get(module)
    if module == "__main__" or loaded is None:
        return "user"
    file = getattr(loaded, "__file__", None) or next(iter(getattr(loaded, "__path__", [])), "")
    if file and is_own_file(file):
        return "simstudy"
    if file:
        return "library" if is_library_file(file) else "user"
    top = module.partition(".")[0]
    if top in sys.stdlib_module_names:
        return "library"
    return "user" if top == module else author(top)


def is_importable(kind: type) -> bool:
    found: Any = sys.modules.get(kind.__module__)
    for name in kind.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is kind or not any(map(_is_python_code, vars(kind).values()))


def _is_python_code(member: Any) -> bool:
    return isinstance(member, types.FunctionType | property | staticmethod | classmethod)


def is_installed_ufunc(ufunc: np.ufunc) -> bool:
    return not ufunc.__name__.endswith("(vectorized)")  # as `np.frompyfunc` names its own


def is_installed_package(name: str) -> bool:
    if name in sys.modules:
        return author(name) == "library"
    spec = importlib.util.find_spec(name)
    if spec is None:
        return False
    place = spec.origin or next(iter(spec.submodule_search_locations or []), "")
    return name in sys.stdlib_module_names or is_library_file(place)


def is_module(text: str) -> bool:
    top = text.partition(".")[0]
    if not all(part.isidentifier() for part in text.split(".")) or top == "__main__":
        return False
    return top in sys.modules or importlib.util.find_spec(top) is not None
