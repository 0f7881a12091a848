"""Penalized regression, tuned by cross-validation."""

from typing import Any, Self

import numpy as np

from simstudy.errors import InputError, unknown
from simstudy.estimators._folds import rows_to_fit, splits_of, splits_within
from simstudy.estimators._inputs import per_row
from simstudy.estimators._linear import LinearModel
from simstudy.estimators._warnings import (
    warn_if_large,
    warn_of_grid_and_separation,
    warn_unless_converged,
)
from simstudy.regression.solvers.paths import LASSO, TOL
from simstudy.regression.solvers.penalties import Penalty
from simstudy.regression.solvers.problem import FitPath, Problem
from simstudy.regression.tuning.cross_validation import (
    RULES,
    Split,
    Validation,
    choose_by_cv,
    cross_validate,
)
from simstudy.regression.tuning.lasso import (
    Relaxation,
    choose_relaxed,
    cross_validate_lasso,
    phi_grid,
)

CLEAR = 3  # standard errors, by which a large fit must beat the smallest


class PenalizedCV(LinearModel):
    """Minimise the mean loss + sum_j P(|b_j|; w_j lambda), with lambda by cross-validation.

    A row's loss is (y - b0 - x'b)^2 / 2, or its negative logistic or Poisson log-likelihood.
    The penalty applies to standardised columns, and each training fold is standardised afresh.

    Parameters
    ----------
    penalty : "lasso", "elastic_net", "group", "scad" or "mcp"
    family : "gaussian", "logistic" (a classifier) or "poisson"
    penalty_weights : (p,), the w_j, used as given. 0 leaves a variable unpenalized, and infinity
        excludes it. A group's columns share one weight, by default the root of its size.
    criterion : "ape", "ar2", "mod_ape" or "deviance"; the first three are those of Holter and
        Stallrich (2023). With "mod_ape", `coef_` is the alpha-modified estimate.
    rule : "min", or "1se" for the largest lambda within one standard error of the minimum.
    lambdas : the grid, used whole; by default 100 values down from the least that fits nothing,
        and more if the minimum may lie beyond them.
    cv : a scikit-learn splitter, pairs (train, test), or a number of folds: unshuffled, and
        stratified for a classifier.
    l1_ratio : the elastic net is lambda (l1_ratio |b| + (1 - l1_ratio) b^2 / 2).
    gamma : the concavity of SCAD (by default 3.7) or MCP (3).
    groups : (p,), each column's group, for the group lasso.
    tol : no optimality condition is violated by more than tol * lambda_max; below a hundredth of
        lambda_max, by proportionately less. The Gaussian lasso's path is followed exactly, in
        float32 if the problem is large and tol allows it; beyond min(n, p) = 1,200, descent may
        take over.

    Attributes
    ----------
    coef_, intercept_ : the fit at `lambda_`, on the scale of the data.
    lambdas_, cv_mean_, cv_se_ : (L,), the decreasing grid and the criterion along it.
    coef_path_, intercept_path_ : (L, p) and (L,), the fits to all rows, never alpha-modified.
    alpha_ : the factor of the alpha-modification; 1 unless the criterion is "mod_ape".
    """

    def __init__(
        self,
        penalty: str = "lasso",
        *,
        family: str = "gaussian",
        penalty_weights: Any = None,
        criterion: str = "deviance",
        rule: str = "min",
        lambdas: Any = None,
        cv: Any = 10,
        l1_ratio: float = 0.5,
        gamma: float | None = None,
        groups: Any = None,
        fit_intercept: bool = True,
        standardize: bool = True,
        tol: float = TOL,
    ) -> None:
        self.penalty = penalty
        self.family = family
        self.penalty_weights = penalty_weights
        self.criterion = criterion
        self.rule = rule
        self.lambdas = lambdas
        self.cv = cv
        self.l1_ratio = l1_ratio
        self.gamma = gamma
        self.groups = groups
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol

    def fit(
        self, X: Any, y: Any, groups: Any = None, *, sample_weight: Any = None, offset: Any = None
    ) -> Self:
        """`groups` here label rows, for a splitter such as GroupKFold.

        `sample_weight` weights every mean over rows: the loss, the columns' standardisation and the
        criterion. `offset` is added to the linear predictor, and predictions then need one too.
        """
        if self.rule not in RULES:
            raise unknown("rule", self.rule, RULES)
        penalty = Penalty.of(
            self.penalty, self.penalty_weights, self.l1_ratio, self.gamma, self.groups
        )
        problem, splits = self._problem_and_splits(X, y, groups, sample_weight, offset)
        self._has_offset = offset is not None

        def tune(lambdas: np.ndarray) -> tuple[Validation, FitPath, int]:
            found = cross_validate(problem, penalty, lambdas, splits, [self.criterion], self.tol)
            return found, found.path, found.curves[self.criterion].choose("min")

        found = self._tuned(problem, penalty, tune)
        curve = found.curves[self.criterion]
        index, fit, self.alpha_ = choose_by_cv(problem, found, self.criterion, self.rule)
        self.cv_mean_, self.cv_se_ = curve.mean, curve.se
        self._keep_path(problem, found.path, index)
        self._keep(problem, fit)
        warn_unless_converged(found.converged, self.lambdas_)
        least = curve.choose("min")
        warn_of_grid_and_separation(problem, penalty, self.lambdas_, found.path, least, index)
        if self.lambdas is None and curve.mean[0] - curve.mean[least] < CLEAR * curve.se[least]:
            warn_if_large(found.path, index, len(problem.y))
        return self

    def _problem_and_splits(
        self, X: Any, y: Any, groups: Any, weights: Any, offset: Any
    ) -> tuple[Problem, list[Split]]:
        X, y = self._data(X, y)
        weights, offset = (
            per_row("sample_weight", weights, len(y)),
            per_row("offset", offset, len(y)),
        )
        splits = splits_of(self.cv, X, y, groups, self.family == "logistic")
        if weights is not None and (weights.min() < 0 or not weights.any()):
            raise InputError("sample_weight must be 0 or more, and not all weights can be zero.")
        rows, weights = rows_to_fit(X, y, weights)
        if rows is not None:
            splits = splits_within(splits, rows, len(y))
            X, y, offset = X[rows], y[rows], None if offset is None else offset[rows]
            if self.family == "logistic" and np.ptp(y) == 0:
                raise InputError("The rows of weight above 0 hold only one class.")
        return self._problem(X, y, weights=weights, offset=offset), splits


