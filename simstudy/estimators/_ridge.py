"""Generalized ridge regression, and the adaptive lasso that equals it on orthogonal variables."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

from simstudy.errors import InputError
from simstudy.estimators._inputs import checked_data
from simstudy.estimators._warnings import warn
from simstudy.regression.solvers.problem import require_finite
from simstudy.regression.tuning.ridge import check_settings, tune
from simstudy.regression.tuning.ridge_criteria import NAMED, OWN_DISTANCE
from simstudy.regression.tuning.ridge_reduced import Reduced, reduce

FEW_COLUMNS, MANY_COLUMNS = 0.2, 0.6  # as a share of the rows


def _has_too_few_rows(directions: np.ndarray, y: np.ndarray) -> bool:
    """Whether the noise of k estimated directions, k / (n - k) of sigma^2, rivals the signal."""
    (n, k), centred = directions.shape, y - y.mean(axis=0)
    if not FEW_COLUMNS * n < k <= MANY_COLUMNS * n:
        return k > MANY_COLUMNS * n
    residuals = centred - directions @ (directions.T @ centred)
    noise = np.square(residuals).sum(axis=0) / (n - k - 1)
    return bool(np.mean(centred.var(axis=0, ddof=1) / noise) < 1 + 2 * k / (n - k))


class _Shrunken(MultiOutputMixin, RegressorMixin, BaseEstimator):
    def predict(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        return validate_data(self, X, reset=False, dtype=float) @ self.coef_.T + self.intercept_

    def _reduce(self, X: Any, y: Any, whiten: bool = True) -> tuple[Reduced, bool]:
        """The reduced form, and whether y is a vector."""
        X, y = checked_data(self, X, y, multi_output=True, y_numeric=True)
        require_finite(np.abs(X).max(axis=0), getattr(self, "feature_names_in_", None))
        reduced = reduce(X, y, whiten)
        n, rank = reduced.basis.left.shape
        if whiten and _has_too_few_rows(reduced.basis.left, y):
            warn(
                f"With {n} rows for {rank} columns, the least-squares fit that generalized ridge "
                "shrinks is too noisy, and may predict worse than a constant. Use fewer columns, "
                'or PenalizedCV("elastic_net").'
            )
        return reduced, y.ndim == 1

    def _keep(self, reduced: Reduced, delta: np.ndarray, vector: bool) -> None:
        coef, intercept = reduced.coefficients(0, delta)
        self.coef_ = coef[:, 0] if vector else coef.T
        self.intercept_ = float(intercept[0]) if vector else intercept
        self.df_ = float(coef.shape[1] * (1 + len(delta) - delta.sum()))


class GeneralizedRidge(_Shrunken):
    """Ridge regression with a penalty theta_j for each eigen-direction of X (Ohishi 2020).

    It minimises ||Y - 1 mu' - X Xi||^2 + tr(Xi' Q diag(theta) Q' Xi), eq. (2.3), for one response
    or several. Direction j of the least-squares fit is multiplied by 1 - delta_j, with delta_j =
    theta_j / (d_j + theta_j), and delta minimises a criterion f(r, u) of a distance r and of
    u = df. A rank-deficient X counts by its rank k. Tuning needs n >= k + p + 1 rows.

    Parameters
    ----------
    criterion : "gcp", "egcv", "gic", "bnpc" or "aicc"; their cases "cp", "mcp", "gcv", "aic", "hqc"
        and "bic"; or a smooth function f(r, u) that increases in both, as in eq. (2.8) and (4.1).
    alpha : the price of a degree of freedom in the first four: 2 by default, "2loglogn" or "logn".
        So the default criterion is GCV.
    distance : "lh", "lr", "bnp", "ml" or "gls"; by default the criterion's own, or "lh".
    solver : "auto" gives the global minimum for "lh" and for one response, and else a stationary
        point. "iteration" and "descent" are those of Section 4. "pim" plugs the covariance that
        `distance` implies into gcp or egcv: PIM1 is egcv with "lr", and PIM2 with "bnp".
    weight : (p, p), the matrix A of eq. (5.1), in place of the estimated error covariance.
    theta : a number or (k,), given and so not tuned.
    tol : iterations stop once no delta moves by more than this; a warning says if they do not.

    Attributes
    ----------
    coef_, intercept_ : (features,) and a number for a vector y; else (p, features) and (p,).
    delta_, theta_ : (k,), largest eigenvalue first. A removed direction has 1 and infinity.
    df_ : p (1 + k - sum(delta)).
    """

    def __init__(
        self,
        criterion: Any = "egcv",
        *,
        alpha: float | str | None = None,
        distance: str | None = None,
        solver: str = "auto",
        weight: Any = None,
        theta: Any = None,
        tol: float = 1e-8,
    ) -> None:
        self.criterion = criterion
        self.alpha = alpha
        self.distance = distance
        self.solver = solver
        self.weight = weight
        self.theta = theta
        self.tol = tol

    def fit(self, X: Any, y: Any) -> Self:
        settings = (self.criterion, self.alpha, self.solver, self.distance, self.tol)
        check_settings(*settings)
        if self.theta is not None and self.weight is not None:
            raise InputError("A weight is for tuning, and a given theta is not tuned. Drop one.")
        reduced, vector = self._reduce(X, y, whiten=self.theta is None)
        d = reduced.basis.singular**2
        if self.theta is None:
            weight = None if self.weight is None else np.array(self.weight, dtype=float, ndmin=2)
            [self.delta_], [settled] = tune(reduced, *settings, weight)
            if not settled:
                message = "The iteration did not settle. Try solver='descent', or a larger tol."
                warn(message, ConvergenceWarning)
        else:
            theta = np.asarray(self.theta, dtype=float)
            if theta.shape not in ((), d.shape) or not np.all(theta >= 0):
                raise InputError(
                    f"theta must be 0 or more: one number, or {len(d)}, the rank of X."
                )
            self.delta_ = 1 - d / (d + theta)
        with np.errstate(divide="ignore"):
            self.theta_ = d * self.delta_ / (1 - self.delta_)
        self._keep(reduced, self.delta_, vector)
        return self


class OrthogonalAdaptiveLasso(_Shrunken):
    """The adaptive lasso on orthogonal variables, with its tuning parameter in closed form.

    For one response it minimises RSS / (2 n) + lambda sum_j |b_j| / |least-squares b_j| (Ohishi,
    Yanagihara and Kawano 2019). Several responses are first whitened by the estimated error
    covariance, and |b_j| is a row's norm (Ohishi 2020, Section 6). If the centred columns of X are
    not orthogonal, the variables are its principal components. Once tuned it equals
    `GeneralizedRidge` with the same criterion.

    Parameters
    ----------
    criterion, alpha : as for `GeneralizedRidge`. With several responses, only the "lh" ones.

    Attributes
    ----------
    coef_, intercept_, df_ : as for `GeneralizedRidge`.
    lambda_ : on the scale above, which is the papers' divided by n.
    """

    def __init__(self, criterion: Any = "egcv", *, alpha: float | str | None = None) -> None:
        self.criterion = criterion
        self.alpha = alpha

    def fit(self, X: Any, y: Any) -> Self:
        check_settings(self.criterion, self.alpha)
        reduced, vector = self._reduce(X, y)
        (n, k), p = reduced.basis.left.shape, reduced.z.shape[2]
        kind = NAMED.get(self.criterion, (self.criterion,))[0]
        if p > 1 and OWN_DISTANCE.get(kind, "lh") != "lh":
            raise InputError(f"With several responses {kind} has no closed form. Use gcp or egcv.")
        # The criterion is the same function of lambda as of ridge's threshold h (Theorem 6).
        [delta], _ = tune(reduced, self.criterion, self.alpha, "auto", None, 1e-8)
        squares = np.sum(
            (reduced.z if p == 1 else np.sqrt(n - k - 1) * reduced.whitened)[0] ** 2, axis=1
        )
        threshold = (delta * squares).max()
        self.lambda_ = float(threshold / n)
        shrinkage = np.divide(threshold, squares, out=np.ones(k), where=squares > threshold)
        self._keep(reduced, shrinkage, vector)
        return self
