"""Logistic regression in which the covariate z is sometimes missing, and three analyses of it."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import simstudy

TRUTH = {"intercept": -0.5, "x": 1.0, "z": 0.5}


@simstudy.design
def missing_covariate(rng, n: int, missing: float, mechanism: str):
    """z is missing completely at random (MCAR), or more often where x + y is large (MAR)."""
    x, z = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], n).T
    X = np.column_stack([np.ones(n), x, z])
    y = rng.random(n) < expit(X @ list(TRUTH.values()))
    tilt = {"MCAR": 0, "MAR": x + y - 0.4}[mechanism]
    seen = rng.random(n) > expit(logit(missing) + tilt)
    return (X, y, seen), TRUTH


def logistic(X, y):
    """Return the maximum-likelihood fit, by Newton's method."""
    b = np.zeros(X.shape[1])
    for _ in range(25):
        p = expit(X @ b)
        covariance = np.linalg.pinv((X.T * p * (1 - p)) @ X)
        step = covariance @ X.T @ (y - p)
        b = b + step
        if converged := np.abs(step).max() < 1e-8:
            break
    se = np.sqrt(np.diag(covariance))
    return {"estimate": pd.Series(b, list(TRUTH)), "se": se, "converged": converged}


@simstudy.method
def full_data(data):
    X, y, _ = data
    return logistic(X, y)


@simstudy.method
def complete_cases(data):
    X, y, seen = data
    return logistic(X[seen], y[seen])


@simstudy.method
def imputation(data, rng, m: int = 10):
    """Impute z from its normal regression on x and y, and pool m fits by Rubin's rules."""
    X, y, seen = data
    W, z = np.column_stack([X[:, :2], y]), X[seen, 2]
    inverse = np.linalg.inv(W[seen].T @ W[seen])
    slopes = inverse @ W[seen].T @ z
    fits = []
    for _ in range(m):
        variance = np.sum((z - W[seen] @ slopes) ** 2) / rng.chisquare(len(z) - 3)
        drawn = rng.multivariate_normal(slopes, variance * inverse)
        filled = X.copy()
        filled[~seen, 2] = rng.normal(W[~seen] @ drawn, np.sqrt(variance))
        fits.append(logistic(filled, y))
    estimates = np.array([fit["estimate"].to_numpy() for fit in fits])
    between = (1 + 1 / m) * estimates.var(axis=0, ddof=1)
    total = np.mean([fit["se"] ** 2 for fit in fits], axis=0) + between
    # The degrees of freedom of Barnard and Rubin (1999), Biometrika 86, 948-955.
    share, complete_df = between / total, len(y) - 3
    observed_df = (complete_df + 1) / (complete_df + 3) * complete_df * (1 - share)
    return {
        "estimate": pd.Series(estimates.mean(axis=0), list(TRUTH)),
        "se": np.sqrt(total),
        "df": 1 / (share**2 / (m - 1) + 1 / observed_df),
        "converged": all(fit["converged"] for fit in fits),
    }
