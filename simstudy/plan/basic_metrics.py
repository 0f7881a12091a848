"""The two metrics that belong to no field."""

from typing import Any

import numpy as np

from simstudy.fits.parts import INFERENCE_PARTS, items_of
from simstudy.fits.vectors import Vector, is_series, read_numbers
from simstudy.registry import metric


@metric
def estimate(fit: Any, truth: Any) -> Any:
    """The fit itself: a number, or a dict of numbers such as an estimate and its standard error."""
    return fit if isinstance(fit, float) else numbers_of_fit(fit, items_of(fit))


def numbers_of_fit(fit: Any, items: dict[Any, Any]) -> Any:
    """Return what the metric `estimate` records, given the fit's `items_of`."""
    is_scipy_test = type(fit).__module__.startswith("scipy.") and "pvalue" in items
    if isinstance(fit, float | tuple) or (is_scipy_test and "estimate" not in items):
        return fit
    if is_series(fit) and fit.dtype.kind != "O":
        return fit
    if isinstance(fit, dict) or is_series(fit):
        if "estimate" not in items:
            return fit
        items = fit if isinstance(fit, dict) else items  # under the user's own names
    else:
        items = {name: _single(items[name]) for name in INFERENCE_PARTS if name in items}
    # Beside its estimate, a fit may hold anything.
    kept = {name: value for name, value in items.items() if _is_numeric(value)}
    return kept if kept or "estimate" in items else fit


def _single(value: Any) -> Any:
    """Return the part of a model or a data frame as a number, if it has only one term."""
    is_single = isinstance(value, Vector) and len(value.values) == 1
    return float(value.values[0]) if is_single else value


def _is_numeric(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype.kind in "biuf" and value.size == max(value.shape, default=1)
    return read_numbers(value) is not None


@metric
def seconds(fit: Any, truth: Any) -> float:
    """The method's time per replication. The runner measures it, and never caches it."""
    raise TypeError("`seconds` is measured by the runner; name it among a study's metrics.")
