"""Hands values to plug-ins in a form that they cannot change for one another."""

import copy
import dataclasses
import types
from collections.abc import Iterator
from enum import Enum
from typing import Any

import numpy as np

from simstudy.engine.r.values import NamedList, RValue, remember
from simstudy.errors import InputError

_IMMUTABLE = (
    float,
    int,
    complex,
    str,
    bytes,
    np.number,
    np.bool_,
    types.NoneType,
    type,
    range,
    Enum,
)


def isolate(value: Any, own_memory: bool = False) -> Any:
    """Data that their receiver cannot change: arrays are read-only, and other objects copied.

    own_memory: arrays are also copied, unless nobody can write to them. This is for data that
        must outlast the design's next call, which may refill the same array.
    """
    kind: Any = type(value)
    if kind is float or (kind is not np.ndarray and isinstance(value, _IMMUTABLE)):
        return value
    is_array = kind is np.ndarray or (isinstance(value, np.ndarray) and not hasattr(value, "mask"))
    if is_array and not value.dtype.hasobject:
        original = value
        if own_memory and _can_change(value):
            value = value.copy(order="K")
        elif value.flags.writeable:
            value = value.view()  # its maker may go on writing to it
        else:
            return value
        if kind is not np.ndarray and hasattr(value, "__dict__"):  # as patsy's `design_info`
            vars(value).update(vars(original))
        value.setflags(write=False)
        return value
    if kind is RValue:
        return remember(isolate(value.view), value)
    if kind is tuple or kind is list:
        return kind([isolate(item, own_memory) for item in value])
    if kind is dict:
        return {key: isolate(item, own_memory) for key, item in value.items()}
    if isinstance(value, tuple) and hasattr(kind, "_make"):
        return kind._make([isolate(item, own_memory) for item in value])
    if dataclasses.is_dataclass(value) and value.__dataclass_params__.frozen:  # type: ignore[union-attr]
        return _isolate_fields(value, own_memory)
    try:
        return copy.deepcopy(value)
    except Exception:  # such as a generator, or a formula's description
        return _copy_or_refuse(value)


def _copy_or_refuse(value: Any) -> Any:
    """Copy what can be copied. An iterator is refused, since the first method would use it up."""
    if isinstance(value, Iterator):
        raise InputError(
            f"The design returned a {type(value).__name__}, which only one method could read. "
            "Return its items, as a list or an array."
        )
    return private_copy(value)


def private_copy(fit: Any) -> Any:
    """A fit that a metric may edit.

    Unlike `copy.deepcopy`, this never fails and never pickles: fitted models often hold a lock,
    a formula or a pointer that cannot be copied. Such a part is shared.
    """
    if type(fit) is RValue:
        return remember(private_copy(fit.view), fit)
    try:
        return _copy(fit, {})
    except RecursionError:
        return fit


def _isolate_fields(value: Any, own_memory: bool) -> Any:
    result = value
    for field in dataclasses.fields(value):
        old = getattr(value, field.name)
        if (new := isolate(old, own_memory)) is not old:
            if result is value:
                result = copy.copy(value)
            object.__setattr__(result, field.name, new)
    return result


def _can_change(array: Any) -> bool:
    while isinstance(array, np.ndarray):
        if array.flags.writeable:
            return True
        array = array.base
    return not isinstance(array, bytes | None)


def _copy(value: Any, copies: dict[int, Any]) -> Any:
    if isinstance(value, _IMMUTABLE):
        return value
    if id(value) not in copies:
        copies[id(value)] = _new_copy(value, copies)
    return copies[id(value)]


def _new_copy(value: Any, copies: dict[int, Any]) -> Any:
    kind: Any = type(value)
    if kind is np.ndarray and not value.dtype.hasobject:
        return value.copy(order="K")
    if kind is dict or kind is NamedList:
        items = copies[id(value)] = kind()
        items.update((key, _copy(item, copies)) for key, item in value.items())
        return items
    if isinstance(value, types.ModuleType) or hasattr(kind, "__del__"):
        return value
    try:
        if hasattr(kind, "__deepcopy__") or isinstance(value, set | bytearray):
            return copy.deepcopy(value)
        if isinstance(value, tuple):
            new: Any = tuple.__new__(kind, [_copy(item, copies) for item in value])
        elif isinstance(value, dict | list):
            new = copies[id(value)] = copy.copy(value)
            for key in value if isinstance(value, dict) else range(len(value)):
                new[key] = _copy(value[key], copies)
        elif kind.__new__ is object.__new__ or kind is types.SimpleNamespace:
            new = copies[id(value)] = value if kind is object else kind.__new__(kind)
        else:
            return value
        _copy_attributes(value, new, copies)
    except RecursionError:
        raise
    except Exception:
        return value
    return new


def _copy_attributes(value: Any, new: Any, copies: dict[int, Any]) -> None:
    state: Any = object.__getstate__(value)
    for attributes in state if isinstance(state, tuple) else [state]:  # a dict, then any slots
        for name, item in (attributes or {}).items():
            if name in getattr(value, "__dict__", ()):
                vars(new)[name] = _copy(item, copies)
            else:
                object.__setattr__(new, name, _copy(item, copies))
