"""The logistic lasso as Table 1 seems to have been computed. It is inferred, and unconfirmed."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from simstudy.errors import InputError
from simstudy.registry import method
from simstudy.regression.designs.regression import Family
from simstudy.regression.methods.aic import FITS
from simstudy.regression.methods.fits import Fit, check_grid_and_folds, log_grid, problem_of
from simstudy.regression.solvers.paths import LASSO, TOL
from simstudy.regression.solvers.problem import FitPath, Problem
from simstudy.regression.tuning.aic import pilot_fit, regression_terms
from simstudy.regression.tuning.cross_validation import cross_validate, random_splits

# 53 log 2. Below minus this, 1 + exp(eta) rounds to 1, so a probability computed as
# 1 - 1 / (1 + exp(eta)) is 0. A little above it, that probability is 1.
OVERFLOW = 36.7
LOG_SPACED_FLOOR = 0.06
EVENLY_SPACED_TOP = 0.051


def overflows(problem: Problem, path: FitPath) -> np.ndarray:
    """Mark the fits (L,) whose logistic log-likelihood, computed naively, would not be a number.

    The authors' R package sAIC computes it so, and R's `which.min` passes over such values.
    """
    if problem.family != "logistic":
        return np.zeros(len(path.coef), dtype=bool)
    return np.abs(problem.predictor(path)).max(axis=1) > OVERFLOW


def two_part_grid(top: float, bottom: float, n_log_spaced: int, step: float) -> np.ndarray:
    """Return log-spaced values from `top` to 0.06, then even steps from 0.051 or less to `bottom`.

    A grid that lies wholly above 0.051 has only the first part, and one below 0.06 the second.
    """
    if bottom > EVENLY_SPACED_TOP:
        return log_grid(top, bottom, n_log_spaced)
    evenly_spaced = np.arange(bottom, min(top, EVENLY_SPACED_TOP) + 1e-12, step)[::-1]
    if top <= LOG_SPACED_FLOOR:
        return evenly_spaced
    return np.concatenate([log_grid(top, LOG_SPACED_FLOOR, n_log_spaced), evenly_spaced])


def _check(
    lambda_max: float,
    lambda_min: float,
    n_lambdas: int,
    folds: int,
    step: float,
    pilot_lambda: float,
    n: int | None = None,
) -> None:
    check_grid_and_folds(lambda_max, lambda_min, n_lambdas, folds, n)
    if not (step > 0 and pilot_lambda > 0):
        raise InputError("step and pilot_lambda must be above 0.")


@method(fits=FITS, check=_check)
def lasso_until_overflow(
    data: Any,
    rng: np.random.Generator,
    fits: Sequence[str],
    family: Family = "logistic",
    lambda_max: float = 0.5,
    lambda_min: float = 0.001,
    n_lambdas: int = 14,
    step: float = 0.002,
    folds: int = 10,
    pilot: Literal["fixed", "auto", "mle", "last"] = "fixed",
    pilot_lambda: float = 0.003,
    tol: float = TOL,
) -> dict[str, Fit]:
    """`glm_lasso` on a path that ends before the first fit that overflows, for all three rules.

    The grid has `n_lambdas` log-spaced values down to 0.06, and then falls by `step`. The "fixed"
    pilot estimates J* at the lambda nearest to `pilot_lambda`, even if that fit overflows.
    """
    problem = problem_of(data, family)
    lambdas = two_part_grid(lambda_max, lambda_min, n_lambdas, step)
    splits = random_splits(rng, len(problem.y), folds)
    validation = cross_validate(problem, LASSO, lambdas, splits, tol=tol)
    whole = validation.path
    if pilot == "fixed":
        nearest = np.abs(lambdas - pilot_lambda).argmin()
        pilot_eta = problem.predictor(whole)[nearest]
    else:
        pilot_eta, _ = pilot_fit(problem, LASSO, whole, pilot)

    is_past_overflow = np.logical_or.accumulate(overflows(problem, whole))
    end = max(np.count_nonzero(~is_past_overflow), 1)
    terms = regression_terms(problem, LASSO, lambdas[:end], whole[:end], pilot_eta)
    found = {}
    for name in fits:
        if name == "cv":
            index = int(validation.curves["deviance"].mean[:end].argmin())
            converged = validation.converged[:end]
        else:
            index = terms.choice(name).index
            converged = whole.converged[:end]
        found[name] = Fit.at(problem, whole, index, lambdas[index], converged)
    return found
