"""What the penalized regression methods take and return."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.regression.solvers.problem import FitPath, Problem


@dataclass(frozen=True)
class Fit:
    coef: np.ndarray  # (p,), on the scale of the data
    intercept: float
    support: np.ndarray  # (p,): the variables chosen
    lambda_: float  # the one chosen
    converged: bool

    @classmethod
    def at(
        cls, problem: Problem, path: FitPath, index: int, lambda_: float, converged: Any
    ) -> "Fit":
        coef, intercept = problem.original(path[index : index + 1])
        return cls(
            coef[0], float(intercept[0]), coef[0] != 0, float(lambda_), bool(np.all(converged))
        )


def problem_of(data: Any, family: str = "gaussian", **options: Any) -> Problem:
    """From `data.X` and `data.y`, or from a pair (X, y)."""
    X, y = (data.X, data.y) if hasattr(data, "X") else data
    X, y = np.asarray(X, dtype=float), np.asarray(y, dtype=float)
    if X.ndim != 2 or y.shape != X.shape[:1]:
        raise InputError(f"X must be (n, p) and y (n,), not {X.shape} and {y.shape}.")
    return Problem.of(X, y, family, **options)


def log_grid(top: float, bottom: float, count: int) -> np.ndarray:
    if not (0 < bottom <= top < np.inf and count >= 1):
        raise InputError("The grid needs 0 < lambda_min <= lambda_max, and n_lambdas of 1 or more.")
    return np.geomspace(top, bottom, count)


def check_grid_and_folds(
    lambda_max: float, lambda_min: float, n_lambdas: int, folds: int, n: int | None = None
) -> None:
    log_grid(lambda_max, lambda_min, n_lambdas)
    if folds < 2 or (n is not None and folds > n):
        raise InputError(f"folds must be from 2 to n, not {folds}.")
