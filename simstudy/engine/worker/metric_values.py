"""Collects what a metric returns into a Block."""

import numbers
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from simstudy.engine.blocks import Block, Cost, Output
from simstudy.engine.worker.calls import Failure
from simstudy.errors import InputError
from simstudy.plan.signatures import title
from simstudy.registry import Plugin

_NUMBER: Output = ("", None)


class Scores:
    """The values of one column for `count` replications, numbered from 0."""

    def __init__(self, start: int, count: int) -> None:
        self._start, self._count = start, count
        self._rows: dict[Output, np.ndarray] = {}
        self._failures: dict[int, Failure] = {}

    def add(self, index: int, value: Any, metric: Plugin | None = None) -> None:
        if isinstance(value, float):
            self._row(_NUMBER)[index] = value
        elif isinstance(value, Failure):
            self._failures[index] = value
        else:
            for output, number in _flatten(value, metric):
                self._row(output)[index] = number

    def add_all(self, indices: Sequence[int], values: Any, metric: Plugin) -> None:
        """What a batch metric returned: a sequence, or a dict of sequences."""
        parts = values if isinstance(values, Mapping) else {"": values}
        for name, part in parts.items():
            if not hasattr(part, "__len__") or len(part) != len(indices):
                raise InputError(f"{title(metric)} must return one value for each fit of a batch.")
            if isinstance(part, np.ndarray) and part.ndim == 1 and part.dtype.kind in "biuf":
                every = len(indices) == self._count
                self._row((str(name), None))[slice(None) if every else indices] = part
            else:
                for index, value in zip(indices, part, strict=True):
                    self.add(index, {name: value} if name else value, metric)

    def block(self, cost: Cost) -> Block:
        values = np.array(list(self._rows.values())).reshape(len(self._rows), self._count)
        values[:, list(self._failures)] = np.nan
        errors = {self._start + i: failure.message for i, failure in self._failures.items()}
        local = {self._start + i for i, failure in self._failures.items() if failure.local}
        return Block(self._start, list(self._rows), values, errors, local, cost=cost)

    def _row(self, output: Output) -> np.ndarray:
        if output not in self._rows:
            self._rows[output] = np.full(self._count, np.nan)
        return self._rows[output]


def _flatten(value: Any, metric: Plugin | None) -> Iterator[tuple[Output, float]]:
    if type(value).__module__.startswith("scipy.") and hasattr(value, "pvalue"):
        value = _test_result(value)
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    elif _is_series(value) and value.index.dtype.kind not in "iuf":
        value = value.to_dict()
    for name, part in value.items() if isinstance(value, Mapping) else [("", value)]:
        if isinstance(part, numbers.Real | np.bool_):
            yield (str(name), None), float(part)
            continue
        array = np.asarray(part if isinstance(part, tuple | list | np.ndarray) else None)
        array = part.to_numpy() if _is_series(part) else array
        if array.dtype.kind not in "biuf" or array.ndim > 1:
            assert metric is not None
            raise _not_numbers(metric, str(name), part)
        if array.ndim == 0:
            yield (str(name), None), float(array)
        else:
            points = part.index.tolist() if _is_series(part) else range(len(array))
            for at, number in zip(points, array.tolist(), strict=True):
                yield (str(name), float(at)), number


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
            "give `metrics` that take numbers from the fit, like `lambda fit, truth: fit.pvalue`."
        )
    return InputError(f"{title(metric)} returned {shown}. A metric must return {allowed}.")


def _is_series(value: Any) -> bool:
    return type(value).__name__ == "Series"  # workers do not import pandas unless a plug-in does
