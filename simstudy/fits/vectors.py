"""Reads a number or a vector, with its names, from any container."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

INTERCEPT_NAMES = ("Intercept", "(Intercept)", "intercept", "const")


@dataclass(slots=True)
class Vector:
    """Numbers with distinct names, or with no names at all."""

    values: Sequence[float] | np.ndarray
    names: tuple[str, ...] | None = None


def read_numbers(value: Any) -> float | Vector | None:
    """Return a value as a number or a vector, or None if it is neither. NA becomes NaN."""
    if isinstance(value, float | Vector):
        return value
    if isinstance(value, np.ndarray):
        return _from_array(value)
    if is_series(value):
        return _with_names(read_numbers(value.to_numpy()), labels_of(value.index))
    if isinstance(value, Mapping):
        return _with_names(_from_items(list(value.values())), list(value))
    if isinstance(value, list | tuple):
        return _with_names(_from_items(value), names_of_list(value))
    return read_number(value)


def read_number(value: Any) -> float | None:
    """Return a single number as a float, or None if the value is something else."""
    if isinstance(value, float):
        return value
    if isinstance(value, numbers.Real | np.bool_):
        return float(value)
    if isinstance(value, np.ndarray) and value.ndim == 0 and value.dtype.kind in "biuf":
        return float(value)
    if type(value).__name__ == "NAType":
        return math.nan
    return None


def name_of_number(value: Any) -> str:
    """Return the name of a number that came from R as a named vector of one, or else ""."""
    return getattr(value, "name", "") if isinstance(value, float) else ""


def names_of_list(value: Any) -> Sequence[Any] | None:
    """Return the names of a named tuple, or of an R list that repeats or lacks some."""
    return getattr(value, "_fields", None) or getattr(value, "names", None)


def labels_of(index: Any) -> list[Any] | None:
    """Return the labels of a pandas index, or None if it only counts the rows."""
    is_default = type(index).__name__ == "RangeIndex" and index.name is None
    return None if is_default else index.tolist()


def distinct_names(labels: Sequence[Any]) -> tuple[str, ...]:
    """Return the labels as distinct texts.

    A repeated label gets a number, as `a`, `a.1` and `a.2`. An empty one becomes its position.
    """
    texts = ["" if label is None else str(label) for label in labels]
    taken = set(texts)
    if len(taken) == len(texts) and "" not in taken:
        return tuple(texts)
    names: dict[str, None] = {}
    for position, text in enumerate(texts):
        stem = text or str(position)
        name = stem
        repeat = 0
        while name in names or (name != text and name in taken):
            repeat += 1
            name = f"{stem}.{repeat}"
        names[name] = None
    return tuple(names)


def has_nan(value: Any) -> bool:
    """Tell whether a number, an array, or a list or dict of those holds NaN or NA."""
    if isinstance(value, float | np.floating):
        return bool(value != value)
    if isinstance(value, np.ndarray):
        return value.dtype.kind == "f" and bool(np.isnan(value).any())
    if isinstance(value, Vector):
        return has_nan(np.asarray(value.values))
    if isinstance(value, dict):
        return any(map(has_nan, value.values()))
    if isinstance(value, list) or type(value) is tuple:
        return any(map(has_nan, value))
    return type(value).__name__ == "NAType"


def is_series(value: Any) -> bool:
    return type(value).__name__ == "Series"


def is_frame(value: Any) -> bool:
    return type(value).__name__ == "DataFrame" and hasattr(value, "iloc")


def _from_array(array: np.ndarray) -> float | Vector | None:
    if array.ndim == 0:
        return read_number(array)
    if array.ndim == 2 and 1 in array.shape:  # a column, as matrix algebra gives
        array = np.asarray(array).ravel()
    if array.ndim != 1:
        return None
    if array.dtype.kind == "O":
        return _from_items(array.tolist())
    if array.dtype.kind not in "iuf":
        return None
    if hasattr(array, "mask"):
        array = np.ma.filled(array.astype(float), math.nan)
    return Vector(array)


def _from_items(items: Sequence[Any]) -> Vector | None:
    values = []
    for item in items:
        number = read_number(item)
        if number is None:
            return None
        values.append(number)
    return Vector(values)


def _with_names(vector: float | Vector | None, labels: Sequence[Any] | None) -> Vector | None:
    if not isinstance(vector, Vector):
        return None
    if labels is None or all(label == "" for label in labels):
        return vector
    return Vector(vector.values, distinct_names(labels))
