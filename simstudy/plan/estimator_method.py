"""Lets a scikit-learn estimator stand as a method."""

from typing import Any


def is_estimator(method: Any) -> bool:
    return hasattr(method, "fit") and hasattr(method, "get_params") and not isinstance(method, type)


def fit_estimator(data: Any, *, estimator: Any, **settings: Any) -> Any:
    """Fit a fresh copy to `data.X` and `data.y`, to a pair (X, y), or to an array X."""
    from sklearn.base import clone

    if hasattr(data, "X"):
        data = (data.X, getattr(data, "y", None))
    arguments = data if isinstance(data, tuple) else (data,)
    return clone(estimator).set_params(**settings).fit(*arguments)
