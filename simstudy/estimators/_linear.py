"""What the penalized regression estimators share: checking data, predicting and warning."""

import math
import numbers
import warnings
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import accuracy_score, r2_score
from sklearn.model_selection import check_cv
from sklearn.utils import ClassifierTags, RegressorTags, Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from simstudy.errors import InputError
from simstudy.regression.solvers import families
from simstudy.regression.solvers.problem import FitPath, Problem
from simstudy.regression.tuning.cross_validation import Split


def _classifies(estimator: "LinearModel") -> bool:
    return estimator.family == "logistic"


class LinearModel(BaseEstimator):
    """A regressor or, for the logistic family, a classifier of any two labels."""

    family = "gaussian"
    fit_intercept: bool
    standardize: bool
    tol: float
    lambdas_: np.ndarray

    def predict(self, X: Any) -> np.ndarray:
        """The mean response; for the logistic family, the more probable label."""
        eta = self._linear_predictor(X)
        if _classifies(self):
            return self.classes_[(eta > 0).astype(int)]
        return families.mean(self._family, eta)

    @available_if(_classifies)
    def predict_proba(self, X: Any) -> np.ndarray:
        return families.mean("logistic", np.outer(self._linear_predictor(X), [-1, 1]))

    @available_if(_classifies)
    def decision_function(self, X: Any) -> np.ndarray:
        return self._linear_predictor(X)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R^2; for the logistic family, the accuracy."""
        measure = accuracy_score if _classifies(self) else r2_score
        return float(measure(y, self.predict(X), sample_weight=sample_weight))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.target_tags.positive_only = self.family == "poisson"
        if _classifies(self):
            tags.estimator_type = "classifier"
            tags.classifier_tags = ClassifierTags(multi_class=False)
        else:
            tags.estimator_type, tags.regressor_tags = "regressor", RegressorTags()
        return tags

    @property
    def _family(self) -> str:
        return "gaussian" if self.family == "linear" else self.family

    def _linear_predictor(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        return validate_data(self, X, reset=False, dtype=float) @ self.coef_ + self.intercept_

    def _problem(self, X: Any, y: Any) -> Problem:
        check_positive("tol", self.tol, below=1)
        families.family_code(self._family)
        options = {"dtype": float, "ensure_all_finite": False, "ensure_min_samples": 2}
        X, y = validate_data(self, X, y, y_numeric=not _classifies(self), **options)
        if _classifies(self):
            check_classification_targets(y)
            self.classes_, y = np.unique(y, return_inverse=True)
            if len(self.classes_) != 2:
                count = "1 class" if len(self.classes_) == 1 else f"{len(self.classes_)} classes"
                raise InputError(f"Only binary classification is supported, and y has {count}.")
        names = getattr(self, "feature_names_in_", None)
        return Problem.of(X, y, self._family, self.fit_intercept, self.standardize, names)

    def _check_noise_variance(self, variance: Any) -> None:
        if variance is not None:
            check_positive("noise_variance", variance)
            if self._family != "gaussian":
                raise InputError(f"family={self.family!r} has no noise_variance. Leave it out.")

    def _splits(self, cv: Any, problem: Problem, groups: Any) -> list[Split]:
        """Row numbers from anything that scikit-learn takes as `cv`, boolean masks included."""
        rows = np.arange(len(problem.y))
        stratify = (
            _classifies(self) and isinstance(cv, int) and np.bincount(problem.y > 0).max() >= cv
        )
        pairs = check_cv(cv, problem.y, classifier=stratify).split(problem.X, problem.y, groups)
        return [(rows[np.asarray(train)], rows[np.asarray(test)]) for train, test in pairs]

    def _keep(self, problem: Problem, fit: FitPath) -> None:
        coef, intercept = problem.original(fit)
        self.coef_, self.intercept_ = coef[0], float(intercept[0])

    def _keep_path(self, problem: Problem, path: FitPath, index: int) -> None:
        self.lambda_ = float(self.lambdas_[index])
        self.coef_path_, self.intercept_path_ = problem.original(path)
        self._keep(problem, path[index : index + 1])


def check_positive(name: str, value: Any, below: float = math.inf) -> None:
    if not (isinstance(value, numbers.Real) and 0 < float(value) < below):
        span = "above 0" if below == math.inf else f"between 0 and {below}"
        raise InputError(f"{name} must be a number {span}, not {value!r}.")


def warn_unless_converged(converged: np.ndarray, lambdas: np.ndarray) -> None:
    if not converged.all():
        warnings.warn(
            f"The solver did not converge at {np.count_nonzero(~converged)} of {len(lambdas)} "
            f"lambdas, the largest being {lambdas[~converged][0]:.3g}. End the grid above that, "
            "or raise tol.",
            ConvergenceWarning,
            stacklevel=3,
        )
