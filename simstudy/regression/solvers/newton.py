"""The unpenalized maximum-likelihood fit, where it exists."""

import numpy as np

from simstudy.regression.solvers import families
from simstudy.regression.solvers.problem import Problem

MAX_STEPS = 25  # ample for a finite estimate; under separation every step moves eta by about 1


def design_matrix(problem: Problem, columns: np.ndarray) -> np.ndarray:
    """(parameters, n): a row of ones if there is an intercept, then those columns of X."""
    return np.vstack([np.ones((int(problem.intercept), len(problem.y))), problem.X.T[columns]])


def maximum_likelihood(problem: Problem, columns: np.ndarray) -> tuple[np.ndarray, int] | None:
    """The linear predictor (n,) and the rank of the model on those columns, by Newton's method.

    None if the model is saturated, or if the likelihood has no maximum, as under separation.
    Weights and offsets, which cannot change that, are ignored.
    """
    y, family = problem.y, problem.family
    basis, sizes, _ = np.linalg.svd(design_matrix(problem, columns).T, full_matrices=False)
    basis = basis[:, sizes > 1e-10 * sizes.max(initial=0.0)]
    if basis.shape[1] >= len(y):
        return None
    if family == "gaussian":
        return basis @ (y @ basis), basis.shape[1]
    eta = np.full(len(y), families.link(family, np.array(problem.null_mean)))
    for _ in range(MAX_STEPS):
        information = basis.T @ (families.variance(family, eta)[:, None] * basis)
        try:
            step = basis @ np.linalg.solve(information, (y - families.mean(family, eta)) @ basis)
        except np.linalg.LinAlgError:
            return None
        if np.abs(step).max() < 1e-7:
            return eta + step, basis.shape[1]
        ceiling = families.deviance(family, y, eta).sum() + 1e-10 * (1 + y.sum())
        while families.deviance(family, y, eta + step).sum() > ceiling:
            step /= 2
        eta = eta + step
    return None