class RelaxedLassoCV(LinearModel):
    """The relaxed lasso (Meinshausen 2007), with (lambda, phi) chosen by cross-validated APE.

    It minimises ||y - b0 - X b||^2 / (2 n) + lambda phi ||b||_1 over the support of the lasso at
    lambda: eq. (2) of Holter and Stallrich (2023). Every solution is exact.

    Parameters
    ----------
    rule : "min", or "1se" for the fit of least l1 norm within one standard error of the minimum.
    phis : values from 0 to 1; by default 1, 0.9, ..., 0.
    lambdas, cv, fit_intercept, standardize, tol : as for `PenalizedCV`.

    Attributes
    ----------
    coef_, intercept_ : the fit at (`lambda_`, `phi_`), on the scale of the data.
    support_ : (p,), the lasso's support at `lambda_`.
    lambdas_, phis_ : the decreasing grids, (L,) and (F,).
    cv_mean_, cv_se_ : (L, F).
    """

    def __init__(
        self,
        *,
        rule: str = "min",
        lambdas: Any = None,
        phis: Any = None,
        cv: Any = 10,
        fit_intercept: bool = True,
        standardize: bool = True,
        tol: float = TOL,
    ) -> None:
        self.rule = rule
        self.lambdas = lambdas
        self.phis = phis
        self.cv = cv
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        if self.rule not in RULES:
            raise unknown("rule", self.rule, RULES)
        X, y = self._data(X, y)
        problem, splits = self._problem(X, y), splits_of(self.cv, X, y, groups, classifies=False)
        self.phis_ = phi_grid(self.phis)

        def tune(lambdas: np.ndarray) -> tuple[tuple[Validation, Relaxation], FitPath, int]:
            found, relaxed = cross_validate_lasso(
                problem, lambdas, splits, (), self.phis_, tol=self.tol
            )
            assert relaxed is not None
            return (found, relaxed), found.path, int(relaxed.curve.mean.min(axis=1).argmin())

        found, relaxed = self._tuned(problem, LASSO, tune)
        warn_unless_converged(found.converged, self.lambdas_)
        least = int(relaxed.curve.mean.min(axis=1).argmin())
        warn_of_grid_and_separation(problem, LASSO, self.lambdas_, found.path, least, least)
        self.lambda_, self.phi_, self.support_, fit = choose_relaxed(
            problem, found, relaxed, self.rule, self.tol
        )
        self.cv_mean_, self.cv_se_ = relaxed.curve.mean, relaxed.curve.se
        self._keep(problem, fit)
        return self
