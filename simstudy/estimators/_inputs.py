"""Checks of what an estimator is given. Plain arrays skip scikit-learn's, which are slow."""

import math
import numbers
from typing import Any

import numpy as np
from sklearn.utils.validation import validate_data

from simstudy.errors import InputError


def checked_data(estimator: Any, X: Any, y: Any = "no_validation", **options: Any) -> Any:
    """`validate_data` for `fit`. NaN in X is left to be refused later, by its column."""
    if _is_plain(X, 2) and _is_plain(y, 1) and len(X) == len(y) > 1 and np.isfinite(y).all():
        vars(estimator).pop("feature_names_in_", None)
        estimator.n_features_in_ = X.shape[1]
        return X.astype(float, copy=False), y
    options |= {"dtype": float, "ensure_all_finite": False, "ensure_min_samples": 2}
    try:
        return validate_data(estimator, X, y, **options)
    except (ValueError, TypeError):
        _refuse_text(X)
        raise


def per_row(name: str, given: Any, rows: int) -> np.ndarray | None:
    """A finite number for each row, or one for all."""
    if given is None:
        return None
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers.") from None
    if values.shape not in ((), (rows,)):
        raise InputError(f"{name} needs shape ({rows},), a value for each row, not {values.shape}.")
    if not np.isfinite(values).all():
        raise InputError(f"{name} contains NaN or infinity. Drop those rows.")
    return np.broadcast_to(values, rows).copy()


def check_positive(name: str, value: Any, below: float = math.inf) -> None:
    if not (isinstance(value, numbers.Real) and 0 < float(value) < below):
        span = "above 0" if below == math.inf else f"between 0 and {below}"
        raise InputError(f"{name} must be a number {span}, not {value!r}.")


def _is_plain(values: Any, ndim: int) -> bool:
    is_array = type(values) is np.ndarray and values.ndim == ndim and values.size > 0
    return is_array and values.dtype.kind in "biuf"


def _refuse_text(X: Any) -> None:
    if hasattr(X, "columns"):
        columns = {repr(name): X[name] for name in X.columns}
    elif isinstance(X, np.ndarray) and X.ndim == 2 and X.dtype.kind in "OUS":
        columns = {str(j): column for j, column in enumerate(X.T)}
    else:
        return
    for name, column in columns.items():
        for text in (value for value in column if isinstance(value, str)):
            try:
                float(text)
            except ValueError:
                raise InputError(
                    f"Column {name} of X holds text, such as {str(text)!r:.40}. Code it as "
                    "numbers, as pandas.get_dummies does, or drop it."
                ) from None
