"""How to rebuild the objects of libraries that pickle cannot: C libraries and formulas.

Each is given as `__reduce__` would give it, so the fingerprint and the workers' copy agree.
"""

import ctypes
import operator
from typing import Any

import numpy as np

Reduced = tuple[Any, ...]
_MEMOS = ("_cache", "_has_sorted_indices", "_has_canonical_format")
_C_FUNCTION: Any = ctypes._CFuncPtr  # type: ignore[attr-defined]


def reduction(value: Any) -> Reduced | None:
    """Return how to rebuild a value, or None if pickle's own way will do."""
    if isinstance(value, type):
        return _of_c_type(value)
    if isinstance(value, ctypes.CDLL):
        return _library, (type(value), value._name, _declared_functions(value))
    if isinstance(value, _C_FUNCTION) and (library := _library_of(value)) is not None:
        return _function, (type(library), library._name, value.__name__, _declaration(value))
    module = str(type(value).__module__)
    if module.startswith("patsy.") and isinstance(value, np.ndarray):
        return _array_with_attributes, (np.asarray(value), type(value), vars(value))
    # patsy refuses to pickle, and statsmodels would evaluate its formula again, without its names.
    is_of_formula = module.startswith("patsy.") or module == "statsmodels.base.data"
    if is_of_formula and hasattr(value, "__dict__") and not callable(value):
        return object.__new__, (type(value),), vars(value), None, None, _set_attributes
    return None


def without_memos(value: Any, state: Any) -> Any:
    """Return the pickled state of a value without what pandas and SciPy note as it is used."""
    if not str(type(value).__module__).startswith(("pandas", "scipy.sparse")):
        return state
    if type(state) is tuple:
        parts = [without_memos(value, part) for part in state]
        return tuple(part for part in parts if type(part) is not dict or part)
    if type(state) is dict:
        return {name: part for name, part in state.items() if name not in _MEMOS}
    return state


def _of_c_type(kind: Any) -> Reduced | None:
    """The types of pointers and arrays are made on demand, and cannot be imported."""
    if issubclass(kind, ctypes._Pointer):
        return ctypes.POINTER, (kind._type_,)
    if issubclass(kind, ctypes.Array):
        return operator.mul, (kind._type_, kind._length_)
    if issubclass(kind, ctypes.c_void_p) and hasattr(kind, "_ndim_"):
        return _array_pointer, (kind._dtype_, kind._ndim_, kind._shape_, kind._flags_)
    return None


def _array_pointer(*description: Any) -> Any:
    return np.ctypeslib.ndpointer(*description)


def _declared_functions(library: ctypes.CDLL) -> dict[str, dict[str, Any]]:
    """Return the declarations that have been made. A function that was merely called has none."""
    functions = {name: f for name, f in vars(library).items() if isinstance(f, _C_FUNCTION)}
    declarations = {name: _declaration(functions[name]) for name in sorted(functions)}
    return {name: found for name, found in declarations.items() if found}


def _declaration(function: Any) -> dict[str, Any]:
    usual = {"argtypes": None, "restype": ctypes.c_int, "errcheck": None}
    return {
        name: getattr(function, name) for name in usual if getattr(function, name) != usual[name]
    }


def _library_of(function: Any) -> ctypes.CDLL | None:
    kept = (function._objects or {}).values()
    return next((value for value in kept if isinstance(value, ctypes.CDLL)), None)


def _library(kind: Any, path: str, declarations: dict[str, dict[str, Any]]) -> Any:
    library = kind(path)
    for name, declaration in declarations.items():
        for attribute, value in declaration.items():
            setattr(getattr(library, name), attribute, value)
    return library


def _function(kind: Any, path: str, name: str, declaration: dict[str, Any]) -> Any:
    return getattr(_library(kind, path, {name: declaration}), name)


def _array_with_attributes(array: np.ndarray, kind: Any, attributes: dict[str, Any]) -> Any:
    view = array.view(kind)
    _set_attributes(view, attributes)
    return view


def _set_attributes(value: Any, attributes: dict[str, Any]) -> None:
    vars(value).update(attributes)
