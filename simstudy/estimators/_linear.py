"""What the penalized regression estimators share: checking data, predicting and warning."""

import numbers
import warnings
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import check_cv
from sklearn.utils.validation import check_is_fitted, validate_data

from simstudy.errors import InputError
from simstudy.solvers.problem import Path, Problem
from simstudy.tuning.cross_validation import Split


class LinearModel(RegressorMixin, BaseEstimator):
    coef_: np.ndarray
    intercept_: float
    fit_intercept: bool
    standardize: bool
    tol: float

    def predict(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        return validate_data(self, X, reset=False, dtype=float) @ self.coef_ + self.intercept_

    def _problem(self, X: Any, y: Any) -> Problem:
        if not (isinstance(self.tol, numbers.Real) and 0 < self.tol < 1):
            raise InputError(f"tol must lie between 0 and 1, not {self.tol!r}.")
        options = {"dtype": float, "ensure_all_finite": False, "ensure_min_samples": 2}
        X, y = validate_data(self, X, y, y_numeric=True, **options)
        names = getattr(self, "feature_names_in_", None)
        return Problem.of(X, y, "gaussian", self.fit_intercept, self.standardize, names)

    def _keep(self, problem: Problem, path: Path, index: int) -> None:
        coef, intercept = problem.original(path[index : index + 1])
        self.coef_, self.intercept_ = coef[0], float(intercept[0])


def splits_of(
    cv: Any, X: np.ndarray, y: np.ndarray, groups: Any, classifier: bool = False
) -> list[Split]:
    """Row numbers from anything that scikit-learn takes as `cv`, boolean masks included."""
    rows = np.arange(len(y))
    pairs = check_cv(cv, y, classifier=classifier).split(X, y, groups)
    return [(rows[np.asarray(train)], rows[np.asarray(test)]) for train, test in pairs]


def warn_unless_converged(converged: np.ndarray, lambdas: np.ndarray) -> None:
    if not converged.all():
        warnings.warn(
            f"The solver did not converge at {np.count_nonzero(~converged)} of {len(lambdas)} "
            f"lambdas, the largest being {lambdas[~converged][0]:.3g}. End the grid above that, "
            "or raise tol.",
            ConvergenceWarning,
            stacklevel=3,
        )
