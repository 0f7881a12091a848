"""Theorem 2 by simulation: the bias of the log-likelihood, beside the two estimates of it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from simstudy.registry import figure, method, metric
from simstudy.regression.designs.regression import Family
from simstudy.regression.methods.fits import log_grid, problem_of
from simstudy.regression.solvers import families
from simstudy.regression.solvers.paths import LASSO, path
from simstudy.regression.solvers.problem import Problem
from simstudy.regression.tuning.aic import Terms, pilot_fit, regression_terms

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

CURVES = {"bias": "Simulated bias", "trace": "Mean trace of (13)", "count": "Mean count of (14)"}


@dataclass(frozen=True)
class WholePath:
    lambdas: np.ndarray
    eta: np.ndarray  # (L, n)
    terms: Terms
    converged: bool


@method
def lasso_with_terms(
    data: Any,
    family: Family,
    lambda_max: float = 0.2,
    lambda_min: float = 0.005,
    n_lambdas: int = 7,
) -> WholePath:
    """The lasso's linear predictors along a grid, with the terms of its AIC and AICc."""
    problem, lambdas = problem_of(data, family), log_grid(lambda_max, lambda_min, n_lambdas)
    fits = path(problem, LASSO, lambdas, 1e-5)
    terms = regression_terms(
        problem, LASSO, lambdas, fits, pilot_fit(problem, LASSO, fits, "auto")[0]
    )
    eta = fits.intercept[:, None] + fits.signal(problem.X)
    return WholePath(lambdas, eta, terms, bool(fits.converged.all()))


@metric
def bias_and_estimates(fit: WholePath, truth: Any, data: Any) -> dict[str, Any]:
    """Curves along lambda: a draw of the bias (8), the trace and the count of active parameters.

    The bias is E (y - mu)'eta. As in (8), the fit to mu itself is taken from eta: that changes
    no expectation, and removes most of the variance.
    """
    import pandas as pd

    mu = families.mean(truth.family, data.X @ truth.coef)
    problem = Problem.of(data.X, mu, truth.family)
    limit = path(problem, LASSO, fit.lambdas)
    bias = (fit.eta - limit.intercept[:, None] - limit.signal(problem.X)) @ (data.y - mu)
    curves = zip(CURVES, (bias, fit.terms.trace, fit.terms.count), strict=True)
    return {name: pd.Series(values, index=fit.lambdas) for name, values in curves}


@figure
def lasso_bias(summary: "pd.DataFrame") -> "Figure":
    from simstudy.report.figures.curve_facets import curve_panels

    return curve_panels(summary, CURVES, "family", "n", "at", r"$\lambda$", "Parameters")
