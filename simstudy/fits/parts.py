"""Finds the parts of a fit: among its keys, labels, columns or attributes, or in a fitted model."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from simstudy.fits.models import constant_column, is_statsmodels_fit, statsmodels_parts
from simstudy.fits.vectors import (
    INTERCEPT_NAMES,
    Vector,
    distinct_names,
    is_frame,
    is_series,
    name_of_number,
    names_of_list,
    read_numbers,
)

INFERENCE_PARTS = ("estimate", "se", "df", "lower", "upper", "pvalue")
PARTS = (*INFERENCE_PARTS, "converged", "coef", "intercept", "support", "precision")
BROOM_NAMES = {"std.error": "se", "conf.low": "lower", "conf.high": "upper", "p.value": "pvalue"}
_SCIKIT_LEARN_NAMES = {"coef": "coef_", "intercept": "intercept_"}


class ModelParts(dict[str, Any]):
    """The parts that were worked out from a fitted model, rather than returned by the method."""


def items_of(fit: Any, wanted: Collection[str] = PARTS) -> dict[Any, Any]:
    """Return what a fit holds, by name, with its parts under their own names.

    A dict, a Series and an R list or vector give all their items. Of a model, a data frame or
    any other object, only the parts are taken; of an object, only those that are `wanted`.
    """
    if isinstance(fit, dict):
        return _with_own_names(fit)
    if isinstance(fit, np.ndarray):
        return {}
    if is_series(fit):
        return _labelled_items(fit.index.tolist(), fit.tolist())
    if is_frame(fit):
        return _frame_parts(fit)
    if is_statsmodels_fit(fit):
        return ModelParts(statsmodels_parts(fit))
    if hasattr(type(fit), "fit_parts"):  # an object from R
        return fit.fit_parts()
    if isinstance(fit, Mapping):
        return _with_own_names(dict(fit))
    if isinstance(fit, list) and (names := names_of_list(fit)):
        return _labelled_items(names, fit)
    if name := name_of_number(fit):
        return _with_own_names({name: float(fit)})
    return _attributes(fit, wanted)


def part(fit: Any, name: str) -> Any:
    """Return one part of a fit, or None if it lacks it."""
    return items_of(fit, [name]).get(name)


def coefficients(fit: Any) -> tuple[np.ndarray, float]:
    """Return the slopes (p,) and the intercept of a linear fit, which may be a bare vector."""
    items = items_of(fit, ["coef", "intercept"])
    if items.get("coef") is not None:
        intercept = items.get("intercept")
        return _flat(items["coef"]), 0.0 if intercept is None else float(_flat(intercept)[0])
    if isinstance(items, ModelParts) and isinstance(items.get("estimate"), Vector):
        return _without_intercept(fit, items["estimate"])
    if isinstance(fit, float) or (hasattr(fit, "__getitem__") and np.ndim(fit) == 1):
        return np.array(fit, dtype=float, ndmin=1), 0.0  # from R, one slope comes as a number
    raise TypeError(f"a fit needs `coef` and `intercept`, which {type(fit).__name__} lacks")


def support_of(fit: Any) -> np.ndarray | None:
    """Return which variables a fit says that it chose, (p,), or None if it does not say."""
    support = part(fit, "support")
    return None if support is None else _flat(support).astype(bool)


def has_converged(items: Mapping[Any, Any]) -> bool:
    """Tell whether `converged` is absent or true. An array of flags must be true throughout."""
    flags = items.get("converged")
    if flags is None or flags is True:
        return True
    if isinstance(flags, Vector):
        flags = flags.values
    try:
        return bool(np.all(np.nan_to_num(np.asarray(flags, dtype=float))))
    except (TypeError, ValueError):  # NA is no promise of convergence, and a text says nothing
        return type(flags).__name__ != "NAType"


def _flat(value: Any) -> np.ndarray:
    vector = None if isinstance(value, np.ndarray) else read_numbers(value)
    return np.ravel(vector.values if isinstance(vector, Vector) else value)


def _without_intercept(fit: Any, estimate: Vector) -> tuple[np.ndarray, float]:
    values = np.asarray(estimate.values, dtype=float)
    names = estimate.names or ()
    position = next((names.index(name) for name in INTERCEPT_NAMES if name in names), None)
    if position is None and is_statsmodels_fit(fit):
        position = constant_column(fit)
    if position is None:
        return values, 0.0
    return np.delete(values, position), float(values[position])


def _with_own_names(items: dict[Any, Any]) -> dict[Any, Any]:
    """Rename the parts that have broom's names."""
    if BROOM_NAMES.keys().isdisjoint(items):
        return items
    renamed = {}
    for name, value in items.items():
        own = BROOM_NAMES.get(name, name)
        renamed[name if own in items else own] = value
    return renamed


def _labelled_items(labels: Sequence[Any], values: Sequence[Any]) -> dict[Any, Any]:
    """Pair labels with values. R's `c(estimate = v)` labels those of a named v `estimate.x`."""
    if not all(isinstance(label, str) for label in labels):
        return {}
    items = _with_own_names(dict(zip(distinct_names(labels), values, strict=True)))
    is_single = "estimate" in items
    for name in (*PARTS, *BROOM_NAMES):
        prefix = f"{name}."
        members = [label for label in items if label.startswith(prefix)]
        if members and name not in items and not (is_single and len(members) > 1):
            items[name] = {label.removeprefix(prefix): items.pop(label) for label in members}
    return _with_own_names(items)


def _frame_parts(frame: Any) -> dict[Any, Any]:
    """Read a data frame with a row per term, named in a column `term` or by the index."""
    positions = _with_own_names({name: j for j, name in enumerate(frame.columns.tolist())})
    found = [name for name in PARTS if name in positions]
    if not found:
        return {}
    table = frame.to_numpy(dtype=object)
    names = None
    if "term" in positions:
        names = distinct_names(table[:, positions["term"]].tolist())
    elif frame.index.dtype.kind not in "iu" or frame.index.name is not None:
        names = distinct_names(frame.index.tolist())
    parts = {}
    for name in found:
        column = table[:, positions[name]]
        vector = read_numbers(column)
        parts[name] = Vector(vector.values, names) if isinstance(vector, Vector) else column
    return parts


def _attributes(fit: Any, wanted: Collection[str]) -> dict[Any, Any]:
    parts = {}
    for name in wanted:
        try:
            value = getattr(fit, name, None)
            if value is None and name in _SCIKIT_LEARN_NAMES:
                value = getattr(fit, _SCIKIT_LEARN_NAMES[name], None)
        except Exception:  # a property may raise anything
            continue
        # An object may well keep its data as `df`, or have a method `estimate`.
        if not (value is None or callable(value) or is_frame(value)):
            parts[name] = value
    return parts
