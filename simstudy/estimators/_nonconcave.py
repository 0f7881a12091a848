"""Bridge, SCAD and MCP, tuned by the AIC of Umezu, Shimizu, Masuda and Ninomiya (2019)."""

import dataclasses
import numbers
from typing import Any, Self

import numpy as np
from sklearn.utils import check_random_state

from simstudy.errors import InputError
from simstudy.estimators._linear import LinearModel
from simstudy.estimators._warnings import (
    sound_choice,
    warn,
    warn_at_end,
    warn_if_aic_failed,
    warn_unless_converged,
)
from simstudy.regression.solvers.newton import maximum_likelihood
from simstudy.regression.solvers.paths import LASSO, given_grid, lambda_grid
from simstudy.regression.solvers.problem import FitPath, Problem
from simstudy.regression.tuning.cross_validation import cross_validate, random_splits
from simstudy.regression.tuning.grid_end import RUNAWAY, ends_too_soon, separates
from simstudy.regression.tuning.nonconcave import Nonconcave, choose_nonconcave_by_aic


class NonconcaveAIC(LinearModel):
    """Minimise the negative log-likelihood + sqrt(n) sum_j p_lambda(|b_j|), lambda by AIC (27).

    The slope of p_lambda at t is lambda q t^(q - 1) for the Bridge; for SCAD and MCP it falls
    from lambda, at t = lambda or t = 0, to zero at t = gamma lambda. Lambda is on the paper's
    scale, where values near 1 matter. A Gaussian response is divided by its noise sd first.

    AIC = -2 log-likelihood + 2 (active parameters + K). K, found by Monte Carlo, accounts for the
    variables that are left out; it is 0 for a Bridge with q < 1.

    Parameters
    ----------
    penalty : "scad", "mcp" or "bridge"
    family : "gaussian" (or "linear"), "logistic" (a classifier) or "poisson"
    lambdas : the grid, used whole; by default 50 values.
    noise_variance : of a Gaussian response. By default the least-squares estimate or, with fewer
        than 5 residual degrees of freedom, that of the cross-validated lasso.
    gamma : by default 3.7 for SCAD (the paper's r + 1) and 3 for MCP (its r).
    exponent, solver : the Bridge's q, in (0, 1]; and "lqa" or "lla", local quadratic or linear
        approximation from the unpenalized fit. They find different local minima.
    n_draws, k_form, random_state : K is a mean over so many draws, of a "count" or of the paper's
        "product" u'z. The two have the same expectation.
    fit_intercept, standardize, tol : see `PenalizedCV`.

    Attributes
    ----------
    coef_, intercept_ : the fit at `lambda_`, on the scale of the data.
    lambdas_, criterion_, df_ : (L,), the decreasing grid, the AIC, and active parameters plus K.
    k_, k_se_ : (L,), K and its Monte Carlo standard error.
    coef_path_, intercept_path_ : (L, p) and (L,).
    dropped_ : (L,), the logistic fits that separate the classes and run away. They have no finite
        optimum and an infinite criterion, and a warning says so. On a default grid, also those
        that `LassoAIC` would drop.
    noise_variance_ : the one used; None for the other families.
    """

    def __init__(
        self,
        penalty: str = "scad",
        *,
        family: str = "gaussian",
        lambdas: Any = None,
        noise_variance: float | None = None,
        gamma: float | None = None,
        exponent: float = 0.5,
        solver: str = "lqa",
        n_draws: int = 1000,
        k_form: str = "count",
        fit_intercept: bool = True,
        standardize: bool = True,
        random_state: Any = 0,
        tol: float = 1e-5,
    ) -> None:
        self.penalty = penalty
        self.family = family
        self.lambdas = lambdas
        self.noise_variance = noise_variance
        self.gamma = gamma
        self.exponent = exponent
        self.solver = solver
        self.n_draws = n_draws
        self.k_form = k_form
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.random_state = random_state
        self.tol = tol

    def fit(self, X: Any, y: Any) -> Self:
        model = Nonconcave(self.penalty, self.exponent, self.gamma, self.solver)
        if not (isinstance(self.n_draws, numbers.Integral) and int(self.n_draws) >= 2):
            raise InputError(f"n_draws must be a whole number, 2 or more, not {self.n_draws!r}.")
        problem, rng = self._problem(*self._data(X, y)), _generator(self.random_state)
        self._check_noise_variance(self.noise_variance)
        self.noise_variance_, sd, unit_problem = None, 1.0, problem
        if problem.family == "gaussian":
            self.noise_variance_ = self.noise_variance or _noise_variance(problem, rng)
            sd = float(np.sqrt(self.noise_variance_))
            unit_problem = dataclasses.replace(problem, y=problem.y / sd)
        self.lambdas_ = (
            model.grid(unit_problem) if self.lambdas is None else given_grid(self.lambdas)
        )
        self.dropped_: np.ndarray
        fits, self.dropped_ = _fit(unit_problem, model, self.lambdas_, self.tol)
        self._explain_dropped()
        warn_unless_converged(fits.converged | self.dropped_, self.lambdas_)
        choice, terms = choose_nonconcave_by_aic(
            unit_problem, model, self.lambdas_, fits, self.dropped_, rng, self.n_draws, self.k_form
        )
        self.k_, self.k_se_, self.df_ = terms.k, terms.k_se, choice.df
        self.criterion_ = choice.criterion + 2 * len(problem.y) * np.log(sd)
        failed = choice.overfits(len(problem.y)) | separates(problem, fits)
        index, dropped = sound_choice(choice, failed, self.lambdas is None)
        self.dropped_ = self.dropped_ | dropped
        warn_if_aic_failed(choice, failed, index)
        if ends_too_soon(unit_problem, LASSO, self.lambdas_, fits, index) or (
            index == 0 < len(self.lambdas_) - 1 and np.abs(fits.coef[0]).max(initial=0.0) > 1e-4
        ):
            warn_at_end(self.lambdas_, index)
        fits = FitPath(fits.columns, sd * fits.coef, sd * fits.intercept, fits.converged)
        self._keep_path(problem, fits, index)
        return self

    def _explain_dropped(self) -> None:
        why = "the fit separates the two classes, and its coefficients run away"
        if self.dropped_.all():
            raise InputError(f"At every lambda {why}. Give larger lambdas.")
        if self.dropped_.any():
            warn(
                f"{self.dropped_.sum()} of {len(self.dropped_)} lambdas, the largest being "
                f"{self.lambdas_[self.dropped_][0]:.3g}, were dropped: there {why}."
            )


