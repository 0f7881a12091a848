"""What regression designs share: their data and truth, and correlated normal regressors."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from simstudy.errors import InputError

Family = Literal["gaussian", "logistic", "poisson"]
FamilyOrLinear = Literal["linear", "gaussian", "logistic", "poisson"]
Correlation = Literal["identity", "ar1", "equal"]


@dataclass(frozen=True)
class Data:
    X: np.ndarray  # (n, p)
    y: Any = None  # (n,); a graphical model has none


@dataclass(frozen=True)
class Truth:
    coef: Any  # (p,); None for real data
    sigma: float = 1.0  # the sd of the noise, where there is one
    family: str = "gaussian"
    test: Data | None = None


def standard_name(family: str) -> str:
    """Some papers call the Gaussian family linear."""
    return "gaussian" if family == "linear" else family


def normal_rows(
    rng: np.random.Generator, n: int, p: int, correlation: Correlation, rho: float
) -> np.ndarray:
    """n rows of N(0, S): S_ij is 0, rho^|i - j| or rho off a diagonal of ones."""
    if correlation == "ar1":
        columns = rng.standard_normal((p, n))
        columns[1:] *= np.sqrt(1 - rho**2)
        for j in range(1, p):
            columns[j] += rho * columns[j - 1]
        return columns.T
    X = rng.standard_normal((n, p))
    if correlation == "equal":  # the symmetric root, which serves a negative rho too
        along = np.sqrt(1 + (p - 1) * rho) - np.sqrt(1 - rho)
        X = np.sqrt(1 - rho) * X + along * X.mean(axis=1, keepdims=True)
    return X


def signal_variance(coef: np.ndarray, correlation: Correlation, rho: float) -> float:
    """coef' S coef."""
    where = np.flatnonzero(coef)
    lags = np.abs(where[:, None] - where)
    S = float(rho) ** (lags if correlation == "ar1" else lags > 0)
    return float(coef[where] @ S @ coef[where])


def check_regressors(n: int, p: int, correlation: Correlation, rho: float) -> None:
    if n < 2 or p < 1:
        raise InputError("n must be 2 or more, and p 1 or more.")
    if correlation == "identity" and rho != 0:
        raise InputError(f"rho = {rho} needs correlation=ar1 or correlation=equal.")
    least = -1 / max(p - 1, 1) if correlation == "equal" else -1
    if not least < rho < 1:
        raise InputError(f"rho must lie strictly between {least:.3g} and 1.")
