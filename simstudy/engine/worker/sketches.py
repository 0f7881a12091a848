"""A few numbers that stand for a data set or a fit, and their comparison up to rounding."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from simstudy.engine.r.values import view_of

ROUNDING = 1e-8  # relative to the size of the values
MAX_ARRAYS = 12


class Sketch(NamedTuple):
    """Of one replication. It tells which plug-in's result has changed, if a metric cannot."""

    data: list[float]
    fit: list[float]


def sketch(value: Any) -> list[float]:
    """For each of the first numbers and arrays in a value: its size, and a sum that heeds order."""
    numbers = []
    with np.errstate(all="ignore"):
        for array in islice(_arrays(view_of(value), depth=4), MAX_ARRAYS):
            flat = np.nan_to_num(array.astype(float).ravel(), posinf=0, neginf=0)
            numbers += [float(np.abs(flat).sum()), float(flat @ np.cos(np.arange(len(flat))))]
    return numbers


def same_sketch(first: list[float], second: list[float]) -> bool:
    """NaN in either stands for a part that is known to vary, such as a timing."""
    if len(first) != len(second):
        return False
    one, two = np.reshape(first, (-1, 2)), np.reshape(second, (-1, 2))
    return not (np.abs(one - two) > ROUNDING * np.abs(one[:, :1])).any()


def lasting(first: list[float], second: list[float]) -> list[float]:
    """The first sketch, with NaN for each array that is not the same in the second."""
    pairs = [(first[i : i + 2], second[i : i + 2]) for i in range(0, len(first), 2)]
    return [x for one, two in pairs for x in (one if same_sketch(one, two) else [np.nan] * 2)]


def lasting_in_all(first: dict[int, Sketch], second: dict[int, Sketch]) -> dict[int, Sketch]:
    """Return the first sketches, with NaN for each array that varies in any replication."""
    varying: list[set[int]] = [set(), set()]  # of the data, and of the fit
    for rep in first.keys() & second.keys():
        for part, places in enumerate(varying):
            places.update(np.flatnonzero(np.isnan(lasting(first[rep][part], second[rep][part]))))

    def masked(numbers: list[float], places: set[int]) -> list[float]:
        return [np.nan if place in places else x for place, x in enumerate(numbers)]

    return {rep: Sketch(*map(masked, one, varying)) for rep, one in first.items()}


def _arrays(value: Any, depth: int) -> Iterator[np.ndarray]:
    if type(value).__name__ == "DataFrame" and hasattr(value, "select_dtypes"):
        value = value.select_dtypes("number").to_numpy(float, na_value=np.nan)
    elif type(value).__name__ == "Series" and hasattr(value, "to_numpy"):
        value = value.to_numpy()
    if isinstance(value, int | float | np.number | np.bool_ | np.ndarray):
        if (array := np.asarray(value)).dtype.kind in "biuf":
            yield array
    elif depth:
        for part in islice(_parts(value), 100):
            yield from _arrays(part, depth - 1)


def _parts(value: Any) -> Any:
    if isinstance(value, tuple | list):
        return value
    named = value if isinstance(value, Mapping) else getattr(value, "__dict__", {})
    # A fit may record how long it took, and that can be the same twice by chance.
    return [
        named[name]
        for name in sorted(named, key=str)
        if not any(word in str(name).lower() for word in ("time", "elapsed", "seconds"))
    ]