def _generator(random_state: Any) -> np.random.Generator:
    if isinstance(random_state, np.random.Generator):
        return random_state
    return np.random.default_rng(check_random_state(random_state).randint(2**31))


def _noise_variance(problem: Problem, rng: np.random.Generator) -> float:
    """RSS / (n - parameters), of least squares or else of the cross-validated lasso."""
    n, p = problem.X.shape
    found = maximum_likelihood(problem, np.arange(p)) if p < 2 * n else None
    if found is None or n - found[1] < 5:
        splits, grid = random_splits(rng, n, min(10, n)), lambda_grid(problem, LASSO)
        validation = cross_validate(problem, LASSO, grid, splits)
        index = validation.curves["deviance"].choose("min")
        fit = validation.path[index : index + 1]
        size = int(np.count_nonzero(fit.coef)) + problem.intercept
        found = fit.intercept[0] + fit.signal(problem.X)[0], min(size, n - 1)
    floor = 1e-8 * np.mean((problem.y - problem.null_mean) ** 2) or 1.0  # for an exact fit
    return float(max(np.sum((problem.y - found[0]) ** 2) / (n - found[1]), floor))


def _fit(
    problem: Problem, model: Nonconcave, lambdas: np.ndarray, tol: float
) -> tuple[FitPath, np.ndarray]:
    """The path, and where a logistic coefficient is huge in a model that separates the classes."""
    if problem.family != "logistic":
        return model.path(problem, lambdas, tol), np.zeros(len(lambdas), dtype=bool)
    for bound in [RUNAWAY, np.inf] if problem.standardize else [np.inf]:
        fits = dataclasses.replace(model, max_coef=bound).path(problem, lambdas, tol)
        coef = problem.original(fits)[0] * problem.scale
        huge, dropped = np.abs(coef).max(axis=1) > RUNAWAY, np.zeros(len(lambdas), dtype=bool)
        for k in np.flatnonzero(huge):
            dropped[k] = maximum_likelihood(problem, np.flatnonzero(coef[k])) is None
        if np.array_equal(huge, dropped):  # else a huge fit is real, and must be solved in full
            break
    return fits, dropped
