"""Prediction error and shrinkage of a multivariate regression (Ohishi 2020, Section 7)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.papers.ohishi2020.collinear import CollinearTruth, CollinearTruths
from simstudy.registry import metric
from simstudy.regression.methods.ridge import RidgeFit, RidgeFits
from simstudy.regression.solvers.ridge.iteration import squared_error
from simstudy.regression.tuning.ridge_reduced import Reduced

ROUNDING = 1e-10  # a fitted component this small, relative to the whole fit, counts as zero


@metric(batch=True)
def relative_mse(fits: Sequence[Any], truths: Sequence[Any]) -> np.ndarray:
    """Relative mean square error of the fitted values, in per cent of least squares' mean.

    The paper's RMSE: 100 tr{(fitted - X Xi)' (fitted - X Xi) Sigma^-1} / (p (k + 1)).
    """
    if (
        isinstance(fits, RidgeFits)
        and isinstance(truths, CollinearTruths)
        and _same_coordinates(fits.reduced, truths.shared)
    ):
        return _reduced_error(fits.reduced, fits.delta, truths.shared)
    return np.array([_error(fits[i], _model(truths[i], "relative_mse")) for i in range(len(fits))])


@metric(batch=True)
def rnre(fits: Sequence[Any], truths: Sequence[Any]) -> np.ndarray:
    """Relative number of removed eigenvalues: the per cent of the delta_j that equal 1.

    For a fit without `delta`, the per cent of X's eigen-directions in which its fitted values
    have no component, which for generalized ridge is the same thing.
    """
    if isinstance(fits, RidgeFits):
        return _per_cent(fits.delta == 1)
    return np.array([_per_cent(_removed(fits[i], truths[i])) for i in range(len(fits))])


def _error(fit: Any, truth: CollinearTruth) -> float:
    if isinstance(fit, RidgeFit) and _same_coordinates(fit.reduced, truth):
        # The batch's own arithmetic, so that a value does not depend on how it was reached.
        return float(_reduced_error(fit.reduced, fit.delta[None], truth)[0])
    (k, p), (coef, intercept) = truth.coef.shape, _coefficients(fit, truth)
    error = truth.X @ (coef - truth.coef) + (intercept - truth.intercept)
    return 100 * float(np.sum(np.linalg.solve(truth.unit, error.T) ** 2)) / (p * (k + 1))


def _reduced_error(reduced: Reduced, delta: np.ndarray, truth: CollinearTruth) -> np.ndarray:
    (n, k), p = truth.X.shape, len(truth.unit)
    loss = squared_error(reduced.z, delta, truth.signal)
    for mean in reduced.mean.T:  # the true intercept is zero
        loss += n * mean**2
    return 100 * loss / (p * (k + 1))


def _same_coordinates(reduced: Reduced, truth: CollinearTruth) -> bool:
    same_basis = reduced.basis is truth.basis or (
        np.array_equal(reduced.basis.left, truth.basis.left)
    )
    return same_basis and np.array_equal(reduced.unit, truth.unit)


def _removed(fit: Any, truth: Any) -> np.ndarray:
    """1 for each eigen-direction that the fit leaves out, else 0; NaN if the fit is not finite."""
    delta = getattr(fit, "delta", getattr(fit, "delta_", None))
    if delta is not None and np.ndim(delta) == 1:
        return np.where(np.isfinite(delta), np.equal(delta, 1), np.nan)
    basis = _model(truth, "rnre").basis
    components = basis.singular[:, None] * (basis.right.T @ _coefficients(fit, truth)[0])
    sizes = np.linalg.norm(components, axis=1)
    return np.where(np.isfinite(sizes), sizes <= ROUNDING * np.linalg.norm(sizes), np.nan)


def _per_cent(flags: np.ndarray) -> np.ndarray:
    return 100 * flags.sum(axis=-1) / flags.shape[-1]


def _model(truth: Any, name: str) -> CollinearTruth:
    if not isinstance(truth, CollinearTruth):
        raise InputError(
            f"The metric {name} is for the design collinear alone. "
            "Use that design, or write a metric for this one."
        )
    return truth


def _coefficients(fit: Any, truth: CollinearTruth) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients (k, p) and intercepts of any fit. A fit without an intercept has zero."""
    if hasattr(fit, "coef"):
        coef, intercept = np.asarray(fit.coef, dtype=float), getattr(fit, "intercept", 0.0)
    elif hasattr(fit, "coef_"):
        coef, intercept = np.asarray(fit.coef_, dtype=float).T, getattr(fit, "intercept_", 0.0)
    else:
        raise InputError(
            f"A {type(fit).__name__} is not a regression fit. Return a fitted scikit-learn linear "
            "model, or types.SimpleNamespace(coef=coef, intercept=intercept)."
        )
    (k, p), intercept = truth.coef.shape, np.ravel(intercept)
    if coef.shape not in [(k, p), *([(k,)] if p == 1 else [])] or len(intercept) not in (1, p):
        raise InputError(
            f"The fit has coefficients of shape {coef.shape} and {len(intercept)} intercepts. "
            f"With {k} predictors and {p} responses they must be {(k, p)} and {p}."
        )
    return coef.reshape(k, p), intercept
