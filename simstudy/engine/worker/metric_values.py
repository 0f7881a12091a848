"""Puts what a metric returns, a number, a curve or a dict of them, into a block."""

import numbers
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from simstudy.engine.blocks import Block
from simstudy.errors import InputError
from simstudy.plan.signatures import title
from simstudy.registry import Plugin
from simstudy.store.outcomes import ESTIMATE_PARTS, Output

_NUMBER: Output = ("", None)
_ESTIMATE, _SE, _TRUTH = ((name, None) for name in ESTIMATE_PARTS.values())
_NUMBERS = (float, int, np.floating, np.integer)


def record(block: Block, rep: int, value: Any, metric: Plugin | None = None) -> None:
    if isinstance(value, float):
        block.row(_NUMBER)[rep - block.start] = value
    else:
        for output, number in _flatten(value, metric):
            block.row(output)[rep - block.start] = number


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


def record_estimate(block: Block, rep: int, fit: Any, truth: Any) -> None:
    """Keep a fit that is a number, or has `estimate` and perhaps `se`; and a truth that is one."""
    estimate, se = (fit, None) if isinstance(fit, float) else _estimate_and_se(fit)
    if _is_number(estimate):
        index = rep - block.start
        block.row(_ESTIMATE)[index] = estimate
        if se is not None and _is_number(se):
            block.row(_SE)[index] = se
        if _is_number(truth):
            block.row(_TRUTH)[index] = truth


def record_estimates(block: Block, reps: Sequence[int], fits: Any, truths: Any) -> None:
    if all(
        isinstance(x, np.ndarray) and x.ndim == 1 and x.dtype.kind in "iuf" for x in (fits, truths)
    ):
        places = np.subtract(reps, block.start)
        block.row(_ESTIMATE)[places], block.row(_TRUTH)[places] = fits, truths
        return
    for item, rep in enumerate(reps):
        record_estimate(block, rep, fits[item], truths[item])


def _estimate_and_se(fit: Any) -> tuple[Any, Any]:
    if isinstance(fit, Mapping) or _is_series(fit):
        return fit.get("estimate"), fit.get("se")
    try:
        return getattr(fit, "estimate", fit), getattr(fit, "se", None)
    except Exception:  # a property may raise anything
        return fit, None


def _is_number(value: Any) -> bool:
    if isinstance(value, _NUMBERS):
        return True
    return isinstance(value, np.ndarray) and value.ndim == 0 and value.dtype.kind in "iuf"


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
        elif _is_series(part) and part.index.dtype.kind not in "iuf":
            for key, number in zip(part.index, array.tolist(), strict=True):
                yield (f"{name}[{key}]", None), number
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
