"""The lasso and the graphical lasso, tuned by the AIC of Ninomiya and Kawano (2016)."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from simstudy.errors import InputError, unknown
from simstudy.estimators._inputs import check_positive, checked_data
from simstudy.estimators._linear import LinearModel
from simstudy.estimators._warnings import (
    sound_choice,
    warn_at_end,
    warn_if_aic_failed,
    warn_if_large,
    warn_of_grid_and_separation,
    warn_unless_converged,
)
from simstudy.regression.solvers.graphical import GraphicalPath, graphical_path
from simstudy.regression.solvers.paths import given_grid, path
from simstudy.regression.solvers.penalties import Penalty
from simstudy.regression.solvers.problem import FitPath
from simstudy.regression.tuning.aic import CRITERIA, Choice, choose_by_aic
from simstudy.regression.tuning.graphical import choose_graph_by_aic, correlation
from simstudy.regression.tuning.grid_end import separates

SEPARABLE = ("lasso", "elastic_net", "scad", "mcp")


class LassoAIC(LinearModel):
    """Minimise the mean negative log-likelihood + sum_j P(|b_j|; w_j lambda), lambda by AIC.

    AIC = -2 log-likelihood + 2 tr{J* (J** + P'')^-1}, eq. (13) and (20) of Ninomiya and Kawano
    (2016): J* and J** are the information of the active parameters at a pilot fit and at the
    penalized one. It needs one path, where cross-validation needs one for each fold.

    Parameters
    ----------
    family : "gaussian", "logistic" (a classifier) or "poisson"
    penalty : "lasso", or "elastic_net", "scad" or "mcp", which use (20). Where J** + P'' is not
        positive definite, the criterion is infinite.
    criterion : "aic", or "aicc" for their (14), which counts the active parameters instead.
    pilot : "mle", the unpenalized fit; "last", the path's last; or "auto", the first if it exists.
    noise_variance : of a Gaussian response, if known. Otherwise it is a parameter (Section 7.1),
        estimated by each fit's mean squared residual; with p near or above n, give it.
    lambdas, penalty_weights, l1_ratio, gamma, fit_intercept, standardize, tol : see `PenalizedCV`.

    Attributes
    ----------
    coef_, intercept_ : the fit at `lambda_`, on the scale of the data.
    lambdas_, criterion_, df_ : (L,), the decreasing grid, the criterion, and its trace or count.
    coef_path_, intercept_path_ : (L, p) and (L,).
    pilot_ : "mle" or "last", whichever was used.
    dropped_ : (L,), the lambdas of a default grid that cannot be chosen, since the fit separates
        the classes, nearly interpolates, or has a collapsed trace. A warning says if that mattered.
    """

    def __init__(
        self,
        family: str = "gaussian",
        *,
        penalty: str = "lasso",
        criterion: str = "aic",
        pilot: str = "auto",
        noise_variance: float | None = None,
        lambdas: Any = None,
        penalty_weights: Any = None,
        l1_ratio: float = 0.5,
        gamma: float | None = None,
        fit_intercept: bool = True,
        standardize: bool = True,
        tol: float = 1e-5,
    ) -> None:
        self.family = family
        self.penalty = penalty
        self.criterion = criterion
        self.pilot = pilot
        self.noise_variance = noise_variance
        self.lambdas = lambdas
        self.penalty_weights = penalty_weights
        self.l1_ratio = l1_ratio
        self.gamma = gamma
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol

    def fit(self, X: Any, y: Any) -> Self:
        if self.penalty not in SEPARABLE:
            raise unknown("penalty", self.penalty, SEPARABLE)
        if self.criterion not in CRITERIA:
            raise unknown("criterion", self.criterion, CRITERIA)
        penalty = Penalty.of(self.penalty, self.penalty_weights, self.l1_ratio, self.gamma, None)
        problem = self._problem(*self._data(X, y))
        self._check_noise_variance(self.noise_variance)

        def tune(
            lambdas: np.ndarray,
        ) -> tuple[tuple[FitPath, Choice, np.ndarray, int], FitPath, int]:
            fits = path(problem, penalty, lambdas, self.tol)
            choices, self.pilot_ = choose_by_aic(
                problem, penalty, lambdas, fits, [self.criterion], self.pilot, self.noise_variance
            )
            choice, failed = choices[self.criterion], separates(problem, fits)
            if self.noise_variance is None:  # with it the AIC is Cp, which is unbiased at any size
                failed |= choice.overfits(len(problem.y))
            index, self.dropped_ = sound_choice(choice, failed, self.lambdas is None)
            return (fits, choice, failed, index), fits, index

        fits, choice, failed, index = self._tuned(problem, penalty, tune)
        warn_unless_converged(fits.converged, self.lambdas_)
        self.criterion_, self.df_ = choice.criterion, choice.df
        if np.isinf(self.criterion_).all():
            raise InputError(
                "Criterion (20) exists at none of these lambdas. Raise gamma, or lambdas."
            )
        self._keep_path(problem, fits, index)
        warn_if_aic_failed(choice, failed, index)
        if not failed[choice.index]:
            warn_of_grid_and_separation(problem, penalty, self.lambdas_, fits, index, index)
            if self.lambdas is None and not choice.clearly_beats_first(len(problem.y)):
                warn_if_large(fits, index, len(problem.y))
        return self


class GraphicalLassoAIC(BaseEstimator):
    """Minimise tr(R C) - log|C| + lambda sum_{i != j} |C_ij|, R the correlation matrix, by AIC.

    The criterion is (13) of Ninomiya and Kawano (2016), with the information of Section 5.2. Its
    trace costs the cube of the number of edges, and is limited to 4,000 parameters.

    Parameters
    ----------
    criterion : "aic", or "aicc" for their (14), which counts the diagonal and the edges instead.
    lambdas : the grid, used whole; by default 30 values from the largest correlation down to a
        hundredth of it, or to a tenth if there are no more rows than variables.
    tol : the largest violation of the optimality conditions.

    Attributes
    ----------
    precision_, covariance_ : (q, q), C at `lambda_` and its inverse, for standardised variables.
    location_, scale_ : (q,). The precision of the data is precision_ / outer(scale_, scale_).
    lambdas_, criterion_, df_ : (L,), the decreasing grid, the criterion, and its trace or count.
    precision_path_ : (L, q, q).
    dropped_ : (L,), as for `LassoAIC`.
    """

    def __init__(self, criterion: str = "aic", *, lambdas: Any = None, tol: float = 1e-6) -> None:
        self.criterion = criterion
        self.lambdas = lambdas
        self.tol = tol

    def fit(self, X: Any, y: Any = None) -> Self:
        if self.criterion not in CRITERIA:
            raise unknown("criterion", self.criterion, CRITERIA)
        check_positive("tol", self.tol, below=1)
        X = checked_data(self, X)
        R, (n, q) = correlation(X, getattr(self, "feature_names_in_", None)), X.shape
        top = np.abs(R - np.eye(q)).max() or 1.0
        default = top * np.geomspace(1, 0.01 if n > q else 0.1, 30)
        self.lambdas_ = default if self.lambdas is None else given_grid(self.lambdas)
        if self.lambdas_[-1] == 0 and np.linalg.matrix_rank(R) < q:
            raise InputError("The correlation matrix is singular, so lambdas must all be above 0.")
        fits = graphical_path(R, self.lambdas_, self.tol)
        warn_unless_converged(fits.converged, self.lambdas_)
        choice = choose_graph_by_aic(R, n, fits, [self.criterion])[self.criterion]
        self.criterion_, self.df_ = choice.criterion, choice.df
        neighbours = 2 * (choice.count - q) / q
        failed = choice.overfits(n, size=neighbours + 2)  # each variable regressed on those
        index, self.dropped_ = sound_choice(choice, failed, self.lambdas is None)
        warn_if_aic_failed(choice, failed, index)
        self._warn_if_at_end(R, n, fits, index)
        self.lambda_, self.precision_path_ = float(self.lambdas_[index]), fits.precision
        self.precision_, self.covariance_ = fits.precision[index], fits.covariance[index]
        self.location_, self.scale_ = X.mean(axis=0), X.std(axis=0)
        return self

    def _warn_if_at_end(self, R: np.ndarray, n: int, fits: GraphicalPath, index: int) -> None:
        """Unless the fit there has no edge, or is within the sampling error of R itself."""
        is_first, is_last = index == 0, index == len(self.lambdas_) - 1
        has_edges = np.abs(np.triu(fits.precision[index], 1)).max() > 1e-4
        is_shrunk = self.lambdas_[index] * np.sqrt(n) > 1
        if is_first != is_last and (has_edges if is_first else is_shrunk):
            warn_at_end(self.lambdas_, index)

    def score(self, X: Any, y: Any = None) -> float:
        """The mean Gaussian log-likelihood of the rows of X."""
        check_is_fitted(self)
        Z = (validate_data(self, X, reset=False, dtype=float) - self.location_) / self.scale_
        log_det = (
            np.linalg.slogdet(self.precision_ / (2 * np.pi))[1] - 2 * np.log(self.scale_).sum()
        )
        return float(log_det - np.mean(np.sum(Z @ self.precision_ * Z, axis=1))) / 2
