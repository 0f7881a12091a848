"""A linear model with 10 regressors at a given signal-to-noise ratio, and three ways to select."""

import itertools

import numpy as np
from sklearn.linear_model import lars_path

import simstudy

P = 10
BETA = {
    1: [1, 0, 1, 0, 1, 0, 0, 1, 0, 1],
    2: [1, 1, 1, 1, 1, 0, 0, 0, 0, 0],
    3: [10, 7.625, 5.25, 2.875, 0.5, 0, 0, 0, 0, 0],
    5: [1, 1, 1, 1, 1, 0.5, 0.25, 0.125, 0.0625, 0.03125],
}
SUBSETS = np.array(list(itertools.product([0, 1], repeat=P)))


@simstudy.design
def at_snr(rng, beta_type: int, rho: float, snr: float, n: int = 100):
    beta, V = np.array(BETA[beta_type]), rho ** np.abs(np.subtract.outer(range(P), range(P)))
    variance = beta @ V @ beta / snr
    X = rng.normal(size=(2, n, P)) @ np.linalg.cholesky(V).T  # to fit, and to validate
    return (X, X @ beta + np.sqrt(variance) * rng.normal(size=(2, n))), (beta, V, variance)


@simstudy.method(fits=["best_subset", "stepwise", "lasso"])
def selected(data, fits):
    (X, X_new), (y, y_new) = data
    grams = X.T @ X * SUBSETS[:, None] * SUBSETS[:, :, None] + np.eye(P) * (1 - SUBSETS[:, None])
    coef = np.linalg.solve(grams, (SUBSETS * (y @ X))[..., None])[..., 0]  # for every subset
    explained, sizes = coef @ (y @ X), SUBSETS.sum(axis=1)
    best, forward = [0], [0]
    for size in range(1, P + 1):
        extends = np.all(SUBSETS[forward[-1]] <= SUBSETS, axis=1)
        best.append(np.where(sizes == size, explained, -1).argmax())
        forward.append(np.where((sizes == size) & extends, explained, -1).argmax())
    lasso = lars_path(X, y, method="lasso")[2].T
    paths = {"best_subset": coef[best], "stepwise": coef[forward], "lasso": lasso}
    errors = {name: np.square(y_new - paths[name] @ X_new.T).sum(axis=1) for name in fits}
    return {name: paths[name][errors[name].argmin()] for name in fits}


@simstudy.metric
def accuracy(fit, truth):
    beta, V, variance = truth
    risk, signal = (fit - beta) @ V @ (fit - beta), beta @ V @ beta
    return {
        "risk": risk / signal,
        "test_error": 1 + risk / variance,
        "pve": 1 - (risk + variance) / (signal + variance),
        "size": np.count_nonzero(fit),
    }
