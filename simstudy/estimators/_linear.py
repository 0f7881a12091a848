"""What the penalized regression estimators share: reading data, the grid, and predicting."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils import ClassifierTags, RegressorTags, Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from simstudy.errors import InputError
from simstudy.estimators._inputs import check_positive, checked_data, per_row
from simstudy.regression.solvers import families
from simstudy.regression.solvers.paths import given_grid
from simstudy.regression.solvers.penalties import Penalty
from simstudy.regression.solvers.problem import FitPath, Problem
from simstudy.regression.tuning.grid_end import Tuned, on_default_grid


def _classifies(estimator: "LinearModel") -> bool:
    return estimator.family == "logistic"


class LinearModel(BaseEstimator):
    """A regressor or, for the logistic family, a classifier of any two labels."""

    family = "gaussian"
    fit_intercept: bool
    standardize: bool
    tol: float
    lambdas: Any
    lambdas_: np.ndarray

    def predict(self, X: Any, *, offset: Any = None) -> np.ndarray:
        """The mean response; for the logistic family, the more probable label."""
        eta = self._linear_predictor(X, offset)
        if _classifies(self):
            return self.classes_[(eta > 0).astype(int)]
        return families.mean(self._family, eta)

    @available_if(_classifies)
    def predict_proba(self, X: Any, *, offset: Any = None) -> np.ndarray:
        return families.mean("logistic", np.outer(self._linear_predictor(X, offset), [-1, 1]))

    @available_if(_classifies)
    def decision_function(self, X: Any, *, offset: Any = None) -> np.ndarray:
        return self._linear_predictor(X, offset)

    def score(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> float:
        """R^2; for the logistic family, the accuracy."""
        measure = accuracy_score if _classifies(self) else r2_score
        return float(measure(y, self.predict(X, offset=offset), sample_weight=sample_weight))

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

    def _linear_predictor(self, X: Any, offset: Any) -> np.ndarray:
        check_is_fitted(self)
        eta = validate_data(self, X, reset=False, dtype=float) @ self.coef_ + self.intercept_
        if offset is None and getattr(self, "_has_offset", False):
            raise InputError("The model was fitted with an offset. Give offset=, or offset=0.")
        return eta if offset is None else eta + per_row("offset", offset, len(eta))

    def _data(self, X: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
        """As floats; a classifier's labels as 0 and 1."""
        check_positive("tol", self.tol, below=1)
        families.family_code(self._family)
        X, y = checked_data(self, X, y, y_numeric=not _classifies(self))
        if _classifies(self):
            if y.dtype.kind not in "biuf" or np.any(y % 1):
                check_classification_targets(y)
            self.classes_, y = np.unique(y, return_inverse=True)
            if len(self.classes_) != 2:
                count = "1 class" if len(self.classes_) == 1 else f"{len(self.classes_)} classes"
                raise InputError(f"Only binary classification is supported, and y has {count}.")
        return X, y.astype(float)

    def _problem(self, X: np.ndarray, y: np.ndarray, **by_row: Any) -> Problem:
        options = self._family, self.fit_intercept, self.standardize
        return Problem.of(X, y, *options, getattr(self, "feature_names_in_", None), **by_row)

    def _tuned(
        self,
        problem: Problem,
        penalty: Penalty,
        tune: Callable[[np.ndarray], tuple[Tuned, FitPath, int]],
    ) -> Tuned:
        """On the given grid or the default one, which is then `lambdas_`."""
        if self.lambdas is None:
            self.lambdas_, tuned = on_default_grid(problem, penalty, tune)
            return tuned
        self.lambdas_ = given_grid(self.lambdas)
        return tune(self.lambdas_)[0]

    def _check_noise_variance(self, variance: Any) -> None:
        if variance is not None:
            check_positive("noise_variance", variance)
            if self._family != "gaussian":
                raise InputError(f"family={self.family!r} has no noise_variance. Leave it out.")

    def _keep(self, problem: Problem, fit: FitPath) -> None:
        coef, intercept = problem.original(fit)
        self.coef_, self.intercept_ = coef[0], float(intercept[0])

    def _keep_path(self, problem: Problem, path: FitPath, index: int) -> None:
        self.lambda_ = float(self.lambdas_[index])
        self.coef_path_, self.intercept_path_ = problem.original(path)
        self._keep(problem, path[index : index + 1])
