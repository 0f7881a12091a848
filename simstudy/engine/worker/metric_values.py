"""Puts what a metric returns, a number, a curve or a dict of them, into a block."""

import functools
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simstudy.engine.blocks import Block
from simstudy.errors import InputError
from simstudy.fits.vectors import Vector, distinct_names, is_series, read_number, read_numbers
from simstudy.plan.signatures import title
from simstudy.registry import Plugin
from simstudy.store.outcomes import Output

_NUMBER: Output = ("", None)


def record(block: Block, rep: int, value: Any, metric: Plugin | None = None) -> None:
    """Record one replication's value. The names of a named vector become its terms."""
    if isinstance(value, float):
        block.row(_NUMBER)[rep - block.start] = value
        return
    if type(value).__module__.startswith("scipy.") and hasattr(value, "pvalue"):
        value = _test_result(value)
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    elif _has_names(value) and value.dtype.kind == "O":
        value = dict(zip(_names(value), value.tolist(), strict=True))
    parts = value if isinstance(value, Mapping) else {"": value}
    for name, part in parts.items():
        if isinstance(part, float | numbers.Real | np.bool_):
            block.row((str(name), None))[rep - block.start] = part
        elif not _record_vector(block, rep, str(name), part):
            assert metric is not None
            raise _not_numbers(metric, str(name), part)


def record_batch(block: Block, reps: Sequence[int], values: Any, metric: Plugin) -> None:
    """What a batch metric returned: a sequence, or a dict of sequences."""
    parts = values if isinstance(values, Mapping) else {"": values}
    for name, part in parts.items():
        if not hasattr(part, "__len__") or len(part) != len(reps):
            raise InputError(f"{title(metric)} must return one value for each fit of a batch.")
        if isinstance(part, np.ndarray) and part.ndim == 1 and part.dtype.kind in "biuf":
            places = slice(None) if len(reps) == block.count else np.subtract(reps, block.start)
            block.row((str(name), None))[places] = part
        else:
            for rep, value in zip(reps, part, strict=True):
                record(block, rep, {name: value} if name else value, metric)


def _record_vector(block: Block, rep: int, name: str, part: Any) -> bool:
    """Record a curve or a named vector, and tell whether the part was one."""
    if isinstance(part, np.ndarray) and part.dtype.kind == "b":
        part = part.astype(float)
    if is_series(part):
        values = part.to_numpy()
        vector = read_numbers(values.astype(float) if values.dtype.kind == "b" else values)
    elif isinstance(part, list | tuple):
        vector = read_numbers(list(part))
    else:
        vector = read_numbers(part)
    if not isinstance(vector, Vector):
        if (number := read_number(vector)) is not None:
            block.row((name, None))[rep - block.start] = number
        return number is not None
    points: Sequence[Any] = vector.names or _positions(len(vector.values))
    if is_series(part):
        points = _names(part) if _has_names(part) else _points(part)
    block.write(name, points, rep, vector.values)
    return True


@functools.lru_cache(64)
def _positions(count: int) -> tuple[float, ...]:
    return tuple(map(float, range(count)))


def _has_names(value: Any) -> bool:
    return is_series(value) and value.index.dtype.kind not in "iuf"


def _names(series: Any) -> tuple[str, ...]:
    """Return distinct names. A single empty one stays, and stands for the metric's own label."""
    names = tuple(map(str, series.index.tolist()))
    return names if len(set(names)) == len(names) else distinct_names(names)


def _points(series: Any) -> tuple[Any, ...]:
    """Return the points of a curve. If one is repeated they are no curve, and become names."""
    points = tuple(map(float, series.index.tolist()))
    return points if len(set(points)) == len(points) else _names(series)


def _test_result(result: Any) -> dict[str, Any]:
    """The numbers in the result of one of SciPy's tests, which also holds settings and tables."""
    fields = result._asdict() if hasattr(result, "_asdict") else vars(result)
    return {
        name: value
        for name, value in fields.items()
        if not name.startswith("_")
        and np.asarray(value).dtype.kind in "biuf"
        and np.ndim(value) < 2
    }


def _not_numbers(metric: Plugin, name: str, part: Any) -> InputError:
    shown = f"{part!r:.60}" + (f" under {name!r}" if name else "")
    allowed = "a number, a curve (a 1-D array or a Series) or a dict of those"
    if metric.builtin and metric.name == "estimate":
        return InputError(
            f"A method returned {shown}, which cannot be recorded as it is. Return {allowed}, or "
            "a fitted model itself (not its summary); or give `metrics` that take numbers from "
            "the fit, like `lambda fit, truth: fit.pvalue`."
        )
    return InputError(f"{title(metric)} returned {shown}. A metric must return {allowed}.")
