"""Choosing lambda for the graphical lasso of a correlation matrix, by AIC or cross-validation."""

from collections.abc import Collection, Sequence

import numpy as np

from simstudy.errors import InputError
from simstudy.regression.solvers.graphical import TOL, GraphicalPath, graphical_path
from simstudy.regression.solvers.problem import Problem, column_name
from simstudy.regression.solvers.trace import trace_of_ratio
from simstudy.regression.tuning.aic import Choice, Terms
from simstudy.regression.tuning.cross_validation import Curve, Split

MAX_PARAMETERS = 4000  # the trace factorises a matrix of this order; beyond it, minutes a lambda


def correlation(X: np.ndarray, names: Sequence[str] | None = None) -> np.ndarray:
    Z = Problem.of(X, np.zeros(len(X)), names=names).X
    if not (varies := Z.any(axis=0)).all():
        column = column_name(int(varies.argmin()), names)
        raise InputError(f"Column {column} of X is constant, so it has no correlations. Drop it.")
    R = Z.T @ Z / len(Z)
    np.fill_diagonal(R, 1.0)
    return R


def graphical_information(covariance: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """J of Ninomiya and Kawano (2016), Section 5.2, for the pairs i <= j: Cov(z_i z_j, z_k z_l)."""
    of_i, of_j = covariance[i], covariance[j]
    return of_i[:, i] * of_j[:, j] + of_i[:, j] * of_j[:, i]


def graphical_terms(R: np.ndarray, n: int, path: GraphicalPath, trace: bool = True) -> Terms:
    """The terms of (13) and (14). The diagonal and each edge are active, and R is the pilot."""
    pairs = [np.nonzero(np.triu(precision)) for precision in path.precision]
    count = np.array([len(i) for i, _ in pairs], dtype=float)
    if trace and count.max() > MAX_PARAMETERS:
        raise InputError(
            f"The densest fit has {count.max():.0f} parameters; the AIC's trace is limited to "
            f"{MAX_PARAMETERS}. End `lambdas` at a larger value, or use criterion='aicc'."
        )
    traces = np.full(len(count), np.nan)
    if trace:
        for fit, (i, j) in enumerate(pairs):
            both = (graphical_information(S, i, j) for S in (R, path.covariance[fit]))
            traces[fit] = trace_of_ratio(*map(np.ascontiguousarray, both))
    return Terms(n * (path.loss(R) + len(R) * np.log(2 * np.pi)), traces, count)


def choose_graph_by_aic(
    R: np.ndarray, n: int, path: GraphicalPath, criteria: Collection[str]
) -> dict[str, Choice]:
    """The choice of each criterion. For `GraphicalLassoAIC` and `graphical_lasso`."""
    terms = graphical_terms(R, n, path, "aic" in criteria)
    return {name: terms.choice(name) for name in criteria}


def cross_validate_graphical(
    X: np.ndarray, lambdas: np.ndarray, splits: Sequence[Split], tol: float = TOL
) -> tuple[Curve, np.ndarray]:
    """The held-out tr(S C) - log|C|, each fold standardised by its training rows; convergence."""
    scores, converged = np.empty((len(splits), len(lambdas))), np.ones(len(lambdas), dtype=bool)
    for fold, (train, test) in enumerate(splits):
        path = graphical_path(correlation(X[train]), lambdas, tol)
        held_out = (X[test] - X[train].mean(axis=0)) / X[train].std(axis=0, ddof=1)
        scores[fold] = path.loss(held_out.T @ held_out / len(test))
        converged &= path.converged
    return Curve.of(scores, splits), converged
