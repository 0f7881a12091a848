"""A linear model with given coefficients, as most papers on penalized regression simulate."""

from dataclasses import dataclass

import numpy as np

from simstudy.errors import InputError
from simstudy.registry import design
from simstudy.regression.designs.regression import (
    Correlation,
    Data,
    Truth,
    check_regressors,
    normal_rows,
)


@dataclass(frozen=True)
class ValidatedData(Data):
    validation: Data | None = None  # more rows of the same law, to tune on


@dataclass(frozen=True)
class LinearTruth(Truth):
    covariance: np.ndarray | None = None  # (p, p), of a row of X


def _check(
    n: int,
    beta: tuple[float, ...],
    sigma: float,
    correlation: Correlation,
    rho: float,
    n_validation: int,
    n_test: int,
) -> None:
    check_regressors(n, len(beta), correlation, rho)
    if min(sigma, n_validation, n_test) < 0:
        raise InputError("sigma, n_validation and n_test must be 0 or more.")


@design(check=_check)
def linear(
    rng: np.random.Generator,
    n: int,
    beta: tuple[float, ...],
    sigma: float = 1.0,
    correlation: Correlation = "identity",
    rho: float = 0.0,
    n_validation: int = 0,
    n_test: int = 0,
) -> tuple[ValidatedData, LinearTruth]:
    """y = X beta + sigma e, with normal rows of X and normal errors, all drawn afresh.

    Columns have variance 1, and correlation 0, rho^|i - j| (ar1) or rho (equal).
    """
    coef = np.array(beta, dtype=float)

    def sample(rows: int) -> Data:
        X = normal_rows(rng, rows, len(coef), correlation, rho)
        return Data(X, X @ coef + sigma * rng.standard_normal(rows))

    fitted = sample(n)
    validation, test = (sample(rows) if rows else None for rows in (n_validation, n_test))
    lags = np.abs(np.subtract.outer(np.arange(len(coef)), np.arange(len(coef))))
    covariance = float(rho) ** (lags if correlation == "ar1" else lags > 0)
    truth = LinearTruth(coef, sigma, "gaussian", test, covariance)
    return ValidatedData(fitted.X, fitted.y, validation), truth
