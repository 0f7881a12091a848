"""The parts of a fitted statsmodels model. Those of an R model are found in R, by models.R."""

import functools
from typing import Any

import numpy as np

from simstudy.fits.vectors import Vector, distinct_names, is_frame, is_series


def is_statsmodels_fit(fit: Any) -> bool:
    kind: Any = type(fit)
    return _is_from_statsmodels(kind) and hasattr(fit, "params") and hasattr(fit, "model")


def is_converged_mixed_model(fit: Any) -> bool:
    """Tell whether a fit is a MixedLM that converged.

    Such a fit still issues a ConvergenceWarning if a variance is near 0, or if its second optimiser
    was needed. To drop those fits would bias a study.
    """
    return _is_mixed_model(fit) and bool(fit.converged)


def statsmodels_parts(fit: Any) -> dict[str, Any]:
    """Return the coefficients, with the errors, 95% limits and p-values of `fit.summary()`."""
    parts: dict[str, Any] = {"converged": _converged(fit)}
    coefficients = fit.fe_params if _is_mixed_model(fit) else fit.params
    if np.ndim(coefficients) != 1:  # several equations, as in a multinomial model
        return parts | {"estimate": coefficients}
    names = _names(fit, coefficients)

    def vector(values: Any) -> Vector:
        # A mixed model lists its variances after the fixed effects.
        return Vector(np.asarray(values, float)[: len(coefficients)], names)

    parts["estimate"] = vector(coefficients)
    try:
        limits = np.asarray(fit.conf_int())
        inference = {"se": fit.bse, "lower": limits[:, 0], "upper": limits[:, 1]}
        inference["pvalue"] = fit.pvalues
    except Exception:  # a penalized fit has no covariance, and each class says so in its own way
        return parts
    parts |= {name: vector(values) for name, values in inference.items()}
    if getattr(fit, "use_t", False):
        parts["df"] = float(getattr(fit, "df_resid_inference", fit.df_resid))
    return parts


def constant_column(fit: Any) -> int | None:
    """Return the position of the intercept among a model's coefficients, if it has one."""
    position = getattr(fit.model.data, "const_idx", None)
    return None if position is None else int(position)


@functools.lru_cache(64)
def _is_from_statsmodels(kind: type) -> bool:
    return any(base.__module__.startswith("statsmodels.") for base in kind.__mro__)


def _is_mixed_model(fit: Any) -> bool:
    return type(fit).__name__.startswith("MixedLMResults")


def _converged(fit: Any) -> Any:
    if hasattr(fit, "converged"):
        return fit.converged
    report = getattr(fit, "mle_retvals", None)
    return report.get("converged", True) if isinstance(report, dict) else True


def _names(fit: Any, coefficients: Any) -> tuple[str, ...] | None:
    """Return the user's names. Those that statsmodels makes up for a bare array do not count."""
    if is_series(coefficients):
        return distinct_names(coefficients.index.tolist())
    regressors = getattr(getattr(fit.model, "data", None), "orig_exog", None)
    if is_frame(regressors) and len(fit.model.exog_names) == len(coefficients):
        return distinct_names(fit.model.exog_names)
    return None
